"""The recurrent and graph models: their equations, what they learn, and odd histories."""

import datetime as dt
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from harness import History, Request
from support import require

require(find_spec("torch"), "torch")

import torch  # noqa: E402

from harness_models.neural import layers  # noqa: E402
from harness_models.neural.clustered import Clustered  # noqa: E402
from harness_models.neural.graph import (  # noqa: E402
    CNNRNNRes,
    ColaGNN,
    ColaGNNNetwork,
    normalised_adjacency,
)
from harness_models.neural.recurrent import (  # noqa: E402
    AttentionNetwork,
    Recurrent,
    other_features,
)
from harness_models.neural.training import seeded  # noqa: E402
from harness_models.neural.windows import following, windows  # noqa: E402

# Larger steps reach in a few epochs what the paper's settings reach in hundreds.
QUICK = {"epochs": 60, "learning_rate": 0.02, "hidden": 12}
FAMILIES = [
    (Recurrent, {}),
    (Recurrent, {"features": "multi"}),
    (Recurrent, {"features": "attention", "separate_steps": False}),
    *((Clustered, {"method": method}) for method in ("geo", "kmeans", "tskmeans", "kshape")),
    (CNNRNNRes, {}),
    (ColaGNN, {}),
]


def frame(values):
    values = np.asarray(values, dtype=float)
    dates = pd.date_range("2020-01-04", periods=len(values), freq="7D")
    return pd.DataFrame(values, dates, list("abcdefghi")[: values.shape[1]])


def ask(model, history, steps=(1, 2, 3), seed=0):
    return model.forecast(history, Request(cutoff=history.target.index[-1], steps=steps, seed=seed))


def waves(weeks, locations=4):
    """Six-week cycles of different sizes and phases, with 2% noise."""
    place = np.arange(locations)
    cycle = 1.2 + np.sin(2 * np.pi * (np.arange(weeks)[:, None] + 1.5 * place) / 6)
    return frame(100 * (place + 1) * cycle * np.random.default_rng(0).normal(1, 0.02, cycle.shape))


def error_against_naive(forecast, past, future):
    truth = future.to_numpy().T
    error = np.abs(np.median(forecast.samples, axis=2) - truth).mean()
    return error / np.abs(past.to_numpy()[-1, :, None] - truth).mean()


@pytest.mark.parametrize("cell", ["rnn", "gru", "lstm"])
def test_each_network_of_a_batch_is_torchs_own_cell(cell):
    with seeded(0):
        ours, x = layers.Encoder(3, cell, 2, 5, layers=2), torch.randn(3, 7, 4, 2)
        theirs = getattr(torch.nn, cell.upper())(2, 5, 2, batch_first=True).requires_grad_(False)
    for n, layer in enumerate(ours.layers):
        getattr(theirs, f"weight_ih_l{n}").copy_(layer.input.weight[1, 0].T.detach())
        getattr(theirs, f"weight_hh_l{n}").copy_(layer.recurrent[1, 0].T.detach())
        getattr(theirs, f"bias_ih_l{n}").copy_(layer.input.bias[1, 0, 0].detach())
        getattr(theirs, f"bias_hh_l{n}").zero_()
    x.requires_grad_()
    found, expected = ours(x)[1], theirs(x[1])[0][:, -1]
    torch.testing.assert_close(found, expected)
    torch.testing.assert_close(*(torch.autograd.grad(y.sum(), x) for y in (found, expected)))


def test_the_half_slope_variant_halves_the_candidates_input():
    drive = torch.tensor([[[0.3, 0.0, 1.2, -0.4]]])
    (state,) = layers.HalfSlopeLSTMLayer(1, 1, 1).run((drive,), torch.zeros(1, 1, 4))
    assert state.item() == pytest.approx(expit(-0.4) * np.tanh(expit(0.3) * np.tanh(0.6)), rel=1e-5)


