"""Delimited text in any usual dialect."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping

import pyarrow as pa
from pyarrow import csv as arrow_csv

from harness._base.errors import HarnessError, log
from harness._tables import limits
from harness._tables.grid import (
    HEADER_SEARCH_ROWS,
    Form,
    Grid,
    as_columns,
    filled,
    find_header,
    rows_phrase,
)

_DELIMITERS = "\t;|,"  # a tie goes to the first: commas also occur in numbers and names
_SAMPLE_BYTES = 1 << 14
_BATCH_CELLS = 100_000
_BLOCK_BYTES = 1 << 24
_OTHER_WIDTH_WEIGHT = 0.9
"""A line of another width counts nearly in full, since trailing empty cells may be left off."""
_DECLARED = re.compile(r'"?sep=([^"\s]|\t)"?\s*$', re.IGNORECASE)
_LINE_END = re.compile(rb"\r\n|\r|\n")


def read_delimited(name: str, data: bytes) -> Grid:
    """Read delimited UTF-8 text into a grid.

    pyarrow reads the file if its rows are of one width and plainly quoted. Any other file is read
    record by record.
    """
    if b"\r\r\n" in data[:_SAMPLE_BYTES]:
        data = data.replace(b"\r\r\n", b"\n")
    lines = _first_lines(name, data)
    delimiter = _find_delimiter(lines)
    sample = _sample_records(lines, delimiter)
    if sample and _DECLARED.match(lines[0]):
        sample[0] = []
    header = find_header(name, sample)
    line_count = data.count(b"\n") or data.count(b"\r")
    limits.check_shape(name, line_count, len(sample[header]))
    return _read_regular(data, lines, sample[header], header, delimiter) or _read_irregular(
        name, data, header, delimiter
    )


def read_plain_csv(
    data: bytes, type_of: Callable[[str], pa.DataType], missing: Collection[str] = ()
) -> pa.Table | None:
    """Quickly read a CSV that is UTF-8, with commas and a header in row 1. Return None otherwise.

    This takes half the time of `read_delimited`, but does not notice a note among the records. So a
    caller that finds fault with the table must read it again with `read_delimited`.

    Args:
        type_of: the Arrow type of a column, from its name.
        missing: the texts that stand for a missing number.
    """
    header = io.BytesIO(data).readline(limits.MOST_LINE_BYTES)
    try:
        names = next(csv.reader([header.decode("utf-8-sig")]), [])
    except (UnicodeDecodeError, csv.Error):
        return None
    types = {name: type_of(name) for name in names}
    if not names or len(types) < len(names):
        return None
    dialect = arrow_csv.ParseOptions(quote_char='"' if b'"' in data else False)
    return _parse(data, len(header), types, dialect, missing)


def _parse(
    data: bytes,
    start: int,
    types: Mapping[str, pa.DataType],
    dialect: arrow_csv.ParseOptions,
    missing: Collection[str] = (),
) -> pa.Table | None:
    """Parse the records from the byte `start` on. Return None if any does not fit `types`."""
    try:
        return arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:]),
            arrow_csv.ReadOptions(
                column_names=list(types), block_size=_BLOCK_BYTES, use_threads=False
            ),
            dialect,
            arrow_csv.ConvertOptions(column_types=types, null_values=list(missing)),
        )
    except (pa.ArrowInvalid, ValueError):
        return None


def _first_lines(name: str, data: bytes) -> list[str]:
    lines: list[str] = []
    start = 0
    while start < len(data) and len(lines) < HEADER_SEARCH_ROWS:
        match = _LINE_END.search(data, start, start + limits.MOST_LINE_BYTES)
        end = match.end() if match else len(data)
        if end - start > limits.MOST_LINE_BYTES:
            raise HarnessError(
                f"{name}, row {len(lines) + 1} is longer than the limit of "
                f"{limits.MOST_LINE_BYTES / 1e6:g} MB.",
                "Give a table with one record on each line.",
            )
        lines.append(data[start:end].decode())
        start = end
    return lines


def _sample_records(lines: list[str], delimiter: str) -> list[list[str]]:
    records: list[list[str]] = []
    try:
        records.extend(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        records.append(["?"])  # the full read reports the place
    return records


def _find_delimiter(lines: list[str]) -> str:
    """The delimiter that gives the largest share of records one width."""
    if lines and (declared := _DECLARED.match(lines[0])):
        return declared[1]
    text = "".join(lines)
    present = [delimiter for delimiter in _DELIMITERS if delimiter in text]
    if len(present) < 2:
        return present[0] if present else ","

    def regularity(delimiter: str) -> tuple[float, int]:
        records = list(filter(None, _sample_records(lines, delimiter)))
        widths = Counter(len(record) for record in records if len(record) > 1)
        width, count = widths.most_common(1)[0] if widths else (0, 0)
        fitting = count + _OTHER_WIDTH_WEIGHT * (widths.total() - count)
        return fitting / max(len(records), 1), width

    return max(present, key=regularity)


def _read_regular(
    data: bytes, lines: list[str], names: list[str], header: int, delimiter: str
) -> Grid | None:
    above = lines[: header + 1]
    quotes = data.count(b'"') if b'"' in data else 0
    if quotes:
        # Quotes like these are left to the slower reader, which goes record by record.
        is_left_open = quotes % 2 == 1 or any(line.count('"') % 2 for line in above)
        follows_a_space = f'{delimiter} "'.encode() in data
        if is_left_open or follows_a_space:
            return None
    types = {str(position): pa.string() for position in range(len(names))}
    dialect = arrow_csv.ParseOptions(
        delimiter=delimiter, newlines_in_values=bool(quotes), ignore_empty_lines=False
    )
    if (table := _parse(data, len("".join(above).encode()), types, dialect)) is None:
        return None
    columns = [column.combine_chunks() for column in table.columns]
    return Grid(names, columns, header + 2, Form("csv", delimiter))


def _read_irregular(name: str, data: bytes, header: int, delimiter: str) -> Grid:
    records = itertools.islice(_records(name, data, delimiter), header, None)
    names, last = next(records), header + 1
    width, form = len(names), Form("csv", delimiter)
    batches, uneven, short, long = [], [], [], []
    while batch := list(itertools.islice(records, _BATCH_CELLS // width + 1)):
        for row, record in enumerate(batch, last + 1):
            if len(record) not in (0, width):
                uneven.append(row)
                if record[0].startswith("#"):
                    del record[1:]
                elif filled(record[width:]):
                    long.append(row)
                elif len(record) < width and filled(record) > 1:
                    short.append(row)
        batches.append(as_columns(batch, width))
        last += len(batch)
    if long:
        raise HarnessError(
            f"{name}, {rows_phrase(long)}: more cells than the {width} of the header.",
            f"Put quotes around any value that holds {delimiter!r}, or name every column.",
        )
    if short == [last] and not data.endswith((b"\n", b"\r")):
        raise HarnessError(
            f"{name}, row {last}: the file ends in the middle of a row.",
            "It may have been cut short. Download or save it again, or complete the row.",
        )
    if short and names[-1].strip():
        message = "%s, %s: fewer cells than the header; the last are taken as empty."
        log.warning(message, name, rows_phrase(short))
    if uneven:
        form.oddities.append(f"does not have {width} cells in {rows_phrase(uneven)}")
    columns = zip(as_columns([], width), *batches, strict=True)
    return Grid(names, [pa.concat_arrays(parts) for parts in columns], header + 2, form)


def _records(name: str, data: bytes, delimiter: str) -> Iterator[list[str]]:
    if b'" ' in data:  # the strict reader refuses padding after a closing quote
        padding = rf" +(?={re.escape(delimiter)}|[\r\n]|$)"
        data = re.sub(rf'("(?:[^"]++|"")*+")(?:{padding})?'.encode(), rb"\1", data)
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
    count = 0
    try:
        for record in csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True):
            count += 1
            yield record
    except csv.Error:
        raise HarnessError(
            f"{name}, row {count + 1}: a quoted value is not closed properly, or is huge.",
            'Close the quote, and write a quote inside a value as "".',
        ) from None
