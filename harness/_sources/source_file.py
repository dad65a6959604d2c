"""Reading one file of a public source, with errors that say how to replace it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError, listed
from harness._observations.calendar import DAYS
from harness._observations.observations import on_grid
from harness._sources.catalog import SOURCES, fetch_command, require_sources
from harness._tables.options import TableOptions
from harness._tables.reader import read_table

# The sources are read with American conventions. These are stated, since a file with only a few
# early dates, such as 1/2/20, would not show whether the month comes first.
_OPTIONS = TableOptions(date_order="month-first", decimal_mark="point")


class SourceFile:
    def __init__(self, data_dir: Path, name: str, columns: Sequence[str]) -> None:
        """Read the file, which must have `columns`."""
        self.path = data_dir / name
        source = next(key for key, source in SOURCES.items() if name in source.files)
        self._hint = f"Delete it and run: {fetch_command([source], data_dir)}"
        if not self.path.is_file():
            require_sources([source], data_dir)
        with self._replaceable():
            self._table = read_table(self.path, _OPTIONS)
        if missing := [column for column in columns if column not in self._table.columns]:
            raise self.damaged(f"it has no column {listed(missing)}")
        if not len(self._table):
            raise self.damaged("it has no rows")

    @property
    def columns(self) -> list[str]:
        return list(self._table.columns)

    def damaged(self, cause: str) -> HarnessError:
        return HarnessError(f"{self.path} cannot be used: {cause}.", self._hint)

    def text(self, column: str) -> pd.Series:
        """A column as text. Only an empty cell is missing, since `NA` is Namibia."""
        codes, texts = self._table.labels(column)
        return pd.Series([text or np.nan for text in texts]).take(codes).reset_index(drop=True)

    def numbers(self, column: str) -> pd.Series:
        with self._replaceable():
            return pd.Series(self._table.numbers(column))

    def dates(self, column: str) -> pd.Series:
        with self._replaceable():
            return pd.Series(self._table.dates(column, missing=True), name=column)

    def codes(self, column: str, width: int) -> pd.Series:
        """FIPS codes with their leading zeros; missing where the file has none."""
        numbers = self.numbers(column)
        distinct = numbers.dropna().unique().tolist()
        return numbers.map({number: f"{number:0{width}.0f}" for number in distinct})

    def by_date_columns(self, locations: pd.Series) -> pd.DataFrame:
        """Dates x locations from a column per date. Rows of one location are summed."""
        headers = np.array(self._table.columns)
        dates = self._table.parse_dates(self._table.columns, "header")
        dated = ~np.isnat(dates)
        if not dated.any():
            raise self.damaged("no column is headed by a date")
        with self._replaceable():
            values = np.column_stack([self._table.numbers(header) for header in headers[dated]])
        rows = pd.DataFrame(values, locations.index, dates[dated])
        return on_grid(rows.groupby(locations).sum(min_count=1).T, DAYS)

    @contextmanager
    def _replaceable(self) -> Iterator[None]:
        """Replace the hint of any error in the block with advice to download the file again.

        The reader's own hint may be to correct the file, which nobody should do to public data.
        """
        try:
            yield
        except HarnessError as error:
            raise HarnessError(error.problem, self._hint) from None
