import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import erfc

from harness import History, Request
from harness_models.curvefit import CurveFit, distancing, preprocessing
from harness_models.curvefit.draws import blend

START = pd.Timestamp("2020-03-01")


def day(number):
    return START + pd.Timedelta(days=number)


def policy_table(rows):
    table = pd.DataFrame(rows, columns=["location", "policy", "enacted"])
    return table.assign(mandate=True, statewide=True, enacted=table["enacted"].map(day))


def waves(days, locations=6, lag=3, noisy=True):
    """Waves of the model's own kind, each `lag` days after the last, and their next 28 days."""
    t = np.arange(days + 28)[:, None] - lag * np.arange(locations)
    expected = np.diff(3000 / 2 * erfc(-0.08 * (t - 32)), axis=0, prepend=0)
    counts = (np.random.default_rng(0).poisson(expected) if noisy else expected)[:days] * 1.0
    target = pd.DataFrame(counts, pd.date_range(START, periods=days)).rename(columns=str)
    facts = pd.DataFrame({"population": 2e7}, target.columns)
    history = History(target=target, target_name="deaths", period_days=1, locations=facts)
    return history, expected[days:].T


def changed(history, target):
    return replace(history, target=target, signals={})


def forecast(history, steps=range(1, 29), **settings):
    request = Request(cutoff=history.target.index[-1], steps=tuple(steps), seed=1)
    return CurveFit(**{"draws": 41} | settings).forecast(history, request)


def median_total(result):
    return np.median(result.samples.sum(axis=1), axis=1)


def test_an_older_population_has_its_rate_lowered():
    ages = pd.DataFrame([[90, 10], [50, 50]], ["young", "old"], [5, 85])
    factors = preprocessing.age_factors(ages, [1, 11])
    assert factors.to_dict() == pytest.approx({"young": 4 / 2, "old": 4 / 6})


def test_smoothing_projects_both_ends():
    smoothed = preprocessing.smooth(np.array([0.0, 3, 3, 6, 12, 12]))
    assert smoothed == pytest.approx([2 - 2.5, 2, 4, 7, 10, 10 + 3])


def test_totals_never_fall_and_stop_at_the_last_report():
    daily = pd.DataFrame({"a": [np.nan, 2, np.nan, 4, -5, 1, np.nan]})
    totals = preprocessing.cumulative_deaths(daily)[:, 0]
    np.testing.assert_array_equal(totals, [0, 2, 4, 4, 4, 5, np.nan])


def test_a_backlog_is_spread_back_only_once_it_has_happened():
    daily = pd.DataFrame({"a": [1.0, 3, 42, 5]}, pd.date_range(START, periods=4))
    backlogs = {"a": [dt.date(2020, 3, 3), dt.date(2020, 4, 1)], "elsewhere": [dt.date(2020, 3, 3)]}
    assert preprocessing.spread_backlogs(daily, backlogs)["a"].tolist() == [11, 33, 2, 5]
    assert preprocessing.spread_backlogs(daily[:2], backlogs)["a"].tolist() == [1, 3]


def test_pseudo_deaths_are_recent_admissions_times_the_ratio():
    admissions = np.arange(1.0, 31)[:, None] * [10, 10, 0.1, 10]
    deaths = np.vstack([np.zeros((8, 4)), admissions[:-8] * [0.2, 0.2, 0, 0.2]])
    admissions[:15, 1], admissions[-1, 3] = np.nan, np.nan
    pseudo = preprocessing.pseudo_deaths(deaths.cumsum(axis=0), admissions)[-1]
    expected = 0.2 * admissions[-8:].cumsum(axis=0).T
    assert pseudo[:2] == pytest.approx(expected[:2]), "also where reporting began late"
    assert pseudo[2] == pytest.approx(expected[2], rel=0.01), "few deaths take the average ratio"
    assert np.isnan(pseudo[3, -1])


