"""Averages of per-forecast scores within groups."""

import numpy as np

from harness._scoring.metrics import to_log_scale

POINT_METRICS = ("mae", "mse", "rmse", "mape", "wape", "rmsle", "accuracy", "pcorr")


_ROUNDING_SPREAD = 1e-10
"""A spread below this share of the mean is what rounding leaves of a constant series."""
_TIE_TOLERANCE = 1e-12
"""Errors that differ by less than this share differ only by rounding."""


class Groups:
    """Averages rows within groups. `numbers` gives each row's group, from 0 to `size` - 1.

    NaN values do not count, and a group without rows gives NaN.
    """

    def __init__(self, numbers: np.ndarray, size: int) -> None:
        self.numbers, self.size = numbers, size
        self.counts = np.bincount(numbers, minlength=size)

    def mean(self, values: np.ndarray) -> np.ndarray:
        missing, counts = np.isnan(values), self.counts
        if missing.any():
            values = np.where(missing, 0.0, values)
            counts = counts - np.bincount(self.numbers[missing], minlength=self.size)
        return ratio(np.bincount(self.numbers, values, self.size), counts)

    def any(self, flags: np.ndarray) -> np.ndarray:
        return np.bincount(self.numbers[flags], minlength=self.size) > 0


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """The quotient, with NaN where the denominator is 0."""
    result = np.full(np.broadcast_shapes(numerator.shape, denominator.shape), np.nan)
    return np.divide(numerator, denominator, out=result, where=denominator != 0)


def point_metrics(
    groups: Groups, point: np.ndarray, observed: np.ndarray, is_log_scale: bool
) -> dict[str, np.ndarray]:
    """The errors of point forecasts, for each group."""
    if np.isnan(point).any():
        observed = np.where(np.isnan(point), np.nan, observed)
    error = np.abs(point - observed)
    mae, mse = groups.mean(error), groups.mean(error**2)
    log_error = error if is_log_scale else to_log_scale(point) - to_log_scale(observed)
    return {
        "mae": mae,
        "mse": mse,
        "rmse": np.sqrt(mse),
        "mape": 100 * groups.mean(ratio(error, np.abs(observed))),
        "wape": 100 * ratio(mae, groups.mean(np.abs(observed))),
        "rmsle": np.sqrt(groups.mean(log_error**2)),
        "accuracy": 1 - np.sqrt(groups.mean(ratio(error, observed + 1) ** 2)),
        "pcorr": _correlation(groups, point, observed),
    }


def _correlation(groups: Groups, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    def centred(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = groups.mean(values)
        values = values - mean[groups.numbers]
        spread = np.sqrt(groups.mean(values**2))
        # A constant series has no correlation.
        return values, np.where(spread > _ROUNDING_SPREAD * np.abs(mean), spread, 0.0)

    (x, x_spread), (y, y_spread) = centred(x), centred(y)
    return ratio(groups.mean(x * y), x_spread * y_spread).clip(-1, 1)


def best_shares(errors: np.ndarray, group: Groups) -> np.ndarray:
    """How often each model has the lowest error, as groups x models. Tied models split the win.

    `errors` has a row for each pair of location and horizon, and a column for each model. `group`
    groups those rows.
    """
    lowest = np.fmin.reduce(errors, axis=1, keepdims=True)
    wins = errors <= lowest * (1 + _TIE_TOLERANCE)
    shares = ratio(wins.astype(float), wins.sum(axis=1, keepdims=True))
    return np.column_stack([group.mean(column) for column in shares.T])
