"""What a column holds, and what its name proposes."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from harness._base.errors import HarnessError, listed, log
from harness._observations import names
from harness._tables import dates
from harness._tables.numbers import MISSING
from harness._tables.reader import UNNAMED
from harness._tables.table import Table, is_number_type, plain_name, quoted

_NEVER_MEASURED = frozenset(map(plain_name, names.NEVER_MEASURED))
_DIGIT = re.compile(r"\d")
_CODE = re.compile(r"0\d+")
_SAMPLE = 200
# Fewer headers than this can look like a run of periods by chance.
FEWEST_PERIOD_HEADERS = 3
# With fewer rows than this, real counts can rise one by one by chance, as row numbers do.
_FEWEST_COUNTED = 6
# In the first column, fewer rows are enough, since that column seldom holds measurements.
_FEWEST_IN_MARGIN = 3
# A column numbers the rows if at least this share of its steps equal the steps in row number. It
# need not be all, since a counter may skip a deleted row or start again each year.
_MOST_STEPS = 0.8
# Identifiers that do not count up are padded to one width, of at least this many digits.
_SHORTEST_ID = 4


def words(name: str) -> list[str]:
    """Split a name into lower-case words: `ILI_weekStart2` gives ili, week, start and 2."""
    return re.findall(r"[^\W\d_]+|\d+|%", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def present(table: Table, wanted: Sequence[str]) -> list[str]:
    """The table's columns among `wanted`, in that order."""
    return [column for column in dict.fromkeys(map(table.find, wanted)) if column]


def named(table: Table, given: str) -> list[str]:
    """Return the columns that an option's value names, such as `year,week`. Each must exist."""
    parts = [given] if table.find(given) else given.split(",")
    return [table.require(part.strip()) for part in parts]


def are_said_to_be_locations(table: Table) -> bool:
    """Whether `--location-column headers` says that each column of numbers is a location."""
    return table.options.location_column == "headers" and not table.find("headers")


def is_called(column: str, usual: Sequence[str] | re.Pattern[str]) -> bool:
    """Whether a column's name is in the list `usual`, or matches it if `usual` is a pattern."""
    if isinstance(usual, re.Pattern):
        return bool(usual.search(plain_name(column)))
    return plain_name(column) in map(plain_name, usual)


def is_unnamed(column: str) -> bool:
    return column.lower().startswith("unnamed")


def sounds_like_signal(column: str) -> bool:
    return is_called(column, names.SIGNAL_WORDS)


def sounds_like_stratum(column: str) -> bool:
    return bool(set(words(column)) & names.STRATUM_WORDS)


def export_of(table: Table) -> names.Export | None:
    """The agency's export that the table is, going by its columns."""
    return next((export for export in names.EXPORTS if all(map(table.find, export.columns))), None)


def written(table: Table, column: str) -> list[str]:
    """Some of the column's distinct texts, without the marks for a missing value."""
    # Listing the whole of a long column of measurements would cost more than reading it.
    for part in (table.sample, table):
        if texts := [text for text in part.labels(column)[1] if text.lower() not in MISSING]:
            return texts[:_SAMPLE]
    return []


def holds_dates(table: Table, column: str) -> bool:
    """Whether most of the column's distinct texts are dates.

    A spreadsheet's day count, such as 45297, is a date only if the column's name suggests dates.
    """
    texts = written(table, column)
    serials = "date" in words(column) or is_called(column, names.BOUNDS)
    serials = serials or column in present(table, names.PERHAPS_RELEASES)
    return bool(_are_dates(texts[:5], serials).any() and _are_dates(texts, serials).mean() > 0.5)


def _are_dates(texts: list[str], serials: bool = False) -> np.ndarray:
    day, month = dates.readings(texts, serials=serials).values()
    return ~(np.isnat(day) & np.isnat(month))


def dated_columns(table: Table) -> dict[str, str]:
    """Columns named by a date, with that date's text. R writes 1/22/20 as X1.22.20."""
    texts = [column.removeprefix("X") for column in table.columns]
    found = zip(table.columns, texts, _are_dates(texts), strict=True)
    dated = {column: text for column, text, is_date in found if is_date} or _day_counts(table)
    if dated and holds_dates(table, next(iter(dated))):
        raise HarnessError(
            f"{table.name} has no header: it starts with {listed(map(quoted, table.columns), 3)}.",
            "Add a first row that names the columns, such as date,location,cases.",
        )
    return dated


