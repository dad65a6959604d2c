"""One backtest: running the entrants on a loaded task, and publishing the hub."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from harness._backtest import unused_data
from harness._backtest.entrants import Entrants
from harness._backtest.loaded_task import LoadedTask
from harness._backtest.plan import Node, Plan
from harness._backtest.publish import check_destination, publish
from harness._backtest.run_report import RunReport, check_runs_folder
from harness._backtest.runner import NOT_RUN, Runner
from harness._base.errors import listed, log
from harness._base.text import one_line
from harness._hub.config.checkout import Checkout
from harness._hub.manifest import Manifest, Problem
from harness._plugins.registry import Registry
from harness._tables.options import TableOptions


@dataclass(frozen=True)
class Published:
    """What a backtest left behind.

    Attributes:
        runs: a row per run, with its status and cost.
        failed: the submissions asked for in this call that had a failure.
    """

    manifest: Manifest
    runs: pd.DataFrame
    failed: list[str]


def check_folders(setup: LoadedTask, entrants: Entrants, folder: Path, runs_folder: Path) -> None:
    """Raise before any model runs if `run_and_publish` could not write its files afterwards."""
    names = [submission.id for submission in (*entrants.named, *entrants.kept)]
    check_destination(folder, names, setup)
    check_runs_folder(runs_folder, names, setup, setup.task.settings.inputs)


def run_and_publish(
    setup: LoadedTask,
    registry: Registry,
    entrants: Entrants,
    runner: Runner,
    folder: Path,
    runs_folder: Path | None = None,
    flags: Sequence[str] = (),
    final_data_hub: str | None = None,
    previous: Path | None = None,
    *,
    review_data: bool = True,
) -> Published:
    """Run the entrants, write their hub in `folder`, and write times and logs in `runs_folder`.

    `flags` are added to the command that the manifest records.

    With `review_data`, models run again to see whether they use the task's further data.
    """
    plan = Plan(setup, registry)
    named = {submission.id: plan.add(submission) for submission in entrants.named}
    kept = {submission.id: plan.add(submission) for submission in entrants.kept}
    runner.execute(plan, list(named.values()), list(kept.values()))
    current = RunReport(setup, runner, kept).entrants()
    if stale := [name for name in kept if name not in current]:
        log.warning("Dropped from the leaderboard: %s. %s", listed(stale, 20), NOT_RUN)
    nodes = named | {name: kept[name] for name in current}
    on_further_data: list[str] = []
    if review_data:
        used, on_further_data = unused_data.review(plan, runner, nodes)
        # Data that no model used gets no credit.
        setup = replace(setup, additions=used)
    report = RunReport(setup, runner, nodes)
    problems = report.problems() + [
        Problem(model=name, status="failed", reason=one_line(error))
        for name, error in entrants.broken.items()
    ]
    settings = setup.task.settings
    checkout = Checkout.at(setup.replay.hub.path) if setup.replay else None
    changes_truth = settings.truth is not None or settings.reading != TableOptions()
    choice = _submission_flags(setup, nodes, entrants)
    manifest = Manifest(
        task=setup.task.output_name,
        description=settings.description,
        target=setup.hub_spec.target,
        period_days=setup.period_days,
        cutoffs=list(setup.cutoffs),
        horizons=list(setup.horizons),
        locations=sorted(set(setup.hub_spec.keys["location"])),
        baseline=setup.baseline,
        command=["harness", "backtest", *setup.task.arguments, *flags, *choice],
        data_checksum=setup.data_checksum,
        data_credit=setup.data_credit,
        data_has_releases=setup.has_releases,
        exclude=list(settings.exclude),
        replayed_hub=_replayed_hub(setup, folder),
        replayed_url=checkout.pinned_url if checkout else None,
        own_truth=bool(setup.replay) and changes_truth,
        final_data_hub=final_data_hub,
        entrants=report.entrants(),
        notes=[*setup.notes, *report.notes(), *on_further_data],
        problems=problems,
    )
    publish(folder, setup, runner, nodes, manifest, previous)
    if runs_folder:
        report.write_runs(runs_folder)
    _log_counts(folder.name, plan, runner)
    failed = {problem.model for problem in problems if problem.status == "failed"} - set(kept)
    return Published(manifest, report.run_table(), sorted(failed))


def _submission_flags(
    setup: LoadedTask, nodes: Mapping[str, Node], entrants: Entrants
) -> list[str]:
    """The flags that name these submissions. A model that was passed from Python has none."""
    names = sorted({*nodes, *entrants.broken} - {setup.baseline}) or [setup.baseline]
    from_python = {name for name, node in nodes.items() if node.parts[-1].submission.packed}
    return [word for name in names if name not in from_python for word in ("--submission", name)]


def _log_counts(name: str, plan: Plan, runner: Runner) -> None:
    runs = [run for (node, _), run in runner.runs.items() if node in plan.nodes and run.key]
    executed = sum(run.fresh for run in runs)
    counts = f"{executed} runs executed, {len(runs) - executed} from the cache"
    if repeated := sum(run.repeated for run in runs):
        counts += f" ({repeated} repeated as a check)"
    log.info("%s: %s.", name, counts)


def _replayed_hub(setup: LoadedTask, folder: Path) -> Path | None:
    """Return the replayed hub's path for the manifest, or None if this is not a replay.

    The path is relative if `folder` is inside that hub, so that it also works in a clone.
    """
    if setup.replay is None:
        return None
    hub, folder = setup.replay.hub.path.resolve(), folder.resolve()
    return Path(os.path.relpath(hub, folder)) if folder.is_relative_to(hub) else hub
