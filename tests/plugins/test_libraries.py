import os
import site
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from plugin_support import reasons, stored, submit, weekly_table
from scipy.stats import norm
from sklearn.linear_model import LinearRegression

import harness
from harness import History, Request
from harness_models.library import Regressor
from support import require

pytestmark = pytest.mark.usefixtures("blank_plots")

OPTIONS = {"data": weekly_table(40), "cutoffs": "2024-08-03", "horizons": [1, 2], "jobs": 1}


def toml(name, text):
    Path("submissions/a").mkdir(parents=True, exist_ok=True)
    Path(f"submissions/a/{name}.toml").write_text(text)
    return f"a-{name}"


def quantiles(name):
    return stored(".", "data", name)["value"].to_numpy().reshape(3, 2, 23)


@pytest.fixture
def statsforecast():
    """It holds pandas below 3, so it has an environment of its own, without harness."""
    python = os.environ.get("HARNESS_STATSFORECAST_PYTHON")
    require(python, "an environment with statsforecast, in HARNESS_STATSFORECAST_PYTHON")
    return python


def test_a_regressor_recovers_an_autoregression():
    rng, y = np.random.default_rng(0), np.full((400, 30), 100.0)
    for t in range(2, len(y)):
        y[t] = 60 + 0.9 * y[t - 1] - 0.5 * y[t - 2] + rng.normal(0, 5, 30)
    history = History(target=pd.DataFrame(y, pd.date_range("2015-01-03", periods=400, freq="7D")))
    request = Request(cutoff=history.target.index[-1], steps=(1, 2), quantiles=(0.1, 0.5, 0.9))
    found = Regressor(LinearRegression(), lags=2, power=1).forecast(history, request).quantiles
    first = 60 + 0.9 * y[-1] - 0.5 * y[-2]
    means = np.stack([first, 60 + 0.9 * first - 0.5 * y[-1]], axis=1)
    spread = 5 * np.sqrt([1, 1.81])[:, None] * norm.ppf(request.quantiles)
    assert np.abs(found - means[..., None] - spread).mean() < 0.5


@pytest.mark.slow
def test_lightgbm_by_name_equals_the_object_and_keeps_the_contract(folder):
    from lightgbm import LGBMRegressor

    name = toml("trees", 'model = "lightgbm:LGBMRegressor"\n[params]\nn_estimators = 9\nlags = 2')
    harness.backtest(submissions=name, **OPTIONS)
    named = quantiles(name)
    assert (np.diff(named) > 0).all()
    assert np.abs(named[..., 11] - 100).max() < 25
    for model in (
        Regressor(LGBMRegressor(n_estimators=9), lags=2),
        {"model": LGBMRegressor(n_estimators=9), "params": {"lags": 2}},
    ):
        assert not harness.backtest(submissions={name: model}, **OPTIONS).attrs["failed"]
        assert np.array_equal(quantiles(name), named)
    name = toml("ridge", 'model = "sklearn.linear_model:Ridge"')
    assert set(harness.check(name)["status"]) == {"passed"}


def test_statsforecast_in_its_own_environment(folder, statsforecast):
    keys = f'python = "{statsforecast}"\nmodel = "statsforecast.models:'
    names = [
        toml("naive", keys + 'Naive"'),
        toml("window", keys + 'WindowAverage"\nparams.window_size = 4'),
    ]
    assert not harness.backtest(submissions=names, **OPTIONS).attrs["failed"]
    y = OPTIONS["data"].pivot(index="date", columns="location", values="cases")[:"2024-08-03"]
    sigma = np.sqrt((y.diff() ** 2).mean().to_numpy()[:, None] * [1, 2])
    wanted = y.to_numpy()[-1, :, None] + sigma * norm.ppf(0.99)
    assert np.allclose(quantiles("a-naive")[..., -1], wanted)
    window = quantiles("a-window")
    assert np.allclose(window[..., 11], y[-4:].mean().to_numpy()[:, None])
    assert (window[..., -1] > window[..., 11]).all()


def test_a_statsforecast_object(folder, statsforecast):
    OPTIONS["data"].to_csv("data.csv", index=False)
    script = f"""
import site
for folder in {site.getsitepackages()}:
    site.addsitedir(folder)
import harness
from statsforecast.models import SeasonalNaive
models = {{"a-season": SeasonalNaive(season_length=2)}}
harness.backtest(data="data.csv", submissions=models, cutoffs="2024-08-03", horizons="1,2", jobs=0)
"""
    subprocess.run([statsforecast, "-c", script], check=True)
    y = OPTIONS["data"].pivot(index="date", columns="location", values="cases")[:"2024-08-03"]
    assert np.array_equal(quantiles("a-season")[..., 11], y[-2:].T)


def test_a_team_file_sees_the_same_history_under_another_pandas(folder, statsforecast):
    body = """
    assert sys.executable == self.params.get("python", sys.executable)
    assert history.locations.index.equals(history.target.columns)
    level = history.target.loc[request.cutoff, "b"] + history.dates(request.steps)[0].day
    return Forecast(points=np.full((3, 2), level))
    """
    keys = f'python = "{statsforecast}"\nparams.python = "{os.path.abspath(statsforecast)}"'
    names = [submit("a-here", body), submit("a-there", body, keys=keys)]
    assert not harness.backtest(submissions=names, **OPTIONS).attrs["failed"]
    assert stored(".", "data", "a-here").equals(stored(".", "data", "a-there"))


def test_an_unusable_environment_is_explained(folder, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", "bare"], check=True)
    names = [
        submit("a-bare", keys='python = "bare"'),
        submit("a-none", keys='python = "no/python"'),
    ]
    table = harness.backtest(submissions=names, **OPTIONS)
    assert "-m pip install pandas" in reasons(table, "a-bare")
    assert "no such program" in reasons(table, "a-none")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["arima", "ets"])
def test_the_automatic_models_carry_a_random_walk_on(folder, statsforecast, method):
    roots = 100 + np.random.default_rng(0).normal(size=80).cumsum()
    dates = pd.date_range(end="2024-08-17", periods=80, freq="7D")
    data = pd.DataFrame({"date": dates, "location": "a", "cases": roots**2})
    keys = f'python = "{statsforecast}"\nmodel = "harness_models.automatic:Automatic"'
    name = toml("auto", f'{keys}\nparams.method = "{method}"')
    assert not harness.backtest(submissions=name, **OPTIONS | {"data": data}).attrs["failed"]
    next_week = np.sqrt(stored(".", "data", name)["value"].to_numpy()[:23])
    assert next_week[11] == pytest.approx(roots[-3], abs=0.5)
    assert next_week[-1] - next_week[11] == pytest.approx(norm.ppf(0.99), rel=0.3)
