"""An ensemble that learns from the truth published so far.

The weights follow Ray et al., "Comparing trained and untrained probabilistic ensemble forecasts of
COVID-19 cases and deaths in the United States".
"""

import numpy as np

from harness import Forecast, History, Needs, Request

from .combine import shares, trimmed_mean, weighted_median
from .members import Members
from .pool import linear_pool, rough_pool
from .recalibrate import follow_errors, stretch_intervals
from .record import Record
from .skill import Losses, select_and_weigh

_TRIM = 0.2  # the share of the weight that the trimmed mean leaves out at each end
_CEILING = 4.0  # a member's values are capped at this times the median of the highest quantiles
_LEAST_SHARE = 1e-6  # a member that nowhere has more of the weight is left out of a round


class Trained:
    """Select and weigh the members by their record, combine them, and recalibrate the result.

    Args:
        past_cutoffs: how many earlier rounds to learn from.
        half_life: the number of rounds after which an outcome counts half.
        keep: how many members to select.
        sharpness: a member's weight is its relative WIS to the power of minus this.
        pooled: the share of the linear pool in the combination; the rest is a trimmed mean.
        feedback: the share of the last round's common error that is added to this round.
        calibrate: whether to stretch the intervals to their stated coverage.
    """

    def __init__(
        self,
        *,
        past_cutoffs: int = 26,
        half_life: float = 8.0,
        keep: int = 10,
        sharpness: float = 10.0,
        pooled: float = 0.5,
        feedback: float = 0.3,
        calibrate: bool = True,
    ) -> None:
        if min(past_cutoffs, half_life, keep) < 1:
            raise ValueError("past_cutoffs, half_life and keep must be at least 1")
        if sharpness < 0 or not (0 <= pooled <= 1 and 0 <= feedback <= 1):
            raise ValueError("sharpness must be at least 0, and pooled and feedback from 0 to 1")
        self.needs = Needs(past_cutoffs=past_cutoffs)
        self.half_life, self.keep, self.sharpness = half_life, keep, sharpness
        self.pooled, self.feedback, self.calibrate = pooled, feedback, calibrate

    def forecast(self, history: History, request: Request) -> Forecast:
        members = Members(history)
        record = Record.of(history, members.shown)
        levels = members.levels(request)
        rounds = self._combine(members.values, record, levels)
        rounds = follow_errors(rounds, record, levels, self.feedback)
        if not self.calibrate:
            return members.answer(rounds[-1])
        return members.answer(stretch_intervals(rounds, record, levels, self.half_life))

    def weights(self, history: History, request: Request) -> dict[str, float]:
        """Each member's weight in this round, on any scale."""
        members = Members(history)
        record = Record.of(history, members.shown)
        weights = self._weights(members.values, record, members.levels(request))[-1]
        return dict(zip(members.shown.models, weights.tolist(), strict=True))

    def _weights(self, quantiles: np.ndarray, record: Record, levels: np.ndarray) -> np.ndarray:
        """Round x member, from what was known in each round."""
        losses, rounds = Losses.of(quantiles, record, levels), []
        for now in range(quantiles.shape[1]):
            present = np.isfinite(quantiles[:, now, ..., 0]).any(axis=(1, 2))
            relative = losses.log_relative(record.memory(now, self.half_life))
            weights = select_and_weigh(relative, present, self.keep, self.sharpness)
            rounds.append(np.where(present, weights, 0.0))
        return np.array(rounds)

    def _combine(self, quantiles: np.ndarray, record: Record, levels: np.ndarray) -> np.ndarray:
        """Round x location x step x level, each round with the weights known in its day.

        The recalibration therefore learns from errors that the weights were not fitted to.
        """
        weights = self._weights(quantiles, record, levels)
        # Cap the members. Otherwise one absurd tail would become the pool's tail, before its member
        # had a bad record to lower its weight.
        highest = weighted_median(quantiles[..., -1:], np.ones(len(quantiles)))
        ceiling = _CEILING * (np.abs(highest) + record.unit)
        rounds = []
        for now in range(len(weights)):
            capped = np.minimum(quantiles[:, now], ceiling[now])
            rounds.append(self._blend(capped, weights[now], levels, is_past=now < len(weights) - 1))
        return np.stack(rounds)

    def _blend(
        self, quantiles: np.ndarray, weights: np.ndarray, levels: np.ndarray, is_past: bool
    ) -> np.ndarray:
        """Combine one round's members, by a mix of their trimmed mean and their linear pool.

        The trimmed mean withstands a wild member, and the pool widens where members disagree.
        """
        # Most of a hub's teams have almost no weight, and leaving them out saves time.
        used = (shares(quantiles[..., :1], weights) > _LEAST_SHARE).any(axis=(1, 2, 3))
        if not used.any():
            return np.full(quantiles.shape[1:], np.nan)
        quantiles, weights = quantiles[used], weights[used]
        mean = trimmed_mean(quantiles, weights, _TRIM)
        if not self.pooled:
            return mean
        # Earlier rounds serve only to measure errors, for which the quicker pool is exact enough.
        pool = rough_pool if is_past else linear_pool
        return mean + self.pooled * (pool(quantiles, weights, levels) - mean)
