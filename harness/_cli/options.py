"""Every flag that more than one command takes."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from harness._base.options import Option, options_of


def flag(name: str, metavar: str, help: str) -> typer.models.OptionInfo:
    return typer.Option(name, metavar=metavar, help=help, show_default=False)


def flags(*groups: Any) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command's `**options` the flags of each group.

    A group is a dataclass of options, a list of some, or a function whose parameters are flags.
    """

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        parameters = {p.name: p for group in (command, *groups) for p in _parameters(group)}
        command.__signature__ = inspect.Signature(list(parameters.values()))  # type: ignore[attr-defined]
        command.__annotations__ = {name: p.annotation for name, p in parameters.items()}
        return command

    return decorate


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The flags that were set, so that the public function's defaults hold for the rest."""
    return {name: value for name, value in options.items() if value is not None and value != []}


def _parameters(group: Any) -> list[inspect.Parameter]:
    keyword = inspect.Parameter.KEYWORD_ONLY
    if inspect.isfunction(group):
        own = inspect.signature(group).parameters.values()
        return [p.replace(kind=keyword) for p in own if p.kind is not p.VAR_KEYWORD]
    return [
        inspect.Parameter(each.name, keyword, default=None, annotation=_annotation(each))
        for each in options_of(group)
    ]


def _annotation(option: Option) -> Any:
    if option.repeatable:
        repeated = flag(option.flag, option.metavar, f"{option.help} Repeatable.")
        return Annotated[list[str] | None, repeated]
    return Annotated[option.kind | None, flag(option.flag, option.metavar, option.help)]


Task = Annotated[str | None, flag("--task", "NAME", "A task from `harness list` (demo).")]
Data = Annotated[Path | None, flag("--data", "FILE", "Your own table of observations.")]
Hub = Annotated[Path | None, flag("--hub", "DIR", "A hubverse hub to take the task from.")]
Target = Annotated[str | None, flag("--target", "NAME", "The column, or the hub's target.")]
Submissions = Annotated[
    list[str] | None, flag("--submission", "ID", "Run only this submission; may be repeated.")
]
Cutoffs = Annotated[
    str | None,
    flag("--cutoffs", "WHEN", "daily, weekly, biweekly, monthly, or DATE,DATE,..."),
]
Start = Annotated[str | None, flag("--start", "DATE", "The earliest cutoff.")]
End = Annotated[str | None, flag("--end", "DATE", "The latest cutoff.")]
Horizons = Annotated[str | None, flag("--horizons", "LIST", "Such as 0,1,2,3 or 1-14.")]
Period = Annotated[
    str | None, flag("--period", "daily|weekly|monthly", "Forecast days, or their weeks or months.")
]
DataLagDays = Annotated[
    int | None, flag("--data-lag-days", "N", "Hide the last N days before each cutoff.")
]
Exclude = Annotated[
    list[str] | None,
    flag("--exclude", "COL=V[,COL=V]", "Leave these forecasts out of the scores. Repeatable."),
]
DataDir = Annotated[
    Path | None, flag("--data-dir", "DIR", "The public data; or set HARNESS_DATA_DIR.")
]
Out = Annotated[Path, flag("--out", "DIR", "Where to write (the current folder).")]
Name = Annotated[str | None, flag("--name", "NAME", "Of the output files (the task's).")]
Jobs = Annotated[
    int | None, flag("--jobs", "N", "Runs at a time (one for each core); 0 runs in this process.")
]
Scheduler = Annotated[
    str | None, flag("--scheduler", "ADDRESS", "Run on this Dask scheduler's workers.")
]
Timeout = Annotated[
    float | None, flag("--timeout", "SECONDS", "For each run, in place of the submission's.")
]
Truth = Annotated[str | None, flag("--truth", "FILE", "Observations to use in place of the hub's.")]
Models = Annotated[
    list[str] | None, flag("--model", "ID", "Only this model. Repeat, or join with commas.")
]
Baseline = Annotated[str | None, flag("--baseline", "ID", "The model that skill is relative to.")]
Seed = Annotated[int, flag("--seed", "N", "Changes every run's seed.")]


def running(
    task: Task = None,
    data: Data = None,
    hub: Hub = None,
    target: Target = None,
    truth: Truth = None,
    with_: Annotated[
        list[str] | None,
        flag("--with", "FILE|SOURCE", "More signals for the same series. Repeatable."),
    ] = None,
    train_on: Annotated[
        list[str] | None,
        flag("--train-on", "FILE|SOURCE", "Related series to learn from. Repeatable."),
    ] = None,
    horizons: Horizons = None,
    period: Period = None,
    data_lag_days: DataLagDays = None,
    data_dir: DataDir = None,
    out: Out = Path(),
    jobs: Jobs = None,
    timeout: Timeout = None,
) -> None:
    """The flags of every command that runs models on a task."""


def replaying(
    cutoffs: Cutoffs = None,
    start: Start = None,
    end: End = None,
    exclude: Exclude = None,
    name: Name = None,
    scheduler: Scheduler = None,
) -> None:
    """The flags of those that do so at many cutoffs."""
