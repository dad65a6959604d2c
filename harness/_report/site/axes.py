"""Laying forecasts out as models x series x cells.

A cell is a cutoff, horizon and target date. A series is a location, with any other task ids.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError
from harness._report.series import series_columns
from harness._scoring.evaluation import Evaluation
from harness._scoring.field import Field
from harness._tables.grouping import Coded, from_codes, group_frame

# Beyond these, the arrays of a view no longer fit the memory of a laptop or of a browser.
_MOST_FORECASTS = 50_000_000
_MOST_PAIRS = 10_000_000


class Axis:
    """The combinations of some columns that occur, as text, in the order first seen."""

    def __init__(self, columns: Iterable[str | None], frames: Sequence[pd.DataFrame]) -> None:
        self.columns = [name for name in columns if name]
        keys = (key for frame in frames for key in self._distinct(frame)[1])
        self.keys = list(dict.fromkeys(keys))

    def __len__(self) -> int:
        return len(self.keys)

    def texts(self, column: str | None) -> list[str]:
        if column is None:
            return [""] * len(self)
        return [key[self.columns.index(column)] for key in self.keys]

    def locate(self, frame: pd.DataFrame) -> np.ndarray:
        """Each row's position, or -1."""
        group, keys = self._distinct(frame)
        position = {key: number for number, key in enumerate(self.keys)}
        return np.array([position.get(key, -1) for key in keys], int)[group]

    def _distinct(self, frame: pd.DataFrame) -> tuple[np.ndarray, list[tuple[str, ...]]]:
        group, first = group_frame(frame, self.columns)
        texts = []
        for name in self.columns:
            column = frame[name].array
            labels = np.array([*column.categories.astype(str), ""], object)
            texts.append(labels[column.codes[first]])
        return group, [tuple(column[row] for column in texts) for row in range(len(first))]


class Axes:
    def __init__(self, evaluation: Evaluation, field: Field, others: list[pd.DataFrame]) -> None:
        """`others` are forecasts that may be unscored yet; they add their cells."""
        frame, layout = evaluation.frame, evaluation.layout
        self.layout, self._frame = layout, frame
        self._field, self._target = field, evaluation.target
        times = (layout.cutoff, layout.horizon, layout.target_date)
        self.models = Axis(["model"], [frame])
        self.series = Axis(series_columns(evaluation), [frame])
        self.cells = Axis(times, [frame, *others])
        self.shape = models, series, cells = len(self.models), len(self.series), len(self.cells)
        if models * series * cells > _MOST_FORECASTS or models**2 * cells > _MOST_PAIRS:
            raise HarnessError(
                f"{evaluation.title} is too large for a site: {models:,} models, {series:,} "
                f"series and {cells:,} pairs of cutoff and horizon.",
                "Narrow it with --start, --end, --horizons or --model.",
            )

    @cached_property
    def dates(self) -> list[str]:
        """The date that each cell forecasts, or empty."""
        rows = np.arange(len(self.cells))
        keys = {name: from_codes(rows, self.cells.texts(name)) for name in self.cells.columns}
        dates = self._field.target_dates(keys | {"model": Coded(rows, [])}, self._target)
        return [dates.at(row) for row in range(len(dates))]

    @cached_property
    def scored(self) -> tuple[np.ndarray, ...]:
        """The positions of the scored forecasts along the three axes: models, series and cells."""
        return self.locate(self._frame)

    def locate(self, frame: pd.DataFrame) -> tuple[np.ndarray, ...]:
        return tuple(axis.locate(frame) for axis in (self.models, self.series, self.cells))

    def dense(self, values: np.ndarray) -> np.ndarray:
        """A value for each scored forecast, as models x series x cells with NaN elsewhere."""
        cube = np.full(self.shape, np.nan)
        cube[self.scored] = values
        return cube
