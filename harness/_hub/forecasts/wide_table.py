"""Tables with a column for each level or model, as forecasting libraries write them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from harness._base.errors import HarnessError
from harness._hub.forecasts.arrow_tables import LINE, snake_case
from harness._hub.forecasts.column_evidence import splits
from harness._hub.forecasts.forecast_columns import ForecastColumns, interval_level, level_of
from harness._tables.grouping import Coded
from harness._tables.table import Table

POINT_ROLES = ("median", "mean", "point")
_NUMBER = r"(?P<number>\d*\.?\d+)"
_LEVEL = re.compile(
    rf"(?:(?P<model>.+?)[-_ ](?=q))??(?:quantile|ql?|p|x)?[-_. ]?{_NUMBER}(?P<percent>%)?", re.I
)
_END = re.compile(rf"(?:(?P<model>.+)[-_ ])?(?P<side>lo|lower|hi|upper)[-_. ]?{_NUMBER}%?", re.I)
_POINT = re.compile(
    r"(?:(?P<model>.+)-(?=median))?"
    r"(?P<kind>median|mean|point|predicted|predictions?|forecast|yhat|value)",
    re.I,
)
_DATED_ID = re.compile(r"(\d{4}-\d\d-\d\d)-(\w+)")


@dataclass(frozen=True)
class _Meaning:
    model: str
    output_type: str
    level: float | None = None


def is_wide(present: list[str], columns: ForecastColumns) -> bool:
    """Whether the columns' roles or names show that a row holds several values."""
    if any(role in POINT_ROLES or level_of(role) is not None for role in columns.given.values()):
        return True
    free = [name for name in present if name not in columns.given]
    levels = [name for name in free if _END.fullmatch(name) or _LEVEL.fullmatch(name)]
    # R writes X before any name that is a number, and x1 and x2 may be anything.
    return not columns.find_id(present) and sum(name[0] != "x" for name in levels) > 1


