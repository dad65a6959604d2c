"""The linear pool: the mixture of the members' distributions."""

import numpy as np
from scipy.special import ndtr, ndtri

from .combine import shares, weighted_mean
from .simple import FixedWeights

_BISECTIONS = 30  # these find a quantile to a billionth of the members' range


class LinearPool(FixedWeights):
    """The quantiles of the weighted mean of the members' distribution functions.

    Between two of its quantiles, and beyond the outer two, a member is taken to follow the normal
    distribution that passes through both. Equal quantiles are a point mass.
    """

    def _combine(
        self, quantiles: np.ndarray, weights: np.ndarray, levels: np.ndarray
    ) -> np.ndarray:
        return linear_pool(quantiles, weights, levels)


def linear_pool(quantiles: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """From member x location x step x level to location x step x level."""
    if quantiles.shape[-1] == 1:  # one number is no distribution
        return weighted_mean(quantiles, weights)
    share = shares(quantiles, weights)
    # The mixture's quantile lies between the members' least and greatest at that level.
    counted = np.where(share > 0, quantiles, np.nan)
    low, high = np.fmin.reduce(counted, axis=0), np.fmax.reduce(counted, axis=0)
    members = [_Distribution(member, levels) for member in np.nan_to_num(quantiles)]

    def reaches_level(values: np.ndarray) -> np.ndarray:
        mixed = sum(own * member.cdf(values) for own, member in zip(share, members, strict=True))
        return np.asarray(mixed) >= levels - 1e-12

    high = np.where(reaches_level(low), low, high)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        reached = reaches_level(middle)
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    # A point mass at a whole number would otherwise be missed by a hair, and so not covered.
    whole: np.ndarray = np.floor(high)
    return np.where(whole >= low, whole, high)


def rough_pool(quantiles: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Close to `linear_pool` and far quicker: members are uniform between their quantiles.

    The mixture's distribution function is then a line that bends at each member's quantiles.
    """
    if quantiles.shape[-1] == 1:
        return weighted_mean(quantiles, weights)
    share = shares(quantiles, weights)
    knots = _knots(np.nan_to_num(quantiles))
    slopes = share * np.diff(levels, prepend=0, append=1) / np.diff(knots)
    bends = np.diff(np.nan_to_num(slopes), prepend=0, append=0)

    # From here on a row is one location and step, and holds all members' knots in ascending order.
    rows = share[0].size
    knots = np.moveaxis(knots, 0, 2).reshape(rows, -1)
    bends = np.moveaxis(bends, 0, 2).reshape(rows, -1)
    flat_order = knots.argsort(axis=1) + knots.shape[1] * np.arange(rows)[:, None]
    knots = knots.take(flat_order)
    mixed_slopes = bends.take(flat_order).cumsum(axis=1)
    reached = np.zeros(knots.shape)
    reached[:, 1:] = (np.maximum(mixed_slopes[:, :-1], 0) * np.diff(knots)).cumsum(axis=1)

    # Each row's levels are moved clear of the row before, so that one interpolation serves all.
    row_starts = 2 * np.arange(rows)[:, None]
    pooled = np.interp(row_starts + levels, (row_starts + reached).ravel(), knots.ravel())
    return np.where(np.isnan(share[0]), np.nan, pooled.reshape(quantiles.shape[1:]))


def _knots(quantiles: np.ndarray) -> np.ndarray:
    """The quantiles, with two more for the levels 0 and 1, each as far out as the gap before it."""
    lowest = 2 * quantiles[..., :1] - quantiles[..., 1:2]
    highest = 2 * quantiles[..., -1:] - quantiles[..., -2:-1]
    knots = np.concatenate([lowest, quantiles, highest], axis=-1)
    # Equal knots are moved slightly apart, so that a point mass becomes a steep piece.
    nudge = 1e-8 * (np.abs(knots).max(axis=(0, 3), keepdims=True) + 1e-9)
    knots += nudge * np.arange(knots.shape[-1])
    return knots


class _Distribution:
    """One member's distributions, from its quantiles as location x step x level.

    A piece runs from one quantile to the next, and on it the normal score is a straight line.
    `_starts` and `_slopes` list every piece. `_first` has the position in them of the first piece
    of each location and step.
    """

    def __init__(self, quantiles: np.ndarray, levels: np.ndarray) -> None:
        self._knots = np.ascontiguousarray(np.moveaxis(quantiles, 2, 0))[..., None]
        self._starts = quantiles[..., :-1].ravel()
        self._scores = ndtri(levels)
        with np.errstate(divide="ignore"):
            self._slopes = (np.diff(self._scores) / np.diff(quantiles)).ravel()
        self._first = np.arange(0, len(self._starts), len(levels) - 1).reshape(self._knots[0].shape)

    def cdf(self, values: np.ndarray) -> np.ndarray:
        """The chance of not exceeding each of `values`, which are location x step x level."""
        # A value's piece is the number of inner quantiles that it has reached.
        piece = np.zeros(values.shape, np.int16)
        for knot in self._knots[1:-1]:
            piece += values >= knot
        index = self._first + piece
        with np.errstate(invalid="ignore"):
            score = self._scores[piece] + (values - self._starts[index]) * self._slopes[index]
        # NaN is a value on a point mass in the last piece, above which nothing lies.
        return ndtr(np.where(np.isnan(score), np.inf, score))
