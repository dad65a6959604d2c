"""`harness.review`: the checks of a pull request."""

import datetime as dt
import os
from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from harness._api.validate import validate
from harness._backtest.tasks import PathLike, followed_table
from harness._base.errors import HarnessError, listed
from harness._hub.config.hub import is_hub
from harness._plugins.code import locate_code
from harness._plugins.precomputed import date_in_name
from harness._plugins.registry import Registry, load_registry
from harness._plugins.submission import TEAM_FILE, Submission
from harness._sources.catalog import resolve_data_dir
from harness._teams.checks import check
from harness._teams.ci.own_tasks import own_tasks
from harness._teams.ci.refresh import Board, table_steps
from harness._teams.ci.steps import Step, as_frame
from harness._teams.ci.suites import suite_steps
from harness._validation.git_changes import Changes
from harness._validation.metadata import refused_id
from harness._validation.windows import parse_time

# A file may be added this long after its cutoff, so the team can fetch the data and run its model.
_DAYS_TO_SUBMIT = 3
_HUB_FOLDERS = ("model-output", "model-metadata")


def review(
    *,
    base: str,
    submitted_at: str | dt.date | None = None,
    data_dir: PathLike | None = None,
    out: PathLike = ".",
) -> pd.DataFrame:
    """Validate, check and backtest the submissions that differ from the git commit `base`.

    If the folder has a suite, their place in it is given too.

    Args:
        base: the branch or commit that the change would join.
        submitted_at: the time to hold against the deadlines, in place of now.
        data_dir: the folder of the public data.
        out: where to write the backtests.

    Returns:
        A row per step: `subject`, `step`, `status` (`passed`, `failed` or `skipped`), `detail`.
    """
    folder, registry, now = Path.cwd().resolve(), load_registry(), parse_time(submitted_at)
    changes = Changes(folder, base).verbs
    steps = list(_late_files(changes, folder, registry, now.date()))
    steps += _hub_files(folder, base, now) if is_hub(folder) else _hubless_files(changes, folder)
    table = followed_table()
    if table and not changes.keys().isdisjoint([*table.settings.inputs, folder / "harness.toml"]):
        steps += table_steps(write=False)
    working = []
    for name in _changed_submissions(registry, changes, folder):
        if _is_new(name, changes, folder) and (refusal := refused_id(name)):
            steps.append((name, "name", "failed", f"{refusal.problem} {refusal.hint}"))
        results = check(name)
        steps += [(name, row.check, row.status, row.detail) for row in results.itertuples()]
        if (results["status"] == "passed").all():
            working.append(name)
    if not working:
        return as_frame(steps)
    for choice in own_tasks():
        board = Board(choice, resolve_data_dir(data_dir), Path(out).expanduser())
        if names := list(filter(board.takes, working)):
            steps += board.steps(names)
    steps += suite_steps(working, resolve_data_dir(data_dir), Path(out).expanduser())
    return as_frame(steps)


def _hub_files(folder: Path, base: str, now: dt.datetime) -> Iterator[Step]:
    faults = validate(folder, base=base, window=True, submitted_at=now)
    for fault in faults.itertuples():
        rows = f"At {listed(fault.rows)}: " if fault.rows else ""
        detail = f"{rows}{fault.problem} {fault.fix}"
        yield os.path.relpath(fault.file, folder), fault.check, "failed", detail
    for file in sorted({*faults.attrs.get("files", ())} - {*faults["file"]}):
        yield os.path.relpath(file, folder), "validate", "passed", ""


def _hubless_files(changes: Mapping[Path, str], folder: Path) -> Iterator[Step]:
    """Fail hub files sent to a folder that is not a hub, as they cannot be checked or scored."""
    detail = (
        "This folder has no hub-config, so it takes no forecast files. Make it a hub with "
        "`harness init --data FILE`, or send a submission: `harness new TEAM-MODEL --kind files`."
    )
    for path, verb in sorted(changes.items()):
        name = path.relative_to(folder)
        is_hidden_or_readme = name.name.startswith((".", "README"))
        if name.parts[0] in _HUB_FOLDERS and verb != "removed" and not is_hidden_or_readme:
            yield name.as_posix(), "validate", "failed", detail


def _is_new(name: str, changes: Mapping[Path, str], folder: Path) -> bool:
    team, _, model = name.partition("-")
    return changes.get(folder / "submissions" / team / f"{model}.toml") == "added"


def _changed_submissions(
    registry: Registry, changes: Mapping[Path, str], folder: Path
) -> Iterator[str]:
    for name in registry.ids:
        team, _, model = name.partition("-")
        team_folder = folder / "submissions" / team
        own = {team_folder / f"{model}.toml", team_folder / TEAM_FILE}
        touched = [path for path in changes if path.is_relative_to(team_folder)]
        # A removed file no longer shows among any submission's files, so any of the team's
        # submissions may have needed it.
        lost = any(changes[path] == "removed" and path.suffix != ".toml" for path in touched)
        files = _files_of(registry.submissions.get(name))
        is_unknown = bool(touched) and files is None  # Any of the team's files may be its own.
        if lost or is_unknown or not changes.keys().isdisjoint([*own, *(files or ())]):
            yield name


def _files_of(submission: Submission | None) -> set[Path] | None:
    try:
        return set(locate_code(submission).snapshot) if submission else None
    except (HarnessError, OSError):
        return None


def _late_files(
    changes: Mapping[Path, str], folder: Path, registry: Registry, today: dt.date
) -> Iterator[Step]:
    """A step for each file of precomputed forecasts that was changed or added too late.

    A file is final once the cutoff in its name has passed, though it may be added up to
    `_DAYS_TO_SUBMIT` days later. Only a new submission may bring older forecasts along.
    """
    new = [name for name in registry.submissions if _is_new(name, changes, folder)]
    brought = {path: name for name in new for path in _files_of(registry.get(name)) or ()}
    unproven = set()
    for path, verb in sorted(changes.items()):
        cutoff = date_in_name(path) if path.is_relative_to(folder / "submissions") else None
        days_allowed = _DAYS_TO_SUBMIT if verb == "added" else 0
        if not cutoff or (today - cutoff).days <= days_allowed:
            continue
        subject = path.relative_to(folder).as_posix()
        if verb != "added":
            yield (
                subject,
                "deadline",
                "failed",
                f"It was {verb} after its cutoff, {cutoff}. Restore it.",
            )
        elif path in brought:
            unproven.add(brought[path])
        else:
            due = cutoff + dt.timedelta(_DAYS_TO_SUBMIT)
            yield (
                subject,
                "deadline",
                "failed",
                f"It was due by {due}, and it is {today}. Remove it.",
            )
    for name in sorted(unproven):
        yield name, "deadline", "skipped", "Nothing shows that its past forecasts lack hindsight."
