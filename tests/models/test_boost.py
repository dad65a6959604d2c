import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm, poisson

from harness import History, Request
from harness._backtest.timeline import Timeline
from harness._observations.calendar import Calendar
from harness._sources.simulator import simulate
from harness_models.boost import Boost
from harness_models.boost.backfill import correct_backfill
from harness_models.boost.features import describe
from harness_models.boost.folds import Folds
from harness_models.boost.panel import Cases, Panel

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


def frame(values, period=7):
    dates = pd.date_range("2021-01-02", periods=len(values), freq=f"{period}D")
    return pd.DataFrame(values, dates, [f"p{n}" for n in range(values.shape[1])], dtype=float)


def forecast(history, steps=(1, 2), trees=20, **params):
    request = Request(cutoff=history.target.index[-1], steps=steps, quantiles=LEVELS, seed=1)
    return Boost(trees=trees, **params).forecast(history, request)


def simulated(period=7, day=dt.date(2021, 7, 3)):
    dataset = simulate(locations=6, weeks=30)
    timeline = Timeline(dataset, "cases", Calendar.of(period, day), list(dataset.series.index))
    return timeline.history(day), timeline.truth()


def test_it_recovers_the_quantiles_of_a_random_walk():
    logs = 9 + np.random.default_rng(0).normal(0, 0.1, (40, 60)).cumsum(axis=0)
    quantiles = forecast(History(target=frame(np.exp(logs))), steps=(1, 4)).quantiles
    found = (np.log(quantiles) - logs[-1, :, None, None]).mean(axis=0)
    assert found == pytest.approx(0.1 * np.sqrt([[1], [4]]) * norm.ppf(LEVELS), abs=0.04)


def test_it_continues_each_locations_own_growth():
    rng = np.random.default_rng(0)
    growth = np.linspace(-0.12, 0.12, 40)
    means = 5000 * np.exp(np.arange(-15, 17)[:, None] * growth)
    medians = forecast(History(target=frame(rng.poisson(means[:-2])))).quantiles[:, 1, 2]
    assert np.median(np.abs(np.log(medians / means[-1]))) < 0.03


def test_sparse_daily_counts_get_poisson_quantiles_and_their_weekday_pattern():
    means = np.tile([0, 1, 1, 1, 1, 1, 1], 13)[:, None] * np.repeat([0.02, 1.5, 20], 10)
    counts = np.random.default_rng(0).poisson(means[:84])
    history = History(target=frame(counts, 1), period_days=1)
    quantiles = forecast(history, steps=(1, 2, 3), trees=40).quantiles
    assert (quantiles == np.round(quantiles)).all()
    assert quantiles[:, 0, 2].max() == 0
    found = np.median(quantiles[:, 2].reshape(3, 10, -1), axis=1)
    assert found == pytest.approx(poisson.ppf(LEVELS, [[0.02], [1.5], [20]]), abs=1, rel=0.15)


def test_a_leading_signal_is_used():
    logs = 8 + np.random.default_rng(0).normal(0, 0.2, (41, 30)).cumsum(axis=0)
    counts = np.round(np.exp(logs))
    history = History(target=frame(counts[:-1]), signals={"early": frame(5 * counts[1:])})

    def error(**params):
        medians = forecast(history, steps=(1,), **params).quantiles[:, 0, 2]
        return np.abs(np.log(medians) - logs[-1]).mean()

    assert error() < 0.4 * error(signals=False)


def test_a_yearly_wave_is_foreseen():
    wave = np.interp(np.arange(156) % 52, [0, 10, 20], [0, 3, 0])[:, None] * np.ones(20)
    history = History(target=frame(np.random.default_rng(0).poisson(1000 * np.exp(wave))))
    with_it, without = (
        np.median(forecast(history, steps=(4,), season=s).quantiles[:, 0, 2]) for s in (True, False)
    )
    assert with_it > 1.3 * without


