"""Outcomes keyed by task ids: an oracle, or the `observed` column of a table of forecasts.

Unlike a series of observations, they may be categories, and need have no date.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from harness._base.advice import choices
from harness._base.errors import HarnessError, listed, unknown
from harness._hub import cells, reading
from harness._hub.blocks import id_order
from harness._hub.layout import LOCATION_NAMES, TARGET_DATE_NAMES, Layout, first_present
from harness._hub.rules import Target
from harness._tables.grouping import MISSING, Coded, concatenate, constant, encode, group_rows, take
from harness._tables.options import TableOptions

DATE = "target date"
"""The key that holds the date that was observed, whatever its column was called."""
BEYOND = "inf"
"""What an oracle observed when that lies above every threshold of a cdf."""
VALUE_NAMES = ("oracle_value", "observation", "observed", "value", "true_value", "truth")


@dataclass(frozen=True)
class Outcomes:
    name: str
    column: str
    keys: Mapping[str, Coded]
    """Task ids, DATE, and any of as_of, output_type and output_type_id."""
    values: np.ndarray | Coded
    """Numbers, or text where the outcomes are categories."""
    files: Coded
    lines: np.ndarray

    @classmethod
    def of(
        cls,
        name: str,
        column: str,
        keys: Mapping[str, Coded],
        values: np.ndarray | Coded,
        lines: np.ndarray | None = None,
    ) -> "Outcomes":
        lines = np.zeros(len(values), np.int8) if lines is None else lines
        return cls(name, column, keys, values, constant(name, len(values)), lines)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: np.ndarray) -> "Outcomes":
        columns = (self.values[rows], self.files[rows], self.lines[rows])
        return Outcomes(self.name, self.column, take(self.keys, rows), *columns)

    def without(self, *names: str | None) -> "Outcomes":
        return replace(self, keys={n: key for n, key in self.keys.items() if n not in names})

    def missing(self) -> np.ndarray:
        if isinstance(self.values, Coded):
            return self.values.isin(cells.NOT_AVAILABLE)
        return ~np.isfinite(self.values)

    def numbers(self) -> np.ndarray:
        if not isinstance(self.values, Coded):
            return self.values
        numbers = self.values.apply(_number_or_nan, float)
        for row in np.flatnonzero(np.isnan(numbers) & ~self.missing())[:1]:
            raise HarnessError(
                f"{self._place(row)}: '{self.values.at(row)[:40]}' is not a number.",
                "Correct it, or leave it empty if nothing was observed.",
            )
        return numbers

    def labels(self) -> Coded:
        values = self.values
        if not isinstance(values, Coded):
            values = encode(pa.chunked_array([values]))
        return values.map(lambda it: MISSING if it in cells.NOT_AVAILABLE else cells.category(it))

    def select(self, target: Target, output_type: str, layout: Layout) -> "Outcomes":
        """The rows that apply to one target and output type, less the keys that they all share."""
        keep = np.ones(len(self), bool)
        own = {} if "target" in layout.columns else {"target": target.id}
        for name, value in {**own, **target.keys}.items():
            if name in self.keys:
                keep &= self.keys[name].isin([value])
        has_ids = output_type in ("pmf", "cdf")
        if types := self.keys.get("output_type"):
            rows = keep & types.isin([output_type])
            # The oracle value is the observation itself for all other types, so any will do.
            keep = rows if has_ids or rows.any() else keep & ~types.isin(["pmf", "cdf"])
        table = self if keep.all() else self[keep]
        blank = [name for name, key in table.keys.items() if key.used() == [MISSING]]
        ids = None if has_ids else "output_type_id"
        return table.without(*own, *target.keys, *blank, "output_type", ids)

    def distinct(self) -> "Outcomes":
        """One row for each key and release. Two different values for one are an error."""
        group, first = group_rows(self.keys.values(), len(self))
        if len(first) == len(self):
            return self[first]
        known = np.flatnonzero(~self.missing())
        first[group[known[::-1]]] = known[::-1]
        values = self.labels().codes if isinstance(self.values, Coded) else self.values
        for row in known[values[known] != values[first[group[known]]]][:1]:
            key = ", ".join(f"{name} {key.at(row)}" for name, key in self.keys.items())
            raise HarnessError(
                f"Two different truths for {key}: {self._describe(first[group[row]])} and "
                f"{self._describe(row)}.",
                "Remove the wrong row, or tell releases apart with an as_of column.",
            )
        return self[first]

    def release(self, as_of: dt.date | None) -> "Outcomes":
        """The values that stood on `as_of`, each with its release. One that is omitted stands."""
        if "as_of" not in self.keys:
            return self.distinct()
        releases = concatenate([self.keys["as_of"]])
        table = replace(self, keys={**self.without("as_of").keys, "as_of": releases})
        if as_of:
            table = table[releases.apply(lambda day: day <= as_of.isoformat(), bool)]
        table = table.distinct()
        group, _ = group_rows(table.without("as_of").keys.values(), len(table))
        return table[np.flatnonzero(np.diff(group, append=-1))]

    def collapsed(self, output_type: str, order: tuple[str, ...]) -> "Outcomes":
        """An oracle's indicator rows as one label per unit: the first id at which it is 1."""
        if "output_type_id" not in self.keys:
            return self
        rank = {cells.category(label): position for position, label in enumerate(order)}
        ids = self.keys["output_type_id"].map(cells.category)
        ids = concatenate([ids], lambda it: (id_order(it)[0], rank.get(it, len(rank)), it))
        table, hit = self.without("output_type_id", "as_of"), self.numbers() == 1
        if output_type == "pmf":
            return replace(table, values=ids)[hit].distinct()
        unit, first = group_rows(table.keys.values(), len(table))
        lowest = np.full(len(first), len(ids.labels))
        np.minimum.at(lowest, unit[hit], ids.codes[hit])
        is_known = np.bincount(unit, table.missing()) == 0
        return replace(table[first], values=Coded(lowest, [*ids.labels, BEYOND]))[is_known]

    def _place(self, row: int) -> str:
        return f"{self.files.at(row)}, row {self.lines[row]}"

    def _describe(self, row: int) -> str:
        value = (
            self.values.at(row) if isinstance(self.values, Coded) else f"{self.values[row]:.15g}"
        )
        return f"{value} ({self._place(row)})"


