"""The mark `seen` goes by the data as well as by the dates."""

import datetime as dt

import pandas as pd
import pytest

import harness

pytestmark = pytest.mark.usefixtures("blank_plots")

YEAR = [[dt.date(2020, 1, 1), dt.date(2020, 12, 31)]]
EARLIER = [[dt.date(2019, 1, 1), dt.date(2019, 12, 31)]]


@pytest.mark.slow
def test_only_the_same_days_of_the_same_data_are_seen(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dates = pd.date_range("2020-03-07", periods=20, freq="7D")
    pd.DataFrame({"date": dates, "cases": [5, 9, 4, 7] * 5}).to_csv("Town.csv", index=False)
    periods = {
        "me-any": YEAR,
        "me-this": {"town*": YEAR},
        "me-other": {"covid-counts": YEAR},
        "me-crossed": {"ilinet": YEAR, "town.csv": EARLIER},
    }
    models = {name: {"model": "naive", "design_periods": seen} for name, seen in periods.items()}
    models["me-ensemble"] = {"ensemble": "mean", "members": ["me-this"]}
    models["me-built_in"] = "ref-naive_conformal"
    table = harness.backtest(data="Town.csv", submissions=models, cutoffs="2020-06-06", jobs=0)
    assert len(table) == len(models) + 1
    assert set(table["model"][table["seen_in_design"]]) == {"me-any", "me-this", "me-ensemble"}