def test_backfill_recovers_the_simulators_reporting_shares():
    history, truth = simulated()
    corrected, _ = correct_backfill(history, 1.0)
    final = truth.loc[history.target.index].sum(axis=1).to_numpy()[-3:]
    assert history.target.sum(axis=1).to_numpy()[-3:] / final == pytest.approx(
        [1, 0.97, 0.88], abs=0.01
    )
    assert corrected.sum(axis=1)[-3:] == pytest.approx(final, rel=0.01)


def test_backfill_raises_the_forecast():
    history, _ = simulated()
    with_it, without = (forecast(history, backfill=b).quantiles[:, 0, 2] for b in (True, False))
    assert with_it.sum() > 1.05 * without.sum()


@pytest.mark.parametrize("period", [1, 7])
def test_features_use_nothing_after_their_origin(period):
    history, _ = simulated(period)
    history = replace(history, signals={"deaths": history.signals["deaths"]})
    origin = len(history.target) - 10
    cases = Cases(np.full(6, origin), np.arange(6), np.arange(1, 7))

    def features(history):
        panel = Panel(history.target.to_numpy(), 7 // period, 1.0)
        found = describe(cases, panel, history, season=True)
        return pd.concat([found.trends, found.context], axis=1)

    signals = {name: values.iloc[: origin + 1] for name, values in history.signals.items()}
    cut = replace(history, target=signals["cases"], signals=signals)
    pd.testing.assert_frame_equal(features(history), features(cut))


def test_no_example_is_predicted_by_a_fit_that_saw_its_date():
    dates = np.repeat(np.arange(50), 3)

    def fit(seen, unseen):
        assert not set(dates[seen]) & set(dates[unseen[:-2]])
        return np.ones(len(unseen))

    assert Folds(dates, 1).cross_fit(fit, len(dates) + 2) == pytest.approx(np.ones(152))


def test_a_sample_of_examples_stands_for_them_all():
    panel = Panel(np.random.default_rng(0).lognormal(3, 2, (60, 200)), 1, 1.0)
    (_, every), (_, some) = (panel.examples(2, n, np.random.default_rng(0)) for n in (10**6, 4000))
    assert len(every) == 200 * (59 + 58)
    assert len(some) == pytest.approx(4000, rel=0.1)
    assert some.sum() == pytest.approx(every.sum(), rel=0.05)


def test_the_units_of_a_rate_do_not_matter():
    rates = np.exp(np.random.default_rng(0).normal(0, 0.1, (30, 10)).cumsum(axis=0))
    small, large = (forecast(History(target=frame(rates * k))).quantiles for k in (2**-10, 1))
    assert small * 2**10 == pytest.approx(large, rel=0.05)


def test_it_trains_on_the_wider_history_and_answers_for_the_narrow_one():
    wide = History(target=frame(np.random.default_rng(0).poisson([10, 100, 1000], (20, 3))))
    narrow = History(target=wide.target[["p2", "p0"]], wider=wide)
    assert np.array_equal(forecast(narrow).quantiles, forecast(wide).quantiles[[2, 0]])


@pytest.mark.parametrize("period", [1, 7])
@pytest.mark.parametrize(
    "values", [[0] * 6, [7] * 6, [3, np.nan, -4, 9, 2, 5], [0, 0, 0, 0, 1, 900]], ids=str
)
def test_one_short_odd_series_gets_a_bounded_forecast(values, period):
    history = History(target=frame(np.array(values)[:, None], period), period_days=period)
    quantiles = forecast(history, steps=(1, 28), trees=2).quantiles
    assert (np.diff(quantiles) >= 0).all()
    assert 0 <= quantiles.min() <= quantiles.max() <= 10_000 * max(values)


def test_too_few_reports_are_declined():
    history = History(target=frame(np.array([[1, np.nan, np.nan, np.nan, np.nan, 2]]).T))
    assert forecast(history).failed == {"p0": "too few reports to learn from"}
