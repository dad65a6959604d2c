"""Loading a task: reading its data, filling in defaults and choosing the cutoffs."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from harness._backtest.cutoffs import Choices, NoCutoff, Schedule, default_bounds
from harness._backtest.deadlines import Deadlines
from harness._backtest.entrants import is_working_folder
from harness._backtest.further_data import with_further_data
from harness._backtest.hub_at_hand import chosen_rounds, with_hub_at_hand
from harness._backtest.loaded_task import LoadedTask
from harness._backtest.replay import Replay, replayed_target
from harness._backtest.tasks import PathLike, Task, choose_task, reading_keys
from harness._backtest.timeline import Timeline
from harness._base.errors import HarnessError, unknown
from harness._hub.config.selection import Selection
from harness._hub.legacy_hub import open_hub
from harness._observations.calendar import DAYS, SATURDAY, WEEKDAYS, Calendar, RoundCalendar
from harness._observations.expected import Expected
from harness._observations.observations import Observations
from harness._observations.reader import read_observations
from harness._plugins.contract import HUB_QUANTILES
from harness._sources.catalog import require_sources, resolve_data_dir
from harness._sources.load import load_sources

DEFAULT_BASELINE = "ref-baseline"
_DEFAULT_HORIZONS = (1, 2, 3, 4)


def prepare(task: Task, data_dir: PathLike | None = None, cache: Path | None = None) -> LoadedTask:
    """Load the task's data and choose its cutoffs. A hub's forecasts are kept in `cache`."""
    settings = task.settings
    setup = load(task, data_dir, cache=cache)
    setup = with_cutoffs(setup, settings.cutoffs, settings.start, settings.end)
    if setup.replay:  # If a download is to fail, it should do so before the runs.
        setup.replay.source.selected(Selection(cutoffs=setup.cutoffs))
    return setup


def with_cutoffs(
    setup: LoadedTask, schedule: Schedule, start: dt.date | None = None, end: dt.date | None = None
) -> LoadedTask:
    return at_cutoffs(setup, _choices(setup).cutoffs(schedule, start, end))


def at_cutoffs(setup: LoadedTask, cutoffs: list[dt.date]) -> LoadedTask:
    horizons = sorted({horizon for cutoff in cutoffs for horizon in setup.asked(cutoff).horizons})
    return replace(setup, cutoffs=tuple(cutoffs), horizons=tuple(horizons))


def load(
    task: Task,
    data_dir: PathLike | None = None,
    replay: Replay | None = None,
    expected: Expected | None = None,
    cache: Path | None = None,
) -> LoadedTask:
    """Read the task's data and fill in its defaults, but do not choose its cutoffs yet."""
    task = with_hub_at_hand(task, data_dir)
    settings, folder = task.settings, resolve_data_dir(data_dir)
    require_sources(settings.public_sources, folder)
    if settings.hub and not replay:
        hub = open_hub(Path(settings.hub).resolve(), chosen_rounds(settings))
        target = replayed_target(hub, settings.target)
        replay = Replay.open(hub, target, settings.truth, settings.table_options, cache)
    if replay:
        dataset = replace(replay.observations, target=replay.target)
    elif settings.data is not None:
        dataset = read_observations(settings.data, settings.table_options, expected)
    else:
        task.refuse_or_warn(
            reading_keys(settings.reading),
            f"it says how to read a table, and task {task.name} has public sources",
            "Leave it out, or give your own table with --data.",
        )
        dataset = load_sources(settings.sources, folder)
        dataset = replace(dataset, target=settings.target or dataset.target)
        if dataset.target not in dataset.signals:
            raise unknown("target", dataset.target, dataset.signals, f"task {task.name}")
    timeline, additions = with_further_data(_timeline(task, dataset), settings, folder)
    if replay:
        timeline = replay.with_other_targets(timeline)
    setup = LoadedTask(
        task=task,
        timeline=timeline,
        additions=additions,
        horizons=settings.horizons or _DEFAULT_HORIZONS,
        quantiles=tuple(sorted(set(settings.quantiles))) or HUB_QUANTILES,
        data_lag_days=settings.data_lag_days,
        baseline=settings.baseline or (replay and replay.baseline) or DEFAULT_BASELINE,
    )
    setup = _under_rules(setup, replay) if replay else setup
    _check_first_horizon(setup)
    return setup


def _under_rules(setup: LoadedTask, replay: Replay) -> LoadedTask:
    """Add the hub's deadlines, and use its horizons and levels unless the task sets its own."""
    settings, deadlines, rules = setup.task.settings, Deadlines(replay), replay.rules()
    replay.check_horizons(settings.horizons or ())
    horizons = settings.horizons or tuple(
        horizon for horizon in deadlines.horizons if horizon >= deadlines.first_horizon
    )
    quantiles = setup.quantiles if settings.quantiles else (rules.levels or HUB_QUANTILES)
    return replace(setup, horizons=horizons, quantiles=quantiles, deadlines=deadlines)


