from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from harness import History, Request
from harness_models.blend import Blend
from harness_models.blend.hindsight import Hindsight
from harness_models.blend.seasonal import Seasonal
from harness_models.boost import Boost
from harness_models.pretrained import Pretrained
from harness_models.pretrained.network import LEVELS

MEDIAN = LEVELS.index(0.5)


def frame(values, end="2021-06-05", freq="7D"):
    dates = pd.date_range(end=end, periods=len(values), freq=freq)
    return pd.DataFrame(values, dates, dtype=float).rename(columns=str)


def quantiles(model, history, steps=(1, 2)):
    return model.forecast(history, Request(cutoff=history.target.index[-1], steps=steps)).quantiles


def summer_wave(dates, series, size):
    """Flat, but for a fivefold rise that starts on 7 June."""
    wave = np.interp(dates.day_of_year, [158, 180, 220], [1, 5, 1])[:, None]
    return pd.DataFrame(np.random.default_rng(0).poisson(size * wave, (len(dates), series)), dates)


def test_it_is_the_mean_of_its_members_in_logs():
    history = History(target=frame(np.random.default_rng(0).poisson(5000, (30, 5))))
    network, trees = (quantiles(model, history) for model in (Pretrained(), Boost()))
    found = quantiles(Blend(boost=3, adapt=False, calibrate=False), history)
    assert found == pytest.approx(network**0.25 * trees**0.75, abs=1.5)


def test_the_trees_leave_a_young_outbreak_to_the_network():
    history = History(target=frame(np.outer([0] * 10 + [1, 4, 16, 64], [1, 3, 10])))
    found = quantiles(Blend(boost=1, adapt=False, calibrate=False), history)
    assert found == pytest.approx(quantiles(Pretrained(), history), abs=1)


@pytest.mark.parametrize("freq", ["D", "W-SAT", "W-SUN"])
def test_it_learns_a_season_from_related_series_on_any_dates_and_scale(freq):
    target = summer_wave(pd.date_range(end="2021-06-05", periods=60, freq="7D"), 6, 200)
    related = summer_wave(pd.date_range("2011-01-01", "2019-12-31", freq=freq), 8, 1000) / 1e4
    history = History(target=target.rename(columns=str), related={"other": related})
    seasons = Seasonal.of(target.to_numpy(), history)
    assert seasons.years == 10
    assert np.median(seasons.predict(np.array([3]))[..., MEDIAN]) > 1.7 * 200
    with_it, without = (
        quantiles(Blend(boost=0, related=r), history, (3,))[..., MEDIAN] for r in (True, False)
    )
    assert with_it.mean() > 1.15 * without.mean()


def test_related_series_after_the_cutoff_change_nothing():
    target = summer_wave(pd.date_range(end="2021-06-05", periods=60, freq="7D"), 3, 200)
    related = summer_wave(pd.date_range("2015-01-03", "2023-01-01", freq="7D"), 3, 1000)
    history = History(target=target, related={"a": related, "empty": related[:0]})
    cut = replace(history, related={"a": related[:"2021-06-05"]})
    assert np.array_equal(quantiles(Blend(boost=0), history), quantiles(Blend(boost=0), cut))


def zigzag(weeks, series):
    """Every rise is undone a week later, as in no simulated epidemic. Series are out of step."""
    rng = np.random.default_rng(0)
    signs = (-1.0) ** (np.arange(weeks)[:, None] + rng.integers(0, 2, series))
    return rng.poisson(500 * np.exp(0.2 * signs))


def test_the_network_learns_a_habit_of_the_target():
    values = zigzag(41, 30)
    history = History(target=frame(values[:-1]))
    adapted, plain = (
        np.abs(quantiles(Blend(adapt=adapt), history, (1,))[:, 0, MEDIAN] - values[-1]).mean()
        for adapt in (True, False)
    )
    assert adapted < 0.7 * plain


def test_a_surprise_that_all_series_shared_is_not_expected_again():
    means = np.r_[np.full(20, 500), np.full(3, 1000)][:, None] * np.ones(40)
    history = History(target=frame(np.random.default_rng(0).poisson(means)))
    adapted, plain = (
        quantiles(Blend(adapt=adapt), history)[..., MEDIAN] for adapt in (True, False)
    )
    assert adapted.mean() == pytest.approx(plain.mean(), rel=0.04)


