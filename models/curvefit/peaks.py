"""Section 10: splines with a constrained shape, the peak detector and the peak's duration."""

from typing import Literal

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import lsq_linear

Shape = Literal["increasing", "decreasing", "convex", "concave"]

# The paper's detector takes this many days of data, and finds a peak where the slope is this small.
_FEWEST_DAYS, _FLAT_SLOPE = 20, 5e-3
_DAYS_PER_KNOT = 7
_DEGREE = 2


def shaped_spline(t: np.ndarray, y: np.ndarray, intervals: int, shape: Shape) -> BSpline:
    """The least-squares quadratic spline of that shape, on equal intervals."""
    knots = np.pad(np.linspace(t[0], t[-1], intervals + 1), _DEGREE, mode="edge")
    size = intervals + _DEGREE
    order = 1 if shape in ("increasing", "decreasing") else 2
    # A shape fixes the sign of a derivative's coefficients. So solve for those coefficients, with a
    # bound at zero.
    identity = np.eye(size)
    derivative = BSpline(knots, identity, _DEGREE).derivative(order).c[: size - order]
    to_coefficients = np.linalg.inv(np.vstack([identity[:order], derivative]))
    sign = 1 if shape in ("increasing", "convex") else -1
    design = sign * BSpline.design_matrix(t, knots, _DEGREE).toarray() @ to_coefficients
    lower = np.where(np.arange(size) < order, -np.inf, 0)
    solution = lsq_linear(design, y, (lower, np.inf), method="bvls").x
    return BSpline(knots, sign * to_coefficients @ solution, _DEGREE)


def has_peaked(log_rates: np.ndarray) -> bool:
    """Whether a concave parabola through the log daily rates has levelled off or turned."""
    t, y = _log_daily(log_rates)
    if len(log_rates) < _FEWEST_DAYS or len(t) <= _DEGREE:
        return False
    parabola = shaped_spline(t, y, 1, "concave")
    first_slope, last_slope = parabola(t[[0, -1]], nu=1)
    is_curved = first_slope - last_slope > 1e-9
    return bool(is_curved and first_slope > -_FLAT_SLOPE and last_slope < _FLAT_SLOPE)


def peak_duration(log_rates: np.ndarray, threshold: float = 0.1) -> float:
    """The days for which the log daily rate's slope was under `threshold` of its steepest."""
    t, y = _log_daily(log_rates)
    spline = shaped_spline(t, y, max(len(t) // _DAYS_PER_KNOT, 1), "concave")
    knots = np.unique(spline.t)
    falling = -spline(knots, nu=1)
    limit = threshold * np.abs(falling).max()
    start, end = np.interp([-limit, limit], falling, knots)
    return float(end - start)


def _log_daily(log_rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The days on which the cumulative rate rose, and the logarithm of the rise."""
    rose = np.flatnonzero(np.diff(log_rates) > 1e-12)
    return rose + 1.0, np.log(np.diff(np.exp(log_rates))[rose])
