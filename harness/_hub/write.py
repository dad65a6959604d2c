"""The files of a hubverse hub (schema v6) with one step-ahead target, as bytes."""

import datetime as dt
import itertools
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from harness._hub.config.roles import is_designated
from harness._observations.calendar import RoundCalendar

TIME_SERIES = "target-data/time-series.parquet"
ORACLE = "target-data/oracle-output.parquet"
LOCATIONS = "auxiliary-data/locations.csv"
_SCHEMAS = "https://raw.githubusercontent.com/hubverse-org/schemas/main/v6.0.0"
# The schema's list of zones has no UTC; this one never differs from it.
_UTC = "Atlantic/Reykjavik"
METADATA_SCHEMA = {
    "$schema": "https://json-schema.org/draft/2020-12/schema",
    "title": "Model metadata",
    "type": "object",
    "properties": {
        **{
            name: {"type": "string"} for name in ("team_abbr", "model_abbr", "team_name", "methods")
        },
        # The hubverse's dashboard needs it, to choose the models that it shows first.
        "designated_model": {"type": "boolean", "default": True},
    },
    "required": ["team_abbr", "model_abbr", "designated_model"],
}


@dataclass(frozen=True)
class Columns:
    """The names of the task ids. A replay keeps the real hub's, and it may lack some."""

    cutoff: str = "reference_date"
    horizon: str | None = "horizon"
    location: str | None = "location"
    target_date: str | None = "target_end_date"
    target_keys: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class RoundRequest:
    """What one round asks for.

    Attributes:
        series: the names of the series that the round takes; None for all.
        shared: task ids that do not split the observations, such as scenarios, with their
            values. Each value gets the same forecast.
    """

    horizons: tuple[int, ...]
    levels: tuple[float, ...]
    series: frozenset[str] | None = None
    shared: tuple[tuple[str, tuple[str, ...]], ...] = ()


@dataclass(frozen=True)
class HubSpec:
    """A hub to write.

    Attributes:
        keys: each series' `location` and strata, indexed by its name.
        days_open: the length of a round's submission window, which ends on the round's date.
        minimum: the lowest value that a forecast may have.
        admin: entries of admin.json that replace the defaults, which describe a backtest.
    """

    name: str
    target: str
    description: str
    unit: str
    round_calendar: RoundCalendar
    rounds: Mapping[dt.date, RoundRequest]
    keys: pd.DataFrame
    columns: Columns
    days_open: int = 7
    minimum: float | None = None
    admin: Mapping[str, Any] = field(default_factory=dict)

    def target_dates(self, cutoff: dt.date) -> list[dt.date]:
        return self.round_calendar.target_dates(cutoff, self.rounds[cutoff].horizons).tolist()

    @cached_property
    def series_columns(self) -> pd.DataFrame:
        """`keys` under the names that the hub gives them."""
        if self.columns.location:
            return self.keys.rename(columns={"location": self.columns.location})
        return self.keys.drop(columns="location")

    @cached_property
    def labels(self) -> dict[str, dict[str, str]]:
        """`series_columns` as {column: {series: label}}, which is quicker to look up."""
        return self.series_columns.to_dict()

    @property
    def truth_date_column(self) -> str:
        return self.columns.target_date or "date"

    @property
    def task_ids(self) -> list[str]:
        return list(_task_ids(self, list(self.rounds)[:1]))


