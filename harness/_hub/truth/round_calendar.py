"""Learning from a hub's own files which period a round and a horizon stand for."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from harness._base.errors import HarnessError
from harness._hub.config import cells
from harness._hub.config.hub import Hub, at_hand
from harness._hub.config.layout import periods_ahead
from harness._hub.config.rules import TargetRules, iso_date
from harness._hub.forecasts import arrow_tables
from harness._hub.truth.hub_series import hub_observations
from harness._observations.calendar import Calendar, Period, RoundCalendar
from harness._tables.grouping import encode, group_rows
from harness._tables.options import TableOptions

_WITNESSES = 5
"""How many models' files vote on the calendar. One or two may have their dates wrong."""
_MOST_FILES_TRIED = 40
_SHIFTS = range(-4, 3)
"""The periods by which a hub's horizon 0 may lie before or after its round."""


def round_calendar(
    hub: Hub, target: str, observed: Calendar | None = None, dated: str = "end"
) -> RoundCalendar:
    """Work out which period a hub means by each round and horizon.

    A few models' files vote on it. Without any, the best fit to the declared target dates is used.
    `observed` is the calendar of the target's observations, if the caller has read them, and
    `dated` says whether their file names a period by its "start" or by its "end".
    """
    rules, layout = hub.rules(target), hub.layout
    cutoffs = hub.cutoffs(target)
    if not (cutoffs and rules.target.period):
        raise HarnessError(
            f"{hub.path} gives '{target}' no dated rounds or no time_unit, so it has no calendar.",
            "Choose a target that is forecast some days, weeks or months ahead.",
        )
    period = rules.target.period
    dates = rules.values(layout.target_date).dates
    if not (dates and rules.horizons):
        if observed is None and period == "weekly" and not dates:
            with suppress(HarnessError):
                found = hub_observations(hub, target, releases=False)
                observed, dated = found.calendar, found.dated
        if observed is None or observed.period != period:
            observed = Calendar(period, (dates or cutoffs)[-1].weekday())
        return nearest_periods(observed, cutoffs[-1], dated)

    def following(cutoff: dt.date, horizon: int, date: dt.date) -> RoundCalendar:
        """The calendar in which `horizon`, in the round of `cutoff`, has the target `date`."""
        calendar, day = _labelled(period, date, layout.dates_by_start, observed)
        return RoundCalendar(calendar, calendar.between(cutoff, date) - horizon, day)

    if layout.horizon is None:
        horizon = periods_ahead(period, np.array(cutoffs[-1]), np.array(dates[-1]))
        return following(cutoffs[-1], int(horizon), dates[-1])

    def fit(candidate: RoundCalendar) -> tuple[int, int]:
        """Rank a calendar by the declared dates it explains, then by horizon 0's nearness."""
        asked = candidate.target_dates(np.array(cutoffs, "datetime64[D]")[:, None], rules.horizons)
        days = (candidate.target_dates(cutoffs[-1], 0).item() - cutoffs[-1]).days
        return len({*asked.ravel().tolist()} & {*dates}), -abs(days)

    held = following(cutoffs[-1], 0, dates[-1])
    fitting = max((RoundCalendar(held.calendar, shift, held.dated) for shift in _SHIFTS), key=fit)
    votes = Counter[RoundCalendar]()
    for rows in _witnesses(hub, rules):
        [(usual, _)] = Counter(following(*row) for row in rows).most_common(1)
        votes[usual] += 1
        if max(votes.values()) > _WITNESSES // 2 or votes.total() == _WITNESSES:
            break
    # The hubverse's convention is that horizon 0 has the round's own date. If the declared dates
    # fit that, it gets a vote, so that one file alone cannot overrule it.
    _, days_off = fit(fitting)
    if days_off == 0:
        votes[fitting] += 1
    return max(votes, key=lambda voted: (votes[voted], fit(voted)), default=fitting)


