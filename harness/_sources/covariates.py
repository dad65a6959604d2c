"""Readers that add signals and facts to a dataset of US states or counties."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from harness._base.errors import listed
from harness._observations.calendar import DAYS
from harness._observations.observations import POLICY_DATES, Kind, Observations, Signal, on_grid
from harness._sources.source_file import SourceFile
from harness._sources.states import STATES

_FIPS_BY_POSTAL_CODE = dict(zip(STATES["postal"], STATES.index, strict=True))
# From August 2020 the file gives these policies shorter names.
_RENAMED_POLICIES = {"GathRestrict": "GathRestrictAny", "GathRecom": "GathRecomAny"}
_EXPECTED_POLICIES = str.split(
    "GathRestrictAny StayAtHome SchoolClose OtherBusinessClose RestaurantRestrict BarRestrict "
    "NEBusinessClose TravelRestrictIntra"
)

_TRACKING_SIGNALS: dict[str, tuple[str, Kind]] = {
    "tests": ("totalTestResults", "cumulative"),
    "positives": ("positive", "cumulative"),
    "admissions": ("hospitalizedCumulative", "cumulative"),
    "hospitalized": ("hospitalizedCurrently", "level"),
}


def add_covid_tracking(dataset: Observations, data_dir: Path) -> Observations:
    """Tests and hospital use. A county gets its state's tests, as `state_tests` and so on."""
    columns = ["date", "state", *(column for column, _ in _TRACKING_SIGNALS.values())]
    file = SourceFile(data_dir, "covid-tracking/all-states-history.csv", columns)
    keys = [file.dates("date"), file.text("state").map(_FIPS_BY_POSTAL_CODE)]
    locations, counties = dataset.series.index, _holds_counties(dataset)
    signals = {}
    names = ["tests", "positives"] if counties else list(_TRACKING_SIGNALS)
    for name in names:
        column, kind = _TRACKING_SIGNALS[name]
        by_state = file.numbers(column).groupby(keys).last().unstack()
        values = by_state.reindex(columns=locations.str[:2]).set_axis(locations, axis=1)
        signals[f"state_{name}" if counties else name] = Signal(on_grid(values, DAYS), kind)
    return dataset.with_signals(**signals)


def add_mobility(dataset: Observations, data_dir: Path) -> Observations:
    """The median distance travelled, as a percentage of that in late February 2020."""
    file = SourceFile(data_dir, "mobility/DL-us-m50_index.csv", ["fips"])
    codes = file.codes("fips", 5 if _holds_counties(dataset) else 2)
    values = file.by_date_columns(codes.where(~codes.duplicated()))
    return dataset.with_signals(
        mobility=Signal(values.reindex(columns=dataset.series.index), "level")
    )


def add_policies(dataset: Observations, data_dir: Path) -> Observations:
    """State policies; a county gets those of its state."""
    dates = {name: f"Date{name.title()}" for name in POLICY_DATES}
    columns = ["StateFIPS", "StatePolicy", "Mandate", "StateWide", *dates.values()]
    file = SourceFile(data_dir, "policy/USstatesCov19distancingpolicy.csv", columns)
    names = file.text("StatePolicy").replace(_RENAMED_POLICIES)
    if absent := [name for name in _EXPECTED_POLICIES if name not in set(names)]:
        raise file.damaged(f"it has no policy named {listed(absent)}")
    policies = pd.DataFrame(
        {
            "state": file.codes("StateFIPS", 2),
            "policy": names,
            "mandate": file.numbers("Mandate") == 1,
            "statewide": file.numbers("StateWide") == 1,
            **{name: file.dates(column) for name, column in dates.items()},
        }
    )
    locations = dataset.series.index
    places = pd.DataFrame({"location": locations, "state": locations.str[:2]})
    return replace(dataset, policies=places.merge(policies, on="state").drop(columns="state"))


def add_ages(dataset: Observations, data_dir: Path) -> Observations:
    """States' civilian population by year of age, 85 standing for 85 and over."""
    columns = ["STATE", "SEX", "AGE", "POPEST2019_CIV"]
    file = SourceFile(data_dir, "census/sc-est2019-agesex-civ.csv", columns)
    age = file.numbers("AGE")
    # The file codes both sexes together as 0, and all ages together as 999.
    rows = (file.numbers("SEX") == 0) & (age < 999)
    keys = [file.codes("STATE", 2).rename("location"), age[rows].astype(int).rename("age")]
    ages = file.numbers("POPEST2019_CIV")[rows].groupby(keys).sum().unstack()
    return replace(dataset, ages=ages.reindex(dataset.series.index))


def add_adjacency(dataset: Observations, data_dir: Path) -> Observations:
    """Neighbouring counties, or the states that have neighbouring counties."""
    file = SourceFile(data_dir, "census/neighborcounties.csv", ["orgfips", "adjfips"])
    width = 5 if _holds_counties(dataset) else 2
    # Two counties have had new codes since the 2010 Census.
    renamed = {"02270": "02158", "46113": "46102"}
    first, second = (
        file.codes(column, 5).replace(renamed).str[:width] for column in ("orgfips", "adjfips")
    )
    ends = {"location": [first, second], "neighbor": [second, first]}
    pairs = pd.DataFrame(
        {name: pd.concat(codes, ignore_index=True) for name, codes in ends.items()}
    )
    pairs = pairs[pairs["location"] != pairs["neighbor"]].drop_duplicates()
    return replace(dataset, adjacency=pairs.sort_values(list(pairs), ignore_index=True))


def _holds_counties(dataset: Observations) -> bool:
    return len(dataset.series.index[0]) > 2
