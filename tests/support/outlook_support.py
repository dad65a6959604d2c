"""Simulated tables, and a quick model, for the tests and the benchmark of `outlook`."""

import numpy as np
import openpyxl
import pandas as pd
from scipy.special import ndtri

import harness

REGIONS = ["North", "South", "East", "West", "Central"]


def admissions(regions=REGIONS, periods=165, seed=0, every="7D", start="2021-10-02"):
    """Dates x regions: yearly waves, with a disturbance that all share and one each."""
    rng, count = np.random.default_rng(seed), len(regions)
    shared, own, drift = np.zeros((periods, 1)), np.zeros((periods, count)), 0
    for period in range(1, periods):
        drift = 0.6 * drift + rng.normal(0, 0.05)
        shared[period] = 0.9 * shared[period - 1] + drift
        own[period] = 0.8 * own[period - 1] + rng.normal(0, 0.05, count)
    weeks = np.arange(periods)[:, None] - 16 - rng.normal(0, 2, count)
    means = np.exp(rng.normal(5.3, 0.7, count) + np.cos(2 * np.pi * weeks / 52.18) + shared + own)
    dates = pd.date_range(start, periods=periods, freq=every, name="date")
    return pd.DataFrame(rng.poisson(means), dates, regions)


def growing(rates, periods=50):
    """Dates x regions, each growing steadily by its rate in `rates`."""
    dates = pd.date_range("2023-01-07", periods=periods, freq="7D", name="date")
    logs = np.outer(np.arange(1 - periods, 1), list(rates.values()))
    return pd.DataFrame((1000 * np.exp(logs)).round(), dates, list(rates))


def long(wide):
    return wide.rename_axis(columns="location").stack().rename("cases").reset_index()


def write_messy_workbook(path, wide):
    """With title rows, a Total column, and two last weeks that are under-reported."""
    shares = np.append(np.ones(len(wide) - 2), [0.75, 0.45])
    book = openpyxl.Workbook()
    for row in (["Weekly admissions"], ["Provisional"], [], ["Week ending", *wide, "Total"]):
        book.active.append(row)
    for date, counts in wide.mul(shares, axis=0).astype(int).iterrows():
        book.active.append([date.date(), *counts.tolist(), int(counts.sum())])
    book.save(path)


def trend(history, request):
    """The last change goes on, give or take a tenth in logs for each root of a step."""
    logs = np.log1p(history.target.ffill().to_numpy()[-2:])
    steps = np.array(request.steps)
    centre = logs[-1][:, None] + np.nan_to_num(logs[-1] - logs[0])[:, None] * steps
    spread = 0.1 * np.sqrt(steps)[:, None] * ndtri(request.quantiles)
    return harness.Forecast(quantiles=np.expm1(centre[..., None] + spread).clip(0))


def quick_outlook(data, model=trend, **options):
    return harness.outlook(data, model={"me-quick": model}, jobs=0, **options)
