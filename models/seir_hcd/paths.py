"""Sample paths around a fitted curve."""

import numpy as np

from .equations import WEEK

DRAWS = 500
_NOISE_WEEKS = 8  # the latest weeks, on which the paths' errors are measured
_LEAST_WEEKLY_CHANGE, _MOST_WEEKLY_CHANGE = 0.1, 0.5  # of the random walk in the log of the level
_LEAST_EXCESS, _MOST_EXCESS = 1e-4, 2  # of the daily variance over Poisson's, per squared mean


def sample_paths(
    observed: np.ndarray, expected: np.ndarray, ahead: int, rng: np.random.Generator
) -> np.ndarray:
    """Day x draw: random paths around the last `ahead` days of the curve `expected`.

    Each path has three errors, whose sizes are measured on the history: the curve's recent misfit,
    a random walk of the level, and daily reporting noise.
    """
    weeks = observed[len(observed) % WEEK :].reshape(-1, WEEK)[-_NOISE_WEEKS:]
    fitted = np.pad(expected[:-ahead], (WEEK, 0))[-WEEK:]
    misfit = abs(np.sqrt(fitted.mean()) - np.sqrt(weeks[-1].mean()))

    roots = np.sqrt(expected[-ahead:, None]) + misfit * rng.standard_normal(DRAWS)
    walk = np.cumsum(_daily_volatility(weeks) * rng.standard_normal((ahead, DRAWS)), axis=0)
    mean = np.maximum(roots, 0) ** 2 * np.exp(walk)
    shape = _noise_shape(weeks)
    return rng.poisson(mean * rng.gamma(shape, 1 / shape, mean.shape))


def _daily_volatility(weeks: np.ndarray) -> float:
    """The standard deviation of a day's change in the log of the level, from week x day."""
    totals = weeks.sum(axis=1) + 1
    # What Poisson noise alone would give is taken off, since the paths get that noise separately.
    changes = np.diff(np.log(totals)) ** 2 - 1 / totals[1:] - 1 / totals[:-1]
    variance = np.average(changes, weights=totals[1:])
    return np.sqrt(np.clip(variance, _LEAST_WEEKLY_CHANGE**2, _MOST_WEEKLY_CHANGE**2) / WEEK)


def _noise_shape(weeks: np.ndarray) -> float:
    """The shape of the negative binomial by which days vary within their week, from week x day."""
    means = weeks.mean(axis=1)
    excess = (weeks.var(axis=1, ddof=1) - means).sum() / max((means**2).sum(), 1e-9)
    return 1 / np.clip(excess, _LEAST_EXCESS, _MOST_EXCESS)
