"""Weeks and months that a table gives by number: `2024-W05`, `202405`, or a year and a week."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from harness._base.errors import HarnessError, log
from harness._observations import columns, names, order
from harness._observations.calendar import MONTHS, WEEK_SYSTEMS, Calendar, week_ends, week_numbers
from harness._observations.row_filters import leaving_out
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
_EXPONENT = re.compile(r"\d(?:\.\d+)?e\+?\d\d?", re.IGNORECASE)  # a spreadsheet's 2.024E+03
_SEASON = re.compile(r"(\d{4})[-/_ \u2013]+(?:\d\d)?\d\d")
_SEASON_STARTS = (27, 40)  # the earliest and the latest week in which seasons begin
# A gap of at least this many weeks or months, between the numbers that a table has, is taken for
# the pause between two seasons.
_WEEKS_PAUSE, _MONTHS_PAUSE = 4, 2
# Numbers are weeks if more than this share are over 12. Fewer may be slips in a column of months.
_SHARE_PAST_DECEMBER = 0.2
_LONGEST_TEXT = 29  # No way of writing a numbered period takes more characters.
AS_WRITTEN = "as-written"
_SEASON_YEARS = ("season-start", "season-end")
_YEARS_HINT = (
    "Set --years season-start if a season such as 2023/24 is called 2023, --years season-end if "
    "it is called 2024, or --years as-written if the years are right."
)


@dataclass(frozen=True)
class Numbered:
    """Each record's year and its week or month; 0 where a cell holds no such thing.

    Attributes:
        iso_notation: whether the weeks are written like 2024-W05.
        are_seasons: whether the table gives seasons such as 2023/24. `years` then has the first
            year.
    """

    table: Table
    columns: tuple[str, ...]
    years: np.ndarray
    numbers: np.ndarray
    is_weekly: bool
    iso_notation: bool = False
    are_seasons: bool = False

    def as_written(self, expected: Calendar | None) -> np.ndarray:
        """The last day of each record's period, with its year taken as written and not checked."""
        return self._last_days(self._system(expected))

    def observed(self, expected: Calendar | None) -> tuple[Calendar, np.ndarray, str | None]:
        """Return the calendar, the last day of each record's period, and the week system.

        The week system is None for months. The years are checked against the order of the rows.
        """
        table, given = self.table, self.table.options.years
        is_open = not (given or self.are_seasons)
        is_called_season = columns.is_called(self.columns[0], names.SEASONS)
        periods = self._in_calendar_years()
        system = periods._system(expected)
        if system and is_open and not is_called_season:
            periods = periods._in_own_years(system)
        ends = periods._last_days(system)
        if given != AS_WRITTEN and (jumps := order.year_jumps(table, self.columns, ends)).any():
            answers = self._as_seasons() or leaving_out(table, self.columns, jumps)
            raise Unsettled(
                f"{table.place(jumps)}: the periods are in order, but here they jump by a year, "
                f"to {ends[jumps][0]}.",
                _YEARS_HINT,
                [*answers, {"years": AS_WRITTEN}],
            )
        # A season that runs over New Year has its pause in the middle of the numbers.
        if is_open and is_called_season and self._after_pause():
            raise Unsettled(
                f"{table.name}: each season in {quoted(self.columns[0])} is named by one year, "
                "but seems to run into another.",
                _YEARS_HINT,
                ({"years": choice} for choice in (*_SEASON_YEARS, AS_WRITTEN)),
            )
        return WEEK_SYSTEMS[system] if system else MONTHS, ends, system

    def lags(self, days: np.ndarray) -> np.ndarray:
        """Count the weeks or months from each record's period to its date in `days`.

        Weeks are counted in whichever system gives the smaller lag. Years are ignored, since they
        may be those of seasons.
        """
        if not self.is_weekly:
            return (MONTHS.numbers(days) + 1 - self.numbers) % 12
        lags = [(week_numbers(days, system) - self.numbers) % 52 for system in WEEK_SYSTEMS]
        return np.min(lags, axis=0)

    def _in_calendar_years(self) -> "Numbered":
        """Turn the years of seasons into calendar years: week 5 of 2023/24 is in 2024."""
        given = self.table.options.years
        if not self.are_seasons and given not in _SEASON_YEARS:
            return self
        firsts = self.years - 1 if given == "season-end" and not self.are_seasons else self.years
        years = np.where(self.numbers < self._season_start(), firsts + 1, firsts)
        return replace(self, years=np.where(self.years > 0, years, 0))

    def _season_start(self) -> int:
        """The number of a season's first week or month."""
        numbers, (earliest, latest) = self.numbers, _SEASON_STARTS
        if self.is_weekly and not ((numbers >= earliest) & (numbers < latest)).any():
            return latest
        steps, year_steps = np.diff(numbers), np.diff(self.years)
        # Where the year changes along with a step of one week or month, a new season begins.
        turns = (np.abs(steps) == 1) & (year_steps == steps)
        starts = np.unique(np.maximum(numbers[1:], numbers[:-1])[turns])
        if len(starts) == 1:
            return int(starts[0])
        if start := self._after_pause():
            return start
        # If the table holds a single season, that starts in its first row, or in its last row if
        # the newest come first.
        for direction, start in ((1, numbers[0]), (-1, numbers[-1])):
            if not year_steps.any() and (steps == direction).sum() > np.count_nonzero(steps) / 2:
                return int(start)
        raise HarnessError(
            f"{self.table.name}: nothing shows when the seasons in {quoted(self.columns[0])} "
            "begin.",
            "Name a column of dates, or of calendar years and weeks, with --date-column.",
        )

    def _after_pause(self) -> int | None:
        """The number that follows the longest stretch of the year without any period."""
        used = np.unique(self.numbers[self.numbers > 0])
        gaps = np.diff(used)
        shortest = _WEEKS_PAUSE if self.is_weekly else _MONTHS_PAUSE
        return int(used[gaps.argmax() + 1]) if gaps.max(initial=0) >= shortest else None

    def _in_own_years(self, system: str) -> "Numbered":
        """Correct the year of any week that spans New Year, as `order.own_years` explains."""
        table = self.table
        years = order.own_years(table, self.columns, self.years, self.numbers, system)
        if (moved := years != self.years).any():
            first = moved.argmax()
            log.warning(
                "%s: week %d of %d is read as that of %d, where its neighbours are. The year "
                "seems to be that of one of its days. To keep it, set --years as-written.",
                table.place(moved),
                self.numbers[first],
                self.years[first],
                years[first],
            )
        return replace(self, years=years)

    def _last_days(self, system: str | None) -> np.ndarray:
        if system:
            ends = week_ends(self.years, self.numbers, system)
            bad = np.isnat(ends)
        else:
            ends = MONTHS.last_days((self.years - 1970) * 12 + self.numbers - 1)
            bad = (self.numbers < 1) | (self.numbers > 12)
        if (bad := bad | (self.years == 0)).any():
            year, table = self.years[bad][0], self.table
            column = self.columns[-1 if year else 0]
            name = f"{system.upper()} week" if system else "month"
            systems = self._possible_systems() if (self.numbers[bad] == 53).all() else []
            other_weeks = [{"weeks": other} for other in systems if other != system]
            answers = [*self._as_seasons(), *leaving_out(table, self.columns, bad)]
            if year:
                name += f" of {year}"
            raise Unsettled(
                f"{table.first_of(column, bad)} is no {name}.",
                "Check --weeks and --date-column, or leave it out with --where.",
                # A system that the user chose is given up last.
                [*answers, *other_weeks] if table.options.weeks else [*other_weeks, *answers],
            )
        return ends

    def _as_seasons(self) -> list[dict[str, Any]]:
        """The options that read the years as seasons, if the numbers start again within one."""
        is_leap = np.abs(np.diff(self.numbers)) > self.numbers.max() / 2
        restarts = (is_leap & (np.diff(self.years) == 0)).any()
        is_likely = restarts or columns.is_called(self.columns[0], names.SEASONS)
        if self.are_seasons or self.table.options.years or not is_likely:
            return []
        return [{"years": choice} for choice in _SEASON_YEARS]

    def _long_years(self) -> np.ndarray:
        """Return the years that have a week 53 in the table.

        A week 53 of 2021 that comes straight after week 52 of 2020 counts as that of 2020.
        """
        numbers, years = self.numbers, self.years
        is_52_and_53 = numbers[1:] + numbers[:-1] == 52 + 53
        beside = is_52_and_53 & (np.diff(years) == np.diff(numbers))
        late = np.maximum(years[1:], years[:-1])[beside]
        written = np.unique(years[numbers == 53])
        return np.where(np.isin(written, late), written - 1, written)

    def _possible_systems(self) -> list[str]:
        years = self._long_years()
        return [name for name in WEEK_SYSTEMS if not np.isnat(week_ends(years, 53, name)).any()]

    def _system(self, expected: Calendar | None) -> str | None:
        table = self.table
        if not self.is_weekly:
            return None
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
        if len(possible := self._possible_systems()) == 1:
            return possible[0], "since only those have its weeks 53"
        for column in self.columns:
            if named := system_named(column):
                return named, "by that name"
        if any(columns.is_called(column, names.EPIWEEKS) for column in self.columns):
            return "mmwr", "by that name"
        if self.iso_notation:
            return "iso", "since they are written that way"
        if export := columns.export_of(self.table):
            return export.weeks, f"as in all exports of {export.agency}"
        for system, calendar in WEEK_SYSTEMS.items():
            if calendar == expected:
                return system, f"to match {calendar}"
        # Where a year goes straight from week 52 to week 1, its system gives it no week 53.
        short = np.intersect1d(self.years[self.numbers == 52], self.years[self.numbers == 1] - 1)
        short = np.setdiff1d(short, self._long_years())
        whole = [system for system in WEEK_SYSTEMS if np.isnat(week_ends(short, 53, system)).all()]
        return (whole[0] if len(whole) == 1 else None), "since the others would skip a week 53"


