"""What a model is shown and asked at one cutoff."""

import datetime as dt
import pickle
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from harness._backtest.loaded_task import LoadedTask
from harness._base.digest import digest
from harness._observations.calendar import Calendar
from harness._plugins.contract import History, Needs, Request
from harness._plugins.submission import Alteration


@dataclass(frozen=True)
class View:
    """The history at one cutoff, shared by all runs with the same period and history length."""

    setup: LoadedTask
    cutoff: dt.date
    history: History

    @cached_property
    def checksum(self) -> str:
        return digest(self.history)

    @cached_property
    def pickled(self) -> bytes:
        return pickle.dumps(self.history, protocol=5)

    @cached_property
    def _target_steps(self) -> tuple[int, ...]:
        last = self.history.target.index[-1].date()
        calendar = Calendar.of(self.history.period_days, last)
        return tuple(calendar.between(last, end) for end in self.setup.period_ends(self.cutoff))

    @property
    def week_ends(self) -> tuple[int, ...]:
        """For a daily model on a weekly task, the step on which each target week ends."""
        return self._target_steps if self.history.period_days != self.setup.period_days else ()

    def request(self, seed_name: str, seed: int) -> Request:
        steps = self._target_steps
        return Request(
            cutoff=pd.Timestamp(self.cutoff),
            steps=tuple(range(1, steps[-1] + 1)) if self.week_ends else steps,
            quantiles=self.setup.asked(self.cutoff).levels,
            # It has 31 bits, so that R's integers can hold it.
            seed=int(digest(seed_name, str(self.cutoff), seed)[:8], 16) >> 1,
            summed=bool(self.week_ends),
            paths=self.setup.paths,
        )


class Views:
    """The views of one cutoff, each built once."""

    def __init__(self, setup: LoadedTask, cutoff: dt.date) -> None:
        self._setup, self._cutoff = setup, cutoff
        self._built: dict[tuple[int, int | None], View] = {}

    def get(
        self, needs: Needs, history_length: int | None, alter: Alteration | None = None
    ) -> View:
        """Return the view for a model with these `needs`, changed by `alter` if that is given.

        `history_length` is in the task's periods. If the task has a limit too, the shorter one
        applies.
        """
        setup = self._setup
        period_days = 1 if needs.period == "daily" else setup.period_days
        limits = filter(None, (history_length, setup.task.settings.history_length))
        limit = min(limits, default=None)
        # A daily model on a weekly task gets seven rows for each week of the limit.
        length = limit * setup.period_days // period_days if limit else None
        if (period_days, length) not in self._built:
            timeline = setup.timeline if period_days == setup.period_days else setup.daily_timeline
            cutoff = self._cutoff
            history = timeline.history(setup.known_on(cutoff), length, setup.last_period(cutoff))
            self._built[period_days, length] = View(setup, self._cutoff, history)
        view = self._built[period_days, length]
        if alter and not view.history.target.empty:
            return View(setup, self._cutoff, alter(view.history, self._cutoff))
        return view


def unmet_need(needs: Needs, setup: LoadedTask) -> str:
    """Say why a model with these `needs` cannot run on the task; "" if it can."""
    dataset, target = setup.timeline.dataset, setup.timeline.target
    if needs.period == "daily" and dataset.calendar.days != 1:
        return "It needs daily data."
    if needs.period == "daily" and setup.timeline.calendar.period == "monthly":
        return "It serves only daily and weekly tasks."
    if needs.period == "weekly" and setup.period_days != 7:
        return "It serves only weekly tasks."
    if needs.periods and setup.timeline.calendar.period not in needs.periods:
        return f"It serves only {' and '.join(needs.periods)} tasks."
    if needs.targets and target not in needs.targets:
        return f"It forecasts only {' or '.join(needs.targets)}."
    facts = {name for name, column in dataset.series.items() if column.notna().any()}
    facts |= {
        name for name in ("ages", "policies", "adjacency") if getattr(dataset, name) is not None
    }
    missing = [name for name in needs.signals if name not in setup.timeline.signal_names]
    missing += [name for name in needs.facts if name not in facts]
    return f"It needs {', '.join(missing)}, which this task lacks." if missing else ""
