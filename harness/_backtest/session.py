"""One backtest from a prepared task to a published hub."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path

import pandas as pd

from harness._backtest import unused_data
from harness._backtest.account import Account, check_runs_folder
from harness._backtest.plan import Plan
from harness._backtest.publish import check_destination, publish
from harness._backtest.runner import NOT_RUN, Runner
from harness._backtest.setup import Setup
from harness._base.errors import HarnessError, listed, log, unknown
from harness._base.text import one_line
from harness._hub.manifest import Manifest, Problem, read_manifest
from harness._plugins.registry import Registry
from harness._plugins.submission import Submission
from harness._sources.load import SIMULATED
from harness._tables.options import TableOptions


@dataclass
class Field:
    """Who takes part.

    Attributes:
        named: submissions to run.
        kept: submissions that stay on the leaderboard as far as their cached runs still hold.
        broken: submissions whose file cannot be read, with the error.
    """

    named: list[Submission]
    kept: list[Submission] = field(default_factory=list)
    broken: dict[str, HarnessError] = field(default_factory=dict)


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


def choose_field(
    setup: Setup, registry: Registry, ids: Sequence[str] = (), everything: bool = False
) -> Field:
    """`ids`, or with none every submission that enters this task; and always the baseline."""
    for name in ids:
        if name not in registry.ids:
            raise unknown("submission", name, registry.ids)
    teams = setup.replay.teams if setup.replay else []
    if setup.baseline not in (*registry.ids, *teams):
        raise unknown("baseline", setup.baseline, [*registry.ids, *teams])
    if everything or not ids:
        where = (setup.task.name, setup.timeline.target, everything)
        entered = [name for name, s in registry.submissions.items() if enters(s, *where)]
        ids = [*ids, *registry.broken, *(name for name in entered if name not in teams)]
    if clashes := sorted(set(ids) & set(teams)):
        raise HarnessError(
            f"The hub already has a model called {listed(clashes)}.", "Rename your submission."
        )
    names = sorted({*ids, setup.baseline} - set(teams))
    return Field(
        named=[registry.submissions[name] for name in names if name in registry.submissions],
        broken={name: registry.broken[name] for name in names if name in registry.broken},
    )


def earlier_entrants(folder: Path, registry: Registry, present: Field) -> list[Submission]:
    try:
        manifest = read_manifest(folder)
    except HarnessError:
        return []
    names = set(manifest.entrants if manifest else ()) - {named.id for named in present.named}
    if gone := sorted(names - set(registry.ids)):
        log.warning("Dropped from the leaderboard, as no submission has the id: %s.", listed(gone))
    return [registry.submissions[name] for name in sorted(names & set(registry.submissions))]


def check_folders(setup: Setup, entrants: Field, folder: Path, runs_folder: Path) -> None:
    """Refuse before the runs what `run_and_publish` could not write after them."""
    names = [submission.id for submission in (*entrants.named, *entrants.kept)]
    check_destination(folder, names, setup)
    check_runs_folder(runs_folder, names, setup, setup.task.settings.inputs)


def run_and_publish(
    setup: Setup,
    registry: Registry,
    entrants: Field,
    runner: Runner,
    folder: Path,
    runs_folder: Path | None = None,
    flags: Sequence[str] = (),
    final_data_hub: str | None = None,
    previous: Path | None = None,
) -> Published:
    """Write the hub `folder`, and times and logs in `runs_folder`. `flags` join its command."""
    plan = Plan(setup, registry)
    named = {submission.id: plan.add(submission) for submission in entrants.named}
    kept = {submission.id: plan.add(submission) for submission in entrants.kept}
    runner.execute(plan, list(named.values()), list(kept.values()))
    current = Account(setup, runner, kept).entrants()
    if stale := [name for name in kept if name not in current]:
        log.warning("Dropped from the leaderboard: %s. %s", listed(stale, 20), NOT_RUN)
    nodes = named | {name: kept[name] for name in current}
    used, on_further_data = unused_data.review(plan, runner, nodes)
    # Data that no model used gets no credit.
    setup = replace(setup, additions=used)
    account = Account(setup, runner, nodes)
    problems = account.problems() + [
        Problem(model=name, status="failed", reason=one_line(error))
        for name, error in entrants.broken.items()
    ]
    names = sorted({*nodes, *entrants.broken} - {setup.baseline}) or [setup.baseline]
    names = [
        name for name in names if not (name in nodes and nodes[name].parts[-1].submission.packed)
    ]
    choice = [word for name in names for word in ("--submission", name)]
    settings, described = setup.task.settings, account.entrants()
    if SIMULATED in settings.sources:
        described = {n: it.model_copy(update={"design_periods": []}) for n, it in described.items()}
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
        own_truth=bool(setup.replay)
        and (settings.truth is not None or settings.reading != TableOptions()),
        final_data_hub=final_data_hub,
        entrants=described,
        notes=[*setup.notes, *account.notes(), *on_further_data],
        problems=problems,
    )
    publish(folder, setup, runner, nodes, manifest, previous)
    if runs_folder:
        account.write_runs(runs_folder)
    runs = [run for (node, _), run in runner.runs.items() if node in plan.nodes and run.key]
    executed = sum(run.fresh for run in runs)
    counts = f"{executed} runs executed, {len(runs) - executed} from the cache"
    if repeated := sum(run.repeated for run in runs):
        counts += f" ({repeated} repeated as a check)"
    log.info("%s: %s.", folder.name, counts)
    failed = {problem.model for problem in problems if problem.status == "failed"} - set(kept)
    return Published(manifest, account.run_table(), sorted(failed))


def _replayed_hub(setup: Setup, folder: Path) -> Path | None:
    """Relative where the hub holds its own leaderboards, so that a clone of it finds itself."""
    if setup.replay is None:
        return None
    hub, folder = setup.replay.hub.path.resolve(), folder.resolve()
    return Path(os.path.relpath(hub, folder)) if folder.is_relative_to(hub) else hub


def enters(submission: Submission, task: str, target: str, on_request: bool) -> bool:
    """Whether it runs on a task without being named; `on_request` admits the slow ones."""
    settings = submission.on_task(task, target).settings
    patterns = ("*",) if settings.tasks is None else settings.tasks
    is_listed = any(fnmatchcase(task, pattern) or pattern == target for pattern in patterns)
    return is_listed and (on_request or not settings.on_request)
