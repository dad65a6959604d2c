import importlib.util
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from harness import History, Request
from support import require

require(importlib.util.find_spec("torch"), "torch")

import torch  # noqa: E402

from harness_models.neural.beta_ar import BetaAR, fit, inputs, network  # noqa: E402
from harness_models.neural.training import seeded  # noqa: E402

QUICK = {"windows": [7], "couplings": [0.2], "steps": 40, "draws": 100}


def frame(counts):
    days = pd.date_range("2020-03-01", periods=len(counts))
    return pd.DataFrame(counts, index=days, dtype=float).rename(columns=str)


def ask(days=7, seed=0):
    return Request(cutoff=pd.Timestamp("2021-01-01"), steps=tuple(range(1, days + 1)), seed=seed)


def noisy(days=70, regions=6):
    return History(target=frame(np.random.default_rng(0).poisson(50, (days, regions))))


def prepared(history, **params):
    model = BetaAR(**QUICK | params)
    read = inputs.read_inputs(history, known=len(history.target), days=77, lead=7, ahead=7)
    return fit.Training(read, model.candidates[0], torch.device("cpu"))


def test_it_learns_that_a_covariate_drives_growth_which_the_naive_model_cannot():
    rng = np.random.default_rng(1)
    weeks, regions = 13, 40
    pushes = rng.choice([-0.3, 0.3], (weeks, regions))
    mobility = np.repeat(100 * np.exp(pushes.cumsum(axis=0)), 7, axis=0)
    beta = np.repeat(np.exp(0.6 * np.roll(pushes, 1, axis=0)), 7, axis=0)
    counts = np.full((7 * weeks, regions), 500.0)
    for day in range(7, len(counts)):
        counts[day] = rng.poisson(beta[day] * counts[day - 7 : day].mean(axis=0))
    history = History(target=frame(counts[:-7]), signals={"mobility": frame(mobility[:-7])})

    def error(history):
        model = BetaAR(**QUICK | {"steps": 100, "persistence": 1.0})
        weekly = np.median(model.forecast(history, ask()).samples.sum(axis=1), axis=1)
        return np.abs(weekly - counts[-7:].sum(axis=0)).mean()

    naive = np.abs(counts[-14:-7].sum(axis=0) - counts[-7:].sum(axis=0)).mean()
    assert error(history) < 0.3 * naive
    assert error(History(target=history.target)) > 0.6 * naive


def test_the_coupling_finds_the_region_that_leads_another():
    rng = np.random.default_rng(2)
    counts = rng.poisson(np.repeat(rng.lognormal(4, 1, (12, 6)), 7, axis=0)).astype(float)
    counts[7:, 0] = [counts[day - 7 : day, 3].mean() for day in range(7, len(counts))]
    with seeded(0):
        model = prepared(History(target=frame(counts)), prior_scale=2.0)
        model.coupling.pull(0, 1.0)
        assert model.train()
    weights = model.coupling.matrix()[0]
    assert weights.argmax() == 3
    assert weights[3] > 0.7


def test_the_prior_holds_the_couplings_near_its_mean():
    def spread(**params):
        with seeded(0):
            model = prepared(noisy(), prior_scale=0.5, **params)
            model.train()
        others = ~torch.eye(6, dtype=bool)
        return (model.coupling.alphas[0] - model.coupling.centre)[others].abs().max()

    assert spread() < 0.3
    assert spread(prior=False) > 1


@pytest.mark.parametrize("regions", [6, 600])
def test_only_the_prior_tells_the_fit_its_mean(regions):
    def alphas(coupling, prior):
        with seeded(0):
            model = prepared(noisy(35, regions), couplings=[coupling], prior=prior)
            first = model.coupling.matrix().detach()
            model.train()
        return first, model.coupling.matrix().detach()

    (first, low), (same, high) = alphas(0.1, True), alphas(0.6, True)
    (also, free), (_, other) = alphas(0.1, False), alphas(0.6, False)
    assert torch.equal(first, same)
    assert torch.equal(first, also)
    assert torch.equal(free, other)
    assert [low.median(), high.median()] == pytest.approx([0.1, 0.6], abs=0.15)


def test_a_step_ahead_is_equation_4_with_several_blocks_of_regions():
    history = noisy(days=35, regions=300)
    with seeded(0), torch.no_grad():
        model = prepared(history, persistence=1.0)
        model.own.copy_(torch.arange(7.0))
        beta = model.damping(model.covariates, slice(None))[:, -1].numpy()
        weights, ahead = model.coupling.matrix().numpy(), model.paths(1)[:, 0, 0]
    week = history.target.to_numpy()[-7:]
    own = np.log1p(np.exp(np.arange(7))) @ week
    relational = model.sizes.numpy() * (weights @ week.mean(axis=0)) / 300
    assert model.blocks == 2
    assert weights.diagonal().max() < 1e-12 < weights[~np.eye(300, dtype=bool)].min()
    np.testing.assert_allclose(ahead, beta * (own + relational), rtol=1e-5)


