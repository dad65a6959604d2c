"""Tables whose columns carry their types: parquet, arrow and DataFrames."""

import datetime as dt

import pandas as pd
import pyarrow as pa

from harness._base.errors import HarnessError
from harness._base.machine import raise_if_out_of_memory
from harness._tables import limits
from harness._tables.grid import Form, Grid

PARQUET = b"PAR1"
ARROW_FILE = b"ARROW1"
ARROW_STREAM = b"\xff\xff\xff\xff"


def read_parquet(name: str, data: bytes) -> Grid:
    from pyarrow import parquet

    try:
        metadata = parquet.read_metadata(pa.BufferReader(data))
        limits.check_shape(name, metadata.num_rows, metadata.num_columns)
        size = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
        limits.check_bytes(name, size, limits.MOST_BYTES, unpacked=True)
        # Text stays in its dictionary: quicker, and a long value repeated costs nothing.
        texts = [c.path for c in metadata.schema if c.physical_type == "BYTE_ARRAY"]
        file = parquet.ParquetFile(pa.BufferReader(data), metadata=metadata, read_dictionary=texts)
        return _from_arrow(file.read(use_threads=False), "parquet")
    except (pa.ArrowException, OSError, ValueError) as error:
        raise_if_out_of_memory(error)
        raise _damaged(name, "parquet", error) from None


def read_arrow(name: str, data: bytes) -> Grid:
    try:
        if data.startswith(ARROW_FILE):
            reader = pa.ipc.open_file(data)
            stream = (reader.get_batch(i) for i in range(reader.num_record_batches))
        else:
            stream = reader = pa.ipc.open_stream(data)
        batches, rows, size = [], 0, 0
        for batch in stream:
            batch.validate(full=True)
            batches.append(batch)
            rows, size = rows + batch.num_rows, size + batch.nbytes
            limits.check_shape(name, rows, batch.num_columns)
            limits.check_bytes(name, size, limits.MOST_BYTES, unpacked=True)
        return _from_arrow(pa.Table.from_batches(batches, reader.schema), "arrow")
    except (pa.ArrowException, OSError, ValueError) as error:
        raise_if_out_of_memory(error)
        raise _damaged(name, "arrow", error) from None


def _damaged(name: str, kind: str, error: Exception) -> HarnessError:
    return HarnessError(
        f"{name} is a damaged or incomplete {kind} file ({str(error)[:200]}).",
        "Download or write it again.",
    )


def _from_arrow(table: pa.Table, kind: str) -> Grid:
    names = ["" if name.startswith("__index_level_") else name for name in table.column_names]
    return Grid(names, [column.combine_chunks() for column in table.columns], 1, Form(kind))


def from_frame(name: str, frame: pd.DataFrame) -> Grid:
    """The frame's columns, and its index unless that only counts rows."""
    limits.check_shape(name, *frame.shape)
    labelled = [(_label(label), frame.iloc[:, i]) for i, label in enumerate(frame.columns)]
    for level, label in reversed(list(enumerate(frame.index.names))):
        values = frame.index.get_level_values(level)
        if label not in frame.columns and (label is not None or values.dtype.kind not in "iu"):
            labelled.insert(0, ("" if label is None else _label(label), values.to_series()))
    header = [label for label, _ in labelled]
    return Grid(header, [_array(column) for _, column in labelled], 1, Form("frame"))


def _label(label: object) -> str:
    return label.strftime("%Y-%m-%d") if isinstance(label, dt.date) else str(label)


def _array(series: pd.Series) -> pa.Array:
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.end_time
    try:
        array = pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # a column of mixed objects
        # For a cell that holds a list, `isna` gives an array.
        texts = [None if pd.isna(cell) is True else _label(cell) for cell in series]
        array = pa.array(texts, pa.string())
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
