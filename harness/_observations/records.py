"""The records of a table, in one form for every layout, before repeats are merged."""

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
        column: the column that holds the values; None if they are spread over many.
        label: the text that marks this signal's rows, if a column names each row's signal.
        members: a mask of the records with that label; None if all belong to the signal.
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
    """A table's records. Every array has an entry for each record.

    A long table has a record for each row. A wide table, with a column for each location or date,
    has one for each cell of those columns.

    Attributes:
        positions: the position of each record's row in `table`.
        places: the columns that the locations came from.
        strata: the column of each stratum.
        release: the name of the column of release dates, and each record's release date.
        signal_column: the column in which each row names its signal.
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
        # An id is a label, since it shows that two rows are different records. A row number is not,
        # since it differs even between true repeats.
        taken |= {column for column in self.counters if columns.is_row_number(column)}
        others = (column for column in self.table.columns if column not in taken)
        return [column for column in others if columns.holds_labels(self.table, column)]
