"""A real hub as a task: its rounds, what each asked for, and its teams."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from harness._backtest.submitted import as_outputs, read_quantiles
from harness._backtest.timeline import Covariate, Timeline
from harness._base.errors import HarnessError, listed, log, unknown
from harness._hub import sources
from harness._hub.config import legacy
from harness._hub.config.hub import Hub
from harness._hub.config.roles import find_baseline, is_hub_ensemble
from harness._hub.config.rules import TargetRules
from harness._hub.truth.hub_series import hub_observations
from harness._hub.truth.round_calendar import round_calendar
from harness._hub.write import Columns, RoundRequest
from harness._observations.calendar import RoundCalendar
from harness._observations.observations import Observations
from harness._plugins.contract import HUB_QUANTILES
from harness._plugins.output import Output
from harness._tables.options import TableOptions
from harness._tables.reader import TableInput


def step_ahead_targets(hub: Hub) -> list[str]:
    """The hub's targets that are a number in each period, so that a model can forecast them."""
    return [
        name
        for name, target in hub.targets.items()
        if target.has_steps and hub.rules(name).horizons
    ]


def replayed_target(hub: Hub, target: str | None) -> str:
    """Return the target to replay: `target`, or by default the hub's only one that can be.

    A replay needs a target with horizons and quantiles; any other raises HarnessError.
    """
    usable = [name for name in step_ahead_targets(hub) if hub.rules(name).levels]
    if target and hub.is_legacy:
        target = legacy.target_name(target)
    if target is None and len(usable) == 1:
        return usable[0]
    if target is not None and target in usable:
        return target
    problem = f"'{target}' cannot be replayed" if target else "--target is needed"
    raise HarnessError(
        f"{hub.path}: {problem}. A replay takes a daily, weekly or monthly target with horizons "
        "and quantiles.",
        f"Choose from: {listed(usable, 40)}." if usable else "This hub has none.",
    )


@dataclass(frozen=True)
class Replay:
    hub: Hub
    target: str
    observations: Observations
    round_calendar: RoundCalendar
    cache: Path | None = None
    _outputs: dict[tuple, dict[str, Output]] = field(default_factory=dict, repr=False)

    @classmethod
    def open(
        cls,
        hub: Hub,
        target: str,
        truth: TableInput | None,
        options: TableOptions,
        cache: Path | None = None,
    ) -> "Replay":
        if not (hub.layout.cutoff and hub.rules(target).step_column):
            raise HarnessError(
                f"{hub.path} cannot be replayed: its task ids lack a reference date, or have "
                "neither a horizon nor a target date.",
                "Use --data with its time series instead.",
            )
        rounds = partial(round_calendar, hub, target)
        observations = hub_observations(hub, target, truth, options, rounds=rounds)
        if observations.signals[target].reports is None:
            log.warning("%s has no releases of its data, so models see final data.", hub.path)
        calendar = round_calendar(hub, target, observations.calendar, observations.dated)
        replay = cls(hub, target, observations, calendar, cache)
        replay._check_strata()
        return replay

    def with_other_targets(self, timeline: Timeline) -> Timeline:
        """Add the hub's other targets to the timeline as signals, since teams saw them too."""
        covariates, series = dict(timeline.covariates), timeline.dataset.series.index
        for name in step_ahead_targets(self.hub):
            if name not in timeline.signal_names and (origin := self._other_target(name)):
                covariates[name] = Covariate(origin, name, series.to_series())
                log.info("Models can also see the hub's target '%s', in history.signals.", name)
        return replace(timeline, covariates=covariates)

    def _other_target(self, name: str) -> Observations | None:
        """Another target's observations, or None if they cannot be a signal for this target."""
        rounds, own = partial(round_calendar, self.hub, name), self.observations
        try:
            other = hub_observations(self.hub, name, rounds=rounds)
        except HarnessError:  # Hubs declare targets long before they publish data for them.
            return None
        if other.strata != own.strata or other.calendar != own.calendar:
            return None
        if other.signals[name].reports is None and own.signals[self.target].reports is not None:
            log.info("Models do not see '%s': it has no releases, so it may be revised.", name)
            return None
        return other

    def rules(self, cutoff: dt.date | None = None) -> TargetRules:
        """The round's rules for quantiles, or all of its rules if it takes no quantiles."""
        rules = self.hub.rules(self.target, cutoff)
        return rules.of_type("quantile") if rules.levels else rules

    def asked(self, cutoff: dt.date) -> RoundRequest:
        """All that the round accepts, horizons that were already observed included."""
        rules, keys = self.rules(cutoff), self.observations.keys
        wanted = np.ones(len(keys), bool)
        for name in keys:
            allowed = rules.locations if name == "location" else rules.values(name).all
            if accepted := frozenset(allowed):
                wanted &= [value in accepted for value in keys[name].tolist()]
        shared = tuple(
            (name, values.all) for name, values in rules.others.items() if name not in keys
        )
        series = None if wanted.all() else frozenset(keys.index[wanted])
        return RoundRequest(rules.horizons, rules.levels or HUB_QUANTILES, series, shared)

    def check_horizons(self, horizons: Sequence[int]) -> None:
        if strangers := set(horizons) - set(self.rules().horizons):
            raise unknown("horizon", min(strangers), self.rules().horizons, self.hub.path.name)

    @cached_property
    def declared_rounds(self) -> list[dt.date]:
        return self.hub.cutoffs(self.target)

    @cached_property
    def held_rounds(self) -> list[dt.date]:
        """The rounds for which some team submitted."""
        submitted = {cutoff for file in self.hub.model_files() for cutoff in file.cutoffs}
        return [date for date in self.declared_rounds if date in submitted]

    @cached_property
    def teams(self) -> list[str]:
        return sorted({file.model for file in self.hub.model_files()})

    @cached_property
    def independent_teams(self) -> list[str]:
        """The teams' models, without those that are ensembles of the hub's other models."""
        return [
            name for name in self.teams if not is_hub_ensemble(name, self.hub.model_metadata(name))
        ]

    @property
    def baseline(self) -> str | None:
        return find_baseline(self.teams)

    @cached_property
    def columns(self) -> Columns:
        layout, keys = self.hub.layout, self.hub.target(self.target).keys
        return Columns(
            str(layout.cutoff), layout.horizon, layout.location, layout.target_date, keys
        )

    @cached_property
    def source(self) -> sources.Source:
        return sources.hub_source(self.hub)

    def forecasts(
        self,
        cutoff: dt.date,
        horizons: tuple[int, ...],
        levels: tuple[float, ...],
        models: tuple[str, ...] | None = None,
    ) -> dict[str, Output]:
        """The quantile forecasts of the teams, or of `models`, in one round."""
        if cutoff not in self.held_rounds:
            return {}
        key = (cutoff, horizons, levels, models)
        if key not in self._outputs:
            rules, series = self.hub.rules(self.target, cutoff), self.observations.keys
            block = read_quantiles(self.source, rules, models, self.cache)
            self._outputs[key] = as_outputs(block, rules, series, horizons, levels) if block else {}
        return self._outputs[key]

    def _check_strata(self) -> None:
        """Refuse a task id that splits the forecasts but not the truth, unless it is a scenario."""
        if not self.declared_rounds:
            return
        for name, values in self.asked(self.declared_rounds[-1]).shared:
            if len(values) > 1 and "scenario" not in name.lower():
                raise HarnessError(
                    f"{self.hub.path} splits '{self.target}' by {name} ({listed(values)}), and "
                    "its observations are not split so.",
                    f"Give --truth a table that has the column {name}.",
                )
