"""Observations as a table gives them, whatever its layout, repeats included."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from harness._observations import columns
from harness._observations.timing import Timing
from harness._tables.grouping import group_integers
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
        signal_column: in which each row names its signal.
        location_headers: the columns that are a location each.
        counters: the columns that number the rows.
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
    signal_column: str | None = None
    location_headers: Sequence[str] = ()
    counters: Sequence[str] = ()

    @cached_property
    def series(self) -> pd.Categorical:
        """Each record's series: its location, and any strata after a `/`."""
        if not self.strata:
            return self.locations
        parts = [(self.locations.codes, list(self.locations.categories))]
        for codes, texts in map(self.table.labels, self.strata.values()):
            parts.append((codes[self.positions], texts))
        groups, firsts = group_integers(codes for codes, _ in parts)
        names = pd.Index(["/".join(texts[codes[i]] for codes, texts in parts) for i in firsts])
        while names.has_duplicates:  # `a/b` and `c` beside `a` and `b/c`
            names = names.where(~names.duplicated(), names + "'")
        return pd.Categorical.from_codes(groups, names).reorder_categories(names.sort_values())

    def place(self, where: np.ndarray) -> str:
        return self.table.place(np.unique(self.positions[where]))

    def label_columns(self) -> list[str]:
        """The columns that describe a record and measure nothing, dates aside."""
        taken = {*self.timing.columns, self.measures[self.target].column, *self.location_headers}
        # Rows with different ids are different records, but any two rows have different numbers.
        taken |= {column for column in self.counters if columns.is_row_number(column)}
        others = (column for column in self.table.columns if column not in taken)
        return [column for column in others if columns.holds_labels(self.table, column)]
