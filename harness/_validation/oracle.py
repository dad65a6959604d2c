"""Checks of the categories and thresholds in a hub's oracle output."""

import numpy as np

from harness._base.errors import listed
from harness._hub.config.hub import Hub
from harness._hub.config.rules import Target, Values
from harness._tables.grouping import number_groups
from harness._tables.table import quoted
from harness._validation.allowed import ABSENT, ID, TYPE, positions
from harness._validation.faults import Faults
from harness._validation.matching import advice
from harness._validation.sheet import Sheet

_DISTRIBUTIONS = ("pmf", "cdf")
_CHECK = "target_tbl_output_type_ids"


def check_stray_ids(faults: Faults, sheet: Sheet) -> None:
    stray = ~sheet.among(TYPE, _DISTRIBUTIONS) & ~sheet.among(ID, ABSENT)
    if stray.any():
        faults.add(_CHECK, f"Only a pmf or a cdf has an {ID} here.", "Write NA.", sheet.rows[stray])


def check_distributions(faults: Faults, sheet: Sheet, hub: Hub, keys: list[str]) -> None:
    """Check the oracle's pmf and cdf rows. `keys` are the columns that tell outcomes apart."""
    units = number_groups([sheet.labels(key)[0] for key in keys], len(sheet.rows))
    _check_certain(faults, sheet, keys, units)
    for target in hub.targets.values():
        tasks = hub.rules(target.id).tasks
        is_of_target = target.rows_in(sheet.coded(keys), len(sheet.rows))
        for name in _DISTRIBUTIONS:
            choices = {task.output_types[name].ids for task in tasks if name in task.output_types}
            rows = sheet.among(TYPE, [name]) & is_of_target
            if choices and rows.any():
                allowed = hub.rules(target.id).ids(name)
                _check_known(faults, sheet, rows, target, allowed)
                _check_complete(faults, sheet, rows, keys, units, allowed, choices)


def _check_certain(faults: Faults, sheet: Sheet, keys: list[str], units: np.ndarray) -> None:
    """A pmf has a single 1, and a cdf steps from 0 to 1."""
    values, is_pmf = sheet.values, sheet.among(TYPE, ["pmf"])
    is_given = sheet.among(TYPE, _DISTRIBUTIONS) & np.isfinite(values)
    wrong = is_given & (values != 0) & (values != 1)
    wrong |= is_given & is_pmf & (np.bincount(units, np.nan_to_num(values))[units] != 1)
    order = np.lexsort((sheet.numbers(ID), units))
    order = order[(is_given & ~is_pmf & np.isfinite(sheet.numbers(ID)))[order]]
    falls = (np.diff(units[order]) == 0) & (np.diff(values[order]) < 0)
    wrong[order[1:][falls]] = True
    at = np.flatnonzero(wrong)

    def explain(i: int) -> tuple[str, str]:
        where = "for the category observed" if is_pmf[at[i]] else "from the outcome up"
        problem = f"{sheet.describe(keys, at[i])} is no one outcome."
        return problem, f"Give 1 {where}, and 0 elsewhere."

    faults.add_each("target_tbl_oracle_value", units[at], sheet.rows[at], explain)


def _check_known(
    faults: Faults, sheet: Sheet, rows: np.ndarray, target: Target, allowed: Values
) -> None:
    at = np.flatnonzero(rows)[sheet.positions(ID, allowed, rows) < 0]

    def explain(i: int) -> tuple[str, str]:
        text = sheet.cell(ID, at[i])
        problem = f"{ID} {quoted(text)} is not in tasks.json for {quoted(target.id)}."
        return problem, advice(text, allowed)

    faults.add_each("target_tbl_values", sheet.labels(ID)[0][at], sheet.rows[at], explain)


def _check_complete(
    faults: Faults,
    sheet: Sheet,
    rows: np.ndarray,
    keys: list[str],
    units: np.ndarray,
    allowed: Values,
    choices: set[Values],
) -> None:
    """Check that each outcome has a row for every id of at least one model task.

    `choices` has the ids of each model task, and `allowed` has all of them together.
    """
    ids = sheet.positions(ID, allowed, rows)
    at, ids = np.flatnonzero(rows)[ids >= 0], ids[ids >= 0]
    if not len(at):
        return
    outcomes = number_groups([units[at]], len(at))
    present = np.zeros((outcomes.max() + 1, len(allowed.all)), bool)
    present[outcomes, ids] = True
    needed = sorted(positions(choice.all, allowed).tolist() for choice in choices)
    lacking = np.array([(~present[:, codes]).sum(axis=1) for codes in needed])
    is_short = lacking.min(axis=0)[outcomes] > 0
    at, outcomes = at[is_short], outcomes[is_short]

    def explain(i: int) -> tuple[str, str]:
        nearest = needed[lacking[:, outcomes[i]].argmin()]
        absent = [allowed.all[code] for code in nearest if not present[outcomes[i], code]]
        problem = f"{sheet.describe(keys, at[i])} lacks {ID} {listed(absent, 8)}."
        return problem, "Add those rows: the oracle gives a 0 or a 1 for each."

    faults.add_each(_CHECK, outcomes, sheet.rows[at], explain)
