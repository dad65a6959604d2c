"""Autoregressions by least squares: one per location (AR), or one for all (GAR).

Both are baselines in Wang et al., "Examining Deep Learning Models with Multiple Data Sources for
COVID-19 Forecasting". In each `einsum`, l is the location, t the time, and p and q are lags.
"""

from statistics import NormalDist

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from harness import Forecast, History, Needs, Request

from .series import filled


class AR:
    """y[t] = c + a[1] y[t-1] + ... + a[order] y[t-order] + noise, with normal intervals.

    Args:
        order: how many past values predict the next.
        max_growth: the largest factor by which the fitted dynamics may grow in a week. A few
            counts after a run of zeros can otherwise give forecasts in the billions.
    """

    def __init__(self, order: int = 3, max_growth: float = 1.5) -> None:
        if order < 1:
            raise ValueError("order must be at least 1")
        self.order = order
        self.max_growth = max_growth
        self.needs = Needs(min_history=2 * order + 2)

    def forecast(self, history: History, request: Request) -> Forecast:
        values = history.target.to_numpy()
        scale = np.maximum(np.nanmax(np.abs(values), axis=0), 1e-12)
        lags, following, usable = lagged(values / scale, self.order)
        weights = self._fit(lags, following, usable)
        weights = limit_growth(weights, self.max_growth ** (history.period_days / 7))
        unexplained = following - np.einsum("ltp,lp->lt", lags, weights)
        intercept = self._intercept(unexplained, usable)
        residuals = (unexplained - intercept[:, None]) * usable
        degrees_of_freedom = np.maximum(usable.sum(axis=1) - self._own_parameters, 1)
        noise = np.sqrt((residuals**2).sum(axis=1) / degrees_of_freedom)

        latest_first = (filled(history.target) / scale)[::-1]
        recent = latest_first[: self.order].T
        steps = np.asarray(request.steps) - 1
        mean = iterate(weights, intercept, recent, steps.max() + 1)[:, steps]
        spread = noise[:, None] * error_growth(weights, steps.max() + 1)[:, steps]
        normal = np.array([NormalDist().inv_cdf(level) for level in request.quantiles])
        quantiles = (mean[..., None] + spread[..., None] * normal) * scale[:, None, None]
        too_short = history.target.columns[usable.sum(axis=1) <= self._own_parameters]
        reason = "too few consecutive reports to fit"
        return Forecast(quantiles=np.maximum(quantiles, 0), failed=dict.fromkeys(too_short, reason))

    @property
    def _own_parameters(self) -> int:
        """How many parameters are fitted to one location alone."""
        return self.order + 1

    def _fit(self, lags: np.ndarray, following: np.ndarray, usable: np.ndarray) -> np.ndarray:
        """Location x order: the weights a, from what `lagged` returns."""
        return least_squares(lags, following, usable)

    def _intercept(self, unexplained: np.ndarray, usable: np.ndarray) -> np.ndarray:
        """By location: the constant c, from what the lags leave unexplained (location x time)."""
        return (unexplained * usable).sum(axis=1) / np.maximum(usable.sum(axis=1), 1)


class GAR(AR):
    """One set of coefficients for all locations, each scaled by its own largest value."""

    def __init__(self, order: int = 3, max_growth: float = 1.5) -> None:
        super().__init__(order, max_growth)
        self.needs = Needs(min_history=order + 2)

    @property
    def _own_parameters(self) -> int:
        return 0

    def _fit(self, lags: np.ndarray, following: np.ndarray, usable: np.ndarray) -> np.ndarray:
        active = usable & following.any(axis=1, keepdims=True)
        pooled = least_squares(
            lags.reshape(1, -1, self.order), following.reshape(1, -1), active.reshape(1, -1)
        )
        return np.repeat(pooled, len(lags), axis=0)

    def _intercept(self, unexplained: np.ndarray, usable: np.ndarray) -> np.ndarray:
        # A location that has only ever reported zero gets no constant, as it has no scale for one.
        has_counts = np.count_nonzero(unexplained, axis=1) > 0
        active = usable & has_counts[:, None]
        pooled = (unexplained * active).sum() / max(active.sum(), 1)
        return np.where(has_counts, pooled, 0.0)


def lagged(values: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The regression's rows, from dates x locations.

    Returns:
        The lags, as location x time x order with the latest first. The value that followed them,
        and whether none of these was missing, both as location x time.
    """
    windows = sliding_window_view(values.T, order + 1, axis=1)
    usable = np.isfinite(windows).all(axis=2)
    windows = np.where(usable[..., None], windows, 0.0)
    return windows[..., -2::-1], windows[..., -1], usable


def least_squares(lags: np.ndarray, following: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Location x order: the slopes of a regression with an intercept.

    Where several sets of slopes fit equally well, it takes the one with the least norm.
    """
    share = usable / np.maximum(usable.sum(axis=1, keepdims=True), 1)
    centred = (lags - np.einsum("lt,ltp->lp", share, lags)[:, None]) * usable[..., None]
    gram = centred.transpose(0, 2, 1) @ centred
    moments = np.einsum("ltp,lt->lp", centred, following)
    return np.einsum("lpq,lq->lp", np.linalg.pinv(gram, rcond=1e-12, hermitian=True), moments)


def limit_growth(weights: np.ndarray, limit: float) -> np.ndarray:
    """Shrink the weights (location x order) so that forecasts grow by at most `limit` a period.

    This scales the roots of the characteristic polynomial until none exceeds `limit` in size.
    """
    count, order = weights.shape
    companion = np.tile(np.eye(order, k=-1), (count, 1, 1))
    companion[:, 0] = weights
    radius = np.abs(np.linalg.eigvals(companion)).max(axis=1)
    shrink = np.minimum(limit / np.maximum(radius, 1e-12), 1)
    return weights * shrink[:, None] ** np.arange(1, order + 1)


def iterate(
    weights: np.ndarray, intercept: np.ndarray, recent: np.ndarray, steps: int
) -> np.ndarray:
    """Location x step: run the autoregression on from `recent` (location x order, latest first)."""
    path = []
    for _ in range(steps):
        path.append(intercept + (weights * recent).sum(axis=1))
        recent = np.column_stack([path[-1], recent[:, :-1]])
    return np.column_stack(path)


def error_growth(weights: np.ndarray, steps: int) -> np.ndarray:
    """Location x step: the forecast error's standard deviation for noise of size one."""
    impulse = np.zeros_like(weights)
    impulse[:, 0] = 1
    response = iterate(weights, np.zeros(len(weights)), impulse, steps)[:, :-1]
    return np.sqrt(np.cumsum(np.column_stack([impulse[:, 0], response]) ** 2, axis=1))
