"""Which column of a table of observations is which."""

import numpy as np

from harness._base.errors import HarnessError, listed, log
from harness._tables import dates
from harness._tables.numbers import MISSING
from harness._tables.reader import UNNAMED
from harness._tables.table import Table, is_number_type, plain_name, quoted

_words = str.split

DATES = _words(
    "date target_end_date week_ending_date week_end_date week_ending week_end end_date "
    "time_value observation_date date_reported report_date date_rep submission_date ds "
    "timestamp datetime datum fecha"
)
# These may as well hold a week's number or a weekday, so their cells must look like dates.
_PERHAPS_DATES = ["data", "day", "week", "time", "period"]
RELEASES = ["as_of", "as_of_date", "issue", "issue_date", "release", "release_date", "vintage"]
CODES = _words(
    "location location_id location_code fips fips_code county_fips state_fips geoid geo_value "
    "geo_id area_code region_code unique_id combined_key"
)
# From the finest to the coarsest.
PLACES = _words(
    "location_name area_name place city municipality district admin2 county area jurisdiction "
    "state state_name province province_state admin1 region country country_region country_name "
    "entity"
)
_OTHER_CODES = ["iso_code", "country_code", "iso3", "iso2", "geo", "abbreviation", "code"]
SIGNALS = ["target", "signal", "variable", "indicator", "metric", "measure"]
VALUES = ["observation", "value", "oracle_value", "count", "y"]
POPULATIONS = ["population", "pop"]
# Numbers that label a record and measure nothing.
_LABELS = frozenset(
    map(
        plain_name,
        "id uid index year month week day epiweek mmwr_week mmwr_year lat latitude long lon "
        f"longitude code3 horizon {' '.join([*CODES, *_OTHER_CODES, *POPULATIONS])}".split(),
    )
)
_SIGNAL_WORDS = _words(
    "case death hospital admission tests positive count incidence confirmed value"
)
_SAMPLE = 200


def _share_of_dates(table: Table, column: str) -> float:
    texts = [text for text in table.labels(column)[1][:_SAMPLE] if text.lower() not in MISSING]
    return float(_are_dates(texts).mean()) if texts else 0.0


def _are_dates(texts: list[str]) -> np.ndarray:
    day, month = dates.readings(texts, serials=False).values()
    return ~(np.isnat(day) & np.isnat(month))


def dated_columns(table: Table) -> dict[str, str]:
    """Columns named by a date, with that date's text. R writes 1/22/20 as X1.22.20."""
    texts = [column.removeprefix("X") for column in table.columns]
    found = zip(table.columns, texts, _are_dates(texts), strict=True)
    dated = {column: text for column, text, is_date in found if is_date} or _day_counts(table)
    if dated and _share_of_dates(table, next(iter(dated))) == 1:
        raise HarnessError(
            f"{table.name} has no header: it starts with {listed(map(quoted, table.columns), 3)}.",
            "Add a first row that names the columns, such as date,location,cases.",
        )
    return dated


def _day_counts(table: Table) -> dict[str, str]:
    """Headers such as 45297, 45304, 45311: dates that lost their format in a spreadsheet."""
    counts = [column for column in table.columns if len(column) == 5 and column.isdecimal()]
    if len(counts) < 3 or set(np.diff(list(map(int, counts)))) not in ({1}, {7}):
        return {}
    # Location codes can be as regular, but they come with a column of dates.
    if table.find(*DATES) or _share_of_dates(table, table.columns[0]) > 0.5:
        return {}
    return {count: count for count in counts}


def release_column(table: Table) -> str | None:
    if table.options.as_of_column:
        return table.require(table.options.as_of_column)
    column = table.find(*RELEASES)
    chosen = table.find(table.options.date_column or "")
    return None if column == chosen else column


def date_column(table: Table, release: str | None) -> str:
    if table.options.date_column:
        return table.require(table.options.date_column)
    if column := table.find(*DATES):
        return column
    others = [column for column in table.columns if column != release]
    found = [column for column in others if _share_of_dates(table, column) > 0.5]
    usual = table.find(*_PERHAPS_DATES)
    if len(found) == 1 or usual in found:
        return usual if usual in found else found[0]
    problem = f"several columns of dates: {listed(found)}" if found else "no column of dates"
    raise HarnessError(
        f"{table.name} has {problem}.",
        f"Name the one to use with --date-column. The columns are: {listed(table.columns, 30)}.",
    )


def place_columns(table: Table) -> list[str]:
    """Every column with a usual name for locations, the likeliest first."""
    found = (table.find(name) for name in (*CODES, *PLACES, *_OTHER_CODES))
    return [c for c in dict.fromkeys(found) if c and any(table.labels(c)[1])]


def named_places(table: Table, given: str) -> list[str]:
    return [
        table.require(name.strip()) for name in ([given] if table.find(given) else given.split(","))
    ]


def unrecognised_place(table: Table, others: list[str]) -> str | None:
    """The one column of words that can tell apart the records of a date."""
    words = [c for c in others if not holds_numbers(table, c) and len(table.labels(c)[1]) > 1]
    if len(words) != 1:
        return None
    if not words[0].startswith(UNNAMED):
        log.info("%s: locations are read from the column %s.", table.name, quoted(words[0]))
    return words[0]


def holds_numbers(table: Table, column: str) -> bool:
    """Whether most of what is written in the column is numbers."""
    if is_number_type(table.raw(column).type):
        return True
    try:
        values, bad = table.try_numbers(column)
    except HarnessError:  # numbers, whose decimal mark is in doubt
        return True
    return not bad.any() or np.isfinite(values).sum() > bad.sum()


def may_be_location(column: str) -> bool:
    return column == "ID" or may_be_signal(column)  # Idaho, or Indonesia


def may_be_signal(column: str) -> bool:
    return plain_name(column) not in _LABELS and not column.lower().startswith("unnamed")


def sounds_like_signal(column: str) -> bool:
    name = plain_name(column).replace("county", "").replace("country", "")
    return any(word in name for word in _SIGNAL_WORDS)
