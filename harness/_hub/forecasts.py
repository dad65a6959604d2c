"""A hub's quantile and point forecasts as dense arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness._base.threads import in_threads
from harness._hub.blocks import QUANTILES_OR_POINTS, Block, keys_frame
from harness._hub.config import Hub
from harness._hub.selection import Selection
from harness._hub.sources import hub_source
from harness._tables.grouping import group_frame, plain


@dataclass(frozen=True)
class QuantileForecasts:
    frame: pd.DataFrame
    """A row per forecast, sorted: model, the task ids, `point` and `point_only`."""
    levels: np.ndarray
    values: np.ndarray
    """Forecasts x levels; NaN where a level was not given, and throughout for point-only rows."""
    unreadable: list[str]


def read_quantiles(hub: Hub, selection: Selection) -> QuantileForecasts:
    """The usable forecasts of one target. `selection` has no type but QUANTILES_OR_POINTS."""
    selection.check(hub.layout)
    source = hub_source(hub)
    blocks: list[Block] = []
    unreadable: list[str] = []
    for batch in in_threads(source.jobs(selection, source)):
        blocks += [block for block in batch.blocks if not block.problem]
        unreadable += batch.unreadable
    blocks.sort(key=lambda block: QUANTILES_OR_POINTS.index(block.output_type))
    return QuantileForecasts(*_dense(blocks, hub), unreadable)


def _dense(blocks: Sequence[Block], hub: Hub) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """`blocks` come in order of preference, so a unit's first row is the one to keep."""
    frame = keys_frame([block.keys for block in blocks], hub.layout)
    unit, first = group_frame(frame, frame.columns)
    levels = np.array(sorted({float(level) for block in blocks for level in block.ids}))
    values = np.full((len(first), len(levels)), np.nan)
    point = np.full(len(first), np.nan)
    end = len(frame)
    for block in reversed(blocks):
        rows, end = unit[end - len(block) : end], end - len(block)
        if block.ids:
            values[rows] = np.nan
            values[rows[:, None], np.searchsorted(levels, np.array(block.ids, float))] = (
                block.values
            )
        if not block.ids or "0.5" in block.ids:
            point[rows] = block.values[:, block.ids.index("0.5") if block.ids else 0]
    frame = plain(frame.iloc[first].reset_index(drop=True))
    frame = frame.assign(point=point, point_only=np.isnan(values).all(axis=1))
    return frame, levels, values
