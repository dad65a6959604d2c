"""What a caller, such as a hub, knows about a table of observations before it is read."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from harness._base.errors import HarnessError
from harness._observations.calendar import Calendar


class NoSuchSignal(HarnessError):
    """The table says what each row observes, and none observes what is expected.

    Each of `answers` is the options that would take other rows for it.
    """

    def __init__(self, problem: str, hint: str, answers: Iterable[dict[str, Any]] = ()) -> None:
        super().__init__(problem, hint)
        self.answers = list(answers)


class IrregularDates(HarnessError):
    """The dates are not days, weeks or months of one calendar."""


@dataclass(frozen=True, kw_only=True)
class Expected:
    """Unlike a user's options, these give way where the table lacks a column or shows otherwise.

    Attributes:
        target: the forecast target. Only its signal is read, and goes by this name.
        any_target: take the first signal as the target where none is named.
        keys: the value, or values, of the rows to keep, by column.
        locations: codes such as `1001.0` are matched to these.
        ignored: columns in which repeats of one observation may differ.
        calendar: settles what single or sparse dates, or bare week numbers, leave open.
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
