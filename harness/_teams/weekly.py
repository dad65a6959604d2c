"""`harness.forecast`: one submission's file for the coming round."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from harness._backtest.preparation import load
from harness._backtest.replay import Replay, step_ahead_targets
from harness._backtest.rounds import at_round, coming_round
from harness._backtest.runner import Runner
from harness._backtest.setup import Setup
from harness._backtest.tasks import PathLike, Task, choose_task
from harness._base.arguments import optional_date
from harness._base.errors import HarnessError, listed, log
from harness._execution.cache import Cache
from harness._execution.pool import open_executor
from harness._hub.config import Hub, load_hub
from harness._hub.derived import find_derived
from harness._hub.write import forecast_table
from harness._plugins.registry import load_registry
from harness._plugins.submission import Submission
from harness._teams.distributions import DRAWS
from harness._teams.output_rows import Rows
from harness._teams.round_runs import RoundRuns, RunFailed
from harness._teams.submitting import RoundFile, write_metadata

_NO_RULE = "It has no horizons, and no rule derives it from a series."


def forecast(
    submission: str | Mapping[str, Any],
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
        submission: an id, or a dict from one id to its model, as in `backtest`.
        target: in a hub, by default every target that the model can give.
        cutoff: by default the first round whose targets are not yet in the data.
        options: those of `backtest` that change the task or say how to read its data.

    Returns:
        The model output; empty if the run failed. `attrs["path"]` is the file, and
        `attrs["faults"]` lists why the run failed or why the hub would refuse the file. For a hub,
        `attrs["metadata"]` is the metadata file and `attrs["to_fill_in"]` the fields that it lacks.
    """
    chosen = choose_task(task, data, hub, target=target, **options)
    registry, day = load_registry(), optional_date(cutoff, "--cutoff")
    folder = Path(out).expanduser()
    if isinstance(submission, Mapping):
        if len(submission) != 1:
            raise HarnessError("A file holds one model.", 'Give one, as {"me-mine": model}.')
        registry, submission = registry.with_models(submission), next(iter(submission))
    entrant = registry.get(submission)
    # The cache stays in the working folder: `out` may be a clone of the hub.
    with open_executor(jobs) as executor:
        runner = Runner(executor, Cache.of(Path()), timeout=timeout)

        def runs_on(setup: Setup) -> RoundRuns:
            return RoundRuns(setup, registry, entrant.id, runner)

        try:
            if chosen.settings.hub:
                return _for_hub(chosen, entrant, day, data_dir, folder, runs_on)
            runs = runs_on(at_round(load(chosen, data_dir), day))
            file = RoundFile(folder, submission, str(runs.cutoff), inputs=chosen.settings.inputs)
            file.check()
            output = runs.output(runs.setup.horizons)
        except RunFailed as failure:
            rows = pd.DataFrame()
            rows.attrs = {"path": None, "faults": [str(failure)]}
            return rows
    spec = runs.setup.hub_spec
    rows = forecast_table(spec, runs.cutoff, output.locations, output.values).to_pandas()
    rows.attrs = {"path": file.write(rows), "faults": []}
    return rows


def _for_hub(
    task: Task,
    submission: Submission,
    day: dt.date | None,
    data_dir: PathLike | None,
    out: Path,
    runs_on: Callable[[Setup], RoundRuns],
) -> pd.DataFrame:
    settings = task.settings
    assert settings.hub is not None
    hub = load_hub(settings.hub)
    sources = _sources(hub, settings.target)

    @cache
    def loaded(source: str) -> Setup | HarnessError:
        options = replace(settings.reading, target=source)
        try:
            return load(task, data_dir, Replay.open(hub, source, settings.truth, options))
        except HarnessError as error:
            return error

    @cache
    def runs(source: str) -> RoundRuns:
        if isinstance(setup := loaded(source), HarnessError):
            raise setup
        return runs_on(replace(at_round(setup, day), paths=DRAWS))

    # A target that the hub observes for itself is forecast from its own series.
    for target in set(sources) & set(step_ahead_targets(hub)) if settings.truth is None else ():
        sources[target] = target if isinstance(loaded(target), Setup) else sources[target]
    if settings.truth is not None and len(series := set(sources.values())) > 1:
        raise HarnessError(
            f"--truth observes one target, and this hub has {listed(sorted(series))}.",
            "Add --target to say which.",
        )
    usable = [setup for setup in map(loaded, sources.values()) if isinstance(setup, Setup)]
    day = day or (max(map(coming_round, usable)) if usable else None)
    asked = [target for target in sources if day in hub.cutoffs(target)] or list(sources)[:1]
    rows, file, errors = Rows(day.toordinal() if day else 0), None, {}
    for target in asked:
        try:
            own = runs(sources[target])
            rules = hub.rules(target, own.cutoff)
        except HarnessError as error:
            errors[target] = error
            continue
        file = RoundFile(out, submission.id, rules.round_id, hub, settings.inputs)
        file.check()
        try:
            if target != sources[target] and (derived := find_derived(hub, target)):
                made = own.derived(derived)
            else:
                required = map(int, rules.values(hub.layout.horizon).required)
                made = own.forecast(tuple(sorted({*own.setup.horizons, *required})))
            rows.add(made, rules, own.setup.timeline.dataset.keys, own.setup.round_calendar)
        except HarnessError as error:
            errors[target] = error
    if not (file and rows.tables):
        raise next((it for it in errors.values() if isinstance(it, RunFailed)), errors[asked[0]])
    for target in (
        name for name in hub.targets if not settings.target and day in hub.cutoffs(name)
    ):
        if target not in sources or target in errors:
            reason = errors[target].problem if target in errors else _NO_RULE
            log.warning("Left out '%s'. %s", target, reason)
    round_ = hub.round(file.round_id)
    return _submit(rows.frame(round_.task_ids if round_ else hub.layout.columns), file, submission)


def _sources(hub: Hub, wanted: str | None) -> dict[str, str]:
    """For each target to give, the one that the model is run on. Those come first."""
    direct = step_ahead_targets(hub)
    derived = {name: it.source for name in hub.targets if (it := find_derived(hub, name))}
    sources = {name: name for name in direct if name not in derived} | derived
    if wanted is not None and hub.target(wanted).id in sources:
        return {wanted: sources[wanted]}
    if wanted is None and sources:
        return sources
    raise HarnessError(
        f"{hub.path}: {f'{wanted!r} cannot' if wanted else 'no target can'} be forecast. A target "
        "needs horizons in days, weeks or months, or a rule that derives it from such a target.",
        f"Choose from: {listed(sources, 40)}." if sources else "See docs/forecasting.md.",
    )


def _submit(rows: pd.DataFrame, file: RoundFile, submission: Submission) -> pd.DataFrame:
    assert file.hub is not None
    path = file.write(rows)
    metadata, missing = write_metadata(file.hub, file.model, _facts(submission), file.out)
    faults = file.faults()
    rows = file.typed(rows).to_pandas()
    if rows["output_type"].isin(["quantile", "median", "mean"]).all():
        rows["output_type_id"] = pd.to_numeric(rows["output_type_id"])
    rows.attrs = {"path": path, "faults": faults, "metadata": metadata, "to_fill_in": missing}
    return rows


def _facts(submission: Submission) -> dict[str, Any]:
    """What the team has written about the model, and what its file proves."""
    settings, team = submission.settings, dict(submission.team)
    team.pop("description", None)
    facts = {"team_name": team.pop("name", None), "methods": settings.description}
    if settings.ensemble:
        facts |= {"ensemble_of_models": True, "ensemble_of_hub_models": bool(settings.hub_members)}
    return facts | team | settings.metadata
