"""Pickles that other versions of pandas and numpy can load."""

import io
import pickle
from typing import Any

import numpy as np
import pandas as pd


def portable(value: Any) -> bytes:
    stream = io.BytesIO()
    _Pickler(stream, protocol=4).dump(value)
    return stream.getvalue()


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            if all(dtype == np.float64 for dtype in value.dtypes):
                return pd.DataFrame, (value.to_numpy(), value.index, value.columns)
            columns = [column.to_numpy() for _, column in value.items()]
            return _frame, (columns, value.index, value.columns)
        if isinstance(value, pd.DatetimeIndex):
            return _dates, (value.to_numpy(), value.freqstr, value.name)
        if isinstance(value, pd.Index):
            return _index, (value.tolist(), value.name)
        if isinstance(value, pd.Timestamp):
            return pd.Timestamp, (value.isoformat(),)
        if isinstance(value, np.ndarray):
            items = value.ravel().tolist() if value.dtype == object else value.tobytes()
            return _array, (items, value.dtype.str, value.shape)
        if isinstance(value, np.number | np.bool_):
            return type(value.item()), (value.item(),)
        return NotImplemented


def _frame(columns: list[np.ndarray], index: pd.Index, names: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(dict(enumerate(columns)), index).set_axis(names, axis=1)


def _dates(values: np.ndarray, frequency: str | None, name: Any) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(values, freq=frequency, name=name)


def _index(values: list[Any], name: Any) -> pd.Index:
    return pd.Index(values, name=name)


def _array(items: bytes | list[Any], dtype: str, shape: tuple[int, ...]) -> np.ndarray:
    flat = np.frombuffer(items, dtype) if isinstance(items, bytes) else np.array(items, object)
    return flat.reshape(shape).copy()
