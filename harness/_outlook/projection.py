"""A model's forecast at one cutoff, extended to the totals."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness._backtest.loaded_task import LoadedTask
from harness._outlook.paths import joint_scores
from harness._outlook.subject import Subject
from harness._plugins.output import Output
from harness._teams.distributions import paths_ranked_like

QUANTILES = {
    "median": 0.5,
    "lower_50": 0.25,
    "upper_50": 0.75,
    "lower_95": 0.025,
    "upper_95": 0.975,
}


@dataclass(frozen=True)
class Projection:
    """One cutoff's forecast of every series, including the totals.

    The series in each array are in the order of `Subject.names`. NaN stands for no forecast.

    Attributes:
        horizons, dates: the periods. Those up to horizon 0 are reported but unfinished.
        quantiles: series x period, for each name of `QUANTILES`.
        paths: series x period x draw. In each draw a total is the sum of its parts.
        known: past periods x series, with the estimates of any that the model completed.
        yardstick: series x period; the simple guess to beat. It is the last known value, or for
            daily data the last on the same weekday.
        stopped: the series that had been silent for too long to forecast.
    """

    horizons: np.ndarray
    dates: pd.DatetimeIndex
    quantiles: dict[str, np.ndarray]
    paths: np.ndarray
    known: pd.DataFrame
    yardstick: np.ndarray
    stopped: list[str]


def project(
    subject: Subject, setup: LoadedTask, cutoff: dt.date, output: Output, completed: int, draws: int
) -> Projection:
    """Turn the model's `output` for the parts into a forecast of every series, totals included.

    `completed` is how many of the last reported periods take the model's estimate as their value.
    """
    calendar, pace, names = subject.calendar, subject.pace, pd.Index(subject.names)
    horizons = np.array(setup.horizons)
    dates = pd.DatetimeIndex(setup.period_ends(cutoff)).as_unit("ns")
    seen = setup.seen(cutoff)
    seen = seen.reindex(calendar.grid(seen.index[0], setup.last_period(cutoff)))
    is_stopped = seen.iloc[-pace.recent :].isna().all().to_numpy()

    forecasts = np.full((len(subject.parts), *output.values.shape[1:]), np.nan)
    forecasts[seen.columns.get_indexer(output.locations)] = output.values
    forecasts[is_stopped] = np.nan
    # A reported period that is being completed has no step ahead, so its errors are taken to go
    # together across series as those of step 1 do.
    steps = np.maximum(horizons - calendar.between(cutoff, seen.index[-1].date()), 1)
    scores = joint_scores(seen.to_numpy()[-pace.remembered :], steps, draws, cutoff.toordinal())

    parts, levels = names.get_indexer(subject.parts), setup.quantiles
    paths = np.full((len(names), len(dates), draws), np.nan)
    paths[parts] = _possible(subject, paths_ranked_like(forecasts, levels, scores))
    quantiles = np.full((len(QUANTILES), len(names), len(dates)), np.nan)
    shown = forecasts[..., [levels.index(level) for level in QUANTILES.values()]]
    quantiles[:, parts] = np.moveaxis(_possible(subject, shown), 2, 0)
    stopped = list(seen.columns[is_stopped])
    for total, members in subject.totals.items():
        if live := [name for name in members if name not in stopped]:
            row = names.get_loc(total)
            paths[row] = paths[names.get_indexer(live)].sum(axis=0)
            found = np.quantile(paths[row], list(QUANTILES.values()), axis=1)
            quantiles[:, row] = _possible(subject, found)

    known, by_name = subject.with_totals(seen), dict(zip(QUANTILES, quantiles, strict=True))
    is_completed = (horizons <= 0) & (horizons > -completed)
    estimates = pd.DataFrame(by_name["median"].T, dates, names)[is_completed]
    known = estimates.reindex(known.index).fillna(known)
    yardstick = _same_as_before(subject, known, dates)
    return Projection(horizons, dates, by_name, paths, known, yardstick, stopped)


def _possible(subject: Subject, values: np.ndarray) -> np.ndarray:
    """The nearest values that the series can take."""
    values = values.clip(0, 100 if subject.signal.unit == "share" else None)
    return values.round() if subject.are_whole_numbers else values


def _same_as_before(subject: Subject, known: pd.DataFrame, dates: pd.DatetimeIndex) -> np.ndarray:
    def place_in_cycle(days: pd.Index) -> np.ndarray:
        return subject.calendar.numbers(days.to_numpy()) % subject.pace.cycle

    latest = known.groupby(place_in_cycle(known.index)).last()
    return latest.reindex(place_in_cycle(dates)).to_numpy().T
