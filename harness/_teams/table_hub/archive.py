"""The releases that a hub has stored, and adding one to them."""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from harness._base.errors import HarnessError, listed
from harness._hub.write import TIME_SERIES
from harness._teams.table_hub.table import AS_OF, DATE, TARGET, VALUE

# The rows of series that tasks.json no longer lists are kept here, since the hubverse refuses them
# in the target data.
RETIRED = "auxiliary-data/retired-series.parquet"


@dataclass(frozen=True)
class Archive:
    """The stored releases of `target`. Each holds all of the data as it stood on that day.

    `rows` may hold other targets too.
    """

    rows: pa.Table
    target: str

    @classmethod
    def read(cls, hub: Path, target: str) -> "Archive":
        paths = [hub / TIME_SERIES, *([hub / RETIRED] if (hub / RETIRED).exists() else [])]
        try:
            archive = cls(pa.concat_tables(map(pq.read_table, paths)), target)
            is_whole = archive.last_day is not None
        except (OSError, KeyError, pa.ArrowException):
            is_whole = False
        if not is_whole:
            raise HarnessError(
                f"The earlier releases of '{target}' cannot be read from {listed(paths)}.",
                f"Restore them: git checkout HEAD -- {TIME_SERIES}",
            )
        return archive

    @property
    def series_columns(self) -> list[str]:
        return [name for name in self.rows.column_names if name not in (AS_OF, DATE, TARGET, VALUE)]

    @cached_property
    def last_day(self) -> dt.date:
        return pc.max(self.rows[AS_OF].filter(self._is_own)).as_py()

    @cached_property
    def latest(self) -> pd.Series:
        return self._last_release.dropna()

    def labels(self, column: str) -> set[str]:
        """The values of `column` that appear in any release of the target, as text."""
        return set(pc.unique(self.rows[column].filter(self._is_own)).cast(pa.string()).to_pylist())

    def indexed(self, release: pa.Table) -> pd.Series:
        """A release's values, by series and date."""
        return release.to_pandas().set_index([*self.series_columns, DATE])[VALUE].sort_index()

    def completed(self, given: pd.Series) -> pd.Series:
        """Fill out a new release, `given`, with stored values that its table has merely dropped.

        Those are the latest values of series that it lacks, and of dates before it begins.

        Agencies drop old periods from a table, and that does not withdraw them. A value that is
        missing from within the table is withdrawn.
        """
        known = self.latest
        is_earlier = known.index.get_level_values(DATE) < given.index.get_level_values(DATE).min()
        is_absent = ~known.index.droplevel(DATE).isin(given.index.droplevel(DATE).unique())
        return pd.concat([known[is_earlier | is_absent], given]).sort_index()

    def with_release(self, day: dt.date, values: pd.Series) -> "Archive":
        """A copy with `values` as the release of `day`, in place of any other of that day."""
        # A withdrawn value keeps an empty row, or readers would take it from an earlier release.
        values = values.reindex(self._last_release.index.union(values.index))
        rows = values.reset_index().assign(**{AS_OF: day, TARGET: self.target})
        added = pa.Table.from_pandas(rows, self.rows.schema, preserve_index=False)
        others = self.rows.filter(pc.invert(self._is_release(day)))
        return replace(self, rows=pa.concat_tables([others, added]))

    def split(self, asked: Mapping[str, Collection[str]]) -> tuple["Archive", pa.Table]:
        """Split the rows into an archive of the series that the hub asks for, and the rest.

        `asked` gives the labels to keep in each column. Rows of other targets stay in the archive.
        """
        is_kept = pc.is_valid(self.rows[TARGET])
        for column, labels in asked.items():
            is_kept = pc.and_(
                is_kept, pc.is_in(self.rows[column], pa.array(list(labels), "string"))
            )
        is_kept = pc.or_(is_kept, pc.invert(self._is_own))
        return replace(self, rows=self.rows.filter(is_kept)), self.rows.filter(pc.invert(is_kept))

    def oracle(self) -> pa.Table:
        """The latest release of each target."""
        last = self.rows.group_by(TARGET).aggregate([(AS_OF, "max")]).to_pydict()
        parts = [
            self.rows.filter((pc.field(TARGET) == target) & (pc.field(AS_OF) == day))
            for target, day in sorted(zip(last[TARGET], last[f"{AS_OF}_max"], strict=True))
        ]
        table = pa.concat_tables(parts).filter(pc.field(VALUE).is_valid()).drop_columns(AS_OF)
        return table.rename_columns(
            ["oracle_value" if name == VALUE else name for name in table.column_names]
        )

    @cached_property
    def _last_release(self) -> pd.Series:
        return self.indexed(self.rows.filter(self._is_release(self.last_day)))

    @cached_property
    def _is_own(self) -> pa.ChunkedArray:
        return pc.equal(self.rows[TARGET], self.target)

    def _is_release(self, day: dt.date) -> pa.ChunkedArray:
        return pc.and_(self._is_own, pc.equal(self.rows[AS_OF], day))
