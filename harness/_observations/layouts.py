"""Long and wide tables, each turned into records of a date, a series and its values."""

import difflib
from dataclasses import replace

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError, listed, log
from harness._base.options import no_effect
from harness._observations import columns, names, numbered, places, signals
from harness._observations.expected import Expected
from harness._observations.ledger import Withheld
from harness._observations.measures import read_values
from harness._observations.records import Measure, Records
from harness._observations.row_filters import without_margins
from harness._observations.timing import Timing, read_releases, read_timing, time_columns
from harness._tables.grouping import group_integers
from harness._tables.options import Unsettled
from harness._tables.reader import read_table
from harness._tables.table import Table, quoted

DEFAULT_TARGET = "value"
_LIKE_A_TYPO = 0.75
"""A header this similar to the target's name is a slip in that name, and not a location."""


def read_records(table: Table, expected: Expected, withheld: list[Withheld]) -> Records:
    """The table's records. Cells that are read as missing are added to `withheld`."""
    if not table.options.date_column and (headers := _timing_of_headers(table, expected)):
        return _dates_as_columns(table, headers, expected, withheld)
    dated_by = time_columns(table, expected)
    table = without_margins(table, dated_by[0])
    timing = read_timing(table, dated_by, expected)
    release = read_releases(table, timing, expected)
    strata = _strata(table, expected)
    taken = [*timing.columns, *strata.values()]
    if release:
        taken.append(release[0])
    others = [column for column in table.columns if column not in taken]
    wanted = columns.present(table, [table.options.value_column or table.options.target or ""])
    counters = _counters(table, others, wanted, expected)
    others = [column for column in others if column not in counters]
    if columns.are_said_to_be_locations(table):
        _refuse_options_for_long_tables(table)
        kind, where, wide = None, [], _columns_of_numbers(table, others)
    else:
        kind = signals.signal_column(table, others, expected)
        keys = [timing.days, *(table.labels(column)[0] for column in strata.values())]
        if release:
            keys.append(release[1])
        repeats = table.find(*names.CODES) or len(group_integers(keys)[1]) < len(table)
        unclaimed = [column for column in others if column not in (*wanted, kind)]
        # A target that names no column leaves the numbers to be places, beside any strata.
        if table.options.target and not (wanted or kind):
            unclaimed = [column for column in unclaimed if not columns.sounds_like_stratum(column)]
        where = places.choose_places(table, unclaimed, expected, bool(repeats))
        others = [column for column in others if column not in where]
        kind = None if kind in where else kind
        wide = [] if where or kind else _location_headers(table, others, expected)
    if wide:
        positions = np.tile(np.arange(len(table)), len(wide))
        codes = np.repeat(np.arange(len(wide)), len(table))
        locations = places.repaired(table, codes, wide, expected.locations)
        target = _name_for_cells(table, expected)
        measures = {target: _across(table, wide, withheld)}
        starts = None if timing.starts is None else timing.starts[positions]
        timing = replace(timing, days=timing.days[positions], starts=starts)
        if release:
            release = release[0], release[1][positions]
    else:
        positions = np.arange(len(table))
        locations = places.read_locations(table, where, expected.locations)
        target, measures = signals.read_measures(
            table, others, kind, expected, withheld, has_locations=bool(where)
        )
    records = Records(table, positions, timing, locations, where, strata, release, measures, target)
    kind = kind if measures[target].label else None
    return replace(records, signal_column=kind, location_headers=wide, counters=counters)


def _counters(table: Table, others: list[str], wanted: list[str], expected: Expected) -> list[str]:
    """The columns that number the rows, and so are neither a place nor a signal."""
    known = [column for column in others if column in expected.locations]
    kept = [*wanted, *known, *columns.present(table, names.VALUES)]
    unplaced = [
        column for column in others if not columns.is_called(column, [*names.CODES, *names.PLACES])
    ]
    counters = columns.row_counters(table, unplaced, kept)
    for column in counters:
        if not columns.is_row_number(column):
            log.info("%s: %s only counts the rows, so it is not read.", table.name, quoted(column))
    return counters


def _strata(table: Table, expected: Expected) -> dict[str, str]:
    found = {name: table.find(name) for name in expected.strata}
    strata = {
        name: column for name, column in found.items() if column and columns.written(table, column)
    }
    if given := table.options.series_column:
        strata |= {
            column: column
            for column in columns.named(table, given)
            if column not in strata.values()
        }
    for name in strata:
        if name in signals.KEYS:
            raise HarnessError(f"--series-column cannot be '{name}'.", "Name a column such as age.")
    return strata


