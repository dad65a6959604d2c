"""The general models serve days, weeks and months, rates, and series that end early."""

import numpy as np
import pandas as pd
import pytest

from harness import History, MemberForecasts, Request
from harness_models.baseline import Baseline
from harness_models.blend import Blend
from harness_models.boost import Boost
from harness_models.ensembles.record import Record
from harness_models.pretrained import Pretrained

LEVELS = (0.05, 0.5, 0.95)
FREQUENCIES = {1: "D", 7: "7D", 30: "ME"}
MODELS = {
    "baseline": Baseline(whole_numbers=True),
    "boost": Boost(trees=20),
    "pretrained": Pretrained(),
    "blend": Blend(),
}


def history(values, period=7, **more):
    dates = pd.date_range("2015-01-31", periods=len(values), freq=FREQUENCIES[period])
    target = pd.DataFrame(values, dates, dtype=float).rename(columns=str)
    return History(target=target, period_days=period, **more)


def quantiles(name, history, steps=(1, 2)):
    request = Request(cutoff=history.target.index[-1], steps=steps, quantiles=LEVELS)
    return MODELS[name].forecast(history, request).quantiles


@pytest.mark.parametrize("period", FREQUENCIES)
@pytest.mark.parametrize("name", MODELS)
def test_a_steady_series_is_continued(name, period):
    counts = np.random.default_rng(0).poisson(400, (60, 8))
    found = quantiles(name, history(counts, period), steps=(2, 3))
    assert found[..., 1] == pytest.approx(400, rel=0.15)
    assert (found[..., 2] - found[..., 0] > 30).all()


@pytest.mark.parametrize("name", sorted(set(MODELS) - {"baseline"}))
def test_a_monthly_season_is_foreseen(name):
    means = np.tile([1, 1, 1, 1, 1, 3, 9, 9, 4, 2, 1, 1], 7)[:77, None] * np.full(8, 100)
    found = quantiles(name, history(np.random.default_rng(0).poisson(means), 30))
    assert np.median(found[:, 1, 1]) > 250


@pytest.mark.parametrize("name", MODELS)
def test_a_rate_in_whole_numbers_is_not_rounded(name):
    rates = np.random.default_rng(0).integers(2, 9, (12, 4))
    assert (quantiles(name, history(rates, unit="rate"), steps=(1, 2, 3)) % 1 > 0).any()


@pytest.mark.parametrize("name", MODELS)
def test_a_series_that_ends_early_is_less_certain(name):
    walks = np.exp(8 + np.random.default_rng(0).normal(0, 0.05, (50, 20)).cumsum(axis=0))
    walks[:, 1] = walks[:, 0]
    walks[-6:, 1] = np.nan
    low, _, high = quantiles(name, history(walks))[:2, 0].T
    assert np.log(high / low)[1] > 1.5 * np.log(high / low)[0]


def test_an_ensemble_knows_which_months_each_round_had_seen():
    shown = history(np.ones((6, 1)), 30)
    months = pd.date_range("2015-02-28", periods=6, freq="ME")
    members = MemberForecasts(
        models=(),
        cutoffs=months,
        target_dates=months.to_numpy()[:, None],
        quantiles=np.empty(0),
        points=np.empty(0),
    )
    assert list(Record.of(shown, members).known_to) == list(shown.target.index)


@pytest.mark.parametrize("name", sorted(set(MODELS) - {"boost"}))
def test_paths_match_the_quantiles_and_hold_their_course(name):
    walks = np.exp(8 + np.random.default_rng(0).normal(0, 0.05, (50, 3)).cumsum(axis=0))
    shown = history(walks)
    request = Request(
        cutoff=shown.target.index[-1], steps=tuple(range(1, 31)), quantiles=LEVELS, paths=1000
    )
    found = MODELS[name].forecast(shown, request)
    assert found.samples.shape == (3, 30, 1000)
    drawn = np.moveaxis(np.quantile(found.samples, LEVELS, axis=2), 0, 2)
    assert drawn == pytest.approx(found.quantiles, rel=0.03, abs=5)
    assert np.corrcoef(found.samples[0, 3], found.samples[0, 4])[0, 1] > 0.6
