"""What a fan chart draws of each forecast: its point, and the ends of a few intervals."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness._hub.config.rules import iso_date
from harness._hub.forecasts.blocks import POINT_TYPES, QUANTILES_OR_POINTS, Block, keys_frame
from harness._report.intervals import interval_levels, shown_widths
from harness._scoring.field import Field
from harness._tables.grouping import concatenate

DRAWN_TYPES = (*QUANTILES_OR_POINTS, "sample")
_WIDTHS_OF_SAMPLES = [95, 50]


@dataclass(frozen=True)
class ForecastBands:
    """A row for each forecast. One that is given in two output types has the better one last.

    Attributes:
        widths: the intervals in percent, the widest first.
        keys: the model and the task ids.
        dates: the date that each forecast is for, or NaT.
        values: forecasts x (the point, then each interval's low and high end).
        observed: the observation that each forecast is for, or NaN.
    """

    widths: list[int]
    keys: pd.DataFrame
    dates: np.ndarray
    values: np.ndarray
    observed: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "ForecastBands":
        return ForecastBands(
            self.widths, self.keys[rows], self.dates[rows], self.values[rows], self.observed[rows]
        )

    def spread(
        self, positions: Sequence[np.ndarray], shape: Sequence[int], dtype: type = float
    ) -> np.ndarray:
        """Scatter the values into an array with a layer of `shape` for the point and each end.

        `positions` has each forecast's index along each axis of `shape`. A forecast with an index
        of -1 is left out.
        """
        cube: np.ndarray = np.full((self.values.shape[1], *shape), np.nan, dtype)
        is_placed = np.all([position >= 0 for position in positions], axis=0)
        for layer, values in zip(cube, self.values.T, strict=True):
            rows = is_placed & ~np.isnan(values)
            with np.errstate(over="ignore"):  # An absurd value may not fit single precision.
                layer[tuple(position[rows] for position in positions)] = values[rows]
        return cube


def read_bands(
    field: Field, target: str, output_type: str, scored_levels: tuple[float, ...] | None
) -> ForecastBands | None:
    """Read the points and intervals to draw for a target, or return None if there are none.

    `scored_levels` is None if nothing was scored.
    """
    if output_type not in DRAWN_TYPES:
        return None
    # As in the ranking, a model with only point forecasts stands among those with quantiles.
    output_types = QUANTILES_OR_POINTS if output_type == "quantile" else (output_type,)
    blocks: Iterable[tuple[Block, np.ndarray]] = field.blocks(target, output_types)
    if output_type == "sample":
        widths = _WIDTHS_OF_SAMPLES
    elif scored_levels is None:
        blocks = list(blocks)
        widths = shown_widths(_usual_levels(block for block, _ in blocks))
    else:
        widths = shown_widths(scored_levels)
    levels = [0.5, *(level for width in widths for level in interval_levels(width))]
    parts = [
        (
            output_types.index(block.output_type),
            {name: key.compact() for name, key in block.keys.items()},
            _at_levels(block, levels),
            observed,
        )
        for block, observed in blocks
    ]
    if not parts:
        return None
    parts.sort(key=lambda part: -part[0])
    _, keys, values, observed = zip(*parts, strict=True)
    layout = field.main.layout
    joined = {name: concatenate([own[name] for own in keys]) for name in ("model", *layout.columns)}
    dates = field.target_dates(joined, target).apply(iso_date, "datetime64[D]")
    return ForecastBands(
        widths,
        keys_frame([joined], layout),
        dates,
        np.concatenate(values),
        np.concatenate(observed),
    )


def _usual_levels(blocks: Iterable[Block]) -> tuple[float, ...]:
    """The quantile levels that most forecasts have."""
    counts = Counter[tuple[str, ...]]()
    for block in blocks:
        if block.output_type == "quantile":
            counts[block.ids] += len(block)
    return tuple(map(float, max(counts, key=counts.__getitem__, default=())))


def _at_levels(block: Block, levels: list[float]) -> np.ndarray:
    """Forecasts x levels, with NaN at a level that the block does not give."""
    if block.output_type == "sample":
        return np.quantile(block.values, levels, axis=1).T
    given = [0.5] if block.output_type in POINT_TYPES else list(map(float, block.ids))
    return pd.DataFrame(block.values, columns=given, copy=False).reindex(columns=levels).to_numpy()
