"""A quantile autoregression, pooled over series, on the weeks around this date in every year."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from harness import History

from ..pretrained.network import LEVELS
from ..pretrained.seasons import YEAR
from ..pretrained.window import known_mean
from ..series import column_quantiles

_POWER = 1 / 3
# Past dates are weighted by a bell curve around today's date in the year. This is its standard
# deviation.
_WIDTH_DAYS = 16.0
_RIDGE = 3e-3
_MOST_EXAMPLES = 8000
_FEWEST_EXAMPLES = 15


@dataclass(frozen=True)
class Whitened:
    """Series brought to one scale, whatever they measure.

    The values are cube roots, rescaled so that a usual trough is 0 and a usual peak is 1.

    Attributes:
        values: period x series.
        days: the last day of each period, from 1970.
    """

    values: np.ndarray
    days: np.ndarray
    trough: np.ndarray
    span: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, dates: pd.Index) -> "Whitened":
        roots = np.maximum(values, 0) ** _POWER
        trough, peak = column_quantiles(roots, (0.1, 0.95)).T
        span = np.maximum(peak - trough, 0.2 * peak)
        span = np.where(span > 0, span, np.nan)
        days = dates.to_numpy("datetime64[D]").astype(int)
        return cls((roots - trough) / span, days, trough, span)

    def until(self, day: int) -> "Whitened":
        rows = np.searchsorted(self.days, day, side="right")
        return replace(self, values=self.values[:rows], days=self.days[:rows])

    def restored(self, values: np.ndarray) -> np.ndarray:
        """Convert `values` (... x series x step x level) back to the series' own scale."""
        roots = values * self.span[:, None, None] + self.trough[:, None, None]
        return np.maximum(roots, 0) ** (1 / _POWER)

    def predictors(self, rows: np.ndarray) -> np.ndarray:
        """Row x series x predictor: the regression's inputs at these rows.

        They are a constant, the series' level and three latest changes, and the means of those four
        over all series.
        """
        lags = self.values[np.maximum(rows[:, None] - np.arange(5), 0)]
        level = lags[:, 0]
        changes = [lags[:, 0] - lags[:, 1], lags[:, 1] - lags[:, 2], lags[:, 2] - lags[:, 4]]
        own = np.stack([level - 0.5, *np.nan_to_num(changes)], axis=-1)
        shared = known_mean(np.where(np.isnan(level[..., None]), np.nan, own), axis=1)[:, None]
        shared = np.where(np.isnan(own), np.nan, shared)
        return np.concatenate([np.ones((*level.shape, 1)), own, shared], axis=-1)


