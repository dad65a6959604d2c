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
        paths: how many to simulate.
        train_from: the first date to learn from, by the date from which that choice applies.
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
        pool = np.concatenate([changes, -changes])
        rng = np.random.default_rng(request.seed)
        # A location whose reports end early has further to walk.
        late = history.target.notna().to_numpy()[::-1].argmax(axis=0)
        shuffles = [rng.permutation(self.paths) for _ in range(max(request.steps) + late.max() - 1)]
        drawn = np.resize(rng.permutation(self.paths), request.paths or 0)
        width, levels = max(_VALUES_PER_BLOCK // self.paths, 1), len(request.quantiles)
        offsets = np.empty((len(late), len(request.steps), levels + len(drawn)))
        for rows in np.unique(late):
            columns = np.flatnonzero(late == rows)
            further = replace(request, steps=tuple(step + rows for step in request.steps))
            for block in np.split(columns, range(width, len(columns), width)):
                offsets[block] = self._walk(pool[:, block], shuffles, further, drawn)
        values = np.maximum(filled(history.target)[-1][:, None, None] + offsets, 0)
        quantiles, samples = values[..., :levels], values[..., levels:]
        if self.whole_numbers and history.unit is None:
            quantiles, samples = np.round(quantiles, 9), np.round(samples)
            below_median = np.asarray(request.quantiles) < 0.5
            quantiles = np.where(below_median, np.floor(quantiles), np.ceil(quantiles))
        too_short = history.target.columns[np.isnan(changes).all(axis=0)]
        return Forecast(
            quantiles=quantiles,
            samples=samples if request.paths else None,
            failed=dict.fromkeys(too_short, "no two consecutive reports to learn from"),
        )

    def _training_values(self, target: pd.DataFrame, cutoff: pd.Timestamp) -> np.ndarray:
        values = target.to_numpy(copy=True)
        if begun := [day for day in self.train_from if day <= cutoff]:
            values[target.index < pd.Timestamp(self.train_from[max(begun)])] = np.nan
        for first, last in self.skip:
            values[(target.index >= pd.Timestamp(first)) & (target.index <= pd.Timestamp(last))] = (
                np.nan
            )
        return values

    def _walk(
        self, pool: np.ndarray, shuffles: list[np.ndarray], request: Request, drawn: np.ndarray
    ) -> np.ndarray:
        """Location x step x value: the summed changes' quantiles and paths `drawn`, centred."""
        changes = evenly_spaced_quantiles(pool, self.paths)
        position = (self.paths - 1) * np.array([*request.quantiles, 0.5])
        below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
        paths, offsets = changes.copy(), []
        for step in range(1, max(request.steps) + 1):
            if step > 1:
                paths += changes.take(shuffles[step - 2], axis=1)
            if step in request.steps:
                ordered = np.sort(paths, axis=1) if step > 1 else paths
                found = ordered[:, below] + (position - below) * (
                    ordered[:, above] - ordered[:, below]
                )
                offsets.append(np.hstack([found[:, :-1], paths[:, drawn]]) - found[:, -1:])
        return np.stack(offsets, axis=1)


def evenly_spaced_quantiles(pool: np.ndarray, count: int) -> np.ndarray:
    """Location x `count`. Without gaps all locations share their positions, which is faster."""
    levels = np.linspace(0, 1, count)
    if np.isnan(pool).any():
        return column_quantiles(pool, levels)
    ordered, position = np.sort(pool.T, axis=1), (len(pool) - 1) * levels
    index = position.astype(np.intp)
    quantiles = np.diff(ordered, axis=1, append=ordered[:, -1:]).take(index, axis=1)
    quantiles *= position - index
    quantiles += ordered.take(index, axis=1)
    return quantiles