def find(table: Table, others: list[str]) -> Numbered | None:
    """The first column of numbered periods, or else a column of years with one of numbers."""
    singles = [found for column in others if (found := in_one_column(table, column))]
    if singles:
        return max(singles, key=lambda found: found.is_weekly)
    years = [column for column in others if columns.is_called(column, names.YEARS)]
    years += [column for column in columns.present(table, names.SEASONS) if column in others]
    for pattern in (names.WEEKS, names.MONTHS):
        for column in others:
            if years and columns.is_called(column, pattern) and holds_period_numbers(table, column):
                stem = plain_name(column)[:3]  # MMWR_WEEK goes with MMWR_YEAR
                year = max(years, key=lambda name: plain_name(name).startswith(stem))
                return in_two_columns(table, year, column)
    return None


def find_by_cells(table: Table, others: list[str]) -> Numbered | None:
    """Find the periods in the only text column, of any name, that is written like 2022-01.

    Columns of plain numbers, such as 202201, are passed over, since those could be anything.
    """
    texts = [column for column in others if not columns.holds_numbers(table, column)]
    found = [periods for column in texts if (periods := in_one_column(table, column, chosen=True))]
    return found[0] if len(found) == 1 else None


def possible_columns(table: Table, others: list[str]) -> list[list[str]]:
    """Each column, and each pair of a year and a number, whose cells could name periods."""
    singles = [[column] for column in others if in_one_column(table, column, chosen=True)]
    years = [column for column in others if holds_years(table, column)]
    numbers = [column for column in others if holds_period_numbers(table, column)]
    numbers = [column for column in numbers if cell_numbers(table, column).max() <= 53]
    return singles + [[year, number] for year in years for number in numbers]


