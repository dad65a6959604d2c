"""Section 7, fitting; and section 9.1, uncertainty from the Fisher information."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from .specification import FittingData, Specification

_BATCH = 256
_MOST_STEPS = 100
_TOLERANCE = 1e-7
_JITTER = 1e-9  # keeps a matrix invertible where the data says nothing about an effect
# The damping falls after a step that lowers the cost, and rises after one that does not. A small
# gain ends a fit only if its step was hardly damped.
_FIRST_DAMPING, _SLIGHT_DAMPING = 1e-2, 1e-3
_DAMPING_FALL, _DAMPING_RISE = 0.2, 8


@dataclass(frozen=True)
class JointFit:
    """`fixed` is by parameter and `random` is series x parameter."""

    fixed: np.ndarray
    random: np.ndarray

    @property
    def effects(self) -> np.ndarray:
        return self.fixed + self.random


def fit_each(
    specification: Specification, data: FittingData, prior_scale: np.ndarray | float = 1.0
) -> np.ndarray:
    """Series x parameter: an independent fit of fixed effects to every series.

    Args:
        prior_scale: by series, a multiplier of the Gaussian priors' standard deviations.
    """
    prior_sd = specification.each("prior")[1] * np.reshape(prior_scale, (-1, 1))
    prior_precision = np.broadcast_to(prior_sd**-2.0, data.covariates.shape)
    effects = np.empty(data.covariates.shape)
    by_length = np.argsort((data.inverse_sd > 0).sum(axis=1), kind="stable")
    for first in range(0, len(by_length), _BATCH):
        rows = by_length[first : first + _BATCH]
        effects[rows] = _levenberg_marquardt(specification, data.take(rows), prior_precision[rows])
    return effects


def fit_jointly(specification: Specification, data: FittingData) -> JointFit:
    """Fixed and random effects by L-BFGS-B, started from the fits to each series."""
    lower, upper = specification.each("bounds")
    mean, sd = specification.each("prior")
    random_sd = specification.each("random_sd")
    varies = random_sd > 0
    random_precision = np.where(varies, random_sd, np.inf) ** -2.0

    separate = fit_each(specification, data)
    fixed_start = separate.mean(axis=0)
    start = np.where(varies, separate, fixed_start)
    # A change in one of alpha, beta and p can be nearly undone by the others. So the search runs in
    # rescaled, uncorrelated ("whitened") variables, and takes tens of steps, not thousands.
    information = specification.linearised(data, start)[2]
    whiten = _inverse_root(information + np.diag(random_precision), varies)
    fixed_information = np.where(varies, random_precision, np.diagonal(information, 0, 1, 2))
    unit = (fixed_information.sum(axis=0) + sd**-2.0 + _JITTER) ** -0.5

    def unpack(x: np.ndarray) -> JointFit:
        """The fit that `x` stands for: moves of the fixed effects, then of each series' own."""
        fixed = fixed_start + unit * x[: len(unit)]
        effects = start + (whiten @ x[len(unit) :].reshape(*start.shape, 1))[..., 0]
        return JointFit(fixed, np.where(varies, effects - fixed, 0))

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        fit = unpack(x)
        cost, gradient, _ = specification.linearised(data, fit.effects)
        shrinkage, pull = random_precision * fit.random, (fit.fixed - mean) / sd**2
        penalty = (shrinkage * fit.random).sum() + pull @ (fit.fixed - mean)
        by_fixed = pull + np.where(varies, -shrinkage, gradient).sum(axis=0)
        by_series = (gradient + shrinkage)[:, None] @ whiten
        return cost.sum() + penalty / 2, np.concatenate([by_fixed * unit, by_series.ravel()])

    box = zip((lower - fixed_start) / unit, (upper - fixed_start) / unit, strict=True)
    found = minimize(
        objective,
        np.zeros(len(unit) + start.size),
        jac=True,
        method="L-BFGS-B",
        bounds=[*box, *[(-np.inf, np.inf)] * start.size],
        options={"maxiter": 500, "ftol": 1e-11, "gtol": 1e-6},
    )
    return unpack(found.x)


