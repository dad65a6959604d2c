"""Averages over members. Arrays have members first and levels last; NaN means no forecast."""

import numpy as np

_ROUNDING = 1e-9  # a sum of shares that is this close to a half counts as exactly a half


def shares(quantiles: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Member x ... x 1: the weights of the members that forecast a cell, scaled to sum to 1."""
    present = np.isfinite(quantiles).all(axis=-1, keepdims=True)
    other_axes = tuple(range(1, quantiles.ndim))
    weight = present * np.expand_dims(weights, other_axes)
    total = weight.sum(axis=0)
    return weight / np.where(total > 0, total, np.nan)


def weighted_mean(quantiles: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return (shares(quantiles, weights) * np.nan_to_num(quantiles)).sum(axis=0)


def weighted_median(quantiles: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The members' weighted median at each level.

    Where the weight divides evenly, it is midway between two members, as the plain median is.
    """
    values, share = _ranked(quantiles, weights)
    reached = share.cumsum(axis=0)

    def first_past(threshold: float) -> np.ndarray:
        rank = (reached > threshold).argmax(axis=0)
        return np.take_along_axis(values, rank[None], axis=0)[0]

    lower, upper = first_past(0.5 - _ROUNDING), first_past(0.5 + _ROUNDING)
    return np.where(np.isnan(reached[-1]), np.nan, (lower + upper) / 2)


def trimmed_mean(quantiles: np.ndarray, weights: np.ndarray, trim: float) -> np.ndarray:
    """The weighted mean without the share `trim` of the weight at each end."""
    values, share = _ranked(quantiles, weights)
    kept = np.diff(share.cumsum(axis=0).clip(trim, 1 - trim), axis=0, prepend=trim)
    return (kept * np.nan_to_num(values)).sum(axis=0) / (1 - 2 * trim)


def _ranked(quantiles: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The members' values in ascending order at each level, and their shares in the same order."""
    order = np.argsort(quantiles, axis=0)
    # `cells` are positions in the flattened `quantiles`. The shares have no axis of levels, so
    # their positions are these divided by the number of levels.
    cells = order * order[0].size + np.arange(order[0].size).reshape(order.shape[1:])
    return quantiles.take(cells), shares(quantiles, weights).take(cells // order.shape[-1])


def weighted_quantile(values: np.ndarray, weights: np.ndarray, level: float) -> float:
    """The least of `values` (one axis, no NaN) that has this share of the weight at or below it."""
    return float(np.quantile(values, level, weights=weights, method="inverted_cdf"))