def test_a_last_day_without_deaths_is_dropped_and_pseudo_data_weigh_a_fifth():
    totals = np.array([[1.0], [2], [4], [4]])
    epidemics = preprocessing.Epidemics(totals, np.ones((4, 1, 8)), np.ones(1), np.array([0]))
    series = preprocessing.as_seen(epidemics, np.array([0]), np.array([4]))
    assert np.exp(series.log_rates[0, :4]) == pytest.approx([1, 2, 4, 5])
    assert series.weights(0.2)[0].tolist() == [1] * 3 + [0.2] * 8 + [0]


@pytest.mark.parametrize(
    ("name", "exposed"),
    [
        ("mandates_1", 2 + 4 * 0.67 + 35 * 0.334),
        ("mandates_2", 2 + 4 * 0.86 + 35 * 0.57),
        ("mandates_3", 41),
        ("descartes", 0.129 * 0 + 0.206 * 41 + 0.274 * 2 + 0.212 * 6 + 0.178 * 6),
        ("google", 0.222 * 0 + 0.081 * 41 + 0.37 * 2 + 0.176 * 6 + 0.151 * 6),
        ("safegraph", 0.206 * 0 + 0.277 * 41 + 0.201 * 2 + 0.141 * 6 + 0.175 * 6),
    ],
)
def test_covariates_use_only_the_mandates_in_force_at_the_cutoff(name, exposed):
    enacted = {"GathRestrictAny": 5, "SchoolClose": 12, "NEBusinessClose": 16, "StayAtHome": 31}
    policies = policy_table([("a", *item) for item in enacted.items()])
    advice = policy_table([("a", "StayAtHome", 11)]).assign(mandate=False)
    local = policy_table([("a", "StayAtHome", 11)]).assign(statewide=False)
    days = distancing.days_without(
        pd.concat([policies, advice, local]), pd.Series({"a": day(10)}), day(30), 21
    )
    assert distancing.covariate(name, days, 25) == pytest.approx([(exposed + 21) / 25])


@pytest.mark.parametrize("spelling", ["GathRestrictAny", "GathRestrict"])
def test_a_gathering_ban_counts_under_either_spelling(spelling):
    policies = policy_table([("a", spelling, 15), ("a", "EmergDec", 1)])
    days = distancing.days_without(policies, pd.Series({"a": day(10)}), day(30), 21)
    assert days.loc["a", "gatherings"] == 5


def test_a_renamed_policy_stops_the_forecast():
    history = replace(waves(20)[0], policies=policy_table([("0", "SchoolsShut", 5)]))
    with pytest.raises(ValueError, match=r"no .*SchoolClose.* unknown SchoolsShut"):
        forecast(history)
    assert forecast(history, covariates=[]).samples.any()


def test_the_printed_sigma_lets_a_long_wave_overrule_the_priors():
    history, _ = waves(100, locations=1)
    expected = np.diff(3000 / 2 * erfc(-0.03 * (np.arange(108) - 95)))
    history = changed(history, history.target.assign(**{"0": expected[:100]}))
    printed, rescaled = (
        median_total(forecast(history, range(1, 8), sigma=form, timing_prior=form)).item()
        for form in ("printed", "rescaled")
    )
    assert printed == pytest.approx(expected[100:].sum(), rel=0.2)
    assert rescaled < 0.2 * printed
    too_young = forecast(history, range(1, 8), printed_from=101, timing_prior="rescaled")
    assert median_total(too_young) == pytest.approx(rescaled)


def test_blending_moves_from_the_short_term_growth_rate_to_the_long_term_one():
    def growing(rate):
        return np.diff(100 * np.exp(rate * np.arange(31)))[None, :, None]

    totals = 100 + blend(growing(0.2), growing(0.06), np.array([100.0])).cumsum()
    expected = np.maximum(0.2 - 0.005 * np.arange(1, 31), 0.06)
    assert np.diff(np.log([100, *totals])) == pytest.approx(expected)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"space": "linear"},
        {"space": "increments"},
        {"space": "log_increments"},
        {"curve": lambda t, alpha, beta, p: p / 2 * erfc(-alpha * (t - beta))},
    ],
)
def test_the_rest_of_a_noiseless_wave_is_forecast(settings):
    history, future = waves(45, noisy=False)
    # Smoothing projects the last day too high, which shows most in increments.
    tolerance = 0.1 if "increments" in settings.get("space", "") else 0.02
    found = median_total(forecast(history, **settings))
    assert found == pytest.approx(future.sum(axis=1), rel=tolerance)


