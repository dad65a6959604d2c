"""`harness.refresh`: a hub's new data, its open round, and the backtests behind its pages."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from harness._api.backtest import backtest
from harness._backtest.cutoffs import NoCutoff
from harness._backtest.entrants import choose_entrants, enters, ranked_teams
from harness._backtest.loading import prepare
from harness._backtest.tasks import PathLike, Task, choose_task, followed_table
from harness._base.config import shown
from harness._base.errors import HarnessError, listed
from harness._base.git import GitFailed, run_git
from harness._base.text import one_line
from harness._observations.reader import GIT
from harness._plugins.registry import load_registry
from harness._sources.catalog import absent_sources, resolve_data_dir
from harness._sources.fetch import fetch_data
from harness._tables.reader import read_table
from harness._teams.ci import open_round
from harness._teams.ci.own_tasks import is_of_this_hub, own_tasks
from harness._teams.ci.steps import Step, as_frame
from harness._teams.table_hub.update import plan_update

BACKTEST = "backtest"
_SHALLOW = (
    "Its releases are the commits of its file, and this clone is shallow. Run `git fetch "
    "--unshallow`, or in a workflow give actions/checkout `fetch-depth: 0`."
)


def refresh(
    *,
    task: str | None = None,
    all_submissions: bool = False,
    timeout: float | None = None,
    data_dir: PathLike | None = None,
    out: PathLike = ".",
) -> pd.DataFrame:
    """Backtest every task of this folder, or one. Only runs that the cache lacks are executed.

    The quick submissions run, and the slow ones that are on the task's leaderboard already. A hub
    that was made from a table first takes that table as a new release and extends its rounds. Its
    submissions then forecast the open round.

    Args:
        task: the one task to run.
        all_submissions: also run the slow submissions that are not ranked yet.
        timeout: the seconds that each run may take, in place of the submission's.
        data_dir: the folder of the public data.
        out: where to write the backtests and the leaderboards.

    Returns:
        A row per task and submission, with the columns of `review`.
    """
    out, chosen = Path(out).expanduser(), own_tasks()
    if task:
        chosen = [choice for choice in chosen if choice.get("name") == task] or [{"task": task}]
    boards = [Board(choice, resolve_data_dir(data_dir), out) for choice in chosen]
    steps = list(table_steps())
    if followed_table():
        for board in boards:
            if "task" in board.choice and is_of_this_hub(board.task):
                steps += open_round.run_submissions(board.task, out, timeout)
        steps += open_round.file_forecasts(out)
    for board in boards:
        steps += board.steps([], all_submissions=all_submissions, timeout=timeout)
    return as_frame(steps)


def table_steps(*, write: bool = True) -> Iterator[Step]:
    """Bring this folder's hub up to date with its table, if it follows one."""
    if (table := followed_table()) is None:
        return
    subject = shown(table.settings.data)
    try:
        update = plan_update(Path(), table)
        if write:
            update.write()
    except HarnessError as error:
        yield subject, "release", "failed", one_line(error)
    else:
        yield subject, "release", "passed", " ".join(update.notes)


