"""From a file or a DataFrame to a `Table`."""

import os
from collections import Counter
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from harness._base.errors import HarnessError, log
from harness._tables import typed
from harness._tables.decoding import as_utf8
from harness._tables.delimited import read_delimited
from harness._tables.grid import Grid, rows_phrase
from harness._tables.left_out import LeftOut
from harness._tables.options import TableOptions
from harness._tables.table import Table, clean_text, quoted
from harness._tables.unpacking import ZIP, read_bytes, unpacked
from harness._tables.workbook import read_workbook

TableInput: TypeAlias = str | os.PathLike[str] | pd.DataFrame
UNNAMED = "unnamed column"

_SAVE_AS = "Save the table as CSV, xlsx or parquet."
_NOT_TABLES = (
    ((b"\xd0\xcf\x11\xe0",), "an old or password-protected Excel workbook", _SAVE_AS),
    ((b"%pdf",), "a PDF document", _SAVE_AS),
    ((b"<!doctype", b"<html", b"<?xml"), "a web page or XML", "Download the raw file instead."),
    ((b"{", b"[{", b"[\n", b"[\r"), "JSON", _SAVE_AS),
    ((b"version https://git-lfs",), "a Git LFS pointer", "Run `git lfs pull`."),
)
_MOST_NOTES = 20


def read_table(source: TableInput, options: TableOptions | None = None) -> Table:
    """Read CSV, TSV, xlsx, parquet or arrow, compressed or not, or take a DataFrame."""
    options = options or TableOptions()
    if isinstance(source, pd.DataFrame):
        return _table("The DataFrame", typed.from_frame("The DataFrame", source), options)
    return parse_table(str(source), read_bytes(Path(source).expanduser()), options)


def parse_table(name: str, content: bytes, options: TableOptions) -> Table:
    data, compressed = unpacked(name, content)
    grid = _read_grid(name, data, options)
    if compressed:
        grid.form.oddities.append("is compressed")
    return _table(name, grid, options)


def _table(name: str, grid: Grid, options: TableOptions) -> Table:
    table = Table(name, _named_columns(name, grid), grid.rows, options, grid.form)
    if grid.typed or not len(table):
        return table
    blank, notes = _not_records(table, grid)
    table = table.take(~(blank | notes))
    counts = {
        LeftOut.TITLE: grid.first_row - 2,
        LeftOut.BLANK: blank.sum(),
        LeftOut.NOTE: notes.sum(),
    }
    table.left_out = Counter({reason: int(count) for reason, count in counts.items() if count})
    return table


def _read_grid(name: str, data: bytes, options: TableOptions) -> Grid:
    if data.startswith(typed.PARQUET):
        return typed.read_parquet(name, data)
    if data.startswith((typed.ARROW_FILE, typed.ARROW_STREAM)):
        return typed.read_arrow(name, data)
    if data.startswith(ZIP):
        return read_workbook(name, data, options)
    start = data[:200].lstrip().lower()
    for marks, kind, hint in _NOT_TABLES:
        if start.startswith(marks):
            raise HarnessError(f"{name} is {kind}, not a table that can be read.", hint)
    text, encoding = as_utf8(name, data, options.encoding)
    grid = read_delimited(name, text)
    if encoding != "utf-8":
        grid.form.oddities.append(f"is encoded as {encoding}")
    if grid.first_row > 2:
        grid.form.oddities.append(f"has its header in row {grid.first_row - 1}")
    return grid


def _named_columns(name: str, grid: Grid) -> dict[str, pa.Array]:
    """Return the grid's columns by their tidied names.

    An empty column without a name is dropped from a CSV or a workbook. Two columns may share a name
    only if they have the same cells.
    """
    columns: dict[str, pa.Array] = {}
    for position, (label, array) in enumerate(zip(grid.header, grid.columns, strict=True), 1):
        if array.type in (pa.null(), pa.large_string(), pa.string_view()):
            array = array.cast(pa.string())
        written, label = label, " ".join(clean_text(label).split())
        if label != written or not label or label in columns:
            grid.form.oddities.append(f"has a padded, empty or repeated name for column {position}")
        if not label:
            if not grid.typed and _blank(array).all():
                continue
            label = f"{UNNAMED} {position}"
        if label in columns and not columns[label].equals(array):
            raise HarnessError(
                f"{name} has two different columns named {quoted(label)}.",
                "Rename or remove one. The table must start with a row of column names.",
            )
        columns[label] = array
    if not columns:
        raise HarnessError(f"{name} is empty.", "Give a table with a header row and data.")
    return columns


def _blank(array: pa.Array) -> np.ndarray:
    return pc.binary_length(pc.utf8_trim_whitespace(array)).to_numpy() == 0


def _not_records(table: Table, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Return two masks of the rows that hold no data.

    The first marks blank rows. The second marks comments, repeats of the header, and notes under
    the table.
    """
    arrays = [table.raw(column) for column in table.columns]
    first = pc.utf8_trim_whitespace(arrays[0])
    lone = np.ones(len(table), bool)  # nothing beyond the first cell
    for array in reversed(arrays[1:]):
        lone &= _blank(array)
        if not lone.any():
            break
    blank = lone & (pc.binary_length(first).to_numpy() == 0)
    drop = blank | (lone & pc.starts_with(first, "#").to_numpy(zero_copy_only=False))
    for position in np.flatnonzero(pc.ends_with(first, table.columns[0]).to_numpy(False)):
        drop[position] |= all(
            clean_text(array[position].as_py()) == column
            for column, array in zip(table.columns, arrays, strict=True)
        )
    notes = _notes(first, lone & ~drop, lone) if len(arrays) > 1 else []
    if notes:
        log.warning("%s, %s: left out as a note.", table.name, rows_phrase(grid.rows[notes]))
        drop[notes] = True
    if (extra := drop & ~blank).any():
        grid.form.oddities.append(f"has a note or a header in {rows_phrase(grid.rows[extra])}")
    return blank, extra


def _notes(first: pa.Array, candidates: np.ndarray, lone: np.ndarray) -> list[int]:
    """Return the positions of the notes under the table, such as `Source: CDC`.

    A note is a phrase alone in the first column, after the last record. A date or a code that
    stands alone is a record. `lone` marks the rows with nothing beyond their first cell.
    """
    if lone.all() or not lone[-1]:
        return []
    end = len(lone) - int(lone[::-1].argmin())
    positions = (np.flatnonzero(candidates[end:]) + end)[:_MOST_NOTES]
    texts = [first[position].as_py() for position in positions]
    return [
        int(position)
        for position, text in zip(positions, texts, strict=True)
        if not any(map(str.isalnum, text)) or (" " in text and any(map(str.isalpha, text)))
    ]
