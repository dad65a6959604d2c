"""Each fast score against hand-worked cases, a slow obvious version, and scoringrules."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness._scoring import compare, metrics

quick = settings(max_examples=100, deadline=None, derandomize=True, database=None)
# Small whole numbers make ties between quantiles and observations common.
numbers = st.one_of(st.integers(-3, 6).map(float), st.floats(-1e6, 1e6, allow_subnormal=False))


@st.composite
def symmetric_forecasts(draw, median=None):
    lower = sorted(draw(st.sets(st.integers(1, 49), min_size=1, max_size=6)))
    middle = [50] if median or draw(st.booleans()) else []
    levels = np.array([*lower, *middle, *(100 - t for t in reversed(lower))]) / 100
    values = sorted(draw(st.lists(numbers, min_size=len(levels), max_size=len(levels))))
    return np.array([values]), levels, np.array([draw(numbers)])


def wis(values, levels, y):
    return 2 * metrics.pinball(np.array([values], float), np.array(levels), np.array([y], float))[0]


def test_a_median_alone_scores_its_absolute_error():
    assert wis([5], [0.5], 9) == 4


def test_one_interval_and_a_median():
    assert wis([3, 5, 8], [0.25, 0.5, 0.75], 9) == pytest.approx((0.25 * 5 + 1 + 4 / 2) / 1.5)


def test_the_case_that_scoringrules_gets_wrong_on_numpy():
    import scoringrules

    levels, values = np.array([0.05, 0.25, 0.5, 0.75, 0.95]), np.array([1.0, 3, 5, 8, 14])
    assert wis(values, levels, 9) == pytest.approx(1.96)
    assert scoringrules.crps_quantile(9.0, values, levels, backend="numpy") == pytest.approx(1.96)
    if scoringrules.__version__ == "0.10.0":
        theirs = scoringrules.weighted_interval_score(
            9.0, 5.0, values[:2], values[:2:-1], 2 * levels[:2], backend="numpy"
        )
        assert theirs == pytest.approx(2.16)


def test_crps_agrees_with_scoringrules():
    import scoringrules

    random = np.random.default_rng(1)
    samples, observed = np.sort(random.gamma(2, 9, (50, 37))), random.gamma(2, 9, 50)
    expected = scoringrules.crps_ensemble(observed, samples, estimator="nrg", backend="numpy")
    np.testing.assert_allclose(metrics.crps(samples, observed), expected, rtol=1e-12)


@quick
@given(symmetric_forecasts())
def test_pinball_is_the_mean_loss_and_the_parts_add_up(forecast):
    values, levels, (y,) = forecast
    losses = [max(t * (y - q), (t - 1) * (y - q)) for q, t in zip(values[0], levels, strict=True)]
    parts = metrics.wis_parts(*forecast)
    assert metrics.pinball(*forecast)[0] == pytest.approx(np.mean(losses))
    assert sum(parts.values())[0] == pytest.approx(2 * np.mean(losses))
    assert min(parts.values()) >= 0


@quick
@given(symmetric_forecasts(median=True))
def test_bias_and_coverage_follow_their_definitions(forecast):
    values, levels, (y,) = forecast
    q, counts = values[0], metrics.count_below(values, forecast[2])
    median = q[len(q) // 2]
    expected = 0
    if y < median:
        expected = 1 - 2 * max(levels[q <= y], default=0)
    elif y > median:
        expected = 1 - 2 * min(levels[q >= y], default=1)
    assert metrics.quantile_bias(levels, *counts)[0] == pytest.approx(expected)
    assert metrics.covered(levels, *counts, 100 - 200 * levels[0])[0] == (q[0] <= y <= q[-1])
    assert metrics.covered(levels, *counts, 99.5) is None


@quick
@given(st.lists(numbers, min_size=1, max_size=12), numbers)
def test_crps_equals_the_double_sum(samples, y):
    x = np.array(samples)
    expected = np.abs(x - y).mean() - np.abs(x[:, None] - x).sum() / (2 * len(x) ** 2)
    assert metrics.crps(np.sort(x)[None], np.array([y]))[0] == pytest.approx(expected, abs=1e-8)


def test_rps_is_not_normalised():
    cumulative = np.array([[0.2, 0.7, 1.0]])
    assert metrics.rps(cumulative, np.array([1]))[0] == pytest.approx(0.2**2 + 0.3**2)


def test_holm_steps_down_and_never_falls():
    adjusted = compare.holm(np.array([0.04, 0.01, 0.03, 0.6]))
    np.testing.assert_allclose(adjusted, [0.09, 0.04, 0.09, 0.6])


def test_the_signed_rank_test_is_exact_for_few_pairs():
    assert compare.signed_rank_p_value(np.arange(1.0, 7)) == pytest.approx(2 / 2**6)
    assert compare.signed_rank_p_value(np.zeros(9)) == 1


def test_ranks_share_ties_and_skip_the_absent():
    np.testing.assert_equal(compare.ranks(np.array([2, np.nan, 1, 2])), [2.5, np.nan, 1, 2.5])


@pytest.mark.slow
@pytest.mark.parametrize("cutoffs", [6, 16, 28, 60])
@pytest.mark.parametrize(("reach", "least"), [(1, 0.9), (4, 0.8)])
def test_the_interval_usually_holds_the_true_ratio(cutoffs, reach, least):
    """Each cutoff's score sums `reach` weeks of errors, which its neighbours share."""
    random, weeks, hits = np.random.default_rng(0), cutoffs + reach - 1, 0
    for _ in range(400):
        errors = random.gamma(2, 1, (2, weeks)) * random.gamma(4, 1, weeks) * [[1.0], [0.8]]
        scores = np.array([np.convolve(row, np.ones(reach), "valid") for row in errors])
        shared = compare.overlap(scores, np.arange(cutoffs))
        low, high = compare.skill_interval(shared, 0, reach)[:, 1]
        hits += low <= 0.8 <= high
    print(f"{cutoffs} cutoffs, reach {reach}: {hits / 400:.0%}")
    assert least <= hits / 400 <= 0.99


