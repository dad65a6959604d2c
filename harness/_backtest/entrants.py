"""Which submissions take part in a backtest."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path

from harness._backtest.loaded_task import LoadedTask
from harness._base.errors import HarnessError, listed, log, unknown
from harness._hub.config.hub import Hub
from harness._hub.manifest import read_manifest
from harness._plugins.registry import Registry
from harness._plugins.submission import Submission


@dataclass
class Entrants:
    """Who takes part.

    Attributes:
        named: submissions to run.
        kept: submissions of earlier backtests. They are not run, and stay on the leaderboard as
            long as their cached runs are valid.
        broken: submissions whose file cannot be read, with the error.
    """

    named: list[Submission]
    kept: list[Submission] = field(default_factory=list)
    broken: dict[str, HarnessError] = field(default_factory=dict)


def choose_entrants(
    setup: LoadedTask, registry: Registry, ids: Sequence[str] = (), everything: bool = False
) -> Entrants:
    """Choose the submissions named in `ids`, and always the baseline.

    If `ids` is empty, choose every submission that enters this task. `everything` adds all of those
    too, including the slow ones that run only on request.
    """
    for name in ids:
        if name not in registry.ids:
            raise unknown("submission", name, registry.ids)
    teams = ranked_teams(setup, registry)
    if setup.baseline not in (*registry.ids, *teams):
        raise unknown("baseline", setup.baseline, [*registry.ids, *teams])
    if everything or not ids:
        entered = [
            name
            for name, submission in registry.submissions.items()
            if enters(submission, setup.task.name, setup.timeline.target, on_request=everything)
        ]
        ids = [*ids, *registry.broken, *(name for name in entered if name not in teams)]
    if clashes := sorted(set(ids) & set(teams)):
        raise HarnessError(
            f"The hub already has a model called {listed(clashes)}.", "Rename your submission."
        )
    names = sorted({*ids, setup.baseline} - set(teams))
    return Entrants(
        named=[registry.submissions[name] for name in names if name in registry.submissions],
        broken={name: registry.broken[name] for name in names if name in registry.broken},
    )


def is_working_folder(hub: Hub) -> bool:
    """Whether the working folder is the hub's own, as it is for its maintainer."""
    return hub.path.resolve() == Path.cwd().resolve()


def ranked_teams(setup: LoadedTask, registry: Registry) -> list[str]:
    """The models that a replay ranks by their own files in the hub, and so does not run.

    In the hub's own folder, a submission and a team of the same name are one model. That model is
    run like any other submission until it has a file in the hub that can be scored, meaning one
    for a cutoff of the task.
    """
    if setup.replay is None:
        return []
    hub = setup.replay.hub
    if not is_working_folder(hub):
        return setup.replay.teams
    scored = {file.model for file in hub.model_files() if file.date in setup.cutoffs}
    return [name for name in setup.replay.teams if name in scored or name not in registry.ids]


def earlier_entrants(
    folder: Path, setup: LoadedTask, registry: Registry, present: Entrants
) -> list[Submission]:
    try:
        manifest = read_manifest(folder)
    except HarnessError:
        return []
    names = set(manifest.entrants if manifest else ()) - {named.id for named in present.named}
    names -= set(ranked_teams(setup, registry))
    if gone := sorted(names - set(registry.ids)):
        log.warning("Dropped from the leaderboard, as no submission has the id: %s.", listed(gone))
    return [registry.submissions[name] for name in sorted(names & set(registry.submissions))]


def enters(submission: Submission, task: str, target: str, on_request: bool) -> bool:
    """Whether a submission runs on a task without being named; `on_request` admits slow ones."""
    settings = submission.on_task(task, target).settings
    patterns = ("*",) if settings.tasks is None else settings.tasks
    is_listed = any(fnmatchcase(task, pattern) or pattern == target for pattern in patterns)
    return is_listed and (on_request or not settings.on_request)
