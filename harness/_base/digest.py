"""Checksums of values, the same in every process and for every memory layout."""

import dataclasses
import hashlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

_QUICKER_BY_ARROW = 100
"""On fewer items than this, calling Arrow costs more than it saves."""


def digest(*values: Any) -> str:
    """SHA-256 of scalars, arrays, frames, dataclasses and containers of them."""
    checksum = hashlib.sha256()

    def add(chunk: bytes | memoryview) -> None:
        checksum.update(len(chunk).to_bytes(8, "little"))
        checksum.update(chunk)

    _feed(values, add)
    return checksum.hexdigest()


def _feed(value: Any, add: Callable[[bytes | memoryview], None]) -> None:
    if isinstance(value, (str, int, float)):
        add(repr(value).encode())
    elif isinstance(value, bytes):
        add(value)
    elif isinstance(value, (list, tuple)):
        add(b"[%d" % len(value))
        for item in value:
            _feed(item, add)
    elif isinstance(value, pd.DataFrame):
        _feed((value.index, value.columns), add)
        if all(dtype == np.float64 for dtype in set(value.dtypes.to_numpy())):
            _feed(value.to_numpy(), add)
        else:
            _feed([column for _, column in value.items()], add)
    elif isinstance(value, np.ndarray):
        add(repr(value.shape).encode())
        add(_array_bytes(value))
    elif isinstance(value, pd.Index | pd.Series):
        if (text := _joined_by_arrow(value)) is None:
            _feed(value.to_numpy(), add)
        else:
            add(repr(value.shape).encode())
            add(text)
    elif dataclasses.is_dataclass(value):
        # Unset fields are left out, so adding an optional field keeps old checksums valid.
        fields = ((f.name, getattr(value, f.name)) for f in dataclasses.fields(value))
        _feed({name: item for name, item in fields if item is not None}, add)
    elif isinstance(value, Mapping):
        _feed(sorted(value.items(), key=lambda item: str(item[0])), add)
    else:
        add(repr(value).encode())


def _joined_by_arrow(column: pd.Index | pd.Series) -> memoryview | None:
    """Return what `_array_bytes` would for a text column, without a Python string for each item.

    Return None if the column is short, or is not text that Arrow holds.
    """
    is_coded = isinstance(column.dtype, pd.CategoricalDtype)
    dtype = column.dtype.categories.dtype if is_coded else column.dtype
    is_arrow_text = isinstance(dtype, pd.StringDtype) and dtype.storage == "pyarrow"
    if not is_arrow_text or len(column) <= _QUICKER_BY_ARROW:
        return None
    import pyarrow as pa
    import pyarrow.compute as pc

    items = pa.table({"": column.array})[0].cast(pa.large_string())
    whole = pa.LargeListArray.from_arrays([0, len(items)], items.fill_null("").combine_chunks())
    return memoryview(pc.binary_join(whole, pa.scalar("\0", pa.large_string()))[0].as_buffer())


def _array_bytes(array: np.ndarray) -> bytes | memoryview:
    if array.dtype.kind == "M":
        return array.astype("datetime64[D]").tobytes()
    if array.dtype.kind in "fiub":
        # NaN and zero each have more than one bit pattern.
        plain = np.add(array, 0.0, order="C").reshape(-1)
        plain[np.isnan(plain)] = np.nan
        return plain.view(np.uint8).data
    items = array.ravel().tolist()
    try:
        return "\0".join(items).encode()
    except TypeError:
        return "\0".join(map(str, np.where(pd.isna(array), "", array).ravel().tolist())).encode()
