"""The earlier rounds, with what has been published of their truth."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness import History, MemberForecasts

from ..boost.backfill import correct_backfill
from ..boost.panel import unit_of
from ..series import truth_on


@dataclass(frozen=True)
class Record:
    """What an ensemble can learn from. Its rounds are in order, and the last is the present.

    Attributes:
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
        corrected, _ = correct_backfill(history, unit)
        truth = truth_on(dates, pd.DataFrame(corrected, target.index))
        # The data is taken to have lagged behind every round as far as it does behind this one.
        known_to = shown.cutoffs - (shown.cutoffs[-1] - target.index[-1])
        if history.period_days == 30:  # months differ in length, so take the nearest end
            known_to = known_to - pd.Timedelta(days=15) + pd.offsets.MonthEnd(0)
        spacing = np.timedelta64(28 if history.period_days == 30 else 7, "D")
        return cls(truth, dates, known_to.to_numpy(), unit, spacing)

    def memory(self, now: int, half_life: float) -> np.ndarray:
        """Round x step: how much an outcome counts in round `now`; zero if it was not yet known."""
        age = np.maximum(now - np.arange(len(self.dates)), 0)[:, None]
        return np.where(self.dates <= self.known_to[now], 0.5 ** (age / half_life), 0.0)
