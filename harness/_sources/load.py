"""Building a dataset from named sources or from a user's table."""

from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from harness._base.errors import unknown
from harness._observations.calendar import Calendar
from harness._observations.observations import Observations, Signal
from harness._observations.reader import Tidy
from harness._sources import covariates, sources
from harness._sources.simulator import simulate

SIMULATED = "simulated"

_COUNTS: dict[str, Callable[[Path], Observations]] = {
    SIMULATED: lambda _: simulate(),
    "jhu-counties": sources.read_jhu_counties,
    "jhu-states": sources.read_jhu_states,
    "jhu-countries": sources.read_jhu_countries,
    "nyt-states": sources.read_nyt_states,
    "nyt-counties": sources.read_nyt_counties,
}
_COVARIATES: dict[str, Callable[[Observations, Path], Observations]] = {
    "covid-tracking": covariates.add_covid_tracking,
    "mobility": covariates.add_mobility,
    "policy": covariates.add_policies,
    "ages": covariates.add_ages,
    "adjacency": covariates.add_adjacency,
}


def load_sources(names: Sequence[str], data_dir: Path) -> Observations:
    """The first source gives the locations and counts; the others are joined to it."""
    first, *others = names
    if first not in _COUNTS:
        raise unknown("first source", first, _COUNTS)
    for name in others:
        if name not in _COVARIATES:
            raise unknown("further source", name, _COVARIATES)
    dataset = _COUNTS[first](data_dir)
    for name in others:
        dataset = _COVARIATES[name](dataset, data_dir)
    return dataset


def from_observations(observations: Tidy) -> Observations:
    table = observations.frame
    calendar = Calendar.of(observations.period_days, table["date"].iloc[0])
    keys = [name for name in ("as_of", "date", "location") if name in table]
    signals = {
        name: Signal.from_long(
            table[keys].assign(value=table[name]),
            calendar,
            "cumulative" if name in observations.cumulative else "new",
        )
        for name in table.columns.difference(keys)
    }
    locations = pd.Index(sorted(table["location"].unique()), name="location")
    return Observations(
        calendar, observations.locations.reindex(locations), signals, target=observations.target
    )
