"""Section 3: the curves, and the four spaces in which they can be fitted.

Every curve takes `t` as series x time and `parameters` as series x parameter, and returns log D as
series x time with its gradient as series x time x parameter. Logarithms keep the tails exact.
"""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
from scipy.special import log_expit, log_ndtr

Curve = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
Space = Literal["log", "linear", "log_increments", "increments"]

_STEP = 1e-30  # the imaginary step from which a gradient is read
_TINY = 1e-250  # the least value of a user's curve, so that it has a logarithm


def erf(t: np.ndarray, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """D = p (1 + erf(alpha (t - beta))) / 2."""
    alpha, beta, p = parameters.T[..., None]
    x = alpha * (t - beta)
    log_share = log_ndtr(np.sqrt(2) * x)
    slope = np.exp(np.maximum(-(x**2) - log_share, -200)) / np.sqrt(np.pi)
    return np.log(p) + log_share, _gradient(slope, t, alpha, beta, p)


def logistic(t: np.ndarray, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """D = p / (1 + exp(-alpha (t - beta)))."""
    alpha, beta, p = parameters.T[..., None]
    log_share = log_expit(alpha * (t - beta))
    return np.log(p) + log_share, _gradient(-np.expm1(log_share), t, alpha, beta, p)


CURVES: dict[str, Curve] = {"erf": erf, "logistic": logistic}


def own_curve(function: Callable[..., np.ndarray]) -> Curve:
    """Make a `Curve` from a user's D = function(t, *parameters), which must take complex arrays."""

    def curve(t: np.ndarray, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value, gradient = complex_step(partial(function, t), parameters)
        positive = np.maximum(value, _TINY)
        return np.log(positive), gradient / positive[..., None] * (value > _TINY)[..., None]

    return curve


def complex_step(
    function: Callable[..., np.ndarray], parameters: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The value and gradient of `function`, which gets each parameter as a column.

    A tiny imaginary step in a parameter puts the derivative in the imaginary part of the result.
    """
    steps = 1j * _STEP * np.eye(parameters.shape[1])
    values = np.stack([function(*(parameters + step).T[..., None]) for step in steps], axis=-1)
    if not np.iscomplexobj(values):
        raise ValueError("the function drops imaginary parts, which its gradient is read from")
    return values[..., 0].real, values.imag / _STEP


def in_space(
    curve: Curve, space: Space, t: np.ndarray, parameters: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The curve and its gradient in a fitting space. An increment is that from t - 1 to t."""

    def at(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value, gradient = curve(times, parameters)
        if space.startswith("log"):
            return value, gradient
        return np.exp(value), np.exp(value)[..., None] * gradient

    value, gradient = at(t)
    if space.endswith("increments"):
        before, gradient_before = at(t - 1)
        return value - before, gradient - gradient_before
    return value, gradient


def data_in_space(log_rates: np.ndarray, space: Space) -> np.ndarray:
    """Series x time. The first day has no increment, so it is NaN in those spaces."""
    values = log_rates if space.startswith("log") else np.exp(log_rates)
    return np.diff(values, prepend=np.nan) if space.endswith("increments") else values


def _gradient(
    slope: np.ndarray, t: np.ndarray, alpha: np.ndarray, beta: np.ndarray, p: np.ndarray
) -> np.ndarray:
    """The gradient of log D by alpha, beta and p.

    `slope` is the derivative of log D with respect to x = alpha (t - beta).
    """
    by_p = np.broadcast_to(1 / p, slope.shape)
    return np.stack([slope * (t - beta), -slope * alpha, by_p], axis=-1)
