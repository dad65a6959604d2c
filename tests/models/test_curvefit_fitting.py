from dataclasses import replace

import numpy as np
import pytest
from scipy import special
from scipy.optimize import least_squares, lsq_linear

from harness_models.curvefit import atoms, curves, peaks
from harness_models.curvefit.fitting import fisher_covariances, fit_each, fit_jointly
from harness_models.curvefit.specification import (
    FittingData,
    FunctionalPrior,
    Parameter,
    Specification,
)

SPACES = ["log", "linear", "log_increments", "increments"]
ALPHA = Parameter(link="exp", start=-2)
BETA = Parameter(link="identity", start=15)
LEVEL = Parameter(link="exp", start=-2)
ERF = Specification(curve=curves.erf, parameters=(ALPHA, BETA, LEVEL))


def erf(t, alpha, beta, p):
    return p / 2 * special.erfc(-alpha * (t - beta))


def logistic(t, alpha, beta, p):
    return p / (1 + np.exp(-alpha * (t - beta)))


def gompertz(t, alpha, beta, p):
    return p * np.exp(-np.exp(-alpha * (t - beta)))


def observed(y, sd=1.0, covariate=1.0):
    y = np.atleast_2d(y)
    t = np.broadcast_to(np.arange(y.shape[1], dtype=float), y.shape)
    covariates = np.ones((len(y), 3))
    covariates[:, 1] = covariate
    return FittingData(t, np.nan_to_num(y), np.isfinite(y) / sd, covariates)


def population(locations, noise, sds=(0.1, 2, 0.5), seed=0):
    rng = np.random.default_rng(seed)
    effects = rng.normal([-2.5, 25, -2], sds, (locations, 3))
    covariate = rng.uniform(0.8, 1.5, locations)
    log_alpha, gamma, log_p = effects.T[..., None]
    y = np.log(erf(np.arange(60), np.exp(log_alpha), gamma * covariate[:, None], np.exp(log_p)))
    return effects, observed(y + rng.normal(0, noise, y.shape), noise, covariate)


def residuals(data, effects):
    log_alpha, beta, log_p = (np.atleast_2d(effects) * data.covariates).T[..., None]
    fitted = np.log(erf(data.t, np.exp(log_alpha), beta, np.exp(log_p)))
    return ((fitted - data.y) * data.inverse_sd).ravel()


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize(
    ("formula", "curve"),
    [(erf, curves.erf), (logistic, curves.logistic), (gompertz, curves.own_curve(gompertz))],
)
def test_a_noiseless_curve_is_recovered(formula, curve, space):
    y = curves.data_in_space(np.log(formula(np.arange(21.0), 0.1, 20, 0.1)), space)
    specification, data = replace(ERF, curve=curve, space=space), observed(y)
    found = specification.linked(fit_each(specification, data), data.covariates)[0]
    identified = 2 if space == "log_increments" else 3
    assert found[0, :identified] == pytest.approx([0.1, 20, 0.1][:identified], abs=1e-5)


@pytest.mark.parametrize(("formula", "curve"), [(erf, curves.erf), (logistic, curves.logistic)])
def test_written_gradients_equal_the_complex_step(formula, curve):
    t, parameters = np.arange(70.0)[None], np.array([[0.1, 20, 1e-4], [0.05, 45, 3e-3]])
    for written, stepped in zip(
        curve(t, parameters), curves.own_curve(formula)(t, parameters), strict=True
    ):
        assert written == pytest.approx(stepped, rel=1e-9, abs=1e-12)


def test_a_curve_that_cannot_take_complex_numbers_is_refused():
    curve = curves.own_curve(lambda t, alpha, beta, p: np.abs(alpha * t + beta + p))
    with pytest.raises(ValueError, match="imaginary"):
        curve(np.ones((1, 3)), np.ones((1, 3)))


def test_priors_and_bounds_match_a_general_solver():
    _, data = population(6, 0.5)
    specification = replace(
        ERF,
        parameters=(ALPHA, replace(BETA, prior=(22, 2)), replace(LEVEL, bounds=(-9, -2.2))),
        functional_priors=(FunctionalPrior(lambda a, b, p: np.log(a * b), 0.7, 0.1),),
    )
    scales = np.linspace(0.1, 1, 6)
    found = fit_each(specification, data, scales)
    assert 0 < (found[:, 2] == -2.2).sum() < 6
    for row, scale in enumerate(scales):
        one = data.take(np.array([row]))

        def everything(x, one=one, scale=scale):
            shape = (x[0] + np.log(x[1] * one.covariates[0, 1]) - 0.7) / 0.1
            return np.r_[residuals(one, x), shape, (x[1] - 22) / (2 * scale)]

        bounds = ([-9, 1, -9], [0, 99, -2.2])
        expected = least_squares(everything, [-2.5, 22, -3], bounds=bounds, ftol=1e-13).x
        assert found[row] == pytest.approx(expected, abs=1e-3)


