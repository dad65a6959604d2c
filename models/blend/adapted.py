"""The network with its last layer refitted to its own errors on the target's past.

Only the median is refitted, by a ridge regression on the last hidden layer, and the other quantiles
move with it.
"""

from dataclasses import dataclass

import numpy as np

from ..pretrained.network import LEVELS, MEDIAN
from .hindsight import Hindsight

_LOW, _HIGH = LEVELS.index(0.15), LEVELS.index(0.85)
# A larger error, such as from a backlog, is clipped to this many times `Prediction.spread`.
_LARGEST_ERROR = 1.5
_RIDGE = 4.0  # the penalty, as the number of independent forecasts that move a slope halfway
# The variance of an error that all series share, relative to that of a series' own error.
_SHARED_NOISE = 2.0
_MOST_INDEPENDENT = 100  # Series err together, so they count as at most this many independent ones.
# The value in the constant column. At this size, the ridge shrinks the intercept about as much as
# it does the slopes.
_INTERCEPT = 0.3
_FOLDS = 3
_ORIGINS_TOGETHER = 4  # Neighbouring origins share their outcomes, so they are held out together.


@dataclass(frozen=True)
class Prediction:
    """The network's output for some series and steps, perhaps with origins as a first axis.

    Attributes:
        logs: ... x `LEVELS`.
        hidden: ... x unit, the last hidden layer.
    """

    logs: np.ndarray
    hidden: np.ndarray

    @property
    def spread(self) -> np.ndarray:
        """Roughly each forecast's standard deviation. Errors are measured in multiples of it."""
        return (self.logs[..., _HIGH] - self.logs[..., _LOW]) / 2 + 0.02

    def moved(self, spreads: np.ndarray) -> np.ndarray:
        """The quantiles, all shifted by `spreads` times the forecast's spread, within a limit."""
        return self.logs + (self.spread * spreads.clip(-_LARGEST_ERROR, _LARGEST_ERROR))[..., None]


def adapted(
    now: Prediction, past: Prediction, steps: np.ndarray, hindsight: Hindsight
) -> tuple[np.ndarray, np.ndarray]:
    """Correct the network's forecasts by a regression on its past errors.

    Returns:
        The corrected `now.logs` and `past.logs`. Each past forecast is corrected by a fit to other
        origins, so that its error is a fair test.
    """
    errors = (hindsight.truth - past.logs[..., MEDIAN]) / past.spread
    known = np.isfinite(errors)
    if not known.any():
        return now.logs, past.logs
    errors = np.where(known, errors, 0).clip(-_LARGEST_ERROR, _LARGEST_ERROR)
    weight = np.where(known, hindsight.importance(past.logs) * past.spread, 0)
    weight /= weight.sum()
    design, new = _designs(past.hidden, now.hidden, weight)

    # Where a few large series or one peak have most of the weight, there is less to learn from.
    origins = 1 / np.sum(weight.sum(axis=(1, 2)) ** 2)
    series = min(1 / np.sum(weight.sum(axis=2) ** 2) / origins, _MOST_INDEPENDENT)
    penalty = _RIDGE / (series * origins) * np.eye(design.shape[-1])
    table = np.concatenate([design, errors[..., None]], axis=-1)
    table = _without_shared_surprises(table, weight, series)
    fold = hindsight.blocks_back // _ORIGINS_TOGETHER % _FOLDS
    moments = [_moments(table[fold == held], weight[fold == held]) for held in range(_FOLDS)]

    def slopes(moment: np.ndarray) -> np.ndarray:
        return np.linalg.solve(moment[:-1, :-1] + penalty, moment[:-1, -1])

    total, corrections = np.sum(moments, axis=0), np.empty_like(errors)
    for held, moment in enumerate(moments):
        corrections[fold == held] = design[fold == held] @ slopes(total - moment)
    # The correction fades over steps that are further ahead than any that it was fitted to.
    reach = np.minimum(hindsight.steps[-1] / steps, 1)
    # It also fades for a series that is unlike any in the past. Past rows of the design have a norm
    # of about 1, so a larger norm marks such a series.
    reach = reach / np.maximum(np.linalg.norm(new, axis=-1), 1)
    return now.moved(reach * (new @ slopes(total))), past.moved(corrections)


def _designs(past: np.ndarray, now: np.ndarray, weight: np.ndarray) -> list[np.ndarray]:
    """The regression's design matrices for the hidden layers `past` and `now`.

    Both are centred and scaled by the mean and size of `past`, and get a constant column.
    """
    centre = np.tensordot(weight, past, weight.ndim)
    size = np.sqrt(np.sum(weight * ((past - centre) ** 2).sum(axis=-1))) + 1e-3
    constant = (0, 0), (0, 0), (0, 0), (0, 1)
    return [
        np.pad((hidden - centre) / size, constant[-hidden.ndim :], constant_values=_INTERCEPT)
        for hidden in (past, now)
    ]


def _without_shared_surprises(table: np.ndarray, weight: np.ndarray, series: float) -> np.ndarray:
    """Take out most of the mean over series, as a regression with a random effect of time does.

    When a wave turns, all series err together. That is one piece of evidence and not fifty, and a
    plain regression would expect the same surprise again.
    """
    total = weight.sum(axis=1, keepdims=True) + 1e-300
    mean = (table * (weight / total)[..., None]).sum(axis=1, keepdims=True)
    return table - (1 - 1 / np.sqrt(1 + _SHARED_NOISE * series)) * mean


def _moments(table: np.ndarray, weight: np.ndarray) -> np.ndarray:
    rows = (table * np.sqrt(weight)[..., None]).reshape(-1, table.shape[-1])
    return rows.T @ rows
