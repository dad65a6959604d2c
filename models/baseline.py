"""The forecast hubs' baseline: a random walk on a location's own past changes."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from harness import Forecast, History, Needs, Request

from .series import column_quantiles, filled

_VALUES_PER_BLOCK = 2**17  # so that a block's paths stay in the processor's cache


class Baseline:
    """The last value, with the quantiles of summed past changes around it.

    Args:
        paths: how many random walks to simulate.
        train_from: the first date to learn from. Each entry applies to the cutoffs from its key
            onwards, so that every season can have its own.
        skip: (first, last) ranges of dates to leave out of training.
        whole_numbers: round levels below the median down and the others up, if these are counts.
    """

    needs = Needs(min_history=2)

    def __init__(
        self,
        paths: int = 1001,
        train_from: Mapping[str, dt.date] | None = None,
        skip: Sequence[Sequence[dt.date]] = (),
        whole_numbers: bool = False,
    ) -> None:
        self.paths = paths
        self.train_from = {pd.Timestamp(day): start for day, start in (train_from or {}).items()}
        self.skip = skip
        self.whole_numbers = whole_numbers

    def forecast(self, history: History, request: Request) -> Forecast:
        changes = np.diff(self._training_values(history.target, request.cutoff), axis=0)
        periods_since_report = history.target.notna().to_numpy()[::-1].argmax(axis=0)
        offsets = self._offsets(changes, periods_since_report, request)
        values = np.maximum(filled(history.target)[-1][:, None, None] + offsets, 0)
        quantiles, samples = np.split(values, [len(request.quantiles)], axis=2)
        if self.whole_numbers and history.unit is None:
            quantiles, samples = _rounded_outwards(quantiles, request.quantiles), np.round(samples)
        too_short = history.target.columns[np.isnan(changes).all(axis=0)]
        return Forecast(
            quantiles=quantiles,
            samples=samples if request.paths else None,
            failed=dict.fromkeys(too_short, "no two consecutive reports to learn from"),
        )

    def _training_values(self, target: pd.DataFrame, cutoff: pd.Timestamp) -> np.ndarray:
        """Dates x locations, with NaN on the dates that are not learned from."""
        values = target.to_numpy(copy=True)
        in_force = [day for day in self.train_from if day <= cutoff]
        if in_force:
            values[target.index < pd.Timestamp(self.train_from[max(in_force)])] = np.nan
        for first, last in self.skip:
            skipped = (target.index >= pd.Timestamp(first)) & (target.index <= pd.Timestamp(last))
            values[skipped] = np.nan
        return values

    def _offsets(
        self, changes: np.ndarray, periods_since_report: np.ndarray, request: Request
    ) -> np.ndarray:
        """Location x step x (the quantiles, then any sample paths), relative to the last value."""
        pool = np.concatenate([changes, -changes])
        rng = np.random.default_rng(request.seed)
        # A location whose reports end early has further to walk.
        longest_walk = max(request.steps) + periods_since_report.max()
        shuffles = [rng.permutation(self.paths) for _ in range(longest_walk - 1)]
        sampled = np.resize(rng.permutation(self.paths), request.paths or 0)

        width = len(request.quantiles) + len(sampled)
        offsets = np.empty((pool.shape[1], len(request.steps), width))
        block_size = max(_VALUES_PER_BLOCK // self.paths, 1)
        for delay in np.unique(periods_since_report):
            columns = np.flatnonzero(periods_since_report == delay)
            further = replace(request, steps=tuple(step + delay for step in request.steps))
            for first in range(0, len(columns), block_size):
                block = columns[first : first + block_size]
                offsets[block] = self._walk(pool[:, block], shuffles, further, sampled)
        return offsets

    def _walk(
        self, pool: np.ndarray, shuffles: list[np.ndarray], request: Request, sampled: np.ndarray
    ) -> np.ndarray:
        """Simulate the random walks of some locations, and return their part of `_offsets`.

        Each step is shifted so that its median is zero.

        Args:
            pool: change x location, the past changes and their negatives.
            shuffles: for each step after the first, the order in which the paths get the changes.
            sampled: the numbers of the paths that are returned after the quantiles.
        """
        changes = evenly_spaced_quantiles(pool, self.paths)
        position = (self.paths - 1) * np.array([*request.quantiles, 0.5])
        below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
        paths, offsets = changes.copy(), []
        for step in range(1, max(request.steps) + 1):
            if step > 1:
                paths += changes.take(shuffles[step - 2], axis=1)
            if step in request.steps:
                # The first step's values are in order already.
                ordered = np.sort(paths, axis=1) if step > 1 else paths
                lower, upper = ordered[:, below], ordered[:, above]
                interpolated = lower + (position - below) * (upper - lower)
                quantiles, median = interpolated[:, :-1], interpolated[:, -1:]
                offsets.append(np.hstack([quantiles, paths[:, sampled]]) - median)
        return np.stack(offsets, axis=1)


def _rounded_outwards(quantiles: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    # Without this, a whole number with a rounding error in its last digit could move by one.
    quantiles = np.round(quantiles, 9)
    return np.where(np.asarray(levels) < 0.5, np.floor(quantiles), np.ceil(quantiles))


def evenly_spaced_quantiles(pool: np.ndarray, count: int) -> np.ndarray:
    """Location x `count`: quantiles of `pool` (change x location) at even levels from 0 to 1."""
    levels = np.linspace(0, 1, count)
    if np.isnan(pool).any():
        return column_quantiles(pool, levels)
    # Without gaps, all locations interpolate at the same positions, which is faster.
    ordered, position = np.sort(pool.T, axis=1), (len(pool) - 1) * levels
    index = position.astype(np.intp)
    quantiles = np.diff(ordered, axis=1, append=ordered[:, -1:]).take(index, axis=1)
    quantiles *= position - index
    quantiles += ordered.take(index, axis=1)
    return quantiles
