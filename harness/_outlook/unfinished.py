"""The last periods of a table, whose reports may still be coming in."""

import datetime as dt
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness._outlook.pace import Pace
from harness._outlook.subject import Subject

# These submissions can estimate the final count of a period that is only partly reported, when
# they are asked for a step of 0 or below. They are named here because the contract with models has
# only steps from 1 up, and so no way to declare that ability. Nor can it be found by asking: any
# other model might return numbers for such a step, and they would mean nothing.
COMPLETING_MODELS = ("ref-blend", "ref-pretrained")
# A period's final count is estimated if periods of its age were revised by at least this share.
_NOTICEABLE_REVISION = 0.02
# For other models the period is set aside. That loses information, so it takes larger revisions.
_MISLEADING_REVISION = 0.1

# Late reports lower nearly every series at once, so this share of them must have fallen.
_NEARLY_EVERY = 0.8
# A sum that has lost less than this share is not worth a warning.
_SMALLEST_FALL = 0.15
# Ratios are raised to at least this, since a fall to zero would be infinite in logs.
_SMALLEST_RATIO = 0.01
# A fall must be this many times as abrupt as any before, since chance can narrowly break a record.
_CLEAR_RECORD = 1.1
# A fall is compared with the trend over this many of the cycles before it.
_TREND_CYCLES = 2
# From a count below this, one series' fall is mostly chance.
_TELLING_COUNT = 5
# From a sum of all series below this, the sum's fall is mostly chance.
_TELLING_SUM = 30
# With fewer periods to compare it with, any fall could be the steepest so far.
_FEWEST_EARLIER_PERIODS = 8
# A fall is extended back by a period only if that period's own change is unusual, which means
# that it is in this top share of all changes by abruptness.
_UNUSUAL = 0.05


@dataclass(frozen=True)
class Fall:
    """A fall in nearly every series, over the last `periods`, by the share `size` of their sum."""

    periods: int
    size: float


@dataclass(frozen=True)
class Unfinished:
    """What is done about the last periods.

    Attributes:
        set_aside: how many periods are hidden from the model. It forecasts them like future ones.
        completed: for how many periods the model sees the reports so far, and estimates the final
            values from how earlier releases were revised.
        is_model_unable: whether periods are set aside only because the model cannot complete them.
        fall: a sign that more periods are unfinished.
    """

    set_aside: int = 0
    completed: int = 0
    is_model_unable: bool = False
    fall: Fall | None = None

    @classmethod
    def of(cls, subject: Subject, model: str, incomplete: int | None) -> "Unfinished":
        set_aside = incomplete or 0
        if incomplete is None and subject.setup.has_releases:
            revisions = _revisions(subject)
            if model in COMPLETING_MODELS:
                if completed := _periods_revised(revisions, _NOTICEABLE_REVISION):
                    return cls(completed=completed)
            elif revised := _periods_revised(revisions, _MISLEADING_REVISION):
                return cls(set_aside=revised, is_model_unable=True)
        last = pd.Timestamp(subject.calendar.end(subject.last_period, -set_aside))
        values = subject.reported.loc[:last, subject.parts].to_numpy()
        return cls(
            set_aside, fall=sudden_fall(values, subject.pace, subject.signal.unit == "count")
        )

    @property
    def periods(self) -> int:
        return self.set_aside + self.completed

    @property
    def doubtful(self) -> int:
        """How many of the last periods cannot serve as the truth of a test."""
        return self.periods + (self.fall.periods if self.fall else 0)


def publication_delay(subject: Subject) -> dt.timedelta:
    """The time from the end of the last period to the last release; zero without releases."""
    releases = subject.signal.release_dates
    return releases[-1].date() - subject.last_period if len(releases) else dt.timedelta()


