"""Running the model now and at earlier cutoffs, in just the same way, through the backtester."""

import datetime as dt
from dataclasses import dataclass, fields, replace
from itertools import islice

from harness._backtest.loaded_task import LoadedTask
from harness._backtest.plan import Node, Plan
from harness._backtest.runner import Runner
from harness._base.errors import HarnessError, counted, log
from harness._outlook.projection import Projection, project
from harness._outlook.record import TrackRecord
from harness._outlook.subject import Subject
from harness._outlook.unfinished import Unfinished, publication_delay
from harness._plugins.registry import Registry
from harness._plugins.submission import Submission

# A forecast from fewer periods says little about the forecasts of today.
_FEWEST_PERIODS_FOR_A_TEST = 8
# So that the paths fit in memory, and the page in 2 MB.
_MOST_PERIODS = 52
# Today's forecast needs enough paths to give chances to the nearest percent.
_DRAWS_NOW = 1000
# A past forecast gives only ranges, and there are many of them, so fewer paths will do.
_DRAWS_IN_TESTS = 400


@dataclass(frozen=True)
class OutlookTask(LoadedTask):
    """A task whose horizons may include reported periods, to ask for their final values.

    A backtest never does so, since it would score what the model had been shown. The last
    `set_aside` periods up to each cutoff are hidden from the model.
    """

    set_aside: int = 0

    def last_period(self, cutoff: dt.date) -> dt.date:
        return self.timeline.calendar.end(cutoff, -self.set_aside)


@dataclass(frozen=True)
class Forecasts:
    """What the model says now, and how it would have done before.

    Attributes:
        absent: the model's reason for each series without a forecast now.
        notes: what a reader must be told about the runs.
    """

    now: Projection
    record: TrackRecord
    absent: dict[str, str]
    notes: list[str]


def run_model(
    subject: Subject, unfinished: Unfinished, registry: Registry, model: str, runner: Runner
) -> Forecasts:
    setup, now = _schedule(subject, unfinished), subject.last_period
    submission, notes = registry.get(model).changed(every=1), []
    node = _executed(setup, registry, submission, runner)
    output = runner.output(node, now)
    gives_only_points = output is not None and output.values.ndim == 2
    if gives_only_points:
        node = _executed(setup, registry, submission.changed(uncertainty="conformal"), runner)
        output = runner.output(node, now)
        notes.append(f"{model} gives no ranges, so they come from its own past errors.")
    if output is None:
        run = runner.runs.get((node, now))
        outcome = run.outcome if run else node.verdict
        assert outcome is not None
        if outcome.log:
            log.info("%s", outcome.log_end)
        raise HarnessError(
            f"{model} gave no forecast. {outcome.reason}",
            "Give more data, or choose another --model from `harness list`.",
        )
    tests = setup.cutoffs[:-1]
    earlier = {cutoff: made for cutoff in tests if (made := runner.output(node, cutoff))}
    # One at a time, since their paths are large.
    past = (
        project(subject, setup, cutoff, made, unfinished.completed, _DRAWS_IN_TESTS)
        for cutoff, made in earlier.items()
    )
    record = TrackRecord.of(subject, past, unfinished.doubtful)
    if missing := len(tests) - len(earlier):
        notes.append(f"{model} gave no forecast on {counted(missing, 'past date')} of the test.")
    present = project(subject, setup, now, output, unfinished.completed, _DRAWS_NOW)
    return Forecasts(present, record, runner.runs[node, now].absent, [*notes, *runner.notes(node)])


def _executed(
    setup: LoadedTask, registry: Registry, submission: Submission, runner: Runner
) -> Node:
    plan = Plan(setup, registry)
    node = plan.add(submission)
    runner.execute(plan, [node])
    return node


def _schedule(subject: Subject, unfinished: Unfinished) -> LoadedTask:
    """The task to run: its cutoffs are the dates of the tests, followed by today's cutoff."""
    pace, setup, unit = subject.pace, subject.setup, subject.calendar.unit
    ahead = setup.task.settings.horizons or tuple(range(1, pace.ahead + 1))
    periods = subject.calendar.between(subject.reported.index[0].date(), subject.last_period) + 1
    if unfinished.set_aside >= periods:
        raise HarnessError(
            f"The data has {counted(periods, unit)}, so setting {unfinished.set_aside} aside "
            "leaves none.",
            "Give a smaller --incomplete.",
        )
    if unfinished.set_aside + ahead[-1] > _MOST_PERIODS:
        raise HarnessError(
            f"An outlook reaches up to {_MOST_PERIODS} {unit}s past the last complete one.",
            "Give nearer --horizons, or a smaller --incomplete.",
        )
    # The model is asked to complete every recent period, though fewer are shown. The number shown
    # can change from week to week, and a changed request would miss the cached runs.
    restated = min(pace.recent, periods) if unfinished.completed else 0
    setup = replace(
        OutlookTask(**{field.name: getattr(setup, field.name) for field in fields(setup)}),
        horizons=(*range(1 - restated - unfinished.set_aside, 1), *ahead),
        set_aside=unfinished.set_aside,
        # Each past forecast is made as long after its last period as today's is.
        data_lag_days=-publication_delay(subject).days,
    )
    needed = max(_FEWEST_PERIODS_FOR_A_TEST, restated)
    usable = (cutoff for cutoff in _test_cutoffs(subject) if _is_like_today(setup, cutoff, needed))
    tests = sorted(islice(usable, pace.tests))
    return replace(setup, cutoffs=(*tests, subject.last_period))


def _is_like_today(setup: LoadedTask, cutoff: dt.date, needed: int) -> bool:
    """Whether the data at `cutoff` had `needed` periods and was up to date, as a test requires.

    The data is out of date at a cutoff when publication had paused.
    """
    dates = setup.seen(cutoff).index
    return len(dates) >= needed and dates[-1].date() == setup.last_period(cutoff)


def _test_cutoffs(subject: Subject) -> list[dt.date]:
    """The possible dates for tests, latest first.

    They are fixed in the calendar, and not counted back from today, so that the cached runs are
    still of use when the table gains a period.
    """
    calendar, spacing = subject.calendar, subject.pace.test_spacing
    first = int(calendar.numbers(subject.reported.index[0].date()))
    last = int(calendar.numbers(subject.last_period))
    numbers = [number for number in reversed(range(first, last)) if number % spacing == 0]
    return calendar.last_days(numbers).tolist()
