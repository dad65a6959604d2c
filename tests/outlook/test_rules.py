"""The rules behind an outlook's ranges, directions and warnings."""

import numpy as np
import pandas as pd
import pytest
from outlook_support import admissions, long
from scipy.special import ndtri

from harness._backtest.loading import load
from harness._backtest.tasks import choose_task
from harness._outlook.pace import PACES
from harness._outlook.projection import project
from harness._outlook.prospects import Direction, direction
from harness._outlook.sentences import chance
from harness._outlook.subject import Subject
from harness._outlook.unfinished import sudden_fall
from harness._plugins.contract import HUB_QUANTILES
from harness._plugins.output import Output


@pytest.mark.slow
@pytest.mark.parametrize("correlation", [0.3, 0.9])
def test_paths_add_up_and_the_totals_range_holds(correlation):
    """Twenty random walks in logs, forecast with their true quantiles."""
    rng, names = np.random.default_rng(0), [f"r{number:02}" for number in range(20)]
    shocks = np.sqrt(correlation) * rng.standard_normal((260, 1))
    shocks = shocks + np.sqrt(1 - correlation) * rng.standard_normal((260, 20))
    dates = pd.date_range("2020-01-04", periods=260, freq="7D", name="date")
    wide = pd.DataFrame(5000 * np.exp(0.03 * shocks.cumsum(axis=0)), dates, names).round()
    total = wide.sum(axis=1)
    subject = Subject.of(load(choose_task(data=long(wide.assign(Total=total)))))
    spread = np.exp(0.03 * np.sqrt([[1], [2], [3], [4]]) * ndtri(HUB_QUANTILES))
    held = []
    for date in dates[40:-4:4]:
        output = Output(tuple(names), wide.loc[date].to_numpy()[:, None, None] * spread)
        made = project(subject, subject.setup, date.date(), output, 0, 200)
        np.testing.assert_array_equal(made.paths[0], made.paths[1:].sum(axis=0))
        low, high = made.quantiles["lower_95"][0], made.quantiles["upper_95"][0]
        held += list(total[made.dates].between(low, high))
    assert np.mean(held) > 0.9


@pytest.mark.parametrize(
    ("before", "centre", "spread", "expected"),
    [
        (100, 120, 20, Direction.RISING),
        (100, 80, 20, Direction.FALLING),
        (100, 105, 1, Direction.STEADY),
        (100, 120, 80, Direction.UNCLEAR),
        (1, 2, 0.5, Direction.STEADY),
        (0, 0, 0, Direction.STEADY),
    ],
)
def test_directions(before, centre, spread, expected):
    paths = centre + spread * ndtri(np.linspace(0.001, 0.999, 999))
    assert direction(before, paths, are_counts=True) is expected


def test_no_chance_is_called_certain():
    assert list(map(chance, [0, 0.004, 0.5, 0.996])) == ["under 1%", "under 1%", "50%", "over 99%"]


@pytest.mark.parametrize("reported", [[0.5], [0.7, 0.4], [0.5, 0.5], [0.7, 0.5, 0.3]])
def test_under_reported_weeks_are_found_and_counted(reported):
    values = admissions(periods=140).to_numpy(float).copy()
    assert sudden_fall(values, PACES["weekly"], True) is None
    values[-len(reported) :] *= np.array(reported)[:, None]
    assert sudden_fall(values, PACES["weekly"], True).periods == len(reported)


def test_a_week_that_falls_short_of_a_rise_is_counted_too():
    values = admissions(periods=165).to_numpy(float).copy()
    values[-5:] = values[-6] * 1.3 ** np.arange(1, 6)[:, None] * [[1], [1], [1], [0.78], [0.3]]
    assert values[-2].sum() > values[-3].sum()
    assert sudden_fall(values, PACES["weekly"], True).periods == 2


def test_a_fall_in_one_region_or_at_every_weekend_is_no_sign():
    values = admissions(periods=140).to_numpy(float).copy()
    weekends = np.where(np.arange(140) % 7 >= 5, 0.3, 1)[:, None]
    assert sudden_fall(values * weekends, PACES["daily"], True) is None
    values[-1, 0] = 0
    assert sudden_fall(values, PACES["weekly"], True) is None


def test_complete_data_seldom_gets_the_warning():
    tables = [admissions(seed=seed).to_numpy(float) for seed in range(4)]
    ends = range(60, 165, 3)
    warned = [bool(sudden_fall(t[:end], PACES["weekly"], True)) for t in tables for end in ends]
    assert np.mean(warned) < 0.05
