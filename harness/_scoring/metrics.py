"""Scores of single forecasts. Each takes a row per forecast and returns a value per forecast.

`observed` has the shape (forecasts,). Sums avoid BLAS, whose last digit can vary with its threads.
"""

import numpy as np

_LEVEL_TOLERANCE = 1e-9
"""Levels that differ by less than this differ only by rounding."""


def pinball(quantiles: np.ndarray, levels: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The mean over levels t of max(t (y - q), (t - 1)(y - q)). `quantiles`: forecasts x levels."""
    error = observed[:, None] - quantiles
    error *= levels - (error < 0)  # t - 1[y < q], in one pass over a large array
    return _row_sums(error) / len(levels)


def is_symmetric(levels: np.ndarray) -> bool:
    """Whether the sorted levels pair up into central intervals of less than 100%."""
    pair_up = np.allclose(levels + levels[::-1], 1, rtol=0, atol=_LEVEL_TOLERANCE)
    return bool(levels[0] > 0 and pair_up)


def wis_parts(
    quantiles: np.ndarray, levels: np.ndarray, observed: np.ndarray
) -> dict[str, np.ndarray]:
    """The weighted interval score's three parts, for symmetric levels.

    Bracher, Ray, Gneiting and Reich, "Evaluating epidemic forecasts in an interval format".
    """
    intervals, y = len(levels) // 2, observed[:, None]
    lower, upper = quantiles[:, :intervals], quantiles[:, ::-1][:, :intervals]
    over, under = _row_sums((lower - y).clip(0)), _row_sums((y - upper).clip(0))
    if len(levels) % 2:
        over += (quantiles[:, intervals] - observed).clip(0) / 2
        under += (observed - quantiles[:, intervals]).clip(0) / 2
    divisor = len(levels) / 2
    return {
        "dispersion": _row_sums((upper - lower) * levels[:intervals]) / divisor,
        "overprediction": over / divisor,
        "underprediction": under / divisor,
    }


def count_below(quantiles: np.ndarray, observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many quantiles are below the observation, and how many are at or below it."""
    y = observed[:, None]
    dtype = np.int8 if quantiles.shape[1] < 127 else np.int32
    below = np.einsum("ij->i", quantiles < y, dtype=dtype)
    at_or_below = np.einsum("ij->i", quantiles <= y, dtype=dtype)
    return below, at_or_below


def quantile_bias(levels: np.ndarray, below: np.ndarray, at_or_below: np.ndarray) -> np.ndarray:
    """From 1 (every quantile too high) to -1, given `count_below`. The levels must hold 0.5."""
    median = int(np.searchsorted(levels, 0.5))
    too_high = 1 - 2 * np.append(0, levels)[at_or_below]
    too_low = 1 - 2 * np.append(levels, 1)[below]
    return np.where(at_or_below <= median, too_high, np.where(below > median, too_low, 0.0))


def covered(
    levels: np.ndarray, below: np.ndarray, at_or_below: np.ndarray, percent: float
) -> np.ndarray | None:
    """Whether the central interval holds the observation; None if its ends were not forecast."""
    half_width = percent / 200
    lower = np.flatnonzero(np.abs(levels - 0.5 + half_width) < _LEVEL_TOLERANCE)
    upper = np.flatnonzero(np.abs(levels - 0.5 - half_width) < _LEVEL_TOLERANCE)
    if not (len(lower) and len(upper)):
        return None
    return (at_or_below > lower[0]) & (below <= upper[0])


def crps(sorted_samples: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """mean |x - y| - sum |xi - xj| / (2 n^2), for forecasts x draws sorted along the draws.

    That equals twice the pinball loss of the i-th smallest draw at level (i - 1/2) / n, a sum of
    terms that are never negative, so no digits cancel.
    """
    draws = sorted_samples.shape[1]
    return 2 * pinball(sorted_samples, (np.arange(draws) + 0.5) / draws, observed)


def log_score(probability: np.ndarray) -> np.ndarray:
    """-ln of the probability given to what happened; infinite where that was 0."""
    with np.errstate(divide="ignore"):
        return 0.0 - np.log(probability.clip(0, 1))  # A bare minus would give -0 for certainty.


def rps(cumulative: np.ndarray, category: np.ndarray) -> np.ndarray:
    """The sum over categories k of (F(k) - 1[y <= k])^2, with `category` the position of y."""
    happened = category[:, None] <= np.arange(cumulative.shape[1])
    return _row_sums((cumulative - happened) ** 2)


def brier(probability: np.ndarray, happened: np.ndarray) -> np.ndarray:
    return (probability - happened) ** 2


def to_log_scale(values: np.ndarray) -> np.ndarray:
    """ln(1 + x), with negative values floored at 0."""
    return np.log1p(values.clip(0))


def _row_sums(values: np.ndarray) -> np.ndarray:
    return np.einsum("ij->i", np.ascontiguousarray(values))
