"""The quantiles that a hub's teams submitted in one round, as if they were models' outputs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness._base.errors import log
from harness._hub.config.rules import TargetRules
from harness._hub.config.selection import Selection
from harness._hub.forecast_cache import entry_for, save
from harness._hub.forecasts.blocks import QUANTILES_OR_POINTS, Block
from harness._hub.member_forecasts import merge, read_members, without_repeats
from harness._hub.sources import Source
from harness._plugins.output import Output
from harness._tables.grouping import Coded, number_groups

# Levels that agree to this many decimals count as the same level.
_LEVEL_DIGITS = 10


def read_quantiles(
    source: Source, rules: TargetRules, models: Sequence[str] | None, cache: Path | None
) -> Block | None:
    """The quantiles for the target and round of `rules`, in one block; None if there are none."""
    selection = _selection(rules, ("quantile",), models)
    entry = entry_for(cache / "quantiles", source, selection, None) if cache else None
    found = entry.get() if entry else None
    if found is None:
        found = _read(source, selection)
        if entry:
            save(entry, found)
    for message in found["unreadable"]:
        log.warning("Skipped %s", message)
    if "keys" not in found:
        return None
    keys = {name: Coded(**column) for name, column in found["keys"].items()}
    return Block(rules.target.id, "quantile", keys, tuple(found["ids"]), found["values"])


def as_outputs(
    block: Block,
    rules: TargetRules,
    series: pd.DataFrame,
    horizons: Sequence[int],
    levels: Sequence[float],
) -> dict[str, Output]:
    """Each model's forecasts that have all of `levels`.

    Args:
        series: the location and strata of each series, under its name.
    """
    series, columns = series.sort_index(), level_positions(block, levels)
    if (columns < 0).any():
        return {}
    quantiles, models = block.values[:, columns], block.keys["model"]
    place, step = locate(block, rules, series, horizons)
    # If a team has several forecasts for one series and horizon, such as one for each scenario,
    # none is used: they answer a different question from a model's single forecast.
    cells = number_groups([models.codes, place + 1, step + 1], len(block))
    usable = (place >= 0) & (step >= 0) & (np.bincount(cells)[cells] == 1)
    usable &= ~np.isnan(quantiles).any(axis=1)
    names, outputs = series.index.to_numpy(object), {}
    for model in np.unique(models.codes[usable]):
        rows = np.flatnonzero(usable & (models.codes == model))
        places, own_place = np.unique(place[rows], return_inverse=True)
        values = np.full((len(places), len(horizons), len(levels)), np.nan)
        values[own_place, step[rows]] = quantiles[rows]
        outputs[models.labels[model]] = Output(tuple(names[places]), values)
    return outputs


def level_positions(block: Block, levels: Sequence[float]) -> np.ndarray:
    """The block's column for each of `levels`, or -1."""
    given = np.round(np.array(block.ids, float), _LEVEL_DIGITS).tolist()
    column = {level: position for position, level in enumerate(given)}
    return np.array([column.get(level, -1) for level in np.round(levels, _LEVEL_DIGITS).tolist()])


def locate(
    block: Block, rules: TargetRules, series: pd.DataFrame, horizons: Sequence[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Each forecast's row in `series` and its position in `horizons`, or -1."""
    given = []
    for name in series:
        column = rules.layout.location if name == "location" else name
        if column:
            given.append(block.keys[column].apply(str, object))
        else:
            given.append(np.full(len(block), series[name].iloc[0]))
    place = pd.MultiIndex.from_frame(series).get_indexer(pd.MultiIndex.from_arrays(given))
    return place, pd.Index(horizons, dtype=float).get_indexer(_horizons(block, rules))


def teams_by_horizon(source: Source, rules: TargetRules) -> pd.Series:
    """How many teams gave quantiles or points at each horizon, in the round of `rules`."""
    pairs: set[tuple[str, float]] = set()
    for block in read_members(source, _selection(rules, QUANTILES_OR_POINTS, None)).blocks:
        if not block.problem:
            models = block.keys["model"].apply(str, object)
            pairs.update(zip(models, _horizons(block, rules), strict=True))
    return pd.Series([horizon for _, horizon in pairs]).value_counts()


def _horizons(block: Block, rules: TargetRules) -> np.ndarray:
    steps = block.keys[str(rules.step_column)]
    return rules.horizons_of(steps.labels)[steps.codes]


def _selection(rules: TargetRules, types: Sequence[str], models: Sequence[str] | None) -> Selection:
    assert rules.cutoff is not None
    return Selection(
        target=rules.target.id, output_types=types, cutoffs=[rules.cutoff], models=models
    )


def _read(source: Source, selection: Selection) -> dict[str, Any]:
    """Read the selected quantiles into the dict that is cached."""
    batch = read_members(source, selection)
    found: dict[str, Any] = {"unreadable": batch.unreadable}
    if batch.blocks:
        block = without_repeats(merge(batch.blocks), last_counts=source.is_legacy)
        keys = {name: vars(column) for name, column in block.keys.items()}
        found |= {"keys": keys, "ids": block.ids, "values": block.values}
    return found
