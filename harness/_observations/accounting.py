"""Building the `Ledger`, which says how a table was read and which options would repeat that."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from harness._observations import columns, measures
from harness._observations.calendar import DAYS
from harness._observations.expected import Expected
from harness._observations.gridding import Placed, Placement
from harness._observations.ledger import Ledger, Role, Withheld
from harness._observations.observations import Signal
from harness._observations.records import Records
from harness._observations.row_filters import condition_columns
from harness._observations.timing import NO_COLUMN
from harness._tables import dates
from harness._tables.left_out import LeftOut
from harness._tables.options import TableOptions


def draw_up(
    grid: Placement,
    placed: Mapping[str, Placed],
    facts: Iterable[str],
    withheld: Sequence[Withheld],
    expected: Expected,
) -> Ledger:
    """Build the ledger of a table that has been read.

    `facts` are the columns that describe the places, such as their populations.
    """
    records, table = grid.records, grid.records.table
    signals = {name: own.signal for name, own in placed.items() if own.signal}
    used, left_out = _rows(grid, placed)
    return Ledger(
        file=table.name,
        sheet=table.form.sheet,
        unused_sheets=table.form.other_sheets,
        used=used,
        left_out=dict(table.left_out + left_out),
        roles=_roles(records, signals, facts, expected),
        lost_signals={
            name: next(iter(own.left_out)) for name, own in placed.items() if not own.signal
        },
        withheld=tuple(withheld),
        periods=_periods(grid),
        settled=_settled(grid, signals),
        is_aggregate_guessed=not (table.options.aggregate or expected.target),
    )


def _rows(grid: Placement, placed: Mapping[str, Placed]) -> tuple[int, Counter[LeftOut]]:
    """Count the table's rows that were used, and those left out for each reason.

    A row is used if any signal uses it. Any other row counts under the first reason that applies.
    """
    records = grid.records
    is_open = np.ones(len(records.table), bool)

    def close(chosen: np.ndarray) -> int:
        before = np.count_nonzero(is_open)
        is_open[records.positions[chosen]] = False
        return int(before - np.count_nonzero(is_open))

    used = sum(close(own.used) for own in placed.values())
    left_out: Counter[LeftOut] = Counter()
    if is_open.any():
        left_out[LeftOut.NO_LOCATION] = close(np.asarray(records.locations == ""))
        for name, own in placed.items():
            for reason, chosen in own.left_out.items():
                left_out[reason] += close(chosen)
            off_grid = records.measures[name].rows & (grid.cells < 0)
            left_out[LeftOut.OTHER_PERIODS] += close(off_grid)
        if records.signal_column:
            codes, texts = records.table.labels(records.signal_column)
            labels = {measure.label for measure in records.measures.values()}
            is_other = np.array([text not in labels for text in texts])[codes]
            left_out[LeftOut.OTHER_SIGNAL] = close(is_other[records.positions])
    return used, left_out


def _roles(
    records: Records, signals: Mapping[str, Signal], facts: Iterable[str], expected: Expected
) -> dict[str, Role]:
    table = records.table
    conditions = (name for text in table.options.where for name in condition_columns(table, text))
    claims: dict[Role, Iterable[str | None]] = {
        Role.DATE: records.timing.columns,
        Role.LOCATION: [*records.places, *records.location_headers],
        Role.STRATUM: records.strata.values(),
        Role.VALUE: [records.measures[records.target].column],
        Role.SIGNAL: [records.signal_column],
        Role.RELEASE: records.release[:1] if records.release else (),
        Role.OTHER_SIGNAL: (records.measures[name].column for name in signals),
        Role.FACT: facts,
        Role.SELECTION: [*conditions, *columns.present(table, list(expected.keys))],
        Role.ROW_COUNTER: records.counters,
    }
    first_claim = {name: role for role in reversed(claims) for name in claims[role]}
    return {column: first_claim.get(column, Role.UNUSED) for column in table.columns}


def _periods(grid: Placement) -> str:
    timing = grid.records.timing
    if timing.is_numbered:
        return f"{timing.weeks.upper()} week numbers" if timing.weeks else "month numbers"
    if grid.calendar == DAYS:
        return ""
    return f"a {grid.calendar.unit}'s {'first' if grid.dated == 'start' else 'last'} day"


def _settled(grid: Placement, signals: Mapping[str, Signal]) -> TableOptions:
    """Return the table's options, with what the reader guessed filled in where they were unset."""
    records, table, timing = grid.records, grid.records.table, grid.records.timing
    target = records.measures[records.target]
    guesses = {
        "sheet": table.form.sheet,
        "location_column": ",".join(records.places),
        "as_of_column": records.release[0] if records.release else NO_COLUMN,
        "weeks": timing.weeks,
        "value_column": target.column if target.label else None,
    }
    if not timing.is_header:
        # If the table gives both ends of each period, only the first column is named. The reader
        # finds the other from it.
        has_both_ends = timing.starts is not None
        guesses["date_column"] = timing.columns[0] if has_both_ends else ",".join(timing.columns)
    if not timing.is_numbered:
        texts = timing.columns if timing.is_header else table.labels(timing.columns[0])[1]
        guesses["date_order"] = dates.evident_order(dates.readings(texts))
        if grid.calendar.period == "weekly" and timing.starts is None:
            guesses["dated"] = grid.dated
    if table.form.delimiter not in (",", None):
        guesses["decimal_mark"] = table.evident_mark
    if records.release and table.options.rows != "count":
        guesses["reports"] = "total"
    # --aggregate applies to every signal, so it can be filled in only if all are of one kind.
    kinds = {signal.kind for signal in signals.values()}
    if grid.calendar == DAYS and kinds in ({"new"}, {"level"}):
        guesses["aggregate"] = "sum" if kinds == {"new"} else "mean"
    if not measures.is_running_total(signals[records.target].values.to_numpy()):
        guesses["counts"] = "new"
    unset = {key: value for key, value in guesses.items() if getattr(table.options, key) is None}
    written = {key: value for key, value in unset.items() if value}
    return replace(table.options, target=records.target, **written)  # type: ignore[arg-type]
