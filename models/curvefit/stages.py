"""Sections 11.3 to 11.5: the short-term, long-term and extended models for one covariate."""

from dataclasses import dataclass, replace

import numpy as np

from .atoms import SHIFTS, atom_weights, staggered_atoms
from .curves import CURVES, data_in_space, own_curve
from .fitting import fit_each, fit_jointly
from .preprocessing import Series
from .settings import CurveFitSettings
from .specification import FittingData, FunctionalPrior, Parameter, Specification

# Table 4.
_ALPHA = Parameter(link="exp", start=-2.5, bounds=(-np.inf, 0))
_GAMMA = Parameter(link="identity", start=25, bounds=(15, 100), random_sd=10)
_LEVEL = Parameter(link="exp", start=-9, bounds=(-15, -6))

_FEWEST_PEAKED = 3  # with fewer peaked locations, the peak is expected at `reference_days`
_NARROWEST_PRIOR_DAYS = 1.0  # the least standard deviation of the prior from peaked locations


@dataclass(frozen=True)
class StageFit:
    """A stage's fit to some series.

    Attributes:
        effects: series x (log alpha, gamma, log p).
        weights: series x atom; a plain curve is its central atom alone.
    """

    specification: Specification
    data: FittingData
    effects: np.ndarray
    weights: np.ndarray

    def daily_rates(self, first_day: np.ndarray, days: int) -> np.ndarray:
        """Series x day, from `first_day`, which is counted from each series' day 0."""
        parameters = self.specification.linked(self.effects, self.data.covariates)[0]
        atoms = staggered_atoms(self.specification.curve, parameters, first_day, days)
        return np.maximum(np.einsum("sda,sa->sd", atoms, self.weights), 0)


@dataclass(frozen=True, kw_only=True)
class Stage:
    """A way of fitting single locations.

    Attributes:
        covariate: by location.
        long_term: whether this is the long-term model, or else the short-term one.
        extended: whether the fitted curve is then extended with atoms.
        gamma_prior: the mean and standard deviation of the covariate's multiplier.
    """

    settings: CurveFitSettings
    covariate: np.ndarray
    long_term: bool
    extended: bool = False
    gamma_prior: tuple[float, float] = (0.0, np.inf)

    def informed_by(self, peaked: Series) -> "Stage":
        """This stage, with a prior on gamma from a joint fit to the locations that have peaked."""
        if len(peaked.counts) < _FEWEST_PEAKED:
            return replace(self, gamma_prior=(self.settings.reference_days, _GAMMA.random_sd))
        data = self._observations(peaked, jointly=True)
        gamma = fit_jointly(self._specification(), data).effects[:, 1]
        return replace(self, gamma_prior=(gamma.mean(), max(gamma.std(), _NARROWEST_PRIOR_DAYS)))

    def fit(self, series: Series) -> StageFit:
        specification, data = self._specification(), self._observations(series)
        effects = fit_each(specification, data, self._prior_scale(series.counts))
        if specification.space == "log_increments":
            effects[:, 2] = _level_through_last_day(specification, series, data, effects)
        weights = np.tile(SHIFTS == 0, (len(effects), 1)).astype(float)
        if self.extended:
            parameters = specification.linked(effects, data.covariates)[0]
            atoms = staggered_atoms(specification.curve, parameters, 0, data.t.shape[1])
            # Fit the unsmoothed deaths. Smoothing projects the last day too high, and the latest
            # atom would magnify that.
            used = series.weights(self.settings.pseudo_weight) * np.isfinite(series.daily)
            weights = np.array(list(map(atom_weights, atoms, series.daily, used)))
        return StageFit(specification, data, effects, weights)

    def _specification(self) -> Specification:
        curve, (mean, sd) = self.settings.curve, self.settings.shape_prior
        start = self.gamma_prior[0] or _GAMMA.start
        shape = FunctionalPrior(lambda alpha, beta, p: np.log(alpha * beta), mean, sd)
        return Specification(
            curve=own_curve(curve) if callable(curve) else CURVES[curve],
            parameters=(_ALPHA, replace(_GAMMA, start=start, prior=self.gamma_prior), _LEVEL),
            space=self.settings.space,
            functional_priors=(shape,) if self.long_term else (),
        )

    def _prior_scale(self, counts: np.ndarray) -> np.ndarray | float:
        """By series, the multiplier of the prior's standard deviation (equation 13).

        The less data a series has, the closer its long-term fit keeps to the peaked locations.
        """
        if not self.long_term:
            return 1.0
        spread = 10 ** np.clip(counts / 10 - 1.5, -1, 0)
        # As printed in the paper, `spread` is the prior's standard deviation itself. When rescaled,
        # it multiplies the standard deviation among the peaked locations.
        is_printed = self.settings.timing_prior == "printed" and np.isfinite(self.gamma_prior[1])
        return spread / self.gamma_prior[1] if is_printed else spread

    def _observations(self, series: Series, jointly: bool = False) -> FittingData:
        """What to fit, for each series on its own or for all of them `jointly`."""
        y = data_in_space(series.log_rates, self.settings.space)
        t = np.broadcast_to(np.arange(y.shape[1], dtype=float), y.shape)
        weights = series.weights(self.settings.pseudo_weight) * np.isfinite(y)
        y = np.where(weights > 0, y, 0)
        sd = 1 / (1 + t) if self.long_term else 1 / (0.1 + t**2)  # equations 12 and 11
        # Rescaling makes the mean of `sd` equal the mean absolute observation. The priors then
        # count for far more.
        axis = None if jointly else 1
        size = np.abs(y).sum(axis, keepdims=True)
        total = np.where(weights > 0, sd, 0).sum(axis, keepdims=True)
        rescaling = total / np.where(size > 0, size, np.inf)
        # The printed sigma is in log rates, so it means nothing in another space.
        if self.settings.sigma == "printed" and self.settings.space == "log":
            printed_from = 0 if jointly else self.settings.printed_from
            rescaling = np.where(series.counts[:, None] < printed_from, rescaling, 1)
        inverse_sd = np.sqrt(weights) / sd * rescaling
        covariates = np.ones((len(y), 3))
        covariates[:, 1] = self.covariate[series.locations]
        return FittingData(t, y, inverse_sd, covariates)


def _level_through_last_day(
    specification: Specification, series: Series, data: FittingData, effects: np.ndarray
) -> np.ndarray:
    """By series, the log p with which the curve passes through the last day of data.

    Increments of log D do not depend on p, so a fit to them cannot find it.
    """
    last = series.counts[:, None] - 1
    fitted = specification.curve(last, specification.linked(effects, data.covariates)[0])[0]
    gap = np.take_along_axis(series.log_rates, last, axis=1) - fitted
    return np.clip(effects[:, 2] + gap[:, 0], *_LEVEL.bounds)
