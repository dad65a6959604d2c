"""Readers of the public case and death counts, each of which defines a set of locations."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from harness._observations.calendar import DAYS, WEEK_SYSTEMS, week_ends
from harness._observations.observations import Observations, Signal, on_grid
from harness._sources.source_file import SourceFile
from harness._sources.states import STATES

_JHU_KINDS = {"cases": "confirmed", "deaths": "deaths"}
_LAST_STATE = 56  # Wyoming. Higher FIPS codes are territories.
# JHU's codes for the counties of the states and DC, and for those of the territories too. Higher
# codes are for cases that belong to no county.
_STATES_COUNTIES, _ALL_COUNTIES = (1000, 56999), (1000, 79999)
# Later files have the two halves of Valdez-Cordova, Alaska. The other sources know only the whole.
_SPLIT_COUNTIES = {"02063": "02261", "02066": "02261"}


def read_jhu_counties(data_dir: Path) -> Observations:
    """The counties of the 50 states and DC; rows for unassigned cases and ships are not places."""

    def county(file: SourceFile) -> pd.Series:
        codes = file.codes("FIPS", 5).replace(_SPLIT_COUNTIES)
        return codes.where(file.numbers("FIPS").between(*_STATES_COUNTIES))

    return _read_jhu(data_dir, "US", ["FIPS"], county, _county_facts(_lookup(data_dir)))


def read_jhu_states(data_dir: Path) -> Observations:
    """The 50 states and DC, each the sum of all its rows, unassigned cases included."""
    facts = _state_facts(_lookup(data_dir))
    facts = facts[facts.index.astype(int) <= _LAST_STATE]
    codes = dict(zip(facts["name"], facts.index, strict=True))
    return _read_jhu(
        data_dir,
        "US",
        ["Province_State"],
        lambda file: file.text("Province_State").map(codes),
        facts,
    )


def read_jhu_countries(data_dir: Path) -> Observations:
    """Countries by ISO 3166 two-letter code, each the sum of its provinces and territories."""
    lookup = _lookup(data_dir)
    rows = lookup.text("Province_State").isna() & lookup.text("iso2").notna()
    facts = _facts(lookup, lookup.text("iso2").where(rows), lookup.text("Country_Region"))
    codes = dict(zip(facts["name"], facts.index, strict=True))
    column = "Country/Region"
    return _read_jhu(data_dir, "global", [column], lambda file: file.text(column).map(codes), facts)


def read_nyt_states(data_dir: Path) -> Observations:
    file = SourceFile(data_dir, "nyt/us-states.csv", ["date", "fips", "cases", "deaths"])
    return _read_nyt(file, file.codes("fips", 2), _state_facts(_lookup(data_dir)))


def read_nyt_counties(data_dir: Path) -> Observations:
    """Rows without a FIPS code are places too, named like `36 New York City` or `53 Unknown`."""
    columns = ["date", "county", "state", "fips", "cases", "deaths"]
    file, lookup = SourceFile(data_dir, "nyt/us-counties.csv", columns), _lookup(data_dir)
    states = _state_facts(lookup)
    state = file.text("state").map(dict(zip(states["name"], states.index, strict=True)))
    locations = file.codes("fips", 5).fillna(state + " " + file.text("county"))
    names = file.text("county") + ", " + file.text("state")
    own = pd.DataFrame({"name": names, "parent": state}).groupby(locations).first()
    return _read_nyt(file, locations, _county_facts(lookup).combine_first(own))


def read_ilinet(data_dir: Path) -> Observations:
    """The percentage of outpatient visits that are for influenza-like illness, by state.

    New York City reports separately, and is added to New York State. The percentages are
    unweighted, since CDC publishes no weighted figure for a state.
    """
    columns = ["region", "year", "week", "ilitotal", "total_patients"]
    file, calendar = SourceFile(data_dir, "ilinet/ilinet_state.csv", columns), WEEK_SYSTEMS["mmwr"]
    codes = dict(zip(STATES["name"], STATES.index, strict=True))
    codes |= {"New York City": "36", "Commonwealth of the Northern Mariana Islands": "69"}
    years, weeks = (file.numbers(column).fillna(0).astype(int) for column in ("year", "week"))
    ends = week_ends(years, weeks, "mmwr")
    keys = [pd.Series(ends).astype("datetime64[ns]"), file.text("region").map(codes)]
    ill, visits = (file.numbers(column).groupby(keys).sum().unstack() for column in columns[-2:])
    # A week without patients was not reported, though the file gives it as 0%.
    percent = on_grid(100 * ill / visits.where(visits > 0), calendar).dropna(axis=1, how="all")
    series = STATES.loc[percent.columns, ["name"]].assign(parent="US")
    return Observations(
        calendar, series, {"ili": Signal(percent, "level", unit="share")}, target="ili"
    )


def _read_jhu(
    data_dir: Path,
    region: str,
    columns: list[str],
    locate: Callable[[SourceFile], pd.Series],
    facts: pd.DataFrame,
) -> Observations:
    totals = {}
    for name, kind in _JHU_KINDS.items():
        file = SourceFile(data_dir, f"jhu/time_series_covid19_{kind}_{region}.csv", columns)
        totals[name] = file.by_date_columns(locate(file))
    return _from_totals(totals, facts)


def _read_nyt(file: SourceFile, locations: pd.Series, facts: pd.DataFrame) -> Observations:
    keys = [file.dates("date"), locations]
    totals = {}
    for name in ("cases", "deaths"):
        values = file.numbers(name).groupby(keys).sum(min_count=1).unstack()
        listed = keys[0].notna().groupby(keys).any().unstack(fill_value=False)
        # A place has no row on days when its total is zero; an empty cell is unknown.
        totals[name] = on_grid(values.where(listed, 0.0), DAYS)
    return _from_totals(totals, facts)


def _from_totals(totals: dict[str, pd.DataFrame], facts: pd.DataFrame) -> Observations:
    signals = {}
    for name, values in totals.items():
        # These series begin with the pandemic, so the total on the day before was zero.
        day_before = pd.DataFrame(0.0, [values.index[0] - pd.Timedelta(days=1)], values.columns)
        signals[name] = Signal(on_grid(pd.concat([day_before, values]), DAYS), "cumulative")
    return Observations(DAYS, facts.reindex(signals["cases"].values.columns), signals)


def _lookup(data_dir: Path) -> SourceFile:
    columns = ["iso2", "FIPS", "Admin2", "Province_State", "Country_Region", "Lat", "Long_"]
    return SourceFile(data_dir, "jhu/UID_ISO_FIPS_LookUp_Table.csv", [*columns, "Population"])


def _state_facts(lookup: SourceFile) -> pd.DataFrame:
    codes = lookup.codes("FIPS", 2).where(lookup.numbers("FIPS") < 100)
    return _facts(lookup, codes, lookup.text("Province_State")).assign(parent="US")


def _county_facts(lookup: SourceFile) -> pd.DataFrame:
    codes = lookup.codes("FIPS", 5).where(lookup.numbers("FIPS").between(*_ALL_COUNTIES))
    facts = _facts(lookup, codes, lookup.text("Admin2") + ", " + lookup.text("Province_State"))
    return facts.assign(parent=facts.index.str[:2])


def _facts(lookup: SourceFile, codes: pd.Series, names: pd.Series) -> pd.DataFrame:
    columns = {"population": "Population", "latitude": "Lat", "longitude": "Long_"}
    facts = {"name": names, **{fact: lookup.numbers(name) for fact, name in columns.items()}}
    return pd.DataFrame(facts).groupby(codes.rename("location")).first()
