"""A task with its data loaded and every default filled in."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from harness._backtest.deadlines import Deadlines
from harness._backtest.further_data import Addition
from harness._backtest.replay import Replay
from harness._backtest.tasks import Task
from harness._backtest.timeline import Timeline
from harness._base.digest import digest
from harness._hub.write import Columns, HubSpec, RoundRequest
from harness._observations.calendar import DAYS, RoundCalendar
from harness._observations.target_id import target_id
from harness._plugins.output import Output
from harness._sources.catalog import COVID_COUNTS, SOURCES
from harness._sources.load import SIMULATED


@dataclass(frozen=True)
class LoadedTask:
    """A task with its data, cutoffs and horizons: all that is needed to run models on it.

    Attributes:
        horizons, quantiles: for the task as a whole. A hub's rounds may differ, so `asked` gives
            the horizons and levels of one round.
        data_lag_days: None where a hub's deadlines say what was known.
        additions: what `with` and `train_on` put into the timeline.
        paths: how many sample paths to ask each model for.
        beyond_rules: whether to ask for all of `horizons`, whatever the round accepts.
    """

    task: Task
    timeline: Timeline
    horizons: tuple[int, ...]
    quantiles: tuple[float, ...]
    data_lag_days: int | None
    baseline: str
    cutoffs: tuple[dt.date, ...] = ()
    deadlines: Deadlines | None = None
    additions: Sequence[Addition] = ()
    paths: int | None = None
    beyond_rules: bool = False

    @property
    def replay(self) -> Replay | None:
        return self.deadlines.replay if self.deadlines else None

    @property
    def binding_deadlines(self) -> Deadlines | None:
        """The hub's deadlines, unless the call set a lag of its own."""
        return self.deadlines if self.data_lag_days is None else None

    @property
    def period_days(self) -> int:
        return self.timeline.period_days

    @property
    def round_calendar(self) -> RoundCalendar:
        return self.replay.round_calendar if self.replay else RoundCalendar(self.timeline.calendar)

    @cached_property
    def daily_timeline(self) -> Timeline:
        return replace(self.timeline, calendar=DAYS)

    def asked(self, cutoff: dt.date) -> RoundRequest:
        if cutoff not in self._asked:
            asked = RoundRequest(self.horizons, self.quantiles)
            if self.replay:
                asked = self.replay.asked(cutoff)
                horizons = tuple(
                    horizon
                    for horizon in self.horizons
                    if self.beyond_rules or horizon in asked.horizons
                )
                levels = self.quantiles if self.task.settings.quantiles else asked.levels
                asked = replace(asked, horizons=horizons or self.horizons, levels=levels)
            self._asked[cutoff] = asked
        return self._asked[cutoff]

    @cached_property
    def _asked(self) -> dict[dt.date, RoundRequest]:
        return {}

    def period_ends(self, cutoff: dt.date) -> list[dt.date]:
        """The last day of each period that the round asks for."""
        return self.round_calendar.period_ends(cutoff, self.asked(cutoff).horizons).tolist()

    def realigned(self, output: Output, made: dt.date, shown: dt.date) -> Output:
        """Rearrange a forecast from round `made` onto the horizons and levels of round `shown`.

        A horizon or level that round `made` did not ask for is NaN.
        """
        old, new = self.asked(made), self.asked(shown)
        if (old.horizons, old.levels) == (new.horizons, new.levels):
            return output
        values, axes = output.values, [(old.horizons, new.horizons), (old.levels, new.levels)]
        for axis, (had, wanted) in enumerate(axes[: values.ndim - 1], 1):
            gap = np.full_like(values.take([0], axis), np.nan)
            positions = pd.Index(had).get_indexer(wanted)  # -1 picks the gap.
            values = np.concatenate([values, gap], axis).take(positions, axis)
        return Output(output.locations, values, output.failed)

    def known_on(self, cutoff: dt.date) -> dt.date:
        """Models see what was dated and published on or before this day."""
        if self.binding_deadlines:
            return self.binding_deadlines.known_on(cutoff)
        return cutoff - dt.timedelta(days=self.data_lag_days or 0)

    def last_period(self, cutoff: dt.date) -> dt.date:
        """The last date that a history may include, even if later periods were published early."""
        last = self.round_calendar.period_ends(cutoff, self.horizons[0]).item() - dt.timedelta(1)
        if self.binding_deadlines:
            return min(last, self.binding_deadlines.last_period(cutoff))
        return last

    def seen(self, cutoff: dt.date) -> pd.DataFrame:
        """The target, dates x series, as far as that round may see it."""
        known = self.timeline.truth(self.known_on(cutoff))
        return known.loc[: pd.Timestamp(self.last_period(cutoff))]

    @cached_property
    def hub_spec(self) -> HubSpec:
        timeline = self.timeline
        if self.replay:
            target = self.replay.target
        else:
            target = target_id(timeline.calendar.period, timeline.target)
        return HubSpec(
            name=self.task.output_name,
            target=target,
            description=self.task.settings.description,
            unit=timeline.dataset.signals[timeline.target].unit,
            round_calendar=self.round_calendar,
            rounds={cutoff: self.asked(cutoff) for cutoff in self.cutoffs},
            keys=timeline.dataset.keys.loc[list(timeline.locations)],
            columns=self.replay.columns if self.replay else Columns(target_keys={"target": target}),
        )

    @property
    def has_releases(self) -> bool:
        return self.timeline.dataset.signals[self.timeline.target].reports is not None

    @cached_property
    def notes(self) -> list[str]:
        """What a reader of the results must be told about the data."""
        days = [self.known_on(cutoff) for cutoff in self.cutoffs]
        return self.deadlines.notes(self.cutoffs, days) if self.deadlines else []

    @property
    def data_checksum(self) -> str:
        """A checksum of the values, which is the same however the data was saved."""
        timeline = self.timeline
        origins = [timeline.dataset, *(signal.origin for signal in timeline.covariates.values())]
        origins += timeline.related.values()
        contents = [
            (origin.series, origin.signals, origin.ages, origin.policies, origin.adjacency)
            for origin in origins
        ]
        return digest(contents)[:16]

    @property
    def data_credit(self) -> list[str]:
        names = [*self.task.settings.sources, *(added.given.source for added in self.additions)]
        hub = [self.replay.hub.name or f"the hub of {self.task.name}"] if self.replay else []
        return list(
            dict.fromkeys([*hub, *(SOURCES[name].credit for name in names if name in SOURCES)])
        )

    @property
    def data_names(self) -> list[str]:
        """The names by which a submission's `design_periods` can refer to this task's target data.

        Simulated data has no name.
        """
        settings = self.task.settings
        if self.replay:
            return [self.replay.hub.path.name, self.replay.hub.name or ""]
        if not settings.sources:
            return [settings.data.name if isinstance(settings.data, Path) else ""]
        source = settings.sources[0]
        if source == SIMULATED:
            return []
        return [source, "covid-counts"] if source in COVID_COUNTS else [source]

    def earlier_rounds(self, cutoff: dt.date, count: int) -> list[dt.date]:
        """Return up to `count` rounds before `cutoff`, oldest first.

        A replay uses the hub's own rounds. Otherwise they are a week apart, or a month apart for a
        monthly task.
        """
        if self.replay:
            rounds = self.replay.held_rounds or self.replay.declared_rounds
            earlier = [date for date in rounds if date < cutoff]
            return earlier[-count:] if count else []
        calendar = self.timeline.calendar
        spacing = 7 if calendar == DAYS else 1
        return [calendar.end(cutoff, -spacing * back) for back in range(count, 0, -1)]

    def on_final_data(self) -> "LoadedTask":
        """Return this task as it would be if every release had given the final values at once."""
        return replace(self, timeline=self.timeline.never_revised())
