"""A hub's quantile and point forecasts as dense arrays."""

import datetime as dt
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness._base.errors import log
from harness._hub.batches import in_threads
from harness._hub.blocks import POINT_TYPES, Block
from harness._hub.coded import group_frame, keys_frame, plain
from harness._hub.config import Hub
from harness._hub.selection import Selection
from harness._hub.sources import Source


@dataclass(frozen=True)
class QuantileForecasts:
    frame: pd.DataFrame
    """A row per forecast, sorted: model, the task ids, `point` and `point_only`."""
    levels: np.ndarray
    values: np.ndarray
    """Forecasts x levels; NaN where a level was not given, and throughout for point-only rows."""


def read_quantiles(
    hub: Hub,
    target: str,
    *,
    models: Collection[str] | None = None,
    start: dt.date | None = None,
    end: dt.date | None = None,
    cutoffs: Collection[dt.date] | None = None,
    horizons: Collection[int] | None = None,
    locations: Collection[str] | None = None,
) -> QuantileForecasts:
    """The usable forecasts of one target. Unreadable files are skipped with a warning."""
    selection = Selection(
        target=hub.target(target).id,
        output_types=("quantile", *POINT_TYPES),
        models=models,
        start=start,
        end=end,
        cutoffs=cutoffs,
        horizons=horizons,
        locations=locations,
    )
    selection.check(hub.layout)
    source = Source(str(hub.path), hub.layout, hub, hub.path, files=hub.model_files())
    blocks: list[Block] = []
    for batch in in_threads(source.jobs(selection, source)):
        blocks += [block for block in batch.blocks if not block.problem]
        for message in batch.unreadable:
            log.warning("Skipped %s", message)
    return _dense(sorted(blocks, key=lambda b: _preference(b.output_type)), hub)


def _preference(output_type: str) -> int:
    return ("quantile", *POINT_TYPES).index(output_type)


def _dense(blocks: Sequence[Block], hub: Hub) -> QuantileForecasts:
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
    return QuantileForecasts(frame, levels, values)
