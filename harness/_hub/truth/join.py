"""Finding the outcome that belongs to each forecast."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from harness._base.errors import HarnessError
from harness._hub.config import cells
from harness._hub.config.layout import Layout
from harness._hub.config.rules import iso_date
from harness._hub.truth.outcomes import DATE, Outcomes, coded
from harness._hub.truth.round_calendar import nearest_periods
from harness._observations.calendar import Calendar
from harness._tables.grouping import (
    MISSING,
    Coded,
    concatenate,
    constant,
    from_codes,
    group_rows,
    number_rows,
)

# `Index.rows` gives these in place of a row number. ABSENT means that there is no observation, and
# UNFINISHED that it was released before its period ended.
ABSENT, UNFINISHED = -1, -2


@dataclass(frozen=True)
class Dating:
    """Converts the dates of forecasts to those of the truth.

    `calendar` has the truth's periods. `dated` says whether the truth names a period by its "start"
    or by its "end".
    """

    layout: Layout
    calendar: Calendar | None = None
    dated: str = "end"

    def target_dates(self, keys: Mapping[str, Coded]) -> Coded:
        """The date that each forecast is for: its own, or else by its cutoff and horizon.

        A hub's rounds may have different columns, so each forecast goes by those that it has.
        """
        layout = self.layout
        own = _first_filled(keys, layout.alternatives(layout.target_date))
        if not layout.cutoff or (layout.target_date and not layout.undated_rounds):
            return own
        cutoffs = _first_filled(keys, layout.alternatives(layout.cutoff))
        if not layout.horizon:
            return cutoffs
        columns = (own, cutoffs, keys[layout.horizon])
        group, first = group_rows(columns, len(own))

        def date(row: int) -> str:
            given, cutoff, horizon = (column.at(row) for column in columns)
            is_undated = not layout.target_date or cutoff in layout.undated_rounds
            if given or not (is_undated and cutoff and horizon and self.calendar):
                return given
            return self.target_date(dt.date.fromisoformat(cutoff), int(horizon))

        return from_codes(group, [date(row) for row in first])

    def target_date(self, cutoff: dt.date, horizon: int) -> str:
        assert self.calendar
        return str(nearest_periods(self.calendar, cutoff, self.dated).target_dates(cutoff, horizon))

    def period(self, date: str) -> str:
        """The label of the period that `date` names, so that forecasts and truth can be matched.

        A month is `YYYY-MM`. A week that is dated by its first day gets its last day instead.
        """
        if not date or self.calendar is None:
            return date
        if self.calendar.period == "monthly":
            return date[:7]
        day = dt.date.fromisoformat(date)
        starts_week = self.dated == "start" and (self.calendar.end(day) - day).days == 6
        return str(self.calendar.end(day)) if starts_week else date


class Index:
    """One release of one target's outcomes, for look-ups from any thread.

    `aliases` gives one name to the places that the forecasts have several names for.
    """

    def __init__(
        self, outcomes: Outcomes, dating: Dating, aliases: Mapping[str, str] | None = None
    ) -> None:
        values = outcomes.values
        known = ~values.isin([MISSING]) if isinstance(values, Coded) else np.isfinite(values)
        self.outcomes, self.dating, self._aliases = outcomes[known], dating, aliases or {}
        self.unfinished = np.flatnonzero(self.outcomes.unfinished)
        keys = dict(self.outcomes.keys)
        if DATE in keys:
            keys[DATE] = keys[DATE].map(dating.period)
        self._positions = {
            name: {label: code for code, label in enumerate(key.labels)}
            for name, key in keys.items()
        }
        # Rows are numbered by their keys one column at a time, so that the numbers cannot overflow
        # however many columns there are. `_steps` keeps the sorted, distinct numbers after each
        # column. `rows` repeats the steps for forecasts, and searches in those.
        self._steps: list[np.ndarray] = []
        rank = np.zeros(len(self.outcomes), np.int64)
        for column in keys.values():
            combined = rank * len(column.labels) + column.codes
            rank, first = number_rows(combined)
            self._steps.append(combined[first])
        self._rows = np.argsort(rank)
        self._rows[self.outcomes.unfinished[self._rows]] = UNFINISHED

    @cached_property
    def numbers(self) -> np.ndarray:
        if np.isnan(self.thresholds).any():
            label = self.labels.at(int(np.isnan(self.thresholds).argmax()))
            raise HarnessError(
                f"The forecasts are numbers, but the truth holds '{label[:40]}'.",
                "Give observations that are numbers with --truth FILE.",
            )
        return self.thresholds

    @cached_property
    def thresholds(self) -> np.ndarray:
        """The outcomes as numbers, with NaN for a category and infinity for BEYOND."""
        values = self.outcomes.values
        return values.apply(cells.number, float) if isinstance(values, Coded) else values

    @cached_property
    def labels(self) -> Coded:
        values = self.outcomes.values
        return (values if isinstance(values, Coded) else coded(values)).map(cells.category)

    @cached_property
    def _locations(self) -> dict[str, str]:
        key = self.outcomes.keys.get(self.dating.layout.location or "")
        return {cells.code_key(code): code for code in key.labels} if key else {}

    def spelled(self, location: str) -> str:
        """A location's code as the truth has it."""
        location = self._aliases.get(location, location)
        if location in self._positions.get(self.dating.layout.location or "", ()):
            return location
        return self._locations.get(cells.code_key(location), location)

    def rows(self, keys: Mapping[str, Coded]) -> np.ndarray:
        """Each forecast's row number in `outcomes`, or else ABSENT or UNFINISHED."""
        length = len(keys["model"])
        if not len(self.outcomes):
            return np.full(length, ABSENT)
        dating = self.dating
        rank, found = np.zeros(length, np.int64), np.ones(length, bool)
        for (name, position), step in zip(self._positions.items(), self._steps, strict=True):
            column = dating.target_dates(keys).map(dating.period) if name == DATE else keys[name]
            codes = np.array([position.get(label, -1) for label in column.labels])[column.codes]
            combined = rank * len(position) + codes
            rank = np.searchsorted(step, combined).clip(max=len(step) - 1)
            found &= (codes >= 0) & (step[rank] == combined)
        return np.where(found, self._rows[rank], ABSENT)


def _first_filled(keys: Mapping[str, Coded], names: Sequence[str]) -> Coded:
    """For each forecast, the first of these columns in which it has a value."""
    if not names:
        return constant(MISSING, len(keys["model"]))
    found = keys[names[0]]
    for name in names[1:]:
        both = concatenate([found, keys[name].map(lambda text: str(iso_date(text) or MISSING))])
        first, second = both.codes.reshape(2, -1)
        found = Coded(np.asarray(np.where(found.isin([MISSING]), second, first)), both.labels)
    return found
