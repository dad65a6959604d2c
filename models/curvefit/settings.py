"""The model's parameters."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np

from .curves import CURVES, Space
from .distancing import COVARIATES

Intervals = Literal["predictive_validity", "fisher"]
Form = Literal["printed", "rescaled"]

# Infection fatality ratios in percent, ages 0-9 to 80+: Verity and others, "Estimates of the
# severity of coronavirus disease 2019: a model-based analysis", table 1.
_MORTALITY_BY_AGE = (0.00161, 0.00695, 0.0309, 0.0844, 0.161, 0.595, 1.93, 4.28, 7.80)


@dataclass(frozen=True, kw_only=True)
class CurveFitSettings:
    """The keywords of `CurveFit`.

    Attributes:
        curve: `erf`, `logistic`, or a function of t, alpha, beta and p that takes complex arrays.
        space: the scale on which the curve is fitted.
        sigma: the observations' noise, as `printed` in equations 11 and 12, or `rescaled` to the
            mean absolute observation.
        printed_from: with fewer days of data than this, sigma is always rescaled.
        covariates: the measures of social distancing, each of which gives a model.
        mandate_delay_days: how long after the cutoff a missing mandate is assumed to come.
        reference_days: the time to the peak at which the covariate is 1.
        threshold_per_million: the death rate that marks day 0.
        mortality_by_age: relative death rates in ten-year bands.
        backlogs: by location, the days whose excess is spread over earlier days.
        pseudo_weight: the weight of the deaths that admissions imply.
        peaked: the locations that may count as having peaked; None accepts all that are found.
        timing_prior: whether equation 13 is the prior's spread, as `printed`, or multiplies that of
            the peaked locations.
        shape_prior: the mean and standard deviation of log(alpha beta).
        atoms_from: the days of data that the atoms need.
        intervals: whether the draws come from past errors or from the Fisher information.
        draws: how many to make for each covariate.
    """

    curve: str | Callable[..., np.ndarray] = "erf"
    space: Space = "log"
    sigma: Form = "printed"
    printed_from: int = 32
    covariates: Sequence[str] = ("descartes", "google", "safegraph")
    mandate_delay_days: int = 21
    reference_days: float = 25.0
    threshold_per_million: float = 0.31
    mortality_by_age: Sequence[float] = _MORTALITY_BY_AGE
    backlogs: Mapping[str, Sequence[dt.date]] = field(default_factory=dict)
    pseudo_weight: float = 0.2
    peaked: Sequence[str] | None = None
    timing_prior: Form = "printed"
    shape_prior: Sequence[float] = (0.7, 0.1)
    atoms_from: int = 18
    intervals: Intervals = "predictive_validity"
    draws: int = 200

    def __post_init__(self) -> None:
        if not callable(self.curve):
            _check_choice("curve", self.curve, list(CURVES))
        _check_choice("space", self.space, get_args(Space))
        for name in ("sigma", "timing_prior"):
            _check_choice(name, getattr(self, name), get_args(Form))
        _check_choice("intervals", self.intervals, get_args(Intervals))
        for name in ("covariates", "peaked"):
            names = getattr(self, name) or ()
            if isinstance(names, str) or not all(isinstance(one, str) for one in names):
                raise ValueError(f"{name} must be a list of names in quotes")
        for name in self.covariates:
            _check_choice("covariates", name, COVARIATES)
        for name in ("reference_days", "threshold_per_million", "draws"):
            if not getattr(self, name) > 0:
                raise ValueError(f"{name} must be positive")
        for name in ("mandate_delay_days", "pseudo_weight", "printed_from"):
            if not getattr(self, name) >= 0:
                raise ValueError(f"{name} cannot be negative")
        if not min(self.mortality_by_age, default=0) > 0:
            raise ValueError("mortality_by_age must be positive rates, one for each ten years")
        if len(self.shape_prior) != 2 or not self.shape_prior[1] > 0:
            raise ValueError("shape_prior must be a mean and a positive standard deviation")


def _check_choice(name: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise ValueError(f"{name} cannot be {value!r}; choose from {', '.join(choices)}")