@pytest.mark.parametrize("intervals", ["predictive_validity", "fisher"])
def test_intervals_hold_the_rest_of_a_noisy_wave(intervals):
    history, future = waves(45)
    totals = forecast(history, intervals=intervals, draws=200).samples.sum(axis=1)
    low, high = np.quantile(totals, [0.025, 0.975], axis=1)
    assert ((low < future.sum(axis=1)) & (future.sum(axis=1) < high)).sum() >= 5
    assert (high < 10 * low).all()


def test_a_late_wave_borrows_its_peak_from_the_peaked_locations(capsys):
    history, future = waves(50, locations=7, lag=5)
    daily = np.median(forecast(history).samples[-1], axis=1)
    assert abs(daily.argmax() - future[-1].argmax()) <= 4
    assert "0 has peaked" in capsys.readouterr().out
    unvetted = np.median(forecast(history, peaked=[], reference_days=40).samples[-1], axis=1)
    assert unvetted.argmax() > daily.argmax() + 4


def test_later_mandates_mean_more_deaths_and_each_covariate_adds_draws():
    history, _ = waves(18, locations=2, lag=0)
    history = changed(history, history.target.assign(**{"1": history.target["0"]}))
    measures = ["SchoolClose", "NEBusinessClose", "StayAtHome"]
    rows = [(place, m, when) for place, when in (("0", 8), ("1", 17)) for m in measures]
    result = forecast(replace(history, policies=policy_table(rows)))
    assert result.samples.shape == (2, 28, 3 * 41)
    early, late = median_total(result)
    assert late > 1.3 * early


def test_a_surge_in_admissions_raises_the_forecast():
    history, _ = waves(30, locations=2)
    admissions = 5 * waves(38, locations=2)[0].target.shift(-8)[:30]
    surge = admissions.mul(np.where(np.arange(30) >= 22, 3, 1), axis=0)
    usual, raised, ignored, without = (
        median_total(forecast(replace(history, signals=signals), pseudo_weight=weight))
        for signals, weight in [
            ({"admissions": admissions}, 0.2),
            ({"admissions": surge}, 0.2),
            ({"admissions": surge}, 0),
            ({}, 0.2),
        ]
    )
    assert (raised > 1.3 * usual).all()
    assert ignored == pytest.approx(without, rel=1e-4)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "settings", [{}, {"intervals": "fisher"}, {"space": "log_increments"}, {"space": "linear"}]
)
@pytest.mark.parametrize("days", [1, 3, 40])
def test_odd_series(days, settings):
    history, _ = waves(40, locations=7, lag=0)
    target = history.target[-days:].copy()
    target["0"], target["1"], target["2"] = 0.0, np.nan, -target["2"]
    target.iloc[1:, 3] = 0
    target.iloc[1::2, 4] = np.nan
    history = changed(history, target)
    history.locations.loc["5", "population"] = np.nan
    result = forecast(history, steps=(2, 5), **settings)
    assert result.failed == {"1": "no report", "5": "its population is not known"}
    assert result.samples.shape == (7, 2, 41)
    assert np.isfinite(result.samples).all()
    assert result.samples.min() >= 0
    assert not result.samples[0].any()
    assert result.samples[6].any()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"curve": "bell"}, "choose from erf, logistic"),
        ({"covariates": ["apple"]}, "choose from mandates_1"),
        ({"peaked": "36"}, "list of names"),
        ({"draws": 0}, "positive"),
        ({"shape_prior": [0.7]}, "a mean and"),
    ],
)
def test_wrong_settings_are_explained(settings, message):
    with pytest.raises(ValueError, match=message):
        CurveFit(**settings)
