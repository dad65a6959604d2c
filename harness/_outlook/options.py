"""The options of `harness outlook`."""

# `option` returns a dataclass field, which ruff takes for a shared default.
# ruff: noqa: RUF009

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from harness._backtest.task_options import RunOptions, TaskOptions
from harness._base.errors import HarnessError
from harness._base.options import only, option
from harness._tables.options import TableOptions

DEFAULT_MODEL = "ref-blend"


@dataclass(frozen=True, kw_only=True)
class OutlookOptions(RunOptions):
    model: str | Mapping[str, Any] = option(
        "ID",
        f"The submission that forecasts ({DEFAULT_MODEL}).",
        default=DEFAULT_MODEL,
        accepts="str | Mapping[str, Any]",
    )
    above: Any = option(
        "NUMBER|FILE",
        "Give the chance of passing this level, or each location's own in a file.",
        accepts="float | str | PathLike | DataFrame | Mapping[str, float]",
    )
    incomplete: int | None = option(
        "N", "Set the last N periods aside, as not yet fully reported.", kind=int
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        count = self.incomplete
        if count is not None and not (isinstance(count, int) and count >= 0):
            raise HarnessError(f"--incomplete is {count!r}.", "Give a number of periods, from 0.")
        if isinstance(self.model, Mapping) and len(self.model) != 1:
            raise HarnessError("An outlook has one model.", 'Give one, as {"me-mine": model}.')


OUTLOOK_OPTIONS = [
    *only(TaskOptions, "target"),
    *only(OutlookOptions, "model", "above", "incomplete", "out"),
    *only(TaskOptions, "period", "horizons"),
    *only(OutlookOptions, "jobs", "timeout"),
    *only(TableOptions, *(name for name in vars(TableOptions()) if name != "target")),
]
