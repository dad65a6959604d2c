"""A small hub and its truth, for the tests of how the two are joined."""

import shlex

import numpy as np
import pandas as pd
import pytest
import typer
from hub_builder import (
    model_task,
    quantiles,
    time_series,
    write_hub,
    write_table,
)

from harness import HarnessError
from harness._base import advice
from harness._cli.main import build_app

FLU, COVID = "wk inc flu hosp", "wk inc covid hosp"
ROWS = quantiles(1, target=FLU)
SERIES = time_series(FLU)
PLAIN = SERIES.drop(columns="target").set_axis(["date", "location", "value"], axis=1)
WRONG = PLAIN.assign(value=PLAIN["value"] * 3)


def slow_wis(rows=ROWS, truth=SERIES):
    rows = rows.merge(truth)
    error, level = rows["observation"] - rows["value"], rows["output_type_id"]
    return pytest.approx(2 * np.maximum(level * error, (level - 1) * error).mean())


def hub_with(path, files, rows=ROWS, tasks=None):
    hub = write_hub(path, {"a-a": rows}, tasks=tasks or [model_task(FLU), model_task(COVID)])
    (hub / "target-data" / "time-series.csv").unlink()
    for name, frame in files.items():
        write_table(hub / name, frame)
    return hub


def notes(table):
    return "\n".join(table.attrs["notes"])


def run(*words):
    command, words = typer.main.get_command(build_app()), list(map(str, words))
    with advice.invoked_as(words, command):
        command(words, standalone_mode=False)


def suggestions(*words):
    with pytest.raises(HarnessError) as raised:
        run(*words)
    lines = map(str.strip, raised.value.hint.splitlines())
    return [shlex.split(line)[1:] for line in lines if line.startswith("harness ")]


def shifted(frame, column, days):
    return frame.assign(
        **{column: (pd.to_datetime(frame[column]) + pd.Timedelta(days=days)).dt.strftime("%F")}
    )
