from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm, t

from harness import History, MemberForecasts, Request
from harness_models.uncertainty.conformal import Conformal
from harness_models.uncertainty.predictive_validity import PredictiveValidity
from harness_models.uncertainty.residual_matrix import extrapolate, spread_matrix

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
both = pytest.mark.parametrize("wrapper", [Conformal, PredictiveValidity])


def wrapped(counts, points=None, quantiles=None, *, steps=(1,), rounds=13, days=7):
    """The history and request at the last row of `counts`; the model is naive by default."""
    counts = np.asarray(counts, float)
    dates = pd.date_range("2021-01-02", periods=len(counts), freq=f"{days}D")
    rows = len(counts) - 1 - np.arange(rounds)[::-1] * (7 // days)
    shape = (rounds, counts.shape[1], len(steps))
    points = np.broadcast_to(counts[rows][..., None] if points is None else points, shape)
    quantiles = np.broadcast_to(np.nan if quantiles is None else quantiles, (*shape, len(LEVELS)))
    members = MemberForecasts(
        models=("team-model",),
        cutoffs=dates[rows],
        target_dates=dates[rows].to_numpy()[:, None] + np.timedelta64(days, "D") * np.array(steps),
        quantiles=quantiles[None].copy(),
        points=points[None].copy(),
    )
    target = pd.DataFrame(counts, dates).rename(columns=str)
    history = History(target=target, period_days=days, members=members)
    return history, Request(cutoff=dates[-1], steps=steps, quantiles=LEVELS)


def covered(quantiles, truth):
    return (quantiles[..., 0] <= truth) & (truth <= quantiles[..., -1])


def test_conformal_takes_the_finite_sample_rank_of_the_absolute_errors():
    errors = np.arange(1, 20) * (-1) ** np.arange(19)
    case = wrapped(100 + np.r_[0, errors][:, None], points=100.0, rounds=20)
    quantiles = Conformal(power=1).forecast(*case).quantiles
    assert quantiles[0, 0] == pytest.approx([82, 90, 100, 110, 118])


def test_conformal_reaches_past_the_worst_of_too_few_errors():
    case = wrapped([[100], [101], [98], [103]], points=100.0, rounds=4)
    upper = Conformal(power=1).forecast(*case).quantiles[0, 0, -1]
    assert upper == pytest.approx(100 + 3 * norm.ppf(0.95) / norm.ppf(0.875))


def test_predictive_validity_scales_students_t_by_the_root_mean_square_error():
    case = wrapped([[100], [110], [90], [110], [110], [110]], points=100.0, rounds=6)
    quantiles = PredictiveValidity(power=1).forecast(*case).quantiles
    assert quantiles[0, 0] == pytest.approx(100 + 10 * t.ppf(LEVELS, 5))


@both
@pytest.mark.parametrize("claimed_sd", [2, 200])
def test_quantiles_that_are_too_narrow_or_too_wide_are_corrected(wrapper, claimed_sd):
    counts = np.random.default_rng(0).normal(1000, 20, (13, 80))
    case = wrapped(counts, 1000.0, norm.ppf(LEVELS, 1000, claimed_sd))
    quantiles = wrapper(power=1).forecast(*case).quantiles
    assert quantiles.mean(axis=(0, 1)) == pytest.approx(norm.ppf(LEVELS, 1000, 20), abs=3)


@both
@pytest.mark.parametrize(("days", "steps"), [(7, (1, 2, 3, 4)), (7, (2, 4)), (1, (1, 7, 14, 28))])
def test_a_random_walk_is_covered_at_every_horizon(wrapper, days, steps):
    seen = 20 * 7 // days
    walk = 5000 + np.random.default_rng(1).normal(0, 10, (seen + steps[-1], 1500)).cumsum(axis=0)
    quantiles = wrapper().forecast(*wrapped(walk[:seen], steps=steps, days=days)).quantiles
    coverage = covered(quantiles, walk[seen - 1 + np.array(steps)].T).mean(axis=0)
    # Pooling neighbouring days widens the first day's interval.
    assert coverage[1:] == pytest.approx(0.9, abs=0.05)
    assert coverage[0] > 0.85


@both
def test_small_and_large_locations_are_each_covered(wrapper):
    means = np.repeat([30, 30000], 1571)
    counts = np.random.default_rng(2).negative_binomial(20, 20 / (20 + means), (21, 3142))
    quantiles = wrapper().forecast(*wrapped(counts[:-1])).quantiles
    coverage = covered(quantiles[:, 0], counts[-1]).reshape(2, -1).mean(axis=1)
    assert coverage == pytest.approx(0.9, abs=0.04)


@pytest.mark.slow
@both
def test_one_location_alone_is_covered(wrapper):
    hits = []
    for counts in np.random.default_rng(3).poisson(400, (120, 17, 1)):
        quantiles = wrapper().forecast(*wrapped(counts[:13], steps=(1, 2, 3, 4))).quantiles
        hits.append(covered(quantiles, counts[13:].T))
    assert np.mean(hits) == pytest.approx(0.9, abs=0.07), "four standard errors of 120 trials"


@both
def test_forecasts_whose_truth_is_not_yet_known_teach_nothing(wrapper):
    counts = np.random.default_rng(4).poisson(50, (20, 6))
    history, request = wrapped(counts, steps=(1, 2, 3, 4))
    before = wrapper().forecast(history, request).quantiles
    history.members.points[0, -2, :, 1:] = 1e6
    assert np.array_equal(wrapper().forecast(history, request).quantiles, before)
    history.members.points[0, -2, :, 0] = 1e6
    assert not np.array_equal(wrapper().forecast(history, request).quantiles, before)


@both
def test_missing_rounds_gaps_and_corrections(wrapper):
    counts = np.random.default_rng(5).poisson(50, (20, 4)).astype(float)
    counts[-2, 0], counts[-1, 1], counts[:, 2] = np.nan, -30, 0
    history, request = wrapped(counts, points=50.0, steps=(1, 2, 3, 4))
    history.members.points[0, :-3] = np.nan
    history.members.points[0, -1, 3] = np.nan
    forecast = wrapper().forecast(history, request)
    assert list(forecast.failed) == ["3"]
    assert (np.diff(forecast.quantiles[:3], axis=2) >= 0).all()
    assert (forecast.quantiles[:3] >= 0).all()
    assert forecast.quantiles[:3, :, 2] == pytest.approx(50)


@both
def test_without_a_known_error_the_forecast_is_the_models_own(wrapper):
    points_only = wrapper().forecast(*wrapped([[3, 4]], rounds=1))
    assert points_only.quantiles is None
    assert points_only.points.tolist() == [[3], [4]]
    own = [1.0, 2.0, 3.0, 4.0, 5.0]
    assert wrapper().forecast(*wrapped([[3]], 3.0, own, rounds=1)).quantiles.tolist() == [[own]]


@both
def test_wrong_use_is_explained(wrapper):
    history, request = wrapped([[3]], rounds=1)
    with pytest.raises(ValueError, match="under `uncertainty`"):
        wrapper().forecast(History(target=history.target), request)
    with pytest.raises(ValueError, match="power"):
        wrapper(power=2)
    with pytest.raises(ValueError, match="past_cutoffs"):
        wrapper(past_cutoffs=0)


def test_extrapolation_goes_right_and_then_down_as_in_table_3():
    gap = np.nan
    matrix = [[11, 12, 13, gap], [21, 22, gap, gap], [31, gap, gap, gap], [gap] * 4]
    expected = [[11, 12, 13, 13], [21, 22, 22, 22], [31] * 4, [31] * 4]
    assert extrapolate(np.array(matrix)).tolist() == expected


def test_the_spread_matrix_matches_plain_loops():
    rng = np.random.default_rng(6)
    amounts = np.repeat(np.arange(8), 5)
    residuals = rng.normal(3, 1 + amounts[:, None], (40, 6))
    residuals[rng.random(residuals.shape) < 0.2] = np.nan

    def near(index, window):
        return slice(max(index - window, 0), index + window + 1)

    pooled = np.array(
        [
            [np.nanstd(residuals[abs(amounts - n) <= 2, near(i, 1)], ddof=1) for i in range(6)]
            for n in range(8)
        ]
    )
    expected = [[pooled[near(n, 2), near(i, 1)].mean() for i in range(6)] for n in range(8)]
    found = spread_matrix(amounts, residuals, 8, (2, 1), with_bias=False)
    assert found == pytest.approx(np.array(expected))


@both
def test_months_give_what_weeks_with_the_same_errors_give(wrapper):
    history, request = wrapped(100 + np.arange(16)[:, None] ** 2, steps=(1, 2))
    months = pd.date_range("2020-01-31", periods=18, freq="ME")
    members = replace(
        history.members,
        cutoffs=months[3:16],
        target_dates=np.column_stack([months[4:17], months[5:18]]),
    )
    monthly = History(target=history.target.set_axis(months[:16]), period_days=30, members=members)
    model = wrapper() if wrapper is Conformal else wrapper(data_window_weeks=100)
    found = model.forecast(monthly, replace(request, cutoff=months[15])).quantiles
    assert found == pytest.approx(model.forecast(history, request).quantiles)
