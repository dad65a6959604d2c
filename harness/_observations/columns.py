"""The usual names of columns, and what a column's name or cells say of its role."""

import re

import numpy as np

from harness._base.errors import HarnessError, listed, log
from harness._tables import dates
from harness._tables.numbers import MISSING
from harness._tables.reader import UNNAMED
from harness._tables.table import Table, is_number_type, plain_name, quoted

_words = str.split

DATES = _words(
    "date target_end_date truth_date target_date week_ending_date week_end_date week_ending "
    "week_end end_date time_value observation_date submission_date ds timestamp datetime datum "
    "fecha"
)
# These may as well hold a week's number or a weekday, so their cells must look like dates.
PERHAPS_DATES = _words("data day week month time period reference_date")
RELEASES = _words("as_of as_of_date release_date issue_date issue release vintage")
# These date the observation itself where nothing else does.
REPORT_DATES = _words("date_reported report_date date_rep reporting_date date_of_report")
# These often stamp a whole download, so their dates must behave as releases do.
PERHAPS_RELEASES = REPORT_DATES + _words(
    "version data_version version_date snapshot snapshot_date published published_date "
    "date_published publication_date pub_date data_as_of date_updated last_updated updated "
    "updated_at update_date extract_date revision_date datenstand"
)
CODES = _words(
    "location location_id location_code fips fips_code county_fips state_fips geoid geo_value "
    "geo_id area_code region_code unique_id combined_key"
)
# From the finest to the coarsest.
PLACES = _words(
    "location_name area_name place city municipality borough district admin2 adm_2_name county "
    "area jurisdiction geographic_aggregation geography geo_name reporting_area state state_name "
    "province province_state admin1 adm_1_name bundesland adm_0_name country_area_territory "
    "region region_name country country_region country_name entity"
)
OTHER_CODES = _words("iso_code country_code iso3 iso2 geo abbreviation code")
SIGNALS = _words("target target_variable signal variable indicator metric measure")
VALUES = _words(
    "observation value oracle_value observed true_value truth metric_value obs_value count y"
)
POPULATIONS = ["population", "pop"]
# Where a record came from, which does not make it another observation.
PROVENANCE = _words("source data_source status note notes comment comments url")
_LABELS = frozenset(
    map(plain_name, [*CODES, *OTHER_CODES, *POPULATIONS, *RELEASES, *SIGNALS])
) | frozenset(
    _words(
        "id uid index year month week day epiweek epiyear mmwrweek mmwryear isoweek isoyear "
        "yearweek weeknumber seasonweek lat latitude long lon longitude code3 horizon "
        "age sex"
    )
)
_SIGNAL_WORDS = _words(
    "case death hospital admission tests positive count incidence confirmed value"
)
_BOUNDS = re.compile(r"(week|month|period)?(start|begin|commenc|end)(n?ing)?(date)?")
_SAMPLE = 200


def words(name: str) -> list[str]:
    """`ILI_weekStart2` as ili, week, start, 2."""
    return re.findall(r"[^\W\d_]+|\d+|%", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def written(table: Table, column: str) -> list[str]:
    """Some of the column's distinct texts, without the marks for a missing value."""
    # Listing the whole of a long column of measurements would cost more than reading it.
    for part in (table.sample, table):
        if texts := [text for text in part.labels(column)[1] if text.lower() not in MISSING]:
            return texts[:_SAMPLE]
    return []


def holds_dates(table: Table, column: str) -> bool:
    """A spreadsheet's day counts pass only under a name that is plainly a date's."""
    texts = written(table, column)
    serials = "date" in words(column) or bool(_BOUNDS.fullmatch(plain_name(column)))
    serials = serials or column in present(table, PERHAPS_RELEASES)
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
    if len(counts) < 3 or set(np.diff(list(map(int, counts)))) not in ({1}, {7}):
        return {}
    # Location codes can be as regular, but they come with a column of dates.
    if table.find(*DATES) or holds_dates(table, table.columns[0]):
        return {}
    return {count: count for count in counts}


def present(table: Table, names: list[str]) -> list[str]:
    """The table's columns among `names`, in that order."""
    return [column for column in dict.fromkeys(map(table.find, names)) if column]


def named(table: Table, given: str) -> list[str]:
    """The columns of an option that takes several, joined with commas."""
    return [
        table.require(name.strip()) for name in ([given] if table.find(given) else given.split(","))
    ]


def unrecognised_place(table: Table, others: list[str]) -> str | None:
    """The one column of words that can tell apart the records of a date."""
    texts = [c for c in others if not holds_numbers(table, c) and len(table.labels(c)[1]) > 1]
    texts = [column for column in texts if not holds_dates(table, column)]
    if len(texts) != 1:
        return None
    if not texts[0].startswith(UNNAMED):
        log.info("%s: locations are read from the column %s.", table.name, quoted(texts[0]))
    return texts[0]


def holds_numbers(table: Table, column: str) -> bool:
    """Whether most of what is written in the column, suppressed cells aside, is numbers."""
    if is_number_type(table.raw(column).type):
        return True
    if table.sample is not table and written(table.sample, column):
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


_SUPPRESSED = re.compile(
    r"[<>\u2264\u2265]=?\s*[\d.,]+\s*%?|[*\u2020\u2021#^~?]+|x+|s|:|\.{3}|\u2026|-{3}|[\[(][a-z][])]"
    r"|n[./]?[adrs]\.?|(data )?(suppressed|masked|redacted|withheld|censored|missing|unknown"
    r"|unavailable|insufficient( data)?|not (available|reported|applicable)|no data)"
)


def suppressed(table: Table, column: str) -> np.ndarray:
    """The cells in which an agency has withheld a number, or that `--missing` names."""
    codes, texts = table.labels(column)
    marks = {mark.casefold() for mark in table.options.missing}
    folded = map(str.casefold, texts)
    return np.array([it in marks or bool(_SUPPRESSED.fullmatch(it)) for it in folded])[codes]


def counts_rows(table: Table, column: str) -> bool:
    """Whether the column is the row numbers that R or pandas wrote."""
    if plain_name(column) not in ("x", "x1", "v1", "1", "index") and not is_unnamed(column):
        return False
    if not holds_numbers(table, column):
        return False
    numbers = table.try_numbers(column)[0]
    return column == table.columns[0] or bool((np.diff(numbers) == 1).all())


def is_unnamed(column: str) -> bool:
    return column.lower().startswith("unnamed")


def may_be_location(column: str) -> bool:
    return column == "ID" or may_be_signal(column)  # Idaho, or Indonesia


def may_be_signal(column: str) -> bool:
    """False for numbers that label a record and measure nothing."""
    parts = words(column)
    is_code = len(parts) > 1 and parts[-1] in ("id", "code", "fips", "insee")
    return not (plain_name(column) in _LABELS or is_code or is_unnamed(column))


def sounds_like_signal(column: str) -> bool:
    name = plain_name(column).replace("county", "").replace("country", "")
    return any(word in name for word in _SIGNAL_WORDS)


def sounds_like_stratum(column: str) -> bool:
    strata = "age agegroup agecat altersgruppe sex gender race ethnicity stratum pathogen subtype"
    return bool(set(words(column)) & set(strata.split()))
