"""Sections 2.2.3 and 2.2.4: quantiles from the validation errors of similar predictions."""

import numpy as np
from sklearn.cluster import KMeans

_SMALL_CLUSTER = 5  # The paper pads a cluster of up to this many errors with multiples of them.
_FIRST_DEFLATED_DAY, _LAST_DEFLATED_DAY = 7, 14
_ZERO = 1e-6  # a prediction up to this counts as zero


def deflation_factors(days: int, daily: float) -> np.ndarray:
    """Our reading of equation 1: 1 - daily x day from day 7, and no further after day 14."""
    day = np.arange(1, days + 1)
    return np.where(day < _FIRST_DEFLATED_DAY, 1, 1 - daily * np.minimum(day, _LAST_DEFLATED_DAY))


def cluster_quantiles(errors: np.ndarray, levels: np.ndarray, stretch: float) -> np.ndarray:
    """Quantiles of one cluster's errors, stretched about their median."""
    if len(errors) <= _SMALL_CLUSTER:
        errors = np.append(np.outer(errors, (1, 0.5, -0.5, -1)), 0)
    median = np.median(errors)
    return median + stretch * (np.quantile(errors, levels) - median)


def add_error_bars(
    points: np.ndarray,
    validated: np.ndarray,
    errors: np.ndarray,
    levels: np.ndarray,
    *,
    clusters: int,
    stretch: float,
    power: float,
) -> np.ndarray:
    """Location x day x level: quantiles around the point forecasts `points`.

    Days after the last validation day use the error bars of that day.

    Args:
        validated, errors: location x validation day: the predictions, and the truth less them.
        power: predictions are clustered after being raised to it.
    """
    quantiles = np.zeros((*points.shape, len(levels)))
    last = validated.shape[1] - 1
    for day in range(min(last + 1, points.shape[1])):
        known = np.isfinite(errors[:, day])
        # Zeros get no bars, so their errors are used only if nothing else was validated.
        kept = known & (validated[:, day] > _ZERO)
        if not kept.any():
            kept = known
        centres, labels = _cluster(validated[kept, day] ** power, clusters)
        own = errors[kept, day]
        bars = np.array(
            [cluster_quantiles(own[labels == n], levels, stretch) for n in range(len(centres))]
        )
        days = slice(day, day + 1 if day < last else None)
        midpoints = (centres[1:] + centres[:-1]) / 2
        nearest = np.searchsorted(midpoints, points[:, days] ** power)
        quantiles[:, days] = points[:, days, None] + bars[nearest]
    return np.where((points <= _ZERO)[..., None], 0.0, np.maximum(quantiles, 0))


def _cluster(values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Ascending centres, and each value's cluster."""
    distinct = np.unique(values.round(6))
    if len(distinct) <= 1:
        return np.zeros(1), np.zeros(len(values), dtype=int)
    found = KMeans(min(count, len(distinct)), n_init=3, random_state=0).fit(values[:, None])
    centres = found.cluster_centers_[:, 0]
    return np.sort(centres), centres.argsort().argsort()[found.labels_]


def sample_paths(quantiles: np.ndarray, errors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Location x day x draw: paths made by reordering each day's evenly spaced quantiles.

    The order is random, but correlated between days as the signs of the validation errors were.
    This is a normal copula.
    """
    signs = np.sign(np.nan_to_num(errors))
    days, squares = signs.shape[1], (signs**2).sum()
    # This is the mean product of the signs on two different days of one location.
    agreement = ((signs.sum(axis=1) ** 2).sum() - squares) / max(squares * (days - 1), 1)
    # The signs of two normal variables agree that much when they have this correlation.
    correlation = np.sin(np.pi / 2 * np.clip(agreement, 0, 1))
    shape = quantiles.shape[1:]
    lasting, passing = rng.standard_normal(shape[1]), rng.standard_normal(shape)
    normal = np.sqrt(correlation) * lasting + np.sqrt(1 - correlation) * passing
    return np.take_along_axis(quantiles, normal.argsort().argsort()[None], axis=2)
