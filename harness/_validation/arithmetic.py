"""The check that target dates follow from the cutoff and the horizon."""

import numpy as np
import pandas as pd

from harness._validation.extras import DateRule
from harness._validation.faults import Faults
from harness._validation.rules import RoundRules, Rules, TaskRules, iso_date
from harness._validation.sheet import Sheet, combine, representatives

_MOST_STEPS = 10_000


def check_dates(faults: Faults, sheet: Sheet, rules: Rules, entry: RoundRules) -> None:
    declared = rules.extras.dates
    for rule in declared:
        _check(faults, sheet, rule, np.ones(len(sheet.rows), bool), None)
    layout = rules.hub.layout
    if not (layout.cutoff and layout.horizon and layout.target_date):
        return
    if any(rule.end == layout.target_date for rule in declared):
        return
    unchecked = np.ones(len(sheet.rows), bool)
    for task in entry.tasks:
        for target in task.task.targets:
            if target.time_unit in ("day", "week", "month"):
                rows = np.logical_and.reduce(
                    [unchecked, *(sheet.among(key, [value]) for key, value in target.keys.items())]
                )
                unchecked &= ~rows
                rule = DateRule(layout.cutoff, layout.target_date, layout.horizon, target.time_unit)
                _check(faults, sheet, rule, rows, task)


def _check(
    faults: Faults, sheet: Sheet, rule: DateRule, rows: np.ndarray, task: TaskRules | None
) -> None:
    columns = [column for column in (rule.start, rule.horizon, rule.end) if column]
    if not set(columns) <= set(sheet.names) or not rows.any():
        return
    at = np.flatnonzero(rows)
    cases = combine([sheet.labels(column)[0][at] for column in columns], len(at))
    firsts = at[representatives(cases)]
    horizons = sheet.numbers(rule.horizon)[firsts] if rule.horizon else np.ones(len(firsts))
    start, end = (_days(sheet, column)[firsts] for column in (rule.start, rule.end))
    expected = _advance(start, horizons * rule.steps, rule.unit)
    known = ~(np.isnat(expected) | np.isnat(end))
    if task and known.any() and _counts_from_another_day(task, rule, expected[known]):
        offsets = pd.Series((end - expected)[cases][known[cases]])
        expected = expected + offsets.mode().to_numpy().astype("timedelta64[D]")[0]
    wrong = (known & (expected != end))[cases]
    at, cases = at[wrong], cases[wrong]

    def explain(i: int) -> tuple[str, str]:
        return (
            f"{rule.end} is {end[cases[i]]}, but from {sheet.describe(columns[:-1], at[i])} "
            f"it should be {expected[cases[i]]}.",
            f"Correct {rule.end}{f' or {rule.horizon}' if rule.horizon else ''}.",
        )

    check = "horizon_timediff" if rule.horizon else "col_timediff"
    faults.add_each(check, cases, sheet.rows[at], explain)


def _days(sheet: Sheet, column: str) -> np.ndarray:
    codes, texts = sheet.labels(column)
    return np.array([iso_date(text) for text in texts], "datetime64[D]")[codes]


def _advance(start: np.ndarray, steps: np.ndarray, unit: str) -> np.ndarray:
    usable = (np.abs(steps) < _MOST_STEPS) & (np.floor(steps) == steps)
    whole = np.where(usable, steps, 0).astype(int)
    if unit == "month":
        month = start.astype("datetime64[M]")
        last = (month + whole + 1).astype("datetime64[D]") - 1
        moved = np.minimum((month + whole).astype("datetime64[D]") + (start - month), last)
        ends_month = (start + 1).astype("datetime64[M]") != month
        moved = np.where(ends_month, last, moved)
    else:
        moved = start + whole * (7 if unit == "week" else 1)
    return np.where(usable, moved, np.datetime64("NaT", "D"))


def _counts_from_another_day(task: TaskRules, rule: DateRule, expected: np.ndarray) -> bool:
    """Whether the hub itself rules out plain arithmetic: Monday rounds, Saturday targets."""
    allowed = task.columns.get(rule.end)
    return allowed is not None and not set(map(str, expected)) & set(allowed.values)
