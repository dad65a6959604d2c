"""The public sources: their files, where they come from, and whom to credit."""

import os
import shlex
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from platformdirs import user_cache_path

from harness._base.config import builtin_folder, read_toml
from harness._base.errors import HarnessError, listed

_GITHUB = "https://raw.githubusercontent.com"
_JHU = f"{_GITHUB}/CSSEGISandData/COVID-19/master/csse_covid_19_data"
_NYT = f"{_GITHUB}/nytimes/covid-19-data/master"
# The copy of 2020-09-03, as archived: the project later changed the table's format.
_POLICY_COMMIT = "6fd5d4ddad90f30b766fa2de16463a7d23dab3cc"
_ILINET_COMMIT = "ab82656e4724f1c33b4cf8b133f49befc4dc8e63"
_IDOBE_COMMIT = "6d7ff165a46cdf00778a63c4888aba5aa9aa8ed1"
_OPENDENGUE_COMMIT = "f2232b8f1c82bfc38006d8ecebd93677b9ac75d0"
IDOBE_FILE = "idobe/outbreaks_disease_location.csv"
OPENDENGUE_FILE = "opendengue/National_extract_SEARO_V1_3.zip"
_JHU_CREDIT = "JHU CSSE COVID-19 Data (CC BY 4.0)"
_NYT_CREDIT = "The New York Times, from state and local health agencies (non-commercial use)"


@dataclass(frozen=True)
class PublicSource:
    """A public source.

    Attributes:
        files: the upstream URL of each path inside the data folder.
        megabytes: roughly how large they are.
    """

    credit: str
    files: dict[str, str]
    megabytes: int = 2


def _jhu_files(region: str) -> dict[str, str]:
    lookup = "UID_ISO_FIPS_LookUp_Table.csv"
    names = [f"time_series_covid19_{kind}_{region}.csv" for kind in ("confirmed", "deaths")]
    series = {f"jhu/{name}": f"{_JHU}/csse_covid_19_time_series/{name}" for name in names}
    return {**series, f"jhu/{lookup}": f"{_JHU}/{lookup}"}


def _nyt_files(name: str) -> dict[str, str]:
    lookup = "UID_ISO_FIPS_LookUp_Table.csv"
    return {f"nyt/{name}": f"{_NYT}/{name}", f"jhu/{lookup}": f"{_JHU}/{lookup}"}


_IDOBE = PublicSource(
    "IDOBE (CC BY 4.0), from Project Tycho, JHU CSSE and CDC",
    {IDOBE_FILE: f"{_GITHUB}/NSSAC/IDOBE/{_IDOBE_COMMIT}/raw_data/outbreaks_disease_location.csv"},
)

SOURCES = {
    "jhu-counties": PublicSource(_JHU_CREDIT, _jhu_files("US"), 30),
    "jhu-states": PublicSource(_JHU_CREDIT, _jhu_files("US"), 30),
    "jhu-countries": PublicSource(_JHU_CREDIT, _jhu_files("global"), 4),
    "nyt-states": PublicSource(_NYT_CREDIT, _nyt_files("us-states.csv")),
    "nyt-counties": PublicSource(_NYT_CREDIT, _nyt_files("us-counties.csv"), 100),
    "ilinet": PublicSource(
        "CDC ILINet, through reichlab/flusion",
        {
            "ilinet/ilinet_state.csv": (
                f"{_GITHUB}/reichlab/flusion/{_ILINET_COMMIT}/data-raw/influenza-ilinet/"
                "ilinet_state.csv"
            )
        },
    ),
    "idobe-measles": _IDOBE,
    "idobe-scarlet-fever": _IDOBE,
    "idobe-diphtheria": _IDOBE,
    "idobe-covid-admissions": _IDOBE,
    "opendengue": PublicSource(
        "OpenDengue, national extract 1.3",
        {
            OPENDENGUE_FILE: (
                f"{_GITHUB}/OpenDengue/master-repo/{_OPENDENGUE_COMMIT}/assets/"
                "National_extract_SEARO_V1_3.zip"
            )
        },
    ),
    "covid-tracking": PublicSource(
        "The COVID Tracking Project (CC BY 4.0)",
        {
            "covid-tracking/all-states-history.csv": (
                "https://covidtracking.com/data/download/all-states-history.csv"
            )
        },
    ),
    "mobility": PublicSource(
        "Descartes Labs mobility statistics (CC BY 4.0)",
        {
            "mobility/DL-us-m50_index.csv": (
                f"{_GITHUB}/descarteslabs/DL-COVID-19/master/DL-us-m50_index.csv"
            )
        },
    ),
    "policy": PublicSource(
        "COVID19StatePolicy, state-level social distancing policies",
        {
            "policy/USstatesCov19distancingpolicy.csv": (
                f"{_GITHUB}/COVID19StatePolicy/SocialDistancing/{_POLICY_COMMIT}/data/"
                "00_archive/USstatesCov19distancingpolicy_20200903.csv"
            )
        },
    ),
    "ages": PublicSource(
        "US Census Bureau, 2019 population estimates",
        {
            "census/sc-est2019-agesex-civ.csv": (
                "https://www2.census.gov/programs-surveys/popest/tables/2010-2019/state/asrh/"
                "sc-est2019-agesex-civ.csv"
            )
        },
    ),
    "adjacency": PublicSource(
        "US Census Bureau, 2010 county adjacency, through btskinner/spatial",
        {
            "census/neighborcounties.csv": (
                f"{_GITHUB}/btskinner/spatial/master/data/neighborcounties.csv"
            )
        },
    ),
}

# These sources count the same epidemic, so a model that has seen one has in effect seen them all.
COVID_COUNTS = ("jhu-counties", "jhu-states", "jhu-countries", "nyt-states", "nyt-counties")

# Roughly what the benchmark's hubs take on disk, by the name of the repository.
HUB_MEGABYTES = {
    "FluSight-forecast-hub": 860,
    "Flusight-forecast-data": 250,
    "covid19-forecast-hub": 175,
    "flu-forecast-hub_archive": 45,
    "RespiCast-Covid19": 35,
}


def resolve_data_dir(data_dir: str | os.PathLike[str] | None) -> Path:
    """`data_dir`, else `HARNESS_DATA_DIR`, else the user's cache."""
    chosen = data_dir or os.environ.get("HARNESS_DATA_DIR")
    return Path(chosen).expanduser() if chosen else user_cache_path("forecast-harness") / "data"


def builtin_sources() -> list[str]:
    """The sources that the built-in tasks use."""
    tasks = read_toml(builtin_folder() / "harness.toml")["tasks"].values()
    used = [
        n for task in tasks for key in ("sources", "with", "train_on") for n in task.get(key, ())
    ]
    return [name for name in SOURCES if name in used]


def absent_sources(names: Iterable[str], data_dir: Path) -> list[str]:
    return [
        name
        for name in dict.fromkeys(names)
        if name in SOURCES and not all((data_dir / file).is_file() for file in SOURCES[name].files)
    ]


def require_sources(names: Iterable[str], data_dir: Path) -> None:
    """Stop, with the one command that gets them all, if any of the public `names` is absent."""
    if absent := absent_sources(names, data_dir):
        raise HarnessError(
            f"{data_dir} lacks the data of {listed(absent, 10)}.",
            f"Set --data-dir to a folder that has it, or run:\n  {fetch_command(absent, data_dir)}",
        )


def fetch_command(names: Iterable[str], data_dir: Path) -> str:
    folder = [] if data_dir == resolve_data_dir(None) else ["--data-dir", str(data_dir)]
    return shlex.join(["harness", "data", "fetch", *names, *folder])
