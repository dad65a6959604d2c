"""Building a dataset from named sources."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from harness._base.errors import unknown
from harness._observations.observations import Observations
from harness._sources import counts, covariates, outbreaks
from harness._sources.catalog import require_sources
from harness._sources.simulator import simulate

SIMULATED = "simulated"

_COUNTS: dict[str, Callable[[Path], Observations]] = {
    SIMULATED: lambda _: simulate(),
    "jhu-counties": counts.read_jhu_counties,
    "jhu-states": counts.read_jhu_states,
    "jhu-countries": counts.read_jhu_countries,
    "nyt-states": counts.read_nyt_states,
    "nyt-counties": counts.read_nyt_counties,
    "ilinet": counts.read_ilinet,
    "idobe-measles": partial(outbreaks.read_idobe_cases, "MEASLES"),
    "idobe-scarlet-fever": partial(outbreaks.read_idobe_cases, "SCARLET FEVER"),
    "idobe-diphtheria": partial(outbreaks.read_idobe_cases, "DIPHTHERIA"),
    "idobe-covid-admissions": outbreaks.read_idobe_covid_admissions,
    "opendengue": outbreaks.read_opendengue,
}
JOINED_SOURCES: dict[str, Callable[[Observations, Path], Observations]] = {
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
        if name not in JOINED_SOURCES:
            raise unknown("further source", name, JOINED_SOURCES)
    require_sources(names, data_dir)
    dataset = _COUNTS[first](data_dir)
    for name in others:
        dataset = JOINED_SOURCES[name](dataset, data_dir)
    return dataset
