"""Grouping rows by integer codes, so that work on text is done once per distinct value."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

MISSING = ""
# A table with a slot for every possible key is quicker than hashing, until most slots stay empty.
_MOST_SLOTS_PER_ROW = 8
_LARGEST = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Coded:
    """A text column in which row i holds `labels[codes[i]]`.

    The labels are distinct, and some may be unused.
    """

    codes: np.ndarray
    labels: Sequence[str]

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Any) -> "Coded":
        # `take` is twice as quick as indexing by positions.
        is_positions = isinstance(rows, np.ndarray) and rows.dtype != bool
        return Coded(self.codes.take(rows) if is_positions else self.codes[rows], self.labels)

    def at(self, row: int) -> str:
        return self.labels[self.codes[row]]

    def used(self) -> list[str]:
        counts = np.bincount(self.codes, minlength=len(self.labels))
        return [self.labels[code] for code in np.flatnonzero(counts).tolist()]

    def apply(self, function: Callable[[str], Any], dtype: Any) -> np.ndarray:
        return np.array([function(label) for label in self.labels], dtype).take(self.codes)

    def isin(self, values: Iterable[str]) -> np.ndarray:
        return self.apply(frozenset(values).__contains__, bool)

    def map(self, function: Callable[[str], str]) -> "Coded":
        return from_codes(self.codes, [function(label) for label in self.labels])

    def compact(self) -> "Coded":
        """This column without unused labels, and with codes as narrow as they can be."""
        used = np.bincount(self.codes, minlength=len(self.labels)) > 0
        labels = [self.labels[code] for code in np.flatnonzero(used).tolist()]
        return Coded((np.cumsum(used) - 1).astype(_narrow(len(labels))).take(self.codes), labels)


def constant(label: str, length: int) -> Coded:
    return Coded(np.zeros(length, np.int8), [label])


def encode(column: pa.ChunkedArray) -> Coded:
    """Any Arrow column as text, with nulls as MISSING."""
    if pa.types.is_null(column.type) or not len(column):
        return constant(MISSING, len(column))
    array = pc.dictionary_encode(column).combine_chunks()
    texts = array.dictionary.cast(pa.string())
    labels = (texts.fill_null(MISSING) if texts.null_count else texts).to_numpy(False).tolist()
    indices = array.indices
    if indices.null_count:
        indices = indices.cast(pa.int32()).fill_null(len(labels))
        labels.append(MISSING)
    return from_codes(indices.to_numpy(), labels)


def concatenate(columns: Sequence[Coded], key: Callable[[str], Any] | None = None) -> Coded:
    """Join columns end to end, with sorted labels."""
    labels = sorted({label for column in columns for label in column.labels}, key=key)
    position, dtype = {label: i for i, label in enumerate(labels)}, _narrow(len(labels))
    parts = [column.apply(position.__getitem__, dtype) for column in columns]
    return Coded(np.concatenate(parts) if parts else np.zeros(0, dtype), labels)


def combine(columns: Iterable[tuple[np.ndarray, int]], length: int) -> np.ndarray:
    """Merge several columns into one integer key per row, which sorts and compares as the rows do.

    Each column is a pair: its codes, and how many different codes it can have.
    """
    key, span = np.zeros(length, np.int64), 1
    for codes, size in columns:
        if size > 1:
            if span * size >= 2**62:  # The key would soon overflow, so number its values anew.
                key, span = np.unique(key, return_inverse=True)[1], length
            key *= size
            key += codes
            span *= size
    return key


def number_rows(key: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's rank among the distinct keys, and the first row that has each key."""
    groups = _ranks(key)
    return groups, first_rows(groups)


def first_rows(groups: np.ndarray) -> np.ndarray:
    """The first row of each group, where groups are numbered from 0 without gaps."""
    first = np.full(groups.max(initial=-1) + 1, len(groups))
    np.minimum.at(first, groups, np.arange(len(groups)))
    return first


def number_groups(columns: Iterable[np.ndarray], length: int) -> np.ndarray:
    """Each row's group, from columns of codes from 0 up. Groups sort as the rows do."""
    return _ranks(combine(((codes, int(codes.max(initial=0)) + 1) for codes in columns), length))


def group_integers(columns: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """`group_rows` for columns of any integers, dates or booleans. Groups sort as the rows do."""
    integers = [column.astype(np.int64) for column in columns]
    codes = [_ranks(column - column.min(initial=_LARGEST)) for column in integers]
    groups = number_groups(codes, len(codes[0]))
    return groups, first_rows(groups)


def group_rows(columns: Iterable[Coded], length: int) -> tuple[np.ndarray, np.ndarray]:
    """Each row's group, and the first row of each group."""
    return number_rows(combine(((column.codes, len(column.labels)) for column in columns), length))


def run_starts(columns: Iterable[Coded], length: int) -> np.ndarray:
    """Which rows differ from the row before."""
    changed = np.zeros(length, bool)
    changed[:1] = True
    for column in columns:
        if len(column.labels) > 1:
            changed[1:] |= column.codes[1:] != column.codes[:-1]
    return changed


def take(columns: Mapping[str, Coded], rows: Any) -> dict[str, Coded]:
    return {name: column[rows] for name, column in columns.items()}


def codes_of(column: pd.Series) -> tuple[np.ndarray, int]:
    """Return a categorical column's (codes, size) pair for `combine`. Missing values get code 0."""
    return column.array.codes + 1, len(column.array.categories) + 1


def group_frame(frame: pd.DataFrame, names: Iterable[str | None]) -> tuple[np.ndarray, np.ndarray]:
    """`group_rows` for categorical columns; None stands for a column that the hub lacks."""
    return number_rows(combine((codes_of(frame[name]) for name in names if name), len(frame)))


def plain(frame: pd.DataFrame) -> pd.DataFrame:
    """`frame` with categoricals turned into ordinary columns."""
    columns = {}
    for name in frame.select_dtypes("category"):
        categories = frame[name].array.categories
        if categories.dtype.kind == "i" and frame[name].hasnans:
            categories = categories.astype("Int64")
        columns[name] = categories.array.take(frame[name].array.codes, allow_fill=True)
    return frame.assign(**columns)


def _ranks(key: np.ndarray) -> np.ndarray:
    """Each key's rank among the distinct ones. Keys are 0 or more."""
    span = int(key.max(initial=-1)) + 1
    if span > _MOST_SLOTS_PER_ROW * len(key):
        return pd.factorize(key, sort=True)[0]
    is_used = np.zeros(span, bool)
    is_used[key] = True
    used, ranks = np.flatnonzero(is_used), np.empty(span, np.intp)
    ranks[used] = np.arange(len(used))
    return ranks.take(key)


def _narrow(size: int) -> type:
    """The smallest integer type for codes of this many labels, with room to add one."""
    if size < 127:
        return np.int8
    if size < 32767:
        return np.int16
    return np.int32


def from_codes(codes: np.ndarray, labels: list[str]) -> Coded:
    """The column whose row i holds `labels[codes[i]]`. Labels that repeat are merged."""
    if len(set(labels)) == len(labels):
        return Coded(codes, labels)
    position = {label: i for i, label in enumerate(dict.fromkeys(labels))}
    new: np.ndarray = np.array([position[label] for label in labels], _narrow(len(position)))
    return Coded(new.take(codes), list(position))
