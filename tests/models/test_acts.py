import importlib.util

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.holtwinters import Holt as ReferenceHolt

from harness import History, Request
from support import require

require(importlib.util.find_spec("torch"), "torch")

import torch  # noqa: E402

from harness_models.neural.acts import ACTS, holt, network  # noqa: E402
from harness_models.neural.training import seeded  # noqa: E402


def frame(counts):
    days = pd.date_range("2020-03-01", periods=len(counts))
    return pd.DataFrame(counts, index=days, dtype=float).rename(columns=str)


def ask(days=7, quantiles=(0.1, 0.5, 0.9)):
    steps = tuple(range(1, days + 1))
    return Request(cutoff=pd.Timestamp("2021-01-01"), steps=steps, quantiles=quantiles)


@pytest.mark.parametrize("damping", [1.0, 0.9])
def test_holt_matches_statsmodels(damping):
    series = torch.tensor(np.random.default_rng(0).normal(0.1, 1, (2, 150)).cumsum(axis=1))
    weights, starts = [[0.3, 0.2], [0.05, 0.6]], [[2.0, -0.5], [-1.0, 0.25]]
    model = holt.Holt(series, damping)
    with torch.no_grad():
        model.logits.copy_(series.new_tensor(weights).logit())
        model.start.copy_(series.new_tensor(starts))
        levels, trends = model(series, torch.arange(2))
        ahead = model.extrapolate(levels[:, -1], trends[:, -1], 28)
    for region, (level, trend) in enumerate(starts):
        start = {"initialization_method": "known", "initial_level": level, "initial_trend": trend}
        found = ReferenceHolt(series[region].numpy(), damped_trend=True, **start)
        found = found.fit(*weights[region], damping_trend=damping, optimized=False)
        np.testing.assert_allclose(levels[region], found.level, atol=1e-9)
        np.testing.assert_allclose(trends[region], found.trend, atol=1e-9)
        np.testing.assert_allclose(ahead[region], found.forecast(28), atol=1e-9)


def test_a_straight_trend_takes_a_decline_to_zero_and_the_damped_one_does_not():
    decline = np.concatenate([np.full(40, 600), np.linspace(600, 130, 60)])
    history = History(target=frame(np.tile(decline[:, None], 3)))
    straight, damped = (
        ACTS(epochs=1, **params).forecast(history, ask(28)).points[:, -1]
        for params in ({"damping": 1}, {})
    )
    assert straight.max() == 0 < damped.min()


def test_attention_weighs_only_the_allowed_keys():
    keys = torch.eye(4)
    allowed = torch.tensor([[True, True, True, False], [False] * 4])
    weights = network.attention(keys[[1, 1]], keys, allowed=allowed)
    assert weights.sum(dim=1).tolist() == pytest.approx([1, 0])
    assert (weights[0].argmax(), weights[0, 3]) == (1, 0)


def test_no_day_after_a_query_reaches_its_forecast():
    def forecast(series):
        with seeded(0), torch.no_grad():
            model = network.ActsNetwork(
                series, torch.tensor([0.5]), segment_days=14, blocks=2, hidden=8
            )
            model.heads.normal_()
            keys = tuple(torch.cartesian_prod(torch.arange(3), torch.arange(13, 66)).T)
            return model(torch.arange(3), (torch.tensor([0]), torch.tensor([50])), keys)

    series = torch.tensor(np.random.default_rng(1).random((3, 80)), dtype=torch.float32)
    later, earlier = series.clone(), series.clone()
    later[:, 51:] += 3
    earlier[1:, 50] += 3
    np.testing.assert_allclose(forecast(later), forecast(series), atol=1e-5)
    assert (forecast(earlier) - forecast(series)).abs().max() > 1e-4


def test_it_learns_a_cycle_that_the_naive_model_cannot():
    rng = np.random.default_rng(2)
    phase = np.arange(127)[:, None] + rng.integers(0, 10, 12)
    counts = rng.poisson(rng.uniform(500, 5000, 12) * (1 + 0.6 * np.sin(2 * np.pi * phase / 10)))
    model = ACTS(epochs=150, hidden=16, learning_rate=0.01)
    points = model.forecast(History(target=frame(counts[:-7])), ask()).points
    assert np.abs(points.T - counts[-7:]).mean() < 0.2 * np.abs(counts[-8] - counts[-7:]).mean()


def test_the_quantile_heads_cover_what_they_claim():
    counts = np.random.default_rng(3).poisson(100, (127, 60))
    model = ACTS(epochs=150, hidden=16, learning_rate=0.01)
    quantiles = model.forecast(History(target=frame(counts[:-7])), ask()).quantiles
    below = (counts[-7:].T[:, :, None] < quantiles).mean(axis=(0, 1))
    assert below == pytest.approx([0.1, 0.5, 0.9], abs=0.07)


def test_it_trains_on_the_wider_history_and_names_a_silent_location():
    wider = History(target=frame(np.random.default_rng(4).poisson([10, 100, 1000], (70, 3))))
    wider.target["1"] = np.nan
    request = ask(days=10, quantiles=(0.25, 0.75))
    some = ACTS(epochs=3).forecast(History(target=wider.target[["2", "1"]], wider=wider), request)
    everything = ACTS(epochs=3).forecast(wider, request)
    assert some.quantiles.shape == (2, 10, 2)
    np.testing.assert_allclose(some.quantiles[0], everything.quantiles[2], rtol=1e-5)
    assert some.failed == {"1": "no report"}


def test_a_horizon_beyond_the_history_is_refused():
    with pytest.raises(ValueError, match="42 days ahead need 98 days"):
        ACTS().forecast(History(target=frame(np.ones((70, 2)))), ask(days=42))