def test_without_the_relational_part_an_empty_region_stays_empty():
    history = noisy()
    history.target["0"] = 0.0
    alone, coupled = (
        BetaAR(**QUICK, relational=on).forecast(history, ask(28)).samples[0] for on in (False, True)
    )
    assert alone.max() == 0 < coupled.max()


def test_the_likelihoods_and_the_draws_match_scipy():
    counts, mean, dispersion = torch.tensor([0.0, 3, 40]), torch.tensor(8.0), torch.tensor(2.5)
    reference = stats.nbinom(2.5, 2.5 / 10.5)
    found = network.log_likelihood(counts, mean, dispersion)
    np.testing.assert_allclose(found, reference.logpmf(counts), rtol=1e-5)
    found = network.log_likelihood(counts, mean, None)
    np.testing.assert_allclose(found, stats.poisson.logpmf(counts, 8), rtol=1e-5)
    with seeded(0):
        drawn = network.draw(mean.expand(50_000), dispersion)
    np.testing.assert_allclose([drawn.mean(), drawn.var()], reference.stats(), rtol=0.03)


def test_overdispersion_is_recovered_and_poisson_misses_it():
    counts = np.random.default_rng(3).negative_binomial(4, 4 / 204, (84, 20))
    spreads = [
        BetaAR(**QUICK, negative_binomial=on)
        .forecast(History(target=frame(counts)), ask(1))
        .samples.std(axis=2)
        .mean()
        for on in (True, False)
    ]
    assert spreads == pytest.approx([counts.std(), 200**0.5], rel=0.2)


def test_centring_puts_each_weeks_median_on_the_expected_path():
    with seeded(0):
        paths = 1000 * torch.randn(3, 14, 101).exp()
    expected = 500 + 100 * torch.arange(42.0).view(3, 14, 1)
    weekly = fit.centred(paths, expected).view(3, 2, 7, -1).sum(dim=2)
    np.testing.assert_allclose(np.median(weekly, axis=2), expected.view(3, 2, 7).sum(2), rtol=1e-3)


@pytest.mark.parametrize("couplings", [[0.01, 0.9], [0.9, 0.01]])
def test_selection_rejects_coupling_where_regions_keep_their_own_rates(couplings):
    target = frame(np.tile([100, 200, 400, 3000], (70, 1)))
    history = History(target=target, locations=pd.DataFrame({"population": 1e6}, target.columns))
    model = BetaAR(**QUICK | {"couplings": couplings, "prior_scale": 0.1})
    assert model._select(history, seed=0).coupling == 0.01


def test_held_out_days_do_not_reach_the_inputs():
    history = noisy()
    history = replace(history, signals={"tests": history.target * 3})
    later = history.target.copy()
    later.iloc[49:] = -500
    changed = History(target=later, signals={"tests": later * 3})
    first, second = (
        inputs.read_inputs(each, known=49, days=77, lead=7, ahead=21) for each in (history, changed)
    )
    np.testing.assert_equal(vars(first), vars(second))


def test_a_covariate_is_frozen_after_its_last_day():
    signal = np.expm1(np.repeat([5.0, 5.1, 5.3], 7))[:, None]
    one_week, two_weeks = (each[:, 0] / 3 for each in inputs.trends(signal, 1, 3))
    np.testing.assert_allclose(one_week, [0.1, 0.2, 0, 0], atol=1e-12)
    np.testing.assert_allclose(two_weeks, [0.05, 0.15, 0.1, 0], atol=1e-12)


def test_cleaning_undoes_corrections_and_backlogs_but_keeps_weekly_reports():
    counts = np.column_stack([np.full((28, 3), 10.0), np.tile([0, 0, 0, 0, 0, 0, 700], 4)])
    counts[5, 0], counts[20, 1], counts[9, 2] = -15, 5000, np.nan
    clean = inputs.cleaned(frame(counts))
    assert clean[2:7, 0].tolist() == [10, 5, 0, 0, 10]
    assert (clean[20, 1], clean[9, 2]) == (30, 10)
    np.testing.assert_array_equal(clean[:, 3], counts[:, 3])


def test_it_trains_on_the_wider_history_and_names_a_silent_location():
    wider = noisy()
    wider.target["4"] = np.nan
    history = History(target=wider.target[["5", "4"]], wider=wider)
    some = BetaAR(**QUICK).forecast(history, replace(ask(), steps=(3, 7)))
    everything = BetaAR(**QUICK).forecast(wider, ask())
    np.testing.assert_array_equal(some.samples[0], everything.samples[5, [2, 6]])
    assert list(some.failed) == ["4"]


@pytest.mark.parametrize(
    "params",
    [{"windows": 7}, {"couplings": [1.0]}, {"persistence": 2}, {"training_days": 7}, {"start": 0}],
)
def test_a_bad_parameter_is_named(params):
    with pytest.raises(ValueError, match=next(iter(params))):
        BetaAR(**params)