def holds_years(table: Table, column: str) -> bool:
    """Whether the column holds years, or seasons such as 2023/24."""
    texts = columns.written(table, column)
    return bool(texts) and all(
        re.fullmatch(_YEAR, text) or _SEASON.fullmatch(text) for text in texts
    )


def holds_period_numbers(table: Table, column: str) -> bool:
    """Whether the column holds weeks or months without their year."""
    numbers = [_number(text) for text in columns.written(table, column)]
    return sum(1 <= number <= 53 for number in numbers) > len(numbers) / 2


def is_period(text: str) -> bool:
    return 1 <= _year_and_number(text)[1] <= 53


def system_named(column: str) -> str | None:
    patterns = names.WEEK_SYSTEMS.items()
    return next(
        (system for system, pattern in patterns if columns.is_called(column, pattern)), None
    )


def names_weeks(column: str) -> bool:
    return columns.is_called(column, names.WEEKS)


def in_one_column(table: Table, column: str, *, chosen: bool = False) -> Numbered | None:
    """Read a column of periods such as `2024-W05` or `202405`. Return None if it holds none.

    Texts that do not say week or month, such as `202405`, count only if the column is `chosen`, or
    is named like a column of weeks, months or dates.
    """
    matches = [_match(text) for text in columns.written(table, column)[:20]]
    found = [match for match in matches if match]
    if len(found) * 2 <= len(matches) or any(word in plain_name(column) for word in names.SEASONS):
        return None
    marks = {match.get("mark", "m" if "name" in match else "") for match in found}
    weekly = names_weeks(column) or columns.is_called(column, names.EPIWEEKS)
    monthly = columns.is_called(column, names.MONTHS)
    may_be_dates = columns.is_called(column, names.PERHAPS_DATES)
    if not (chosen or weekly or monthly or any(marks) or may_be_dates):
        return None
    codes, texts = table.labels(column)
    years, numbers = np.array([_year_and_number(text) for text in texts]).T
    if any(marks):
        weekly = not marks & {"m", "month"}
    elif not (weekly or monthly):
        weekly = bool(table.options.weeks or (numbers > 12).mean() > _SHARE_PAST_DECEMBER)
    notation = any(re.fullmatch(r"\d{4}-?W\d\d?", text, re.IGNORECASE) for text in texts[:20])
    return Numbered(table, (column,), years[codes], numbers[codes], weekly, notation)