def _day_counts(table: Table) -> dict[str, str]:
    """Headers such as 45297, 45304, 45311: dates that lost their format in a spreadsheet."""
    counts = [column for column in table.columns if len(column) == 5 and column.isdecimal()]
    steps = set(np.diff([int(count) for count in counts]))
    are_days_or_weeks = steps in ({1}, {7})
    if len(counts) < FEWEST_PERIOD_HEADERS or not are_days_or_weeks:
        return {}
    # Location codes can be as regular, but they come with a column of dates.
    if table.find(*names.DATES) or holds_dates(table, table.columns[0]):
        return {}
    return {count: count for count in counts}


def unrecognised_place(table: Table, others: list[str]) -> str | None:
    """Guess the column of locations, in a table where none has a usual name for that.

    It is the only column of `others` with varying words or codes. One that sounds like a stratum is
    taken only as a last resort. Return None if there is no such column, or there are several.
    """
    texts = [
        column
        for column in others
        if not holds_numbers(table, column) or _holds_codes(table, column)
    ]
    texts = [
        column
        for column in texts
        if len(table.labels(column)[1]) > 1 and not holds_dates(table, column)
    ]
    texts = [column for column in texts if not sounds_like_stratum(column)] or texts
    if len(texts) != 1:
        return None
    if not texts[0].startswith(UNNAMED):
        log.info("%s: locations are read from the column %s.", table.name, quoted(texts[0]))
    return texts[0]


def holds_numbers(table: Table, column: str) -> bool:
    """Whether most of what is written in the column, suppressed cells aside, is numbers."""
    if column not in table.are_numbers:
        table.are_numbers[column] = _holds_numbers(table, column)
    return table.are_numbers[column]


def _holds_numbers(table: Table, column: str) -> bool:
    if is_number_type(table.raw(column).type):
        return True
    texts = written(table.sample, column)
    if texts and not _DIGIT.search("".join(texts)) and not suppressed(table.sample, column).any():
        return False  # the usual case for words, and much quicker than trying to read numbers
    if table.sample is not table and texts:
        if holds_numbers(table.sample, column):
            return True
        if not suppressed(table.sample, column).any():
            return False
    try:
        values, bad = table.try_numbers(column, "%")
    except HarnessError:  # numbers, whose decimal mark is in doubt
        return True
    if not bad.any() or np.isfinite(values).sum() > bad.sum():
        return True
    return bool(np.isfinite(values).any() and not (bad & ~suppressed(table, column)).any())


def suppressed(table: Table, column: str) -> np.ndarray:
    """The cells in which an agency has withheld a number, or that `--missing` names."""
    codes, texts = table.labels(column)
    marks = {mark.casefold() for mark in table.options.missing}
    folded = map(str.casefold, texts)
    is_mark = [text in marks or bool(names.SUPPRESSED.fullmatch(text)) for text in folded]
    return np.array(is_mark)[codes]


def _holds_codes(table: Table, column: str) -> bool:
    """Whether it repeats a few numbers with leading zeros, such as 01, as no measurement does."""
    if is_number_type(table.raw(column).type) or plain_name(column) in _NEVER_MEASURED:
        return False
    texts = written(table, column)
    is_padded = any(map(_CODE.fullmatch, texts))
    return is_padded and len(texts) <= len(table) / 2 and not sounds_like_signal(column)


def holds_decimals(table: Table, column: str) -> bool:
    """Whether the column has numbers with fractions, which must be measurements and not labels."""
    return holds_numbers(table, column) and bool((_sampled_numbers(table, column) % 1 > 0).any())


def holds_measurements(table: Table, column: str) -> bool:
    """Whether the column holds numbers that may be a signal.

    A column that is named like a label, such as `indicator` or `area_code`, needs further evidence,
    such as fractions.
    """
    if plain_name(column) in _NEVER_MEASURED or is_unnamed(column):
        return False
    if not holds_numbers(table, column) or _holds_codes(table, column):
        return False
    if is_called(column, names.SIGNALS):
        return len(written(table, column)) > 1 and not table.find(*names.VALUES)
    if _ends_with(column, names.CODE_WORDS):
        return sounds_like_signal(column) or holds_decimals(table, column)
    return True


