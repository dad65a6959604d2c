"""Putting each observed series on its target's calendar, whatever its own spacing."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from harness._observations.calendar import DAYS, Calendar, Period
from harness._observations.observations import Observations, Signal, to_long

_GAPS: dict[Period, tuple[int, ...]] = {"daily": (), "weekly": (7,), "monthly": (28, 29, 30, 31)}
"""The days between the successive values of a series that is not daily."""
_FEWEST_VALUES = 4
"""Fewer values may lie a week or a month apart by chance."""


@dataclass(frozen=True)
class Spacing:
    """How the values of a table of days relate to a target's periods.

    Attributes:
        whole: a day x series mask of the values that already cover a whole period.
        days: a day x series mask of the values that cover a single day.
        foreign: the series that are in some other period, such as months for a weekly target.
    """

    whole: np.ndarray
    days: np.ndarray
    foreign: tuple[str, ...]

    @classmethod
    def of(cls, values: pd.DataFrame, period: Period) -> "Spacing":
        days = values.notna().to_numpy(copy=True)
        whole, foreign = np.zeros_like(days), []
        counts = days.sum(axis=0)
        on_successive_days = (days[1:] & days[:-1]).sum(axis=0)
        may_be_sparse = (counts > 1) & (on_successive_days < counts / 2)
        for column in np.flatnonzero(may_be_sparse):
            rows = np.flatnonzero(days[:, column])
            gaps = np.diff(rows)
            # For each value, the days to the nearer of its two neighbours.
            nearest = np.minimum(np.append(gaps[0], gaps), np.append(gaps, gaps[-1]))
            usual = int(np.median(nearest))
            if any(usual >= gap and usual % gap == 0 for gap in _GAPS[period]):
                # A value covers a whole period if its neighbours are about a period away, as a date
                # may be off by a day. A daily stretch within the series is still taken as days.
                whole[rows[nearest >= _GAPS[period][0] - 1], column] = True
            elif len(rows) >= _FEWEST_VALUES and any(usual in gaps for gaps in _GAPS.values()):
                foreign.append(values.columns[column])
                days[:, column] = False
        return cls(whole, days & ~whole, tuple(foreign))


def gathered(
    found: Observations, calendar: Calendar, spacing: Spacing, by_start: bool
) -> Observations | None:
    """Convert observations on a daily grid to `calendar`'s periods; None if none gets a value.

    `by_start` says that a whole week's value is dated by its first day.
    """
    if not (spacing.whole.any() or spacing.foreign):
        return found.in_periods(calendar)
    signal = found.signals[found.target]
    rows = _rows(signal)
    cells = (
        signal.values.index.get_indexer(rows["date"]),
        signal.values.columns.get_indexer(rows["location"]),
    )
    whole = rows[spacing.whole[cells]]
    periods = calendar.numbers(whole["date"])
    label = calendar.first_days(periods) if by_start else calendar.last_days(periods)
    is_on_calendar = (whole["date"] == label) | (calendar.period == "monthly")
    parts = [whole.assign(date=calendar.last_days(periods).astype("M8[ns]"))[is_on_calendar]]
    if len(days := rows[spacing.days[cells]]):
        daily = replace(Signal.from_long(days, DAYS, signal.kind), closed=signal.closed)
        parts.append(_rows(daily if calendar == DAYS else daily.in_periods(calendar)))
    rows = pd.concat(parts).drop_duplicates([name for name in rows if name != "value"])
    if rows.empty:
        return None
    joined = Signal.from_long(rows, calendar)
    values = joined.values.reindex(columns=signal.values.columns)
    signal = replace(signal, values=values, reports=joined.reports, closed=None)
    return replace(found, calendar=calendar, signals={found.target: signal})


def _rows(signal: Signal) -> pd.DataFrame:
    rows = to_long(signal.values) if signal.reports is None else signal.reports
    return rows.astype({"location": str})
