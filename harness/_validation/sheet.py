"""A forecast file's cells, and the parts into which its model tasks divide them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from harness._hub.config import OutputType
from harness._tables.numbers import plain_numbers
from harness._tables.table import Table, is_number_type, quoted
from harness._validation.rules import ID, NUMBER, VALUE, Allowed, TaskRules


class Sheet:
    """The columns under the hub's names for them, with each cell exactly as written."""

    def __init__(self, table: Table, names: dict[str, str]) -> None:
        self.table = table
        self.names = names
        self.rows = table.rows
        self._labels: dict[str, tuple[np.ndarray, list[str]]] = {}

    def labels(self, column: str) -> tuple[np.ndarray, list[str]]:
        if column not in self._labels:
            self._labels[column] = self.table.exact_labels(self.names[column])
        return self._labels[column]

    def cell(self, column: str, position: int) -> str:
        codes, texts = self.labels(column)
        return texts[codes[position]]

    def among(self, column: str, values: Iterable[str]) -> np.ndarray:
        (codes, texts), wanted = self.labels(column), set(values)
        return np.array([text in wanted for text in texts])[codes]

    def positions(
        self, column: str, allowed: Allowed, rows: np.ndarray | None = None
    ) -> np.ndarray:
        """The position of each cell, or of those in `rows`, among the allowed values; else -1."""
        codes, texts = self.labels(column)
        if rows is None:
            return np.array([allowed.position(text) for text in texts], np.int32)[codes]
        found, used = np.zeros(len(texts), np.int32), np.flatnonzero(np.bincount(codes[rows]))
        found[used] = [allowed.position(texts[code]) for code in used]
        return found[codes[rows]]

    def numbers(self, column: str) -> np.ndarray:
        codes, texts = self.labels(column)
        return np.array([float(t) if NUMBER.fullmatch(t) else np.nan for t in texts])[codes]

    @cached_property
    def values(self) -> np.ndarray:
        """NaN wherever there is no plain number: a hub's readers know no `1,234`."""
        array = self.table.raw(self.names[VALUE])
        if is_number_type(array.type):
            return self.table.numbers(self.names[VALUE])
        quick = plain_numbers(array) if array.type == pa.string() else None
        return self.numbers(VALUE) if quick is None else quick

    def describe(self, columns: Iterable[str], position: int) -> str:
        return describe((column, self.cell(column, position)) for column in columns)


def describe(cells: Iterable[tuple[str, str]]) -> str:
    """`location '01', horizon '2'`."""
    return ", ".join(f"{name} {quoted(text)}" for name, text in cells if text)


def combine(codes: Sequence[np.ndarray], length: int) -> np.ndarray:
    """One code, counted from 0, for each distinct combination of non-negative `codes`."""
    combined, size = np.zeros(length, np.int64), 1
    for column in codes:
        width = int(column.max(initial=0)) + 1
        if size * width >= 2**62:
            combined, size = pd.factorize(combined)[0], length
        combined, size = combined * width + column, size * width
    return pd.factorize(combined)[0]


def representatives(groups: np.ndarray) -> np.ndarray:
    """The position of one member of each group, for codes as `combine` gives them."""
    positions = np.zeros(groups.max(initial=-1) + 1, int)
    positions[groups] = np.arange(len(groups))
    return positions


@dataclass(frozen=True)
class Part:
    """The valid rows of one output type in one model task."""

    sheet: Sheet
    task: TaskRules
    type: OutputType
    at: np.ndarray  # positions in the sheet
    codes: dict[str, np.ndarray]  # of each task id, among its allowed values
    ids: np.ndarray  # likewise of the output type id; for samples, any distinct codes
    allowed_ids: Allowed
    named_by: list[str]  # the task ids that a message needs to name a forecast

    @cached_property
    def rows(self) -> np.ndarray:
        return self.sheet.rows[self.at]

    @cached_property
    def values(self) -> np.ndarray:
        return self.sheet.values[self.at]

    @cached_property
    def forecasts(self) -> np.ndarray:
        return self.group(self.task.keys)

    def group(self, columns: Iterable[str]) -> np.ndarray:
        return combine([self.codes[column] for column in columns], len(self.at))

    def name(self, i: int) -> str:
        return self.sheet.describe(self.named_by, self.at[i]) or "the forecast"

    def id(self, i: int) -> str:
        return self.sheet.cell(ID, self.at[i])