def read_outcomes(
    source: Path | pd.DataFrame, layout: Layout, options: TableOptions, date_column: str | None
) -> Outcomes:
    """A table or a hive-partitioned folder, under the names of `layout`."""
    name = "The truth DataFrame" if isinstance(source, pd.DataFrame) else str(source)
    date_column = options.date_column or date_column
    dates = (*layout.dates, date_column or "time")
    reader = reading.Reader(options, (), VALUE_NAMES, dates, layout.columns)
    return reader.interpret(source, _Columns(name, layout, date_column, options).read)


def stack(tables: Sequence[Outcomes], name: str) -> Outcomes:
    names = dict.fromkeys(name for table in tables for name in table.keys)
    keys = {
        name: concatenate([t.keys.get(name, constant(MISSING, len(t))) for t in tables])
        for name in names
    }
    values: np.ndarray | Coded
    if any(isinstance(table.values, Coded) for table in tables):
        values = concatenate([table.labels() for table in tables])
    else:
        values = np.concatenate([table.numbers() for table in tables])
    files, lines = concatenate([t.files for t in tables]), np.concatenate([t.lines for t in tables])
    return Outcomes(name, tables[0].column, keys, values, files, lines)


def column_outcomes(table: pa.Table, name: str, column: str, keys: Mapping[str, Coded]) -> Outcomes:
    cells = table[column]
    values = reading.floats(cells) if reading.is_numeric(cells) else encode(cells)
    return Outcomes.of(name, column, keys, values, reading.line_numbers(table))


@dataclass(frozen=True)
class _Columns:
    """Finds the meaning of one file's columns."""

    name: str
    layout: Layout
    date_column: str | None
    options: TableOptions

    def read(self, table: pa.Table) -> Outcomes:
        table = self._chosen(table)
        roles = self._roles(table.column_names)
        keys = {key: encode(table[name]) for name, key in roles.items()}
        keys, _ = cells.Speller(replace(self.layout, target_date=DATE)).clean(keys)
        rest = [name for name in reading.named_columns(table) if name not in roles]
        given = self.options.value_column
        column = first_present([reading.plain_name(given)] if given else VALUE_NAMES, rest)
        if column is None:
            raise self._lacks("value", rest)
        return column_outcomes(table, self.name, column, keys)

    def _chosen(self, table: pa.Table) -> pa.Table:
        """The rows that --where keeps."""
        wanted: dict[str, list[str]] = {}
        for name, _, value in (condition.partition("=") for condition in self.options.where):
            wanted.setdefault(reading.plain_name(name), []).append(value.strip())
        for name, values in wanted.items():
            if name not in table.column_names:
                raise unknown("column", name, reading.named_columns(table), self.name)
            table = table.filter(encode(table[name]).isin(values))
        return table

    def _roles(self, present: list[str]) -> dict[str, str]:
        """The key that each of the file's columns provides."""
        layout = self.layout
        wanted = (*layout.columns, "target", "as_of", "output_type", "output_type_id")
        roles = {reading.plain_name(key): key for key in wanted}
        dates = (self.date_column, layout.target_date, *TARGET_DATE_NAMES, "time", layout.cutoff)
        date = first_present((reading.plain_name(name) for name in dates if name), present)
        if date and not (roles.get(date) == layout.cutoff and layout.horizon in present):
            roles[date] = DATE
        elif not date and layout.dates and "target" not in present:
            raise self._lacks("date", [name for name in present if name not in roles])
        if layout.location and reading.plain_name(layout.location) not in present:
            names = (reading.plain_name(self.options.location_column), *LOCATION_NAMES)
            if other := first_present(names, present):
                roles[other] = layout.location
        return {name: key for name, key in roles.items() if name in present}

    def _lacks(self, kind: str, present: Sequence[str]) -> HarnessError:
        names = [name for name in present if name != reading.LINE]
        return HarnessError(
            f"{self.name} has no {kind} column; it has {listed(names, 20) or 'no others'}.",
            choices("Name it:", [{f"{kind}_column": name} for name in names]) if names else "",
        )


def _number_or_nan(text: str) -> float:
    try:
        return float(text) if np.isfinite(float(text)) else np.nan
    except ValueError:
        return np.nan