def test_cola_gnns_edges_are_gated_additive_attention():
    borders = torch.eye(3)
    with seeded(0):
        network, states = ColaGNNNetwork(2, borders, ColaGNN(hidden=4)), torch.randn(2, 6, 4)
    h = states[1, 3:]
    source = h @ network.from_source[1]
    receiver = h @ network.from_receiver.weight[1, 0]
    pairs = torch.stack([torch.nn.functional.elu(source + each) for each in receiver])
    scores = pairs @ network.influence.weight[1, 0, :, 0]
    attention = scores / scores.norm(dim=1, keepdim=True)
    gate = (attention @ network.gate.weight[1, 0]).sigmoid()
    found = network.edge_weights(states, torch.Size([2, 3]))[1, 1]
    torch.testing.assert_close(found, gate * borders + (1 - gate) * attention)


def test_cnnrnn_res_trains_long_enough_to_follow_a_steady_rise():
    data = frame(100 + np.arange(15)[:, None] * [10, 30])
    forecast = ask(CNNRNNRes(), History(target=data[:14]), steps=(1,))
    assert error_against_naive(forecast, data[:14], data[14:]) < 0.3


@pytest.mark.parametrize(("kind", "params"), [FAMILIES[1], FAMILIES[4], FAMILIES[-1]])
@pytest.mark.parametrize(("start", "rows"), [("2020-01-25", 9), (dt.date(2030, 1, 1), 7)])
def test_nothing_before_the_start_is_read_while_enough_remains(kind, params, start, rows):
    data = waves(12)
    whole, recent = (
        History(target=each, signals={"tests": each**2}) for each in (data, data[-rows:])
    )
    found = ask(kind(**params, epochs=2, history_start=start), whole)
    np.testing.assert_array_equal(found.samples, ask(kind(**params, epochs=2), recent).samples)


def test_attention_follows_equations_4_and_5():
    with seeded(0):
        network = AttentionNetwork(2, features=3, outputs=1, settings=Recurrent())
        x = torch.rand(2, 1, 3, 3)
        for weight in (network.from_target, network.from_branch.weight):
            torch.nn.init.normal_(weight)
    branches = torch.stack([x[n, :, :, j, None] for n in range(2) for j in range(3)])
    h = network.encoder(branches)[3:, 0]
    w_r, w, b = (
        network.from_target[1, 0],
        network.from_branch.weight[1],
        network.from_branch.bias[1],
    )
    mixed = sum((h[0] @ w_r + h[j] @ w[j] + b[j, 0]).relu() * h[j] for j in range(3))
    expected = torch.tanh(mixed @ network.dense.weight[1, 0] + network.dense.bias[1, 0, 0])
    torch.testing.assert_close(network.encode(x)[1, 0], expected)


def test_a_window_is_paired_with_what_followed_it():
    values = np.arange(6.0)
    assert windows(values, 3)[[0, -1]].tolist() == [[0, 1, 2], [3, 4, 5]]
    np.testing.assert_array_equal(following(values, 3, 2), [4, 5, np.nan, np.nan])


def test_the_features_are_the_papers():
    signals = {"deaths": [0, 3], "tests": [0, 200], "positives": [0, 50], "mobility": [9, 9]}
    signals = {name: frame(np.c_[values]) for name, values in signals.items()}
    history = History(target=frame([[9], [99]]), target_name="cases", signals=signals)
    last = [feature[-1, 0] for feature in other_features(history, growth=True, testing=True)]
    assert last == pytest.approx([3, np.log(10), np.log(4), 200, 0.25])
    assert len(other_features(history, growth=False, testing=False)) == 1


def test_adjacency_is_normalised_with_self_loops_and_ignores_strangers():
    pairs = pd.DataFrame({"location": ["a", "b", "a"], "neighbor": ["b", "c", "elsewhere"]})
    found = normalised_adjacency(History(target=waves(8), adjacency=pairs))
    r = 6**-0.5
    expected = [[1 / 2, r, 0, 0], [r, 1 / 3, r, 0], [0, r, 1 / 2, 0], [0, 0, 0, 1]]
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize(
    ("kind", "params"),
    [(kind, params) for kind, params in FAMILIES if kind is not Recurrent]
    + [
        (Recurrent, {**params, "cell": cell})
        for kind, params in FAMILIES[:3]
        for cell in ("rnn", "gru", "lstm")
    ],
)
def test_it_learns_a_cycle_that_the_naive_model_cannot(kind, params):
    data = waves(33)
    forecast = ask(kind(**params, **QUICK), History(target=data[:30]))
    assert error_against_naive(forecast, data[:30], data[30:]) < 0.5


