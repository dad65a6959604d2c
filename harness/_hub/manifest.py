"""`harness.json`: how a backtest's hub was made, so that its leaderboard can be rebuilt."""

import datetime as dt
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field

from harness._base.versioned_json import read_versioned

MANIFEST_FILE = "harness.json"
FORMAT = 1

ProblemStatus = Literal["failed", "skipped", "locations"]


class Entrant(BaseModel):
    """A submission that has forecasts in the hub.

    Attributes:
        design_periods: the first and last day of each stretch of real data seen in its design.
        leaks: whether it is known to see the future, so that it must not be ranked.
    """

    description: str = ""
    categories: list[str] = []
    made_elsewhere: bool = False
    design_periods: list[tuple[dt.date, dt.date]] = []
    leaks: bool = False


class Problem(BaseModel):
    """Forecasts that are absent for one reason.

    Attributes:
        status: `failed` runs, `skipped` runs, or `locations` left out of runs that succeeded.
        cutoffs: empty if it concerns the whole submission.
        count: the number of location-cutoff pairs left out, if the status is `locations`.
    """

    model: str
    status: ProblemStatus
    reason: str
    cutoffs: list[dt.date] = []
    locations: list[str] = []
    count: int = 0


class Manifest(BaseModel):
    """What a backtest ran, and what went missing.

    Attributes:
        complete: False while the hub is being written.
        command: the command line that reproduces the backtest, as a list of words.
        exclude: `COLUMN=VALUE` filters that apply to scoring.
        replayed_hub: for a replay, the real hub whose teams and truth these are ranked with.
            It is stored relative to this hub where that lies inside it.
        replayed_url: that hub's URL and commit, if it was downloaded.
        own_truth: whether a replay is scored on this hub's time series, not the real hub's. That
            is so if it was given another truth, or options for reading the truth.
        final_data_hub: the name of a sibling hub with the same runs on data that was never revised.
        notes: what a reader of the leaderboard must be told, a sentence each.
    """

    format: int = FORMAT
    complete: bool = True
    task: str = Field(pattern=r"^[^./\\][^/\\]*$")
    description: str
    target: str
    period_days: int
    cutoffs: list[dt.date]
    horizons: list[int]
    locations: list[str]
    baseline: str
    command: list[str]
    data_checksum: str
    data_credit: list[str] = []
    data_has_releases: bool = False
    exclude: list[str] = []
    replayed_hub: Path | None = None
    replayed_url: str | None = None
    own_truth: bool = False
    final_data_hub: str | None = None
    entrants: dict[str, Entrant] = {}
    problems: list[Problem] = []
    notes: list[str] = []

    def text(self) -> str:
        return self.model_dump_json(indent=1) + "\n"


def read_manifest(hub: Path) -> Manifest | None:
    """The hub's manifest; None for a hub that `harness backtest` did not write."""
    path = hub / MANIFEST_FILE
    if not path.is_file():
        return None
    fix = "Run the backtest again; finished runs come from the cache."
    manifest = read_versioned(path, Manifest, if_damaged=fix)
    if manifest.replayed_hub and not manifest.replayed_hub.is_absolute():
        manifest.replayed_hub = (hub / manifest.replayed_hub).resolve()
    return manifest
