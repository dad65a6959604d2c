"""Carrying out a plan: look each run up in the cache, and send the rest to the workers."""

import datetime as dt
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from harness._backtest import members, spot_check
from harness._backtest.plan import Node, Plan
from harness._backtest.views import View, Views, unmet_need
from harness._base.digest import digest
from harness._base.errors import HarnessError, listed, log
from harness._base.progress import progress
from harness._execution import job as work
from harness._execution.cache import Cache
from harness._execution.dependencies import carried_files
from harness._execution.job import Job
from harness._execution.outcome import Outcome
from harness._execution.pool import Executor, run_all
from harness._plugins.contract import MemberForecasts, Needs
from harness._plugins.output import Output

NOT_RUN = "Not run with the present code, data and options."

Cutoffs = Mapping[Node, Collection[dt.date]]


@dataclass(frozen=True)
class Run:
    """A run's outcome without its forecast, which stays in the cache until it is needed.

    Attributes:
        key: its key in the cache; empty if it was skipped without being executed.
        absent: the reason for each of the task's locations that has no forecast.
        fresh: whether it was executed in this call.
        checksum: of its forecast, if it has one.
        repeated: whether it is from the cache, and gave the same forecast again in this call.
    """

    outcome: Outcome
    key: str = ""
    absent: dict[str, str] = field(default_factory=dict)
    fresh: bool = False
    checksum: str = ""
    repeated: bool = False