def nearest_periods(calendar: Calendar, cutoff: dt.date, dated: str = "end") -> RoundCalendar:
    """The calendar for forecasts that have no target date.

    Horizon h is the period whose date is nearest to h periods after the cutoff.
    """
    found = RoundCalendar(calendar, 0, "start" if dated == "start" else "end")
    days = (found.target_dates(cutoff, 0).item() - cutoff).days
    return replace(found, shift=-round(days / 7)) if calendar.period == "weekly" else found


def calendar_of_dates(period: Period | None, dates: Sequence[str]) -> tuple[Calendar | None, str]:
    """Infer a calendar from `dates`, and whether each is the "start" or "end" of its period.

    The calendar is None if two of the dates would fall in the same period.
    """
    days = list(filter(None, map(iso_date, dates)))
    if not (period and days):
        return None, "end"
    calendar, dated = _labelled(period, days[0], False, None)
    is_one_each = len(set(calendar.numbers(days).tolist())) == len(days)
    return (calendar, dated) if is_one_each else (None, "end")


def _labelled(period: Period, date: dt.date, starts: bool, observed: Calendar | None) -> tuple:
    """The calendar that a target date belongs to, and which day of its period it is."""
    eve = (date.weekday() - 1) % 7
    if period == "monthly":
        return Calendar(period), "start" if date.day == 1 else "end"
    if period == "weekly" and (starts or observed == Calendar(period, eve)):
        return Calendar(period, eve), "start"
    return Calendar(period, date.weekday()), "end"


def _witnesses(hub: Hub, rules: TargetRules) -> Iterator[list[tuple[dt.date, int, dt.date]]]:
    """Yield the distinct (cutoff, horizon, target date) rows of each file that may vote."""
    layout = hub.layout
    if hub.is_legacy:  # That format fixes which period a horizon is.
        return
    names = [
        arrow_tables.snake_case(name)
        for name in (layout.cutoff, layout.horizon, layout.target_date)
    ]
    reader = arrow_tables.Reader(TableOptions(), dates=layout.dates, others=layout.columns)

    def distinct_rows(table: pa.Table) -> list[tuple[dt.date, int, dt.date]]:
        """List the rows. If the table was misread this raises, and `interpret` rereads it."""
        if not set(names) <= set(table.column_names):
            raise ValueError("a column is missing")
        wanted = np.ones(len(table), bool)
        for name, value in rules.target.keys.items():
            if name in table.column_names:
                wanted &= encode(table[name]).map(str.strip).isin([value])
        keys, rows = [encode(table[name])[wanted] for name in names], []
        for row in group_rows(keys, int(wanted.sum()))[1]:
            cutoff_text, horizon_text, date_text = (key.at(row) for key in keys)
            cutoff = iso_date(cells.date_label(cutoff_text))
            date = iso_date(cells.date_label(date_text))
            if cutoff and date and (horizon := cells.whole_number(horizon_text)):
                rows.append((cutoff, int(horizon), date))
        return rows

    for path in _likely_files(hub, rules, names):
        with suppress(*arrow_tables.NOT_CLEAN):
            if rows := reader.interpret(path, distinct_rows):
                yield rows


def _likely_files(hub: Hub, rules: TargetRules, columns: list[str]) -> Iterator[Path]:
    """Each model's latest file; then any table of the hub's own that lists its rounds."""
    cutoffs = set(hub.cutoffs(rules.target.id))
    files = [file for file in hub.model_files() if file.date in cutoffs or file.date is None]
    latest = {file.model: file.path for file in at_hand(hub.path, files)}
    smallest_first = sorted(latest.values(), key=lambda path: (path.stat().st_size, path))
    yield from smallest_first[:_MOST_FILES_TRIED]
    for path in sorted(hub.path.glob("*/*.csv")):
        with suppress(OSError), path.open(encoding="utf-8-sig", errors="replace") as file:
            header = file.readline(4096)
            if all(name in header for name in columns):
                yield path
