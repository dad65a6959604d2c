"""Reading many model-output files in batches."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import takewhile
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from harness._base.errors import HarnessError, listed
from harness._hub.config.hub import ModelFile
from harness._hub.forecasts import arrow_tables
from harness._hub.forecasts.blocks import Block, Rows
from harness._tables.grouping import MISSING, Coded, concatenate, encode, run_starts
from harness._tables.stack import hive_columns

_BATCH_BYTES = 12 * 2**20
_MOST_FILES = 1000


@dataclass
class Batch:
    blocks: list[Block] = field(default_factory=list)
    repairs: dict[str, str] = field(default_factory=dict)
    """Location codes that had lost their padding, and what they were read as."""
    unreadable: list[str] = field(default_factory=list)
    """For each file that could not be read, its name and why."""

    def extend(self, other: "Batch") -> None:
        self.blocks += other.blocks
        self.repairs |= other.repairs
        self.unreadable += other.unreadable


@dataclass(frozen=True)
class FileReader:
    """Reads files of one format. All `columns` but the `optional` ones must be present."""

    columns: tuple[str, ...]
    id_column: str
    optional: frozenset[str]
    to_keys: Callable[[Mapping[str, Coded]], Mapping[str, Coded]]
    to_batch: Callable[[Rows], Batch]
    reader: arrow_tables.Reader
    known: Mapping[str, frozenset[str]] = field(default_factory=dict)

    def read(self, files: Sequence[ModelFile]) -> Batch:
        try:
            return self._together(files, [self.reader.clean(file.path) for file in files])
        except arrow_tables.NOT_CLEAN:
            pass
        batch = Batch()
        for file in files:
            batch.extend(self._alone(file))
        return batch

    def _alone(self, file: ModelFile) -> Batch:
        try:
            return self.reader.interpret(file.path, lambda table: self._together([file], [table]))
        except arrow_tables.NOT_CLEAN as error:
            name = f"{file.model}/{file.path.name}"
            cause = " ".join(str(error).replace(str(file.path), name).split())
            return Batch(unreadable=[cause if cause.startswith(name) else f"{name}: {cause}"])

    def _together(self, files: Sequence[ModelFile], tables: Sequence[pa.Table]) -> Batch:
        found = [self._columns(file, table) for file, table in zip(files, tables, strict=True)]
        values = np.concatenate([arrow_tables.floats(one["value"]) for one in found])
        columns = {name: _joined([one[name] for one in found]) for name in self.columns}
        ids = columns.pop(self.id_column)
        source = np.repeat(np.arange(len(files), dtype=np.int16), [len(table) for table in tables])
        columns["file"] = Coded(source, [str(file.path) for file in files])
        keys, lengths = _runs(columns, len(values))
        models = {str(file.path): file.model for file in files}
        keys["model"] = keys["file"].map(lambda path: models[path])
        ids = ids if isinstance(ids, Coded) else encode(ids)
        return self.to_batch(Rows(self.to_keys(keys), lengths, ids, values))

    def _columns(self, file: ModelFile, table: pa.Table) -> dict[str, pa.ChunkedArray]:
        table = arrow_tables.with_sample_ids(table, self.columns)
        present = dict(zip(table.column_names, table.columns, strict=True))
        found = {
            name: present.get(arrow_tables.snake_case(name)) for name in (*self.columns, "value")
        }
        absent = [name for name, column in found.items() if column is None]
        if absent:
            partition = self._partition(file, absent)
            lacking = [
                name for name in absent if name not in partition and name not in self.optional
            ]
            if lacking:
                raise HarnessError(f"There is no column {listed(lacking, 9)}.", "Add it.")
            for name in absent:
                found[name] = pa.chunked_array(
                    [pa.repeat(partition.get(name, MISSING), len(table))]
                )
        return found

    def _partition(self, file: ModelFile, names: Sequence[str]) -> dict[str, str]:
        """The task ids that the file's folders give, named like `target=wk%20inc` or `wk inc`."""
        upwards = reversed(file.path.parent.parts)
        folders = list(takewhile(lambda folder: not folder.endswith(file.model), upwards))
        values = list(map(unquote, folders))
        bare = {
            name: value for name in names for value in values if value in self.known.get(name, ())
        }
        return bare | {
            arrow_tables.snake_case(name): value for name, value in hive_columns(folders).items()
        }


def split_files(files: Sequence[ModelFile]) -> Iterator[list[ModelFile]]:
    """Groups of files, large enough to share overheads and small enough to keep memory flat."""
    group: list[ModelFile] = []
    size = 0
    for file in files:
        if group and (
            size >= _BATCH_BYTES
            or len(group) == _MOST_FILES
            or file.path.suffix != group[0].path.suffix
        ):
            yield group
            group, size = [], 0
        group.append(file)
        size += file.text_size
    if group:
        yield group


def _joined(columns: Sequence[pa.ChunkedArray]) -> pa.ChunkedArray | Coded:
    """One column from those of several files.

    Encoding every cell of text, whole numbers or dates is slow. So such columns stay as they are,
    and `_runs` encodes only the first row of each run.
    """
    kind = columns[0].type
    if any(column.type != kind for column in columns):
        return concatenate([encode(column) for column in columns])
    joined = pa.chunked_array([chunk for column in columns for chunk in column.chunks], kind)
    is_plain = pa.types.is_binary(kind) or pa.types.is_integer(kind) or pa.types.is_date(kind)
    return joined if is_plain and len(joined) > 1 and not joined.null_count else encode(joined)


def _runs(
    columns: Mapping[str, pa.ChunkedArray | Coded], length: int
) -> tuple[dict[str, Coded], np.ndarray]:
    """The keys and the length of each run of rows with equal keys."""
    changed = run_starts(
        (column for column in columns.values() if isinstance(column, Coded)), length
    )
    raw = [column for column in columns.values() if not isinstance(column, Coded)]
    if raw:
        changed[1:] |= reduce(
            pc.or_, (pc.not_equal(column[1:], column[:-1]) for column in raw)
        ).to_numpy()
    starts, mask = np.flatnonzero(changed), pa.array(changed)
    keys = {
        name: column[starts] if isinstance(column, Coded) else encode(column.filter(mask))
        for name, column in columns.items()
    }
    return keys, np.diff(starts, append=length)