@pytest.mark.parametrize("factor", [0, 100])
def test_the_seasons_do_not_carry_on_a_wrong_report(factor):
    dates = pd.date_range(end="2021-03-06", periods=400, freq="7D")
    target = summer_wave(dates, 20, 2000).rename(columns=str).astype(float)
    target.iloc[-1, 0] *= factor
    assert 1000 < quantiles(Blend(), History(target=target), (2,))[0, 0, MEDIAN] < 4000


def test_a_season_that_has_failed_to_come_loses_its_weight():
    related = {"other": summer_wave(pd.date_range("2011-01-01", "2019-12-31", freq="7D"), 8, 1000)}
    dates = pd.date_range(end="2021-07-10", periods=30, freq="7D")
    flat = frame(np.random.default_rng(0).poisson(200, (30, 6)), dates[-1])

    def share_of_the_season(target):
        history = History(target=target, related=related)
        network, seasons, both = (
            np.log1p(quantiles(Blend(calibrate=False, **weights), history, (3,))).ravel()
            for weights in ({"seasonal": 0}, {"pretrained": 0}, {})
        )
        return np.median(
            (both - network)[seasons != network] / (seasons - network)[seasons != network]
        )

    assert share_of_the_season(flat) < 0.6 * share_of_the_season(summer_wave(dates, 6, 200))


@pytest.mark.parametrize("period", [1, 7, 30])
def test_past_origins_forecast_together_match_those_forecast_alone(period):
    values = np.random.default_rng(0).poisson(50, (400, 3))
    target = frame(values, "2021-05-31", {1: "D", 7: "7D", 30: "ME"}[period])
    network, steps = Pretrained(), np.array([1, 3])
    window = network.window(History(target=target, period_days=period, related={"a": target}))
    together = network.predict(window.at_origins(np.array([7, 350])), steps)
    alone = [network.predict(window.earlier(rows), steps) for rows in (7, 350)]
    assert together == pytest.approx(np.concatenate(alone))


def test_hindsight_holds_only_outcomes_that_are_known():
    window = Pretrained().window(History(target=frame(np.arange(6)[:, None])))
    truth = np.expm1(Hindsight.of(window).truth[:, 0])
    expected = [[5, np.nan, np.nan, np.nan], [4, 5, np.nan, np.nan], [3, 4, 5, np.nan]]
    assert truth == pytest.approx(np.array(expected), nan_ok=True, rel=1e-5)


def test_intervals_are_stretched_towards_the_errors_and_the_better_member_has_merit():
    truth = np.random.default_rng(0).normal(5, 0.2, (12, 200, 4))
    hindsight = Hindsight(np.arange(1, 13), np.arange(1, 5), truth, np.ones(200))
    narrow, right, wide = (
        np.broadcast_to(5 + spread * norm.ppf(LEVELS), (*truth.shape, len(LEVELS)))
        for spread in (0.1, 0.2, 0.4)
    )
    assert 1.1 < hindsight.stretch(narrow) < 2
    assert hindsight.stretch(right) == pytest.approx(1, abs=0.02)
    assert 0.5 < hindsight.stretch(wide) < 0.9
    assert hindsight.merit(right, wide) > 1 > hindsight.merit(wide, right)


def test_it_answers_for_the_narrow_history_from_the_wider_one():
    wide = History(target=frame(np.random.default_rng(0).poisson([10, 100, 1000], (5, 3))))
    narrow = History(target=wide.target[["2", "0"]], wider=wide)
    assert np.array_equal(quantiles(Blend(), narrow), quantiles(Blend(), wide)[[2, 0]])


@pytest.mark.parametrize("period", [1, 7, 30])
@pytest.mark.parametrize(
    "values",
    [[1, 2], [0] * 3, [7] * 30, [3, np.nan, -4, 9], [0, 0, 0, 1, 900], [0.5, 0, 0]],
    ids=str,
)
def test_one_odd_series_gets_an_ordered_and_bounded_forecast(values, period):
    target = frame(np.array(values)[:, None], "2021-05-31", {1: "D", 7: "7D", 30: "ME"}[period])
    found = quantiles(Blend(), History(target=target, period_days=period), (1, 4, 100))
    assert (np.diff(found) >= 0).all()
    assert 0 <= found.min() <= found.max() <= 3000 * (max(values) + 1)


@pytest.mark.parametrize("weight", [-1, np.nan, np.inf])
def test_a_bad_weight_is_refused(weight):
    with pytest.raises(ValueError, match="from 0 up"):
        Blend(boost=weight)
