"""Many small nonlinear least-squares problems, one per location, solved together."""

from collections.abc import Callable
from functools import partial

import numpy as np

# Takes parameters (parameter x column) and the number of the problem that each column belongs to.
# Returns the residuals (residual x column).
Residuals = Callable[[np.ndarray, np.ndarray], np.ndarray]
# Takes the same arguments as `Residuals`. Returns the residuals (column x residual) and their
# derivatives (column x residual x parameter).
Linearised = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

_STEP = 1e-6  # how far a parameter is nudged, to find a derivative by finite differences
# The damping falls after a step that lowers the error, and rises after one that does not. A problem
# whose damping reaches the largest is left as it is.
_FIRST_DAMPING, _LARGEST_DAMPING = 1e-2, 1e3
_DAMPING_FALL, _DAMPING_RISE = 0.3, 5
_BLOCK = 256  # problems at a time, to keep the working arrays in the processor's cache


def jacobian(
    residuals: Residuals, parameters: np.ndarray, problems: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Residuals (problem x residual) and their derivatives (problem x residual x parameter)."""
    count = len(parameters)
    # Each problem is evaluated as it is, and then with each parameter nudged in turn.
    nudged = parameters[..., None] + _STEP * np.eye(count, count + 1, k=1)[:, None]
    values = residuals(nudged.reshape(count, -1), np.repeat(problems, count + 1))
    values = values.reshape(-1, len(problems), count + 1).swapaxes(0, 1)
    return values[..., 0], (values[..., 1:] - values[..., :1]) / _STEP


def minimise(residuals: Residuals, start: np.ndarray, iterations: int = 50) -> np.ndarray:
    """The best parameters by `descend`, with no bounds and derivatives by finite differences."""
    return descend(partial(jacobian, residuals), start, iterations=iterations)[0]


def descend(
    linearised: Linearised,
    start: np.ndarray,
    *,
    bounds: np.ndarray | None = None,
    iterations: int = 50,
    tolerance: float = 1e-5,
) -> tuple[np.ndarray, np.ndarray]:
    """Minimise each problem's sum of squared residuals, by the Levenberg-Marquardt method.

    The parameters should be of about size one.

    Args:
        start: parameter x problem.
        bounds: parameter x (lowest, highest).
        tolerance: a problem is solved once a step removes less than this share of its error.

    Returns:
        The best parameters (parameter x problem), and each problem's sum of squared residuals.
    """
    count = start.shape[1]
    low, high = (-np.inf, np.inf) if bounds is None else bounds.T
    best, damping = start.T.copy(), np.full(count, _FIRST_DAMPING)
    active = np.arange(count)  # the problems that are not yet solved
    cost, gradient, curvature = _quadratic(linearised, best, active)
    for _ in range(iterations):
        now, slope = best[active], gradient[active]
        presses_on_bound = ((now <= low) & (slope > 0)) | ((now >= high) & (slope < 0))
        step = _damped_step(slope, curvature[active], ~presses_on_bound, damping[active])
        trial = np.clip(now - step, low, high)
        new_cost, new_gradient, new_curvature = _quadratic(linearised, trial, active)
        gain = (cost[active] - new_cost) / np.maximum(cost[active], 1e-300)
        better = gain > 0
        moved = active[better]
        best[moved], cost[moved] = trial[better], new_cost[better]
        gradient[moved], curvature[moved] = new_gradient[better], new_curvature[better]
        damping[active] *= np.where(better, _DAMPING_FALL, _DAMPING_RISE)
        active = active[np.where(better, gain > tolerance, damping[active] < _LARGEST_DAMPING)]
        if not len(active):
            break
    return best.T, cost


def _damped_step(
    gradient: np.ndarray, curvature: np.ndarray, free: np.ndarray, damping: np.ndarray
) -> np.ndarray:
    """Problem x parameter: what to subtract from the `free` parameters, at most 1 from any."""
    matrix = curvature * free[:, None] * free[..., None]
    diagonal = np.einsum("lpp->lp", matrix)
    mean_diagonal = diagonal.sum(axis=1) / np.maximum(np.count_nonzero(diagonal, axis=1), 1)
    ridge = np.maximum(damping, 1e-12) * mean_diagonal + 1e-14
    matrix += ridge[:, None, None] * np.eye(free.shape[1])
    step = np.linalg.solve(matrix, (gradient * free)[..., None])[..., 0]
    step /= np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
    return step


def _quadratic(
    linearised: Linearised, parameters: np.ndarray, problems: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By problem: the squared error r'r, the gradient J'r and the curvature J'J.

    r is the vector of residuals, and J the matrix of their derivatives.
    """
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
