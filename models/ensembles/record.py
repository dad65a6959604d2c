"""The earlier rounds, with what has been published of their truth."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness import History, MemberForecasts

from ..boost.backfill import correct_backfill
from ..boost.panel import unit_of


@dataclass(frozen=True)
class Record:
    """Attributes:
    truth: round x location x step, corrected for backfill; NaN where not yet published.
    dates: round x step, the target dates.
    known_to: for each round, the last date that had been published when it was held.
    unit: the amount added to a value before taking its log or dividing by it.
    spacing: the least time between two rounds.
    """

    truth: np.ndarray
    dates: np.ndarray
    known_to: np.ndarray
    unit: float
    spacing: np.timedelta64

    @classmethod
    def of(cls, history: History, shown: MemberForecasts) -> "Record":
        target, dates = history.target, shown.target_dates
        unit = unit_of(target.to_numpy(dtype=float), history.unit)
        values = pd.DataFrame(correct_backfill(history, unit)[0], target.index)
        truth = values.reindex(dates.ravel()).to_numpy().reshape(*dates.shape, -1)
        known_to = shown.cutoffs - (shown.cutoffs[-1] - target.index[-1])
        if history.period_days == 30:  # months differ in length, so take the nearest end
            known_to = known_to - pd.Timedelta(days=15) + pd.offsets.MonthEnd(0)
        spacing = np.timedelta64(28 if history.period_days == 30 else 7, "D")
        return cls(truth.transpose(0, 2, 1), dates, known_to.to_numpy(), unit, spacing)

    def memory(self, now: int, half_life: float) -> np.ndarray:
        """Round x step: how much an outcome counts in round `now`; zero if it was not yet known."""
        age = np.maximum(now - np.arange(len(self.dates)), 0)[:, None]
        return (self.dates <= self.known_to[now]) * 0.5 ** (age / half_life)