@dataclass
class Runner:
    """Executes plans and remembers their runs.

    Attributes:
        rerun: execute runs even if the cache has them.
        timeout: the seconds allowed for each run, in place of each submission's own limit.
        action: what a worker does with each model. It is not part of a run's cache key.
    """

    executor: Executor
    cache: Cache
    seed: int = 0
    rerun: bool = False
    timeout: float | None = None
    action: Callable[..., Outcome] = work.forecast
    runs: dict[tuple[Node, dt.date], Run] = field(default_factory=dict, init=False)
    _with_paths: set[Node] = field(default_factory=set, init=False)
    # The members' forecasts that each ensemble was last shown. Its next cutoff needs nearly the
    # same rounds, so this saves reading them from the cache again.
    _recent: dict[Node, dict[dt.date, dict[str, Output]]] = field(default_factory=dict, init=False)

    def describe(self, nodes: Sequence[Node]) -> None:
        """Build each model in a worker to learn its `needs`. If that fails, set its `verdict`."""

        def jobs() -> Iterator[tuple[tuple[Node, str], Job]]:
            for node in nodes:
                if node.code is not None and node.verdict is None:
                    job = self._job(node, work.describe)
                    key = digest("needs", job.code.checksum, job.params)
                    known = None if self.rerun else self.cache.current(key, job)
                    if known:
                        _set_needs(node, known)
                    else:
                        yield (node, key), job

        for (node, key), outcome in run_all(self.executor, jobs()):
            if outcome.status == "ok":
                self.cache.put(key, outcome)
                _set_needs(node, outcome)
            else:
                node.verdict = outcome

    def execute(self, plan: Plan, named: Sequence[Node], kept: Sequence[Node] = ()) -> None:
        """Run `named` at the task's cutoffs. `kept` get only what the cache has."""
        self.describe(plan.nodes)
        for node in plan.nodes:
            if node.is_wrapper and all(member.verdict for member in node.members):
                node.verdict = node.members[0].verdict or node.verdict
            if node.verdict is None and (reason := unmet_need(node.needs, plan.setup)):
                node.verdict = Outcome("skipped", reason)
        for node in (*named, *kept):
            plan.want(node, plan.setup.cutoffs, run=node in named)
        nodes = [node for node in plan.nodes if node.verdict is None]
        self._with_paths = set(named)
        total = sum(len(node.cutoffs) for node in nodes)
        # A bar would draw over a debugger's prompt.
        with progress(plan.setup.task.name, total, bar=self.executor.slots > 0) as advance:
            for depth in sorted({node.depth for node in nodes}):
                level = {node: node.cutoffs for node in nodes if node.depth == depth}
                self._run(plan, level, self.rerun, advance)
                self._run(plan, self._spot_check(plan, list(level)), rerun=True)
        self._recent.clear()
        # Take the time after all the runs, so that the next spot check does not mistake files that
        # they wrote for changed inputs.
        now = time.time()
        for run in (self.runs[node, cutoff] for node in nodes for cutoff in node.cutoffs):
            if run.fresh or run.repeated:
                self.cache.mark_checked(run.key, now)
        inner = {part for node in nodes for part in node.parts[1:]}
        for node in nodes:
            if node not in inner:
                for note in self.notes(node):
                    log.warning("%s", note)

    def notes(self, node: Node) -> Iterator[str]:
        """Yield warnings on how a model's forecasts were made, for the reader of its scores."""
        name = node.submission.id
        runs = (self.runs.get((part, cutoff)) for part in node.parts for cutoff in part.cutoffs)
        if files := carried_files(run.outcome.dependencies for run in runs if run):
            yield (
                f"{name} carries state between cutoffs through {listed(files)}, which it writes "
                "and reads, so it can see the future and its scores may be too good."
            )
        tried = node.members if node.settings.tune else []
        if reasons := list(filter(None, map(self._first_failure, tried))):
            yield f"{len(reasons)} of the {len(tried)} settings of {name} failed: {reasons[0]}"

    def _first_failure(self, node: Node) -> str:
        runs = (self.runs.get((node, cutoff)) for cutoff in sorted(node.cutoffs))
        outcomes = [node.verdict, *(run.outcome for run in runs if run)]
        failures = (outcome for outcome in outcomes if outcome and outcome.status == "failed")
        return next((failure.reason for failure in failures), "")

    def output(self, node: Node, cutoff: dt.date) -> Output | None:
        run = self.runs.get((node, cutoff))
        if run is None or run.outcome.status != "ok":
            return None
        stored = self.cache.get(run.key)
        if stored is None or stored.output is None:
            raise HarnessError(
                f"The cache in {self.cache.folder} changed during the backtest.", "Run it again."
            )
        return stored.output

    def _run(
        self,
        plan: Plan,
        cutoffs: Cutoffs,
        rerun: bool,
        advance: Callable[[int], None] = lambda count: None,
    ) -> None:
        for node, cutoff, outcome, key in self._outcomes(plan, cutoffs, rerun, advance):
            self.cache.put(key, outcome)
            self.runs[node, cutoff] = _recorded(plan, outcome, key, fresh=True)
            advance(1)

    def _outcomes(
        self,
        plan: Plan,
        cutoffs: Cutoffs,
        rerun: bool,
        advance: Callable[[int], None] = lambda count: None,
    ) -> Iterator[tuple[Node, dt.date, Outcome, str]]:
        """Execute the runs that need a worker, and yield each as (node, cutoff, outcome, key).

        Runs that are cached or skipped are not yielded, but recorded in `self.runs`.
        """

        def jobs() -> Iterator[tuple[tuple[Node, dt.date, str], Job]]:
            for cutoff in sorted(set().union(*cutoffs.values())):
                views = Views(plan.setup, cutoff)
                for node in (node for node in cutoffs if cutoff in cutoffs[node]):
                    length, alter = node.settings.history_length, node.submission.alter
                    view = views.get(node.needs, length, alter)
                    prepared = self._prepare(plan, node, view, rerun)
                    if isinstance(prepared, Run):
                        self.runs[node, cutoff] = prepared
                        advance(1)
                    else:
                        key, job = prepared
                        yield (node, cutoff, key), job

        for (node, cutoff, key), outcome in run_all(self.executor, jobs()):
            # With --jobs 0 nothing can stop a run, so the limit is applied when it has ended.
            if self.executor.slots == 0 and self.timeout and outcome.seconds > self.timeout:
                reason = f"Timed out after {self.timeout:g} s."
                outcome = replace(outcome, status="failed", reason=reason, output=None)
            yield node, cutoff, outcome, key

    def _spot_check(self, plan: Plan, nodes: Sequence[Node]) -> Cutoffs:
        """Repeat some cached runs as a check, and return the cutoffs that must be run again.

        If a repeat differs from the cached forecast, all of that model's cached runs are stale.
        """
        chosen = {node: self._to_repeat(plan, node) for node in nodes}
        repeats = list(self._outcomes(plan, chosen, rerun=True))
        differing: dict[Node, list[dt.date]] = {}
        for node, cutoff, outcome, key in repeats:
            cached = self.cache.get(key)
            if not (cached and spot_check.agree(cached, outcome)):
                differing.setdefault(node, []).append(cutoff)
        for node, cutoff, outcome, key in repeats:
            if node in differing:
                self.cache.put(key, outcome)
                self.runs[node, cutoff] = _recorded(plan, outcome, key, fresh=True)
            else:
                self.runs[node, cutoff] = replace(self.runs[node, cutoff], repeated=True)
                self._supply_records(node, outcome)
        for node, cutoffs in differing.items():
            log.warning(
                "%s no longer gives its cached forecast for %s, so all its runs are made anew. "
                "Something that it reads has changed, or it uses chance without request.seed.",
                node.submission.id,
                max(cutoffs),
            )
        return {node: self._cached(node) for node in differing}

    def _cached(self, node: Node) -> dict[dt.date, Run]:
        """The node's runs that came from the cache, among those that were asked for."""
        runs = {
            cutoff: self.runs[node, cutoff] for cutoff, may_run in node.cutoffs.items() if may_run
        }
        return {cutoff: run for cutoff, run in runs.items() if run.key and not run.fresh}

    def _to_repeat(self, plan: Plan, node: Node) -> list[dt.date]:
        cached = [
            spot_check.CachedRun(cutoff, run.outcome, self.cache.checked_at(run.key))
            for cutoff, run in self._cached(node).items()
        ]
        return spot_check.choose(
            node, cached, [*plan.setup.task.settings.inputs, self.cache.folder]
        )

    def _supply_records(self, node: Node, repeat: Outcome) -> None:
        """Copy the dependencies of `repeat` to the model's cached runs that have none recorded."""
        for cutoff, run in self._cached(node).items():
            if run.outcome.dependencies is None and (stored := self.cache.get(run.key)):
                self.cache.put(run.key, replace(stored, dependencies=repeat.dependencies))
                outcome = replace(run.outcome, dependencies=repeat.dependencies)
                self.runs[node, cutoff] = replace(run, outcome=outcome)

    def _prepare(self, plan: Plan, node: Node, view: View, rerun: bool) -> Run | tuple[str, Job]:
        """Return the Run if it is cached or skipped; otherwise its cache key and a worker's job."""
        if len(view.history.target) < max(node.needs.min_history, 1):
            unit = {1: "days", 7: "weeks", 30: "months"}[view.history.period_days]
            reason = f"It needs at least {node.needs.min_history} {unit} of history."
            return Run(Outcome("skipped", reason))
        rounds = plan.rounds_shown(node, view.cutoff) if node.members or node.hub_members else []
        shown = {str(made): self._member_checksums(plan, node, made, view) for made in rounds}
        if rounds and not shown[str(view.cutoff)]:
            return self._without_members(node, view.cutoff)
        request = view.request(node.submission.seed_name, self.seed)
        if node not in self._with_paths:
            request = replace(request, paths=None)
        job = replace(self._job(node, self.action), request=request, week_ends=view.week_ends)
        calendar = plan.setup.round_calendar
        if node.settings.files and (calendar.shift, calendar.dated) != (0, "end"):
            rules = {"shift": calendar.shift, "dated": calendar.dated}
            job = replace(job, params=rules | job.params)
        key = digest(
            job.code.checksum, job.params, request, job.week_ends, view.checksum, shown or None
        )
        may_run = node.cutoffs[view.cutoff]
        known = None if rerun and may_run else self.cache.current(key, job)
        # A failure may have been the machine's doing, so it is tried again when asked for.
        if known and not (known.status == "failed" and may_run):
            return _recorded(plan, known, key, fresh=False)
        if not may_run:
            return Run(Outcome("skipped", NOT_RUN))
        if rounds:
            job = replace(job, members=self._member_forecasts(plan, node, rounds, view))
        return key, replace(job, history=view.pickled)

    def _member_forecasts(
        self, plan: Plan, node: Node, rounds: Sequence[dt.date], view: View
    ) -> MemberForecasts:
        """The members' forecasts in `rounds`, on the view's horizons and levels."""
        recent = self._recent.get(node, {})
        own = {made: recent.get(made) or self._own_outputs(node, made) for made in rounds}
        self._recent[node] = own
        outputs = {}
        for made, found in own.items():
            aligned = {name: plan.setup.realigned(found[name], made, view.cutoff) for name in found}
            outputs[made] = aligned | _team_outputs(plan, node, made, view)
        return members.gather(outputs, view.history.target.columns, plan.setup)

    def _member_checksums(
        self, plan: Plan, node: Node, cutoff: dt.date, view: View
    ) -> dict[str, str]:
        runs = {member.submission.id: self.runs.get((member, cutoff)) for member in node.members}
        outputs = _team_outputs(plan, node, cutoff, view)
        teams = {name: output.checksum for name, output in outputs.items()}
        return {name: run.checksum for name, run in runs.items() if run and run.checksum} | teams

    def _own_outputs(self, node: Node, cutoff: dt.date) -> dict[str, Output]:
        outputs = {member.submission.id: self.output(member, cutoff) for member in node.members}
        return {name: output for name, output in outputs.items() if output is not None}

    def _without_members(self, node: Node, cutoff: dt.date) -> Run:
        if node.is_wrapper:
            return next(self.runs[inner, cutoff] for inner in node.members if inner.verdict is None)
        reason = "None of its members has a forecast." if node.cutoffs[cutoff] else NOT_RUN
        return Run(Outcome("skipped", reason))

    def _job(self, node: Node, action: Callable[..., Outcome]) -> Job:
        assert node.code is not None
        settings = node.settings
        timeout = self.timeout or settings.timeout
        params = settings.params
        if settings.command:
            params = {"needs": settings.needs, "params": params}
        return Job(action, node.code, params, timeout, settings.memory_mb)


