"""The quantiles that a hub's teams submitted in one round."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from harness._base.errors import log
from harness._hub.blocks import QUANTILES_OR_POINTS
from harness._hub.config import Hub
from harness._hub.forecasts import read_quantiles
from harness._hub.kept import Kept
from harness._hub.rules import TargetRules
from harness._hub.selection import Selection
from harness._hub.sources import hub_source
from harness._plugins.output import Output


@dataclass(frozen=True)
class Submitted:
    """Every array but `levels` has a row per forecast.

    Attributes:
        model, series: positions in `models` and `names`, which are sorted.
        values: forecasts x levels, NaN where a level was not given.
        unreadable: for each file that was skipped, its name and why.
    """

    models: list[str]
    names: list[str]
    model: np.ndarray
    series: np.ndarray
    horizon: np.ndarray
    levels: np.ndarray
    values: np.ndarray
    unreadable: list[str]

    def at_levels(self, levels: Sequence[float]) -> np.ndarray:
        columns = pd.Index(self.levels).get_indexer(np.round(levels, 10))
        found = np.full((len(self.values), len(levels)), np.nan)
        found[:, columns >= 0] = self.values[:, columns[columns >= 0]]
        return found

    def outputs(self, horizons: tuple[int, ...], levels: tuple[float, ...]) -> dict[str, Output]:
        quantiles, names = self.at_levels(levels), np.array(self.names, object)
        # Incomplete and crossing forecasts are left out, as they are from the scores.
        usable = np.isfinite(quantiles).all(axis=1) & (np.diff(quantiles) >= 0).all(axis=1)
        usable &= np.isin(self.horizon, horizons)
        outputs = {}
        for model in np.unique(self.model[usable]):
            rows = np.flatnonzero(usable & (self.model == model))
            series, place = np.unique(self.series[rows], return_inverse=True)
            values = np.full((len(series), len(horizons), len(levels)), np.nan)
            values[place, np.searchsorted(horizons, self.horizon[rows])] = quantiles[rows]
            outputs[self.models[model]] = Output(tuple(names[series]), values)
        return outputs


def read_submitted(
    hub: Hub,
    target: str,
    keys: pd.DataFrame,
    cutoff: dt.date,
    models: Sequence[str] | None = None,
    cache: Path | None = None,
) -> Submitted:
    """The forecasts of the series in `keys`, which has each one's location and strata."""
    chosen = Selection(
        target=hub.target(target).id,
        output_types=QUANTILES_OR_POINTS,
        cutoffs=[cutoff],
        models=models,
    )
    kept = cache and Kept.of(cache / "quantiles", hub_source(hub), chosen, keys)
    if stored := kept and kept.get():
        found = Submitted(**stored)
    else:
        found = _read(hub, hub.rules(target, cutoff), chosen, keys)
        if kept:
            kept.put(vars(found))
    for message in found.unreadable:
        log.warning("Skipped %s", message)
    return found


def _read(hub: Hub, rules: TargetRules, selection: Selection, keys: pd.DataFrame) -> Submitted:
    found, keys = read_quantiles(hub, selection), keys.sort_index()
    rows = found.frame
    columns = [hub.layout.location if name == "location" else name for name in keys]
    given = [rows[n].astype(str) if n else [keys["location"].iloc[0]] * len(rows) for n in columns]
    series = pd.MultiIndex.from_frame(keys).get_indexer(pd.MultiIndex.from_arrays(given))
    horizon = rules.horizons_of(rows[rules.step_column])
    model, models = pd.factorize(rows["model"], sort=True)
    # Forecasts that differ by scenario answer another question than a model's one does.
    repeated = pd.DataFrame(np.column_stack([model, series, horizon])).duplicated(keep=False)
    known = (series >= 0) & ~np.isnan(horizon) & ~repeated.to_numpy()
    return Submitted(
        models=models.tolist(),
        names=keys.index.tolist(),
        model=model[known],
        series=series[known],
        horizon=horizon[known].astype(int),
        levels=np.round(found.levels, 10),
        values=found.values[known],
        unreadable=found.unreadable,
    )