def fisher_covariances(
    specification: Specification, data: FittingData, effects: np.ndarray, between: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The covariance of the fixed effects (equation 6) and of each series' own (equation 7).

    Args:
        between: V0, the covariance of the effects between locations.
    """
    information = specification.linearised(data, effects)[2]
    prior = np.diag(specification.each("prior")[1] ** -2.0)
    fixed = np.linalg.pinv(information.sum(axis=0) + prior, hermitian=True)
    return fixed, np.linalg.inv(information + np.linalg.inv(between))


def _levenberg_marquardt(
    specification: Specification, data: FittingData, prior_precision: np.ndarray
) -> np.ndarray:
    """Damped Gauss-Newton steps within the bounds, for a batch of series at once."""
    lower, upper = specification.each("bounds")
    mean, identity = specification.each("prior")[0], np.eye(len(lower))

    def linearised(rows: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        cost, gradient, information = specification.linearised(data.take(rows), x)
        pull = prior_precision[rows] * (x - mean)
        information = information + prior_precision[rows, None] * identity
        return cost + (pull * (x - mean)).sum(axis=1) / 2, gradient + pull, information

    rows = np.arange(len(data.y))
    effects = np.tile(np.clip(specification.each("start"), lower, upper), (len(rows), 1))
    cost, gradient, information = linearised(rows, effects)
    damping = np.full(len(rows), _FIRST_DAMPING)
    for _ in range(_MOST_STEPS):
        x, slope = effects[rows], gradient[rows]
        free = ~(((x <= lower) & (slope > 0)) | ((x >= upper) & (slope < 0)))
        step = _damped_step(slope, information[rows], free, damping[rows])
        trial = np.clip(x + step, lower, upper)
        new_cost, new_gradient, new_information = linearised(rows, trial)
        gain = cost[rows] - new_cost
        better = gain > 0
        moved = rows[better]
        effects[moved], cost[moved] = trial[better], new_cost[better]
        gradient[moved], information[moved] = new_gradient[better], new_information[better]
        factor = np.where(better, _DAMPING_FALL, _DAMPING_RISE)
        damping[rows] = np.maximum(damping[rows] * factor, _JITTER)
        settled = better & (gain < _TOLERANCE * new_cost) & (damping[rows] < _SLIGHT_DAMPING)
        rows = rows[~settled & (np.abs(step).max(axis=1) > _TOLERANCE)]
        if not len(rows):
            break
    return effects


def _damped_step(
    gradient: np.ndarray, information: np.ndarray, free: np.ndarray, damping: np.ndarray
) -> np.ndarray:
    """Series x parameter: the damped Gauss-Newton step.

    Effects that press against a bound are not `free`, and do not move.
    """
    diagonal = np.diagonal(information, 0, 1, 2)
    diagonal = diagonal + _JITTER * diagonal.max(axis=1, keepdims=True) + 1e-300
    matrix = information * free[:, None] * free[..., None]
    # A 1 on the diagonal keeps the matrix invertible where an effect's row is now zero.
    added = damping[:, None] * diagonal + np.where(free, 0.0, 1.0)
    matrix += added[:, None] * np.eye(free.shape[1])
    return -np.linalg.solve(matrix, (gradient * free)[..., None])[..., 0]


def _inverse_root(matrices: np.ndarray, used: np.ndarray) -> np.ndarray:
    """W with W' M W = I on the `used` rows and columns, and zero elsewhere."""
    mask = np.outer(used, used)
    values, vectors = np.linalg.eigh(matrices * mask + np.diag(~used))
    values = np.maximum(values, _JITTER * values[:, -1:] + 1e-300)
    return vectors / np.sqrt(values)[:, None] @ vectors.mT * mask