def _team_outputs(plan: Plan, node: Node, cutoff: dt.date, view: View) -> dict[str, Output]:
    """The hub members' forecasts in the round `cutoff`, on the view's horizons and levels."""
    setup = plan.setup
    if not (node.hub_members and setup.replay):
        return {}
    asked = setup.asked(view.cutoff)
    teams = setup.replay.forecasts(cutoff, asked.horizons, asked.levels)
    return {name: teams[name] for name in node.hub_members if name in teams}


def _set_needs(node: Node, outcome: Outcome) -> None:
    """Take a model's needs from a worker's description of it, where tuples became lists."""
    for doubt in outcome.reason.splitlines():
        log.warning("%s, %s", node.submission.id, doubt)
    answer = outcome.answer
    names: dict[str, Any] = {
        key: (answer[key],) if isinstance(answer[key], str) else tuple(answer[key])
        for key in ("targets", "signals", "facts", "periods")
        if key in answer
    }
    node.needs = Needs(**answer | names)


def _recorded(plan: Plan, outcome: Outcome, key: str, fresh: bool) -> Run:
    absent = {}
    if output := outcome.output:
        unseen = set(plan.setup.timeline.locations).difference(output.locations)
        absent = dict.fromkeys(sorted(unseen), "no data by the cutoff") | output.failed
    return Run(replace(outcome, output=None), key, absent, fresh, output.checksum if output else "")
