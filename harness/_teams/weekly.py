"""`harness.forecast`: one submission's file for the coming round."""

import datetime as dt
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from harness._api.validate import validate
from harness._backtest.plan import Plan
from harness._backtest.replay import Replay
from harness._backtest.runner import Runner
from harness._backtest.setup import Setup, load
from harness._backtest.tasks import PathLike, choose_task
from harness._base.arguments import optional_date
from harness._base.errors import HarnessError, listed, log
from harness._base.files import write_atomically
from harness._execution.cache import Cache
from harness._execution.pool import open_executor
from harness._hub.write import forecast_table, parquet_bytes
from harness._observations.calendar import WEEKDAYS
from harness._plugins.output import Output
from harness._plugins.registry import load_registry

_MOST_PERIODS_WITHOUT_DATA = 8


def forecast(
    submission: str,
    *,
    task: str | None = None,
    data: PathLike | pd.DataFrame | None = None,
    hub: PathLike | None = None,
    target: str | None = None,
    cutoff: str | dt.date | None = None,
    data_dir: PathLike | None = None,
    out: PathLike = ".",
    timeout: float | None = None,
    jobs: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Write `out/model-output/<submission>/<cutoff>-<submission>.csv` and return its rows.

    Args:
        cutoff: by default the first round whose targets are not yet in the data.
        options: `horizons`, `period`, `data_lag_days` and the options for reading `data`, as in
            `backtest`.

    Returns:
        The model output; empty if the run failed. `attrs["path"]` is the file, and
        `attrs["faults"]` lists why the run failed or why the hub would refuse the file.
    """
    setup = load(choose_task(task, data, hub, target=target, **options), data_dir)
    day = _round(setup, optional_date(cutoff, "--cutoff"))
    setup, out = replace(setup, cutoffs=(day,)), Path(out).expanduser()
    output = _run(setup, submission, timeout)
    if isinstance(output, str):
        rows = pd.DataFrame()
        rows.attrs = {"path": None, "faults": [output]}
        return rows
    values = _within_rules(output.values, setup.replay) if setup.replay else output.values
    table = forecast_table(setup.hub_spec, day, output.locations, values)
    path = _write(table, setup, out, submission)
    rows = table.to_pandas()
    rows.attrs = {"path": path, "faults": _faults(path, setup.replay) if setup.replay else []}
    return rows


def _faults(path: Path, replay: Replay) -> list[str]:
    """Missing metadata is no fault of this file: a new team adds it in the same pull request."""
    faults = []
    for fault in validate(path, hub=replay.hub.path).itertuples():
        if fault.check == "metadata_exists":
            log.warning("%s %s", fault.problem, fault.fix)
        else:
            faults.append(f"{fault.problem} {fault.fix}")
    return faults


def _round(setup: Setup, wanted: dt.date | None) -> dt.date:
    last = setup.timeline.truth().index[-1].date()
    period = dt.timedelta(days=setup.period_days)
    coming = last + (1 - setup.horizons[0]) * period
    if setup.replay:
        rounds = setup.replay.declared_rounds
        day = wanted or next((date for date in rounds if date >= coming), rounds[-1])
        if day not in rounds:
            nearest = sorted(sorted(rounds, key=lambda date: abs(date - day))[:3])
            raise HarnessError(f"{day} is no round of this hub.", f"Nearest: {listed(nearest)}.")
    else:
        day = wanted or max(
            coming, last + period * -(-(setup.data_lag_days or 0) // setup.period_days)
        )
    if (day - last).days % setup.period_days:
        raise HarnessError(f"{day} ends no week.", f"Give a {WEEKDAYS[last.weekday()]}.")
    if day - last > _MOST_PERIODS_WITHOUT_DATA * period:
        raise HarnessError(
            f"The data ends on {last}, too long before the round of {day}.",
            "Update the data (`git pull` in a hub), or give an earlier --cutoff.",
        )
    seen = setup.timeline.truth(setup.known_on(day)).index
    log.info("Round %s, from data up to %s.", day, seen[-1].date() if len(seen) else "none")
    return day


def _run(setup: Setup, name: str, timeout: float | None) -> Output | str:
    """The forecast, or why there is none."""
    registry = load_registry()
    plan = Plan(setup, registry)
    node = plan.add(registry.get(name).changed(every=1))
    # The cache stays in the working folder: `out` may be a clone of the hub.
    with open_executor() as executor:
        runner = Runner(executor, Cache.of(Path()), timeout=timeout)
        runner.execute(plan, [node])
    run = runner.runs.get((node, setup.cutoffs[0]))
    if run and (output := runner.output(node, setup.cutoffs[0])):
        for reason in dict.fromkeys(run.absent.values()):
            places = [place for place, why in run.absent.items() if why == reason]
            log.warning("No forecast for %s: %s.", listed(places), reason)
        return output
    outcome = run.outcome if run else node.verdict
    assert outcome is not None
    log.info("%s", outcome.log[-2000:])
    return f"{name} gave no forecast. {outcome.reason}"


def _within_rules(values: np.ndarray, replay: Replay) -> np.ndarray:
    """Hold the values to the hub's bounds and type."""
    kind = "quantile" if values.ndim == 3 else "median"
    types = [task.output_types.get(kind) for task in replay.hub.tasks_for(replay.target)]
    if not any(types):
        raise HarnessError(
            f"The hub takes quantiles for '{replay.target}', and this model gives only points.",
            'Add the line uncertainty = "conformal" to its submission file.',
        )
    rules = next(filter(None, types)).spec.get("value", {})
    bounded = np.clip(values, rules.get("minimum", -np.inf), rules.get("maximum", np.inf))
    if moved := int((np.abs(bounded - values) > 0).sum()):
        log.warning("%d values were outside the hub's bounds and were moved onto them.", moved)
    return np.round(bounded) if rules.get("type") == "integer" else bounded


def _write(table: pa.Table, setup: Setup, out: Path, name: str) -> Path:
    formats, folder = ["csv"], "model-output"
    if setup.replay:
        formats = setup.replay.hub.admin.get("file_format", formats)
        folder = setup.replay.hub.model_output_dir.name
    suffix = "parquet" if "csv" not in formats and "parquet" in formats else "csv"
    path = out / folder / name / f"{setup.cutoffs[0]}-{name}.{suffix}"
    if suffix == "parquet":
        content = parquet_bytes(table)
    else:
        text = table.to_pandas().to_csv(index=False, na_rep="NA", float_format="%.15g")
        content = text.encode()
    if path.is_file() and path.read_bytes() != content:
        log.warning("Replacing %s, which held other forecasts.", path)
    write_atomically(path, content)
    return path
