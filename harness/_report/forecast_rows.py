"""Forecasts as a long hubverse table, with what was observed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness._hub.forecasts.blocks import QUANTILES_OR_POINTS, keys_frame
from harness._scoring.field import Field
from harness._tables.grouping import concatenate, group_frame, plain

TARGET_DATE = "target_end_date"
VALUE_COLUMNS = ("output_type", "output_type_id", "value", "observed")


def forecast_rows(field: Field, target: str) -> pd.DataFrame:
    """The target's quantile and point forecasts as hubverse rows, sorted by model and task ids.

    If the forecasts have no column for the target date, one is added.
    """
    layout, found = field.main.layout, list(field.blocks(target, QUANTILES_OR_POINTS))
    if not found:
        return pd.DataFrame(columns=["model", *layout.columns, *VALUE_COLUMNS])
    blocks, observed = zip(*found, strict=True)
    keys, lengths = keys_frame([block.keys for block in blocks], layout), list(map(len, blocks))
    rank = group_frame(keys, keys.columns)[0]
    if not layout.target_date:
        dates = concatenate([field.target_dates(block.keys, target) for block in blocks])
        keys[TARGET_DATE] = pd.to_datetime(dates.apply(str, object), errors="coerce")
    types = pd.Categorical([block.output_type for block in blocks]).repeat(lengths)
    widths = np.repeat([block.values.shape[1] for block in blocks], lengths)
    forecast = np.repeat(np.arange(len(keys)), widths)
    order = np.argsort(rank[forecast], kind="stable")
    levels = [np.tile(np.array(block.ids or [np.nan], float), len(block)) for block in blocks]
    rows = keys.assign(output_type=types).take(forecast[order]).reset_index(drop=True)
    return plain(rows).assign(
        output_type_id=np.concatenate(levels)[order],
        value=np.concatenate([block.values.ravel() for block in blocks])[order],
        observed=np.concatenate(observed)[forecast[order]],
    )


def latest_history(history: pd.DataFrame, series: dict[str, object]) -> pd.Series:
    """One series of `Field.history` by date, as last revised."""
    for name in series.keys() & set(history.columns):
        history = history[history[name].astype(str) == str(series[name])]
    latest = history.sort_values("as_of", kind="stable").drop_duplicates("date", keep="last")
    return latest.set_index("date")["value"].sort_index()


@dataclass(frozen=True, eq=False)
class Observed:
    """The history that a table of forecasts was made from, carried in its `attrs` for `plot`.

    pandas copies and compares `attrs` in most operations, which a bare DataFrame would not allow.

    Attributes:
        parts: for each target, its values as dates x series, and the task ids of each series.
    """

    parts: list[tuple[pd.DataFrame, pd.DataFrame]]

    def __deepcopy__(self, memo: object) -> "Observed":
        return self

    def __repr__(self) -> str:
        return "Observed(...)"

    def of(self, series: dict[str, object]) -> pd.Series:
        """The values of one series, by date. Empty unless the task ids name exactly one series."""
        found = []
        for values, task_ids in self.parts:
            for name in series.keys() & set(task_ids.columns):
                task_ids = task_ids[task_ids[name].astype(str) == str(series[name])]
            found += [values[name] for name in task_ids.index]
        return found[0] if len(found) == 1 else pd.Series(dtype=float)
