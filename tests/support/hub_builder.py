"""Small hubverse hubs for tests, written without the code under test."""

import json

import numpy as np
import pandas as pd

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
CUTOFFS = ("2024-01-06", "2024-01-13", "2024-01-20", "2024-01-27")
LOCATIONS = ("01", "02", "US")
HORIZONS = (1, 2)
UNIT = ["reference_date", "horizon", "location"]


def model_task(target="cases", output_types=None, *, kind="continuous", unit="week", **task_ids):
    """An entry of model_tasks. A task id given as False is left out."""
    ids = {
        "reference_date": CUTOFFS,
        "target": [target],
        "horizon": HORIZONS,
        "location": LOCATIONS,
        "target_end_date": [str(day.date()) for day in pd.date_range(CUTOFFS[0], None, 9, "7D")],
    } | task_ids
    output_types = output_types or {"quantile": LEVELS, "median": None, "mean": None}
    return {
        "task_ids": {
            name: {"required": None, "optional": values and list(values)}
            for name, values in ids.items()
            if values is not False
        },
        "output_type": {
            name: {"output_type_id": {"required": values and list(values)}, "is_required": False}
            for name, values in output_types.items()
        },
        "target_metadata": [
            {
                "target_id": target,
                "target_keys": {"target": target} if ids["target"] else None,
                "target_type": kind,
                "time_unit": unit,
            }
        ],
    }


def write_config(path, tasks=None, *, round_id="reference_date", version="v6.0.0", **admin):
    config = {
        "schema_version": f"https://example.org/{version}/tasks-schema.json",
        "rounds": [
            {
                "round_id_from_variable": True,
                "round_id": round_id,
                "model_tasks": tasks or [model_task()],
            }
        ],
    }
    (path / "hub-config").mkdir(parents=True, exist_ok=True)
    (path / "hub-config" / "tasks.json").write_text(json.dumps(config))
    (path / "hub-config" / "admin.json").write_text(json.dumps(admin))


def write_table(path, frame):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".csv":
        frame.to_csv(path, index=False)
    elif path.suffix == ".parquet":
        frame.to_parquet(path, index=False)
    else:
        frame.reset_index(drop=True).to_feather(path)
    return path


def write_hub(path, models, truth=None, tasks=None, *, suffix=".csv", **config):
    """`models` maps each name to its rows; `truth` is the time series."""
    write_config(path, tasks, **config)
    output = path / config.get("model_output_dir", "model-output")
    for model, frame in models.items():
        for cutoff, rows in frame.groupby(config.get("round_id", "reference_date")):
            write_table(output / model / f"{cutoff}-{model}{suffix}", rows)
    write_table(path / "target-data" / "time-series.csv", time_series() if truth is None else truth)
    return path


def time_series(target="cases", locations=LOCATIONS):
    dates = pd.date_range(CUTOFFS[0], periods=9, freq="7D").strftime("%Y-%m-%d")
    index = pd.MultiIndex.from_product([dates, locations], names=["target_end_date", "location"])
    values = np.random.default_rng(0).integers(5, 40, len(index)).astype(float)
    return index.to_frame(index=False).assign(target=target, observation=values)


def units(target="cases", cutoffs=CUTOFFS, horizons=HORIZONS, locations=LOCATIONS):
    frame = pd.MultiIndex.from_product([cutoffs, horizons, locations], names=UNIT).to_frame(False)
    ends = pd.to_datetime(frame["reference_date"]) + pd.to_timedelta(7 * frame["horizon"], "D")
    return frame.assign(target=target, target_end_date=ends.dt.strftime("%Y-%m-%d"))


def long_rows(keys, output_type, ids, values):
    """Rows from a frame of units and an array of units x ids."""
    rows = keys.loc[keys.index.repeat(len(ids))].reset_index(drop=True)
    ids = list(ids) * len(keys)
    return rows.assign(output_type=output_type, output_type_id=ids, value=np.ravel(values))


def quantiles(seed, levels=LEVELS, **where):
    """Random forecasts. A seed gives the same distributions whatever the levels."""
    keys, random = units(**where), np.random.default_rng(seed)
    centre, width = random.uniform(15, 35, (2, len(keys), 1))
    return long_rows(keys, "quantile", levels, (centre + width * (np.array(levels) - 0.5)).round(3))


def points(seed, output_type="median", **where):
    keys = units(**where)
    return long_rows(
        keys, output_type, [None], np.random.default_rng(seed).integers(5, 40, len(keys))
    )
