"""A task with its data loaded and every default filled in."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from harness._backtest.cutoffs import Choices, Schedule
from harness._backtest.replay import Replay
from harness._backtest.tasks import PathLike, Task, choose_task
from harness._backtest.timeline import Timeline
from harness._base.digest import digest
from harness._base.errors import HarnessError, unknown
from harness._hub.write import Columns, HubSpec
from harness._observations.calendar import DAYS, SATURDAY, WEEKDAYS, Calendar
from harness._observations.observations import Observations
from harness._observations.reader import read_observations
from harness._plugins.contract import HUB_QUANTILES
from harness._sources.catalog import SOURCES, resolve_data_dir
from harness._sources.load import from_observations, load_sources

DEFAULT_BASELINE = "ref-baseline"
_DEFAULT_HORIZONS = (1, 2, 3, 4)


@dataclass(frozen=True)
class Setup:
    task: Task
    timeline: Timeline
    horizons: tuple[int, ...]
    quantiles: tuple[float, ...]
    data_lag_days: int
    baseline: str
    cutoffs: tuple[dt.date, ...] = ()
    replay: Replay | None = None

    @property
    def period_days(self) -> int:
        return self.timeline.period_days

    @cached_property
    def daily_timeline(self) -> Timeline:
        return replace(self.timeline, calendar=DAYS)

    @cached_property
    def hub_spec(self) -> HubSpec:
        unit = "wk" if self.period_days == 7 else "day"
        target = self.replay.target if self.replay else f"{unit} inc {self.timeline.target}"
        return HubSpec(
            name=self.task.output_name,
            target=target,
            description=self.task.settings.description,
            period_days=self.period_days,
            cutoffs=self.cutoffs,
            horizons=self.horizons,
            locations=self.timeline.locations,
            levels=self.quantiles,
            columns=self.replay.columns if self.replay else Columns(target_keys={"target": target}),
        )

    @property
    def has_releases(self) -> bool:
        return self.timeline.dataset.signals[self.timeline.target].reports is not None

    @property
    def data_checksum(self) -> str:
        """Of the values, so the same data has the same checksum however it was saved."""
        return digest(self.timeline.dataset)[:16]

    @property
    def data_credit(self) -> list[str]:
        if self.replay:
            return [str(self.replay.hub.admin.get("name", self.task.name))]
        return [SOURCES[name].credit for name in self.task.settings.sources if name in SOURCES]

    def known_on(self, cutoff: dt.date) -> dt.date:
        return cutoff - dt.timedelta(days=self.data_lag_days)

    def earlier_rounds(self, cutoff: dt.date, count: int) -> list[dt.date]:
        """Up to `count` rounds before `cutoff`, ascending: a hub's own, or a week apart."""
        if self.replay:
            rounds = self.replay.held_rounds or self.replay.declared_rounds
            return [date for date in rounds if date < cutoff][::-1][:count][::-1]
        return [cutoff - dt.timedelta(weeks=weeks) for weeks in range(count, 0, -1)]

    def on_final_data(self) -> "Setup":
        """The same task, had no release ever been revised."""
        timeline = replace(self.timeline, dataset=self.timeline.dataset.never_revised())
        return replace(self, timeline=timeline)


def prepare(task: Task, data_dir: PathLike | None = None) -> Setup:
    """Load the task's data and choose its cutoffs."""
    settings = task.settings
    return with_cutoffs(load(task, data_dir), settings.cutoffs, settings.start, settings.end)


def with_cutoffs(
    setup: Setup, schedule: Schedule, start: dt.date | None = None, end: dt.date | None = None
) -> Setup:
    return replace(setup, cutoffs=tuple(_calendar(setup).cutoffs(schedule, start, end)))


def load(task: Task, data_dir: PathLike | None = None) -> Setup:
    """Everything but the cutoffs."""
    settings = task.settings
    replay = Replay.open(settings.hub, settings.target) if settings.hub else None
    if replay:
        dataset, target = replay.dataset(), replay.target
    elif settings.data:
        source = settings.data if task.frame is None else task.frame
        observations = read_observations(source, settings.table_options)
        dataset, target = from_observations(observations), observations.target
    else:
        dataset = load_sources(settings.sources, resolve_data_dir(data_dir))
        target = settings.target or "cases"
        if target not in dataset.signals:
            raise unknown("target", target, dataset.signals, f"task {task.name}")
    lag = settings.data_lag_days
    setup = Setup(
        task=task,
        timeline=_timeline(task, dataset, target),
        horizons=settings.horizons or (replay.horizons if replay else _DEFAULT_HORIZONS),
        quantiles=tuple(sorted(set(settings.quantiles)))
        or (replay.hub.levels(target) if replay else HUB_QUANTILES),
        data_lag_days=lag if lag is not None else replay.data_lag_days if replay else 0,
        baseline=settings.baseline or (replay and replay.baseline) or DEFAULT_BASELINE,
        replay=replay,
    )
    _check_horizons(setup)
    return setup


