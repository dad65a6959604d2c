import runpy
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm, poisson

from harness import History, Request
from harness_models.levels import at_levels
from harness_models.pretrained import Pretrained, epidemics
from harness_models.pretrained.examples import forecast_examples
from harness_models.pretrained.inputs import ForecastInputs
from harness_models.pretrained.model import WEIGHTS
from harness_models.pretrained.network import LEVELS, Networks, layer_sizes
from harness_models.pretrained.nowcast import NOWCAST_WEIGHTS
from harness_models.pretrained.reporting import report
from harness_models.pretrained.world import World

LOW, MEDIAN, HIGH = (LEVELS.index(level) for level in (0.025, 0.5, 0.975))


def frame(values, period=7):
    dates = pd.date_range(end="2021-06-05", periods=len(values), freq=f"{period}D")
    return pd.DataFrame(values, dates, dtype=float).rename(columns=str)


def forecast(history, steps=(1, 2), **params):
    request = Request(cutoff=history.target.index[-1], steps=steps)
    return Pretrained(**params).forecast(history, request)


def test_the_weights_are_small_and_only_numbers():
    files = [WEIGHTS, NOWCAST_WEIGHTS]
    assert sum(path.stat().st_size for path in files) < 5_000_000
    for member in (member for path in files for member in Networks.load(path).members):
        assert all(np.isfinite(layer).all() for layer in member.values())


def test_forecasting_does_not_import_torch():
    code = "import sys, harness_models.blend; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_it_is_calibrated_on_epidemics_that_it_has_not_seen():
    world = World(np.random.default_rng(12345), 150, 60, 6)
    values = report(world, epidemics.seasonal(world), 7).values
    inside = []
    for panel, end in enumerate(world.rng.integers(100, 146, world.panels)):
        found = forecast(History(target=frame(values[60:end, panel])), steps=(2,)).quantiles[:, 0]
        truth = values[end + 1, panel]
        inside += list(((found[:, LOW] <= truth) & (truth <= found[:, HIGH]))[np.isfinite(truth)])
    assert 0.88 < np.mean(inside) < 0.99


def test_small_steady_counts_get_about_poisson_quantiles():
    counts = np.random.default_rng(0).poisson(4, (100, 30))
    found = np.median(forecast(History(target=frame(counts))).quantiles[:, 0], axis=0)
    assert found[3:-3] == pytest.approx(poisson.ppf(LEVELS[3:-3], 4), abs=2)


@pytest.mark.parametrize("growth", [-0.25, 0.25])
def test_three_reports_are_enough_to_follow_a_trend(growth):
    means = np.exp(growth * np.arange(3))[:, None] * np.linspace(300, 3000, 10)
    counts = np.random.default_rng(0).poisson(means)
    change = np.log(forecast(History(target=frame(counts))).quantiles[:, 0, MEDIAN] / counts[-1])
    assert 0.2 < change.mean() / growth < 1.3


@pytest.mark.parametrize("factor", [0, 0.05, 10, 100])
def test_a_newest_report_that_is_far_out_of_line_is_not_believed(factor):
    counts = np.random.default_rng(0).poisson(20_000, (30, 20)).astype(float)
    clean = forecast(History(target=frame(counts)), steps=(2,)).quantiles[:, 0, MEDIAN]
    counts[-1, 0] = round(factor * counts[-1, 0])
    found = forecast(History(target=frame(counts)), steps=(2,)).quantiles[:, 0, MEDIAN]
    assert 0.5 < found[0] / 20_000 < 2
    assert found[1:] == pytest.approx(clean[1:], rel=0.05)


def test_the_weekdays_are_kept():
    means = np.tile([20, 100, 100, 100, 100, 100, 100], 10)[:, None] * np.ones(5)
    history = History(target=frame(np.random.default_rng(0).poisson(means), 1), period_days=1)
    medians = forecast(history, steps=(1, 2, 8)).quantiles[..., MEDIAN].mean(axis=0)
    assert medians == pytest.approx([20, 100, 20], abs=12)


@pytest.mark.parametrize("scale", [1, 1e-5], ids=["count", "share"])
def test_a_signal_is_used_if_it_leads_and_not_if_it_lags(scale):
    rng = np.random.default_rng(0)
    waves = np.exp(np.sin(np.arange(44)[:, None] / 3 + rng.uniform(0, 6.3, 30)))
    early, late = frame(rng.poisson(2000 * waves[2:-2])), frame(rng.poisson(20 * waves[:-4]))

    def medians(target, other, **params):
        history = History(target=target, signals={"other": other * scale})
        return forecast(history, **params).quantiles[:, 1, MEDIAN]

    with_it, without = (np.abs(medians(late, early, signals=s) - 20 * waves[-3]) for s in (1, 0))
    assert with_it.mean() < 0.85 * without.mean()
    assert np.array_equal(medians(early, late), medians(early, late, signals=False))


