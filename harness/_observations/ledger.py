"""The account of one reading: what became of each row, column and sheet of a table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum

from harness._base.errors import listed
from harness._tables.left_out import LeftOut
from harness._tables.options import TableOptions
from harness._tables.table import quoted


class Role(Enum):
    """What a column is read as. A column has the first role that fits it."""

    DATE = "date"
    LOCATION = "location"
    STRATUM = "stratum"
    VALUE = "value"
    SIGNAL = "signal"
    RELEASE = "as_of"
    OTHER_SIGNAL = "other signals"
    FACT = "facts about places"
    SELECTION = "selection"
    ROW_COUNTER = "row counter"
    UNUSED = "unused"


@dataclass(frozen=True)
class Withheld:
    """Cells of a column whose mark, such as `<5`, was read as a missing value."""

    column: str
    count: int
    marks: tuple[str, ...]

    def __str__(self) -> str:
        cells, verb = ("cell", "is") if self.count == 1 else ("cells", "are")
        return (
            f"{self.count:,} {cells} of {quoted(self.column)} with "
            f"{listed(map(quoted, self.marks))} {verb} read as missing (suppressed)."
        )


@dataclass(frozen=True, kw_only=True)
class Ledger:
    """How a table was read.

    Attributes:
        used: how many rows gave a value, or said that one is missing.
        left_out: how many other rows there were, by reason. With `used`, that covers every row but
            the header.
        roles: the role of each column.
        lost_signals: the signals, other than the target, that could not be used, and why.
        periods: how the dates name their periods, such as `ISO week numbers`.
        settled: the options with the reader's guesses filled in. They read the table the same way.
        is_aggregate_guessed: whether the choice to sum or average days was guessed from names,
            because neither --aggregate nor a hub's target was given.
        copies: the names of the dated copies that its releases came from.
    """

    file: str
    sheet: str | None
    unused_sheets: tuple[str, ...]
    used: int
    left_out: Mapping[LeftOut, int]
    roles: Mapping[str, Role]
    lost_signals: Mapping[str, LeftOut]
    withheld: Sequence[Withheld]
    periods: str
    settled: TableOptions
    is_aggregate_guessed: bool
    copies: Sequence[str] = ()

    def sentences(self) -> Iterator[str]:
        sheet = f", sheet {quoted(self.sheet)}" if self.sheet else ""
        yield f"File: {self.file}{sheet}."
        if self.unused_sheets:
            yield f"Unused sheets: {listed(map(quoted, self.unused_sheets), 20)}."
        yield f"Columns: {'; '.join(self._columns())}."
        total = self.used + sum(self.left_out.values())
        reasons = "; ".join(f"{count:,} {why.value}" for why, count in self.left_out.items())
        left_out = f" Left out: {reasons}." if reasons else ""
        yield f"Rows: {self.used:,} of {total:,} used.{left_out}"
        for name, why in self.lost_signals.items():
            yield f"{quoted(name)} is left out, as its rows are {why.value}."
        yield from map(str, self.withheld)
        if self.copies:
            yield f"History: {len(self.copies):,} copies, from {self.copies[0]}."

    def _columns(self) -> Iterator[str]:
        for role in Role:
            if names := [quoted(name) for name, own in self.roles.items() if own is role]:
                how = f" ({self.periods})" if role is Role.DATE and self.periods else ""
                yield f"{role.value} {listed(names, 50 if role is Role.UNUSED else 5)}{how}"
