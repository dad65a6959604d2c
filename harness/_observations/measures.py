"""A column of measurements: its numbers, its marks for missing ones, and what it measures."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from harness._base.advice import retry_with
from harness._base.errors import log
from harness._observations import columns, names
from harness._observations.ledger import Withheld
from harness._observations.observations import Kind, Unit
from harness._observations.records import Records
from harness._tables.options import Unsettled
from harness._tables.table import Table, is_number_type, plain_name, quoted

# Runs of nines, such as -999 or 999999, which agencies write for a missing value.
_SENTINELS = [sign * (10.0**digits - 1) for digits in range(3, 11) for sign in (-1, 1)]
# A run of nines marks a missing value if it is over this many times as large as any other value of
# its sign. The positive margin is wider: negative corrections are alike in size, but an outbreak
# can dwarf other weeks.
_NEGATIVE_MARGIN, _POSITIVE_MARGIN = 10, 50
_LARGEST_COMMON_NINES = 999
# These may mark a missing value too, but may as well be corrections, so they get only a warning.
_DOUBTFUL = (-1.0, -9.0, -88.0, -99.0)
_FEWEST_RISES = 5
# Running totals fall only at corrections; new counts fall about as often as they rise.
_MOST_FALLS = 0.05
_MOST_SMALL_FALLS = 0.25
# A column with more distinct texts than this holds words, and not marks for missing values.
_MOST_MARKS = 5


def read_values(table: Table, column: str, report: list[Withheld] | None) -> np.ndarray:
    """Return the column as floats, with NaN for missing values.

    Cells that are taken for withheld, such as `<5` or -999, are added to `report` with a warning.
    Doubtful cells get a warning too. If `report` is None, there are no warnings.
    """
    values, bad = table.try_numbers(column, "%")
    marks, told = table.options.missing, []
    if bad.any():
        withheld = bad & columns.suppressed(table, column)
        if (bad := bad & ~withheld).any():
            texts = sorted(set(table.text(column)[bad]))
            raise Unsettled(
                f"{table.first_of(column, bad)} is not a number.",
                "To read such cells as missing, name them with --missing.",
                [{"missing": [*marks, *texts]}] if len(texts) <= _MOST_MARKS else [],
            )
        cells = pd.Series(table.text(column)).str.casefold()
        told.append(withheld & ~cells.isin([mark.casefold() for mark in marks]).to_numpy())
    if marks:
        values[np.isin(values, pd.to_numeric(pd.Series(marks), errors="coerce"))] = np.nan
    if (infinite := np.isinf(values)).any():
        raise Unsettled(
            f"{table.place(infinite)}: column {quoted(column)} is infinite.",
            "To read such cells as missing, name them with --missing.",
            [{"missing": [*marks, *map(str, np.unique(values[infinite]))]}],
        )
    told.append(_sentinels(values))
    if (absent := np.any(told, axis=0)).any():
        values[absent] = np.nan
        if report is not None:
            cited = tuple(pd.unique(table.text(column)[absent]))
            report.append(Withheld(column, int(absent.sum()), cited))
            advice = "If that is right, name such cells with --missing to stop this warning."
            log.warning("%s: %s %s", table.place(absent), report[-1], advice)
    if report is not None:
        _warn_of_doubtful(table, column, values)
        _warn_of_mixed_signs(table, column, values)
    return values + 0.0  # no negative zero


def _sentinels(values: np.ndarray) -> np.ndarray:
    """Mask the runs of nines, such as -999999, that are too far from other values to be real."""
    found = np.zeros(len(values), bool)
    ends = np.fmin.reduce(values, initial=0), np.fmax.reduce(values, initial=0)
    for end in set(ends) & set(_SENTINELS):
        nines = np.isin(values, _SENTINELS) & (values * end > 0)
        reach = np.fmax.reduce(values[~nines] * np.sign(end), initial=0)
        found |= nines & (np.abs(values) > _largest_real(reach, is_negative=end < 0))
    return found


def _largest_real(reach: float, *, is_negative: bool) -> float:
    """Return the size above which a run of nines is taken to mark a missing value.

    `reach` is the size of the largest other value of the same sign.
    """
    if is_negative:
        return _NEGATIVE_MARGIN * reach
    if not reach:
        return np.inf  # there is nothing to compare it with
    return max(_POSITIVE_MARGIN * reach, _LARGEST_COMMON_NINES)


def _warn_of_doubtful(table: Table, column: str, values: np.ndarray) -> None:
    negative = values < 0
    marks = np.unique(values[negative])
    if len(marks) != 1 or marks[0] not in _DOUBTFUL:
        return
    may_be_corrections = marks[0] >= -9 and negative.sum() <= 2  # One or two small ones.
    if not may_be_corrections:
        log.warning(
            "%s is read as a number, and is its only negative one. If it marks a missing "
            "value:\n  %s",
            table.first_of(column, negative),
            retry_with(missing=[*table.options.missing, f"{marks[0]:g}"]),
        )


def _warn_of_mixed_signs(table: Table, column: str, values: np.ndarray) -> None:
    cells = table.raw(column)
    if cells.type != pa.string() or table.find(*names.SIGNALS):
        return
    signed = pc.match_substring(cells, "%").fill_null(False).to_numpy(zero_copy_only=False)
    if signed.any() and (bare := ~signed & (np.abs(values) > 0)).any():
        message = "%s has no percent sign, as others do. It is read as a percentage too."
        log.warning(message, table.first_of(column, bare))


def _descriptions(records: Records, name: str) -> list[str]:
    """What the table calls a signal, and any unit that its cells or a column give."""
    table, measure = records.table, records.measures[name]
    rows = records.positions[measure.rows][:200]
    found = [name, measure.label or "", measure.column or ""]
    if name == records.target or measure.label:
        for column in columns.present(table, names.UNITS):
            codes, texts = table.labels(column)
            found.append(texts[codes[rows[0]]])
    cells = table.raw(measure.column or table.columns[-1])
    if not is_number_type(cells.type):
        found += {"%" for cell in cells.take(rows).to_pylist() if "%" in str(cell)}
    return found


def measured(records: Records, name: str, is_daily: bool) -> tuple[Unit, Kind]:
    """Work out a signal's unit and kind, from what the table calls it and from --aggregate."""
    text, aggregate = " ".join(_descriptions(records, name)), records.table.options.aggregate
    measure = records.measures[name]
    found, plain = columns.words(text), plain_name(text)
    if names.PER_PERIOD.search(plain):
        found = [word for word in found if word != "per"]
    unit: Unit = "count"
    if any(map(names.SHARE_WORDS.fullmatch, found)):
        unit = "share"
    elif any(map(names.RATE_WORDS.fullmatch, found)) or names.PER_PEOPLE.search(plain):
        unit = "rate"
    elif any(map(names.RATE_OR_COUNT_WORDS.fullmatch, found)):
        unit = "rate" if (measure.values[measure.rows] % 1 > 0).any() else "count"
    own = plain_name(f"{measure.label or ''} {measure.column or ''}")
    is_trailing = names.TRAILING.search(own) and not names.DAILY_MEAN.search(own)
    if is_daily and is_trailing and not aggregate:
        return unit, "trailing"
    is_level = unit != "count" or any(map(names.LEVEL_WORDS.fullmatch, found))
    return unit, "level" if aggregate == "mean" or (is_level and not aggregate) else "new"


def is_running_total(grid: np.ndarray) -> bool | None:
    """Whether `grid` (periods x series) hardly ever falls; None if there are too few changes."""
    series, periods = np.nonzero(~np.isnan(grid.T))
    steps = np.diff(grid[periods, series])[np.diff(series) == 0]
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if rises >= _FEWEST_RISES and falls <= _MOST_FALLS * rises:
        return True
    if rises + falls < _FEWEST_RISES:
        return None
    # Small places are corrected often, but by little.
    fallen, risen = -steps[steps < 0].sum(), steps[steps > 0].sum()
    return bool(fallen <= _MOST_FALLS * risen and falls < _MOST_SMALL_FALLS * rises)
