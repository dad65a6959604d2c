import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from plugin_support import TWO_CUTOFFS, submit, weekly_table

import harness
from harness._backtest.timeline import Timeline
from harness._observations.calendar import DAYS
from harness._plugins.search import sample_space
from harness._sources.simulator import simulate
from harness._studies import decomposition
from harness._studies.sensitivity import Noise
from support import call_harness

FLAT = weekly_table(20).assign(cases=100.0)
ONE_CUTOFF = {"data": FLAT, "cutoffs": "2024-04-13"}


def off_by(error):
    return f"return Forecast(points=np.full((y.shape[1], len(request.steps)), 100.0) + {error})"


@pytest.mark.slow
def test_attribution_of_errors_that_add_up(folder):
    # The error is 0, 30 or 60 by model, 0, 5 or 10 by setting, and 0, 15 or 30 by length.
    for name, error in (("best", 0), ("middle", 30), ("worst", 60)):
        body = off_by(f"{error} + self.params['k'] + 3 * (15 - len(y))")
        submit(f"a-{name}", body, keys="[search]\nk = [0, 5, 10]")
    table = harness.attribute("a-best,a-middle,a-worst", lengths=[5, 10, "all"], **ONE_CUTOFF)
    rows = table.query("location == 'all' and metric == 'mae' and normalisation == 'range'")
    found = rows.groupby("measure")["percent"].apply(list)
    assert found["improvement"] == pytest.approx([30, 5, 15])
    assert found["variation"] == pytest.approx([60, 10, 30])
    assert found["variance"] == pytest.approx(np.array([900, 25, 225, 0]) / 11.5, abs=1e-9)
    assert "tuning least in 7 of 7" in table.attrs["text"].replace("\n", " ")
    harness.backtest(submissions="a-best", **ONE_CUTOFF)
    assert "hindsight" in Path("leaderboards/data.md").read_text()
    assert "studies/data-attribution.md" in Path("leaderboards/README.md").read_text()


@pytest.mark.slow
def test_failed_fits_are_counted_and_windows_kept_apart(folder):
    submit("a-shaky", f"1 / self.params['k']\n{off_by('len(y)')}", keys="[search]\nk = [0, 1]")
    options = {"lengths": "2024-03-02,all", "windows": "2024-03-16:1,2024-04-13:2"}
    table = harness.attribute(["a-shaky", "ref-naive"], data=FLAT, **options)
    cells = pd.read_csv("leaderboards/studies/data-attribution-grid.csv")
    assert cells["mae"].isna().sum() == 2 * 2 * 3
    assert list(cells.query("setting == 'k=1' and location == 'a'")["mae"]) == [3, 11, 7, 15]
    assert "4 failed runs: ZeroDivisionError" in table.attrs["text"]


@pytest.mark.slow
def test_a_real_tuner_gains_nothing_from_what_only_hindsight_shows(folder):
    # k = 1 is the better setting until the scored cutoff, and k = 2 at it.
    errors = "{0: 20, 1: 15, 2: 5} if len(y) == 15 else {0: 20, 1: 10, 2: 30}"
    submit("a-fickle", off_by(f"({errors})[self.params.get('k', 0)]"), keys="[search]\nk = [1, 2]")
    (gains,) = harness.attribute("a-fickle", lengths="all", **ONE_CUTOFF).attrs["tuning"]
    assert (gains["real_gain"], gains["hindsight_gain"]) == pytest.approx((25, 75))


def test_variance_goes_to_interactions_when_no_dimension_acts_alone():
    scores = np.array([[[0, 1], [1, 0]]] * 2, float)
    assert decomposition.variance_shares(scores).tolist() == [0, 0, 0, 1]


def test_ranks_are_not_swayed_by_a_blow_up():
    losses = np.array([1, 2, 1e12, np.inf])
    np.testing.assert_allclose(decomposition.normalised(losses), [1, 1, 0, np.nan], atol=1e-9)
    np.testing.assert_allclose(decomposition.normalised(losses, True), [1, 0.5, 0, np.nan])


