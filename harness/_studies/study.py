"""What the studies share: running variants as a backtest, and writing a page."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from harness._api.backtest import check_call
from harness._backtest.entrants import Entrants
from harness._backtest.loaded_task import LoadedTask
from harness._backtest.loading import prepare
from harness._backtest.run_and_publish import check_folders, run_and_publish
from harness._backtest.runner import Runner
from harness._backtest.task_options import RunOptions
from harness._backtest.tasks import task_and_options
from harness._base.errors import HarnessError, counted, listed
from harness._base.locks import locked
from harness._base.owned import Owned
from harness._base.text import spreadsheet_text
from harness._execution.cache import Cache
from harness._execution.pool import open_executor
from harness._hub.manifest import Problem
from harness._plugins.registry import load_registry
from harness._plugins.submission import Submission
from harness._report import document
from harness._report.document import Block, Bullets, Command, Heading, Paragraph
from harness._report.index import write_index
from harness._scoring.evaluation import Evaluation
from harness._scoring.options import ScoreOptions, parse_exclusions
from harness._scoring.pipeline import evaluate

_MOST_REASONS = 12


@dataclass(frozen=True)
class StudyRun:
    evaluation: Evaluation
    problems: list[Problem]


class Study:
    def __init__(self, keywords: Mapping[str, Any]) -> None:
        """`keywords` are those that every study shares with `harness.backtest`."""
        task, self._options = task_and_options(RunOptions, keywords)
        task.refuse_if_given(["baseline"], "a study compares its own variants")
        self.name, self.out = task.output_name, self._options.out
        self.setup, self.registry = prepare(task, self._options.data_dir), load_registry()
        check_call(self.setup, self.out)

    def page(self, kind: str, others: Sequence[str]) -> str:
        """Return the name of the study's page, after checking that its files may be written.

        `others` are the paths of its files besides the Markdown and the CSV, with `{}` for the
        name.
        """
        name = f"{self.name}-{kind}"
        names = [pattern.replace("{}", name) for pattern in ("{}.md", "{}.csv", *others)]
        self._files(name, names).check(names)
        return name

    def _files(self, name: str, names: Sequence[str]) -> Owned:
        folder = self.out / "leaderboards" / "studies"

        def unrecorded() -> Sequence[str]:
            """With no record, the files count as ours if the page looks like a study's."""
            page = folder / f"{name}.md"
            return names if page.is_file() and b"Data checksum: " in page.read_bytes() else ()

        return Owned(folder, f"study-{name}", self.setup.task.settings.inputs, unrecorded)

    def submission(self, name: str) -> Submission:
        """The submission as it runs on this task, at every cutoff."""
        found = self.registry.get(name)
        return found.on_task(self.setup.task.name, self.setup.timeline.target).changed(every=1)

    def run(
        self,
        name: str,
        variants: Sequence[Submission],
        setup: LoadedTask | None = None,
        baseline: str | None = None,
    ) -> StudyRun:
        """Backtest `variants` into the hub `forecasts/studies/<name>`, and score it."""
        setup, options = setup or self.setup, self._options
        hub, runs = (self.out / kind / "studies" / name for kind in ("forecasts", "runs"))
        executor = open_executor(options.jobs, options.scheduler)
        with locked(self.out, f".study-{name}"), executor as workers:
            runner = Runner(workers, Cache.of(self.out), timeout=options.timeout)
            entrants = Entrants(list(variants))
            check_folders(setup, entrants, hub, runs)
            made = run_and_publish(setup, self.registry, entrants, runner, hub, runs).manifest
            if not made.entrants or (baseline and baseline not in made.entrants):
                reasons = dict.fromkeys(problem.reason for problem in made.problems)
                raise HarnessError(
                    f"There is no forecast to study: {listed(reasons, 2)}", f"Logs are in {runs}."
                )
            scoring = ScoreOptions(exclude=parse_exclusions(made.exclude), baseline=baseline)
            return StudyRun(evaluate([hub], scoring)[0], made.problems)

    def closing(self, command: Sequence[str], problems: Sequence[Problem]) -> list[Block]:
        setup = self.setup
        facts = [f"Data checksum: {setup.data_checksum}."]
        if setup.data_credit:
            facts.append(f"Data: {'; '.join(setup.data_credit)}.")
        words = ["harness", command[0], *setup.task.arguments, *command[1:]]
        failures = _condensed(problems)
        return [
            Heading("What failed or was left out"),
            Bullets(failures) if failures else Paragraph("Nothing."),
            Heading("Reproduce"),
            Command(words),
            Bullets(facts),
        ]

    def publish(
        self,
        name: str,
        blocks: Sequence[Block],
        table: pd.DataFrame,
        others: Mapping[str, str],
    ) -> pd.DataFrame:
        """Write the page, its CSV and `others`; return `table` with the page in `attrs["text"]`."""
        texts = {f"{name}.md": document.markdown(blocks), f"{name}.csv": as_csv(table), **others}
        folder = self.out / "leaderboards" / "studies"
        with locked(self.out, f".study-{name}"):
            self._files(name, list(texts)).write(texts)
        write_index(self.out)
        table.attrs["text"] = f"{document.terminal(blocks)}\n\nWith plots: {folder / name}.md"
        return table


def as_csv(table: pd.DataFrame) -> str:
    safe = table.map(lambda cell: spreadsheet_text(cell) if isinstance(cell, str) else cell)
    return str(safe.to_csv(index=False, float_format="%.8g", lineterminator="\n"))


def scope(setup: LoadedTask) -> str:
    cutoffs = setup.cutoffs
    span = f"{cutoffs[0]} to {cutoffs[-1]}" if len(cutoffs) > 1 else str(cutoffs[0])
    described = setup.task.settings.description.rstrip(".") or setup.hub_spec.target
    return f"{described}. {counted(len(cutoffs), 'cutoff')} ({span})."


def items(value: str | Iterable[object]) -> list[str]:
    """The items of a text such as `a,b`, or of a sequence."""
    return [str(item).strip() for item in (value.split(",") if isinstance(value, str) else value)]


def _condensed(problems: Sequence[Problem]) -> list[str]:
    counts: dict[tuple[str, str], int] = {}
    for problem in problems:
        key = (problem.status, problem.reason)
        counts[key] = counts.get(key, 0) + (problem.count or len(problem.cutoffs) or 1)
    nouns = {"failed": "failed run", "skipped": "skipped run", "locations": "failed fit"}
    lines = [f"{counted(n, nouns[status])}: {reason}" for (status, reason), n in counts.items()]
    if len(lines) <= _MOST_REASONS:
        return lines
    shown = lines[: _MOST_REASONS - 1]
    return [*shown, f"There were {len(lines) - len(shown)} other reasons."]
