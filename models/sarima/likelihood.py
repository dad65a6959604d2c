"""The exact Gaussian likelihood of a seasonal ARIMA, and its forecasts.

After its autoregression is taken out, a series has a banded covariance (Ansley, "An algorithm for
the exact likelihood of a mixed autoregressive-moving average process"). One Cholesky factor of that
is far cheaper than a Kalman filter whose state spans four seasons.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import optimize, signal, special
from scipy.linalg import lapack

from .orders import LARGEST_CORRELATION, Order, from_correlations, to_correlations

_ITERATIONS = 50
_CONVERGED = 4  # `leastsq` gives a status up to this when it has met a tolerance


@dataclass(frozen=True)
class FittedModel:
    series: np.ndarray
    order: Order
    coefficients: np.ndarray
    converged: bool

    def forecast(self, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation at each step."""
        ar, ma = self.order.polynomials(self.coefficients)
        changes, differencing = self.order.differenced(self.series), self.order.differencing()
        errors, factor = innovations(changes, ar, ma, steps)
        seen, lags = len(changes), len(ar) - 1

        def continued(past: np.ndarray) -> np.ndarray:
            """Time x column. Column 0 is the mean, and each other one follows a future error."""
            values = np.zeros((len(past) + steps, 1 + steps))
            values[:-steps, 0] = past
            return values

        shocks, filtered, levels = continued(errors), continued(changes), continued(self.series)
        shocks[-steps:, 1:] = np.eye(steps)
        # Differencing shortens the series, so `time` indexes the changes and `now` the levels.
        for time, now in enumerate(range(len(self.series), len(levels)), seen):
            back = np.arange(min(len(factor), time + 1))
            filtered[time] = factor[back, time - back] @ shocks[time - back]
            if time >= lags:
                filtered[time] -= ar[:0:-1] @ filtered[time - lags : time]
            earlier = levels[now + 1 - len(differencing) : now]
            levels[now] = filtered[time] - differencing[:0:-1] @ earlier
        variance = np.mean(errors**2) * (levels[-steps:, 1:] ** 2).sum(axis=1)
        return levels[-steps:, 0], np.sqrt(variance)

    def diagnostics(self) -> dict[str, float]:
        """The paper's residual and Q-Q plots, as numbers."""
        changes = self.order.differenced(self.series)
        errors = innovations(changes, *self.order.polynomials(self.coefficients))[0]
        errors, count = errors - errors.mean(), len(errors)
        lags = np.arange(1, min(self.order.coefficients + 2 * self.order.season, count // 2) + 1)
        correlations = np.correlate(errors, errors, "full")[count - 1 + lags] / (errors @ errors)
        ljung_box = count * (count + 2) * (correlations**2 / (count - lags)).sum()
        normal = special.ndtri((np.arange(count) + 0.5) / count)
        qq_correlation = np.sort(errors) @ normal / np.sqrt((errors @ errors) * (normal @ normal))
        return {
            "ljung_box_p": special.chdtrc(len(lags) - self.order.coefficients, ljung_box),
            "qq_correlation": qq_correlation,
        }


def maximum_likelihood(series: np.ndarray, order: Order, start: np.ndarray) -> FittedModel:
    """The best stationary and invertible coefficients, searched from `start`."""
    if not order.coefficients:
        return FittedModel(series, order, start, converged=True)
    changes = order.differenced(series)

    def coefficients(free: np.ndarray) -> np.ndarray:
        """The free parameters are angles, whose sines are the partial autocorrelations."""
        parts = order.split(LARGEST_CORRELATION * np.sin(free))
        return np.concatenate([from_correlations(part) for part in parts])

    def residuals(free: np.ndarray) -> np.ndarray:
        """Errors, scaled so that minimising their sum of squares maximises the likelihood."""
        try:
            errors, factor = innovations(changes, *order.polynomials(coefficients(free)))
        except np.linalg.LinAlgError:  # a step too near a unit root, which is then refused
            return np.full(len(changes), 1e6)
        return errors * np.exp(np.log(factor[0]).sum() / len(errors))

    correlations = np.concatenate([to_correlations(part) for part in order.split(start)])
    # Adding 2 pi keeps the angles away from zero. `leastsq` takes steps relative to each value,
    # which would vanish there.
    first = np.arcsin(correlations) + np.pi * 2
    most = _ITERATIONS * (len(first) + 1)
    best, status = optimize.leastsq(residuals, first, ftol=1e-5, maxfev=most, factor=0.1)
    return FittedModel(series, order, coefficients(best), converged=status <= _CONVERGED)


def innovations(
    changes: np.ndarray, ar: np.ndarray, ma: np.ndarray, ahead: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """The standardised one-step errors, and the Cholesky factor of the series' covariance.

    The factor is in banded form, as lag x time, and extends `ahead` steps beyond the series.
    """
    p, q, count = len(ar) - 1, len(ma) - 1, len(changes)
    equations, band = _layout(p, q, count + ahead)
    # Each row has a covariance by lag. Row 0 is of the series with itself, row 1 of the series with
    # its moving-average part, and row 2 of that part with itself.
    covariances = np.zeros((3, max(p, q) + 1))
    impulse_response = signal.lfilter([1.0], ar, ma) if p else ma
    covariances[1, : q + 1] = np.correlate(ma, impulse_response, "full")[q:]
    covariances[2, : q + 1] = np.correlate(ma, ma, "full")[q:]
    filtered = changes
    if p:
        system = np.bincount(equations, np.tile(ar, p + 1), (p + 1) ** 2).reshape(p + 1, p + 1)
        covariances[0, : p + 1] = lapack.dgesv(system, covariances[1, : p + 1])[2]
        filtered = np.concatenate([changes[:p], np.convolve(changes, ar)[p:count]])
    factor, problem = lapack.dpbtrf(covariances.take(band).T, lower=1)
    if problem:
        raise np.linalg.LinAlgError("its covariance is singular")
    return lapack.dtbtrs(factor[:, :count], filtered, uplo="L")[0], factor


@lru_cache(maxsize=8)
def _layout(p: int, q: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each term of the Yule-Walker equations goes, and which covariances fill the band."""
    row, term = np.indices((p + 1, p + 1))
    time, lag = np.indices((count, max(p - 1, q) + 1))
    # The first p values are the series itself, and the later ones its moving average. So a pair's
    # row of `covariances` is the number of its two values that are later ones.
    kind = np.select([time >= p, time + lag >= p], [2, 1], default=0)
    equations = (row * (p + 1) + abs(row - term)).ravel()
    return equations, kind * (max(p, q) + 1) + lag
