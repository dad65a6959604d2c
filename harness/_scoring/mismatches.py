"""Forecasts that found an observation, but of another period or population than their own."""

import re
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from harness._hub.config.layout import STRATUM, Layout
from harness._observations.calendar import PERIOD_DAYS, Period
from harness._tables.grouping import group_frame, plain

UNDATED = "it has no date, unlike the rest"
DISAGREES = "the target date disagrees with the cutoff and horizon"
LACKS = "the truth is not split by {}"
_TWO_WEEKS_EARLY = -14
"""No hub's rule puts a target date this many days before its cutoff plus its horizon."""
_TOTAL = re.compile(r"all.*|total|overall|both|any|0+\+|0-(99|1\d\d)|", re.IGNORECASE)


def undated(frame: pd.DataFrame, layout: Layout) -> np.ndarray:
    """Rows with no date among rows with one, such as a spreadsheet's total."""
    blank = frame[[*layout.dates, *layout.stand_ins]].isna().all(axis=1).to_numpy()
    are_a_minority = blank.sum() < len(frame) / 2
    return blank & are_a_minority


def misdated(
    frame: pd.DataFrame, layout: Layout, period: Period | None, is_legacy: bool
) -> np.ndarray:
    """Which rows have a target date that does not fit their cutoff and horizon.

    Hubs differ in how these are related, so the rule is inferred from what most forecasts do.
    """
    names = [layout.cutoff, layout.horizon, layout.target_date]
    if not (period and all(names) and len(frame)):
        return np.zeros(len(frame), bool)
    group, first = group_frame(frame, ["model", *names])
    rows = plain(frame[["model", *names]].iloc[first]).reset_index(drop=True).dropna()
    cutoff, horizon, date = (rows[name] for name in names)
    if period == "monthly":
        offset = 12 * (date.dt.year - cutoff.dt.year) + date.dt.month - cutoff.dt.month - horizon
    else:
        offset = (date - cutoff).dt.days - PERIOD_DAYS[period] * horizon
    # The offset is how far a target date lies from the cutoff plus the horizon. Rounds on another
    # weekday have another offset, so each weekday has a rule of its own.
    weekday = cutoff.dt.day_of_week if period == "weekly" else 0
    rows = rows.assign(offset=offset, rule=weekday, round=cutoff)
    usual = _usual_offset(rows, "rule")
    if is_legacy:
        # The legacy format fixes which period a horizon means, so the usual offset cannot include
        # whole periods. Removing them lets even a lone file be checked.
        usual -= (usual / PERIOD_DAYS[period]).round() * PERIOD_DAYS[period]
    is_wrong = (offset != usual).to_numpy()
    if is_wrong.any():
        # An offset that prevails in its own round, among several models, is that round's rule.
        followers = rows.groupby(["round", "offset"])["model"].transform("nunique")
        departs_from_round = (offset != _usual_offset(rows, "round")) | (followers < 2)
        is_wrong = is_wrong & departs_from_round.to_numpy()
    if period == "weekly":
        is_far_too_early = (horizon >= 2) & (offset <= _TWO_WEEKS_EARLY) & (date <= cutoff)
        is_wrong = is_wrong | is_far_too_early.to_numpy()
    wrong = np.zeros(len(first), bool)
    wrong[rows.index] = is_wrong
    return wrong[group]


def _usual_offset(rows: pd.DataFrame, within: str) -> pd.Series:
    """For each row, the commonest offset in its group. A tie goes to the one nearest to zero."""
    votes = rows.groupby([within, "offset"]).size().reset_index(name="votes")
    votes = votes.assign(nearness=-votes["offset"].abs()).sort_values(["votes", "nearness"])
    return rows[within].map(votes.groupby(within)["offset"].last())


def unobserved_splits(
    frame: pd.DataFrame, layout: Layout, truth_keys: Collection[str], are_declared: bool
) -> Iterator[tuple[str, np.ndarray | None]]:
    """Yield each task id that splits the forecasts but not the truth, with the rows to leave out.

    For example, forecasts by age group cannot be scored against a total. The rows for the total
    itself, such as all ages, are kept. The rows are None if only a note is called for, as when the
    task id may be something other than a part of the population.
    """
    lacking = [
        name for name in (layout.location, *layout.others) if name and name not in truth_keys
    ]
    rest = ["model", *(name for name in layout.columns if name not in lacking)]
    if not lacking:
        return
    undivided = len(group_frame(frame, rest)[1])
    is_split = undivided < len(frame)
    for name in lacking:
        if "scenario" in name:
            continue
        labels, codes = frame[name].array.categories, frame[name].array.codes
        is_part = np.array([*(not _TOTAL.fullmatch(label) for label in labels), False])[codes]
        is_stratum = name == layout.location or bool(STRATUM.fullmatch(name))
        varies = is_split and len(group_frame(frame, [*rest, name])[1]) > undivided
        if varies and (is_stratum or are_declared):
            yield name, is_part
        elif varies or (STRATUM.fullmatch(name) and is_part.any()):
            yield name, None