@dataclass(frozen=True)
class Board:
    """One leaderboard. `choice` holds the arguments of `backtest` that make it."""

    choice: dict[str, Any]
    data_dir: Path
    out: Path

    @property
    def task(self) -> Task:
        return choose_task(**self.choice)

    def takes(self, name: str) -> bool:
        submission, task = load_registry().submissions.get(name), self.task
        return bool(submission and enters(submission, task.name, task.settings.target or "", True))

    def steps(self, names: list[str], **options: Any) -> Iterator[Step]:
        """Backtest the submissions `names`, or all that take part if `names` is empty."""
        title, ranked = self.task.output_name, self._ranked()
        self._fetch()
        if self._lacks_history():
            yield title, "releases", "failed", _SHALLOW
            return
        try:
            if names and not (names := self._not_ranked_as_teams(names)):
                return
            field = names or self._with_slow(ranked)
            options |= {"data_dir": self.data_dir, "out": self.out}
            table = backtest(submissions=field, **self.choice, **options)
        except HarnessError as error:
            # A task with no cutoff yet, or a hub's target with no truth, is only skipped. But if it
            # already has a leaderboard, the error is real.
            if ranked or not (isinstance(error, NoCutoff) or "hub" in self.choice):
                raise
            yield title, f"{BACKTEST} {title}", "skipped", one_line(error.problem)
            return
        yield from _model_steps(title, table, names, ranked)

    def _lacks_history(self) -> bool:
        """Whether the task reads its releases from git, and the clone is shallow.

        Such a clone would hide most releases, and so most cutoffs, without any error.
        """
        settings = self.task.settings
        table = settings.data if settings.truth is None else settings.truth
        if settings.reading.releases != GIT or not (isinstance(table, Path) and table.is_file()):
            return False
        try:
            return run_git(table.parent, "rev-parse", "--is-shallow-repository").strip() == "true"
        except GitFailed:  # The backtest says what is wrong.
            return False

    def _not_ranked_as_teams(self, names: list[str]) -> list[str]:
        if not is_of_this_hub(self.task):
            return names
        teams = ranked_teams(prepare(self.task, self.data_dir), load_registry())
        return [name for name in names if name not in teams]

    def _ranked(self) -> list[str]:
        path = self.out / "leaderboards" / f"{self.task.output_name}.csv"
        table = read_table(path) if path.is_file() else None
        return list(table.text("model")) if table and table.find("model") else []

    def _with_slow(self, ranked: list[str]) -> list[str]:
        """The submissions that run by default, plus the slow ones among those already `ranked`.

        Returns [] if no slow one is ranked, which leaves the choice to `backtest`.
        """
        registry = load_registry()
        if not (entered := [name for name in ranked if name in registry.submissions]):
            return []
        setup = prepare(self.task, self.data_dir)
        quick, whole = (choose_entrants(setup, registry, (), slow) for slow in (False, True))
        names = {*(submission.id for submission in quick.named), *quick.broken}
        slow = {submission.id for submission in whole.named}.intersection(entered) - names
        return sorted(names | slow) if slow else []

    def _fetch(self) -> None:
        if absent := absent_sources(self.task.settings.public_sources, self.data_dir):
            fetch_data(absent, data_dir=self.data_dir)


def _model_steps(
    title: str, table: pd.DataFrame, names: list[str], ranked: list[str]
) -> Iterator[Step]:
    """A step for each of `names` or, with none, for each model that ran or was `ranked` before."""
    problems = pd.DataFrame(table.attrs["problems"], columns=["model", "status", "reason"])
    scores, failed = table.set_index("model"), table.attrs["failed"]
    # A model that drops off the leaderboard is "lost". A team's model that failed is excused, so
    # that it does not hold up the others. A built-in model is not, since no team is to blame.
    excused = [*scores.index, *(name for name in failed if not name.startswith("ref-"))]
    lost = [] if names else [name for name in ranked if name not in excused]
    for name in names or sorted({*scores.index, *failed, *lost}):
        own_problems = problems.loc[problems["model"] == name, "reason"].drop_duplicates()
        reasons = listed(map(one_line, own_problems), 2)
        if name in scores.index:
            step, status, detail = BACKTEST, "passed", f"{_score(scores.loc[name])} {reasons}"
        elif name in lost:
            # If a problem was recorded, the model was meant to run and this machine lacks
            # something. Otherwise it has just stopped entering the task.
            step = "leaderboard"
            status = "failed" if reasons else "skipped"
            detail = f"It would leave the leaderboard. {reasons or 'It enters the task no more.'}"
        else:
            step, status, detail = BACKTEST, "skipped", reasons
        if name in failed:
            status = "failed"
        yield name, f"{step} {title}", status, detail.strip()


def _score(row: pd.Series) -> str:
    ratio = row["relative_wis"]
    relative = f", {ratio:.3f} of the baseline's" if math.isfinite(ratio) else ""
    return f"WIS {row['wis']:.4g}{relative}."
