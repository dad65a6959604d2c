"""`harness.refresh`: the backtests behind a folder's leaderboards."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from harness._api.backtest import backtest
from harness._backtest.cutoffs import NoCutoff
from harness._backtest.entrants import choose_entrants, enters
from harness._backtest.loading import prepare
from harness._backtest.replay import step_ahead_targets
from harness._backtest.tasks import PathLike, Task, choose_task, known_tasks
from harness._base.config import builtin_folder
from harness._base.errors import HarnessError, listed
from harness._base.text import one_line
from harness._hub.config import is_hub, load_hub
from harness._plugins.registry import load_registry
from harness._sources.catalog import SOURCES, resolve_data_dir
from harness._sources.fetch import fetch_data
from harness._tables.reader import read_table
from harness._teams.ci.steps import Step, as_frame

BACKTEST = "backtest"


def refresh(
    *,
    task: str | None = None,
    all_submissions: bool = False,
    timeout: float | None = None,
    data_dir: PathLike | None = None,
    out: PathLike = ".",
) -> pd.DataFrame:
    """Backtest every task of this folder, or one. Only runs that the cache lacks are executed.

    The quick submissions run, and the slow ones that are on the task's leaderboard already.

    Returns:
        A row per task and submission, with the columns of `review`.
    """
    chosen = [{"task": task}] if task else own_tasks()
    boards = (
        Board(choice, resolve_data_dir(data_dir), Path(out).expanduser()) for choice in chosen
    )
    options = {"all_submissions": all_submissions, "timeout": timeout}
    return as_frame(step for board in boards for step in board.steps([], **options))


def own_tasks() -> list[dict[str, Any]]:
    """The folder's tasks, as arguments of `backtest`; else a hub's targets; else the default."""
    tasks, default = known_tasks()
    if own := [name for name, (_, path) in tasks.items() if path.parent != builtin_folder()]:
        return [{"task": name} for name in own]
    if is_hub(Path()) and default == "demo" and Path("harness.toml").is_file():
        hub = load_hub(".")
        targets = [name for name in step_ahead_targets(hub) if hub.rules(name).levels]
        names = (re.sub(r"\W+", "-", target).strip("-") for target in targets)
        return [{"hub": ".", "target": t, "name": n} for t, n in zip(targets, names, strict=True)]
    return [{"task": default}]


@dataclass(frozen=True)
class Board:
    """One leaderboard. `choice` is what `backtest` is asked for it."""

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
        """Backtest `names`, or with none the whole field."""
        title, ranked = self.task.output_name, self._ranked()
        self._fetch()
        try:
            field = names or self._with_slow(ranked)
            options |= {"data_dir": self.data_dir, "out": self.out}
            table = backtest(submissions=field, **self.choice, **options)
        except HarnessError as error:
            # A hub need not hold the truth of every target, but one that it ranked stays ranked.
            if ranked or not (isinstance(error, NoCutoff) or "hub" in self.choice):
                raise
            yield title, f"{BACKTEST} {title}", "skipped", one_line(error.problem)
            return
        problems = pd.DataFrame(table.attrs["problems"], columns=["model", "status", "reason"])
        scores, failed = table.set_index("model"), table.attrs["failed"]
        # One team's failure must not hold up the others. A built-in model's is no team's doing.
        excused = [*scores.index, *(it for it in failed if not it.startswith("ref-"))]
        lost = [] if names else [it for it in ranked if it not in excused]
        for name in names or sorted({*scores.index, *failed, *lost}):
            reasons = problems.loc[problems["model"] == name, "reason"].drop_duplicates()
            step, status, detail = BACKTEST, "skipped", listed(map(one_line, reasons), 2)
            if name in scores.index:
                status, detail = "passed", f"{_score(scores.loc[name])} {detail}"
            elif name in lost:
                # With a reason it was meant to run, and this machine lacks something.
                step, status = "leaderboard", "failed" if detail else "skipped"
                detail = (
                    f"It would leave the leaderboard. {detail or 'It enters the task no more.'}"
                )
            yield name, f"{step} {title}", "failed" if name in failed else status, detail.strip()

    def _ranked(self) -> list[str]:
        path = self.out / "leaderboards" / f"{self.task.output_name}.csv"
        table = read_table(path) if path.is_file() else None
        return list(table.text("model")) if table and table.find("model") else []

    def _with_slow(self, ranked: list[str]) -> list[str]:
        """The default field and the ranked submissions; nothing if that is the default field."""
        registry = load_registry()
        if not (entered := [name for name in ranked if name in registry.submissions]):
            return []
        setup = prepare(self.task, self.data_dir)
        quick, whole = (choose_entrants(setup, registry, (), slow) for slow in (False, True))
        names = {*(it.id for it in quick.named), *quick.broken}
        slow = {it.id for it in whole.named if it.id in entered} - names
        return sorted(names | slow) if slow else []

    def _fetch(self) -> None:
        settings = self.task.settings
        names = [*settings.sources, *(it.source for it in (*settings.with_, *settings.train_on))]
        files = {name: SOURCES[name].files for name in names if name in SOURCES}
        if absent := [n for n in files if not all((self.data_dir / f).is_file() for f in files[n])]:
            fetch_data(absent, data_dir=self.data_dir)


def _score(row: pd.Series) -> str:
    ratio = row["relative_wis"]
    relative = f", {ratio:.3f} of the baseline's" if math.isfinite(ratio) else ""
    return f"WIS {row['wis']:.4g}{relative}."