def _timeline(task: Task, dataset: Observations) -> Timeline:
    settings, where, calendar = task.settings, f"task {task.name}", dataset.calendar
    if settings.period not in (None, calendar.period):
        if calendar != DAYS or settings.hub:
            raise HarnessError(
                f"The data of {where} is {calendar.period}, and cannot be made {settings.period}.",
                "Leave the period unset.",
            )
        week_ends = WEEKDAYS.index(settings.week_ends) if settings.week_ends else SATURDAY
        calendar = Calendar(settings.period, week_ends)
    if settings.week_ends and (
        calendar.period == "monthly" or WEEKDAYS[calendar.week_ends] != settings.week_ends
    ):
        task.refuse_or_warn(["week_ends"], "only days that `period` joins into weeks take it")
    places = dataset.keys["location"]
    if strangers := {*settings.locations, *settings.exclude_locations} - set(places):
        raise unknown("location", min(strangers), places.unique(), where)
    wanted = places.isin(settings.locations or places) & ~places.isin(settings.exclude_locations)
    if not (kept := sorted(places.index[wanted].tolist())):
        raise HarnessError(f"There is no location in {where}.", "Check its data and its keys.")
    dataset = dataset if settings.train_on_all else dataset.only(kept)
    return Timeline(dataset, dataset.target, calendar, kept)


def _check_first_horizon(setup: LoadedTask) -> None:
    first, calendar = setup.horizons[0], setup.round_calendar
    if deadlines := setup.binding_deadlines:
        lowest = deadlines.first_horizon
    elif setup.deadlines and setup.has_releases:
        lowest = min(setup.deadlines.first_horizon, _first_unknown(setup, calendar))
    else:
        lowest = _first_unknown(setup, calendar)
    if first < lowest:
        raise HarnessError(
            f"Horizon {first} is already in the history, so it would be no forecast.",
            f"Use horizons from {lowest}, or hide the last days with --data-lag-days.",
        )


def _first_unknown(setup: LoadedTask, rounds: RoundCalendar) -> int:
    """The horizon of the period that contains the first day which models cannot see."""
    last = setup.timeline.dataset.signals[setup.timeline.target].values.index[-1].date()
    cutoff = setup.replay.declared_rounds[-1] if setup.replay else rounds.calendar.end(last)
    hidden = setup.known_on(cutoff) + dt.timedelta(days=1)
    return rounds.horizon(cutoff, hidden)


def _choices(setup: LoadedTask) -> Choices:
    """The dates that can be cutoffs of the task, and its default bounds."""
    task, calendar = setup.task, setup.timeline.calendar
    dates = setup.timeline.truth().index.date
    if len(dates) < 2:
        raise HarnessError(
            f"The data of task {task.name} has {len(dates)} whole {calendar.unit}s.",
            "A backtest needs at least two: one to see and one to forecast.",
        )
    if setup.replay:
        rounds = _hub_rounds(setup, setup.replay, last_observed=dates[-1])
    else:
        lag = dt.timedelta(days=setup.data_lag_days or 0)
        rounds = list(calendar.grid(dates[0], calendar.end(dates[-1] + lag, 1)).date)
    possible = _with_history_and_truth(setup, rounds, dates)
    if not possible:
        raise NoCutoff(
            f"Task {task.name} has no date with both a history and a truth to score.",
            "Check the horizons, and that `as_of` dates the release of each row.",
        )
    if setup.replay:
        start, end = possible[0], possible[-1]
    elif listed := _cutoffs_listed_in_file(task):
        start, end = listed[0], listed[-1]
    else:
        is_daily = task.settings.cutoffs == "daily"
        start, end = default_bounds(possible, dates, calendar, setup.horizons[-1], is_daily)
    return Choices(possible, calendar, start, end)


def _hub_rounds(setup: LoadedTask, replay: Replay, last_observed: dt.date) -> list[dt.date]:
    """Return the hub's rounds that accept at least one of the task's horizons.

    Only rounds that some team forecast count, unless there are none or the task lists its cutoffs.
    """
    has_listed_dates = not isinstance(setup.task.settings.cutoffs, str)
    held = [] if has_listed_dates else replay.held_rounds
    if held and is_working_folder(replay.hub):
        # A new hub's first forecasts cannot be scored yet. Until they can, its maintainer goes on
        # backtesting on all the declared rounds.
        first_target = setup.round_calendar.period_ends(held[0], setup.horizons[0]).item()
        if first_target > last_observed:
            held = []
    rounds = held or replay.declared_rounds
    return [cutoff for cutoff in rounds if set(replay.rules(cutoff).horizons) & set(setup.horizons)]


def _with_history_and_truth(
    setup: LoadedTask, rounds: list[dt.date], dates: Sequence[dt.date]
) -> list[dt.date]:
    """The rounds that had some data to forecast from, and whose first horizon can be scored.

    `dates` are the periods that have been observed.
    """
    timeline = setup.timeline
    releases = timeline.dataset.signals[timeline.target].release_dates
    first_published = max([dates[0], *releases[:1].date])
    first_targets = setup.round_calendar.period_ends(np.array(rounds), setup.horizons[0]).tolist()
    known_on = setup.binding_deadlines.deadline if setup.binding_deadlines else setup.known_on
    return [
        cutoff
        for cutoff, first_target in zip(rounds, first_targets, strict=True)
        if dates[0] < first_target <= dates[-1] and known_on(cutoff) >= first_published
    ]


def _cutoffs_listed_in_file(task: Task) -> tuple[dt.date, ...]:
    """The dates that harness.toml lists for a named task, whatever schedule the call gives."""
    is_named = task.arguments[:1] == ("--task",)
    if not is_named:
        return ()
    cutoffs = choose_task(task.name).settings.cutoffs
    return () if isinstance(cutoffs, str) else cutoffs