def test_the_widening_is_students():
    from scipy import stats

    blocks = np.array([3, 4.5, 10, 1000])
    expected = np.sqrt(blocks / (blocks - 1)) * stats.t.ppf(0.975, blocks - 1) / 1.96
    np.testing.assert_allclose(compare.widening(blocks), expected, rtol=0.01)


def test_the_interval_is_the_same_by_its_short_cut_and_in_general():
    scores = np.random.default_rng(0).gamma(2, 1, (3, 24))
    with_absentee = np.vstack([scores, np.full(24, np.nan)])
    for baseline in (None, 1):
        short, general = (
            compare.skill_interval(compare.overlap(matrix, np.arange(0, 24, 2)), baseline, 2)
            for matrix in (scores, with_absentee)
        )
        np.testing.assert_allclose(short, general[:, :3], rtol=1e-12)


@quick
@given(st.integers(0, 999), st.sets(st.integers(1, 19)), st.sampled_from([0, 0.3, 0.9]))
def test_overlaps_match_a_loop_over_pairs(seed, cuts, absent):
    random, starts = np.random.default_rng(seed), np.array([0, *sorted(cuts)])
    scores = np.where(random.random((4, 20)) < absent, np.nan, random.random((4, 20)))
    scores = np.vstack([scores, 2 * scores[1], scores[0]])
    found = compare.overlap(scores, starts)
    for cell, units in enumerate(np.split(scores, starts[1:], axis=1)):
        for i, j in np.ndindex(6, 6):
            shared = ~np.isnan(units[i] + units[j])
            assert found.counts[cell, i, j] == shared.sum()
            assert found.sums[cell, i, j] == pytest.approx(units[i, shared].sum(), rel=1e-13)
    # Twins must tie to the last bit.
    assert (found.sums[:, 0] == found.sums[:, 5]).all()
