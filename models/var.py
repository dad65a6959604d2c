"""One vector autoregression for all locations, by ridge regression.

A baseline in Wang et al., "Examining Deep Learning Models with Multiple Data Sources for COVID-19
Forecasting". Each equation has `order x locations` unknowns, far more than there are periods, so
the coefficients are shrunk towards a random walk. The problem is solved in its dual form, which has
an unknown for each period instead.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solve_triangular
from scipy.special import ndtri

from harness import Forecast, History, Needs, Request

from .series import filled

_PENALTIES = np.logspace(-3, 3, 13)
_RECENT_WEEKS = 8  # the penalties are judged on these weeks, or on as many months of monthly data


class VAR:
    """y[t] = y[t-1] + c + A[1] y[t-1] + ... + A[order] y[t-order] + noise, with c and A penalised.

    Args:
        order: how many past values of each location are regressors.
        penalty: the ridge penalty, relative to the mean squared length of a row of regressors.
            None takes the one whose one-step forecasts were best over the last eight weeks.
        max_growth: a chosen penalty is raised until the total over locations grows by at most
            this factor a week.
    """

    def __init__(
        self, *, order: int = 3, penalty: float | None = None, max_growth: float = 1.5
    ) -> None:
        if order < 1:
            raise ValueError("order must be at least 1")
        if penalty is not None and not penalty > 0:
            raise ValueError("penalty must be above 0")
        self.order, self.penalty, self.max_growth = order, penalty, max_growth
        self.needs = Needs(min_history=order + 3)

    def forecast(self, history: History, request: Request) -> Forecast:
        values = np.maximum(filled(history.target), 0)
        centre, scale = values.mean(axis=0), np.maximum(values.std(axis=0), 1e-12)
        values = (values - centre) / scale
        steps, period = max(request.steps), history.period_days
        rows_in_week = max(7 // period, 1)

        def total(standardised: np.ndarray) -> np.ndarray:
            """The count of all locations together, for each row."""
            return standardised @ scale + centre.sum()

        weeks_ahead = np.ceil(np.arange(1, steps + 1) * period / 7)
        ceiling = total(values[-rows_in_week:]).max() * self.max_growth**weeks_ahead
        # If the forecast grows too fast under every penalty, the largest penalty is used.
        for prediction in self._predictions(values, steps, _RECENT_WEEKS * rows_in_week):
            mean, deviation = prediction
            if not (total(mean) > ceiling).any():
                break
        standard = mean[..., None] + deviation[..., None] * ndtri(request.quantiles)
        quantiles = centre[:, None, None] + scale[:, None, None] * standard.swapaxes(0, 1)
        too_short = history.target.columns[history.target.count() <= self.order]
        return Forecast(
            quantiles=np.maximum(quantiles[:, np.asarray(request.steps) - 1], 0),
            failed=dict.fromkeys(too_short, f"fewer than {self.order + 1} reports"),
        )

    def _predictions(
        self, values: np.ndarray, steps: int, recent: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Means and deviations (step x location) for the best penalty, then for each larger one."""
        # Time x order x location, oldest first; the last row leads to the first forecast.
        lags = sliding_window_view(values, self.order, axis=0).swapaxes(1, 2)
        regressors = lags[:-1].reshape(len(lags) - 1, -1)
        changes = np.diff(values, axis=0)[self.order - 1 :]
        kernel = regressors @ regressors.T + 1  # The 1 stands for the constant c.
        ridge = np.diag(kernel).mean() * np.eye(len(kernel))
        penalties = _PENALTIES if self.penalty is None else [self.penalty]
        errors = [forward_errors(kernel + size * ridge, changes)[-recent:] for size in penalties]
        best = int(np.argmin([np.abs(error).mean() for error in errors]))
        for size, shocks in zip(penalties[best:], errors[best:], strict=True):
            weights = np.linalg.solve(kernel + size * ridge, changes)
            mean = iterate(lags[-1:], regressors, weights, weights.sum(axis=0), steps)[:, 0]
            yield mean, np.sqrt(error_variance(shocks, regressors, weights, steps))


def forward_errors(penalised_kernel: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """Each row's error when predicted from the earlier rows alone, by one Cholesky factor."""
    factor = np.linalg.cholesky(penalised_kernel)
    return np.diag(factor)[:, None] * solve_triangular(factor, changes, lower=True)


def iterate(
    lags: np.ndarray,
    regressors: np.ndarray,
    weights: np.ndarray,
    constant: np.ndarray | float,
    steps: int,
) -> np.ndarray:
    """Step x path x location: run the fitted model on from `lags` (path x order x location)."""
    paths = []
    for _ in range(steps):
        paths.append(lags[:, -1] + constant + lags.reshape(len(lags), -1) @ regressors.T @ weights)
        lags = np.concatenate([lags[:, 1:], paths[-1][:, None]], axis=1)
    return np.stack(paths)


def error_variance(
    errors: np.ndarray, regressors: np.ndarray, weights: np.ndarray, steps: int
) -> np.ndarray:
    """Step x location: the variance of the forecast's error.

    It is found by sending the past one-step errors through the fitted equations, as shocks.
    """
    order = regressors.shape[1] // errors.shape[1]
    shocks = np.pad(errors[:, None], ((0, 0), (order - 1, 0), (0, 0)))
    responses = np.concatenate([errors[None], iterate(shocks, regressors, weights, 0.0, steps)])
    return np.cumsum((responses[:-1] ** 2).mean(axis=1), axis=0)
