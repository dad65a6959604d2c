"""The linear pool: the mixture of the members' distributions."""

import numpy as np
from scipy.special import ndtr, ndtri

from .combine import shares, weighted_mean
from .simple import FixedWeights

_BISECTIONS = 30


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
        mixed = sum(w * member.cdf(values) for w, member in zip(share, members, strict=True))
        return np.asarray(mixed) >= levels - 1e-12

    high = np.where(reaches_level(low), low, high)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        reached = reaches_level(middle)
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    # A point mass at a whole number would otherwise be missed by a hair, and so not covered.
    return high - (np.floor(high) >= low) * (high % 1)


def rough_pool(quantiles: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Close to `linear_pool` and far quicker: members are uniform between their quantiles.

    The mixture's distribution function is then a line that bends at each member's quantiles.
    """
    if quantiles.shape[-1] == 1:
        return weighted_mean(quantiles, weights)
    share, knots = shares(quantiles, weights), np.nan_to_num(quantiles)
    ends = 2 * knots[..., [0, -1]] - knots[..., [1, -2]]
    knots = np.concatenate([ends[..., :1], knots, ends[..., 1:]], axis=-1)
    # A point mass becomes a steep piece.
    knots += 1e-8 * (np.abs(knots).max(axis=(0, 3), keepdims=True) + 1e-9) * range(len(levels) + 2)
    slopes = share * np.diff(levels, prepend=0, append=1) / np.diff(knots)
    knots, bends = (
        np.moveaxis(part, 0, 2).reshape(share[0].size, -1)
        for part in (knots, np.diff(np.nan_to_num(slopes), prepend=0, append=0))
    )
    order = knots.argsort(axis=1) + knots.shape[1] * np.arange(len(knots))[:, None]
    knots, slopes = knots.take(order), bends.take(order).cumsum(axis=1)
    reached = np.zeros(knots.shape)
    reached[:, 1:] = (np.maximum(slopes[:, :-1], 0) * np.diff(knots)).cumsum(axis=1)
    cells = 2 * np.arange(len(knots))[:, None]  # so that one interpolation serves them all
    pooled = np.interp(cells + levels, (cells + reached).ravel(), knots.ravel())
    return np.where(np.isnan(share[0]), np.nan, pooled.reshape(quantiles.shape[1:]))


class _Distribution:
    """One member's distributions, from its quantiles as location x step x level."""

    def __init__(self, quantiles: np.ndarray, levels: np.ndarray) -> None:
        self._knots = np.ascontiguousarray(np.moveaxis(quantiles, 2, 0))[..., None]
        self._starts = quantiles[..., :-1].ravel()
        self._scores = ndtri(levels)
        with np.errstate(divide="ignore"):
            self._slopes = (np.diff(self._scores) / np.diff(quantiles)).ravel()
        self._first = np.arange(0, len(self._starts), len(levels) - 1).reshape(self._knots[0].shape)

    def cdf(self, values: np.ndarray) -> np.ndarray:
        piece = np.zeros(values.shape, np.int16)
        for knot in self._knots[1:-1]:
            piece += values >= knot
        index = self._first + piece
        with np.errstate(invalid="ignore"):
            score = self._scores[piece] + (values - self._starts[index]) * self._slopes[index]
        # NaN is a value on a point mass in the last piece, above which nothing lies.
        return ndtr(np.where(np.isnan(score), np.inf, score))
