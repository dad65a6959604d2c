"""Sections 9 and 11.4.3: draws of daily deaths, as location x day ahead x draw."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from ..uncertainty.residual_matrix import spread_matrix
from .fitting import fisher_covariances
from .preprocessing import Epidemics, Series, as_seen
from .stages import Stage

_WINDOW = 5  # the paper's a and b: errors are pooled over this many days of data and of horizon
_MOST_REFITS = 5000
# These two are standard deviations in log deaths. The second is used where no error is known.
_LEAST_SPREAD = 0.01
_SPREAD_WITHOUT_ERRORS = 1.0
_BLEND_DAYS = 28  # short-term draws pass into long-term ones over this many days
# The standard deviations of log alpha, gamma and log p between locations. They are assumed until
# there are enough locations to measure them.
_SPREAD_BETWEEN_FEW = np.array([0.3, 10.0, 1.0])
_LOCATIONS_FOR_COVARIANCE = 6


@dataclass(frozen=True)
class Trial:
    """Locations to forecast, with the past forecasts that will show how far off they may be.

    Attributes:
        first_day: by location to forecast, the first day after the cutoff, counted from its day 0.
        past_lengths: by past series, the days of data that it was given.
        outcomes: past series x day ahead, the smoothed daily deaths that followed, or NaN.
    """

    epidemics: Epidemics
    present: Series
    first_day: np.ndarray
    past: Series
    past_lengths: np.ndarray
    outcomes: np.ndarray

    def deaths(self, series: Series, rates: np.ndarray) -> np.ndarray:
        return rates * self.epidemics.people[series.locations, None]


def hold_out(epidemics: Epidemics, whole: Series, wanted: np.ndarray, days: int) -> Trial:
    """Set up the past forecasts whose errors will give the `wanted` locations their spread.

    Every location is cut back to each length of data that is near a wanted location's. Errors are
    pooled over `_WINDOW` days and then smoothed over as many, so lengths further away have no
    effect and are not fitted.
    """
    lengths, amounts = epidemics.lengths, np.arange(1, epidemics.lengths.max() + 1)
    near = (np.abs(amounts[:, None] - lengths[wanted]) <= 2 * _WINDOW).any(axis=1)
    possible = near & (amounts < whole.counts[:, None])
    # Where there are too many, locations take turns, so that every amount is still tried.
    every = possible.sum() // _MOST_REFITS + 1
    turn = (amounts + np.arange(len(lengths))[:, None]) % every == 0
    locations, columns = np.nonzero(possible & turn)
    given = amounts[columns]

    totals = np.exp(np.where(whole.is_pseudo, np.nan, whole.log_rates)) * epidemics.people[:, None]
    daily = np.pad(np.diff(totals, prepend=np.nan), ((0, 0), (0, days)), constant_values=np.nan)
    return Trial(
        epidemics=epidemics,
        present=whole.take(wanted),
        first_day=len(epidemics.totals) - epidemics.first[wanted],
        past=as_seen(epidemics, locations, given),
        past_lengths=given,
        outcomes=daily[locations[:, None], given[:, None] + np.arange(days)],
    )


def even_normals(locations: int, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Location x draw: evenly spaced normal quantiles, shuffled, which spares sampling noise."""
    normals = ndtri((np.arange(draws) + 0.5) / draws)
    return rng.permuted(np.tile(normals, (locations, 1)), axis=1)


def predictive_validity_draws(stage: Stage, trial: Trial, normals: np.ndarray) -> np.ndarray:
    """Draws around the forecast, as wide as the past errors in log deaths at each horizon.

    Each path uses one of `normals` (location x draw) for all of its days.
    """
    days, lengths = trial.outcomes.shape[1], trial.epidemics.lengths
    residuals = trial.outcomes
    if len(residuals):
        predicted = stage.fit(trial.past).daily_rates(trial.past_lengths, days)
        residuals = np.log1p(trial.deaths(trial.past, predicted)) - np.log1p(trial.outcomes)
    spread = spread_matrix(
        trial.past_lengths, residuals, lengths.max() + 1, (_WINDOW, _WINDOW), with_bias=False
    )[lengths[trial.present.locations]]
    spread = np.maximum(np.nan_to_num(spread, nan=_SPREAD_WITHOUT_ERRORS), _LEAST_SPREAD)
    rates = stage.fit(trial.present).daily_rates(trial.first_day, days)
    centre = np.log1p(trial.deaths(trial.present, rates))
    return np.expm1(np.maximum(centre[..., None] + spread[..., None] * normals[:, None], 0))


def fisher_draws(
    stage: Stage, trial: Trial, whole: Series, draws: int, rng: np.random.Generator
) -> np.ndarray:
    """Draws from the uncertainty of the fit: curves with random effects around the fitted ones.

    The atoms keep their weights.
    """
    # The sigma that the paper prints is only a weight for fitting, and is far below the real
    # errors.
    cautious = replace(stage, settings=replace(stage.settings, sigma="rescaled"))
    everywhere, fit = cautious.fit(whole), stage.fit(trial.present)
    between = np.diag(_SPREAD_BETWEEN_FEW**2)
    if len(everywhere.effects) >= _LOCATIONS_FOR_COVARIANCE:
        between = np.cov(everywhere.effects.T) + _LEAST_SPREAD**2 * np.eye(len(between))
    fixed, own = fisher_covariances(fit.specification, everywhere.data, everywhere.effects, between)
    roots = np.linalg.cholesky(own[trial.present.locations])
    shared = rng.multivariate_normal(np.zeros(len(fixed)), fixed, draws, check_valid="ignore")
    paths = []
    for shift in shared:
        noise = (roots @ rng.standard_normal((*fit.effects.shape, 1)))[..., 0]
        effects = np.clip(fit.effects + shift + noise, *fit.specification.each("bounds"))
        rates = replace(fit, effects=effects).daily_rates(trial.first_day, trial.outcomes.shape[1])
        paths.append(trial.deaths(trial.present, rates))
    return np.stack(paths, axis=2)


def blend(short: np.ndarray, long: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Pass from short-term to long-term draws in increments of log cumulative deaths.

    Args:
        totals: by location, the deaths so far.
    """
    totals = totals[:, None, None]
    share = np.minimum(np.arange(1, short.shape[1] + 1) / _BLEND_DAYS, 1)[:, None]
    short, long = (
        np.diff(np.log1p(daily.cumsum(axis=1) / totals), axis=1, prepend=0)
        for daily in (short, long)
    )
    growth = (share * long + (1 - share) * short).cumsum(axis=1)
    return np.diff(totals * np.expm1(growth), axis=1, prepend=0)