def in_two_columns(table: Table, year: str, number: str) -> Numbered:
    if holds_period_numbers(table, year) and not holds_period_numbers(table, number):
        year, number = number, year
    numbers = cell_numbers(table, number)
    named_months = any(_month(text.lower()) for text in columns.written(table, number)[:5])
    weekly = not (columns.is_called(number, names.MONTHS) or named_months)
    years = cell_numbers(table, year)
    codes, texts = table.labels(year)
    seasons = [_SEASON.fullmatch(text) for text in texts]
    if any(seasons):
        years = np.array([int(season[1]) if season else 0 for season in seasons])[codes]
    years = np.where((years >= dates.FIRST_YEAR) & (years <= dates.LAST_YEAR), years, 0)
    return Numbered(table, (year, number), years, numbers, weekly, are_seasons=any(seasons))


def cell_numbers(table: Table, column: str) -> np.ndarray:
    codes, texts = table.labels(column)
    return np.array(list(map(_number, texts)))[codes]


@lru_cache(maxsize=4096)  # every release of a file repeats its periods
def _match(text: str) -> dict[str, str] | None:
    if len(text) > _LONGEST_TEXT:
        return None
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text.lower()):
            parts = match.groupdict()
            if "name" not in parts or _month(parts["name"]):
                return parts
    return None


def _year_and_number(text: str) -> tuple[int, int]:
    if (match := _match(text)) is None:
        return 0, 0
    year = dates.full_year(match["year"])
    return year, _month(match["name"]) if "name" in match else int(match["number"])


def _month(name: str) -> int:
    months = enumerate(dates.MONTHS, 1)
    return next((number for number, month in months if len(name) > 2 and month.startswith(name)), 0)


def _number(text: str) -> int:
    if _EXPONENT.fullmatch(text):
        text = f"{float(text):g}"
    match = re.fullmatch(rf"(?:{_MARK}{_GAP})?(?P<number>\d{{1,4}})(?:\.0+)?", text.lower())
    return int(match["number"]) if match else _month(text.lower())
