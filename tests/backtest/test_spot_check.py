import datetime as dt

import numpy as np
import pytest

from harness._backtest.spot_check import CachedRun, agree, runs_to_repeat
from harness._execution.dependencies import Dependencies
from harness._execution.outcome import Outcome
from harness._plugins.output import Output


@pytest.mark.parametrize(
    ("seconds", "checked_at", "changed_at", "days"),
    [
        (1, [5, 5, 5], 0, [3]),
        (1, [5, 4, 6], 0, [2]),
        (1, [5, 5, 5], 6, [3, 2, 1]),
        (1, [5, 7, 5], 6, [3, 1]),
        (4, [5, 5, 5], 6, [3, 2]),
        (60, [5, 5, 5], 0, []),
        (60, [5, 5, 5], 6, [3]),
        (60, [5, 5, 7], 6, []),
    ],
)
def test_which_runs_are_repeated(seconds, checked_at, changed_at, days):
    outcome = Outcome("ok", seconds=seconds, dependencies=Dependencies())
    cached = [CachedRun(dt.date(2024, 1, n), outcome, at) for n, at in enumerate(checked_at, 1)]
    assert [run.cutoff.day for run in runs_to_repeat(cached, changed_at)] == days


def test_a_slow_run_without_a_record_of_its_files_is_repeated():
    cached = [CachedRun(dt.date(2024, 1, 1), Outcome("ok", seconds=60), 5)]
    assert runs_to_repeat(cached, 0) == cached


def test_one_slow_run_does_not_stop_the_checks():
    outcomes = [Outcome("ok", seconds=time, dependencies=Dependencies()) for time in (60, 1, 1)]
    cached = [CachedRun(dt.date(2024, 1, n), outcome, n) for n, outcome in enumerate(outcomes, 1)]
    assert runs_to_repeat(cached, 0) == cached[:1]


def forecast(*values, samples=None):
    return Outcome("ok", output=Output(("a",), np.array([values]), samples=samples))


def test_only_the_last_digits_may_differ():
    cached = forecast(100.0, np.nan)
    assert agree(cached, forecast(100.000001, np.nan))
    for other in (
        forecast(100.01, np.nan),
        forecast(100.0, 0.0),
        forecast(100.0),
        forecast(100.0, np.nan, samples=np.ones((1, 2, 3))),
        Outcome("failed"),
    ):
        assert not agree(cached, other)
