"""Stored backtests whose scores are known by construction."""

import hub_builder as build
import numpy as np
import pandas as pd

from harness._hub.manifest import Entrant, Manifest, Problem

DAYS = [str(day.date()) for day in pd.date_range("2024-01-06", periods=45, freq="7D")]
CUTOFFS = DAYS[3:15]
LOCATIONS = ("01", "02", "US")
HORIZONS = (1, 2)
HOSTILE = "a|b <script>window.hacked=1</script> [red]x[/red] <img src=x onerror=window.hacked=1>"


def truth(dates, locations):
    """It differs by place and date, so that a misplaced value shows."""
    places = pd.Series(locations).map(lambda code: sum(code.encode()) - 96).to_numpy()
    return 100.0 * places + pd.Series(dates).map(DAYS.index).to_numpy() + 100


def series(locations=LOCATIONS):
    names = ["target_end_date", "location"]
    frame = pd.MultiIndex.from_product([DAYS, locations], names=names).to_frame(index=False)
    return frame.assign(target="cases", observation=truth(*(frame[name] for name in names)))


def off_by(error, *, point=False, spread=0, levels=build.LEVELS, **where):
    """Forecasts that miss by `error`, a number or a function of the units. That is their WIS."""
    units = build.units(**{"cutoffs": CUTOFFS} | where)
    errors = np.asarray(error(units) if callable(error) else error)
    centres = (truth(units["target_end_date"], units["location"]) + errors)[:, None]
    if point:
        return build.long_rows(units, "median", [None], centres)
    return build.long_rows(units, "quantile", levels, centres + spread * (np.array(levels) - 0.5))


def noisy(seed, size=10):
    return lambda units: np.random.default_rng(seed).normal(0, size, len(units))


def write_hub(folder, models, observed=None, locations=LOCATIONS, horizons=HORIZONS, strata=None):
    task = build.model_task(
        reference_date=DAYS,
        target_end_date=DAYS,
        location=locations,
        horizon=horizons,
        **strata or {},
    )
    observed = series(locations) if observed is None else observed
    build.write_config(folder, [task])
    build.write_table(folder / "target-data" / "time-series.csv", observed)
    for model, rows in models.items():
        build.write_table(folder / "model-output" / model / "all.csv", rows)
    return folder


def store(out, models, *, task="flu", folder=None, observed=None, strata=None, **fields):
    """Write `out/forecasts/task` as a backtest would."""
    fields = {
        "task": task,
        "description": "Cases",
        "target": "cases",
        "period_days": 7,
        "cutoffs": CUTOFFS,
        "horizons": HORIZONS,
        "locations": LOCATIONS,
        "baseline": "ref-baseline",
        "command": ["harness", "backtest", "--task", task],
        "data_checksum": "0123abcd",
        "entrants": {model: Entrant() for model in models},
    } | fields
    hub = out / "forecasts" / (folder or task)
    write_hub(hub, {}, observed, fields["locations"], fields["horizons"], strata)
    skipped = []
    for model, rows in models.items():
        rounds = dict(list(rows.groupby("reference_date")))
        for day, own in rounds.items():
            build.write_table(hub / "model-output" / model / f"{day}-{model}.parquet", own)
        if days := [day for day in fields["cutoffs"] if day not in rounds]:
            skipped.append(Problem(model=model, status="skipped", reason="Idle.", cutoffs=days))
    fields["problems"] = [*fields.get("problems", ()), *skipped]
    (hub / "harness.json").write_text(Manifest(**fields).text())
    return hub
