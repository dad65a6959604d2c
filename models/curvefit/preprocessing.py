"""Sections 2, 11.1 and 11.2: from reported deaths to smoothed log cumulative death rates."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

PSEUDO_DAYS = 8  # the paper's mean time from admission to death
_DEATHS_FOR_OWN_RATIO = 10  # with more, a location has its own ratio of deaths to admissions


@dataclass(frozen=True)
class Epidemics:
    """The locations that have had a death.

    Attributes:
        totals: date x location, cumulative deaths; NaN after the last report.
        pseudo: date x location x day ahead, the further deaths that admissions imply, or NaN.
        people: by location, what deaths are divided by to give the age-standardised rate.
        first: by location, the row of its day 0.
    """

    totals: np.ndarray
    pseudo: np.ndarray
    people: np.ndarray
    first: np.ndarray

    @property
    def lengths(self) -> np.ndarray:
        """By location, the days from day 0 to the last report."""
        return np.isfinite(self.totals).sum(axis=0) - self.first


@dataclass(frozen=True)
class Series:
    """Locations as they looked on some day; a location may appear many times.

    Attributes:
        log_rates: series x day from day 0: the data, then pseudo-data, then NaN.
        daily: series x day, the daily rates without smoothing, in the same way.
        counts: by series, how many days are data.
    """

    locations: np.ndarray
    log_rates: np.ndarray
    daily: np.ndarray
    counts: np.ndarray

    def take(self, rows: np.ndarray) -> "Series":
        counts = self.counts[rows]
        cells = rows, slice(counts.max(initial=0) + PSEUDO_DAYS)
        return Series(self.locations[rows], self.log_rates[cells], self.daily[cells], counts)

    @property
    def is_pseudo(self) -> np.ndarray:
        return np.arange(self.log_rates.shape[1]) >= self.counts[:, None]

    def weights(self, pseudo_weight: float) -> np.ndarray:
        """Series x day: the weight of each squared error."""
        return np.isfinite(self.log_rates) * np.where(self.is_pseudo, pseudo_weight, 1.0)


def age_factors(ages: pd.DataFrame, mortality: Sequence[float]) -> pd.Series:
    """By location, the factor that standardises its death rate to the ages of all locations.

    Args:
        mortality: relative rates in ten-year bands, the last being open-ended.
    """
    bands = np.minimum(ages.columns.to_numpy(int) // 10, len(mortality) - 1)
    ages = ages[ages.sum(axis=1, skipna=False) > 0]
    implied_deaths, people = ages @ np.asarray(mortality)[bands], ages.sum(axis=1)
    return implied_deaths.sum() / max(people.sum(), 1) / (implied_deaths / people)


def spread_backlogs(daily: pd.DataFrame, backlogs: Mapping[str, Sequence[dt.date]]) -> pd.DataFrame:
    """Move a day's excess over the week before it to all earlier days, in proportion."""
    daily = daily.astype(float)
    for location in daily.columns.intersection(list(backlogs)):
        values = daily[location].to_numpy(copy=True)
        rows = daily.index.get_indexer(pd.to_datetime(list(backlogs[location])))
        for row in np.sort(rows[rows > 0]):
            earlier = np.maximum(np.nan_to_num(values[:row]), 0)
            excess = values[row] - earlier[-7:].mean()
            if excess > 0 and earlier.any():
                values[:row] += excess * earlier / earlier.sum()
                values[row] -= excess
        daily[location] = values
    return daily


def cumulative_deaths(daily: pd.DataFrame) -> np.ndarray:
    """Date x location, never falling: a correction lowers the totals before it."""
    bridged = daily.interpolate(limit_area="inside")
    totals = bridged.fillna(0).cumsum().to_numpy()
    least_from_then_on = np.minimum.accumulate(totals[::-1])[::-1]
    is_still_reporting = bridged.bfill().notna()
    return np.where(is_still_reporting, np.maximum(least_from_then_on, 0), np.nan)


def first_days(totals: np.ndarray, people: np.ndarray, threshold: float) -> np.ndarray:
    """The row on which the rate reached the threshold; until it has, that of the first death."""
    reached = totals / people >= threshold
    return np.where(reached.any(axis=0), reached.argmax(axis=0), (totals > 0).argmax(axis=0))


def pseudo_deaths(totals: np.ndarray, admissions: np.ndarray) -> np.ndarray:
    """Date x location x day ahead: deaths after each date, cumulated, from the last admissions.

    The ratio counts only the deaths whose admissions, eight days earlier, were reported, since
    many places began to report admissions long after their first deaths.
    """
    unknown = np.full((PSEUDO_DAYS, totals.shape[1]), np.nan)
    padded = np.concatenate([unknown, np.maximum(admissions, 0)])
    deaths, lagged = np.diff(totals, axis=0, prepend=0), padded[: len(totals)]
    paired = np.isfinite(deaths + lagged)
    died, admitted = (np.where(paired, x, 0).cumsum(axis=0) for x in (deaths, lagged))
    own = _ratio(died, admitted)
    average = _ratio(died.sum(axis=1, keepdims=True), admitted.sum(axis=1, keepdims=True))
    ratio = np.where(died > _DEATHS_FOR_OWN_RATIO, own, average)
    recent = np.lib.stride_tricks.sliding_window_view(padded[1:], PSEUDO_DAYS, axis=0)
    return ratio[..., None] * recent.cumsum(axis=2)


def smooth(log_rates: np.ndarray) -> np.ndarray:
    """A three-day moving average, with each end projected from the two changes beside it."""
    if len(log_rates) < 5:
        return log_rates
    inner = (log_rates[:-2] + log_rates[1:-1] + log_rates[2:]) / 3
    first, last = inner[0] - (inner[2] - inner[0]) / 2, inner[-1] + (inner[-1] - inner[-3]) / 2
    return np.concatenate([[first], inner, [last]])


def as_seen(epidemics: Epidemics, locations: np.ndarray, lengths: np.ndarray) -> Series:
    """Each of `locations` when it had only that many days of data."""
    log_rates = np.full((len(locations), lengths.max(initial=0) + PSEUDO_DAYS), np.nan)
    daily, counts = log_rates.copy(), lengths.copy()
    for row, (location, length) in enumerate(zip(locations, lengths, strict=True)):
        first = epidemics.first[location]
        totals = epidemics.totals[first : first + length, location]
        if length > 1 and totals[-1] == totals[-2]:  # The paper drops a last day without deaths.
            totals = totals[:-1]
        counts[row] = count = len(totals)
        smoothed, pseudo = smooth(np.log(totals)), epidemics.pseudo[first + count - 1, location]
        ahead = np.log(np.exp(smoothed[-1]) + pseudo)
        log_rates[row, : count + PSEUDO_DAYS] = np.concatenate([smoothed, ahead])
        daily[row, 1 : count + PSEUDO_DAYS] = np.diff(np.concatenate([totals, totals[-1] + pseudo]))
    people = epidemics.people[locations, None]
    return Series(locations, log_rates - np.log(people), daily / people, counts)


def _ratio(deaths: np.ndarray, admissions: np.ndarray) -> np.ndarray:
    return deaths / np.where(admissions > 0, admissions, np.nan)
