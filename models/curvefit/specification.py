"""Sections 4 and 6: links, covariates, effects and priors, as one least-squares problem."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .curves import Curve, Space, complex_step, in_space

_LARGEST_EXPONENT = 50  # keeps the link `exp` finite and above zero, whatever step is tried


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """parameter = link(covariate x (fixed effect + random effect)).

    Attributes:
        start, bounds: of the fixed effect.
        prior: the mean and standard deviation of its Gaussian prior.
        random_sd: of the random effects in a joint fit; 0 for none, infinity for free ones.
    """

    link: Literal["identity", "exp"]
    start: float
    bounds: tuple[float, float] = (-np.inf, np.inf)
    prior: tuple[float, float] = (0.0, np.inf)
    random_sd: float = np.inf


@dataclass(frozen=True)
class FunctionalPrior:
    """function(*parameters) ~ N(mean, sd^2). The function must accept complex arrays."""

    function: Callable[..., np.ndarray]
    mean: float
    sd: float


@dataclass(frozen=True)
class FittingData:
    """The observations of some series.

    Attributes:
        t, y: series x time, with `y` in the fitting space.
        inverse_sd: series x time, one over the standard deviation; 0 where there is no observation.
        covariates: series x parameter; 1 makes the effect an intercept.
    """

    t: np.ndarray
    y: np.ndarray
    inverse_sd: np.ndarray
    covariates: np.ndarray

    def take(self, rows: np.ndarray) -> "FittingData":
        """Some series, without the times that none of them uses."""
        used = np.flatnonzero(self.inverse_sd[rows].any(axis=0))
        cells = rows, slice(used.max(initial=0) + 1)
        return FittingData(
            self.t[cells], self.y[cells], self.inverse_sd[cells], self.covariates[rows]
        )


@dataclass(frozen=True, kw_only=True)
class Specification:
    curve: Curve
    parameters: tuple[Parameter, ...]
    space: Space = "log"
    functional_priors: tuple[FunctionalPrior, ...] = ()

    def each(self, attribute: str) -> np.ndarray:
        """An attribute of every parameter, with the parameters along the last axis."""
        return np.array([getattr(parameter, attribute) for parameter in self.parameters], float).T

    def linked(self, effects: np.ndarray, covariates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The curve's parameters and their derivatives by the effects; all series x parameter."""
        is_exp = np.array([parameter.link == "exp" for parameter in self.parameters])
        linear = covariates * effects
        grown = np.exp(np.clip(linear, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
        return np.where(is_exp, grown, linear), covariates * np.where(is_exp, grown, 1)

    def linearised(
        self, data: FittingData, effects: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By series: half the squared residuals, their gradient J'r and the information J'J.

        The residuals are those of the data and of the functional priors.
        """
        parameters, derivatives = self.linked(effects, data.covariates)
        value, gradient = in_space(self.curve, self.space, data.t, parameters)
        residuals = (value - data.y) * data.inverse_sd
        jacobian = gradient * data.inverse_sd[..., None]
        for prior in self.functional_priors:
            value, gradient = complex_step(prior.function, parameters)
            residuals = np.concatenate([residuals, (value - prior.mean) / prior.sd], axis=1)
            jacobian = np.concatenate([jacobian, gradient / prior.sd], axis=1)
        return (
            (residuals**2).sum(axis=1) / 2,
            (residuals[:, None] @ jacobian)[:, 0] * derivatives,
            jacobian.mT @ jacobian * derivatives[:, None] * derivatives[..., None],
        )
