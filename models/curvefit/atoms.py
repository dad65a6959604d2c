"""Section 8: daily deaths as a bounded combination of staggered copies of one fitted curve."""

import numpy as np
from scipy.optimize import lsq_linear, nnls

from .curves import Curve

SHIFTS = np.arange(-12, 13, 2)  # in days: the paper has 13 atoms, whose peaks are two days apart


def staggered_atoms(
    curve: Curve, parameters: np.ndarray, first_day: np.ndarray | int, days: int
) -> np.ndarray:
    """Series x day x atom: the curve's daily increments from `first_day`, moved by each shift."""
    reach = SHIFTS[-1]
    t = np.reshape(first_day, (-1, 1)) + np.arange(-reach - 1.0, days + reach)
    daily = np.diff(np.exp(curve(t, parameters)[0]))
    # An atom that peaks later shows an earlier day of the curve, so the windows are read backwards.
    windows = np.lib.stride_tricks.sliding_window_view(daily, 2 * reach + 1, axis=1)
    return windows[..., ::-2]


def atom_weights(atoms: np.ndarray, daily: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weight of each atom, from 0 to 1, that best fits one series' `daily` (equation 4).

    `atoms` is day x atom. `weights` is by day, and days with a weight of 0 are left out.
    """
    used = weights > 0
    root = np.sqrt(weights[used])
    design, target = atoms[used] * root[:, None], daily[used] * root
    if not design.any():
        return (SHIFTS == 0).astype(float)
    scale = np.abs(design).max()
    design, target = design / scale, target / scale
    # Try without the upper bound first: `nnls` is far quicker, and that bound is seldom reached.
    unbounded = nnls(design, target, maxiter=1000)[0]
    if unbounded.max() <= 1:
        return unbounded
    return np.clip(lsq_linear(design, target, (0, 1), method="bvls").x, 0, 1)
