"""The public sources: their files, where they come from, and whom to credit."""

import os
from dataclasses import dataclass
from pathlib import Path

from platformdirs import user_cache_path

_GITHUB = "https://raw.githubusercontent.com"
_JHU = f"{_GITHUB}/CSSEGISandData/COVID-19/master/csse_covid_19_data"
_NYT = f"{_GITHUB}/nytimes/covid-19-data/master"
# Of August 2020: the project later moved this table to an archive and changed its format.
_POLICY_COMMIT = "f7daad8572d2e702120c7f83d797b082f5209d85"
_ILINET_COMMIT = "ab82656e4724f1c33b4cf8b133f49befc4dc8e63"
_JHU_CREDIT = "JHU CSSE COVID-19 Data (CC BY 4.0)"
_NYT_CREDIT = "The New York Times, from state and local health agencies (non-commercial use)"


@dataclass(frozen=True)
class Source:
    """`files` maps a path inside the data folder to its upstream URL."""

    credit: str
    files: dict[str, str]


def _jhu_files(region: str) -> dict[str, str]:
    lookup = "UID_ISO_FIPS_LookUp_Table.csv"
    names = [f"time_series_covid19_{kind}_{region}.csv" for kind in ("confirmed", "deaths")]
    series = {f"jhu/{name}": f"{_JHU}/csse_covid_19_time_series/{name}" for name in names}
    return {**series, f"jhu/{lookup}": f"{_JHU}/{lookup}"}


def _nyt_files(name: str) -> dict[str, str]:
    lookup = "UID_ISO_FIPS_LookUp_Table.csv"
    return {f"nyt/{name}": f"{_NYT}/{name}", f"jhu/{lookup}": f"{_JHU}/{lookup}"}


SOURCES = {
    "jhu-counties": Source(_JHU_CREDIT, _jhu_files("US")),
    "jhu-states": Source(_JHU_CREDIT, _jhu_files("US")),
    "jhu-countries": Source(_JHU_CREDIT, _jhu_files("global")),
    "nyt-states": Source(_NYT_CREDIT, _nyt_files("us-states.csv")),
    "nyt-counties": Source(_NYT_CREDIT, _nyt_files("us-counties.csv")),
    "ilinet": Source(
        "CDC ILINet, through reichlab/flusion",
        {
            "ilinet/ilinet_state.csv": (
                f"{_GITHUB}/reichlab/flusion/{_ILINET_COMMIT}/data-raw/influenza-ilinet/"
                "ilinet_state.csv"
            )
        },
    ),
    "covid-tracking": Source(
        "The COVID Tracking Project (CC BY 4.0)",
        {
            "covid-tracking/all-states-history.csv": (
                "https://covidtracking.com/data/download/all-states-history.csv"
            )
        },
    ),
    "mobility": Source(
        "Descartes Labs mobility statistics (CC BY 4.0)",
        {
            "mobility/DL-us-m50_index.csv": (
                f"{_GITHUB}/descarteslabs/DL-COVID-19/master/DL-us-m50_index.csv"
            )
        },
    ),
    "policy": Source(
        "COVID19StatePolicy, state-level social distancing policies",
        {
            "policy/USstatesCov19distancingpolicy.csv": (
                f"{_GITHUB}/COVID19StatePolicy/SocialDistancing/{_POLICY_COMMIT}/data/"
                "USstatesCov19distancingpolicy.csv"
            )
        },
    ),
    "ages": Source(
        "US Census Bureau, 2019 population estimates",
        {
            "census/sc-est2019-agesex-civ.csv": (
                "https://www2.census.gov/programs-surveys/popest/tables/2010-2019/state/asrh/"
                "sc-est2019-agesex-civ.csv"
            )
        },
    ),
    "adjacency": Source(
        "US Census Bureau, 2010 county adjacency, through btskinner/spatial",
        {
            "census/neighborcounties.csv": (
                f"{_GITHUB}/btskinner/spatial/master/data/neighborcounties.csv"
            )
        },
    ),
}


def resolve_data_dir(data_dir: str | os.PathLike[str] | None) -> Path:
    """`data_dir`, else `HARNESS_DATA_DIR`, else the user's cache."""
    chosen = data_dir or os.environ.get("HARNESS_DATA_DIR")
    return Path(chosen).expanduser() if chosen else user_cache_path("forecast-harness") / "data"
