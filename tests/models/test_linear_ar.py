from dataclasses import replace

import numpy as np
import pytest
from counts_support import MEDIAN, assert_usable, awkward_counts, history_of, request_for

from harness_models.linear_ar import LinearAR
from harness_models.linear_ar.error_bars import add_error_bars, cluster_quantiles, deflation_factors
from harness_models.linear_ar.regression import (
    DEATHS,
    Candidate,
    Growth,
    RegressionInputs,
    fit,
    predict,
)
from harness_models.linear_ar.selection import assign_tiers, build_grid, greedy_blend, suits_tier


def outbreak(days=90, locations=30):
    """Cases and deaths, dates x locations; deaths are 2% of the cases eight days before."""
    rng = np.random.default_rng(0)
    wave = 1.2 + np.sin(np.arange(days)[:, None] / 15 + rng.uniform(0, 6, locations))
    cases = rng.poisson(wave * np.geomspace(5, 5000, locations)).astype(float)
    return cases, 0.02 * np.pad(cases, ((8, 0), (0, 0)))[:days]


def totals_of(cases, deaths):
    return np.stack([cases.T, deaths.T]).cumsum(axis=2)


def test_the_batched_fit_matches_plain_least_squares_with_delays_and_the_filter():
    rng = np.random.default_rng(1)
    totals = rng.poisson([[[40]], [[2]]], (2, 3, 60)).cumsum(axis=2).astype(float)
    features = RegressionInputs(2, 1, total_cases=1, total_deaths=1, new_cases=2, new_deaths=1)
    regression = fit(totals, DEATHS, features, min_deaths=25)
    for location, (c, d) in enumerate(totals.swapaxes(0, 1)):
        days = [t for t in range(5, 60) if d[t] >= 25]
        rows = [
            [c[t - 3], c[t - 3] - c[t - 4], c[t - 4] - c[t - 5], d[t - 2], d[t - 2] - d[t - 3], 1]
            for t in days
        ]
        ours = [*regression.slopes[location], regression.intercept[location]]
        assert ours == pytest.approx(np.linalg.lstsq(rows, d[days])[0], abs=1e-4)


def test_deaths_are_predicted_from_delayed_cases():
    cases, deaths = outbreak()
    features = (RegressionInputs(total_cases=1), RegressionInputs(case_delay=7, total_cases=1))
    candidate = Candidate(features, (Growth(factor=9), Growth(factor=9)), 1)
    predicted = predict(totals_of(cases, deaths)[..., :-7], [candidate], DEATHS, 7)[0]
    assert predicted == pytest.approx(deaths[-7:].T, abs=1e-3)


@pytest.mark.parametrize(
    ("increases", "growth", "limit"),
    [
        ([8, 1, 2], Growth(factor=0.5), 4),
        ([2, 1, 6], Growth(days=2), 18),
        ([8, 1, 2], Growth(days=2), 2),
        ([8, 0, 0], Growth(days=2), 0),
        ([8, 0, 0], Growth(days=2, bounds=(0.1, 1)), 0.8),
        ([2, 1, 6], Growth(days=2, bounds=(0.5, 2)), 12),
        ([0, 1, 6], Growth(days=2), 6),
    ],
)
def test_growth_limits(increases, growth, limit):
    assert growth.limit(np.cumsum([[0.0, *increases]], axis=1)) == pytest.approx([limit])


@pytest.mark.parametrize("method", [1, 2])
def test_every_candidate_keeps_its_growth_bound(method):
    totals, grid = totals_of(*outbreak(40, 6)), build_grid(DEATHS, method, None)
    for candidate, increases in zip(grid, predict(totals, grid, DEATHS, 30), strict=True):
        limit = candidate.growth[DEATHS].limit(totals[DEATHS])
        assert (increases >= 0).all() and (limit + 1e-9 >= increases.T).all()


