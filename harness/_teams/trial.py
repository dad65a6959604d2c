"""Running one submission, through the real engine, on small made-up datasets."""

import datetime as dt
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from harness._backtest.loaded_task import LoadedTask
from harness._backtest.plan import Node, Plan
from harness._backtest.runner import Runner
from harness._backtest.tasks import Task, TaskSettings
from harness._backtest.timeline import Timeline
from harness._execution import job
from harness._execution.cache import Cache
from harness._execution.dependencies import Dependencies, carried_files
from harness._execution.outcome import Outcome
from harness._execution.pool import Executor
from harness._observations.calendar import Calendar
from harness._observations.observations import Observations, Signal
from harness._plugins.contract import HUB_QUANTILES, Needs
from harness._plugins.registry import Registry
from harness._plugins.submission import Submission, SubmissionSettings
from harness._sources.simulator import simulate

SHORT_HISTORY = 8
_LOCATIONS = 5
_WEEKS = 20
_SPARE_WEEKS = 12  # Beyond a model's `min_history`, so that gaps and earlier rounds leave enough.
_MEMBER_ROUNDS = 3
_STAND_INS = ("baseline", "trailing", "gar")

Change = Callable[[np.ndarray, int], np.ndarray]
"""Takes a signal's values (days x locations) and the days in a period, and returns new values."""


@dataclass
class Trials:
    submission: Submission
    registry: Registry
    executor: Executor
    scratch: Path

    def __post_init__(self) -> None:
        self._count = 0
        self._used: list[Dependencies | None] = []
        warm_up = min(self.submission.settings.warm_up or _MEMBER_ROUNDS, _MEMBER_ROUNDS)
        self.submission = self.submission.changed(warm_up=warm_up, tune=None)
        self.registry = _with_stand_ins(self.registry, self.submission)
        self.needs = Needs()
        plan = Plan(self._setup(None, None), self.registry)
        node = plan.add(self.submission)
        self._runner(job.forecast).describe(plan.nodes)
        own = node.members[0] if node.is_wrapper else node
        self.verdict, self.needs = own.verdict or node.verdict, own.needs

    @property
    def short_length(self) -> int:
        """The model's `min_history` in periods, or `SHORT_HISTORY` if it declares none."""
        return self.needs.min_history if self.needs.min_history > 1 else SHORT_HISTORY

    @property
    def carried_files(self) -> list[str]:
        """The files that the runs so far have both written and read."""
        return carried_files(self._used)

    def run(
        self,
        change: Change | None = None,
        length: int | None = None,
        action: Callable[..., Outcome] = job.forecast,
    ) -> Outcome:
        """Run the submission on simulated data, with the cutoff at the data's last date.

        `change` alters each signal, given its values (days x locations) and the number of days in a
        period. `length` limits the history to that many periods. `action` is what the worker does
        with the model. Each call has an empty cache, so nothing is reused.
        """
        setup = self._setup(change, length)
        plan, runner = Plan(setup, self.registry), self._runner(action)
        node = plan.add(self.submission)
        runner.execute(plan, [node])
        if node.verdict:
            return node.verdict
        cutoff = setup.cutoffs[0]
        findings = {
            name: found for part in node.parts for name, found in _findings(runner, part, cutoff)
        }
        self._used += [runner.runs[part, cutoff].outcome.dependencies for part in node.parts]
        outcome = runner.runs[node, cutoff].outcome
        return replace(outcome, output=runner.output(node, cutoff), answer=findings)

    def _runner(self, action: Callable[..., Outcome]) -> Runner:
        self._count += 1
        return Runner(self.executor, Cache(self.scratch / str(self._count)), action=action)

    def _setup(self, change: Change | None, length: int | None) -> LoadedTask:
        served = self.needs.periods or ("weekly",)
        period = self.needs.period or ("weekly" if "weekly" in served else served[0])
        calendar = Calendar(period)  # type: ignore[arg-type]
        period_days = calendar.days
        target = self.needs.targets[0] if self.needs.targets else "cases"
        usual_weeks = _WEEKS * max(period_days // 7, 1)
        needed_weeks = math.ceil(self.needs.min_history * period_days / 7) + _SPARE_WEEKS
        weeks = max(usual_weeks, needed_weeks)
        dataset = _dataset(weeks, (target, *self.needs.signals), change, period_days)
        settings = TaskSettings(sources=("simulated",), history_length=length)
        timeline = Timeline(dataset, target, calendar, list(dataset.series.index))
        return LoadedTask(
            task=Task("check", settings, ()),
            timeline=timeline,
            horizons=(1, 2, 3, 4, 5, 6, 7) if period_days == 1 else (1, 2, 3, 4),
            quantiles=HUB_QUANTILES,
            data_lag_days=0,
            baseline="",
            cutoffs=(timeline.truth().index[-1].date(),),
        )


def _findings(runner: Runner, node: Node, cutoff: dt.date) -> list[tuple[str, object]]:
    answer = runner.runs[node, cutoff].outcome.answer
    return [(name, found) for name, found in answer.items() if found]


def _dataset(
    weeks: int, needed: tuple[str, ...], change: Change | None, period: int
) -> Observations:
    dataset = simulate(_LOCATIONS, weeks, seed=1)
    signals = dict.fromkeys(needed, dataset.signals["cases"]) | dict(dataset.signals)
    if change:
        for name, signal in signals.items():
            values = signal.values
            changed = change(values.to_numpy(copy=True), period)
            signals[name] = Signal(pd.DataFrame(changed, values.index, values.columns), signal.kind)
    return dataset.with_signals(**signals)


def _with_stand_ins(registry: Registry, submission: Submission) -> Registry:
    """A registry in which quick built-in models stand in for the other submissions.

    Checking an ensemble then tests the ensemble, and not its members. Other ensembles are kept.
    """
    others = [other for other in registry.submissions.values() if other.id != submission.id]
    stand_ins = {}
    for number, other in enumerate(others):
        if other.settings.ensemble:
            stand_ins[other.id] = other
        else:
            settings = SubmissionSettings(model=_STAND_INS[number % len(_STAND_INS)])
            stand_ins[other.id] = replace(other, packed=None, settings=settings)
    return Registry(stand_ins | {submission.id: submission}, registry.broken)
