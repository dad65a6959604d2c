"""A stationary ARMA model for each location, by exact maximum likelihood.

A baseline in Wang et al., "Examining Deep Learning Models with Multiple Data Sources for COVID-19
Forecasting". One Kalman filter runs over all locations at once; the last axis is the location.
"""

import numpy as np
from scipy.special import ndtri

from harness import Forecast, History, Needs, Request

from .marquardt import minimise

_LARGEST_CORRELATION = 0.995  # partial autocorrelations below 1 keep the model stationary
# The fit starts from the series' own autocorrelation at lag 1, limited to this size.
_LARGEST_FIRST_CORRELATION = 0.9


class ARMA:
    """y[t] - m = sum of phi[i] (y[t-i] - m) + e[t] + sum of theta[j] e[t-j], with normal e.

    Args:
        p: the autoregressive order.
        q: the moving-average order.
    """

    def __init__(self, *, p: int = 3, q: int = 2) -> None:
        if p < 0 or q < 0:
            raise ValueError("p and q must be at least 0")
        self.p, self.q = p, q
        self.needs = Needs(min_history=p + q + 3)

    def forecast(self, history: History, request: Request) -> Forecast:
        target = history.target.clip(lower=0)
        enough = (target.count() >= self.needs.min_history).to_numpy()
        centre, spread = target.mean().to_numpy(), target.std().to_numpy()
        varying = enough & (spread > 0)
        mean = np.tile(centre, (max(request.steps), 1))
        deviation = np.zeros_like(mean)
        if varying.any():
            values = (target.to_numpy()[:, varying] - centre[varying]) / spread[varying]
            ahead, variance = self._predict(self._fit(values), values, len(mean))
            mean[:, varying] += spread[varying] * ahead
            deviation[:, varying] = spread[varying] * np.sqrt(variance)
        quantiles = mean.T[..., None] + deviation.T[..., None] * ndtri(request.quantiles)
        reason = f"fewer than {self.needs.min_history} reports"
        return Forecast(
            quantiles=np.maximum(quantiles[:, np.asarray(request.steps) - 1], 0),
            failed=dict.fromkeys(target.columns[~enough], reason),
        )

    def _coefficients(self, free: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """phi, theta and the mean, from unconstrained parameters."""
        return stationary(free[: self.p]), -stationary(free[self.p : -1]), free[-1]

    def _fit(self, values: np.ndarray) -> np.ndarray:
        """Fit `values` (time x location), and return the unconstrained parameters.

        They are (p + q + 1) x location; `_coefficients` converts them.
        """

        def residuals(free: np.ndarray, locations: np.ndarray) -> np.ndarray:
            phi, theta, level = self._coefficients(free)
            centred = values[:, locations] - level
            return likelihood_residuals(centred, *kalman_filter(centred, phi, theta))

        start = np.zeros((self.p + self.q + 1, values.shape[1]))
        if self.p:
            correlation = np.nansum(values[1:] * values[:-1], axis=0) / np.nansum(values**2, axis=0)
            limit = _LARGEST_FIRST_CORRELATION
            start[0] = np.arctanh(np.clip(correlation, -limit, limit))
        return minimise(residuals, start)

    def _predict(
        self, free: np.ndarray, values: np.ndarray, steps: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The forecast's means and variances, each step x location.

        The Kalman filter gives them if the future is treated as missing reports.
        """
        phi, theta, level = self._coefficients(free)
        centred = np.vstack([values - level, np.full((steps, len(level)), np.nan)])
        predicted, variance = kalman_filter(centred, phi, theta)
        degrees_of_freedom = np.isfinite(values).sum(axis=0) - len(free)
        noise = np.nansum((centred - predicted) ** 2 / variance, axis=0) / degrees_of_freedom
        return predicted[-steps:] + level, noise * variance[-steps:]


def stationary(free: np.ndarray) -> np.ndarray:
    """Map any real numbers (lag x location) to the coefficients of a stationary autoregression.

    They are first squashed to between -1 and 1, and read as partial autocorrelations.
    """
    coefficients = _LARGEST_CORRELATION * np.tanh(free)
    for lag in range(1, len(free)):
        coefficients[:lag] = coefficients[:lag] - coefficients[lag] * coefficients[:lag][::-1]
    return coefficients


def kalman_filter(
    values: np.ndarray, phi: np.ndarray, theta: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One-step predictions and their variances for noise of size one, both time x location."""
    size, count = max(len(phi), len(theta) + 1), values.shape[1]
    phi = np.pad(phi, ((0, size - len(phi)), (0, 0)))
    shock = np.vstack([np.ones(count), theta, np.zeros((size - len(theta) - 1, count))])
    disturbance = shock[:, None] * shock
    state, covariance = np.zeros((size, count)), _stationary_covariance(phi, disturbance)
    predicted, variance = np.empty_like(values), np.empty_like(values)
    for time, observed in enumerate(values):
        predicted[time], variance[time] = state[0], np.maximum(covariance[0, 0], 1)
        seen = np.isfinite(observed)
        # A missing report has no gain, so the state is only carried forward.
        gain = covariance[0] * np.where(seen, 1 / variance[time], 0.0)
        state = _advance(state + gain * np.where(seen, observed - state[0], 0), phi)
        covariance -= gain[:, None] * covariance[0]
        # The next covariance is T P T' + disturbance, with T applied to one axis at a time.
        half = _advance(covariance, phi[:, None])
        covariance = _advance(half.swapaxes(0, 1), phi[:, None]) + disturbance
    return predicted, variance


def _advance(state: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """The transition matrix times `state`, along its first axis."""
    following = phi * state[0]
    following[:-1] += state[1:]
    return following


def _stationary_covariance(phi: np.ndarray, disturbance: np.ndarray) -> np.ndarray:
    """The solution of P = T P T' + disturbance, size x size x location."""
    size, count = phi.shape
    transition = np.repeat(np.eye(size, k=1)[..., None], count, axis=2)
    transition[:, 0] = phi
    # With P flattened, T P T' is the Kronecker product of T with itself, times P.
    kronecker = transition[:, None, :, None] * transition[:, None]
    system = np.eye(size**2) - np.moveaxis(kronecker.reshape(size**2, size**2, count), 2, 0)
    solved = np.linalg.solve(system, disturbance.reshape(size**2, count).T[..., None])
    return np.ascontiguousarray(solved[..., 0].T).reshape(size, size, count)


def likelihood_residuals(
    values: np.ndarray, predicted: np.ndarray, variance: np.ndarray
) -> np.ndarray:
    """The errors, scaled so that minimising their sum of squares maximises the likelihood."""
    seen = np.isfinite(values)
    geometric_mean = np.exp((np.log(variance) * seen).sum(axis=0) / seen.sum(axis=0))
    return np.where(seen, values - predicted, 0) * np.sqrt(geometric_mean / variance)
