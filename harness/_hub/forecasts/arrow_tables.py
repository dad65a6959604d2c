"""Files as Arrow tables: straight through pyarrow when clean, else through the tolerant reader."""

import stat
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from harness._base.errors import HarnessError
from harness._hub.config.cells import NOT_AVAILABLE, category
from harness._hub.config.layout import CUTOFF_NAMES, TARGET_DATE_NAMES, sample_columns
from harness._tables import limits
from harness._tables.delimited import read_plain_csv
from harness._tables.grouping import Coded, concatenate, encode, group_rows
from harness._tables.options import TableOptions
from harness._tables.stack import read_tables
from harness._tables.table import Table

Result = TypeVar("Result")

LINE = "line number"
"""The column in which the tolerant reader's tables say where each row stood in its file."""
NOT_CLEAN = (HarnessError, pa.ArrowException, ValueError, OSError)
_HUBVERSE = ("model_id", "output_type", "output_type_id")


def snake_case(name: object) -> str:
    """`Target End Date` as the hubverse writes it: `target_end_date`."""
    return "_".join(str(name).lower().split())


@dataclass(frozen=True)
class Reader:
    """Reads tables into Arrow, with plain column names, numbers as numbers and dates as ISO."""

    options: TableOptions
    numbers: tuple[str, ...] = ()
    numbers_or_labels: tuple[str, ...] = ()
    dates: tuple[str, ...] = ()
    others: tuple[str, ...] = ()

    def interpret(
        self, source: Path | pd.DataFrame, understand: Callable[[pa.Table], Result]
    ) -> Result:
        """Read the table, and return what `understand` makes of it.

        The quick reader is tried first. If it or `understand` fails, the tolerant reader is used.
        """
        with suppress(*NOT_CLEAN):
            return understand(self.clean(source))
        return understand(self.tolerantly(source))

    def clean(self, source: Path | pd.DataFrame) -> pa.Table:
        """A plain CSV, parquet or Arrow file. Anything else raises one of NOT_CLEAN."""
        numbers = self.numbers + self.numbers_or_labels
        if isinstance(source, pd.DataFrame) or self.options.decimal_mark or self.options.encoding:
            raise ValueError("not a plain file")
        status = source.stat()
        if not stat.S_ISREG(status.st_mode) or status.st_size > limits.MOST_BYTES:
            raise ValueError("not a plain file")
        if source.suffix == ".csv":
            table = _read_csv(source, numbers)
        elif source.suffix == ".parquet":
            table = _read_parquet(source)
        else:
            table = _read_arrow(source)
        table = table.rename_columns(_snake_case_names(table.column_names))
        if not all(is_numeric(table[name]) for name in numbers if name in table.column_names):
            raise ValueError("numbers are stored as text")
        return table

    def tolerantly(self, source: Path | pd.DataFrame) -> pa.Table:
        return self.convert(read_tables(source, self.options))

    def convert(self, table: Table) -> pa.Table:
        dates = (*self.dates, *CUTOFF_NAMES, *TARGET_DATE_NAMES, "as_of")
        expected = (*self.numbers, *self.numbers_or_labels, *dates, *self.others, *_HUBVERSE)
        names = {table.find(name): snake_case(name) for name in expected}
        arrays = {LINE: table.rows}
        for column in table.columns:
            name = names.get(column, snake_case(column))
            if name in self.numbers:
                arrays[name] = table.numbers(column)
            elif (
                name in self.numbers_or_labels
                and (numbers := _only_numbers(table, column)) is not None
            ):
                arrays[name] = numbers
            elif name in map(snake_case, dates):
                arrays[name] = table.dates(column, missing=True).astype("datetime64[D]")
            elif getattr(table.raw(column).type, "ordered", False):
                arrays[name] = table.raw(column)
            else:
                arrays[name] = pa.DictionaryArray.from_arrays(*table.labels(column))
        return pa.table(arrays)


def with_sample_ids(table: pa.Table, task_ids: Collection[str]) -> pa.Table:
    """Fill the samples' output_type_id from columns such as `stochastic_run`, if there are any."""
    names = sample_columns(table.column_names, task_ids)
    if not names or "output_type_id" not in table.column_names:
        return table
    parts = [encode(table[name]).map(category) for name in names]
    sample, first = group_rows(parts, len(table))
    labels = ["-".join(part.at(row) for part in parts) for row in first]
    ids = concatenate([Coded(sample, labels), encode(table["output_type_id"])])
    is_sample = encode(table["output_type"]).map(snake_case).isin(["sample"])
    codes = np.where(is_sample, *ids.codes.reshape(2, -1))
    table = table.drop_columns([*names, "output_type_id"])
    return table.append_column("output_type_id", pa.DictionaryArray.from_arrays(codes, ids.labels))


def named_columns(table: pa.Table) -> list[str]:
    """The table's columns, without the row numbers that R and pandas save under no name."""
    return [
        name
        for name in table.column_names
        if name and name != LINE and not name.startswith("unnamed")
    ]


def is_numeric(column: pa.ChunkedArray) -> bool:
    kinds = (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal, pa.types.is_null)
    return any(is_kind(column.type) for is_kind in kinds)


def floats(column: pa.ChunkedArray) -> np.ndarray:
    is_float = column.type == pa.float64()
    return (column if is_float else column.cast(pa.float64(), safe=False)).to_numpy()


def line_numbers(table: pa.Table) -> np.ndarray:
    if LINE in table.column_names:
        return table[LINE].to_numpy()
    return np.arange(2, len(table) + 2, dtype=np.int32)


def _only_numbers(table: Table, column: str) -> np.ndarray | None:
    """The column's numbers; None if it holds any text."""
    numbers, is_text = table.try_numbers(column)
    return None if is_text.any() else numbers


def _snake_case_names(names: list[str]) -> list[str]:
    plain = [snake_case(name) for name in names]
    if len(set(plain)) < len(plain):
        raise ValueError("a column is repeated")
    return plain


def _read_csv(path: Path, numbers: Collection[str]) -> pa.Table:
    def type_of(name: str) -> pa.DataType:
        # Text stays as bytes, which `encode` checks for UTF-8 once per distinct value.
        return pa.float64() if snake_case(name) in numbers else pa.binary()

    if (table := read_plain_csv(path.read_bytes(), type_of, NOT_AVAILABLE)) is None:
        raise ValueError("not a plain file")
    return table


def _read_parquet(path: Path) -> pa.Table:
    from pyarrow import parquet

    metadata = parquet.read_metadata(path)
    if metadata.num_rows > limits.MOST_ROWS:
        raise ValueError("too many rows")
    with parquet.ParquetFile(
        path, metadata=metadata, read_dictionary=metadata.schema.names
    ) as file:
        return file.read(use_threads=False)


def _read_arrow(path: Path) -> pa.Table:
    with pa.OSFile(str(path)) as file:
        return pa.ipc.open_file(file).read_all()