def holds_labels(table: Table, column: str) -> bool:
    """Whether it describes its rows, in words or in codes, and measures nothing."""
    if not holds_numbers(table, column):
        return True
    is_label = sounds_like_stratum(column) or not holds_measurements(table, column)
    return is_label and not holds_decimals(table, column)


def may_hold_values(table: Table, column: str) -> bool:
    """Whether its numbers could be the values, if no column plainly holds measurements."""
    return plain_name(column) not in _NEVER_MEASURED and holds_numbers(table, column)


def row_counters(table: Table, others: list[str], wanted: Collection[str]) -> list[str]:
    """Return the columns of `others` that only number the rows. None of `wanted` is among them."""
    numeric = [column for column in others if column not in wanted and holds_numbers(table, column)]
    counters = [column for column in numeric if _is_identifier(table, column)]
    rest = [
        column for column in numeric if column not in counters and holds_measurements(table, column)
    ]
    counting = [
        column for column in rest if not sounds_like_signal(column) and _counts_up(table, column)
    ]
    counting += [
        column for column in rest if column not in counting and _numbers_from_margin(table, column)
    ]
    # Something must be left to be the values.
    if len(counting) < len(rest) or set(wanted) & set(others):
        counters += counting
    return counters


def is_row_number(column: str) -> bool:
    """Whether the column has a name that R or pandas gives to row numbers, such as `X`."""
    return is_unnamed(column) or is_called(column, names.ROW_NUMBERS)


def _is_identifier(table: Table, column: str) -> bool:
    """Whether a column that is named like an id or a row number also behaves like one."""
    if not (is_row_number(column) or _ends_with(column, names.ID_WORDS)):
        return False
    is_first, numbers = column == table.columns[0], _sampled_numbers(table, column)
    if is_row_number(column):
        return is_first or bool((np.diff(table.try_numbers(column)[0]) == 1).all())
    if len(np.unique(numbers)) < len(numbers) or holds_decimals(table, column):
        return False
    if is_first or len(numbers) < _FEWEST_COUNTED:
        return is_first
    widths = set(map(len, written(table, column)))
    is_padded = len(widths) == 1 and min(widths) >= _SHORTEST_ID
    return _counts_up(table, column) or (is_padded and column not in names.PLACES_LIKE_LABELS)


def _counts_up(table: Table, column: str) -> bool:
    """Whether its numbers keep step with the rows, or would if the rows were sorted by them."""
    numbers = _sampled_numbers(table, column, keep_missing=True)
    if len(numbers) < _FEWEST_COUNTED:
        return False
    steps, rows = np.diff(numbers), np.diff(table.sample.rows)
    if max((steps == rows).mean(), (steps == -rows).mean()) >= _MOST_STEPS:
        return True
    # The numbers are all different, and leave no gap between the lowest and the highest.
    return len(np.unique(numbers)) == len(table) == np.ptp(numbers) + 1


def _numbers_from_margin(table: Table, column: str) -> bool:
    """Whether this is the first column, and its whole numbers rise evenly or with few gaps.

    Such a column probably numbers the rows, since measurements seldom come first.
    """
    if column != table.columns[0] or len(table) < _FEWEST_IN_MARGIN:
        return False
    numbers = _sampled_numbers(table, column, keep_missing=True)
    if len(numbers) < _FEWEST_IN_MARGIN or (numbers % 1 != 0).any():
        return False
    steps = np.diff(numbers) / np.diff(table.sample.rows)
    return bool(steps.min() > 0 and (steps.min() == steps.max() or steps.mean() < 2))


def _ends_with(column: str, last_words: Collection[str]) -> bool:
    return any(word in last_words for word in words(column)[-1:])


def _sampled_numbers(table: Table, column: str, *, keep_missing: bool = False) -> np.ndarray:
    try:
        numbers = table.sample.try_numbers(column, "%")[0]
    except HarnessError:  # the decimal mark is in doubt, which matters only if it is read
        return np.array([])
    is_number = np.isfinite(numbers)
    return np.where(is_number, numbers, np.nan) if keep_missing else numbers[is_number]