def _name_for_cells(table: Table, expected: Expected) -> str:
    """Return the name to give the values of a wide table.

    Such a table does not say what its numbers are, so the target's name is taken on trust.
    """
    target, form = expected.target or table.options.target, table.form
    if target and form.is_one_of_several:
        raise Unsettled(
            f"{table.name} has several sheets, and nothing says which holds {quoted(target)}.",
            "Choose one with --sheet.",
            ({"sheet": title} for title in (form.sheet, *form.other_sheets)),
        )
    return target or DEFAULT_TARGET


def _across(table: Table, headers: list[str], withheld: list[Withheld]) -> Measure:
    return Measure(np.concatenate([read_values(table, header, withheld) for header in headers]))


def _refuse_options_for_long_tables(table: Table) -> None:
    reason = "with --location-column headers, each column holds the values of a location"
    if table.options.value_column:
        raise no_effect("--value-column", reason)
    if table.options.rows == "count":
        raise no_effect("--rows count", reason)


def _columns_of_numbers(table: Table, others: list[str]) -> list[str]:
    return [
        column
        for column in others
        if columns.holds_measurements(table, column)
        or (column in names.PLACES_LIKE_LABELS and columns.holds_numbers(table, column))
    ]


def _location_headers(table: Table, others: list[str], expected: Expected) -> list[str]:
    """The columns that are locations, in a table without a column of locations."""
    wanted = table.options.value_column or expected.target or table.options.target
    if table.options.rows == "count" or table.find(*([wanted] if wanted else names.VALUES)):
        return []
    numeric = _columns_of_numbers(table, others)
    if places.known_count(numeric, expected.locations):
        return numeric
    mistyped = wanted and difflib.get_close_matches(wanted, numeric, cutoff=_LIKE_A_TYPO)
    are_signals = any(
        columns.sounds_like_signal(column) or columns.is_called(column, names.SIGNALS)
        for column in numeric
    )
    if len(numeric) < 2 or mistyped or are_signals:
        return []
    log.info("%s: each column is read as a location: %s.", table.name, listed(numeric))
    return numeric


def _timing_of_headers(table: Table, expected: Expected) -> Timing | None:
    """The columns that are named by a date, a week or a month, with a day for each."""
    dated = columns.dated_columns(table)
    if dated and (len(dated) > 1 or not table.find(*names.DATES)):
        days = table.parse_dates(list(dated.values()), "header").astype("datetime64[D]")
        spoilt = [column for column, day in zip(dated, days, strict=True) if np.isnat(day)]
        spoilt += [
            column
            for column in table.columns
            if column not in dated and column[0].isdigit() and not any(map(str.isalpha, column))
        ]
        if spoilt:
            raise HarnessError(
                f"{table.name}: the column name {quoted(spoilt[0])} is not a date like the others.",
                "Write every date in one way, best as YYYY-MM-DD.",
            )
        return Timing(
            tuple(dated), days, "start" if table.options.dated == "start" else "end", is_header=True
        )
    headers = list(filter(numbered.is_period, table.columns))
    date_column = table.find(*names.DATES, *names.PERHAPS_DATES)
    if len(headers) < columns.FEWEST_PERIOD_HEADERS or date_column:
        return None
    periods = read_table(pd.DataFrame({"header": headers}), table.options)
    periods.name = table.name
    timing = read_timing(periods, ["header"], expected)
    return replace(timing, columns=tuple(headers), is_header=True)


def _dates_as_columns(
    table: Table, headers: Timing, expected: Expected, withheld: list[Withheld]
) -> Records:
    release, strata = read_releases(table, None, expected), _strata(table, expected)
    taken = {*headers.columns, *strata.values()}
    if release:
        taken.add(release[0])
    others = [column for column in table.columns if column not in taken]
    kind = signals.signal_column(table, others, expected)
    unclaimed = [column for column in others if column != kind]
    where = places.choose_places(table, unclaimed, expected, len(table) > 1)
    where = where or [column for column in others[:1] if column != kind]
    kind = None if kind in where else kind
    positions = np.tile(np.arange(len(table)), len(headers.columns))
    timing = replace(headers, days=np.repeat(headers.days, len(table)))
    locations = places.read_locations(table, where, expected.locations)[positions]
    if release:
        release = release[0], release[1][positions]
    whole = _across(table, list(headers.columns), withheld)
    if kind is None:
        target = _name_for_cells(table, expected)
        measures = {target: whole}
    else:
        target, measures = signals.by_label(table, kind, whole, expected)
    return Records(
        table, positions, timing, locations, where, strata, release, measures, target, kind
    )