@dataclass(frozen=True)
class Seasonal:
    """The regression's data. It is fitted anew for each forecast.

    Attributes:
        sources: the target, and then each table of related series on the target's periods.
    """

    sources: Sequence[Whitened]

    @classmethod
    def of(cls, values: np.ndarray, history: History) -> "Seasonal":
        related = (_on_periods(table, history) for table in (history.related or {}).values())
        tables = [pd.DataFrame(values, history.target.index), *related]
        return cls([Whitened.of(t.to_numpy(float), t.index) for t in tables if t.size])

    @property
    def years(self) -> int:
        """How many earlier years have reports near today's date."""
        today, years = self.sources[0].days[-1], set()
        for source, rows, _ in self._same_season(self.sources, today):
            reported = rows[np.isfinite(source.values[rows]).any(axis=1)]
            years.update(np.round((today - source.days[reported]) / YEAR))
        return len(years - {0})

    def predict(self, steps: np.ndarray) -> np.ndarray:
        """Series x step x `LEVELS`; NaN where there is no last report, or too few examples."""
        return self.recall(steps, np.array([0]))[0]

    def recall(self, steps: np.ndarray, rows_back: np.ndarray) -> np.ndarray:
        """Origin x series x step x `LEVELS`: forecasts from `rows_back` rows before the last.

        One fit serves all these origins, and uses only the data up to the earliest of them.
        """
        own = self.sources[0]
        origins = len(own.values) - 1 - rows_back
        known = [source.until(own.days[origins.min()]) for source in self.sources]
        chosen = list(self._same_season(known, own.days[origins].mean()))
        now = np.vstack(list(own.predictors(origins)))
        design = np.vstack([s.predictors(rows).reshape(-1, now.shape[1]) for s, rows, _ in chosen])
        weight = np.concatenate([weight.ravel() for _, _, weight in chosen])
        changes = np.full((len(now), len(steps), len(LEVELS)), np.nan)
        for index, step in enumerate(steps):
            change = np.concatenate([_change(s.values, rows, step) for s, rows, _ in chosen])
            used = np.flatnonzero(np.isfinite(change))
            used = used[:: 1 + len(used) // _MOST_EXAMPLES]
            if len(used) >= _FEWEST_EXAMPLES:
                changes[:, index] = _regression_quantiles(
                    design[used], change[used], weight[used], now
                )
        by_origin = changes.reshape(len(origins), -1, *changes.shape[1:])
        return own.restored(own.values[origins, :, None, None] + by_origin)

    def _same_season(
        self, sources: Sequence[Whitened], day: float
    ) -> Iterator[tuple[Whitened, np.ndarray, np.ndarray]]:
        """Each source's rows near this day of the year, and their weights as row x series.

        A table counts the same however many series it has, and high seasons count more.
        """
        days = self.sources[0].days
        width = max(_WIDTH_DAYS, 0.6 * (days[-1] - days[-2]))
        for source in sources:
            distance = ((source.days - day + YEAR / 2) % YEAR - YEAR / 2) / width
            rows = 4 + np.flatnonzero(np.abs(distance[4:]) < 2.2)
            size = np.sqrt(source.values[rows].clip(0.1, 1.2)) / source.values.shape[1]
            yield source, rows, np.exp(-0.5 * distance[rows, None] ** 2) * size


def _on_periods(table: pd.DataFrame, history: History) -> pd.DataFrame:
    """The mean of the table's rows within each of the target's periods, as far back as it goes."""
    table = table.loc[: history.target.index[-1]]
    if table.empty:
        return table
    count = (history.target.index[-1] - table.index[0]).days // history.period_days
    ends = history.dates(range(-count, 1))
    return table.groupby(ends[ends.searchsorted(table.index)]).mean().reindex(ends)


def _change(values: np.ndarray, rows: np.ndarray, step: int) -> np.ndarray:
    later = values[np.minimum(rows + step, len(values) - 1)]
    return np.where((rows + step < len(values))[:, None], later - values[rows], np.nan).ravel()


def _regression_quantiles(
    design: np.ndarray, change: np.ndarray, weight: np.ndarray, new: np.ndarray
) -> np.ndarray:
    """Row of `new` x `LEVELS`: quantiles of the change.

    A median regression gives the centre, and a second regression predicts the size of its errors.
    The quantiles of the past errors, each divided by its predicted size, give the shape.
    """
    weight = weight / weight.sum()
    slopes, errors = np.zeros(design.shape[1]), change
    for _ in range(5):
        slopes = _ridge(design, change, weight / np.maximum(np.abs(errors), 0.02))
        errors = change - design @ slopes
    sizes = _ridge(_unrest(design), np.abs(errors), weight)
    least = 0.4 * weight @ np.abs(errors) + 1e-9
    size, new_size = (np.maximum(_unrest(rows) @ sizes, least) for rows in (design, new))
    shape = np.quantile(errors / size, LEVELS, weights=weight, method="inverted_cdf")
    return (new @ slopes)[:, None] + new_size[:, None] * shape


def _unrest(design: np.ndarray) -> np.ndarray:
    """The predictors of an error's size.

    They are the constant, the level, and how far a series' latest changes were from the mean of all
    series.
    """
    return np.c_[design[:, :2], np.abs(design[:, 2:5] - design[:, 6:9])]


def _ridge(design: np.ndarray, outcome: np.ndarray, weight: np.ndarray) -> np.ndarray:
    weighted = design.T * (weight / weight.sum())
    return np.linalg.solve(weighted @ design + _RIDGE * np.eye(len(weighted)), weighted @ outcome)
