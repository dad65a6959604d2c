"""`harness.forecast`: one submission's file for the coming round."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from harness._backtest.loaded_task import LoadedTask
from harness._backtest.loading import load
from harness._backtest.rounds import at_round
from harness._backtest.runner import Runner
from harness._backtest.task_options import FORECAST_OPTIONS, NOT_FOR_ONE_ROUND, RunOptions
from harness._backtest.tasks import Task, task_and_options
from harness._backtest.unused_data import refuse_unused
from harness._base.arguments import optional_date
from harness._base.errors import HarnessError
from harness._base.options import no_effect, takes
from harness._execution.cache import Cache
from harness._execution.pool import open_executor
from harness._hub.config.rules import Target
from harness._hub.write import forecast_table
from harness._plugins.registry import Registry, load_registry
from harness._plugins.submission import Submission
from harness._report.forecast_rows import Observed
from harness._teams.hub_round import HubRound
from harness._teams.round_runs import RoundRuns, RunFailed
from harness._teams.submitting import RoundFile, write_metadata
from harness._teams.whole_numbers import is_count, with_whole_counts


@takes(FORECAST_OPTIONS, others=True)
def forecast(
    submission: str | Mapping[str, Any], *, cutoff: str | dt.date | None = None, **options: Any
) -> pd.DataFrame:
    """Write `out/model-output/<submission>/<cutoff>-<submission>.csv`, and return the rows made.

    The rows that an earlier call made for another target stay in the file.

    Args:
        submission: an id, or a dict from one id to its model, as in `backtest`.
        cutoff: by default the first round whose targets are not yet in the data.
        options: the keywords below, and any other key of a task. In a hub, the default `target`
            is every one that the model can give.

    Returns:
        The model output; empty if the run failed. `attrs["path"]` is the file, and
        `attrs["faults"]` lists why the run failed or why the hub would refuse the file. For a hub,
        `attrs["metadata"]` is the metadata file and `attrs["to_fill_in"]` the fields that it lacks.
        `harness.plot` draws the rows with their history.
    """
    decimals = options.pop("decimals", False)
    chosen, run = task_and_options(RunOptions, options)
    chosen.refuse_if_given(NOT_FOR_ONE_ROUND, "a forecast is for one round, and is not scored")
    if run.name:
        raise no_effect("--name", "a hub names the file")
    registry, day = load_registry(), optional_date(cutoff, "--cutoff")
    if isinstance(submission, Mapping):
        if len(submission) != 1:
            raise HarnessError("A file holds one model.", 'Give one, as {"me-mine": model}.')
        registry, submission = registry.with_models(submission), next(iter(submission))
    entrant = registry.get(submission)
    # The cache stays in the working folder: `out` may be a clone of the hub.
    with open_executor(run.jobs, run.scheduler) as executor:
        # What is submitted is always run anew, and so are the members and earlier rounds that it
        # rests on.
        runner = Runner(executor, Cache.of(Path()), rerun=True, timeout=run.timeout)
        call = _ForecastCall(chosen, day, run, entrant, registry, runner, decimals)
        try:
            rows = call.for_hub() if chosen.settings.hub else call.for_table()
        except RunFailed as failure:
            rows = pd.DataFrame()
            rows.attrs = {"path": None, "faults": [str(failure)]}
            return rows
    rows.attrs["observed"] = _observed(call.every_target)
    return rows


@dataclass
class _ForecastCall:
    """One call of `forecast`. `every_target` collects the runs of each target that is forecast."""

    task: Task
    day: dt.date | None
    options: RunOptions
    entrant: Submission
    registry: Registry
    runner: Runner
    decimals: bool
    every_target: list[RoundRuns] = field(default_factory=list)

    def for_hub(self) -> pd.DataFrame:
        """Write the file and the metadata that the task's hub asks for."""
        round_ = HubRound(self.task, self.day, self.options.data_dir, self._runs_on)
        rows, file = round_.rows(self.entrant.id, self.options.out)
        if not self.decimals:
            rows = with_whole_counts(rows, round_.counted)
        _check_further_data(self.every_target)
        # With --target, the file keeps its other targets. Without it, the whole file is replaced.
        whole = file.with_other_targets(rows) if self.task.settings.target else rows
        return _submit(rows, whole, file, self.entrant)

    def for_table(self) -> pd.DataFrame:
        """Write a CSV file of the one target of a task that has no hub."""
        runs = self._runs_on(at_round(load(self.task, self.options.data_dir), self.day))
        inputs = self.task.settings.inputs
        file = RoundFile(self.options.out, self.entrant.id, str(runs.cutoff), inputs=inputs)
        file.check()
        output = runs.output(runs.setup.horizons)
        _check_further_data(self.every_target)
        spec = runs.setup.hub_spec
        rows = forecast_table(spec, runs.cutoff, output.locations, output.values).to_pandas()
        target = Target(spec.target, {}, units=spec.unit)
        if not self.decimals and is_count(target, runs.setup.seen(runs.cutoff)):
            rows = with_whole_counts(rows, None)
        rows.attrs = {"path": file.write(file.with_other_targets(rows)), "faults": []}
        return rows

    def _runs_on(self, setup: LoadedTask) -> RoundRuns:
        runs = RoundRuns(setup, self.registry, self.entrant.id, self.runner)
        self.every_target.append(runs)
        return runs


def _observed(every_target: Sequence[RoundRuns]) -> Observed:
    parts = []
    for runs in every_target:
        spec, values = runs.setup.hub_spec, runs.setup.timeline.truth()
        dates = pd.DatetimeIndex(spec.round_calendar.labels(values.index.to_numpy()))
        parts.append(
            (values.set_axis(dates), spec.series_columns.assign(**spec.columns.target_keys))
        )
    return Observed(parts)


def _check_further_data(every_target: Sequence[RoundRuns]) -> None:
    """Refuse any entry of `with` or `train_on` that changed no target's forecast."""
    first = every_target[0]
    for addition in first.setup.additions:
        if not any(addition.given in runs.used for runs in every_target):
            refuse_unused(first.setup.task, addition, [first.name])


def _submit(
    rows: pd.DataFrame, whole: pd.DataFrame, file: RoundFile, submission: Submission
) -> pd.DataFrame:
    """Write the file and its metadata, and return `rows` as `harness.forecast` does.

    `rows` are the rows that this call made. `whole` also has those that are kept for other targets.
    """
    assert file.hub is not None
    path = file.write(whole)
    metadata, missing = write_metadata(file.hub, file.model, metadata_of(submission), file.out)
    faults = file.faults()
    rows = file.typed(rows).to_pandas()
    if rows["output_type"].isin(["quantile", "median", "mean"]).all():
        rows["output_type_id"] = pd.to_numeric(rows["output_type_id"])
    rows.attrs = {"path": path, "faults": faults, "metadata": metadata, "to_fill_in": missing}
    return rows


def metadata_of(submission: Submission) -> dict[str, Any]:
    """The model's metadata: what the team has written, and whether the model is an ensemble."""
    settings, team = submission.settings, dict(submission.team)
    team.pop("description", None)
    facts = {"team_name": team.pop("name", None), "methods": settings.description}
    if settings.ensemble:
        facts |= {"ensemble_of_models": True, "ensemble_of_hub_models": bool(settings.hub_members)}
    return facts | team | settings.metadata
