"""What to expect of each series: its numbers, and the rule that names its direction."""

from dataclasses import dataclass
from enum import Enum

import numpy as np
import pandas as pd

from harness._outlook.runs import Forecasts
from harness._outlook.subject import Subject
from harness._outlook.unfinished import Unfinished

# A rise or a fall is called likely when this share of the paths have it.
LIKELY = 2 / 3
# The median must also move by this share, so that a sure but tiny change is not called a trend.
SMALLEST_CHANGE = 0.1
# A series is called steady when most paths stay within this share of its latest value.
STEADY_WITHIN = 0.2
# A count must also move by this many, since going from 1 case to 2 is no trend.
SMALLEST_CHANGE_IN_COUNTS = 2


class Direction(Enum):
    RISING = "likely rising"
    FALLING = "likely falling"
    STEADY = "likely steady"
    UNCLEAR = "no clear rise or fall"


@dataclass(frozen=True)
class Trend:
    """The change from a series' latest known value to the end of its forecast.

    For daily data, both ends are averages over a week.

    Attributes:
        since: the period of `before`.
        before: the latest known value.
        after: the median forecast at the end.
    """

    direction: Direction
    since: pd.Timestamp
    before: float
    after: float


@dataclass(frozen=True)
class Prospect:
    """What to expect of one series.

    Attributes:
        reported: its whole history.
        table: by date, the columns of the CSV; empty if it has no forecast.
        absence: why it has no forecast, or "" if it has one.
        threshold: its level for `--above`, or NaN.
    """

    name: str
    reported: pd.Series
    table: pd.DataFrame
    trend: Trend | None
    absence: str
    threshold: float


def direction(before: float, paths: np.ndarray, are_counts: bool) -> Direction:
    """Say which way a series is heading, from its latest value and the draws of its forecast."""
    change = float(np.median(paths)) - before
    slack = SMALLEST_CHANGE_IN_COUNTS if are_counts else 0
    if abs(change) >= max(SMALLEST_CHANGE * before, slack):
        if np.mean(paths > before) >= LIKELY:
            return Direction.RISING
        if np.mean(paths < before) >= LIKELY:
            return Direction.FALLING
    is_near = np.abs(paths - before) <= max(STEADY_WITHIN * before, slack)
    return Direction.STEADY if is_near.mean() > 0.5 else Direction.UNCLEAR


def prospects(
    subject: Subject, unfinished: Unfinished, forecasts: Forecasts, thresholds: pd.Series | None
) -> list[Prospect]:
    now, found = forecasts.now, []
    is_open = ~now.dates.day_of_week.isin(subject.signal.closed or ())
    is_shown = is_open & (now.horizons > -unfinished.periods)
    for row, name in enumerate(subject.names):
        table = pd.DataFrame({key: array[row] for key, array in now.quantiles.items()}, now.dates)
        table = table[is_shown].dropna()
        threshold = np.nan if thresholds is None else float(thresholds[name])
        if thresholds is not None:
            chances = pd.Series((now.paths[row] > threshold).mean(axis=1), now.dates)
            table["chance_above"] = np.nan if np.isnan(threshold) else chances[table.index]
        trend = None if table.empty else _trend(subject, forecasts, row)
        absence = _absence(subject, forecasts, name) if table.empty else ""
        found.append(Prospect(name, subject.reported[name], table, trend, absence, threshold))
    return found


def _trend(subject: Subject, forecasts: Forecasts, row: int) -> Trend | None:
    now = forecasts.now
    in_last_cycle = now.horizons > max(now.horizons[-1] - subject.pace.cycle, 0)
    has_both_values = np.isfinite(now.yardstick[row] + now.quantiles["median"][row])
    compared = in_last_cycle & has_both_values
    if not compared.any():
        return None
    before, paths = now.yardstick[row, compared].mean(), now.paths[row, compared].mean(axis=0)
    # One period's median is taken from the table, so that the sentence and the table agree.
    medians = now.quantiles["median"][row, compared]
    after = medians[0] if len(medians) == 1 else np.median(paths)
    since = now.known.iloc[:, row].last_valid_index()
    return Trend(direction(before, paths, subject.are_whole_numbers), since, before, float(after))


def _absence(subject: Subject, forecasts: Forecasts, name: str) -> str:
    if name in subject.totals:
        return "not all of its parts have one"
    if forecasts.now.known[name].isna().all():
        return "it has no complete report"
    if name in forecasts.now.stopped:
        return f"it has not reported since {forecasts.now.known[name].last_valid_index():%B %Y}"
    return f"the model gave none ({forecasts.absent.get(name, 'no reason')})"
