"""One round on its own, which may lie after the last observation."""

import datetime as dt

from harness._backtest.loaded_task import LoadedTask
from harness._backtest.loading import at_cutoffs
from harness._base.errors import HarnessError, log

# A longer gap means an old copy of the data. Daily data is often published only once a week.
_MOST_PERIODS_WITHOUT_DATA = {"daily": 21, "weekly": 8, "monthly": 8}


class DataTooOld(HarnessError):
    """The data ends too long before a round for a model to forecast it."""


def coming_round(setup: LoadedTask) -> dt.date:
    """Return the first round whose forecast periods have not been observed yet."""
    last, calendar = setup.timeline.truth().index[-1].date(), setup.round_calendar
    if setup.replay:
        rounds = setup.replay.declared_rounds
        ends = (calendar.period_ends(day, setup.horizons[0]).item() for day in rounds)
        return next((day for day, end in zip(rounds, ends, strict=True) if end > last), rounds[-1])
    day = calendar.calendar.end(last, 1 - setup.horizons[0])
    # A lag in harness.toml says how late the data arrives, so move on to the first round that can
    # see all of it. A lag given in the call only asks to hide days, and does not move the round.
    if "data_lag_days" not in setup.task.given:
        while setup.known_on(day) < last:
            day = calendar.calendar.end(day, 1)
    return day


def at_round(setup: LoadedTask, wanted: dt.date | None) -> LoadedTask:
    day, calendar = wanted or coming_round(setup), setup.timeline.calendar
    if setup.replay:
        setup.replay.rules(day)  # This raises if the hub has no such round.
    elif calendar.end(day) != day:
        raise HarnessError(
            f"{day} ends no {calendar.unit}: the data has {calendar}.",
            f"Give --cutoff {calendar.end(day, -1)} or {calendar.end(day)}.",
        )
    setup = at_cutoffs(setup, [day])
    known = setup.seen(day)
    if known.empty:
        raise HarnessError(
            f"No data had been published by the round of {day}.", "Give a later --cutoff."
        )
    last = setup.timeline.truth().index[-1].date()
    if calendar.between(last, day) > _MOST_PERIODS_WITHOUT_DATA[calendar.period]:
        raise DataTooOld(
            f"The data ends on {last}, too long before the round of {day}.",
            "Update the data (`git pull` in a hub), or give an earlier --cutoff.",
        )
    log.info("Round %s, from data up to %s.", day, known.index[-1].date())
    for note in setup.notes:
        log.warning("%s", note)
    return setup
