"""What the quick members would have said at recent origins, and what that teaches."""

from dataclasses import dataclass

import numpy as np

from ..pretrained.network import LEVELS
from ..pretrained.window import Window

_ORIGINS = 12
_MOST_FORECASTS = 12_000  # series x origins, for time
_HALF_LIFE = 8.0  # in origins
_HALF_BELIEVED = 4.0  # origins
_LOW, _MEDIAN, _HIGH = (LEVELS.index(level) for level in (0.05, 0.5, 0.95))
_TRUST = 0.4  # the errors of a few weeks say only this much about the next


@dataclass(frozen=True)
class Hindsight:
    """Forecasts are given as origin x series x step x `LEVELS`, in log(1 + value / unit).

    Attributes:
        rows_back: how far each origin is before the last row.
        truth: origin x series x step, on the same scale; NaN where it is not yet known.
    """

    rows_back: np.ndarray
    steps: np.ndarray
    truth: np.ndarray

    @classmethod
    def of(cls, window: Window) -> "Hindsight":
        (rows, series), block = window.values.shape, window.rows_in_block
        count = min(_ORIGINS, max(_MOST_FORECASTS // series, 3), rows // block - 3)
        rows_back = block * np.arange(1, count + 1)
        # On daily data, other weekdays at each step.
        steps = np.array([2, 10, 19, 28]) if block > 1 else np.arange(1, 5)
        target = rows - 1 - rows_back[:, None] + steps
        values = np.where(target[..., None] < rows, window.values[target.clip(0, rows - 1)], np.nan)
        return cls(rows_back, steps, np.log1p(values / window.unit).transpose(0, 2, 1))

    def merit(self, forecasts: np.ndarray, rival: np.ndarray) -> float:
        """The rival's pinball loss over that of `forecasts`, drawn to 1 by a short record."""
        errors = self.truth[..., None] - np.array([forecasts, rival])
        losses = (errors * (np.array(LEVELS) - (errors < 0))).mean(axis=-1)
        known = np.isfinite(losses).all(axis=0)
        own, other = losses[:, known] @ self._weights(rival)[known] + 1e-9
        return float((other / own) ** self._belief)

    def stretch(self, forecasts: np.ndarray) -> float:
        """A factor for the intervals, part of the way to one that would have covered 90%."""
        low, median, high = (forecasts[..., level] for level in (_LOW, _MEDIAN, _HIGH))
        error = self.truth - median
        needed = np.abs(error) / np.maximum(np.where(error > 0, high - median, median - low), 0.01)
        known = np.isfinite(needed)
        if not known.any():
            return 1.0
        weights = self._weights(forecasts)[known]
        factor = np.quantile(needed[known], 0.9, weights=weights, method="inverted_cdf")
        return float(factor.clip(0.6, 4) ** (_TRUST * self._belief))

    @property
    def _belief(self) -> float:
        return len(self.rows_back) / (len(self.rows_back) + _HALF_BELIEVED)

    def _weights(self, forecasts: np.ndarray) -> np.ndarray:
        """Recent origins and large values count more."""
        recency = 0.5 ** (np.arange(len(forecasts)) / _HALF_LIFE)
        return recency[:, None, None] * np.exp(forecasts[..., _MEDIAN] / 2)
