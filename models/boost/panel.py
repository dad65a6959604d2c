"""The series on the model's scale, and the examples drawn from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from harness import History

_HALF_LIFE_WEEKS = 8.0  # of the extra weight that a recent example has
_OLD_WEIGHT = 0.25  # what remains of an old example's weight, so that earlier waves still teach
_SIZE_POWER = 0.5  # an example's weight grows with its count to this power
_SIZE_OF_ZERO = 0.1  # is added to every count, so that a series of zeros has some weight
_UNIT_OF_RATES = 0.02  # as a share of the median value


@dataclass(frozen=True)
class Cases:
    """What is forecast, as parallel arrays: from row `origin`, `step` rows on, at `location`."""

    origin: np.ndarray
    location: np.ndarray
    step: np.ndarray

    def __add__(self, other: "Cases") -> "Cases":
        return Cases(
            np.r_[self.origin, other.origin],
            np.r_[self.location, other.location],
            np.r_[self.step, other.step],
        )


@dataclass(frozen=True)
class Panel:
    """All locations' series, side by side.

    Attributes:
        values: dates x locations; NaN where unreported, and never negative.
        week: rows in a week. On monthly data a month stands for the week, in every window.
        unit: the amount added before taking logs.
    """

    values: np.ndarray
    week: int
    unit: float

    @cached_property
    def weekly(self) -> np.ndarray:
        """The total of the week up to each row. A gap is filled with the last known total."""
        return weekly_totals(self.values, self.week)

    @cached_property
    def anchor(self) -> np.ndarray:
        """The log of the mean value in the week up to each row. Changes are forecast from it."""
        return self.log(self.weekly / self.week)

    def log(self, values: np.ndarray) -> np.ndarray:
        return np.log(values + self.unit)

    def change(self, cases: Cases) -> np.ndarray:
        """Each case's outcome: how far the log of its value turned out to be from the anchor."""
        outcome = self.log(self.values[cases.origin + cases.step, cases.location])
        return outcome - self.anchor[cases.origin, cases.location]

    def examples(
        self, steps: int, budget: int, rng: np.random.Generator
    ) -> tuple[Cases, np.ndarray]:
        """About `budget` cases with a known outcome, and their weights.

        Recent cases and large counts weigh more, as they do in the scores. Where there are too
        many, the weight decides the chance of being drawn.
        """
        age = np.arange(len(self.values))[::-1, None] / self.week
        recency = _OLD_WEIGHT + (1 - _OLD_WEIGHT) * 0.5 ** (age / _HALF_LIFE_WEEKS)
        size = trailing_mean(self.weekly, 2 * self.week) / self.unit + _SIZE_OF_ZERO
        reported = np.isfinite(self.values)
        weight = np.where(reported, recency * size**_SIZE_POWER, 0)
        steps = min(steps, len(self.values) - 1)
        chance = _chances(weight, budget / steps)
        drawn = []
        for step in range(1, steps + 1):
            is_drawn = rng.random(chance[:-step].shape, np.float32) < chance[:-step]
            origin, location = np.nonzero(is_drawn & reported[step:])
            drawn.append(Cases(origin, location, np.full(len(origin), step)))
        cases = sum(drawn[1:], start=drawn[0])
        cells = cases.origin, cases.location
        return cases, weight[cells] / chance[cells]


def _chances(weight: np.ndarray, count: float) -> np.ndarray:
    """Proportional to `weight` but at most 1, with a sum near `count`."""
    if np.count_nonzero(weight) <= count:
        return (weight > 0).astype(float)
    chance = weight * count / weight.sum()
    for _ in range(5):  # Each pass hands what the cap took off to the other cases.
        chance = np.minimum(chance * count / chance.sum(), 1)
    return chance


def are_counts(values: np.ndarray, declared_unit: str | None = None) -> bool:
    """Whether all are whole numbers, and `History.unit` does not call them rates or shares."""
    known = values[np.isfinite(values)]
    return declared_unit is None and bool((known == np.round(known)).all())


def unit_of(values: np.ndarray, declared_unit: str | None = None) -> float:
    """The amount to add before taking logs: 1 for counts, and a small part of a typical rate."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if not len(sizes) or are_counts(sizes, declared_unit):
        return 1.0
    return _UNIT_OF_RATES * float(np.median(sizes))


def rows_in_week(history: History) -> int:
    """7 for daily data, and 1 for weekly or monthly data."""
    return max(7 // history.period_days, 1)


def silent_rows(values: np.ndarray) -> np.ndarray:
    """For each column, the rows since its last report; 0 if it has none."""
    return np.isfinite(values)[::-1].argmax(axis=0)


def trailing_mean(values: np.ndarray, rows: int) -> np.ndarray:
    """The mean of what is known in the last `rows` rows; NaN if nothing is."""
    known = np.isfinite(values)
    total, count = np.cumsum(np.where(known, values, 0), axis=0), np.cumsum(known, axis=0)
    total[rows:], count[rows:] = total[rows:] - total[:-rows], count[rows:] - count[:-rows]
    return total / np.where(count, count, np.nan)


def weekly_totals(values: np.ndarray, week: int) -> np.ndarray:
    return week * pd.DataFrame(trailing_mean(values, week)).ffill().to_numpy()


def earlier(values: np.ndarray, rows: int) -> np.ndarray:
    """Each row's value `rows` rows before; NaN before the first."""
    shifted = np.full_like(values, np.nan)
    shifted[rows:] = values[: max(len(values) - rows, 0)]
    return shifted
