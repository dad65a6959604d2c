"""Running a suite's tasks one by one, and joining their scores with the results at hand."""

import logging
import math
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path

from harness._api.backtest import check_call
from harness._backtest.entrants import Entrants, choose_entrants
from harness._backtest.loaded_task import LoadedTask
from harness._backtest.loading import DEFAULT_BASELINE, prepare
from harness._backtest.run_and_publish import check_folders, run_and_publish
from harness._backtest.runner import NOT_RUN, Runner
from harness._backtest.suites import Suite, checksum_as_read
from harness._backtest.tasks import Task
from harness._base.config import builtin_folder
from harness._base.errors import HarnessError, listed, log
from harness._observations.suggestions import quietly
from harness._plugins.registry import Registry
from harness._report.stored import Stored
from harness._report.suite.results import SuiteResults, TaskResult, TaskScore, read_results
from harness._report.suite.task_result import task_result, team_scores

_BUILT_IN_TEAM = "ref-"
# The baseline rounds to whole numbers on some tasks, and another processor may round the other way.
_BASELINE_TOLERANCE = 1e-3


class TaskLeftOut(Exception):
    """A task cannot count for any model. The argument says why."""


@dataclass
class SuiteRun:
    """One call of `benchmark`.

    Attributes:
        ids: the submissions that the call names.
        failed: those that were run and had a failure.
    """

    suite: Suite
    registry: Registry
    ids: Sequence[str]
    runner: Runner
    data_dir: Path
    out: Path
    failed: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._committed = self._committed_tasks()
        earlier = read_results(self.out, self.suite.name)
        self._earlier = earlier.counted if earlier else {}
        shipped = {model for task in self._committed.values() for model in task.scores}
        # Models of earlier calls stay in the ranking while their cached runs are valid, as they do
        # in a backtest.
        self._kept = set(earlier.models if earlier else ()) - shipped - {*self.ids}
        # The kept models that can no longer be ranked. Each task may add to this set.
        self._stale = self._kept - set(self.registry.submissions)

    @property
    def folder(self) -> Path:
        """The folder for the suite's backtests, apart so that they replace none of the user's."""
        return self.out / "suites" / self.suite.name

    def results(self, tasks: Sequence[Task]) -> SuiteResults:
        settings = self.suite.settings
        results = SuiteResults(
            suite=self.suite.name,
            version=settings.version,
            description=settings.description,
            baseline=DEFAULT_BASELINE,
        )
        for task in tasks:
            try:
                results.tasks[task.name] = self._result(task)
            except TaskLeftOut as reason:
                log.warning("Task %s counts for no model: %s", task.name, reason)
                results.left_out[task.name] = str(reason)
                # Keep the task's committed result. In harness's own repository the output replaces
                # the committed file, which would otherwise lose it.
                if task.name in self._committed:
                    results.tasks[task.name] = self._committed[task.name]
        if not results.counted:
            raise HarnessError(
                f"No task of the suite {self.suite.name} can be ranked.",
                "The warnings above say why.",
            )
        if self._stale:
            log.warning("Dropped from the ranking: %s. %s", listed(sorted(self._stale)), NOT_RUN)
        for result in results.tasks.values():
            models = sorted(result.scores.keys() - self._stale)
            result.scores = {model: result.scores[model] for model in models}
        return results

    def _committed_tasks(self) -> dict[str, TaskResult]:
        """The built-in models' results that come with harness, by task.

        A task is included only if its results were made from the data that the suite's checksum
        pins.
        """
        suite = self.suite
        results = read_results(builtin_folder(), suite.name) if suite.is_built_in else None
        if results is None or results.version != suite.settings.version:
            return {}
        built_in = [model for model in self.registry.ids if model.startswith(_BUILT_IN_TEAM)]
        for task in results.tasks.values():
            task.scores = {model: task.scores[model] for model in built_in if model in task.scores}
        pins = suite.settings.checksums
        return {
            name: task for name, task in results.tasks.items() if task.checksum == pins.get(name)
        }

    def _result(self, task: Task) -> TaskResult:
        cache = self.runner.cache.folder
        # Hide the warnings about reading pinned data. The user cannot mend that data, and the
        # checksum confirms that it was read as intended.
        is_pinned = task.name in self.suite.settings.checksums
        with quietly(logging.WARNING) if is_pinned else nullcontext():
            loaded = prepare(task, self.data_dir, cache)
        check_call(loaded, self.out)
        checksum = self._pinned_checksum(loaded)
        entrants = self._entrants(loaded)
        carried = self._keep_earlier_models(entrants, task.name, checksum)

        hub_folder = self.folder / "forecasts" / task.name
        runs_folder = self.folder / "runs" / task.name
        check_folders(loaded, entrants, hub_folder, runs_folder)
        runner = replace(self.runner)  # A runner records its runs, so each task gets a fresh copy.
        published = run_and_publish(
            loaded, self.registry, entrants, runner, hub_folder, runs_folder, review_data=False
        )
        self.failed.update(published.failed)
        manifest = published.manifest
        self._stale |= {submission.id for submission in entrants.kept} - manifest.entrants.keys()
        self._stale |= {problem.model for problem in manifest.problems if problem.reason == NOT_RUN}

        stored = Stored.open(hub_folder, loaded=loaded.replay.hub if loaded.replay else None)
        result = task_result(stored, published.runs, checksum, cache)
        if result is None:
            raise TaskLeftOut(f"{DEFAULT_BASELINE} has no error there to compare others with.")
        result.scores |= carried
        if committed := self._committed.get(task.name):
            return _joined(committed, result, rerun=self.ids)
        return result.model_copy(update=team_scores(stored, cache))

    def _keep_earlier_models(
        self, entrants: Entrants, task: str, checksum: str
    ) -> dict[str, TaskScore]:
        """Add the models of earlier calls to `entrants.kept`, to be scored from their cached runs.

        A model that made no forecast when it ran on this same data has no such runs. The earlier
        scores of those models are returned, to be carried over.
        """
        earlier = self._earlier.get(task)
        named = {submission.id for submission in entrants.named}
        carried = {}
        for model in sorted(self._kept - self._stale - named):
            if earlier is None or earlier.checksum != checksum:
                entrants.kept.append(self.registry.get(model))
            elif score := earlier.scores.get(model):
                if score.participation:
                    entrants.kept.append(self.registry.get(model))
                else:
                    carried[model] = score
        return carried

    def _pinned_checksum(self, loaded: LoadedTask) -> str:
        name, checksum = loaded.task.name, checksum_as_read(loaded)
        pinned = self.suite.settings.checksums.get(name, checksum)
        if checksum != pinned:
            raise TaskLeftOut(
                f"its data differ from the suite's pin (checksum {checksum}, not {pinned}). "
                f"To score models on your data, run: harness backtest --task {name}"
            )
        return checksum

    def _entrants(self, loaded: LoadedTask) -> Entrants:
        """Choose the submissions that the call names, or by default all that enter the task.

        The default leaves out the built-in models, except the baseline, if their results come with
        harness.
        """
        entrants = choose_entrants(loaded, self.registry, self.ids)
        if self._committed and not self.ids:
            entrants.named = [
                entrant
                for entrant in entrants.named
                if entrant.id == DEFAULT_BASELINE or not entrant.id.startswith(_BUILT_IN_TEAM)
            ]
        return entrants


def _joined(committed: TaskResult, fresh: TaskResult, rerun: Sequence[str]) -> TaskResult:
    """Add the fresh scores to the committed result of a task.

    A model that has both keeps its committed score, unless it is named in `rerun`.
    """
    if not math.isclose(fresh.baseline_wis, committed.baseline_wis, rel_tol=_BASELINE_TOLERANCE):
        raise TaskLeftOut(
            f"{DEFAULT_BASELINE} has a WIS of {fresh.baseline_wis:.5g} here, and "
            f"{committed.baseline_wis:.5g} in the committed results. Remove any submission of "
            "your own that has its name."
        )
    standing = {model: score for model, score in committed.scores.items() if model not in rerun}
    return committed.model_copy(update={"scores": fresh.scores | standing})
