"""The check that target dates follow from the cutoff and the horizon."""

from collections.abc import Callable
from functools import partial

import numpy as np

from harness._hub.config.rules import Round
from harness._observations.calendar import RoundCalendar
from harness._tables.grouping import first_rows, number_groups
from harness._validation.context import Context
from harness._validation.faults import Faults
from harness._validation.optional_checks import DateRule
from harness._validation.sheet import Sheet

_MOST_STEPS = 10_000
"""A larger horizon could overflow a date. Another check reports it as not allowed."""
Expect = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""Gives the right dates, from the start dates, the horizons and the dates as written."""


def check_dates(faults: Faults, sheet: Sheet, context: Context, round_: Round) -> None:
    """Check the target dates by the rules of validations.yml, or else by the hub's calendar."""
    declared, layout = context.extras_of(round_, sheet).dates, context.hub.layout
    unchecked = np.ones(len(sheet.rows), bool)
    for rule in declared:
        _check(
            faults,
            sheet,
            (rule.start, rule.horizon, rule.end),
            unchecked,
            partial(_dates_by_rule, rule),
        )
    if not (layout.cutoff and layout.horizon and layout.target_date):
        return
    if any(rule.end == layout.target_date for rule in declared):
        return
    columns = (layout.cutoff, layout.horizon, layout.target_date)
    targets = (target for task in round_.model_tasks for target in task.targets if target.period)
    for target in targets:
        rows = unchecked & target.rows_in(sheet.coded(target.keys), len(sheet.rows))
        if rows.any() and (calendar := context.calendar(target.id, round_)):
            unchecked &= ~rows
            _check(faults, sheet, columns, rows, partial(_dates_on_calendar, calendar))


def _check(
    faults: Faults,
    sheet: Sheet,
    roles: tuple[str, str | None, str],
    rows: np.ndarray,
    expect: Expect,
) -> None:
    """Report the `rows` whose end date is not the one that `expect` gives.

    `roles` names the columns of the start date, the horizon (if any) and the end date.
    """
    first, horizon, last = roles
    columns = [column for column in roles if column]
    if not set(columns) <= set(sheet.names):
        return
    at = np.flatnonzero(rows)
    cases = number_groups([sheet.labels(column)[0][at] for column in columns], len(at))
    firsts = at[first_rows(cases)]
    steps = sheet.numbers(horizon, firsts) if horizon else np.ones(len(firsts))
    start, end = sheet.days(first, firsts), sheet.days(last, firsts)
    known = (np.abs(steps) < _MOST_STEPS) & (np.floor(steps) == steps)
    known &= ~(np.isnat(start) | np.isnat(end))
    expected = end.copy()
    expected[known] = expect(start[known], steps[known].astype(int), end[known])
    wrong = (known & (expected != end))[cases]
    at, cases = at[wrong], cases[wrong]

    def explain(i: int) -> tuple[str, str]:
        return (
            f"{last} is {end[cases[i]]}, but from {sheet.describe(columns[:-1], at[i])} "
            f"it should be {expected[cases[i]]}.",
            f"Correct {last} or {horizon}." if horizon else f"Correct {last}.",
        )

    check = "horizon_timediff" if horizon else "col_timediff"
    faults.add_each(check, cases, sheet.rows[at], explain)


def _dates_on_calendar(
    hub_calendar: RoundCalendar, start: np.ndarray, steps: np.ndarray, end: np.ndarray
) -> np.ndarray:
    expected = hub_calendar.target_dates(start, steps)
    if hub_calendar.calendar.period != "monthly":
        return expected
    # Any day of the right month passes here. The check against tasks.json decides which day.
    return np.where(
        hub_calendar.calendar.numbers(end) == hub_calendar.calendar.numbers(expected), end, expected
    )


def _dates_by_rule(
    rule: DateRule, start: np.ndarray, steps: np.ndarray, _: np.ndarray
) -> np.ndarray:
    steps = steps * rule.steps
    if rule.unit != "month":
        return start + (steps * (7 if rule.unit == "week" else 1)).astype("timedelta64[D]")
    month, day = start.astype("datetime64[M]"), np.timedelta64(1, "D")
    later = month + steps.astype("timedelta64[M]")
    last = (later + np.timedelta64(1, "M")).astype("datetime64[D]") - day
    moved = np.minimum(later.astype("datetime64[D]") + (start - month), last)
    starts_on_last_day = (start + day).astype("datetime64[M]") != month
    return np.where(starts_on_last_day, last, moved)
