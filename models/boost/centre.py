"""The centre of each forecast: a robust linear trend, and trees that correct its errors."""

import numpy as np

from .features import Features
from .folds import Folds
from .trees import Trees

_RIDGE = 0.01  # the penalty on the trend's squared slopes
_REWEIGHTINGS = 3
_TREND_SHARE = 0.5  # the trees start from this much of the linear forecast
_TYPICAL_NOISE = 0.4  # in logs; a series with this much noise is neither rough nor smooth
_LARGEST_RISE = 3.0  # in logs: twentyfold
_SMALL_ERROR = 0.3  # in logs; the trend's larger errors count in proportion, not squared
# For the trees, a larger error of the trend, such as from a backlog, is clipped to this, in logs.
_LARGEST_SURPRISE = 1.5


def expected_changes(
    features: Features,
    ranks: np.ndarray,
    change: np.ndarray,
    weight: np.ndarray,
    folds: Folds,
    tree_count: int,
    seed: int,
) -> np.ndarray:
    """The predicted change of every case, the examples first.

    Args:
        ranks: case x feature, the binned features that the trees read.
        change, weight: the outcome and the weight of each example.
    """
    design = _design(features)
    trees = Trees(count=tree_count, leaves=16, leaf_size=50, rate=0.15)

    def fit(seen: np.ndarray, unseen: np.ndarray) -> np.ndarray:
        trend = _TREND_SHARE * (design @ _robust_ridge(design[seen], change[seen], weight[seen]))
        rest = (change[seen] - trend[seen]).clip(-_LARGEST_SURPRISE, _LARGEST_SURPRISE)
        return trend[unseen] + trees.predict(ranks[seen], rest, weight[seen], ranks[unseen], seed)

    return np.minimum(folds.cross_fit(fit, len(design)), _LARGEST_RISE)


def _design(features: Features) -> np.ndarray:
    """Case x column: the trends, and their products with a series' roughness and with the step.

    The products let each trend's slope vary with those two.
    """
    design = features.trends.to_numpy(np.float32)
    roughness = features.noise / (features.noise + _TYPICAL_NOISE) - 0.5
    reach = np.sqrt(features.weeks_ahead)
    for factor in (roughness, reach - reach.mean()):
        design = np.c_[design, 2 * design * factor[:, None].astype(np.float32)]
    return design


def _robust_ridge(design: np.ndarray, change: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The slopes of a ridge regression, reweighted to come near the least absolute error.

    There is no intercept, so a series without a trend is predicted not to change.
    """
    errors = change
    change = change.astype(np.float32)
    for _ in range(_REWEIGHTINGS):
        share = weight / np.maximum(np.abs(errors), _SMALL_ERROR)
        weighted = design.T * (share / share.sum()).astype(np.float32)
        gram = weighted @ design + _RIDGE * np.eye(design.shape[1])
        slopes = np.linalg.solve(gram, weighted @ change).astype(np.float32)
        errors = change - design @ slopes
    return slopes
