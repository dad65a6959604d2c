"""Observations as a table gives them, whatever its layout, repeats included."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from harness._observations import columns
from harness._observations.timing import Timing
from harness._tables.table import Table


@dataclass(frozen=True)
class Measure:
    """One signal's value in each record.

    Attributes:
        column: that the values are in; None where they span many.
        label: of its rows, where one column names the signal.
        members: a mask of those rows.
    """

    values: np.ndarray
    column: str | None = None
    label: str | None = None
    members: np.ndarray | None = None

    @property
    def rows(self) -> np.ndarray:
        return np.ones(len(self.values), bool) if self.members is None else self.members


@dataclass(frozen=True)
class Records:
    """Every array has an entry per record.

    Attributes:
        positions: of each record in `table`.
        places: the columns that the locations came from.
        strata: the column of each stratum.
        release: the column of release dates, and those.
    """

    table: Table
    positions: np.ndarray
    timing: Timing
    locations: pd.Categorical
    places: list[str]
    strata: dict[str, str]
    release: tuple[str, np.ndarray] | None
    measures: dict[str, Measure]
    target: str

    @cached_property
    def series(self) -> pd.Categorical:
        """Each record's series: its location, and any strata after a `/`."""
        if not self.strata:
            return self.locations
        parts = [(self.locations.codes, list(self.locations.categories))]
        for codes, texts in map(self.table.labels, self.strata.values()):
            parts.append((codes[self.positions], texts))
        groups, firsts = grouped(codes for codes, _ in parts)
        names = pd.Index(["/".join(texts[codes[i]] for codes, texts in parts) for i in firsts])
        while names.has_duplicates:  # `a/b` and `c` beside `a` and `b/c`
            names = names.where(~names.duplicated(), names + "'")
        return pd.Categorical.from_codes(groups, names).reorder_categories(names.sort_values())

    def place(self, where: np.ndarray) -> str:
        return self.table.place(np.unique(self.positions[where]))

    def label_columns(self) -> list[str]:
        """Those that describe a record and measure nothing, dates aside."""
        table = self.table
        measured = {measure.column for measure in self.measures.values()}
        return [
            column
            for column in table.columns
            if column not in (*self.timing.columns, self.measures[self.target].column)
            and not columns.counts_rows(table, column)
            and (
                columns.sounds_like_stratum(column)
                or (column not in measured and not columns.may_be_signal(column))
                or not columns.holds_numbers(table, column)
            )
        ]


def grouped(keys: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each record's group, numbered in order of the integer `keys`, and a record of each group."""
    groups, count = np.zeros(1, np.int64), 1
    for key in keys:
        key = key.astype(np.int64)
        key -= key.min()
        size = int(key.max()) + 1
        if count * size > 4 * len(key):
            groups, count = _ranks(groups, count)
            key, size = _ranks(key, size)
        groups, count = groups * size + key, count * size
    groups, count = _ranks(groups, count)
    firsts = np.empty(count, np.int64)
    firsts[groups[::-1]] = np.arange(len(groups))[::-1]
    return groups, firsts


def _ranks(numbers: np.ndarray, bound: int) -> tuple[np.ndarray, int]:
    if bound > 8 * len(numbers) + 100_000:
        distinct, ranks = np.unique(numbers, return_inverse=True)
        return ranks, len(distinct)
    used = np.zeros(bound, bool)
    used[numbers] = True
    distinct, ranks = np.flatnonzero(used), np.empty(bound, np.int64)
    ranks[distinct] = np.arange(len(distinct))
    return ranks.take(numbers), len(distinct)
