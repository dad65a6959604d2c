"""What beta-AR reads: cleaned counts for the autoregression, and covariates for the damping."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter

from harness import History

WEEK = 7
_TREND_WEEKS = (1, 2)
# A signal's growth, in logs a week, is clipped to the first of these and divided by the second.
_STEEPEST_TREND, _TREND_UNIT = 0.7, 1 / 3
# A day's count is capped at the floor plus the ratio times the busiest other day within reach.
_BACKLOG_REACH, _BACKLOG_RATIO, _BACKLOG_FLOOR = 14, 2.0, 10.0
_SIZE_LIMIT = 3.0  # a region's size is at most this many times its relative count


@dataclass(frozen=True)
class Inputs:
    """The last whole weeks of a history, and before them the days that their lags reach.

    Attributes:
        counts: region x day, never negative, with gaps filled.
        reported: region x day of the whole weeks; False where the count was filled in.
        covariates: region x week x feature, as known on the eve of each of the whole weeks and
            of the weeks to forecast.
        sizes: each region's share of the relational force; their mean is 1.
    """

    counts: np.ndarray
    reported: np.ndarray
    covariates: np.ndarray
    sizes: np.ndarray


def read_inputs(history: History, *, known: int, days: int, lead: int, ahead: int) -> Inputs:
    """Up to `days` days to train on, from the history's first `known` days and nothing later.

    `lead` is how many days the lags reach back, and `ahead` is how many will be forecast.
    """
    weeks = min(days, known - lead) // WEEK
    target = history.target.iloc[:known]
    counts = cleaned(target)[-(lead + weeks * WEEK) :]
    weeks_ahead = math.ceil(ahead / WEEK)
    population = history.locations["population"].astype(float)
    features = [np.tile(_standardised(np.log1p(population)), (weeks + weeks_ahead, 1))]
    for name in sorted(set(history.signals) - {history.target_name}):
        features += trends(history.signals[name].to_numpy(dtype=float)[:known], weeks, weeks_ahead)
    return Inputs(
        counts=counts.T,
        reported=target.notna().to_numpy()[-weeks * WEEK :].T,
        covariates=np.stack([feature.T for feature in features], axis=2),
        sizes=sizes(counts, population),
    )


def cleaned(target: pd.DataFrame) -> np.ndarray:
    """Day x region, without gaps, corrections or backlogs."""
    values = target.to_numpy(dtype=float)
    whole = np.nan_to_num(np.where(np.isnan(values), _weekly_mean(values), values))
    return _without_backlogs(_monotone(whole))


def _monotone(counts: np.ndarray) -> np.ndarray:
    """Remove negative counts, by subtracting each correction from the days just before it."""
    totals = np.minimum.accumulate(counts.cumsum(axis=0)[::-1], axis=0)[::-1]
    return np.diff(np.maximum(totals, 0), axis=0, prepend=0)


def _without_backlogs(counts: np.ndarray) -> np.ndarray:
    """Cap each day's count by a multiple of the busiest other day near it.

    A region that reports once a week is not capped, since its other reports are as large.
    """
    others = np.ones((2 * _BACKLOG_REACH + 1, 1), dtype=bool)
    others[_BACKLOG_REACH] = False
    busiest = maximum_filter(counts, footprint=others, mode="constant")
    return np.minimum(counts, _BACKLOG_RATIO * busiest + _BACKLOG_FLOOR)


def trends(signal: np.ndarray, weeks: int, weeks_ahead: int) -> list[np.ndarray]:
    """A signal's growth over one week and over two, each as week x region; zero where unknown.

    The signal is frozen after its last day, so its growth fades to zero.
    """
    daily = np.log1p(_weekly_mean(np.maximum(signal, 0)))
    eves = len(daily) - 1 + WEEK * np.arange(-weeks, weeks_ahead)

    def level(days: np.ndarray) -> np.ndarray:
        return daily[days.clip(0, len(daily) - 1)]

    growths = [(level(eves) - level(eves - WEEK * span)) / span for span in _TREND_WEEKS]
    return [np.nan_to_num(g).clip(-_STEEPEST_TREND, _STEEPEST_TREND) / _TREND_UNIT for g in growths]


def sizes(counts: np.ndarray, population: pd.Series) -> np.ndarray:
    """Relative population, or relative counts where a population is missing.

    The limit keeps a region that the epidemic has spared from being pulled to the common rate.
    """
    burden = counts.mean(axis=0) + 0.05
    burden /= burden.mean()
    if not (population > 0).all():
        return burden
    size = np.minimum(population.to_numpy() / population.mean(), _SIZE_LIMIT * burden)
    return size / size.mean()


def _weekly_mean(values: np.ndarray) -> np.ndarray:
    """Each day's mean of the reports in the last seven days.

    Where there are none, the latest such mean is used. Before the first report it is NaN.
    """
    padded = np.pad(values, ((WEEK - 1, 0), (0, 0)), constant_values=np.nan)
    totals, reports = (
        sliding_window_view(each, WEEK, axis=0).sum(axis=2)
        for each in (np.nan_to_num(padded), np.isfinite(padded))
    )
    return pd.DataFrame(totals / np.where(reports > 0, reports, np.nan)).ffill().to_numpy()


def _standardised(values: pd.Series) -> np.ndarray:
    return ((values - values.mean()) / max(values.std(), 1.0)).fillna(0.0).to_numpy()
