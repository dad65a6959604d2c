"""A library's regressor learns from related series."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from harness import History, Request
from harness_models.library.regressor import Regressor

WEEKS = pd.date_range(end="2024-04-20", periods=6, freq="7D")
REQUEST = Request(cutoff=WEEKS[-1], steps=(1, 2), quantiles=(0.1, 0.5, 0.9))
FLAT = History(target=pd.DataFrame(100.0, WEEKS, ["a", "b"]))


class MeanChange:
    def fit(self, features, changes):
        assert np.isfinite(features).all()
        self.change = changes.mean()

    def predict(self, features):
        return np.full(len(features), self.change)


def rising(frequency, end="2024-04-20"):
    dates = pd.date_range("2023-01-01", end, freq=frequency)
    return pd.DataFrame({"a": np.linspace(1, 50, len(dates))}, dates)


def medians(history, **parameters):
    return Regressor(MeanChange(), **parameters).forecast(history, REQUEST).quantiles[..., 1]


@pytest.mark.parametrize("table", [rising("W-SAT"), rising("W-SUN"), rising("D", "2023-06-30")])
def test_rising_related_series_raise_a_flat_forecast(table):
    np.testing.assert_allclose(medians(FLAT), 100)
    assert (medians(replace(FLAT, related={"far": table})) > 101).all()


def test_related_series_go_with_signals():
    history = replace(FLAT, signals={"tests": FLAT.target}, related={"far": rising("W-SAT")})
    assert (medians(history, signals=["tests"]) > 101).all()


@pytest.mark.parametrize("table", [rising("ME"), rising("D").iloc[:0]])
def test_longer_periods_and_empty_tables_teach_nothing(table):
    np.testing.assert_allclose(medians(replace(FLAT, related={"far": table})), 100)
