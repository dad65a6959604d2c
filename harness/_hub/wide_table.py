"""Tables with a column for each level or model, as forecasting libraries write them."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from harness._base.errors import HarnessError
from harness._hub.layout import CUTOFF_NAMES, TARGET_DATE_NAMES
from harness._hub.reading import plain_name
from harness._tables.table import Table

MODEL_NAMES = ("model_id", "model")
OBSERVED_NAMES = ("observed", "observation", "oracle_value", "true_value")
_OBSERVED = (*OBSERVED_NAMES, "y", "y_true", "actual", "truth")
_DATES = (*CUTOFF_NAMES, *TARGET_DATE_NAMES, "ds", "timestamp")
_NUMBER = r"(?P<number>\d*\.?\d+)"
_LEVEL = re.compile(
    rf"(?:(?P<model>.+?)[-_ ](?=q))??(?:quantile|ql?|p|x)?[-_. ]?{_NUMBER}(?P<percent>%)?", re.I
)
_END = re.compile(rf"(?:(?P<model>.+)[-_ ])?(?P<side>lo|lower|hi|upper)[-_. ]?{_NUMBER}%?", re.I)
_POINT = re.compile(
    r"(?:(?P<model>.+)-(?=median))?(?P<kind>median|mean|point|predicted|predictions?|forecast|yhat)",
    re.I,
)
_DATED_ID = re.compile(r"(\d{4}-\d\d-\d\d)-(\w+)")


@dataclass(frozen=True)
class _Meaning:
    model: str
    output_type: str
    level: float | None = None


def names_level(column: str) -> bool:
    return bool(_END.fullmatch(column) or (_LEVEL.fullmatch(column) and column[0] != "x"))


def lengthened(table: Table) -> pa.Table | None:
    """Hubverse rows; None if no column is a level or a model."""
    observed = table.find(*_OBSERVED)
    meanings = _meanings(table, observed)
    if not meanings:
        return None
    keys: dict[str, pa.Array] = {}
    for column in table.columns:
        if column not in meanings and column != observed:
            keys |= _key(table, column)
    if observed:
        keys["observed"] = pa.array(table.numbers(observed))
    values = np.column_stack([table.numbers(column) for column in meanings])
    filled = ~np.isnan(values)
    row, origin = np.nonzero(filled | ~filled.any(axis=1, keepdims=True))
    long = pa.table({**keys, "line number": table.rows}).take(row)
    parts = {
        "output_type": [it.output_type for it in meanings.values()],
        "output_type_id": ["" if it.level is None else str(it.level) for it in meanings.values()],
    }
    if any(it.model for it in meanings.values()):
        parts["model_id"] = [it.model for it in meanings.values()]
    for name, labels in parts.items():
        long = long.append_column(name, pa.array(labels).dictionary_encode().take(origin))
    return long.append_column("value", pa.array(values[row, origin]))


def _meanings(table: Table, observed: str | None) -> dict[str, _Meaning]:
    levels = {name: match for name in table.columns if (match := _LEVEL.fullmatch(name))}
    in_percent = any(it["percent"] or float(it["number"]) > 1 for it in levels.values())
    meanings = {
        name: _Meaning(it["model"] or "", "quantile", float(it["number"]) / 100**in_percent)
        for name, it in levels.items()
    }
    for name in table.columns:
        if end := _END.fullmatch(name):
            half = float(end["number"]) / 200 * (-1 if end["side"].lower().startswith("lo") else 1)
            meanings[name] = _Meaning(end["model"] or "", "quantile", round(0.5 + half, 10))
    points = {
        name: (it["model"] or "", it["kind"].lower())
        for name in table.columns
        if (it := _POINT.fullmatch(name))
    }
    if table.find("ds") and table.find("unique_id"):
        # Nixtla's tables: each other column of numbers is a model's point forecast.
        keys = (*map(table.find, ("unique_id", "index", "h", "horizon", *_DATES)), observed)
        rest = (it for it in table.columns if it not in (*keys, *meanings, *points))
        numbers = (
            it for it in rest if not it.startswith("unnamed") and not table.try_numbers(it)[1].all()
        )
        points |= {name: (name, "point") for name in numbers}
    for name, (model, kind) in points.items():
        own = [it.level for it in meanings.values() if it.model == model and it.level is not None]
        is_middle = bool(own) and 0.5 not in own and kind != "mean"
        kind = kind if kind in ("mean", "median") else "point"
        meanings[name] = _Meaning(model, "quantile", 0.5) if is_middle else _Meaning(model, kind)
    return meanings


def _key(table: Table, column: str) -> dict[str, pa.Array]:
    name, (codes, texts) = plain_name(column), table.labels(column)
    ids = [match for text in texts if (match := _DATED_ID.fullmatch(text))]
    if name == "id" and len(table.columns) == 1 + sum(map(str.isdecimal, table.columns)):
        for text in texts:
            if not _DATED_ID.fullmatch(text):
                raise HarnessError(
                    f"The id '{text[:40]}' is not a date and a FIPS code.",
                    "Write 2020-05-25-01001.",
                )
    if name == "id" and len(ids) == len(texts):
        parts = {"location": [it[2] for it in ids], "target_end_date": [it[1] for it in ids]}
        return {
            key: pa.array(labels).dictionary_encode().take(codes) for key, labels in parts.items()
        }
    if name in _DATES:
        if all(len(text) < 5 and text.isdecimal() for text in texts):
            name += "_step"  # Libraries also count time in plain steps.
        else:
            return {name: pa.array(table.dates(column, missing=True).astype("datetime64[D]"))}
    return {name: pa.DictionaryArray.from_arrays(codes, texts)}