def test_fixed_and_random_effects_are_recovered():
    effects, data = population(40, 0.02)
    parameters = tuple(
        replace(parameter, random_sd=sd)
        for parameter, sd in zip(ERF.parameters, (0.1, 2, 0.5), strict=True)
    )
    fit = fit_jointly(replace(ERF, parameters=parameters), data)
    assert fit.fixed == pytest.approx(effects.mean(axis=0), abs=0.02)
    errors = np.abs(fit.random - (effects - effects.mean(axis=0))).max(axis=0)
    assert (errors < [0.015, 0.3, 0.02]).all()


def test_the_joint_fit_matches_a_general_solver():
    """Alpha is shared, gamma is shrunk to a bounded mean with a prior, and p is free."""
    _, data = population(5, 0.5)
    for top in (100, 21):
        gamma = replace(BETA, random_sd=1, bounds=(15, top), prior=(20, 3))
        fit = fit_jointly(
            replace(ERF, parameters=(replace(ALPHA, random_sd=0), gamma, LEVEL)), data
        )

        def effects(x):
            return np.column_stack([np.full(5, x[0]), x[1] + x[2:7], x[7:]])

        def everything(x):
            return np.r_[residuals(data, effects(x)), x[2:7], (x[1] - 20) / 3]

        start, upper = np.r_[-2.5, 20, np.zeros(10)], np.r_[0, top, np.full(10, 50)]
        expected = least_squares(everything, start, bounds=(-50, upper), ftol=1e-13).x
        assert fit.effects == pytest.approx(effects(expected), abs=1e-3)
        assert fit.fixed[1] == pytest.approx(expected[1], abs=1e-3)


def test_fisher_information_gives_the_spread_of_repeated_fits():
    truth = np.log(erf(np.arange(45), 0.08, 25, 0.1))
    data = observed(truth + np.random.default_rng(1).normal(0, 0.05, (600, 45)), 0.05)
    effects = fit_each(ERF, data)
    fixed, own = fisher_covariances(ERF, data, effects, 1e6 * np.eye(3))
    assert own.mean(axis=0) == pytest.approx(np.cov(effects.T), rel=0.15)
    assert fixed == pytest.approx(own.mean(axis=0) / 600, rel=0.02)
    unseen = replace(data, inverse_sd=0 * data.inverse_sd)
    between = np.diag([1.0, 2, 3])
    assert fisher_covariances(ERF, unseen, effects, between)[1][0] == pytest.approx(between)


def test_atoms_are_two_days_apart_and_follow_a_lopsided_wave():
    basis = atoms.staggered_atoms(curves.erf, np.array([[0.3, 29.5, 1e-4]]), 0, 60)[0]
    assert basis.argmax(axis=0).tolist() == list(range(18, 43, 2))
    weights = np.linspace(0.9, 0, 13)
    assert atoms.atom_weights(basis, basis @ weights, np.ones(60)) == pytest.approx(weights)
    bounded = atoms.atom_weights(basis, basis @ (3 * weights), np.ones(60))
    expected = lsq_linear(basis * 1e5, basis @ (3e5 * weights), (0, 1), tol=1e-14).x
    assert bounded.max() == 1
    assert bounded == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("shape", "order", "sign", "exact"),
    [
        ("increasing", 1, 1, np.square),
        ("decreasing", 1, -1, np.negative),
        ("convex", 2, 1, np.square),
        ("concave", 2, -1, lambda t: t * (9 - t)),
    ],
)
def test_splines_keep_their_shape(shape, order, sign, exact):
    t = np.linspace(0, 10, 50)
    assert (sign * peaks.shaped_spline(t, np.sin(t), 6, shape)(t, nu=order) > -1e-9).all()
    assert peaks.shaped_spline(t, exact(t), 6, shape)(t) == pytest.approx(exact(t), abs=1e-8)


@pytest.mark.parametrize(
    ("beta", "days", "expected"), [(25, 24, False), (25, 28, True), (25, 60, True), (10, 19, False)]
)
def test_the_peak_detector(beta, days, expected):
    assert peaks.has_peaked(np.log(erf(np.arange(days), 0.1, beta, 1e-4))) is expected


def test_steady_growth_and_a_standstill_are_not_peaks():
    assert not peaks.has_peaked(0.2 * np.arange(40) - 15)
    assert not peaks.has_peaked(np.full(40, -15.0))


def test_a_flat_top_lengthens_the_peak():
    def duration(flat):
        t = np.arange(60 + flat)
        distance = np.maximum(np.abs(t - t.mean()) - flat / 2, 0)
        return peaks.peak_duration(np.log(np.exp(-((0.1 * distance) ** 2)).cumsum()))

    assert duration(0) == pytest.approx(5.9, abs=0.1)
    assert duration(20) == pytest.approx(25.9, abs=2)
