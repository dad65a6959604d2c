"""Forecasts of counts as whole numbers, which hubs ask for even where tasks.json says double."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError, log
from harness._hub.config.hub import Hub
from harness._hub.config.rules import Target, TargetRules
from harness._hub.truth.hub_series import hub_observations
from harness._observations.suggestions import quietly

# A mean of counts is seldom whole, and the other types hold probabilities.
_ROUNDED_TYPES = ("quantile", "median", "sample")
_COUNT_UNITS = re.compile(r"counts?|number of .+", re.IGNORECASE)
_NAMED_AS_A_RATIO = re.compile(
    r"(?<![a-z])(rates?|ratio|prop|proportion|pct|percent(age)?|share)(?![a-z])|%", re.IGNORECASE
)


def is_count(target: Target, observed: pd.DataFrame | None) -> bool:
    """Whether the target is a count, so that its forecasts should be whole numbers.

    A hub's units are free text, so they are trusted only if there are no observations. Otherwise
    every observation must be whole.
    """
    is_number = target.type in ("continuous", "discrete")
    if not is_number or target.unit != "count" or _NAMED_AS_A_RATIO.search(target.id):
        return False
    if observed is None:
        return bool(_COUNT_UNITS.fullmatch(target.units.strip()))
    return not np.nan_to_num(observed.to_numpy() % 1).any()


def counted_targets(hub: Hub, rows: pd.DataFrame) -> list[TargetRules]:
    """The hub's targets that are counts, and have decimals in `rows`."""
    counted = []
    has_decimals = rows["output_type"].isin(_ROUNDED_TYPES) & (rows["value"] % 1 != 0)
    for name, target in hub.targets.items():
        is_of_target = target.rows_in(rows, len(rows))
        needs_rounding = target.unit == "count" and (is_of_target & has_decimals).any()
        if needs_rounding and is_count(target, _observed(hub, target)):
            counted.append(hub.rules(name))
    return counted


def with_whole_counts(rows: pd.DataFrame, counted: Iterable[TargetRules] | None) -> pd.DataFrame:
    """Round the quantiles, medians and samples of the `counted` targets, or of all if it is None.

    Rounding keeps quantiles in order.
    """
    is_rounded = rows["output_type"].isin(_ROUNDED_TYPES).to_numpy()
    if counted is not None:
        is_counted = np.zeros(len(rows), bool)
        for rules in counted:
            is_of_target = rules.target.rows_in(rows, len(rows))
            is_counted |= is_of_target & rows["output_type"].isin(_types(rules))
        is_rounded = is_rounded & np.asarray(is_counted)
    # Adding zero turns -0.0 into 0.0.
    values = rows["value"].mask(is_rounded, rows["value"].round() + 0.0)
    if not values.equals(rows["value"]):
        log.info("Counts are written as whole numbers. --decimals keeps their decimals.")
    return rows.assign(value=values)


def _types(rules: TargetRules) -> list[str]:
    """The output types that are safe to round, since the hub's bounds on them are not fractions."""
    return [
        name
        for name, kind in rules.output_types.items()
        if all(np.round(bound) == bound for bound in (kind.minimum, kind.maximum))
    ]


def _observed(hub: Hub, target: Target) -> pd.DataFrame | None:
    if not target.is_series:
        return None
    try:
        with quietly():
            found = hub_observations(hub, target.id, releases=False)
    except HarnessError:  # An ensemble needs no truth.
        return None
    return found.signals[target.id].values
