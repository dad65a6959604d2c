"""Which rows of a table are read: `--where`, a hub's keys, and rows of units or totals."""

import difflib
from collections.abc import Sequence

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError, listed, log, unknown
from harness._observations import columns, names
from harness._observations.expected import Expected, NoSuchSignal
from harness._tables.left_out import LeftOut
from harness._tables.locations import location_repairs
from harness._tables.options import Unsettled
from harness._tables.table import Table, loosely, plain_name, quoted

MOST_CONDITIONS = 30  # in a suggested command


def selected(table: Table, expected: Expected) -> Table:
    """Return the rows that meet the conditions of --where and have the caller's `expected.keys`.

    Several `COL=V` on one column are alternatives. All other conditions must hold together.
    """
    wanted: dict[str, np.ndarray] = {}
    keep = np.ones(len(table), bool)
    for condition in table.options.where:
        column, negated, rows = _matching(table, condition)
        if negated:
            keep &= ~rows
        else:
            wanted[column] = wanted.get(column, False) | rows
    for rows in wanted.values():
        keep &= rows
    if not keep.any():
        raise HarnessError(
            f"{table.name} has no row with {' and '.join(table.options.where)}.",
            "Leave out one of these conditions.",
        )
    asked_for = keep.copy()
    for name, values in expected.keys.items():
        # A user's own condition on the column says which rows observe the target.
        if (key := table.find(name)) and key not in wanted and any(table.labels(key)[1]):
            keep &= _rows_with(table, key, [values] if isinstance(values, str) else values)
            if not keep.any():
                raise no_such_signal(table, key, values)
    table = table.without(~asked_for, LeftOut.NOT_SELECTED)
    return table.without(~keep[asked_for], LeftOut.OTHER_SIGNAL)


def narrowed(table: Table, *conditions: str) -> dict[str, list[str]]:
    """Return the `where` option, with `conditions` added to those that the table was read with."""
    return {"where": [*table.options.where, *conditions]}


def leaving_out(table: Table, keys: Sequence[str], rows: np.ndarray) -> list[dict[str, list[str]]]:
    """Suggest a `where` option that drops exactly the mask `rows`, by their cells in `keys`.

    Return a list of that one answer, or [] if it would drop other rows or need too many conditions.
    """
    cells = pd.Series(list(map(",".join, zip(*map(table.text, keys), strict=True))))
    texts = sorted(set(cells[rows]))
    if len(texts) > MOST_CONDITIONS or cells[~rows].isin(texts).any():
        return []
    return [narrowed(table, *(f"{','.join(keys)}!={text}" for text in texts))]


def condition_columns(table: Table, condition: str) -> list[str]:
    """The column of a condition, or those of one such as `year,week!=2009,53`."""
    return columns.named(table, condition.partition("=")[0].strip().removesuffix("!"))


def no_such_signal(table: Table, column: str, wanted: object) -> NoSuchSignal:
    return NoSuchSignal(
        f"{table.name} has no rows for {quoted(wanted)}: its column {quoted(column)} holds "
        f"{listed(map(quoted, table.labels(column)[1]), 10)}.",
        f"If one of those observes it, name that with --where '{column}=...'.",
        (narrowed(table, f"{column}={label}") for label in table.labels(column)[1] if label),
    )


def _matching(table: Table, condition: str) -> tuple[str, bool, np.ndarray]:
    name, equals, value = (part.strip() for part in condition.partition("="))
    if not equals or not name.rstrip("!"):
        raise HarnessError(
            f"--where {quoted(condition)} is no condition.",
            f"Write COLUMN=VALUE. The columns of {table.name} are: {listed(table.columns, 30)}.",
        )
    keys, negated = condition_columns(table, condition), name.endswith("!")
    if len(keys) > 1:
        return ",".join(keys), negated, _rows_with_all(table, keys, value, negated)
    column = keys[0]
    rows = _rows_with(table, column, [value])
    if not rows.any() and "," in value:
        parts = [_rows_with(table, column, [part.strip()]) for part in value.split(",")]
        rows = np.any(parts, axis=0) if all(map(np.any, parts)) else rows
    if not rows.any() and not negated:
        texts = table.labels(column)[1]
        error = unknown(f"value of {quoted(column)}:", value, texts, table.name)
        others = [other for other in table.options.where if other != condition]
        close = difflib.get_close_matches(value, texts)
        answers = ({"where": [*others, f"{column}={text}"]} for text in close)
        raise Unsettled(error.problem, error.hint, answers)
    return column, negated, rows


def _rows_with_all(table: Table, keys: list[str], value: str, negated: bool) -> np.ndarray:
    """The rows that have one value in each of several columns."""
    values = [part.strip() for part in value.split(",")]
    if len(values) != len(keys):
        raise HarnessError(
            f"--where names the columns {listed(keys)}, but gives them {quoted(value)}.",
            "Give one value for each column, as in --where year,week!=2009,53.",
        )
    pairs = zip(keys, values, strict=True)
    rows = np.all([_rows_with(table, key, [text]) for key, text in pairs], axis=0)
    # Such a condition picks out single observations, which then go missing from a series.
    if negated and rows.any():
        log.warning("%s: left out by --where, for %s %s.", table.place(rows), ",".join(keys), value)
    return rows


def _rows_with(table: Table, column: str, values: Sequence[str]) -> np.ndarray:
    """Mask the rows in which `column` has one of `values`.

    Spelling is compared loosely, and a code matches with or without its leading zeros.
    """
    codes, texts = table.labels(column)
    repairs = location_repairs(values, texts)
    wanted = {loosely(repairs.get(value, value)) for value in values}
    return np.array([loosely(text) in wanted for text in texts], bool)[codes]


def without_margins(table: Table, date: str) -> Table:
    """Drop a first row of units and a last row of totals, which spreadsheets often have."""
    codes, texts = table.labels(date)
    for position, kind in ((0, "units"), (-1, "totals")):
        if len(table) < 2 or any(map(str.isdigit, texts[codes[position]])):
            continue
        row = np.zeros(len(table), bool)
        row[position] = True
        record = table.take(row)
        cells = [plain_name(record.text(column)[0]) for column in table.columns]
        if kind == "units":
            is_margin = not any(cell[:1].isdigit() for cell in cells)
        else:
            is_margin = bool(names.TOTAL_ROWS & set(cells[:3]))
        if is_margin:
            log.warning("%s: left out as a row of %s.", table.place(row), kind)
            table = table.without(row, LeftOut.MARGIN)
    return table
