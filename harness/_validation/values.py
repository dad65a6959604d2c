"""Checks of the forecast values themselves."""

import numpy as np

from harness._tables.grouping import first_rows
from harness._tables.table import quoted
from harness._validation.allowed import ABSENT, NUMERIC, VALUE
from harness._validation.faults import Faults
from harness._validation.optional_checks import PopulationRule
from harness._validation.sheet import Part, Sheet

# The tolerance of R's all.equal, which hubValidations uses.
_HUBVERSE_TOLERANCE = 1.5e-8
# A sum this close to 1 is put down to rounding. It is a fault only in a file that is being
# submitted now.
_ROUNDING = 1e-3
_ROUNDED = (
    "probabilities sum to 1 only within 0.001. hubValidations, --window and --base reject that"
)


def check_numbers(faults: Faults, sheet: Sheet) -> None:
    at = np.flatnonzero(~np.isfinite(sheet.values))
    if not len(at):
        return

    def explain(i: int) -> tuple[str, str]:
        text = sheet.cell(VALUE, at[i])
        if text in ABSENT:
            return "The value is missing.", "Give a number, or leave out the whole forecast."
        return f"The value {quoted(text)} is not a finite number.", "Write it like 1234.5."

    faults.add_each("value_col_valid", sheet.labels(VALUE)[0][at], sheet.rows[at], explain)


def check_range(faults: Faults, part: Part) -> None:
    name, low, high = part.type.name, part.type.minimum, part.type.maximum
    values = np.where(np.isfinite(part.values), part.values, np.nan)
    tests = [
        (values < low, f"below the minimum of {low:.15g}", f"Raise such values to {low:.15g}."),
        (values > high, f"above the maximum of {high:.15g}", f"Lower such values to {high:.15g}."),
    ]
    if part.type.value_type == "integer":
        tests.append((np.floor(values) < values, "not a whole number", "Round such values."))
    for wrong, cause, fix in tests:
        if wrong.any():
            i = int(wrong.argmax())
            problem = f"The {name} value {values[i]:.15g} of {part.name(i)} is {cause}."
            faults.add("value_col_valid", problem, fix, part.rows[wrong])


def check_ascending(faults: Faults, part: Part) -> None:
    """Check that the values of a quantile or cdf forecast never fall as the ids rise.

    Numeric ids are ordered by size, and others as in tasks.json.
    """
    if part.type.name not in ("quantile", "cdf"):
        return
    ranks = part.ids
    if part.allowed_ids.kind in NUMERIC:
        ranks = np.array(part.allowed_ids.all, float).argsort().argsort()[part.ids]
    keys = part.forecasts * len(part.allowed_ids.all) + ranks
    order = np.argsort(keys, kind="stable")
    order = order[np.isfinite(part.values[order])]
    low, high = order[:-1], order[1:]
    falls = (part.forecasts[low] == part.forecasts[high]) & (ranks[low] < ranks[high])
    falls &= part.values[high] < part.values[low]
    if not falls.any():
        return
    by_row = np.argsort(first_rows(part.forecasts)[part.forecasts[low[falls]]], kind="stable")
    low, high = low[falls][by_row], high[falls][by_row]

    def explain(i: int) -> tuple[str, str]:
        first, second = (f"{part.values[j]:.15g} at {part.id(j)}" for j in (low[i], high[i]))
        return (
            f"The {part.type.name} values of {part.name(low[i])} fall from {first} to {second}.",
            "Make the values rise, or stay level, with output_type_id.",
        )

    both = np.concatenate([low, high])
    faults.add_each("value_col_non_desc", part.forecasts[both], part.rows[both], explain)


def check_sum(faults: Faults, part: Part, *, current: bool) -> None:
    if part.type.name != "pmf":
        return
    sums = np.bincount(part.forecasts, part.values)[part.forecasts]
    errors = np.where(np.isfinite(sums), np.abs(sums - 1), 0)
    tolerance = _HUBVERSE_TOLERANCE if current else _ROUNDING
    if ((errors > _HUBVERSE_TOLERANCE) & (errors <= tolerance)).any():
        faults.allow(_ROUNDED)
    at = np.flatnonzero(errors > tolerance)

    def explain(i: int) -> tuple[str, str]:
        return (
            f"The probabilities of {part.name(at[i])} sum to {sums[at[i]]:.12g}.",
            "Divide them by their sum, and do not round them.",
        )

    faults.add_each("value_col_sum1", part.forecasts[at], part.rows[at], explain)


def check_population(faults: Faults, sheet: Sheet, rule: PopulationRule) -> None:
    if rule.column not in sheet.names:
        return
    counted = np.full(len(sheet.rows), not rule.targets)
    for keys in rule.targets:
        if set(keys) <= set(sheet.names):
            counted |= np.logical_and.reduce([sheet.among(*pair) for pair in keys.items()])
    codes, locations = sheet.labels(rule.column)
    sizes = np.array([rule.populations.get(location, np.nan) for location in locations])[codes]
    at = np.flatnonzero(counted & np.isfinite(sheet.values) & (sheet.values >= sizes))

    def explain(i: int) -> tuple[str, str]:
        return (
            f"The value {sheet.values[at[i]]:.15g} is not below the population of "
            f"{sheet.describe([rule.column], at[i])}, {sizes[at[i]]:,.0f}.",
            "Check the model's scale, or cap its values.",
        )

    faults.add_each("counts_lt_popn", codes[at], sheet.rows[at], explain)
