"""Cells under a header, and how to find that header among titles and notes."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from harness._base.errors import HarnessError, listed

HEADER_SEARCH_ROWS = 100
_NUMBER = re.compile(r"[-+]?[\d.,]+")


@dataclass(frozen=True)
class Form:
    """How a table was saved.

    Attributes:
        sheet: the sheet that was read, if the file is a workbook.
        other_sheets: the workbook's other visible sheets.
        is_one_of_several: whether other sheets hold tables too, and nothing named this one.
    """

    format: str  # csv, xlsx, parquet, arrow or frame
    delimiter: str | None = None
    # What a plain reader of the format would trip over. Each completes a sentence that begins with
    # "It", as "is compressed" does.
    oddities: list[str] = field(default_factory=list)
    sheet: str | None = None
    other_sheets: tuple[str, ...] = ()
    is_one_of_several: bool = False


@dataclass(frozen=True)
class Grid:
    """A table as its format holds it, before any cell is interpreted."""

    header: list[str]
    columns: list[pa.Array]
    first_row: int
    form: Form

    @property
    def typed(self) -> bool:
        """Whether the format has typed columns, as parquet does, and so no notes or blank rows."""
        return self.form.format not in ("csv", "xlsx")

    @property
    def rows(self) -> np.ndarray:
        return np.arange(len(self.columns[0]) if self.columns else 0) + self.first_row


def filled(record: Sequence[str]) -> int:
    return sum(1 for cell in record if cell.strip())


def find_header(name: str, records: Sequence[Sequence[str]]) -> int:
    """The position of the first record that is about as full as the body of the table."""
    if _starts_with_header(records):
        return 0
    counts = [0 if _is_comment(record) else filled(record) for record in records]
    if not any(counts):
        counts = [filled(record) for record in records]
    if not any(counts):
        raise HarnessError(f"{name} is empty.", "Give a table with a header row and data.")
    wide = Counter(count for count in counts if count > 1) or Counter([1])
    usual = max(wide, key=lambda count: (wide[count] * count, count))
    # A header may leave one cell empty, above row labels.
    needed = usual - 1 if usual > 2 else usual
    for position, count in enumerate(counts):
        if count >= needed and not _is_title(records, counts, position):
            return position
        if count == 1 and usual == 2 and _heads_row_labels(records[position]):
            return position
    return next(position for position, count in enumerate(counts) if count >= needed)


def _starts_with_header(records: Sequence[Sequence[str]]) -> bool:
    """Whether the first record is full and as wide as any: a quick test for the usual case."""
    width = max(map(len, records), default=0)
    return width > 1 and filled(records[0]) == width and not _is_comment(records[0])


def _is_comment(record: Sequence[str]) -> bool:
    return bool(record) and record[0].startswith("#") and record[0].strip() != "#"


def _heads_row_labels(record: Sequence[str]) -> bool:
    return len(record) == 2 and not record[0].strip()


def _is_title(records: Sequence[Sequence[str]], counts: list[int], position: int) -> bool:
    """Whether the record at `position` is a title, such as `Exported, May 2024`.

    It is if a fuller record without numbers follows, which is then the real header.
    """
    for later in range(position + 1, len(records)):
        if counts[later] > 1:
            cells = [cell.strip() for cell in records[later] if cell.strip()]
            if any(_NUMBER.fullmatch(cell) for cell in cells):
                return False
            if counts[later] > counts[position] and records[position][0].strip():
                return True
    return False


def as_columns(records: Sequence[Sequence[str]], width: int) -> list[pa.Array]:
    """The first `width` columns; short records are padded."""
    return [
        pa.array([record[i] if i < len(record) else "" for record in records], pa.string())
        for i in range(width)
    ]


def rows_phrase(rows: Sequence[int] | np.ndarray) -> str:
    """`row 7`, or `rows 7, 9, 12, 15, 16 and 40 more`."""
    if len(rows) == 1:
        return f"row {rows[0]}"
    rest = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
    return f"rows {listed(rows[:5])}{rest}"