def test_tiers_and_their_grids():
    tiers = assign_tiers(np.array([-1, 9, 10, 999, 20000]), (5000, 1000, 250, 40, 10))
    assert tiers.tolist() == [0, 0, 10, 250, 5000]
    grid = build_grid(DEATHS, 2, None)
    sizes = [
        sum(suits_tier(candidate, DEATHS, floor) for candidate in grid) for floor in (0, 10, 40)
    ]
    assert 3 <= sizes[0] < sizes[1] < sizes[2] == len(grid)


def test_the_blend_adds_what_complements_and_not_what_ranks_next():
    errors = np.array([[1.0], [1.1], [-2.0], [5.0], [1.2]])
    assert greedy_blend(errors, (5, 3, 2), 2) == pytest.approx([0.5, 0.2, 0.3, 0, 0])


def test_tier_schemes_are_averaged():
    totals = totals_of(*outbreak())
    truth = np.diff(totals[DEATHS])[:, -7:]
    schemes = [[250, 40, 10, 0], [100, 0]]
    first, second, both = (
        LinearAR(tiers=tiers)._points(totals, truth, DEATHS, 14)[0]
        for tiers in (schemes[:1], schemes[1:], schemes)
    )
    assert not np.allclose(first, second)
    assert both == pytest.approx((first + second) / 2)


def test_small_clusters_are_mirrored_and_bars_are_stretched_about_the_median():
    levels = np.linspace(0, 1, 5)
    assert cluster_quantiles(np.array([4.0]), levels, 1).tolist() == [-4, -2, 0, 2, 4]
    assert cluster_quantiles(np.arange(1.0, 10), levels, 1.5).tolist() == [-1, 2, 5, 8, 11]


def test_bars_follow_the_cluster_the_day_the_floor_and_the_zero_rule():
    validated = np.repeat([[1.0, 1.0], [100, 100]], 7, axis=0)
    errors = np.tile(np.arange(-3.0, 4), 2)[:, None] * np.sqrt(validated) * [1, 2]
    points = np.repeat([[0.0], [2], [90]], 3, axis=1)
    ends = add_error_bars(
        points, validated, errors, np.array([0, 1]), clusters=10, stretch=1, power=1
    )
    assert not ends[0].any()
    assert ends[1].tolist() == [[0, 5], [0, 8], [0, 8]]
    assert ends[2].tolist() == [[60, 120], [30, 150], [30, 150]]


def test_deflation_starts_on_day_7_and_holds_after_day_14():
    factors = deflation_factors(30, 1 / 40)
    assert factors[[0, 5, 6, 13, 29]] == pytest.approx([1, 1, 0.825, 0.65, 0.65])


def test_it_forecasts_a_simulated_outbreak_and_its_paths_have_the_same_quantiles():
    cases, deaths = outbreak(97)
    history = history_of(cases[:90], deaths=deaths[:90], target="deaths")
    quantiles = LinearAR().forecast(history, request_for(30)).quantiles
    error = np.abs(quantiles[:, :6, MEDIAN] - deaths[90:96].T).mean()
    assert error < 0.7 * np.abs(deaths[89] - deaths[90:96]).mean()
    samples = LinearAR().forecast(history, request_for(30, summed=True)).samples
    assert np.median(samples, axis=2) == pytest.approx(quantiles[..., MEDIAN], abs=0.1)


def test_a_few_locations_are_validated_with_the_wider_set():
    cases, deaths = outbreak()
    wider = history_of(cases, deaths=deaths)
    few = replace(history_of(cases[:, :2], deaths=deaths[:, :2]), wider=wider)
    ours, all_of_them = (LinearAR().forecast(h, request_for(3)).quantiles for h in (few, wider))
    assert ours == pytest.approx(all_of_them[:2])


@pytest.mark.parametrize("target", ["cases", "deaths"])
@pytest.mark.parametrize("length", [14, 40])
def test_awkward_series(target, length):
    counts = awkward_counts(length)
    history = history_of(counts, deaths=counts // 10, target=target)
    forecast = LinearAR().forecast(history, request_for(30))
    assert_usable(forecast)
    assert set(forecast.failed) == (set() if length == 14 else {"5"})
    assert not forecast.quantiles[0].any()
