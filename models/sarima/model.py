"""From counts to quantiles: transform, choose the orders, fit, and transform back."""

import sys
import warnings
from typing import Literal

import numpy as np
from scipy import special

from harness import Forecast, History, Needs, Request

from .likelihood import maximum_likelihood
from .orders import Order
from .search import Search, run_searches

TABLE_V = {"p": range(5), "d": (1, 2), "q": range(5), "P": range(5), "D": range(3), "Q": range(5)}
_SEASONS = {1: 7, 30: 12}  # by the days in a period
_FEWEST_REPORTS = 6
_SEASONS_PER_ORDER = 3  # seasons of data needed for each seasonal lag or difference searched
# The augmented Dickey-Fuller (ADF) test's significance level, most lags and fewest values.
_ADF_LEVEL, _ADF_LAGS, _ADF_FEWEST = 0.05, 14, 20
# With a power nearer 0, which is the logarithm, a few weeks of early growth give upper quantiles
# above the population.
_LOWEST_POWER = 0.25
_ATTEMPTS = 3  # a location fails if this many of its best orders all do


class BoxCox:
    """The Box-Cox transform of counts: a power that evens out their variance.

    `series` is the result, shifted to start at zero and scaled so that its changes have size one.
    """

    def __init__(self, counts: np.ndarray, power: float | None) -> None:
        self.power = box_cox_power(counts) if power is None else power
        transformed = special.boxcox(counts + 1, self.power)
        self._origin, self._unit = transformed[0], np.sqrt(np.mean(np.diff(transformed) ** 2))
        self.series = (transformed - self._origin) / self._unit

    def counts(self, values: np.ndarray) -> np.ndarray:
        return special.inv_boxcox(np.maximum(self._origin + self._unit * values, 0), self.power) - 1


class SARIMA:
    """SARIMA(p, d, q)(P, D, Q) with a season of 7 days or 12 months; weeks have no seasonal part.

    Args:
        p, q, P, D, Q: a number fixes that order; None searches the paper's Table V.
        d: `adf` takes one difference if the ADF test then finds stationarity, and otherwise two.
            None does the same, except that deaths take one, as in the paper, and a series of mostly
            zeros takes one and no seasonal one.
        box_cox: the transform's power, from 0 (logarithm) to 1 (none); None estimates it.
        budget: the most orders that the search tries for one series.
    """

    needs = Needs(min_history=_FEWEST_REPORTS)

    def __init__(
        self,
        *,
        p: int | None = None,
        d: int | Literal["adf"] | None = None,
        q: int | None = None,
        P: int | None = None,
        D: int | None = None,
        Q: int | None = None,
        box_cox: float | None = None,
        budget: int = 60,
    ) -> None:
        given = {"p": p, "d": None if d == "adf" else d, "q": q, "P": P, "D": D, "Q": Q}
        self.fixed = {name: value for name, value in given.items() if value is not None}
        for name, value in self.fixed.items():
            if not isinstance(value, int) or value < 0:
                raise ValueError(f"{name} must be a whole number from 0, not {value!r}")
        if box_cox is not None and not 0 <= box_cox <= 1:
            raise ValueError("box_cox must be from 0 to 1")
        if budget < 1:
            raise ValueError("budget must be at least 1")
        self.always_test, self.box_cox, self.budget = d == "adf", box_cox, budget

    def forecast(self, history: History, request: Request) -> Forecast:
        names = history.target.columns
        quantiles = np.zeros((len(names), len(request.steps), len(request.quantiles)))
        failed, transforms, searches = {}, {}, {}
        for row, reports in enumerate(np.maximum(history.target.to_numpy(float).T, 0)):
            seen = np.flatnonzero(np.isfinite(reports))
            if len(seen) < _FEWEST_REPORTS:
                failed[names[row]] = f"fewer than {_FEWEST_REPORTS} reports"
                continue
            counts = since_first_count(np.interp(range(seen[0], len(reports)), seen, reports[seen]))
            if np.ptp(counts) == 0:
                quantiles[row] = counts[-1]
                continue
            transforms[row] = BoxCox(counts, self.box_cox)
            searches[row] = self._search(counts, transforms[row].series, history)
        run_searches(list(searches.values()), self.budget)
        for row, search in searches.items():
            try:
                with warnings.catch_warnings(action="ignore"):
                    quantiles[row] = _quantiles(names[row], search, transforms[row], request)
            except ValueError as error:
                failed[names[row]] = str(error)
        return Forecast(quantiles=quantiles, failed=failed)

    def _search(self, counts: np.ndarray, series: np.ndarray, history: History) -> Search:
        season = _SEASONS.get(history.period_days, 1)
        space = {name: list(values) for name, values in TABLE_V.items()}
        highest_seasonal = len(series) // (_SEASONS_PER_ORDER * season)
        space |= {name: space[name][: highest_seasonal + 1] for name in ("P", "D", "Q")}
        if not self.always_test:
            if np.median(counts) == 0:
                # Among zeros, one late count passes for a trend, which a second difference extends.
                space |= {"d": [1], "D": [0]}
            elif "death" in history.target_name.lower():
                space["d"] = [1]
        space |= {name: [value] for name, value in self.fixed.items()}
        if len(space["d"]) > 1:
            space["d"] = [differences_needed(series)]
        if season == 1:
            space |= {"P": [0], "D": [0], "Q": [0]}
        lowest = Order(**{name: min(values) for name, values in space.items()}, season=season)
        highest = Order(**{name: max(values) for name, values in space.items()}, season=season)
        return Search(series, lowest, highest)


