"""The distribution around each centre, from the errors on dates that its fit had not seen."""

import numpy as np

from .folds import Folds
from .trees import Trees

_LARGEST_ERROR_LEVEL = 0.99  # errors above this quantile are learned as if they were at it
_SMALLEST_SHARE = 0.2  # no case is expected to err by less than this share of the mean error
# Examples are grouped by their predicted count, and each group has its own quantiles of errors.
_SMALLEST_GROUP = 1000
_MOST_GROUPS = 30
_SMALL_COUNT = 30  # the count that divides small from large, for median errors and upper tails


def error_sizes(
    ranks: np.ndarray, errors: np.ndarray, weight: np.ndarray, folds: Folds, seed: int
) -> np.ndarray:
    """The expected absolute error of every case, the examples first."""
    sizes = np.minimum(np.abs(errors), np.quantile(np.abs(errors), _LARGEST_ERROR_LEVEL))

    def fit(seen: np.ndarray, unseen: np.ndarray) -> np.ndarray:
        trees = Trees(count=25, leaves=6, leaf_size=200, rate=0.2)
        return trees.predict(ranks[seen], sizes[seen], weight[seen], ranks[unseen], seed)

    # The sizes need a floor: errors are divided by them, and a series that has been flat so far may
    # yet move.
    floor = _SMALLEST_SHARE * np.average(sizes, weights=weight) + 1e-9
    return np.maximum(folds.cross_fit(fit, len(ranks)), floor)


def error_quantiles(
    errors: np.ndarray, weight: np.ndarray, counts: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """New case x level: the quantiles of `errors` among examples with a similar predicted count.

    For large counts the median error is subtracted, since it shows only that a held-out fold
    differs from the others. For small counts it is real, and is kept: most outcomes there are zero,
    and a few are far above.

    Args:
        counts: the predicted count of every case, the examples first.
    """
    example_counts, new_counts = counts[: len(errors)], counts[len(errors) :]
    order = np.argsort(example_counts, kind="stable")
    groups = np.array_split(order, np.clip(len(order) // _SMALLEST_GROUP, 1, _MOST_GROUPS))
    with_median = np.r_[levels, 0.5]
    by_group = np.array(
        [_weighted_quantiles(errors[group], weight[group], with_median) for group in groups]
    )
    # A new case takes each quantile from between the two groups on either side of its count.
    middles = np.log([np.median(example_counts[group]) for group in groups])
    *quantiles, median = (np.interp(np.log(new_counts), middles, level) for level in by_group.T)
    taken_out = median * new_counts / (new_counts + _SMALL_COUNT)
    return np.column_stack(quantiles) - taken_out[:, None]


def tame_upper_tail(logs: np.ndarray, centre: np.ndarray, unit: float) -> np.ndarray:
    """Far above the centre, let quantiles grow linearly and no longer exponentially.

    The errors of an outbreak's first weeks, when small counts grow a hundredfold, would otherwise
    be applied to the large counts that follow.
    """
    knee = np.maximum(centre + 1, np.log(_SMALL_COUNT * unit))[:, None]
    return np.minimum(logs, knee) + np.log1p(np.maximum(logs - knee, 0))


def _weighted_quantiles(values: np.ndarray, weight: np.ndarray, levels: np.ndarray) -> np.ndarray:
    order = np.argsort(values, kind="stable")
    position = (np.cumsum(weight[order]) - weight[order] / 2) / weight.sum()
    return np.interp(levels, position, values[order])