def test_related_series_pull_the_forecast_towards_their_season():
    dates = pd.date_range(end="2021-06-05", periods=320, freq="7D")
    wave = np.exp(1.5 * np.cos(2 * np.pi * (dates.day_of_year.to_numpy() - 160) / 365))[:, None]
    counts = frame(np.random.default_rng(0).poisson(200 * wave, (320, 10)))
    history = History(target=counts[-8:], related={"earlier": counts[:-30] / 1e3})
    with_it, without = (
        forecast(history, (8,), related=related).quantiles[..., MEDIAN].mean()
        for related in (True, False)
    )
    truth = 200 * wave[-1 + 8 - 52, 0]
    assert truth < with_it < 0.96 * without


def test_weights_find_their_inputs_by_name(tmp_path):
    shipped = Networks.load(WEIGHTS)
    members = [{**member, "origin": member["origin"][::-1]} for member in shipped.members]
    names = {**shipped.input_names, "origin": shipped.input_names["origin"][::-1]}
    Networks(members, names).save(tmp_path / "reversed.npz")
    history = History(target=frame([[100], [120], [150]]))
    found = forecast(history, weights=str(tmp_path / "reversed.npz")).quantiles
    assert np.array_equal(found, forecast(history).quantiles)
    Networks(members, {**names, "step": ["the moon"]}).save(tmp_path / "other.npz")
    with pytest.raises(ValueError, match="need the input 'the moon'"):
        forecast(history, weights=str(tmp_path / "other.npz"))


def test_a_file_of_format_1_forecasts_as_it_did_when_released(tmp_path):
    rng, stored = np.random.default_rng(0), {}
    for name, (inputs, outputs) in layer_sizes(166, 25, 8).items():
        stored[name] = rng.normal(0, 0.6 / inputs**0.5, (1, inputs, outputs)).astype(np.float16)
        stored[f"{name}_bias"] = np.full((1, outputs), 0.1, np.float16)
    np.savez(tmp_path / "old.npz", format=np.array(1), **stored)
    values = 1000 + (np.arange(120)[:, None] * [37, 91]) % 500
    found = forecast(History(target=frame(values)), weights=str(tmp_path / "old.npz")).quantiles
    assert found[..., MEDIAN].tolist() == [[587, 716], [607, 757]]


def test_the_units_of_each_rate_do_not_matter():
    rates = np.exp(np.random.default_rng(0).normal(0, 0.1, (30, 3)).cumsum(axis=0))
    units = np.array([1e-4, 1, 1e4])
    plain, scaled = (forecast(History(target=frame(rates * k))).quantiles for k in (1, units))
    assert scaled == pytest.approx(plain * units[:, None, None], rel=1e-3)


def test_a_share_stays_under_a_hundred_percent():
    history = History(target=frame([[20.0], [50], [80], [99]]), unit="share")
    assert forecast(history).quantiles.max() == 100


def test_a_series_without_reports_fails_alone():
    found = forecast(History(target=frame([[5, np.nan]] * 4)))
    assert list(found.failed) == ["1"]
    assert np.isfinite(found.quantiles[0]).all()


def test_panels_that_are_trained_on_together_do_not_see_each_other():
    values = np.random.default_rng(0).poisson(50, (120, 6))
    both, one = (Pretrained().window(History(target=frame(v))) for v in (values, values[:, :3]))
    both = replace(both, panel=np.repeat([0, 1], 3), group=np.repeat([0, 1], 3))
    assert ForecastInputs(both).of_origin().values[:3] == pytest.approx(
        ForecastInputs(one).of_origin().values
    )


def test_other_levels_of_a_normal_are_exact():
    wanted = (0.001, 0.33, 0.5, 0.9999)
    assert at_levels(norm.ppf(LEVELS), LEVELS, wanted) == pytest.approx(norm.ppf(wanted))


def test_the_simulator_is_seeded_and_its_parts_can_be_left_out():
    one, again = (next(forecast_examples(np.random.default_rng(3), frozenset())) for _ in range(2))
    assert np.array_equal(one.origin.values, again.origin.values)
    for without, has_gaps in ((frozenset(), True), (frozenset({"gaps"}), False)):
        world = World(np.random.default_rng(0), 60, 30, 4, without)
        assert np.isnan(report(world, epidemics.outbreak(world), 7).values).any() == has_gaps


@pytest.mark.slow
def test_the_training_script_writes_weights_that_forecast(tmp_path, monkeypatch):
    pytest.importorskip("torch")
    script, out = Path(__file__).parents[2] / "scripts" / "train-pretrained", tmp_path / "w.npz"
    sizes = ["--examples=4096", "--width=8", "--networks=2"]
    monkeypatch.setattr(sys, "argv", [str(script), f"--out={out}", *sizes])
    runpy.run_path(str(script), run_name="__main__")
    history = History(target=frame([[100]] * 5))
    own, shipped = forecast(history, weights=str(out)).quantiles, forecast(history).quantiles
    assert (np.diff(own) >= 0).all()
    assert not np.array_equal(own, shipped)

    # With a rate of zero nothing is learned, so the new units must have no effect.
    wider = tmp_path / "wider.npz"
    further = [f"--out={wider}", f"--start-from={out}", "--width=16", "--rate=0", sizes[0]]
    monkeypatch.setattr(sys, "argv", [str(script), *further])
    runpy.run_path(str(script), run_name="__main__")
    assert Networks.load(wider).members[1]["first"].shape == (16, 16)
    assert np.array_equal(forecast(history, weights=str(wider)).quantiles, own)
