"""A small hub in mid-season, for tests of a maintainer's week."""

import json

import numpy as np
import pandas as pd
from validation_hub import COLUMNS, tasks, write_hub

WEEKS = [str(day.date()) for day in pd.date_range("2024-01-06", periods=12, freq="7D")]
LEVELS = [0.1, 0.5, 0.9]
PLACES = ["01", "02"]


def open_hub(folder):
    """Rounds are Saturdays, due by the Wednesday before. Nobody has submitted yet."""
    write_hub(folder)
    for path in folder.glob("model-*/**/*acme-drift.*"):
        path.unlink()
    config = tasks()
    for task in config["rounds"][0]["model_tasks"]:
        task["task_ids"]["reference_date"]["optional"] = [*WEEKS[:8], "2199-01-05"]
    cases = config["rounds"][0]["model_tasks"][0]
    cases["task_ids"]["target_end_date"]["optional"] = [*WEEKS, "2199-01-12", "2199-01-19"]
    cases["output_type"]["quantile"]["output_type_id"]["required"] = LEVELS
    cases["output_type"]["median"] = cases["output_type"]["mean"]
    (folder / "hub-config/tasks.json").write_text(json.dumps(config))
    return folder


def rows(day, kind, ids, values, horizons=(1, 2), places=PLACES):
    """The same forecast of `cases` for each place and horizon."""
    ends = {h: str((pd.Timestamp(day) + pd.Timedelta(weeks=h)).date()) for h in horizons}
    return [
        [day, "cases", horizon, place, ends[horizon], kind, id_, value]
        for place in places
        for horizon in horizons
        for id_, value in zip(ids, values, strict=True)
    ]


def quantiles(day, centre, spread=10, **where):
    return rows(day, "quantile", LEVELS, centre + spread * np.array([-1, 0, 1]), **where)


def submit(hub, model, day, forecasts, metadata=""):
    team, name = model.split("-")
    path = hub / "model-output" / model / f"{day}-{model}.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(forecasts, columns=COLUMNS).to_csv(path, index=False)
    (hub / "model-metadata").mkdir(exist_ok=True)
    text = f"team_abbr: {team}\nmodel_abbr: {name}\n{metadata}"
    (hub / "model-metadata" / f"{model}.yml").write_text(text)
    return path


def observe(hub, value, until, released=None):
    """Add a release in which every week up to `until` has this value."""
    days = pd.date_range(end=until, periods=20, freq="7D").date
    released = released or (pd.Timestamp(until) + pd.Timedelta(days=3)).date()
    release = pd.DataFrame(
        [(released, day, "cases", place, value) for day in days for place in PLACES],
        columns=["as_of", "target_end_date", "target", "location", "observation"],
    )
    path = hub / "target-data/time-series.csv"
    path.parent.mkdir(exist_ok=True)
    release.to_csv(path, index=False, mode="a", header=not path.exists())
