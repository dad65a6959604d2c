import numpy as np
import pytest
from counts_support import MEDIAN, assert_usable, awkward_counts, history_of, request_for
from statsmodels.tsa.api import VAR as PlainVAR

from harness_models.var import VAR, forward_errors


def test_with_many_periods_and_no_penalty_it_is_least_squares():
    values = 100 + np.random.default_rng(0).normal(size=(200, 3)).cumsum(axis=0)
    ours = VAR(penalty=1e-7).forecast(history_of(values), request_for(5)).quantiles[..., MEDIAN]
    assert pytest.approx(PlainVAR(values).fit(3).forecast(values[-3:], 5), abs=1e-3) == ours.T


def test_a_large_penalty_leaves_a_random_walk():
    values = 1000 + np.random.default_rng(1).normal(size=(60, 2)).cumsum(axis=0)
    quantiles = VAR(penalty=1e9).forecast(history_of(values), request_for(4)).quantiles
    assert quantiles[:, -1, MEDIAN] == pytest.approx(values[-1])
    step = np.sqrt((np.diff(values, axis=0)[-56:] ** 2).mean(axis=0))
    assert quantiles[:, -1, -1] - values[-1] == pytest.approx(1.645 * 2 * step, rel=1e-3)


def test_forward_errors_match_refitting_on_each_prefix():
    rng = np.random.default_rng(2)
    inputs, outputs = rng.normal(size=(8, 30)), rng.normal(size=(8, 10))
    errors = forward_errors(inputs @ inputs.T + 2 * np.eye(8), outputs)
    for row in range(1, 8):
        past = inputs[:row]
        slopes = np.linalg.solve(past.T @ past + 2 * np.eye(30), past.T @ outputs[:row])
        assert errors[row] == pytest.approx(outputs[row] - inputs[row] @ slopes)


def test_it_learns_that_one_location_follows_another():
    leader = 100 + 10 * np.random.default_rng(3).normal(size=122)
    values = np.column_stack([leader[2:], leader[:-2]])
    quantiles = VAR().forecast(history_of(values), request_for(2)).quantiles
    assert quantiles[1, :, MEDIAN] == pytest.approx(leader[-2:], abs=1)


def test_explosive_growth_is_limited():
    values = np.outer(3.0 ** np.arange(10), np.arange(1, 21))
    quantiles = VAR().forecast(history_of(values, period_days=7), request_for(4)).quantiles
    assert values[-1].sum() < quantiles[:, -1, MEDIAN].sum() <= 1.5**4 * values[-1].sum()


@pytest.mark.parametrize("length", [6, 40])
def test_awkward_series(length):
    forecast = VAR().forecast(history_of(awkward_counts(length)), request_for(4))
    assert_usable(forecast)
    assert set(forecast.failed) == ({"2", "5"} if length == 6 else {"5"})
    assert (forecast.quantiles[0] == 0).all()


def test_months_are_served():
    values = 1000 + np.random.default_rng(1).normal(size=(40, 2)).cumsum(axis=0)
    quantiles = (
        VAR(penalty=1e9).forecast(history_of(values, period_days=30), request_for(1)).quantiles
    )
    step = np.sqrt((np.diff(values, axis=0)[-8:] ** 2).mean(axis=0))
    assert quantiles[:, 0, -1] - values[-1] == pytest.approx(1.645 * step, rel=1e-3)
