"""statsforecast's automatic models, set up for counts that have a yearly season."""

import warnings
from dataclasses import replace
from typing import Literal

import numpy as np
from statsforecast.models import MSTL, AutoARIMA, AutoETS

from harness import Forecast, History, Request

from .library import StatsForecastModel
from .seasonal_naive import PERIODS_IN_A_YEAR

# With fewer years, a decomposition takes each year's noise for the season.
_YEARS_FOR_A_SEASON = 3
# The default search takes up to 15 times as long: hours for the benchmark's 12,000 fits.
_ARIMA_SEARCH = {"max_p": 2, "max_q": 1, "allowdrift": False, "approximation": True}


class Automatic:
    """Forecast the square roots of each location's values by ETS or ARIMA.

    ETS is exponential smoothing. Neither method suits a season as long as 52 periods, so the yearly
    season is first taken out by STL, a decomposition into season, trend and remainder.

    Args:
        method: `ets` for AutoETS, or `arima` for AutoARIMA.
    """

    def __init__(self, method: Literal["ets", "arima"]) -> None:
        self.method = method

    def forecast(self, history: History, request: Request) -> Forecast:
        year = PERIODS_IN_A_YEAR[history.period_days]
        roots = np.sqrt(history.target.clip(lower=0))
        plain = AutoETS(model="AZN") if self.method == "ets" else AutoARIMA(**_ARIMA_SEARCH)
        is_long = roots.count().to_numpy() >= _YEARS_FOR_A_SEASON * year
        quantiles = np.empty((roots.shape[1], len(request.steps), len(request.quantiles)))
        failed: dict[str, str] = {}
        for chosen, estimator in (is_long, MSTL(year, trend_forecaster=plain)), (~is_long, plain):
            part = replace(history, target=roots.loc[:, chosen])
            # The search warns of each order that it tries and cannot fit.
            with warnings.catch_warnings(action="ignore"):
                forecast = StatsForecastModel(estimator).forecast(part, request)
            quantiles[chosen] = np.square(np.asarray(forecast.quantiles))
            failed |= forecast.failed
        return Forecast(quantiles=quantiles, failed=failed)
