"""Finding the outcome that belongs to each forecast."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from harness._hub import cells
from harness._hub.layout import Layout
from harness._hub.outcomes import DATE, Outcomes
from harness._hub.round_calendar import nearest_periods
from harness._observations.calendar import Calendar
from harness._tables.grouping import MISSING, Coded, constant, group_rows

ABSENT, UNFINISHED = -1, -2


@dataclass(frozen=True)
class Dating:
    """How forecasts' dates become those of a truth that labels `calendar` by its `dated` days."""

    layout: Layout
    calendar: Calendar | None = None
    dated: str = "end"

    def target_dates(self, keys: Mapping[str, Coded]) -> Coded:
        """The date that each forecast is for: its own column, or else by cutoff and horizon."""
        layout, calendar = self.layout, self.calendar
        if layout.target_date or (layout.cutoff and not layout.horizon):
            return keys[str(layout.target_date or layout.cutoff)]
        if not (layout.cutoff and layout.horizon and calendar):
            return constant(MISSING, len(keys["model"]))
        cutoffs, horizons = keys[layout.cutoff], keys[layout.horizon]
        pair, first = group_rows([cutoffs, horizons], len(cutoffs))

        def date(code: str) -> str:
            cutoff, horizon = cutoffs.at(first[int(code)]), horizons.at(first[int(code)])
            is_dated = cutoff and horizon
            return (
                self.target_date(dt.date.fromisoformat(cutoff), int(horizon))
                if is_dated
                else MISSING
            )

        return Coded(pair, [str(code) for code in range(len(first))]).map(date)

    def target_date(self, cutoff: dt.date, horizon: int) -> str:
        assert self.calendar
        return str(nearest_periods(self.calendar, cutoff, self.dated).target_dates(cutoff, horizon))

    def period(self, date: str) -> str:
        """One name for every date that may stand for a period."""
        if not date or self.calendar is None:
            return date
        if self.calendar.period == "monthly":
            return date[:7]
        day = dt.date.fromisoformat(date)
        is_first = self.dated == "start" and (self.calendar.end(day) - day).days == 6
        return str(self.calendar.end(day)) if is_first else date


class Index:
    """One release of one target's outcomes, for look-ups from any thread."""

    def __init__(self, outcomes: Outcomes, dating: Dating, unfinished: np.ndarray | None) -> None:
        known = ~outcomes.missing()
        self.outcomes, self.dating = outcomes[known], dating
        self.unfinished = (
            np.zeros(0, int) if unfinished is None else np.flatnonzero(unfinished[known])
        )
        keys = dict(self.outcomes.keys)
        if DATE in keys:
            keys[DATE] = keys[DATE].map(dating.period)
        self._positions = {
            name: {label: code for code, label in enumerate(key.labels)}
            for name, key in keys.items()
        }
        # Keys are numbered one column at a time, so that no count of columns can overflow.
        self._steps: list[np.ndarray] = []
        key = np.zeros(len(self.outcomes), np.int64)
        for column in keys.values():
            step, key = np.unique(key * len(column.labels) + column.codes, return_inverse=True)
            self._steps.append(step)
        self._rows = np.argsort(key)
        self._rows[np.isin(self._rows, self.unfinished)] = UNFINISHED

    @cached_property
    def numbers(self) -> np.ndarray:
        return self.outcomes.numbers()

    @cached_property
    def labels(self) -> Coded:
        return self.outcomes.labels()

    @cached_property
    def thresholds(self) -> np.ndarray:
        """As `numbers`, but an oracle's BEYOND is infinite."""
        values = self.outcomes.values
        return values.apply(cells.number, float) if isinstance(values, Coded) else values

    @cached_property
    def _locations(self) -> dict[str, str]:
        key = self.outcomes.keys.get(self.dating.layout.location or "")
        return {cells.loosely(code): code for code in key.labels} if key else {}

    def spelled(self, location: str) -> str:
        """A location's code as the truth has it."""
        if location in self._positions.get(self.dating.layout.location or "", ()):
            return location
        return self._locations.get(cells.loosely(location), location)

    def rows(self, keys: Mapping[str, Coded]) -> np.ndarray:
        """For each forecast its row of `outcomes`, or ABSENT or UNFINISHED."""
        length = len(keys["model"])
        if not len(self.outcomes):
            return np.full(length, ABSENT)
        key, found = np.zeros(length, np.int64), np.ones(length, bool)
        for (name, position), step in zip(self._positions.items(), self._steps, strict=True):
            dating = self.dating
            column = dating.target_dates(keys).map(dating.period) if name == DATE else keys[name]
            codes = np.array([position.get(label, -1) for label in column.labels])[column.codes]
            wanted = key * len(position) + codes
            key = np.searchsorted(step, wanted).clip(max=len(step) - 1)
            found &= (codes >= 0) & (step[key] == wanted)
        return np.where(found, self._rows[key], ABSENT)