def _timeline(task: Task, dataset: Observations, target: str) -> Timeline:
    settings, where = task.settings, f"task {task.name}"
    period_days = {"daily": 1, "weekly": 7, None: dataset.calendar.days}[settings.period]
    if period_days < dataset.calendar.days or (
        settings.hub and period_days != dataset.calendar.days
    ):
        raise HarnessError(
            f"The data of {where} cannot be made {settings.period}.", "Leave the period unset."
        )
    week_ends = WEEKDAYS.index(settings.week_ends) if settings.week_ends else SATURDAY
    if dataset.calendar.days == 7:
        week_ends = dataset.signals[target].values.index[0].weekday()
    for location in (*settings.locations, *settings.exclude_locations):
        if location not in dataset.series.index:
            raise unknown("location", location, dataset.series.index, where)
    kept = set(settings.locations or dataset.series.index) - set(settings.exclude_locations)
    if not kept:
        raise HarnessError(f"There is no location in {where}.", "Check its data and its keys.")
    dataset = dataset if settings.train_on_all else dataset.only(sorted(kept))
    return Timeline(
        dataset,
        target,
        Calendar("daily" if period_days == 1 else "weekly", week_ends),
        sorted(kept),
    )


def _check_horizons(setup: Setup) -> None:
    first = setup.horizons[0]
    if first * setup.period_days + setup.data_lag_days <= 0:
        lowest = -setup.data_lag_days // setup.period_days + 1
        raise HarnessError(
            f"Horizon {first} is already in the history, so it would be no forecast.",
            f"Use horizons from {lowest}, or hide the last days with --data-lag-days.",
        )
    for horizon in setup.horizons if setup.replay else ():
        if setup.replay and horizon not in setup.replay.horizons:
            raise unknown("horizon", horizon, setup.replay.horizons, setup.task.name)


def _calendar(setup: Setup) -> Choices:
    dates = setup.timeline.truth().index
    if len(dates) < 2:
        raise HarnessError(
            f"The data of task {setup.task.name} has {len(dates)} whole periods.",
            "A backtest needs at least two: one to see and one to forecast.",
        )
    period, lag = pd.Timedelta(days=setup.period_days), pd.Timedelta(days=setup.data_lag_days)
    reports = setup.timeline.dataset.signals[setup.timeline.target].reports
    first_known = dates[0] if reports is None else max(dates[0], reports["as_of"].iloc[0])
    grid = pd.date_range(dates[0], dates[-1] + lag + period, freq=period)
    # From the first cutoff that has a history to the last whose first horizon has a truth.
    grid = grid[(grid - lag >= first_known) & (grid + setup.horizons[0] * period <= dates[-1])]
    possible = [date.date() for date in grid]
    if setup.replay:
        possible = _hub_rounds(setup, possible)
    if not possible:
        raise HarnessError(
            f"Task {setup.task.name} has no date with both a history and a truth to score.",
            "Check the horizons, and that `as_of` dates the release of each row.",
        )
    start, end = _default_bounds(setup, possible, dates)
    return Choices(possible, setup.period_days, start, end)


def _hub_rounds(setup: Setup, possible: list[dt.date]) -> list[dt.date]:
    assert setup.replay is not None
    settings, held = setup.task.settings, set(setup.replay.held_rounds)
    if not isinstance(settings.cutoffs, str) or not held:
        held = set(setup.replay.declared_rounds)
    return [date for date in possible if date in held]


def _default_bounds(
    setup: Setup, possible: list[dt.date], dates: pd.DatetimeIndex
) -> tuple[dt.date, dt.date]:
    """A hub's rounds, a task's listed dates, or the last two thirds of the data."""
    if setup.replay:
        return possible[0], possible[-1]
    if setup.task.arguments[0] == "--task":
        own = choose_task(setup.task.name).settings.cutoffs
        if not isinstance(own, str):
            return own[0], own[-1]
    reach = dt.timedelta(days=setup.horizons[-1] * setup.period_days)
    scorable = [date for date in possible if date + reach <= dates[-1].date()] or possible
    late = [date for date in scorable if date >= dates[len(dates) // 3].date()] or scorable[-1:]
    week_ends = [date for date in late if date.weekday() == setup.timeline.calendar.week_ends]
    return (late if setup.task.settings.cutoffs == "daily" else week_ends or late)[0], late[-1]
