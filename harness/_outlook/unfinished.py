"""The last periods of a table, whose reports may still be coming in."""

import datetime as dt
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness._outlook.pace import Pace
from harness._outlook.subject import Subject

# The submissions that answer a step of 0 or below with the final count of a reported period.
COMPLETING_MODELS = ("ref-blend", "ref-pretrained")
# Revisions of this share of a count are worth estimating.
_NOTICEABLE_REVISION = 0.02
# Setting a period aside loses what it says, so that takes larger revisions.
_MISLEADING_REVISION = 0.1

# Late reports lower nearly every series at once, so this share of them must have fallen.
_NEARLY_EVERY = 0.8
# A sum that has lost less than this share is not worth a warning.
_SMALLEST_FALL = 0.15
# A fall to zero would be infinite in logs.
_SMALLEST_RATIO = 0.01
# A record is broken now and then by chance, but seldom by this factor.
_CLEAR_RECORD = 1.1
# A fall is compared with the trend over this many of the cycles before it.
_TREND_CYCLES = 2
# Below these counts, of one series and of all, a fall is mostly chance.
_TELLING_COUNT, _TELLING_SUM = 5, 30
# With fewer periods to compare it with, any fall could be the steepest so far.
_FEWEST_EARLIER_PERIODS = 8
# The first period of a fall is one whose own change is among this share of the steepest.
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
        set_aside: how many the model is not shown. It forecasts them like those to come.
        completed: how many it is shown, and whose final values it estimates from the releases.
        is_model_unable: whether they are set aside only since the model cannot do that.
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
    """From the end of the last period to the last release."""
    releases = subject.signal.release_dates
    return releases[-1].date() - subject.last_period if len(releases) else dt.timedelta()


def _revisions(subject: Subject) -> np.ndarray:
    """By a period's age, from 0: the share by which its values were revised afterwards."""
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
    return changes / np.where(sizes > 0, sizes, np.inf)


def _periods_revised(revisions: np.ndarray, smallest: float) -> int:
    ages = np.flatnonzero(revisions >= smallest)
    return int(ages[-1]) + 1 if len(ages) else 0


def sudden_fall(values: np.ndarray, pace: Pace, are_counts: bool) -> Fall | None:
    """Whether periods x series end by falling nearly everywhere, more abruptly than ever."""
    records = []
    for periods in range(1, pace.recent + 1):
        lag = math.ceil(periods / pace.cycle) * pace.cycle
        falls = _shared_falls(values, lag, are_counts)
        if len(falls) < periods + _FEWEST_EARLIER_PERIODS or falls[-1] < _SMALLEST_FALL:
            continue
        abruptness = np.where(falls > 0, _abruptness(values, lag, pace.cycle), 0)
        if abruptness[-1] > _CLEAR_RECORD * abruptness[:-periods].max(initial=0):
            records.append(Fall(periods, float(falls[-1])))
    if not records:
        return None
    # A longer span also holds the fall, so it counts only while each further step is unusual.
    steps = _abruptness(values, pace.cycle, pace.cycle)
    usual = np.quantile(steps[: -records[-1].periods], 1 - _UNUSUAL)
    fall = records[0]
    for longer in records[1:]:
        if longer.periods == fall.periods + 1 and steps[-longer.periods] > usual:
            fall = longer
    return fall


def _abruptness(values: np.ndarray, lag: int, cycle: int) -> np.ndarray:
    """How far, in logs, the sum ends below its trend of `lag` before. A waning wave follows it."""
    span = _TREND_CYCLES * cycle
    trend = np.append(np.zeros(span), _growth(values, span) / span)
    return lag * trend[: len(values) - lag] - _growth(values, lag)


def _growth(values: np.ndarray, lag: int) -> np.ndarray:
    """For each period, the change of the sum in `lag`, in logs."""
    had, has = _comparable_sums(values[:-lag], values[lag:])
    ratios = np.divide(has, had, np.ones(len(had)), where=had > 0)
    return np.log(ratios.clip(_SMALLEST_RATIO))


def _shared_falls(values: np.ndarray, lag: int, are_counts: bool) -> np.ndarray:
    """For each period, the share that the sum has lost in `lag`; 0 unless nearly all fell."""
    before, after = values[:-lag], values[lag:]
    telling = ~np.isnan(after) & (before >= _TELLING_COUNT if are_counts else before > 0)
    had, has = _comparable_sums(before, after)
    is_shared = (telling & (after < before)).sum(axis=1) >= _NEARLY_EVERY * telling.sum(axis=1)
    is_shared &= telling.any(axis=1) & (had >= _TELLING_SUM if are_counts else had > 0)
    return np.where(is_shared, 1 - has / np.where(had > 0, had, 1), 0)


def _comparable_sums(before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By period, over the series that reported both times."""
    known = ~np.isnan(before) & ~np.isnan(after)
    return np.where(known, before, 0).sum(axis=1), np.where(known, after, 0).sum(axis=1)