def forecast_table(
    spec: HubSpec, cutoff: dt.date, series: Sequence[str], values: np.ndarray
) -> pa.Table:
    """One round's forecasts as hubverse rows. Values that are NaN are left out.

    `values` is series x horizon for points, or series x horizon x level for quantiles.
    """
    asked, names, is_point = spec.rounds[cutoff], spec.columns, values.ndim == 2
    cube = values[:, :, None] if is_point else values
    present = ~np.isnan(cube)
    if asked.series is not None:
        present &= np.array([name in asked.series for name in series])[:, None, None]
    row, horizon, level = (axis.astype(np.int32) for axis in np.nonzero(present))
    first = np.zeros(len(row), np.int32)

    def table(shared: Mapping[str, str]) -> pa.Table:
        fixed = {**names.target_keys, **shared}
        columns: dict[Any, Any] = {
            names.cutoff: pa.array([cutoff]).take(first),
            **{name: _repeated([value], first) for name, value in fixed.items()},
            names.horizon: pa.array(asked.horizons, pa.int32()).take(horizon),
            **{
                name: _repeated([labels[series_name] for series_name in series], row)
                for name, labels in spec.labels.items()
            },
            names.target_date: pa.array(spec.target_dates(cutoff)).take(horizon),
            "output_type": _repeated(["median" if is_point else "quantile"], first),
            "output_type_id": pa.array([None] if is_point else asked.levels, pa.float64()).take(
                level
            ),
            "value": cube[present],
        }
        return pa.table({name: column for name, column in columns.items() if name})

    shared = dict(asked.shared)
    choices = itertools.product(*shared.values())
    return pa.concat_tables(table(dict(zip(shared, choice, strict=True))) for choice in choices)


def _repeated(choices: Sequence[Any], picks: np.ndarray) -> pa.Array:
    codes, distinct = pd.factorize(np.array(choices, object))
    return pa.DictionaryArray.from_arrays(
        codes.astype(np.int32).take(picks), pa.array(distinct, pa.string()), safe=False
    )


def parquet_bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    # Without Arrow's own schema, dictionary columns read back as the plain strings hubs expect.
    pq.write_table(
        table,
        sink,
        store_schema=False,
        use_dictionary=[name for name in table.column_names if name != "value"],
        write_statistics=False,
    )
    return sink.getvalue().to_pybytes()


def hub_files(spec: HubSpec, truth: pd.DataFrame) -> dict[str, bytes]:
    """The configuration and the target data.

    Args:
        truth: rows of `date`, `location` (the series' name) and `value`. If there are releases, it
            also has `as_of`, and holds the whole series for each release.
    """
    truth = truth.assign(date=spec.round_calendar.labels(truth["date"].to_numpy()))
    files = configuration_files(spec, truth)
    files[TIME_SERIES] = parquet_bytes(truth_table(spec, truth, "observation"))
    if spec.columns.target_date:
        if "as_of" in truth:
            truth = truth[truth["as_of"] == truth["as_of"].max()].drop(columns="as_of")
        forecast = {date for cutoff in spec.rounds for date in spec.target_dates(cutoff)}
        scored = truth[truth["date"].isin(pd.DatetimeIndex(sorted(forecast)))]
        files[ORACLE] = parquet_bytes(truth_table(spec, scored, "oracle_value"))
    return files


def configuration_files(spec: HubSpec, truth: pd.DataFrame) -> dict[str, bytes]:
    return {
        f"hub-config/{name}.json": json_bytes(content)
        for name, content in _configuration(spec, truth).items()
    }


def json_bytes(content: Any) -> bytes:
    return (json.dumps(content, indent=1) + "\n").encode()


def metadata_bytes(model: str, fields: Mapping[str, Any]) -> bytes:
    import yaml

    team, _, name = model.partition("-")
    designated = is_designated({"designated_model": True, **fields})
    content = {**fields, "team_abbr": team, "model_abbr": name, "designated_model": designated}
    return yaml.safe_dump(json.loads(json.dumps(content, default=str)), allow_unicode=True).encode()


