"""The members' forecasts from earlier origins, judged against what then happened."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..pretrained.network import LEVELS, MEDIAN
from ..pretrained.window import Window
from ..series import pinball_loss

RECENT_ORIGINS = 10
_EARLIER_YEARS = 12
# The origins in an earlier year, as weeks from today's date. The first are preferred.
_WEEKS_AROUND = (0, -3, 3, -6, 6)
_MOST_FORECASTS = 1800  # the limit on series x origins, since these take most of the time
_FEWEST_ORIGINS = 5  # even for thousands of series, so that every step has a known outcome
_HALF_LIFE = 8.0  # An origin's weight halves with every this many blocks back.
_HALF_BELIEVED = 4.0  # With this many origins, a record is given half of its full effect.
_LOW, _HIGH = LEVELS.index(0.05), LEVELS.index(0.95)
# A few weeks' errors say little about the next, so the stretch that they call for is applied only
# to this power.
_TRUST = 0.4
_STRETCH_LIMITS = (0.6, 4)


@dataclass(frozen=True)
class Hindsight:
    """The earlier origins at which the members are tested, and the truth that followed.

    The methods take forecasts as origin x series x step x `LEVELS`, in log(1 + value / unit).
    A member has NaN at origins for which it has no forecast.

    Attributes:
        blocks_back: how far each origin is before the last row. The recent ones come first.
        truth: origin x series x step, on the same scale; NaN where it is not yet known.
        unit: by series, `Window.unit`.
    """

    blocks_back: np.ndarray
    steps: np.ndarray
    truth: np.ndarray
    unit: np.ndarray

    @classmethod
    def of(cls, window: Window) -> "Hindsight":
        rows, block = len(window.values), window.rows_in_block
        blocks_back = _origins(window)
        # On daily data, these four steps fall on different weekdays.
        steps = np.array([2, 10, 19, 28]) if block > 1 else np.arange(1, 5)
        origin = rows - 1 - block * blocks_back
        target = origin[:, None] + steps
        values = np.where(target[..., None] < rows, window.values[target.clip(0, rows - 1)], np.nan)
        # Leave out a series at an origin where it had no report: its forecast rests on older data.
        values = np.where(np.isnan(window.values[origin, None]), np.nan, values)
        truth = np.log1p(values / window.unit).transpose(0, 2, 1)
        return cls(blocks_back, steps, truth, window.unit)

    def importance(self, forecasts: np.ndarray) -> np.ndarray:
        """Origin x series x step: a weight for each forecast.

        Forecasts of large values count more, as they do in the scores.
        """
        return np.sqrt(np.exp(forecasts[..., MEDIAN]) * self.unit[:, None])

    def merit(self, forecasts: np.ndarray, rival: np.ndarray) -> float:
        """The rival's pinball loss over that of `forecasts`, so above 1 if `forecasts` are better.

        The ratio is shrunk towards 1 where few origins have a known outcome.
        """
        losses = pinball_loss(np.array([forecasts, rival]), self.truth, np.array(LEVELS))
        known = np.isfinite(losses).all(axis=0)
        if not known.any():
            return 1.0
        own, other = losses[:, known] @ self._weights(rival)[known] + 1e-9
        return float((other / own) ** _belief(known))

    def stretch(self, forecasts: np.ndarray) -> float:
        """The factor by which to widen the intervals, or to narrow them if it is below 1.

        It goes part of the way to the factor with which the 90% intervals of `forecasts` would have
        covered 90% of the outcomes.
        """
        low, median, high = (forecasts[..., level] for level in (_LOW, MEDIAN, _HIGH))
        error = self.truth - median
        needed = np.abs(error) / np.maximum(np.where(error > 0, high - median, median - low), 0.01)
        known = np.isfinite(needed)
        if not known.any():
            return 1.0
        weights = self._weights(forecasts)[known]
        factor = np.quantile(needed[known], 0.9, weights=weights, method="inverted_cdf")
        return float(factor.clip(*_STRETCH_LIMITS) ** (_TRUST * _belief(known)))

    @cached_property
    def _recency(self) -> np.ndarray:
        """A weight for each origin. One in an earlier year counts as the oldest recent one does."""
        return 0.5 ** (np.minimum(self.blocks_back, RECENT_ORIGINS) / _HALF_LIFE)

    def _weights(self, forecasts: np.ndarray) -> np.ndarray:
        return self._recency[:, None, None] * self.importance(forecasts)


def _origins(window: Window) -> np.ndarray:
    """Choose the origins to test at, as numbers of blocks before the last row.

    The recent origins come first, then this season in earlier years, then any others.
    """
    block = window.rows_in_block
    is_reported = np.isfinite(window.values[::-block]).any(axis=1)
    usable = is_reported[: max(len(window.values) // block - 2, 0)]
    around = (0, -1, 1) if window.period_days == 30 else _WEEKS_AROUND
    years = range(1, _EARLIER_YEARS + 1)
    seasonal = [round(year * window.year) + offset for offset in around for year in years]
    wanted = [*range(1, RECENT_ORIGINS + 1), *seasonal, *range(RECENT_ORIGINS + 2, len(usable), 2)]
    origins = [back for back in dict.fromkeys(wanted) if back < len(usable) and usable[back]]
    count = np.clip(_MOST_FORECASTS // len(window.day), _FEWEST_ORIGINS, 100)
    return np.array(origins[:count], int)


def _belief(known: np.ndarray) -> float:
    """How far to trust a record, from 0 to 1. It grows with the origins that have an outcome."""
    origins = np.count_nonzero(known.any(axis=(1, 2)))
    return origins / (origins + _HALF_BELIEVED)