def test_a_sample_of_the_space_has_no_repeats_and_grows_by_extension():
    space = {"a": [1, 2, 3], "b": ["x", "y"]}
    assert len({tuple(point.values()) for point in sample_space(space, 99)}) == 6
    assert sample_space(space, 4)[:2] == sample_space(space, 2)
    assert sample_space({}, 4) == [{}]


@pytest.mark.slow
def test_the_naive_models_loss_is_linear_in_the_noise(folder):
    table = weekly_table(8, [f"p{n}" for n in range(2000)]).assign(cases=100.0, tests=5.0)
    fits = harness.sensitivity(
        "ref-naive", signals="cases,tests", days=[7], data=table, target="cases", draws=1
    ).set_index(["signal", "loss"])
    # The error is 100 x size x |u|, and pinball is half the mean absolute error.
    assert fits.loc[("cases", "pinball"), "slope"] == pytest.approx(25, rel=0.04)
    assert fits.loc[("cases", "rmse"), "slope"] == pytest.approx(100 / 3**0.5, rel=0.04)
    assert fits.loc[("cases", "pinball"), "r_squared"] == pytest.approx(1)
    assert fits.loc[("cases", "pinball"), "at_smallest_size"] == pytest.approx(2.5, rel=0.04)
    assert fits.loc[("tests", "pinball"), "slope"] == 0


@pytest.mark.parametrize("cumulative", [False, True])
def test_noise_touches_only_the_last_days_of_its_signal(cumulative):
    cutoff = dt.date(2021, 3, 6)
    clean = Timeline(simulate(4, 10), "cases", DAYS, ["sim02"]).history(cutoff)
    noisy = Noise("cases", 3, 0.2, 0, cumulative)(clean, cutoff)
    before, after = (h.target.cumsum() if cumulative else h.target for h in (clean, noisy))
    assert after[:-3].equals(before[:-3])
    assert (after / before)[-3:].sub(1).abs().stack().between(1e-9, 0.2).all()
    assert noisy.wider.target["sim02"].equals(noisy.target["sim02"])
    assert noisy.signals["deaths"].equals(clean.signals["deaths"])


def test_ablation_gives_the_ratio_at_each_horizon(folder):
    body = off_by("10 + self.params['drift'] * np.array(request.steps)")
    submit("a-model", body, keys="[params]\ndrift = 0\n[variants.drifting]\ndrift = 5")
    rows = harness.ablate("a-model", **ONE_CUTOFF).query("variant == 'drifting'")
    assert list(rows["horizon"]) == ["all", 1, 2, 3, 4]
    assert list(rows["relative_mae"]) == pytest.approx([2.25, 1.5, 2, 2.5, 3])
    given = harness.ablate("a-model", variants=["drift=-2"], **ONE_CUTOFF)
    assert given.query("variant == 'drift=-2' and horizon == 4")["mae"].item() == 2


def test_each_member_of_an_ensemble_is_left_out_in_turn(folder):
    for name, error in (("low", -10), ("high", 20), ("wild", 50)):
        submit(f"a-{name}", off_by(error))
    submit("b-mean", "return Forecast(points=history.members.points[:, -1].mean(axis=0))")
    Path("submissions/b/mean.toml").write_text('ensemble = "mean.py:Model"\nmembers = ["a-*"]')
    rows = harness.ablate("b-mean", **ONE_CUTOFF).query("horizon == 'all'")
    assert rows.set_index("variant")["relative_wis"].to_dict() == pytest.approx(
        {"without a-wild": 0.25, "unchanged": 1, "without a-high": 1, "without a-low": 1.75}
    )


@pytest.mark.slow
@pytest.mark.parametrize("study", ["attribute", "sensitivity", "ablate"])
def test_each_runs_on_the_demo(folder, study):
    done = call_harness(study, "--cutoffs", TWO_CUTOFFS)
    assert done.returncode == 0, done.stderr
    assert f"harness {study} --task demo" in done.stdout
    assert {".md", ".csv", ".svg"} <= {
        path.suffix for path in folder.glob("leaderboards/studies/**/*")
    }
