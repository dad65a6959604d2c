"""SEIR with a weekly effective reproduction number, fitted per location and carried forward.

Follows sections IV-C and IV-D of Wang et al., "Examining Deep Learning Models with Multiple Data
Sources for COVID-19 Forecasting". A location's parameters are the log of its infections on the
first simulated day, then log R for each week. The last axis is the location.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from harness import Forecast, History, Needs, Request

from .marquardt import Residuals, jacobian, minimise

_WEEK = 7
_REPORTING_ERROR = 0.15  # of a large weekly count, relative to its size
# The largest standard deviation on `error_scale`, which is about 1 in the log of the count. Beyond
# that, the linearisation means nothing.
_WIDEST = 1 / _REPORTING_ERROR
_FIRST_R_SPREAD = 0.5  # of log R in the first week, around R = 1
_FEWEST_SUSCEPTIBLE = 0.05  # as a share of the population
_BLOCK = 512  # locations that are fitted at a time


@dataclass(frozen=True, kw_only=True)
class SEIR:
    """People pass from susceptible to exposed, infectious and recovered, in steps of a day.

    Attributes:
        incubation_days, infectious_days: the mean times spent exposed and infectious.
        delay_days: from onset to confirmation.
        ascertainment: the share of infections that are confirmed.
        weeks: how many of the latest weeks are calibrated.
        r_change: the usual change of log R from week to week. Smaller values smooth more.
    """

    incubation_days: float = 5.5
    infectious_days: float = 5.0
    delay_days: int = 7
    ascertainment: float = 0.15
    weeks: int = 8
    r_change: float = 0.2

    needs = Needs(periods=("daily", "weekly"), targets=("cases",), min_history=2)

    def __post_init__(self) -> None:
        if min(self.incubation_days, self.infectious_days) < 1 or self.delay_days < 0:
            raise ValueError("the periods must be at least 1 day, and delay_days at least 0")
        if not 0 < self.ascertainment <= 1:
            raise ValueError("ascertainment must be above 0 and at most 1")
        if self.weeks < 2 or not self.r_change > 0:
            raise ValueError("weeks must be at least 2, and r_change above 0")

    def forecast(self, history: History, request: Request) -> Forecast:
        periods = by_week(history, self.weeks)
        reports = np.isfinite(periods).sum(axis=1)
        # A week that lacks some of its days is scaled up from the others.
        observed = np.where(reports > 0, np.nansum(periods, axis=1), np.nan)
        observed = np.maximum(observed * periods.shape[1] / np.maximum(reports, 1), 0)
        susceptible = self._susceptible(history)
        day_noise = weekday_variance(periods)
        quantiles = np.empty((observed.shape[1], len(request.steps), len(request.quantiles)))
        for first in range(0, len(quantiles), _BLOCK):
            block = slice(first, first + _BLOCK)
            centre, variance = self._predict(
                observed[:, block], susceptible[block], history.period_days, request.steps
            )
            deviation = np.minimum(np.sqrt(variance + day_noise[block, None]), _WIDEST)
            quantiles[block] = count_scale(
                centre[..., None] + deviation[..., None] * ndtri(request.quantiles)
            )
        silent = history.target.columns[~reports.any(axis=0)]
        reason = f"no report in the last {self.weeks} weeks"
        return Forecast(quantiles=quantiles, failed=dict.fromkeys(silent, reason))

    def _susceptible(self, history: History) -> np.ndarray:
        """People not yet infected; unlimited where the population is unknown."""
        population = history.locations["population"].to_numpy(dtype=float, na_value=np.nan)
        population = np.where(population > 0, population, np.inf)
        infected = np.maximum(history.target.sum().to_numpy(), 0) / self.ascertainment
        return np.maximum(population - infected, _FEWEST_SUSCEPTIBLE * population)

    def _confirmed(
        self,
        parameters: np.ndarray,
        days: int,
        future: int = 0,
        susceptible: float | np.ndarray = np.inf,
    ) -> np.ndarray:
        """Cases confirmed on `days` past and `future` coming days, day x location.

        On past days, the fitted R already allows for immunity. On coming days, which start after
        the last onset that has been confirmed, it falls as the `susceptible` people are used up.
        """
        lead = -self.delay_days % _WEEK  # so that R changes where a reporting week does
        reproduction = np.exp(parameters[1:])
        daily = np.exp(parameters[0])
        exposed, infectious = daily * self.incubation_days, daily * self.infectious_days
        remaining: float | np.ndarray = 1.0
        onsets = np.empty((days + future, parameters.shape[1]))
        for day in range(len(onsets)):
            week = min((day + lead) // _WEEK, len(reproduction) - 1)
            infections = reproduction[week] * infectious / self.infectious_days
            if day >= days:
                infections = np.minimum(infections, susceptible) * remaining
                remaining = remaining - infections / susceptible
            onsets[day] = exposed / self.incubation_days
            exposed = exposed + infections - onsets[day]
            infectious = infectious * (1 - 1 / self.infectious_days) + onsets[day]
        return self.ascertainment * onsets

    def _misfit(self, parameters: np.ndarray, observed: np.ndarray) -> np.ndarray:
        """Errors in the weekly cases, then in R's random walk, each in standard deviations."""
        weekly = _summed(self._confirmed(parameters, _WEEK * len(observed)), _WEEK)
        errors = np.nan_to_num(error_scale(weekly) - error_scale(observed))
        changes = np.diff(parameters[1:], axis=0) / self.r_change
        return np.vstack([errors, parameters[1] / _FIRST_R_SPREAD, changes])

    def calibrate(self, observed: np.ndarray) -> np.ndarray:
        """The parameters that best reproduce weekly cases (week x location)."""
        start = np.zeros((len(observed) + 2, observed.shape[1]))
        usual = np.nansum(observed, axis=0) / len(observed)
        start[0] = np.log((usual + 0.1) / _WEEK / self.ascertainment)
        return minimise(self._residuals(observed), start)

    def _residuals(self, observed: np.ndarray) -> Residuals:
        return lambda parameters, locations: self._misfit(parameters, observed[:, locations])

    def _predict(
        self, observed: np.ndarray, susceptible: np.ndarray, period: int, steps: tuple[int, ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The forecast's centre and variance on `error_scale`, each location x step.

        The variance comes from a linear approximation of the model around the fitted parameters.
        """
        days, future = _WEEK * len(observed), period * max(steps)
        persisted = np.pad(self.calibrate(observed), ((0, future // _WEEK), (0, 0)), mode="edge")

        def projection(parameters: np.ndarray, locations: np.ndarray) -> np.ndarray:
            cases = self._confirmed(parameters, days, future, susceptible[locations])[days:]
            return error_scale(_summed(cases, period)[np.asarray(steps) - 1])

        everywhere = np.arange(observed.shape[1])
        centre, sensitivity = jacobian(projection, persisted, everywhere)
        errors, slopes = jacobian(self._residuals(observed), persisted, everywhere)
        precision = slopes.swapaxes(1, 2) @ slopes + 1e-9 * np.eye(len(persisted))
        # The 1 is the noise of the reports themselves.
        variance = ((sensitivity @ np.linalg.inv(precision)) * sensitivity).sum(axis=2) + 1
        # Scale the variance by how badly the location was fitted. The assumed size of the errors
        # counts as one more observation.
        seen = np.isfinite(observed).sum(axis=0)
        roughness = ((errors**2).sum(axis=1) + 1) / np.maximum(seen, 1)
        return centre, roughness[:, None] * variance


def by_week(history: History, weeks: int) -> np.ndarray:
    """Week x period in the week x location, for the weeks that end with the history."""
    per_week = _WEEK // history.period_days
    values = history.target.to_numpy()[-weeks * per_week :]
    values = np.pad(values, ((-len(values) % per_week, 0), (0, 0)), constant_values=np.nan)
    return values.reshape(-1, per_week, values.shape[1])


def weekday_variance(periods: np.ndarray) -> np.ndarray:
    """Per location, how much days vary within the last four weeks; zero for weekly data."""
    values = np.ma.masked_invalid(error_scale(np.maximum(periods[-4:], 0)))
    return values.var(axis=1).mean(axis=0).filled(0)


def error_scale(counts: np.ndarray) -> np.ndarray:
    """Transform counts so that their noise has a standard deviation of 1 at any size.

    The noise is Poisson, plus a reporting error that is proportional to the count.
    """
    return 2 / _REPORTING_ERROR * np.arcsinh(_REPORTING_ERROR * np.sqrt(counts + 3 / 8))


def count_scale(values: np.ndarray) -> np.ndarray:
    """The inverse of `error_scale`."""
    roots = np.sinh(np.maximum(values, 0) * _REPORTING_ERROR / 2) / _REPORTING_ERROR
    return np.maximum(roots**2 - 3 / 8, 0)


def _summed(daily: np.ndarray, period: int) -> np.ndarray:
    return daily.reshape(-1, period, daily.shape[1]).sum(axis=1)
