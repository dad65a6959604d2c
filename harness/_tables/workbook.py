"""Excel workbooks."""

import datetime as dt
import io
import re
import warnings
from typing import Any

from harness._base.errors import HarnessError, listed, log, unknown
from harness._base.machine import raise_if_out_of_memory
from harness._tables import limits
from harness._tables.grid import HEADER_SEARCH_ROWS, Form, Grid, as_columns, filled, find_header
from harness._tables.options import TableOptions
from harness._tables.table import plain_name, quoted

Cells = list[list[str]]

_GROUPED = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_ZERO_PADDED = re.compile(r"0{2,}")


def read_workbook(name: str, data: bytes, options: TableOptions) -> Grid:
    """The sheet that `options` name, or that holds their target, or else the first table."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            if options.sheet is None:
                (title, records), *rivals = _likeliest_sheets(name, sheets, options)
            else:
                sheet = _named_sheet(name, book.worksheets, options.sheet)
                title, rivals = sheet.title, []
                records = _records(name, sheet, options.decimal_mark)
    except HarnessError:
        raise
    except Exception as error:  # openpyxl lets every parser's own error through
        raise_if_out_of_memory(error)
        raise HarnessError(
            f"{name} cannot be read as an xlsx workbook ({error}).", "Save it as xlsx or CSV."
        ) from None
    others = tuple(sheet.title for sheet in sheets if sheet.title != title)
    if others and options.sheet is None:
        message = "%s: read the sheet %s, and not %s. To choose another, set --sheet."
        log.warning(message, name, quoted(title), listed(map(quoted, others)))
    header = find_header(name, records[:HEADER_SEARCH_ROWS])
    width = max(map(len, records[header:]))
    names = records[header] + [""] * (width - len(records[header]))
    form = Form("xlsx", sheet=title, other_sheets=others, is_one_of_several=bool(rivals))
    return Grid(names, as_columns(records[header + 1 :], width), header + 2, form)


def _named_sheet(name: str, sheets: list[Any], title: str) -> Any:
    exact = [sheet for sheet in sheets if sheet.title == title]
    alike = [sheet for sheet in sheets if plain_name(sheet.title) == plain_name(title)]
    if not exact and len(alike) != 1:
        raise unknown("--sheet", title, [sheet.title for sheet in sheets], name)
    return (exact or alike)[0]


def _likeliest_sheets(
    name: str, sheets: list[Any], options: TableOptions
) -> list[tuple[str, Cells]]:
    """Return the title and the cells of each sheet that may hold the data.

    If no target is named, that is the first sheet with a table. Otherwise it is the first table
    with a cell that names the target, or else the tables whose titles name it, or else all tables.
    """
    wanted = options.value_column or options.target
    tables, others = [], []
    for sheet in sheets:
        records = _records(name, sheet, options.decimal_mark)
        if not _is_table(records):
            if any(filled(row) > 1 for row in records):
                others.append((sheet.title, records))
        elif wanted is None or len(sheets) == 1 or _has_cell(records, wanted):
            return [(sheet.title, records)]
        else:
            tables.append((sheet.title, records))
    titled = [table for table in tables if wanted and plain_name(wanted) in plain_name(table[0])]
    return titled or tables or others[:1] or [("", [])]


def _is_table(records: Cells) -> bool:
    """Whether a sheet has rows of several cells with numbers, unlike a cover sheet of notes."""
    wide = [record for record in records[: 2 * HEADER_SEARCH_ROWS] if filled(record) > 1]
    return sum(any(cell[:1].isdigit() for cell in record) for record in wide) > 1


def _has_cell(records: Cells, text: str) -> bool:
    cells = {cell for record in records for cell in record}
    return plain_name(text) in map(plain_name, cells)


def _records(name: str, sheet: Any, mark: str | None) -> Cells:
    sheet.reset_dimensions()  # programs other than Excel often state them wrongly
    records: Cells = []
    cells = width = 0
    doubtful: list[Any] = []
    for row in sheet.iter_rows():
        record = [_text(cell, mark) for cell in row]
        if not (mark or doubtful):
            doubtful = [
                cell
                for cell in row
                if cell.data_type == "s" and _GROUPED.fullmatch(cell.value or "")
            ]
        cells += len(record) or 1
        while record and not record[-1]:
            record.pop()
        records.append(record)
        if record:
            width = max(width, len(record))
        # Empty rows at the end are dropped below, so they do not count towards the table's size.
        table_cells = len(records) * width if record else 0
        if max(cells, table_cells) > limits.MOST_WORKBOOK_CELLS:
            raise HarnessError(
                f"{name} has more than a workbook's limit of {limits.MOST_WORKBOOK_CELLS:,} cells.",
                "Save the sheet as CSV.",
            )
    while records and not records[-1]:
        records.pop()
    if doubtful:
        message = "%s, cell %s: the text '%s' may have decimals or thousands. Set --decimal-mark."
        log.warning(message, name, doubtful[0].coordinate, doubtful[0].value)
    limits.check_shape(name, len(records), width)
    return records


def _text(cell: Any, mark: str | None) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, dt.datetime):
        return value.date().isoformat() if value.time() == dt.time() else value.isoformat()
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, int) and _ZERO_PADDED.fullmatch(cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    if isinstance(value, float) and mark == "comma":  # to match the numbers stored as text
        return str(value).replace(".", ",")
    return str(value)
