"""Reading a distribution, given by some quantiles, at other levels and as sample paths."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

_SHARED = 0.4  # the share of a path's variance that all series have in common
_PERSISTENCE = 0.85  # the share that moves as a random walk; the rest is new at each step


def at_levels(quantiles: np.ndarray, known: Sequence[float], wanted: Sequence[float]) -> np.ndarray:
    """Convert quantiles (last axis) from the levels `known` to the levels `wanted`.

    Between and beyond the known levels, the distribution has the shape of a normal one.
    """
    scores = ndtri(np.clip(wanted, 1e-6, 1 - 1e-6))
    scores = np.broadcast_to(scores, (*quantiles.shape[:-1], len(scores)))
    return np.maximum.accumulate(_at_scores(quantiles, known, scores), axis=-1)


def sample_paths(
    quantiles: np.ndarray,
    levels: Sequence[float],
    steps: Sequence[int],
    count: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Series x step x draw, with these quantiles at every step.

    A path that is high stays high for a while, as a random walk would, and series move together.
    """
    series, times = len(quantiles), np.asarray(steps, float)
    closeness = np.sqrt(np.minimum.outer(times, times) / np.maximum.outer(times, times))
    mixing = np.linalg.cholesky(_PERSISTENCE * closeness + (1 - _PERSISTENCE) * np.eye(len(times)))
    shocks = np.sqrt(1 - _SHARED) * rng.standard_normal((series, len(times), count))
    shocks += np.sqrt(_SHARED) * rng.standard_normal((len(times), count))
    # Paths get evenly spaced levels, in the order of their shocks, so that even a few paths match
    # the quantiles.
    ranks = (mixing @ shocks).argsort(axis=2).argsort(axis=2)
    return _at_scores(quantiles, levels, ndtri((np.arange(count) + 0.5) / count)[ranks])


def _at_scores(quantiles: np.ndarray, known: Sequence[float], scores: np.ndarray) -> np.ndarray:
    """The values at these z-scores, by linear interpolation of the quantiles against z-score."""
    knots = ndtri(known)
    piece = (np.searchsorted(knots, scores) - 1).clip(0, len(knots) - 2)
    below = np.take_along_axis(quantiles, piece, axis=-1)
    above = np.take_along_axis(quantiles, piece + 1, axis=-1)
    return below + (above - below) * (scores - knots[piece]) / np.diff(knots)[piece]