def _revisions(subject: Subject) -> np.ndarray:
    """The share by which values were later revised, for each age of a period when published.

    Age 0 is the latest period of a release, age 1 the period before it, and so on.
    """
    pace, timeline, delay = subject.pace, subject.setup.timeline, publication_delay(subject)
    final = timeline.truth()
    changes, sizes = np.zeros(pace.recent), np.zeros(pace.recent)
    for back in range(1, pace.tests * pace.test_spacing, pace.test_spacing):
        last = subject.calendar.end(subject.last_period, -back)
        dates = subject.calendar.grid(subject.calendar.end(last, 1 - pace.recent), last)[::-1]
        then = timeline.truth(last + delay).reindex(dates).to_numpy()
        now = final.reindex(dates).to_numpy()
        changes += np.nansum(np.abs(now - then), axis=1)
        sizes += np.where(np.isnan(now - then), 0, np.abs(now)).sum(axis=1)
    return np.divide(changes, sizes, np.zeros(pace.recent), where=sizes > 0)


def _periods_revised(revisions: np.ndarray, smallest: float) -> int:
    """The number of periods back to the oldest age that is revised by at least `smallest`."""
    ages = np.flatnonzero(revisions >= smallest)
    return int(ages[-1]) + 1 if len(ages) else 0


def sudden_fall(values: np.ndarray, pace: Pace, are_counts: bool) -> Fall | None:
    """The fall at the end of `values`, if nearly every series fell, and more abruptly than ever.

    `values` is periods x series. Each possible length of the fall is compared with the earlier
    falls of that length.
    """
    records = []
    for periods in range(1, pace.recent + 1):
        # Whole cycles, so that a day is compared with the same weekday.
        lag = math.ceil(periods / pace.cycle) * pace.cycle
        falls = _shared_falls(values, lag, are_counts)
        if len(falls) < periods + _FEWEST_EARLIER_PERIODS or falls[-1] < _SMALLEST_FALL:
            continue
        abruptness = np.where(falls > 0, _abruptness(values, lag, pace.cycle), 0)
        if abruptness[-1] > _CLEAR_RECORD * abruptness[:-periods].max(initial=0):
            records.append(Fall(periods, float(falls[-1])))
    if not records:
        return None
    # A span that merely contains the fall sets a record too. So start from the shortest span, and
    # extend it only while the period that this adds fell unusually itself.
    steps = _abruptness(values, pace.cycle, pace.cycle)
    usual = np.quantile(steps[: -records[-1].periods], 1 - _UNUSUAL)
    fall = records[0]
    for longer in records[1:]:
        if longer.periods == fall.periods + 1 and steps[-longer.periods] > usual:
            fall = longer
    return fall


def _abruptness(values: np.ndarray, lag: int, cycle: int) -> np.ndarray:
    """For each period, how far the sum is below where its trend was heading `lag` periods before.

    It is in logs. A wave that wanes steadily stays on its trend, so its fall is not abrupt.
    """
    span = _TREND_CYCLES * cycle
    trend = np.append(np.zeros(span), _growth(values, span) / span)
    return lag * trend[: len(values) - lag] - _growth(values, lag)


def _growth(values: np.ndarray, lag: int) -> np.ndarray:
    """For each period after the first `lag`, the log of the sum's growth over `lag` periods."""
    had, has = _comparable_sums(values[:-lag], values[lag:])
    ratios = np.divide(has, had, np.ones(len(had)), where=had > 0)
    return np.log(ratios.clip(_SMALLEST_RATIO))


def _shared_falls(values: np.ndarray, lag: int, are_counts: bool) -> np.ndarray:
    """For each period after the first `lag`, the share that the sum lost over `lag` periods.

    It is 0 unless nearly every series fell, of those that are large enough to tell.
    """
    before, after = values[:-lag], values[lag:]
    had, has = _comparable_sums(before, after)
    if are_counts:
        is_large_enough, is_sum_large_enough = before >= _TELLING_COUNT, had >= _TELLING_SUM
    else:
        is_large_enough, is_sum_large_enough = before > 0, had > 0
    telling = is_large_enough & ~np.isnan(after)
    fallen = telling & (after < before)
    is_shared = fallen.sum(axis=1) >= _NEARLY_EVERY * telling.sum(axis=1)
    is_shared &= telling.any(axis=1) & is_sum_large_enough
    return np.where(is_shared, 1 - has / np.where(had > 0, had, 1), 0)


def _comparable_sums(before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each period, the sums of `before` and `after` over the series that reported in both."""
    known = ~np.isnan(before) & ~np.isnan(after)
    return np.where(known, before, 0).sum(axis=1), np.where(known, after, 0).sum(axis=1)
