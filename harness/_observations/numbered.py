"""Weeks and months that a table gives by number: `2024-W05`, `202405`, or a year and a week."""

import re
from dataclasses import dataclass

import numpy as np

from harness._base.errors import HarnessError, log
from harness._observations import columns
from harness._observations.calendar import MONTHS, WEEK_SYSTEMS, Calendar, week_ends
from harness._tables import dates
from harness._tables.options import Unsettled
from harness._tables.table import Table, plain_name, quoted

_YEAR = r"(?P<year>(?:1[89]|2[01])\d\d)"
_MARK = r"(?P<mark>w|wk|week|ew|epiweek|kw|s|se|m|month)"
_GAP = r"[-_/., ]*"
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}{_GAP}{_MARK}{_GAP}(?P<number>\d\d?)",
        rf"{_MARK}{_GAP}(?P<number>\d\d?)(?:[-_/., ]+| of ){_YEAR}",
        rf"{_YEAR}(?P<number>\d\d)(?:\.0+)?",
        rf"{_YEAR}[-_/ ](?P<number>\d\d?)",
        rf"{_YEAR}\.(?P<number>\d\d)",
        rf"(?P<number>\d\d?)[-_/. ]{_YEAR}",
        rf"(?P<name>[a-z]{{3,9}}){_GAP}{_YEAR}",
        rf"{_YEAR}{_GAP}(?P<name>[a-z]{{3,9}})",
        r"(?P<name>[a-z]{3})-(?P<year>\d\d)",
    )
]
_WEEK_WORDS = re.compile(r"week|woche|semaine|semana|settimana|^(?:epi)?wk|^[ek]w$|^se$")
_MONTH_WORDS = re.compile(r"month|monat|mois$|^mes$|mese$")
_YEAR_WORDS = re.compile(r"year$|jahr$|^ann[eé]e$|^a[nñ]n?o$|^yr$")
_SYSTEM_WORDS = {
    "mmwr": re.compile(r"mmwr|cdcweek|^epi(week|wk|year)|epidemiol|^timevalue$|^issue$"),
    "iso": re.compile(r"^iso|isoweek|woche|^kw$|semaine"),
}
# Exports that number their weeks without saying how, by the columns that mark them.
_EXPORTS = {"mmwr": ("region_type", "region", "year", "week"), "iso": ("week", "geo_insee")}
_SEASON = re.compile(r"(\d{4})[-/_ \u2013]+(?:\d\d)?\d\d")
_SEASON_STARTS = (27, 40)  # the earliest and the latest week in use


@dataclass(frozen=True)
class Numbered:
    """Each record's year and its week or month; 0 where a cell holds no such thing."""

    table: Table
    columns: tuple[str, ...]
    years: np.ndarray
    numbers: np.ndarray
    is_weekly: bool
    iso_notation: bool = False

    def periods(self, expected: Calendar | None) -> tuple[Calendar, np.ndarray, str]:
        """The calendar, each record's last day, and the name of the numbering."""
        if self.is_weekly:
            system = self._system(expected)
            calendar, name = WEEK_SYSTEMS[system], f"{system.upper()} week"
            ends = week_ends(self.years, self.numbers, system)
            bad = np.isnat(ends)
        else:
            calendar, name = MONTHS, "month"
            ends = MONTHS.last_days((self.years - 1970) * 12 + self.numbers - 1)
            bad = (self.numbers < 1) | (self.numbers > 12)
        if (bad := bad | (self.years == 0)).any():
            column = self.columns[0 if self.years[bad][0] == 0 else -1]
            year = f" of {self.years[bad][0]}" if self.years[bad][0] else ""
            cell = self.table.text(column)[bad.argmax()]
            raise Unsettled(
                f"{self.table.first_of(column, bad)} is no {name}{year}.",
                "Check --weeks and --date-column, or leave it out with --where.",
                [{"weeks": other} for other in WEEK_SYSTEMS if self.is_weekly and other != system]
                or [{"where": [*self.table.options.where, f"{column}!={cell}"]}],
            )
        return calendar, ends, name

    def _system(self, expected: Calendar | None) -> str:
        table = self.table
        if table.options.weeks:
            return table.options.weeks
        system, reason = self._evident_system(expected)
        where = f"{table.name}: the weeks in {' and '.join(map(quoted, self.columns))}"
        if system is None:
            raise Unsettled(
                f"{where} may be MMWR weeks (Sunday to Saturday, as in the Americas) or ISO weeks "
                "(Monday to Sunday), and nothing in the table says which.",
                "Set --weeks mmwr or --weeks iso.",
                ({"weeks": name} for name in WEEK_SYSTEMS),
            )
        log.info("%s are read as %s weeks, %s.", where, system.upper(), reason)
        return system

    def _evident_system(self, expected: Calendar | None) -> tuple[str | None, str]:
        long_years = np.unique(self.years[self.numbers == 53])
        possible = [s for s in WEEK_SYSTEMS if not np.isnat(week_ends(long_years, 53, s)).any()]
        if len(possible) == 1:
            return possible[0], "since only those have its weeks 53"
        for named in filter(None, map(system_named, self.columns)):
            return named, "by that name"
        if self.iso_notation:
            return "iso", "since they are written that way"
        for system, names in _EXPORTS.items():
            if all(map(self.table.find, names)):
                return system, "as in all exports with these columns"
        for system, calendar in WEEK_SYSTEMS.items():
            if calendar == expected:
                return system, f"to match {calendar}"
        short = np.intersect1d(self.years[self.numbers == 52], self.years[self.numbers == 1] - 1)
        short = np.setdiff1d(short, long_years)
        whole = [s for s in WEEK_SYSTEMS if np.isnat(week_ends(short, 53, s)).all()]
        return (whole[0] if len(whole) == 1 else None), "since the others would skip a week 53"


