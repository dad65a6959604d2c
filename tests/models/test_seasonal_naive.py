import numpy as np
import pandas as pd
import pytest

from harness import History, Request
from harness_models.seasonal_naive import SeasonalNaive


def test_the_median_is_last_years_value_and_a_short_series_repeats_its_last():
    dates = pd.date_range("2020-01-31", periods=24, freq="ME")
    roots = np.r_[np.arange(10, 22), np.arange(11, 23)]
    target = pd.DataFrame({"old": roots**2.0, "new": [np.nan] * 14 + [1.0] * 10}, dates)
    request = Request(cutoff=dates[-1], steps=(1, 2, 13), quantiles=(0.1, 0.5, 0.9), seed=0)
    forecast = SeasonalNaive().forecast(History(target=target, period_days=30), request)
    expected = np.array([[10, 11, 12], [11, 12, 13], [10, 11, 12]]) ** 2
    assert forecast.quantiles[0] == pytest.approx(expected)
    assert forecast.quantiles[1] == pytest.approx(1)
