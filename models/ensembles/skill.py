"""Weights from each member's record."""

from dataclasses import dataclass

import numpy as np

from ..series import pinball_loss
from .combine import weighted_median
from .record import Record

_PRIOR_ROUNDS = 2.0  # with this many rounds, a member's log relative loss is shrunk by half
_RESERVE = 1e-9  # so that unselected members still fill what the selected ones left out


@dataclass(frozen=True)
class Losses:
    """The members' losses, each member x round x step and summed over the locations it forecast.

    Attributes:
        own: its pinball loss.
        typical: the median member's on the same forecasts, so skipping hard ones gains nothing.
        rounds: the share of a whole round that these forecasts make up.
    """

    own: np.ndarray
    typical: np.ndarray
    rounds: np.ndarray

    @classmethod
    def of(cls, quantiles: np.ndarray, record: Record, levels: np.ndarray) -> "Losses":
        """From the members' quantiles, as member x round x location x step x level."""
        loss = np.stack([pinball_loss(member, record.truth, levels) for member in quantiles])
        equal_weights = np.ones(len(loss))
        typical = weighted_median(loss[..., None], equal_weights)[..., 0]
        # Losses are divided by the root of the forecast's size, so that no one location or peak
        # decides the weights.
        middle = quantiles[..., [len(levels) // 2]]
        size = np.sqrt(np.abs(weighted_median(middle, equal_weights)[..., 0]) + record.unit)
        scored = np.isfinite(loss)
        return cls(
            own=np.nansum(loss / size, axis=2),
            typical=np.nansum(scored * typical / size, axis=2),
            rounds=scored.mean(axis=2) / loss.shape[3],
        )

    def log_relative(self, memory: np.ndarray) -> np.ndarray:
        """By member, the log of its relative loss, which is below zero if it is better than most.

        A short record is drawn towards zero. `memory` weighs the outcomes, as round x step.
        """
        own, typical, rounds = (
            (part * memory).sum(axis=(1, 2)) for part in (self.own, self.typical, self.rounds)
        )
        if not own.any():
            return np.zeros(len(own))
        floor = 1e-6 * own.mean()
        relative = np.log((own + floor) / (typical + floor))
        return (relative - np.median(relative[rounds > 0])) * rounds / (rounds + _PRIOR_ROUNDS)


def select_and_weigh(
    log_relative: np.ndarray, present: np.ndarray, keep: int, sharpness: float
) -> np.ndarray:
    """Each member's weight: its relative loss to the power of minus `sharpness`.

    The best `keep` of those `present` are selected, with any that tie. The rest stay in reserve.
    """
    if not present.any():
        return np.ones(len(present))
    best = np.sort(log_relative[present])[:keep]
    weights = np.exp(-sharpness * np.maximum(log_relative - best[0], 0)) + _RESERVE
    return np.where(log_relative <= best[-1], weights, _RESERVE * weights)