def find(table: Table, others: list[str]) -> Numbered | None:
    """The first column of numbered periods, or else a column of years with one of numbers."""
    singles = [found for column in others if (found := in_one_column(table, column))]
    if singles:
        return max(singles, key=lambda found: found.is_weekly)
    years = [column for column in others if _YEAR_WORDS.search(plain_name(column))]
    years += [c for c in columns.present(table, ["season", "saison"]) if c in others]
    for pattern in (_WEEK_WORDS, _MONTH_WORDS):
        for column in others:
            if years and pattern.search(plain_name(column)) and holds_numbers(table, column):
                stem = plain_name(column)[:3]  # MMWR_WEEK goes with MMWR_YEAR
                year = max(years, key=lambda name: plain_name(name).startswith(stem))
                return in_two_columns(table, year, column)
    return None


def holds_numbers(table: Table, column: str) -> bool:
    """Whether the column holds weeks or months without their year."""
    numbers = [_number(text) for text in columns.written(table, column)]
    return sum(1 <= number <= 53 for number in numbers) > len(numbers) / 2


def is_period(text: str) -> bool:
    return 1 <= _year_and_number(text)[1] <= 53


def system_named(column: str) -> str | None:
    found = (system for system, words in _SYSTEM_WORDS.items() if words.search(plain_name(column)))
    return next(found, None)


def names_weeks(column: str) -> bool:
    return bool(_WEEK_WORDS.search(plain_name(column)))


def in_one_column(table: Table, column: str, *, chosen: bool = False) -> Numbered | None:
    """Bare digits count only in a column that is `chosen`, or named after weeks or months."""
    name = plain_name(column)
    matches = [_match(text) for text in columns.written(table, column)[:20]]
    found = [match for match in matches if match]
    if len(found) * 2 <= len(matches) or "season" in name:
        return None
    marks = {match.get("mark", "m" if "name" in match else "") for match in found}
    weekly = names_weeks(column) or name in ("timevalue", "issue")
    monthly = bool(_MONTH_WORDS.search(name))
    if not (chosen or weekly or monthly or any(marks) or name in columns.PERHAPS_DATES):
        return None
    codes, texts = table.labels(column)
    years, numbers = np.array([_year_and_number(text) for text in texts]).T
    if any(marks):
        weekly = not marks & {"m", "month"}
    elif not (weekly or monthly):
        weekly = bool(table.options.weeks or (numbers > 12).mean() > 0.2)
    notation = any(re.fullmatch(r"\d{4}-?W\d\d?", text, re.IGNORECASE) for text in texts[:20])
    return Numbered(table, (column,), years[codes], numbers[codes], weekly, notation)


def in_two_columns(table: Table, year: str, number: str) -> Numbered:
    if holds_numbers(table, year) and not holds_numbers(table, number):
        year, number = number, year
    numbers = cell_numbers(table, number)
    named_months = any(_month(text.lower()) for text in columns.written(table, number)[:5])
    weekly = not (_MONTH_WORDS.search(plain_name(number)) or named_months)
    years = cell_numbers(table, year)
    codes, texts = table.labels(year)
    if any(seasons := [_SEASON.fullmatch(text) for text in texts]):
        years = np.array([int(season[1]) if season else 0 for season in seasons])[codes]
        years += (years > 0) & (numbers < _season_start(table, year, years, numbers, weekly))
    years = np.where((years >= dates.FIRST_YEAR) & (years <= dates.LAST_YEAR), years, 0)
    return Numbered(table, (year, number), years, numbers, weekly)


def cell_numbers(table: Table, column: str) -> np.ndarray:
    codes, texts = table.labels(column)
    return np.array(list(map(_number, texts)))[codes]


def _season_start(
    table: Table, column: str, years: np.ndarray, numbers: np.ndarray, weekly: bool
) -> int:
    """The first week of a season such as 2023/24; earlier numbers fall in its second year."""
    earliest, latest = _SEASON_STARTS
    if weekly and not ((numbers >= earliest) & (numbers < latest)).any():
        return latest
    turns = np.flatnonzero(np.diff(years) == 1)
    starts = np.unique(numbers[turns + 1][numbers[turns + 1] == numbers[turns] + 1])
    if len(starts) == 1 and starts[0] > 1:
        return int(starts[0])
    raise HarnessError(
        f"{table.name}: nothing shows when the seasons in {quoted(column)} begin.",
        "Name a column of dates, or of calendar years and weeks, with --date-column.",
    )


def _match(text: str) -> dict[str, str] | None:
    for spelling in _SPELLINGS if len(text) < 30 else ():
        if (match := spelling.fullmatch(text.lower())) and _month(
            match.groupdict().get("name", "may")
        ):
            return match.groupdict()
    return None


def _year_and_number(text: str) -> tuple[int, int]:
    if (match := _match(text)) is None:
        return 0, 0
    year = int(match["year"])
    year += 0 if year > 99 else 2000 if year < 69 else 1900
    return year, _month(match["name"]) if "name" in match else int(match["number"])


def _month(name: str) -> int:
    months = enumerate(dates.MONTHS, 1)
    return next((number for number, month in months if len(name) > 2 and month.startswith(name)), 0)


def _number(text: str) -> int:
    match = re.fullmatch(rf"(?:{_MARK}{_GAP})?(?P<number>\d{{1,4}})(?:\.0+)?", text.lower())
    return int(match["number"]) if match else _month(text.lower())
