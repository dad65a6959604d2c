"""What a caller, such as a hub, knows about a table of observations before it is read."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from harness._base.errors import HarnessError
from harness._observations.calendar import Calendar


class NoSuchSignal(HarnessError):
    """The table names the signal of each row, and no row has the expected signal.

    Each of `answers` is a set of options that would read other rows as that signal.
    """

    def __init__(self, problem: str, hint: str, answers: Iterable[dict[str, Any]] = ()) -> None:
        super().__init__(problem, hint)
        self.answers = list(answers)


class IrregularDates(HarnessError):
    """The dates are not days, weeks or months of one calendar."""


@dataclass(frozen=True, kw_only=True)
class Expected:
    """What the caller expects of a table.

    Unlike a user's options, an expectation is dropped if the table lacks the column, or contradicts
    it.

    Attributes:
        target: the forecast target. Only its signal is read, and is given this name.
        any_target: take the first signal as the target where none is named.
        keys: the value, or values, of the rows to keep, by column.
        locations: the known location codes. A damaged code, such as `1001.0`, is matched to these.
        ignored: columns in which repeats of one observation may differ.
        calendar: used where the table does not show its calendar, because it has few dates, or week
            numbers that may be MMWR or ISO.
        any_dates: read dates that are not of one calendar as days, for the caller to sort out.
    """

    target: str | None = None
    any_target: bool = False
    keys: Mapping[str, str | tuple[str, ...]] = field(default_factory=dict)
    locations: Collection[str] = ()
    location_column: str | None = None
    date_column: str | None = None
    strata: tuple[str, ...] = ()
    ignored: tuple[str, ...] = ()
    calendar: Calendar | None = None
    any_dates: bool = False