def _configuration(spec: HubSpec, truth: pd.DataFrame) -> dict[str, Any]:
    alike: dict[RoundRequest, list[dt.date]] = {}
    for cutoff, asked in spec.rounds.items():
        alike.setdefault(asked, []).append(cutoff)
    observed = np.unique(truth["date"].to_numpy()).astype("datetime64[D]").tolist()
    is_date_derived = spec.columns.target_date and spec.columns.horizon
    unit = [spec.truth_date_column, *spec.series_columns, *spec.columns.target_keys]
    return {
        "tasks": {
            "schema_version": f"{_SCHEMAS}/tasks-schema.json",
            "rounds": [_round(spec, cutoffs, observed) for cutoffs in alike.values()],
            "output_type_id_datatype": "double",
            "derived_task_ids": [spec.columns.target_date] if is_date_derived else None,
        },
        "admin": {
            "schema_version": f"{_SCHEMAS}/admin-schema.json",
            "name": spec.name,
            "maintainer": "harness backtest",
            "contact": {},
            "repository": {"host": "github", "owner": "local", "name": spec.name},
            "file_format": ["parquet"],
            "timezone": _UTC,
            **spec.admin,
        },
        "target-data": {
            "schema_version": f"{_SCHEMAS}/target-data-schema.json",
            "observable_unit": unit,
            "date_col": spec.truth_date_column,
            "versioned": False,
            "time-series": {"versioned": "as_of" in truth},
            "oracle-output": {"has_output_type_ids": False},
        },
        "model-metadata-schema": METADATA_SCHEMA,
    }


def truth_table(spec: HubSpec, truth: pd.DataFrame, value_column: str) -> pa.Table:
    """`truth`, as `hub_files` takes it, in the hub's columns."""

    def dates(name: str) -> pa.Array:
        return pa.array(truth[name].to_numpy().astype("datetime64[D]"), pa.date32())

    keys = spec.series_columns
    codes, names = pd.factorize(truth["location"])
    rows = keys.index.get_indexer(names)[codes]
    columns = {
        **({"as_of": dates("as_of")} if "as_of" in truth else {}),
        spec.truth_date_column: dates("date"),
        **{name: _repeated(keys[name].tolist(), rows) for name in keys},
        **{
            name: _repeated([value], np.zeros_like(rows))
            for name, value in spec.columns.target_keys.items()
        },
        value_column: pa.array(truth["value"], pa.float64()),
    }
    return pa.table(columns)


def _task_ids(
    spec: HubSpec, cutoffs: Sequence[dt.date], observed: Sequence[dt.date] = ()
) -> dict[str, list[Any]]:
    """The values of each task id in the rounds of `cutoffs`.

    The `observed` dates are listed as target dates too, since a hub's target data may hold only
    dates that tasks.json lists.
    """
    asked, names = spec.rounds[cutoffs[0]], spec.columns
    dates = {*observed, *(date for cutoff in cutoffs for date in spec.target_dates(cutoff))}
    task_ids: dict[Any, Iterable[Any]] = {
        names.cutoff: [cutoff.isoformat() for cutoff in cutoffs],
        **{name: [value] for name, value in names.target_keys.items()},
        **dict(asked.shared),
        names.horizon: asked.horizons,
        **{name: dict.fromkeys(values.tolist()) for name, values in spec.series_columns.items()},
        names.target_date: [date.isoformat() for date in sorted(dates)],
    }
    return {name: list(values) for name, values in task_ids.items() if name}


def _round(spec: HubSpec, cutoffs: list[dt.date], observed: list[dt.date]) -> dict[str, Any]:
    names, levels = spec.columns, list(spec.rounds[cutoffs[0]].levels)
    # Neither type is required, since a model gives either quantiles or points.
    bounds = {} if spec.minimum is None else {"minimum": spec.minimum}
    optional = {"is_required": False, "value": {"type": "double", **bounds}}
    model_task = {
        "task_ids": {
            name: {"required": None, "optional": values}
            for name, values in _task_ids(spec, cutoffs, observed).items()
        },
        "output_type": {
            "quantile": {"output_type_id": {"required": levels}, **optional},
            "median": {"output_type_id": {"required": None}, **optional},
        },
        "target_metadata": [
            {
                "target_id": spec.target,
                "target_name": (spec.description or spec.target)[:100],
                "target_units": spec.unit,
                "target_keys": dict(names.target_keys) or None,
                "target_type": "continuous",
                "is_step_ahead": True,
                "time_unit": spec.round_calendar.calendar.unit,
            }
        ],
    }
    return {
        "round_id_from_variable": True,
        "round_id": names.cutoff,
        "model_tasks": [model_task],
        "submissions_due": {"relative_to": names.cutoff, "start": 1 - spec.days_open, "end": 0},
    }
