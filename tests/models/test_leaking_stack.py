"""The study of stacking that leaves one week out: which weeks each of its rows can see."""

import runpy
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from support import require

require(find_spec("torch"), "torch")

from harness_models.neural.stack import Stack  # noqa: E402

SCRIPT = Path(__file__).parents[2] / "scripts/leaking_stack.py"
WEEKS = pd.date_range("2020-05-02", periods=8, freq="7D")
POINTS = np.random.default_rng(0).uniform(50, 150, (2, 4, 1, 4))


@pytest.fixture
def study(monkeypatch):
    names = runpy.run_path(str(SCRIPT))["main"].__globals__
    quick = Stack(output="counts", pooled=False, epochs=3, held_out=0, learning_rate=0.01)
    monkeypatch.setitem(names, "PAPERS_NETWORK", quick)
    return names


def record(study, lowered=()):
    target = pd.DataFrame({"a": np.linspace(200, 130, 8)}, WEEKS)
    target.iloc[list(lowered)] = 0
    return study["Record"](target, WEEKS[:4], POINTS)


@pytest.mark.parametrize("shared", [True, False])
def test_leaving_a_week_out_sees_later_weeks_but_never_its_own(study, shared):
    # The second cutoff's first horizon is week 2.
    usual, own, later = (
        study["leaving_one_week_out"](record(study, lowered), shared=shared)[1, 0, 0]
        for lowered in ([], [2], [3, 4, 5, 6, 7])
    )
    assert usual == own != later


def test_the_control_sees_only_earlier_weeks(study):
    usual, changed = (study["from_earlier_weeks"](record(study, each)) for each in ([], [3]))
    np.testing.assert_array_equal(usual[:3], changed[:3])
    assert (usual[3] != changed[3]).all()
    np.testing.assert_allclose(usual[0], POINTS[:, 0].mean(axis=0))


def test_errors_are_relative_to_the_last_value(study):
    falling = record(study)
    truth = falling.target["a"].to_numpy()[np.arange(4)[:, None] + np.arange(1, 5)]
    found = study["relative_rmse"](falling, truth[:, None] + 5)
    np.testing.assert_allclose(found, [5 / 10, 5 / 20, 5 / 30, 5 / 40])
