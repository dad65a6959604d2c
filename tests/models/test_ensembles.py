import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.stats import norm, trim_mean

from harness import History, MemberForecasts, Request
from harness._plugins.contract import HUB_QUANTILES
from harness_models.ensembles.combine import trimmed_mean, weighted_mean, weighted_median
from harness_models.ensembles.pool import LinearPool, linear_pool, rough_pool
from harness_models.ensembles.simple import Mean, Median
from harness_models.ensembles.trained import Trained

SCORES = norm.ppf(HUB_QUANTILES)
MIDDLE = HUB_QUANTILES.index(0.5)
ALL = [Median, Mean, LinearPool, Trained]


def combine(model, members, truth=None, points_only=()):
    """`members`: name -> round x location x level, one step ahead. `truth`: round x location."""
    quantiles = np.array(list(members.values()), float)[:, :, :, None]
    points = quantiles[..., MIDDLE].copy()
    quantiles[[name in points_only for name in members]] = np.nan
    rounds, locations = quantiles.shape[1:3]
    dates = pd.date_range("2021-01-02", periods=rounds + 1, freq="7D")
    values = np.ones((rounds, locations))
    if truth is not None:
        values[1:] = truth[: rounds - 1]
    shown = MemberForecasts(
        models=tuple(members),
        cutoffs=dates[:-1],
        target_dates=dates[1:].to_numpy()[:, None],
        quantiles=quantiles,
        points=points,
    )
    history = History(target=pd.DataFrame(values, dates[:-1]).rename(columns=str), members=shown)
    return model.forecast(history, Request(cutoff=dates[-2], steps=(1,)))


def normal(mean, spread, rounds=1, locations=1):
    return np.tile(mean + spread * SCORES, (rounds, locations, 1))


def noisy_truth(rounds=20, locations=100):
    return np.random.default_rng(0).normal(1000, 20, (rounds, locations))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 50), st.integers(1, 3)), min_size=1, max_size=8))
def test_a_weight_is_like_that_many_copies_and_an_absent_member_like_none(members):
    values, weights = np.array(members).T
    copies = np.repeat(values, 5 * weights)
    values, weights = np.r_[values, np.nan][:, None], np.r_[weights, 7]
    assert weighted_median(values, weights) == pytest.approx(np.median(copies))
    assert weighted_mean(values, weights) == pytest.approx(copies.mean())
    assert trimmed_mean(values, weights, 0.2) == pytest.approx(trim_mean(copies, 0.2 + 1e-9))


def test_the_quantile_mean_of_normals_is_normal():
    members = {"a": normal(100, 10), "b": normal(200, 30)}
    found = combine(Mean(weights={"a": 3}), members).quantiles
    assert found[0, 0] == pytest.approx(125 + 15 * SCORES)


def test_the_pool_of_normals_is_their_mixture():
    def excess(x, level):
        return 0.75 * norm.cdf(x, 100, 10) + 0.25 * norm.cdf(x, 150, 30) - level

    members = {"a": normal(100, 10), "b": normal(150, 30)}
    found = combine(LinearPool(weights={"a": 3}), members).quantiles
    assert found[0, 0] == pytest.approx([brentq(excess, 0, 400, (p,)) for p in HUB_QUANTILES])


def test_the_rough_pool_is_close_to_the_exact_one():
    rng, levels = np.random.default_rng(0), np.array(HUB_QUANTILES)
    members = rng.normal(100, 10, (5, 6, 2, 1)) + rng.uniform(5, 15, (5, 1, 1, 1)) * SCORES
    members[0, 0], members[:, 1], members[:, 2], members[1, 3] = np.nan, np.nan, 0, 90
    rough, exact = (pool(members, np.arange(1, 6), levels) for pool in (rough_pool, linear_pool))
    assert rough == pytest.approx(exact, rel=0.015, abs=1e-6, nan_ok=True)


def test_a_new_members_absurd_tail_does_not_become_the_trained_ensembles():
    members = {"a": normal(100, 10), "b": normal(110, 10), "wild": np.exp(normal(5, 12))}
    assert combine(Trained(), members).quantiles.max() < 600


def test_the_pool_keeps_point_masses_exact():
    members = {"a": normal(0, 0), "b": normal(3, 0), "c": normal(10, 0)}
    expected = [(0, 3, 10)[int(3 * level)] for level in HUB_QUANTILES]
    assert combine(LinearPool(), members).quantiles[0, 0].tolist() == expected