class WideTable:
    def __init__(self, table: Table, columns: ForecastColumns) -> None:
        self._table, self._columns = table, columns
        self._by_plain_name = {snake_case(name): name for name in table.columns}
        self._observed = self._find("observed")
        self._free = [name for name in table.columns if snake_case(name) not in columns.given]
        self.meanings = self._quantiles()
        self.meanings |= {name: self._point(*found) for name, found in self._points().items()}

    def lengthened(self) -> pa.Table:
        """The table in long form, as hubverse rows with one value each."""
        table, meanings = self._table, self.meanings
        keys: dict[str, pa.Array] = {LINE: table.rows}
        for column in table.columns:
            if column == self._observed:
                keys[snake_case(column)] = pa.array(table.numbers(column))
            elif column not in meanings:
                keys |= self._key(column)
        values = np.column_stack([table.numbers(column) for column in meanings])
        filled = ~np.isnan(values)
        # A row with no value at all keeps its cells, so that it is counted as empty.
        row, origin = np.nonzero(filled | ~filled.any(axis=1, keepdims=True))
        long = pa.table(keys).take(row)
        arrays = dict(zip(long.column_names, long.columns, strict=True))
        parts = {
            "output_type": [meaning.output_type for meaning in meanings.values()],
            "output_type_id": [
                "" if meaning.level is None else str(meaning.level) for meaning in meanings.values()
            ],
        }
        if any(meaning.model for meaning in meanings.values()):
            parts["model_id"] = [meaning.model for meaning in meanings.values()]
        for name, labels in parts.items():
            arrays[name] = pa.array(labels).dictionary_encode().take(origin)
        return pa.table(arrays | {"value": pa.array(values[row, origin])})

    def central_columns(self) -> list[str]:
        """The columns that could be the median, as their values lie within every interval.

        Empty if the table already has a median or a point forecast.
        """
        by_level = {meaning.level: name for name, meaning in self.meanings.items()}
        if len(by_level) < len(self.meanings) or None in by_level or 0.5 in by_level:
            return []
        below = [level for level in by_level if level is not None and level < 0.5]
        above = [level for level in by_level if level is not None and level > 0.5]
        if not (below and above):
            return []
        lower = self._table.numbers(by_level[max(below)])
        upper = self._table.numbers(by_level[min(above)])
        found = []
        for name in self._free:
            if name not in self.meanings and not self._columns.role_of(snake_case(name)):
                # A column with a few unreadable cells still counts, so that a later error can name
                # those cells.
                numbers, _ = self._table.try_numbers(name)
                is_known = np.isfinite(numbers)
                is_outside = is_known & ((numbers < lower) | (numbers > upper))
                if is_known.mean() >= 0.5 and not is_outside.any():
                    found.append(name)
        return [snake_case(name) for name in found if self._is_the_models_own(name, found)]

    def _is_the_models_own(self, column: str, rivals: Iterable[str]) -> bool:
        """Whether a column could be a forecast, rather than a task id or an observation.

        It must not be needed to tell rows apart, and must differ between models that share a task.
        """
        model = self._find("model")
        known = {*self.meanings, *rivals, model}
        coded = {name: Coded(*self._table.labels(name)) for name in self._table.columns}
        unit = [coded[name] for name in coded if name not in known]
        if not unit:
            return False
        if splits(coded[column], [*unit, coded[model]] if model else unit):
            return False
        has_rivals = bool(model and splits(coded[model], unit))
        return not has_rivals or splits(coded[column], unit)

    def _find(self, role: str) -> str | None:
        name = self._columns.find(role, list(self._by_plain_name))
        return self._by_plain_name[name] if name else None

    def _quantiles(self) -> dict[str, _Meaning]:
        levels = {name: match for name in self._free if (match := _LEVEL.fullmatch(name))}
        in_percent = any(
            found["percent"] or float(found["number"]) > 1 for found in levels.values()
        )
        whole = 100 if in_percent else 1
        meanings = {
            name: _Meaning(found["model"] or "", "quantile", float(found["number"]) / whole)
            for name, found in levels.items()
        }
        for name in self._free:
            if end := _END.fullmatch(name):
                level = interval_level(end["side"], float(end["number"]))
                meanings[name] = _Meaning(end["model"] or "", "quantile", level)
        for name, role in self._columns.given.items():
            if (given_level := level_of(role)) is not None:
                meanings[self._by_plain_name[name]] = _Meaning("", "quantile", given_level)
        return meanings

    def _points(self) -> dict[str, tuple[str, str]]:
        """The model and the kind of each column of point forecasts."""
        table, columns = self._table, self._columns
        points = {
            name: (match["model"] or "", match["kind"].lower())
            for name in self._free
            if (match := _POINT.fullmatch(name))
        }
        if given := columns.named(*POINT_ROLES, "value"):
            # The columns that the user named replace those found by name. A column of means is kept
            # too, unless the user named one.
            keeps_mean = not columns.named("mean")
            points = {
                name: (model, kind)
                for name, (model, kind) in points.items()
                if kind == "mean" and keeps_mean
            }
            return points | {self._by_plain_name[name]: ("", columns.given[name]) for name in given}
        if table.find("ds") and table.find("unique_id"):
            # Nixtla's tables: each other column of numbers is a model's point forecast.
            for name in self._free:
                plain = snake_case(name)
                has_role = name in points or name in self.meanings or columns.role_of(plain)
                is_counter = plain in ("index", "h") or plain.startswith("unnamed")
                if not has_role and not is_counter and not table.try_numbers(name)[1].all():
                    points[name] = (name, "point")
        return points

    def _point(self, model: str, kind: str) -> _Meaning:
        """The meaning of a column of point forecasts.

        If the model's quantiles lack a median, the column serves as that, unless it is a mean.
        """
        levels = [meaning.level for meaning in self.meanings.values() if meaning.model == model]
        if levels and 0.5 not in levels and kind != "mean":
            return _Meaning(model, "quantile", 0.5)
        return _Meaning(model, kind if kind in POINT_ROLES else "point")

    def _key(self, column: str) -> dict[str, pa.Array]:
        table, name = self._table, snake_case(column)
        codes, texts = table.labels(column)
        if name == "id" and column in self._free and (parts := self._dated_ids(texts)):
            return {
                key: pa.array(part).dictionary_encode().take(codes) for key, part in parts.items()
            }
        if self._columns.role_of(name) in ("cutoff", "date"):
            is_steps = all(len(text) < 5 and text.isdecimal() for text in texts)
            if not is_steps or column not in self._free:
                return {name: pa.array(table.dates(column, missing=True).astype("datetime64[D]"))}
            name += "_step"  # Libraries also count time in plain steps.
        return {name: pa.DictionaryArray.from_arrays(codes, texts)}

    def _dated_ids(self, texts: list[str]) -> dict[str, list[str]] | None:
        """The places and dates of ids such as `2020-05-25-01001`."""
        others = [text for text in texts if not _DATED_ID.fullmatch(text)]
        names = self._table.columns
        is_only_key = len(names) == 1 + sum(map(str.isdecimal, names))  # The rest are levels.
        if others and is_only_key:
            raise HarnessError(
                f"The id '{others[0][:40]}' is not a date and a FIPS code.",
                "Write 2020-05-25-01001.",
            )
        if others:
            return None
        return {
            "location": [text[11:] for text in texts],
            "target_end_date": [text[:10] for text in texts],
        }
