"""The latest rows as each earlier release showed them, to compare with their values today."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness import History

# By the period's length in days: how many of the latest rows may yet be revised. `History.releases`
# reaches back little further than this.
UNSETTLED_ROWS = {1: 42, 7: 12, 30: 6}
MOST_RELEASES = 20  # Older ones say little about how an agency reports today.
# Late reports cannot explain a change by this factor in rows that are two months old.
_RESTATED = 3.0


@dataclass(frozen=True)
class Vintages:
    """Earlier releases, the oldest first. The newest row of a release has age 0.

    Attributes:
        released: release x age x series; NaN where a release had no value.
        rows_back: for each release, the rows from its newest row to the last row of the history.
    """

    released: np.ndarray
    rows_back: np.ndarray

    @classmethod
    def of(cls, history: History, releases: pd.DataFrame) -> "Vintages":
        target = history.target
        rows = target.index.get_indexer(releases["date"])
        columns = target.columns.get_indexer(releases["location"])
        values = releases["value"].to_numpy(float)
        shown = (rows >= 0) & (columns >= 0) & np.isfinite(values)
        rows, columns, values = rows[shown], columns[shown], values[shown]
        release, dates = pd.factorize(releases["as_of"][shown], sort=True)
        newest = np.zeros(len(dates), int)
        np.maximum.at(newest, release, rows)
        origins = _origins(newest, (dates - target.index[newest]).days.to_numpy(), history)

        age, ages = origins[release] - rows, min(UNSETTLED_ROWS[history.period_days], len(target))
        used = (age >= 0) & (age < ages)
        released = np.full((len(dates), ages, target.shape[1]), np.nan)
        released[release[used], age[used], columns[used]] = np.maximum(values[used], 0)
        # A release that ends where the history does has had no time to be revised.
        rows_back = len(target) - 1 - origins
        earlier = np.flatnonzero((rows_back > 0) & (origins >= 0))[-MOST_RELEASES:]
        return cls(released[earlier], rows_back[earlier])._without_restated(history)

    def _without_restated(self, history: History) -> "Vintages":
        """Blank a series in each release whose oldest rows differ severalfold from today's.

        Such a change means that the series has new units, and says nothing about late reports.
        """
        ages = self.released.shape[1]
        if ages < UNSETTLED_ROWS[history.period_days]:
            return self
        oldest = np.arange(2 * ages // 3, ages)
        rows = (len(history.target) - 1 - self.rows_back[:, None] - oldest).clip(0)
        pairs = np.array([self.released[:, oldest], history.target.to_numpy(float)[rows]])
        sums = np.where(np.isfinite(pairs).all(axis=0), pairs, 0).sum(axis=2)
        is_restated = (sums.min(axis=0) > 0) & (sums.max(axis=0) > _RESTATED * sums.min(axis=0))
        return Vintages(np.where(is_restated[:, None], np.nan, self.released), self.rows_back)


def _origins(newest: np.ndarray, lag_days: np.ndarray, history: History) -> np.ndarray:
    """For each release, the row that was as old then as the last row is now.

    That is its newest row, unless the history hides rows that had been published. Then several
    releases seem to end on the last row, and the later ones long after it.
    """
    if not len(newest):
        return newest
    is_cut = newest == len(history.target) - 1
    period = 28 if history.period_days == 30 else history.period_days
    overdue = (lag_days - np.median(lag_days)).clip(0) // period
    hidden = np.where(is_cut, overdue, 0).astype(int)
    return newest + hidden - hidden[-1]
