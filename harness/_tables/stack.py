"""Several files as one table: a list of them, or a folder with hive partitions."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeAlias
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa

from harness._base.errors import HarnessError
from harness._tables import limits
from harness._tables.options import TableOptions
from harness._tables.reader import TableInput, read_table
from harness._tables.table import Table, plain_name

TableInputs: TypeAlias = TableInput | Table | Sequence[str | os.PathLike[str]]
_FORMATS = (".csv", ".tsv", ".parquet", ".pqt", ".arrow", ".feather", ".xlsx")
_PACKINGS = (".gz", ".bz2", ".xz", ".zst", ".zip")


def read_tables(source: TableInputs, options: TableOptions | None = None) -> Table:
    """Read one table as `read_table` does, or a list or a folder of files as one table.

    A subfolder that is named like `target=wk%20inc` gives its files a column.
    """
    if isinstance(source, Table):
        return source.under(options) if options else source
    if isinstance(source, pd.DataFrame):
        return read_table(source, options)
    if isinstance(source, str | os.PathLike):
        root = Path(source).expanduser()
        if not root.is_dir():
            return read_table(source, options)
        name, paths = str(source), tables_in(root)
    elif len(paths := list(map(Path, source))) == 1:
        return read_tables(paths[0], options)
    else:
        root = Path(os.path.commonpath([path.absolute() for path in paths] or [Path()]))
        name = str(root)
    if not paths:
        raise HarnessError(f"{name} holds no tables.", "Give a file, or a folder of them.")
    inside = (path.absolute().relative_to(root.absolute()) for path in paths)
    partitions = [hive_columns(path.parts[:-1]) for path in inside]
    return stacked(name, [read_table(path, options) for path in paths], partitions)


def tables_in(folder: Path, suffixes: tuple[str, ...] = _FORMATS + _PACKINGS) -> list[Path]:
    """The tables at any depth of a folder that are not hidden, in order."""
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        here, shown = Path(parent), (name for name in names if not name.startswith((".", "~$")))
        found += [here / name for name in shown if name.lower().endswith(suffixes)]
    return sorted(found, key=lambda path: path.parts)


def hive_columns(folders: Iterable[str]) -> dict[str, str]:
    """The columns that folders named like `target=wk%20inc` stand for."""
    return {
        name: unquote(value).replace("__HIVE_DEFAULT_PARTITION__", "")
        for name, equals, value in (folder.partition("=") for folder in folders)
        if equals
    }


def stacked(name: str, tables: list[Table], partitions: list[dict[str, str]]) -> Table:
    """The tables one under another. `partitions` has the columns that each one's folders give."""
    lengths = list(map(len, tables))
    names: dict[str, str] = {}
    for table, partition in zip(tables, partitions, strict=True):
        for column in (*table.columns, *partition):
            names.setdefault(plain_name(column), column)
    limits.check_shape(name, sum(lengths), len(names))
    columns = {column: _joined(column, tables, partitions) for column in names.values()}
    files = pd.Categorical([table.name for table in tables]).repeat(lengths)
    rows = np.concatenate([table.rows for table in tables])
    left_out = sum((table.left_out for table in tables), Counter())
    return Table(name, columns, rows, tables[0].options, tables[0].form, files, left_out)


def _joined(column: str, tables: list[Table], partitions: list[dict[str, str]]) -> pa.Array:
    """One column of all files: in its own type if they agree on that, and else as text."""
    found = [table.find(column) for table in tables]
    arrays = [table.raw(name) for table, name in zip(tables, found, strict=True) if name]
    if all(found) and len({array.type for array in arrays}) == 1:
        return pa.concat_arrays(arrays)
    parts = []
    for table, name, partition in zip(tables, found, partitions, strict=True):
        constant = np.zeros(len(table), np.int32), [partition.get(column, "")]
        codes, texts = table.labels(name) if name else constant
        parts.append(pa.DictionaryArray.from_arrays(codes, pa.array(texts, pa.string())))
    return pa.concat_arrays(parts)
