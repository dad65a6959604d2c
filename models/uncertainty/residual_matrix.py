"""Section 9.2 of the CurveFit paper: the spread of errors by amount of data and by horizon."""

import numpy as np
import pandas as pd


def spread_matrix(
    amounts: np.ndarray,
    residuals: np.ndarray,
    rows: int,
    windows: tuple[int, int],
    with_bias: bool,
) -> np.ndarray:
    """Amount of data x horizon: the smoothed and extrapolated standard deviation.

    It is all NaN if no cell has enough residuals.

    Args:
        amounts: for each past forecast, how much data it had; from 0 to `rows` - 1.
        residuals: forecast x horizon, NaN where unknown.
        windows: the paper's a and b, how far to pool along the two axes.
        with_bias: measure from zero, not from the residuals' mean.
    """
    known = np.isfinite(residuals)
    # The sums of the residuals to the powers 0, 1 and 2 are their count, total and squares.
    moments = np.zeros((3, rows, residuals.shape[1]))
    for power, moment in enumerate(moments):
        np.add.at(moment, amounts, np.where(known, residuals**power, 0))
    count, total, squares = (_window_sums(moment, windows) for moment in moments)
    if not with_bias:
        squares = np.maximum(squares - total**2 / np.maximum(count, 1), 0)
        count = count - 1
    spread = np.sqrt(squares / np.where(count > 0, count, np.nan))
    return extrapolate(_smooth(spread, windows))


def extrapolate(matrix: np.ndarray) -> np.ndarray:
    """Table 3: fill gaps from shorter horizons, then from less data, and then the other way."""
    return pd.DataFrame(matrix).ffill(axis=1).ffill(axis=0).bfill(axis=1).bfill(axis=0).to_numpy()


def _smooth(matrix: np.ndarray, windows: tuple[int, int]) -> np.ndarray:
    count = _window_sums(np.isfinite(matrix), windows)
    return _window_sums(np.nan_to_num(matrix), windows) / np.where(count > 0, count, np.nan)


def _window_sums(matrix: np.ndarray, windows: tuple[int, int]) -> np.ndarray:
    """For each cell, the sum of the cells that are within the windows of it along both axes."""
    return _within(windows[0], matrix.shape[0]) @ matrix @ _within(windows[1], matrix.shape[1])


def _within(window: int, length: int) -> np.ndarray:
    """Length x length: 1 where two positions are at most `window` apart."""
    positions = np.arange(length)
    return (np.abs(positions[:, None] - positions) <= window).astype(float)
