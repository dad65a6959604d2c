"""What a hub's workflows do, so that it also runs, and is tested, on any machine."""

import datetime as dt
from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from harness._api.backtest import backtest
from harness._api.validate import validate
from harness._backtest.session import enters
from harness._backtest.tasks import PathLike, choose_task, known_tasks
from harness._base.config import builtin_folder
from harness._base.errors import HarnessError, listed
from harness._base.text import markdown_text, one_line
from harness._hub.config import is_hub
from harness._plugins.code import locate_code
from harness._plugins.files import date_in_name
from harness._plugins.registry import Registry, load_registry
from harness._plugins.submission import TEAM_FILE, Submission
from harness._sources.catalog import SOURCES, resolve_data_dir
from harness._sources.fetch import fetch_data
from harness._teams.checks import check
from harness._validation.changes import Changes

_COLUMNS = ["subject", "step", "status", "detail"]
Row = tuple[str, str, str, str]


def review(*, base: str, data_dir: PathLike | None = None, out: PathLike = ".") -> pd.DataFrame:
    """Validate, check and backtest the submissions that differ from the git commit `base`.

    Returns:
        A row per step: `subject`, `step`, `status` (`passed`, `failed` or `skipped`), `detail`.
    """
    folder, registry = Path.cwd().resolve(), load_registry()
    changes = Changes(folder, base).verbs
    rows = list(_rewritten_files(changes, folder))
    if is_hub(folder):
        faults = validate(folder, base=base).itertuples()
        rows += [(f.file, f.check, "failed", f"{f.problem} {f.fix}") for f in faults]
    working = []
    for name in _changed_submissions(registry, changes, folder):
        results = check(name)
        rows += [(name, row.check, row.status, row.detail) for row in results.itertuples()]
        working += [name] if (results["status"] == "passed").all() else []
    for task in _own_tasks():
        target = choose_task(task).settings.target or ""
        names = [name for name in working if enters(registry.get(name), task, target, True)]
        if names:
            rows += _backtest_rows(task, names, data_dir, out)
    return pd.DataFrame(rows, columns=_COLUMNS)


def refresh(*, data_dir: PathLike | None = None, out: PathLike = ".") -> pd.DataFrame:
    """Backtest every task of this folder. Only runs that the cache lacks are executed.

    Returns:
        A row per task and submission, with the columns of `review`.
    """
    rows = [row for task in _own_tasks() for row in _backtest_rows(task, [], data_dir, out)]
    return pd.DataFrame(rows, columns=_COLUMNS)


def summary(steps: pd.DataFrame) -> str:
    """The steps as Markdown, for a job's summary."""
    if steps.empty:
        return "No submission has changed.\n"
    failures = (steps["status"] == "failed").sum()
    lines = [f"## {failures} of {len(steps)} steps failed" if failures else "## All steps passed"]
    for subject, rows in steps.groupby("subject", sort=False):
        lines += ["", f"### {markdown_text(subject)}", "", "| Step | Result | |", "|---|---|---|"]
        for row in rows.itertuples():
            status = "**failed**" if row.status == "failed" else row.status
            lines.append(f"| {markdown_text(row.step)} | {status} | {markdown_text(row.detail)} |")
    return "\n".join(lines) + "\n"


def _own_tasks() -> list[str]:
    """The folder's tasks; without any, the default one."""
    tasks, default = known_tasks()
    own = [name for name, (_, path) in tasks.items() if path.parent != builtin_folder()]
    return own or [default]


def _changed_submissions(
    registry: Registry, changes: Mapping[Path, str], folder: Path
) -> Iterator[str]:
    for name in registry.ids:
        team, _, model = name.partition("-")
        team_folder = folder / "submissions" / team
        own = {team_folder / f"{model}.toml", team_folder / TEAM_FILE}
        touched = [path for path in changes if path.is_relative_to(team_folder)]
        # A file that is gone is in nobody's imports any more, so anyone may have needed it.
        lost = any(changes[path] == "removed" and path.suffix != ".toml" for path in touched)
        files = _files_of(registry.submissions.get(name))
        if lost or (touched and files is None) or (own | (files or set())) & set(changes):
            yield name


def _files_of(submission: Submission | None) -> set[Path] | None:
    try:
        return set(locate_code(submission).snapshot) if submission else None
    except (HarnessError, OSError):
        return None


def _rewritten_files(changes: Mapping[Path, str], folder: Path) -> Iterator[Row]:
    """A forecast made elsewhere is final once the cutoff in its name has passed."""
    today = dt.datetime.now(dt.UTC).date()
    for path, verb in sorted(changes.items()):
        cutoff = date_in_name(path) if path.is_relative_to(folder / "submissions") else None
        if cutoff and cutoff < today and verb != "added":
            detail = f"It was {verb} after its cutoff, {cutoff}. Restore it."
            yield path.relative_to(folder).as_posix(), "deadline", "failed", detail


def _backtest_rows(
    task: str, names: list[str], data_dir: PathLike | None, out: PathLike
) -> list[Row]:
    folder = resolve_data_dir(data_dir)
    sources = [name for name in choose_task(task).settings.sources if name in SOURCES]
    absent = [s for s in sources if not all((folder / f).is_file() for f in SOURCES[s].files)]
    if absent:
        fetch_data(absent, data_dir=folder)
    table = backtest(task, submissions=names, data_dir=folder, out=out)
    problems = pd.DataFrame(table.attrs["problems"], columns=["model", "status", "reason"])
    scores, rows = table.set_index("model"), []
    for name in names or sorted({*scores.index, *table.attrs["failed"]}):
        reasons = problems.loc[problems["model"] == name, "reason"].drop_duplicates()
        status, detail = "skipped", listed(map(one_line, reasons), 2)
        if name in scores.index:
            row, status = scores.loc[name], "passed"
            detail = f"WIS {row['wis']:.4g}, {row['relative_wis']:.3f} of the baseline's. {detail}"
        status = "failed" if name in table.attrs["failed"] else status
        rows.append((name, f"backtest {task}", status, detail.strip()))
    return rows
