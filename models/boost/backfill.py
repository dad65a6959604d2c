"""Correcting the latest values for the revisions that earlier releases went on to have."""

import numpy as np
import pandas as pd

from harness import History

from .panel import rows_in_week

_RELEASE_WEEKS = 16  # how far back releases are learned from
_REVISED_WEEKS = 4  # how many of the latest weeks are corrected
# A location's own revisions count as much as those of all locations once it has this many releases.
_PRIOR_RELEASES = 4.0
_LARGEST_REVISION = 1.0  # in logs; anything larger is taken for a one-off


def correct_backfill(history: History, unit: float) -> tuple[np.ndarray, np.ndarray]:
    """The target as it is expected to end up, and the doubt that remains about its last row.

    Returns:
        Dates x locations, and each location's mean absolute error of the correction, in logs.
    """
    values = history.target.to_numpy(dtype=float, copy=True)
    doubt = np.zeros(values.shape[1])
    first, settled = _vintages(history)
    for age in range(first.shape[1]):
        revision = np.log((settled[:, age] + unit) / (first[:, age] + unit))
        revision = revision.clip(-_LARGEST_REVISION, _LARGEST_REVISION)
        size = np.sqrt(settled[:, age] + unit)
        expected = _shrunk_mean(revision, size)
        values[-1 - age] *= np.exp(expected)
        if age == 0:
            doubt = _shrunk_mean(np.abs(revision - expected), size)
    return values, doubt


def _vintages(history: History) -> tuple[np.ndarray, np.ndarray]:
    """The values as they were released, and as they now stand, both release x age x location.

    A value's age counts the periods from it to the newest one of its release.
    """
    target, releases = history.target, history.releases
    if releases is None or releases.empty:
        return np.empty((0, 0, 0)), np.empty((0, 0, 0))
    ages = min(_REVISED_WEEKS * rows_in_week(history), len(target))
    oldest = target.index[-1] - _RELEASE_WEEKS * pd.Timedelta(days=max(history.period_days, 7))
    rows = releases[releases["as_of"] >= oldest].dropna(subset="value")
    release, release_dates = pd.factorize(rows["as_of"])
    row = target.index.get_indexer(rows["date"])
    column = target.columns.get_indexer(rows["location"])
    newest = pd.Series(row).groupby(release).transform("max").to_numpy()
    age = newest - row
    # A release that ends where the history does has had no time to be revised.
    used = (row >= 0) & (column >= 0) & (age < ages) & (newest < len(target) - 1)
    first, settled = np.full((2, len(release_dates), ages, target.shape[1]), np.nan)
    cells = release[used], age[used], column[used]
    first[cells] = rows["value"].to_numpy()[used]
    settled[cells] = target.to_numpy()[row[used], column[used]]
    return np.maximum(first, 0), np.maximum(settled, 0)


def _shrunk_mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each location's weighted mean over releases, drawn towards that of all locations."""
    known = np.isfinite(values)
    if not known.any():
        return np.zeros(values.shape[1])
    values, weights = np.where(known, values, 0), np.where(known, weights, 0)
    pooled = np.average(values, weights=weights)
    own = (values * weights).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
    count = known.sum(axis=0)
    return pooled + count / (count + _PRIOR_RELEASES) * (own - pooled)