@pytest.mark.parametrize("model", ALL)
def test_members_may_be_missing_and_a_location_without_any_fails(model):
    a, b = normal(100, 10, 3, 3), normal(200, 10, 3, 3)
    a[:, 1:], b[:, 0], b[:, 2], a[:2], b[:2] = [np.nan] * 5
    found = combine(model(), {"a": a, "b": b})
    assert found.quantiles[:2, 0] == pytest.approx(np.array([a[-1, 0], b[-1, 1]]))
    assert list(found.failed) == ["2"]


@pytest.mark.parametrize("model", ALL)
def test_points_are_combined_only_when_no_member_has_quantiles(model):
    members = {"a": normal(100, 10), "b": normal(200, 10)}
    assert combine(model(), members, points_only="ab").points[0, 0] == pytest.approx(150)
    mixed = combine(model(), members, points_only="b")
    assert mixed.quantiles[0, 0] == pytest.approx(members["a"][0, 0])


@pytest.mark.parametrize("model", ALL)
def test_zeros_stay_zeros(model):
    members = {"a": normal(0, 0, 5, 2), "b": normal(0, 0, 5, 2)}
    assert not combine(model(), members, np.zeros((5, 2))).quantiles.any()


@pytest.mark.parametrize("weight", [-1, np.nan, np.inf, "2"])
def test_a_bad_weight_is_refused(weight):
    with pytest.raises(ValueError, match="weight of a"):
        Mean(weights={"a": weight})


# The trimmed mean drops the bad members; the pool keeps their last trace of weight.
@pytest.mark.parametrize(("pooled", "trace"), [(0, None), (0.5, 0.01)])
def test_trained_finds_the_one_good_member(pooled, trace):
    members = {f"bad{n}": normal(1050 + 10 * n, 20, 20, 100) for n in range(5)}
    members["good"] = normal(1000, 20, 20, 100)
    model = Trained(pooled=pooled, feedback=0, calibrate=False)
    found = combine(model, members, noisy_truth()).quantiles
    assert found[0, 0] == pytest.approx(1000 + 20 * SCORES, abs=trace)


def test_skipping_the_hard_rounds_earns_no_weight():
    truth = noisy_truth()
    truth[::2] += 500
    members = {name: normal(1000, 20, 20, 100) for name in ("a", "b", "shirker")}
    members["shirker"][::2] = np.nan
    members["shirker"][-1] += 900
    found = combine(Trained(pooled=0, feedback=0, calibrate=False), members, truth).quantiles
    assert found[0, 0, MIDDLE] == pytest.approx(1000 + 900 * (1 / 3 - 0.2) / 0.6)


def test_trained_lies_midway_between_the_mean_and_the_pool_of_two_untried_members():
    members = {"a": normal(1000, 20), "b": normal(1100, 20)}
    mean, pool, found = (combine(kind(), members).quantiles for kind in (Mean, LinearPool, Trained))
    assert found == pytest.approx((mean + pool) / 2)
    assert found[0, 0, -1] > mean[0, 0, -1] + 20


def test_unselected_members_fill_only_what_the_selected_left_out():
    members = {"good": normal(1000, 20, 20, 100), "bad": normal(1020, 20, 20, 100)}
    members["good"][-1, 0] = np.nan
    model = Trained(keep=1, sharpness=0, feedback=0, calibrate=False)
    found = combine(model, members, noisy_truth()).quantiles
    assert found[:2, 0, MIDDLE] == pytest.approx([1020, 1000])


@pytest.mark.parametrize(("spread", "least", "most"), [(10, 17, 21), (20, 19, 22), (40, 20, 35)])
def test_trained_moves_intervals_towards_the_true_spread_of_20(spread, least, most):
    found = combine(Trained(), {"a": normal(1000, spread, 20, 100)}, noisy_truth()).quantiles
    assert least < (found[0, 0, -2] - found[0, 0, 1]) / (2 * SCORES[-2]) < most


def test_trained_feeds_back_its_share_of_a_common_error():
    model = Trained(feedback=0.5, calibrate=False)
    found = combine(model, {"a": normal(999, 20, 3, 4)}, np.full((3, 4), 1209)).quantiles
    assert found[0, 0, MIDDLE] == pytest.approx(999 * 1.1)
