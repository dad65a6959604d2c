"""How large a table may be. The manual states the same figures."""

from harness._base.errors import HarnessError

MOST_BYTES = 1_000_000_000
MOST_WORKBOOK_BYTES = 200_000_000
MOST_WORKBOOK_CELLS = 20_000_000
MOST_ROWS = 50_000_000
MOST_COLUMNS = 20_000
MOST_CELLS = 400_000_000
MOST_LINE_BYTES = 1_000_000
# Dates x locations, gaps included: a forecast needs the whole grid in memory.
MOST_GRID_CELLS = 100_000_000

_SHRINK = "Keep only the rows and columns you need, or split the file."


def check_bytes(name: str, size: int, most: int, unpacked: bool = False) -> None:
    if size > most:
        verb = "unpacks to more than" if unpacked else "is larger than"
        raise HarnessError(f"{name} {verb} the limit of {most / 1e6:,g} MB.", _SHRINK)


def check_shape(name: str, rows: int, columns: int) -> None:
    for count, most, unit in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_CELLS, "cells"),
    ):
        if count > most:
            raise HarnessError(f"{name} has {count:,} {unit}; the limit is {most:,}.", _SHRINK)
