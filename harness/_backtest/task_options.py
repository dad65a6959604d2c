"""The options of the commands that run models, and the ones that each command takes."""

# `option` returns a dataclass field, which ruff takes for a shared default.
# ruff: noqa: RUF009

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from harness._base.arguments import parse_path
from harness._base.errors import HarnessError
from harness._base.options import only, option, options_of, switch, without
from harness._tables.options import TableOptions

_TABLE = "str | PathLike | DataFrame"
_TABLES = "str | PathLike | DataFrame | Sequence | Mapping"


@dataclass(frozen=True, kw_only=True)
class TaskOptions:
    """The keys of a task that are also flags. `TaskSettings` adds the others, and checks all.

    Their order here is their order in the command that a leaderboard prints.
    """

    data: Any = option("FILE", "Your own table of observations.", accepts=_TABLE)
    hub: Any = option(
        "DIR|URL[@REF]",
        "A hub to take the task from: a folder or a git URL.",
        accepts="str | PathLike",
    )
    target: str | None = option("NAME", "The column, or the hub's target.")
    truth: Any = option("FILE", "Observations to use in place of the hub's.", accepts=_TABLE)
    with_: tuple[Any, ...] = option(
        "FILE|SOURCE", "More signals for the same series.", repeatable=True, accepts=_TABLES
    )
    train_on: tuple[Any, ...] = option(
        "FILE|SOURCE", "Related series to learn from.", repeatable=True, accepts=_TABLES
    )
    period: Literal["daily", "weekly", "monthly"] | None = option(
        "daily|weekly|monthly", "Forecast days, or their weeks or months."
    )
    cutoffs: str | tuple[dt.date, ...] = option(
        "WHEN",
        "daily, weekly, biweekly, monthly, or DATE,DATE,...",
        default="weekly",
        accepts="str | Iterable[str | date]",
    )
    start: dt.date | None = option("DATE", "The earliest cutoff.", accepts="str | date")
    end: dt.date | None = option("DATE", "The latest cutoff.", accepts="str | date")
    horizons: tuple[int, ...] | None = option(
        "LIST", "Periods ahead, such as 0,1,2,3 or 1-14.", accepts="str | Iterable[int]"
    )
    data_lag_days: int | None = option("N", "Hide the last N days before each cutoff.", kind=int)
    history_length: int | None = option("N", "Show models only the last N periods.", kind=int)
    baseline: str | None = option("ID", "The model that skill is relative to.")
    exclude: tuple[str, ...] = option(
        "COL=V[,COL=V]",
        "Leave these forecasts out of the scores.",
        repeatable=True,
        accepts="str | Sequence[str]",
    )


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """Which task to run, where, and where its results go."""

    task: str | None = option("NAME", "A task from `harness list` (demo).")
    name: str | None = option("NAME", "Of the output files (the task's).")
    data_dir: Path | None = option(
        "DIR",
        "Downloaded data and hubs; or set HARNESS_DATA_DIR.",
        parse=parse_path,
        accepts="str | PathLike",
    )
    out: Path = option(
        "DIR",
        "Where to write (the current folder).",
        default=Path(),
        parse=parse_path,
        accepts="str | PathLike",
    )
    jobs: int | None = option(
        "N", "Runs at a time (one for each core); 0 runs in this process.", kind=int
    )
    scheduler: str | None = option("ADDRESS", "Run on this Dask scheduler's workers.")
    timeout: float | None = option(
        "SECONDS", "For each run, in place of the submission's.", kind=float
    )

    def __post_init__(self) -> None:
        if self.timeout is not None and not self.timeout > 0:
            raise HarnessError(
                f"--timeout is {self.timeout:g}.", "Give a positive number of seconds."
            )


def _submissions(given: Any) -> list[Any] | Mapping[str, Any]:
    if isinstance(given, Mapping):
        return given
    is_several = isinstance(given, Iterable) and not isinstance(given, str)
    return list(given) if is_several else [given]


@dataclass(frozen=True, kw_only=True)
class BacktestOptions(RunOptions):
    submissions: list[Any] | Mapping[str, Any] = option(
        "ID",
        "Run only this submission.",
        repeatable=True,
        flag="--submission",
        parse=_submissions,
        accepts="str | Sequence[str] | Mapping[str, Any]",
    )
    all_submissions: bool = switch(
        "Also run the slow submissions that enter this task.", flag="--all"
    )
    final_data: bool = switch("Also run on final data, to see what revisions hide.")
    seed: int = option("N", "Changes every run's seed.", default=0, kind=int)
    rerun: bool = switch("Ignore cached runs.")


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """How a round's file is written."""

    decimals: bool = switch("Do not round forecasts of counts to whole numbers.")


# One round has no schedule and is not scored.
NOT_FOR_ONE_ROUND = ("cutoffs", "start", "end", "baseline", "exclude")

BACKTEST_OPTIONS = [
    *options_of(BacktestOptions),
    *options_of(TaskOptions),
    *options_of(TableOptions),
]
# A suite's tasks and seeds are fixed, so that its results can be compared.
BENCHMARK_OPTIONS = [*without(RunOptions, "task", "name"), *only(BacktestOptions, "rerun")]
FORECAST_OPTIONS = [
    *without(RunOptions, "name", "scheduler"),
    *options_of(FileOptions),
    *without(TaskOptions, *NOT_FOR_ONE_ROUND),
    *options_of(TableOptions),
]
# A study has its own baseline.
STUDY_OPTIONS = [
    *options_of(RunOptions),
    *without(TaskOptions, "baseline", "history_length"),
    *options_of(TableOptions),
]
INIT_OPTIONS = [
    *only(TaskOptions, "data", "target", "period", "horizons"),
    *options_of(TableOptions),
]
SHOW_OPTIONS = [
    *only(TaskOptions, "data", "hub", "target", "period", "truth"),
    *only(RunOptions, "data_dir"),
    *options_of(TableOptions),
]
