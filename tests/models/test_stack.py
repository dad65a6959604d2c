"""The stacking network."""

from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest

from harness import History, MemberForecasts, Request
from support import require

require(find_spec("torch"), "torch")

from harness_models.neural.stack import Stack  # noqa: E402

DATES = pd.date_range("2020-01-04", periods=18, freq="7D")
TRUTH = np.random.default_rng(0).uniform(1, 9, (18, 2)) * [10, 1000]
# Cutoff x location x step, for cutoffs 0 to 15 and two steps.
AHEAD = np.stack([TRUTH[1:17], TRUTH[2:18]], axis=-1)


PAPER = {"output": "counts", "pooled": False, "shrinkage": 0}
FORMS = [{}, PAPER]


def stacked(points, **params):
    rounds = points.shape[1]
    members = MemberForecasts(
        models=tuple("xyz"[: len(points)]),
        cutoffs=DATES[16 - rounds : 16],
        target_dates=np.column_stack([DATES[1:17], DATES[2:18]])[-rounds:],
        quantiles=np.full((*points.shape, 1), np.nan),
        points=points,
    )
    history = History(target=pd.DataFrame(TRUTH[:16], DATES[:16], ["a", "b"]), members=members)
    return Stack(**params).forecast(history, Request(cutoff=DATES[15], steps=(1, 2)))


def test_each_location_learns_which_member_to_trust():
    noise = np.random.default_rng(1).uniform(1, 9, AHEAD.shape) * np.c_[[10, 1000]]
    in_a = np.c_[[True, False]]
    points = np.stack([np.where(in_a, AHEAD, noise), np.where(in_a, noise, AHEAD)])
    error = np.abs(stacked(points, **PAPER).points - AHEAD[-1]).mean(axis=1)
    assert (error < 0.2 * np.abs(points.mean(axis=0)[-1] - AHEAD[-1]).mean(axis=1)).all()
    assert (error < 0.2 * np.abs(TRUTH[15, :, None] - AHEAD[-1]).mean(axis=1)).all()


def test_the_weights_learn_to_ignore_a_member_that_runs_away():
    rng = np.random.default_rng(2)
    wild = AHEAD * rng.uniform(2, 6, AHEAD.shape)
    points = np.stack([AHEAD * 0.9, AHEAD * 1.1, wild])
    error = np.abs(stacked(points, shrinkage=0).points - AHEAD[-1]).mean(axis=1)
    assert (error < 0.1 * np.abs(points.mean(axis=0)[-1] - AHEAD[-1]).mean(axis=1)).all()


def test_members_that_were_too_low_are_scaled_up_only_by_the_papers_form():
    points = np.stack([AHEAD * 0.4, AHEAD * 0.5])
    points[:, -1] *= 2
    assert (stacked(points).points <= 1.0001 * AHEAD[-1]).all()
    assert (stacked(points, **PAPER).points > 1.5 * AHEAD[-1]).all()


def test_a_location_without_a_past_borrows_the_pooled_weights():
    points = np.stack([AHEAD, AHEAD * 3])
    points[:, :-1, 0] = np.nan
    np.testing.assert_allclose(stacked(points, shrinkage=0).points, AHEAD[-1], rtol=0.1)


@pytest.mark.parametrize("form", FORMS)
def test_forecasts_whose_truth_is_still_to_come_teach_nothing(form):
    points = np.stack([AHEAD * 0.5, AHEAD * 0.8])
    changed = points.copy()
    changed[:, -2, :, 1] *= 9
    np.testing.assert_array_equal(*(stacked(p, epochs=5, **form).points for p in (points, changed)))
    changed[:, :-2] *= 9
    assert not np.array_equal(*(stacked(p, epochs=5, **form).points for p in (points, changed)))


@pytest.mark.parametrize("form", FORMS)
def test_it_starts_as_the_mean_of_the_members_that_are_present(form):
    points = np.stack([AHEAD, AHEAD * 2, AHEAD * np.nan])
    np.testing.assert_allclose(
        stacked(points, learning_rate=0, **form).points, 1.5 * AHEAD[-1], rtol=1e-5
    )


def test_a_location_with_nothing_to_learn_from_or_to_combine_fails():
    points = AHEAD[None].copy()
    points[:, :-1, 0] = points[:, -1, 1] = np.nan
    failed = stacked(points, epochs=1, pooled=False).failed
    assert "known truth" in failed["a"]
    assert failed["b"] == "no member has a forecast"


def test_by_default_it_goes_half_way_from_the_mean():
    points = np.stack([AHEAD, AHEAD * 3])
    half, whole = (stacked(points, epochs=20, **each).points for each in ({}, {"shrinkage": 0}))
    assert (whole < 1.95 * AHEAD[-1]).all()
    np.testing.assert_allclose(half, (whole + 2 * AHEAD[-1]) / 2)


def test_it_says_that_it_needs_members():
    with pytest.raises(ValueError, match="members"):
        Stack().forecast(History(target=pd.DataFrame(TRUTH)), Request(cutoff=DATES[0], steps=(1,)))
