"""A forecast file's cells, and the parts into which its model tasks divide them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from harness._hub.config.rules import ModelTask, OutputType, Sampling, Values, iso_date
from harness._tables.grouping import Coded, first_rows, number_groups
from harness._tables.numbers import plain_numbers
from harness._tables.table import Table, is_number_type, quoted
from harness._validation.allowed import ABSENT, ID, NUMBER, TYPE, VALUE, positions

Labels = tuple[np.ndarray, list[str]]
EVERY_ROW = slice(None)


class Sheet:
    """The columns under the hub's names for them, with each cell exactly as written."""

    def __init__(self, table: Table, names: dict[str, str]) -> None:
        self.table = table
        self.names = names
        self.rows = table.rows
        self.has_renamed_samples = False
        self._labels: dict[str, Labels] = {}

    def labels(self, column: str) -> Labels:
        """A code for each row, and the distinct texts that they stand for."""
        if column not in self._labels:
            array = self.table.raw(self.names[column])
            if self.table.form.format == "csv" and pa.types.is_dictionary(array.type):
                codes, texts = array.indices.to_numpy(), array.dictionary.to_pylist()
            else:
                codes, texts = self.table.exact_labels(self.names[column])
            self._labels[column] = codes.astype(np.intp), texts
        return self._labels[column]

    def relabel(self, column: str, codes: np.ndarray, texts: list[str]) -> None:
        """Replace a column's codes and texts, or add a column that the file does not have."""
        self._labels[column] = codes, texts

    def name_samples_by(self, columns: Sequence[str]) -> None:
        """Give the samples that have no id one that is made of these columns of the table."""
        at = np.flatnonzero(self.among(TYPE, ["sample"]) & self.among(ID, ABSENT))
        parts = [self.table.exact_labels(column) for column in columns]
        samples = number_groups([codes[at] for codes, _ in parts], len(at))
        firsts = at[first_rows(samples)]
        names = ["/".join(texts[codes[row]] for codes, texts in parts) for row in firsts]
        codes, texts = self.labels(ID)
        codes[at] = len(texts) + samples
        self._labels[ID], self.has_renamed_samples = (codes, texts + names), bool(len(at))

    def cell(self, column: str, position: int) -> str:
        codes, texts = self.labels(column)
        return texts[codes[position]]

    def among(self, column: str, values: Iterable[str]) -> np.ndarray:
        (codes, texts), wanted = self.labels(column), set(values)
        return np.array([text in wanted for text in texts])[codes]

    def coded(self, columns: Iterable[str]) -> dict[str, Coded]:
        return {column: Coded(*self.labels(column)) for column in columns}

    def positions(self, column: str, allowed: Values, rows: np.ndarray | None = None) -> np.ndarray:
        """The position of each cell, or of those in `rows`, among the allowed values; else -1."""
        codes, texts = self.labels(column)
        if rows is None:
            return positions(texts, allowed)[codes]
        codes, found = codes[rows], np.zeros(len(texts), np.intp)
        used = np.flatnonzero(np.bincount(codes))
        found[used] = positions((texts[code] for code in used), allowed)
        return found[codes]

    def numbers(self, column: str, at: np.ndarray | slice = EVERY_ROW) -> np.ndarray:
        codes, texts = self.labels(column)
        return np.array([float(t) if NUMBER.fullmatch(t) else np.nan for t in texts])[codes[at]]

    def days(self, column: str, at: np.ndarray | slice = EVERY_ROW) -> np.ndarray:
        codes, texts = self.labels(column)
        return np.array([iso_date(text) for text in texts], "datetime64[D]")[codes[at]]

    @cached_property
    def values(self) -> np.ndarray:
        """The values, with NaN for all but plain numbers: a hub's readers know no `1,234`."""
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


@dataclass(frozen=True)
class Part:
    """The valid rows of one output type in one model task."""

    sheet: Sheet
    task: ModelTask
    type: OutputType
    at: np.ndarray  # positions in the sheet
    codes: dict[str, np.ndarray]  # each task id and output_type_id, as positions in allowed values
    allowed_ids: Values  # empty for samples, whose ids may be anything
    keys: list[str]  # the task ids that tell forecasts apart
    named_by: list[str]  # the keys that are needed to name a forecast in a message

    @property
    def ids(self) -> np.ndarray:
        return self.codes[ID]

    @property
    def sampling(self) -> Sampling:
        return self.type.sampling or Sampling()

    @cached_property
    def rows(self) -> np.ndarray:
        return self.sheet.rows[self.at]

    @cached_property
    def values(self) -> np.ndarray:
        return self.sheet.values[self.at]

    @cached_property
    def forecasts(self) -> np.ndarray:
        return self.group(self.keys)

    def group(self, columns: Iterable[str]) -> np.ndarray:
        return number_groups([self.codes[column] for column in columns], len(self.at))

    def name(self, i: int) -> str:
        return self.sheet.describe(self.named_by, self.at[i]) or "the forecast"

    def id(self, i: int) -> str:
        return self.sheet.cell(ID, self.at[i])
