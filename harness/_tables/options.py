"""What a user can say about a table when the table does not say it itself."""

import codecs
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from harness._base.errors import HarnessError, unknown
from harness._base.options import option

_CHOICES = {
    "weeks": ("mmwr", "iso"),
    "years": ("season-start", "season-end", "as-written"),
    "dated": ("start", "end"),
    "aggregate": ("sum", "mean"),
    "rows": ("sum", "count", "last"),
    "reports": ("new", "total"),
    "date_order": ("day-first", "month-first"),
    "counts": ("new", "cumulative"),
    "decimal_mark": ("point", "comma"),
}


class Unsettled(HarnessError):
    """The table cannot be read until the user answers a question, such as which column to use.

    Each of `answers` is a possible answer, as values of `TableOptions`: `{"weeks": "iso"}`.
    """

    def __init__(self, problem: str, hint: str, answers: Iterable[dict[str, Any]] = ()) -> None:
        super().__init__(problem, hint)
        self.answers = list(answers)


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """How to read a table. Whatever is left unset is worked out from the table.

    Attributes:
        target: The column, or the signal, to forecast or to score against.
    """

    target: str | None = None
    sheet: str | None = option("NAME", "The sheet of a workbook to read.")
    where: tuple[str, ...] = option(
        "COL=V", "Keep only these rows; COL!=V leaves them out.", repeatable=True
    )
    value_column: str | None = option("NAME", "The column that observes the target.")
    date_column: str | None = option("NAME[,NAME]", "The column of dates, or YEAR,WEEK.")
    location_column: str | None = option(
        "NAME[,NAME]",
        "The column of locations, or several that together name one. Give `headers` if each column "
        "is a location.",
    )
    location_map: str | None = option(
        "FILE", "Two columns: the forecasts' names for places, and the truth's."
    )
    series_column: str | None = option("NAME[,NAME]", "Strata, such as age groups, to keep apart.")
    as_of_column: str | None = option("NAME", "The column of release dates, or none.")
    releases: str | None = option(
        "git|DIR", "Each commit of the file, or each dated file in the folder, is a release."
    )
    reports: str | None = option(
        "new|total", "Whether a later report adds to a period's count or replaces it."
    )
    weeks: str | None = option("mmwr|iso", "For week numbers that do not say which.")
    years: str | None = option(
        "season-start|season-end|as-written",
        "Whether the year beside a week or month names a season, and by which of its years.",
    )
    dated: str | None = option("start|end", "Which day of its period a date is.")
    aggregate: str | None = option("sum|mean", "How days become weeks.")
    rows: str | None = option(
        "sum|count|last", "What to do with several rows of a date and series."
    )
    counts: str | None = option("new|cumulative", "Counts per period, or running totals.")
    missing: tuple[str, ...] = option("MARK", "Another mark for a missing value.", repeatable=True)
    date_order: str | None = option("day-first|month-first", "How to read 01/02/2024.")
    decimal_mark: str | None = option("point|comma", "How to read 1.234.")
    encoding: str | None = option("NAME", "For text that is neither Unicode nor Windows-1252.")

    def __post_init__(self) -> None:
        # Python and TOML give one value, a list or, for `where`, a mapping.
        for field in ("where", "missing"):
            object.__setattr__(self, field, _repeated(getattr(self, field)))
        for field in ("date_column", "location_column", "series_column"):
            if isinstance(names := getattr(self, field), list | tuple):
                object.__setattr__(self, field, ",".join(names))
        for field in ("releases", "location_map", "sheet"):  # a path, or a sheet named like 2024
            if (given := getattr(self, field)) is not None:
                object.__setattr__(self, field, str(given))
        for field, choices in _CHOICES.items():
            value = getattr(self, field)
            if value is not None and value not in choices:
                raise unknown(f"--{field.replace('_', '-')}", value, choices)
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "text".encode(self.encoding)  # refuses codecs that are not text encodings
            except (LookupError, ValueError):
                raise HarnessError(
                    f"Unknown --encoding '{self.encoding}'.",
                    "Give a name such as utf-8, cp1250, cp1251, shift_jis or gb18030.",
                ) from None


def _repeated(given: object) -> tuple[str, ...]:
    if isinstance(given, Mapping):
        return tuple(f"{name}={value}" for name in given for value in _repeated(given[name]))
    if isinstance(given, list | tuple | set):
        return tuple(map(str, given))
    return () if given is None else (str(given),)