def _quantiles(name: str, search: Search, transform: BoxCox, request: Request) -> np.ndarray:
    """Step x level, from the best order that can be fitted.

    The transform is increasing, so quantiles of the transformed series can be transformed back.
    """
    problem = f"{len(search.series)} periods are too few for these orders"
    rows = np.asarray(request.steps) - 1
    for order in search.ranked()[:_ATTEMPTS]:
        try:
            _, rough_coefficients = search.tried[order]
            fit = maximum_likelihood(search.series, order, rough_coefficients)
            mean, deviation = (part[rows, None] for part in fit.forecast(max(request.steps)))
        except np.linalg.LinAlgError as error:
            problem = f"the fit of {order} failed: {error}"
            continue
        checks = " ".join(f"{check}={value:.3f}" for check, value in fit.diagnostics().items())
        summary = f"{order} box_cox={transform.power:.2f} converged={fit.converged} {checks}"
        print(f"{name}: {summary}", file=sys.stderr)
        quantiles = transform.counts(mean + deviation * special.ndtri(request.quantiles))
        if np.isfinite(quantiles).all():
            return quantiles
        problem = f"the forecast of {order} is not finite"
    raise ValueError(problem)


def since_first_count(counts: np.ndarray) -> np.ndarray:
    """Drop the zeros before an outbreak, except those needed to make up a usable length."""
    return counts[min(int(np.argmax(counts > 0)), len(counts) - _FEWEST_REPORTS) :]


def box_cox_power(counts: np.ndarray) -> float:
    """The power under which the series' changes are most like normal noise of one size."""
    powers = np.linspace(_LOWEST_POWER, 1, 16)
    changes = np.diff(special.boxcox(counts + 1, powers[:, None]))
    jacobian = (powers - 1) * np.log1p(counts[1:]).mean()
    return float(powers[np.argmax(jacobian - np.log(np.mean(changes**2, axis=1)) / 2)])


def differences_needed(series: np.ndarray) -> int:
    """1 or 2, by the augmented Dickey-Fuller test. Too short a series for it gets 1."""
    changes = np.diff(series)
    if len(changes) < _ADF_FEWEST or np.ptp(changes) == 0:
        return 1
    from statsmodels.tsa.stattools import adfuller

    # `adfuller` warns of singular regressions, and of a coming result type that unpacks as the
    # present one does.
    with warnings.catch_warnings(action="ignore"):
        longest = min(_ADF_LAGS, len(changes) // 8)
        _, p_value, *_ = adfuller(changes, maxlag=longest, regression="n")
    return 2 if p_value > _ADF_LEVEL else 1