def test_the_papers_settings_learn_it_too():
    data = waves(33)
    forecast = ask(Recurrent(), History(target=data[:30]))
    assert error_against_naive(forecast, data[:30], data[30:]) < 0.2


@pytest.mark.parametrize("features", ["multi", "attention"])
def test_it_learns_from_a_signal_that_leads_the_target(features):
    tests = frame(np.random.default_rng(1).uniform(100, 900, (101, 4)))
    cases = tests.shift(1).bfill() / 10
    history = History(target=cases[:100], signals={"tests": tests[:100]})
    params = {"features": features, "growth": False, "epochs": 20, "learning_rate": 0.01}
    errors = [
        error_against_naive(ask(model, history, steps=(1,)), cases[:100], cases[100:])
        for model in (Recurrent(testing=on, hidden=12, **params) for on in (True, False))
    ]
    assert errors[0] < 0.5 * errors[1]


def test_a_late_starter_learns_from_its_cluster():
    data = waves(33)
    data.iloc[:26, 0] = np.nan
    parents = pd.DataFrame({"parent": ["x", "x", "x", "y"]}, data.columns)
    history = History(target=data[:30], locations=parents)
    alone, together = (
        np.abs(np.median(ask(model, history).samples[0], axis=1) - data["a"][30:]).mean()
        for model in (Recurrent(**QUICK), Clustered(method="geo", **QUICK))
    )
    assert together < 0.7 * alone


@pytest.mark.parametrize(("kind", "params"), FAMILIES)
def test_odd_series_and_seeds(kind, params):
    data = waves(12, 6)
    data["a"], data["b"], data["c"] = 0.0, 7.0, np.nan
    data.iloc[[5, -1], 3], data.iloc[-1, 4] = np.nan, -40
    model, history = kind(**params, epochs=2), History(target=data)
    first, again, other = (ask(model, history, steps=(2, 4), seed=seed) for seed in (1, 1, 2))
    assert first.failed == {"c": "it has no reports"}
    assert first.samples.shape == (6, 2, 50)
    assert (first.samples[0] == 0).all()
    assert (first.samples[1] == 7).all()
    assert (first.samples[3:] >= 0).all()
    np.testing.assert_array_equal(first.samples, again.samples)
    assert not np.array_equal(first.samples, other.samples)
    assert not ask(model, History(target=waves(7) * 0)).samples.any()


def test_the_spread_is_dropouts():
    history = History(target=waves(12))
    with_it, without = (ask(Recurrent(dropout=p, **QUICK), history).samples for p in (0.2, 0.0))
    assert (with_it.std(axis=2) > 0.1).all()
    assert without.std(axis=2).max() < 1e-3


@pytest.mark.parametrize(("kind", "params"), [FAMILIES[1], FAMILIES[2], FAMILIES[-1]])
def test_a_step_without_examples_fails_rather_than_guesses(kind, params):
    forecast = ask(kind(**params, epochs=1), History(target=waves(7)), steps=(1, 5))
    assert set(forecast.failed) == set("abcd")


def test_divergence_is_reported():
    forecast = ask(Recurrent(learning_rate=1e30, epochs=5), History(target=waves(12)))
    assert "diverged" in forecast.failed["a"]


@pytest.mark.parametrize(
    "params",
    [
        {"cell": "x"},
        {"features": "x"},
        {"method": "x"},
        {"window": 0},
        {"dropout": 1},
        {"history_start": "March"},
    ],
)
def test_a_bad_parameter_is_named(params):
    with pytest.raises(ValueError, match=f"{next(iter(params))} must be"):
        Clustered(**params)


def test_cola_gnn_refuses_more_locations_than_it_can_hold():
    with pytest.raises(ValueError, match="at most 250 locations, not 251"):
        ask(ColaGNN(), History(target=pd.DataFrame(np.ones((9, 251)))))
