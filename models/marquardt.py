"""Many small nonlinear least-squares problems, one per location, solved together."""

from collections.abc import Callable
from functools import partial

import numpy as np

# From parameters (parameter x column) and each column's problem to residuals (residual x column).
Residuals = Callable[[np.ndarray, np.ndarray], np.ndarray]
# From the same to residuals (column x residual) and derivatives (column x residual x parameter).
Linearised = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

_STEP = 1e-6
_BLOCK = 256  # problems at a time, to keep the working arrays in the processor's cache


def jacobian(
    residuals: Residuals, parameters: np.ndarray, problems: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Residuals (problem x residual) and their derivatives (problem x residual x parameter)."""
    count = len(parameters)
    nudged = parameters[..., None] + _STEP * np.eye(count, count + 1, k=1)[:, None]
    values = residuals(nudged.reshape(count, -1), np.repeat(problems, count + 1))
    values = values.reshape(-1, len(problems), count + 1).swapaxes(0, 1)
    return values[..., 0], (values[..., 1:] - values[..., :1]) / _STEP


def minimise(residuals: Residuals, start: np.ndarray, iterations: int = 50) -> np.ndarray:
    """`descend` without bounds, on derivatives by finite differences."""
    return descend(partial(jacobian, residuals), start, iterations=iterations)[0]


def descend(
    linearised: Linearised,
    start: np.ndarray,
    *,
    bounds: np.ndarray | None = None,
    iterations: int = 50,
    tolerance: float = 1e-5,
) -> tuple[np.ndarray, np.ndarray]:
    """Levenberg-Marquardt for parameters of about size one: the best, and their squared errors.

    Args:
        start: parameter x problem.
        bounds: parameter x (lowest, highest).
        tolerance: a problem is solved once a step removes less than this share of its error.
    """
    size, count = start.shape
    low, high = (-np.inf, np.inf) if bounds is None else bounds.T
    best, active, damping = start.T.copy(), np.arange(count), np.full(count, 1e-2)
    cost, gradient, curvature = _quadratic(linearised, best, active)
    for _ in range(iterations):
        now, slope = best[active], gradient[active]
        free = ~(((now <= low) & (slope > 0)) | ((now >= high) & (slope < 0)))
        matrix = curvature[active] * free[:, None] * free[..., None]
        diagonal = np.einsum("lpp->lp", matrix)
        usual = diagonal.sum(axis=1) / np.maximum(np.count_nonzero(diagonal, axis=1), 1)
        ridge = np.maximum(damping[active], 1e-12) * usual + 1e-14
        matrix += ridge[:, None, None] * np.eye(size)
        step = np.linalg.solve(matrix, (slope * free)[..., None])[..., 0]
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
        trial = np.clip(now - step, low, high)
        after = _quadratic(linearised, trial, active)
        gain = (cost[active] - after[0]) / np.maximum(cost[active], 1e-300)
        better = gain > 0
        for kept, new in zip((best, cost, gradient, curvature), (trial, *after), strict=True):
            kept[active[better]] = new[better]
        damping[active] *= np.where(better, 0.3, 5)
        active = active[np.where(better, gain > tolerance, damping[active] < 1e3)]
        if not len(active):
            break
    return best.T, cost


def _quadratic(
    linearised: Linearised, parameters: np.ndarray, problems: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By problem: the squared error r'r, the gradient J'r and the curvature J'J."""
    count, size = parameters.shape
    cost, gradient = np.empty(count), np.empty((count, size))
    curvature = np.empty((count, size, size))
    for first in range(0, count, _BLOCK):
        block = slice(first, first + _BLOCK)
        errors, slopes = linearised(np.ascontiguousarray(parameters[block].T), problems[block])
        cost[block] = (errors**2).sum(axis=1)
        gradient[block] = (errors[:, None] @ slopes)[:, 0]
        curvature[block] = slopes.mT @ slopes
    return cost, gradient, curvature
