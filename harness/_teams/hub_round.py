"""One submission's rows for a round of a hub, in every target that its model can give."""

import datetime as dt
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from harness._backtest.hub_at_hand import with_hub_at_hand
from harness._backtest.loaded_task import LoadedTask
from harness._backtest.loading import load
from harness._backtest.replay import Replay, step_ahead_targets
from harness._backtest.rounds import at_round, coming_round
from harness._backtest.tasks import PathLike, Task
from harness._base.errors import HarnessError, listed, log
from harness._hub.config.hub import Hub, load_hub
from harness._hub.config.rules import TargetRules
from harness._hub.truth.derived import find_derived
from harness._teams.distributions import DRAWS
from harness._teams.output_rows import OutputRows
from harness._teams.round_runs import RoundRuns, RunFailed
from harness._teams.submitting import RoundFile
from harness._teams.whole_numbers import is_count

_NO_RULE = "It has no horizons, and no rule derives it from a series."


class HubRound:
    """A hub's round on `day`, or its coming round if `day` is None.

    Each target has a source, which is the target that the model is run on. Most targets are their
    own source. A derived target, such as the week of the peak, is worked out from the forecast of
    its source.

    Attributes:
        counted: the rules of the forecast targets that are counts. `rows` fills this in.
    """

    def __init__(
        self,
        task: Task,
        day: dt.date | None,
        data_dir: PathLike | None,
        runs_on: Callable[[LoadedTask], RoundRuns],
    ) -> None:
        task = with_hub_at_hand(task, data_dir)
        self._task, self._data_dir, self._runs_on = task, data_dir, runs_on
        self._hub = load_hub(task.settings.hub)
        self._setups: dict[str, LoadedTask | HarnessError] = {}
        self._runs: dict[str, RoundRuns] = {}
        self.counted: list[TargetRules] = []
        self._sources = self._choose_sources()
        setups = map(self._setup, self._sources.values())
        usable = [setup for setup in setups if isinstance(setup, LoadedTask)]
        self._day = day or max(map(coming_round, usable), default=None)

    def rows(self, model: str, out: Path) -> tuple[pd.DataFrame, RoundFile]:
        """Run the model. Returns its rows and the file that they may be written to."""
        hub, day, sources = self._hub, self._day, self._sources
        # If no target has a round on that day, the first is tried anyway to get its error message.
        asked = [target for target in sources if day in hub.cutoffs(target)] or list(sources)[:1]
        rows = OutputRows(seed=day.toordinal() if day else 0)
        file, errors = None, {}
        for target in asked:
            try:
                runs = self._runs_of(sources[target])
                rules = hub.rules(target, runs.cutoff)
            except HarnessError as error:
                errors[target] = error
                continue
            file = RoundFile(out, model, rules.round_id, hub, self._task.settings.inputs)
            file.check()
            try:
                self._add(rows, rules, runs)
            except HarnessError as error:
                errors[target] = error
        if not (file and rows.tables):
            failed_runs = [failure for failure in errors.values() if isinstance(failure, RunFailed)]
            raise failed_runs[0] if failed_runs else errors[asked[0]]
        self._warn_of_omissions(errors)
        round_ = hub.round(file.round_id)
        return rows.frame(round_.task_ids if round_ else hub.layout.columns), file

    def _choose_sources(self) -> dict[str, str]:
        settings = self._task.settings
        sources = _declared_sources(self._hub, settings.target)
        if settings.truth is None:
            # A target that the hub observes for itself is forecast from its own series.
            direct = (name for name in step_ahead_targets(self._hub) if name in sources)
            return sources | {
                name: name for name in direct if isinstance(self._setup(name), LoadedTask)
            }
        if len(series := set(sources.values())) > 1:
            raise HarnessError(
                f"--truth observes one target, and this hub has {listed(sorted(series))}.",
                "Add --target to say which.",
            )
        return sources

    def _setup(self, source: str) -> LoadedTask | HarnessError:
        if source not in self._setups:
            settings = self._task.settings
            options = replace(settings.reading, target=source)
            try:
                replay = Replay.open(self._hub, source, settings.truth, options)
                self._setups[source] = load(self._task, self._data_dir, replay)
            except HarnessError as error:
                self._setups[source] = error
        return self._setups[source]

    def _runs_of(self, source: str) -> RoundRuns:
        if source not in self._runs:
            if isinstance(setup := self._setup(source), HarnessError):
                raise setup
            self._runs[source] = self._runs_on(replace(at_round(setup, self._day), paths=DRAWS))
        return self._runs[source]

    def _add(self, rows: OutputRows, rules: TargetRules, runs: RoundRuns) -> None:
        target, setup = rules.target.id, runs.setup
        if target != self._sources[target] and (derived := find_derived(self._hub, target)):
            made, observed = runs.derived(derived), None
        else:
            required = map(int, rules.values(self._hub.layout.horizon).required)
            made = runs.forecast(tuple(sorted({*setup.horizons, *required})))
            observed = setup.seen(runs.cutoff)
        if is_count(rules.target, observed):
            self.counted.append(rules)
        rows.add(made, rules, setup.timeline.dataset.keys, setup.round_calendar)

    def _warn_of_omissions(self, errors: dict[str, HarnessError]) -> None:
        if self._task.settings.target:
            return
        for target in self._hub.targets:
            is_omitted = target not in self._sources or target in errors
            if is_omitted and self._day in self._hub.cutoffs(target):
                reason = errors[target].problem if target in errors else _NO_RULE
                log.warning("Left out '%s'. %s", target, reason)


def _declared_sources(hub: Hub, wanted: str | None) -> dict[str, str]:
    """Map each target to forecast to its source, the target that the model is run on.

    Targets that are their own source come first. If `wanted` is given, it is the only target.
    """
    direct = step_ahead_targets(hub)
    derived = {name: rule.source for name in hub.targets if (rule := find_derived(hub, name))}
    sources = {name: name for name in direct if name not in derived} | derived
    if wanted is not None and hub.target(wanted).id in sources:
        return {wanted: sources[wanted]}
    if wanted is None and sources:
        return sources
    problem = f"{wanted!r} cannot be forecast" if wanted else "no target can be forecast"
    if sources:
        hint = f"Choose from: {listed(sources, 40)}."
    else:
        hint = "The forecasts of such a hub can still be validated and scored."
    raise HarnessError(
        f"{hub.path}: {problem}. A target needs horizons in days, weeks or months, or a rule that "
        "derives it from such a target.",
        hint,
    )
