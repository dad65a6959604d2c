"""Reading one file of a public source, with errors that say how to replace it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError, listed
from harness._observations.calendar import DAYS
from harness._observations.observations import on_grid
from harness._sources.catalog import SOURCES, fetch_command, require_sources


class SourceFile:
    def __init__(self, data_dir: Path, name: str, columns: Sequence[str]) -> None:
        """Read the file, which must have `columns`."""
        self.path = data_dir / name
        source = next(key for key, source in SOURCES.items() if name in source.files)
        self._command = fetch_command([source], data_dir)
        if not self.path.is_file():
            require_sources([source], data_dir)
        try:
            # Only an empty cell is missing: `NA` is Namibia.
            self.table = pd.read_csv(
                self.path,
                keep_default_na=False,
                na_values=[""],
                encoding_errors="replace",
                low_memory=False,
            )
        except ValueError as error:
            raise self.damaged(str(error).strip()) from error
        if missing := [column for column in columns if column not in self.table]:
            raise self.damaged(f"it has no column {listed(missing)}")
        if self.table.empty:
            raise self.damaged("it has no rows")

    def damaged(self, cause: str) -> HarnessError:
        return HarnessError(
            f"{self.path} cannot be used: {cause}.", f"Delete it and run: {self._command}"
        )

    def numbers(self, column: str) -> pd.Series:
        cells = self.table[column]
        if pd.api.types.is_numeric_dtype(cells):
            return cells.astype(float)
        return self._checked(column, pd.to_numeric(cells, errors="coerce"), "a number")

    def dates(self, column: str, pattern: str) -> pd.Series:
        text = self.table[column].astype(str).str.removesuffix(".0")
        parsed = pd.to_datetime(text, format=pattern, errors="coerce").astype("datetime64[ns]")
        return self._checked(column, parsed, "a date")

    def codes(self, column: str, width: int) -> pd.Series:
        """FIPS codes with their leading zeros; missing where the file has none."""
        numbers = self.numbers(column)
        return numbers.map({it: f"{it:0{width}.0f}" for it in numbers.dropna().unique().tolist()})

    def by_date_columns(self, pattern: str, locations: pd.Series) -> pd.DataFrame:
        """Dates x locations from a column per date. Rows of one location are summed."""
        dates = pd.to_datetime(self.table.columns, format=pattern, errors="coerce")
        if dates.isna().all():
            raise self.damaged("no column is headed by a date")
        cells = self.table.loc[:, dates.notna()]
        if all(dtype.kind in "if" for dtype in cells.dtypes):
            values = cells.to_numpy(float)
        else:
            values = np.column_stack([self.numbers(name) for name in cells])
        rows = pd.DataFrame(values, locations.index, dates.dropna())
        return on_grid(rows.groupby(locations).sum(min_count=1).T, DAYS)

    def _checked(self, column: str, parsed: pd.Series, expected: str) -> pd.Series:
        cells = self.table[column]
        wrong = parsed.isna() & cells.notna() & (cells != "NA")
        if wrong.any():
            row = wrong.idxmax()
            raise self.damaged(f"row {row + 2}, column {column}: '{cells[row]}' is not {expected}")
        return parsed
