"""What the task-id columns of a set of forecasts mean."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from harness._observations.calendar import MONTHS, PERIOD_DAYS, Period
from harness._observations.names import TASK_IDS

CUTOFF_NAMES = TASK_IDS["cutoff"]
TARGET_DATE_NAMES = TASK_IDS["date"]
HORIZON_NAMES = TASK_IDS["horizon"]
LOCATION_NAMES = TASK_IDS["location"]
STRATUM = re.compile(r"(.*_)?(age|agegroup|sex|gender|race|ethnicity|strat(um|a))(_.*)?", re.I)
"""Columns that split a population, whatever a configuration says."""
SAMPLE_NAMES = ("run_grouping", "stochastic_run")


@dataclass(frozen=True)
class Layout:
    """The task-id columns and their roles. A role that no column plays is None."""

    columns: tuple[str, ...]
    cutoff: str | None = None
    horizon: str | None = None
    target_date: str | None = None
    location: str | None = None
    target_columns: tuple[str, ...] = ()
    known: Mapping[str, frozenset[str]] = field(default_factory=dict)
    """The values that a column is declared to take."""
    period: Period | None = None
    """The period that horizons count, if they come from two dates and have no column."""
    stand_ins: Mapping[str, str] = field(default_factory=dict)
    """Maps a column that some rounds use for the cutoff or target date to the usual column."""
    undated_rounds: frozenset[str] = frozenset()
    """The cutoffs of the rounds that ask for a horizon but no target date, though others do."""

    @property
    def dates(self) -> tuple[str, ...]:
        return tuple(name for name in (self.cutoff, self.target_date) if name)

    def alternatives(self, name: str | None) -> list[str]:
        """The column `name`, and those that stand in for it."""
        others = [column for column, replaced in self.stand_ins.items() if replaced == name]
        return [name, *others] if name else []

    @property
    def step(self) -> str | None:
        """The column that tells the horizons of one cutoff apart."""
        return self.target_date if self.period else self.horizon

    def horizons_of(self, frame: pd.DataFrame) -> np.ndarray:
        """The horizon of each row of task ids, which must all have one."""
        if self.period:
            cutoffs, dates = (frame[name].to_numpy() for name in self.dates)
            return periods_ahead(self.period, cutoffs, dates).astype(int)
        return frame[self.horizon].to_numpy(int)

    @property
    def dates_by_start(self) -> bool:
        """Whether the name of the target date's column says that it is a period's first day."""
        return bool(re.search("start|begin|commenc", self.target_date or ""))

    def last_weekday(self, dated_on: int) -> int:
        """The weekday on which weeks end, if their target dates fall on the weekday `dated_on`."""
        return (dated_on - 1) % 7 if self.dates_by_start else dated_on

    @property
    def others(self) -> tuple[str, ...]:
        """The task ids with no role: strata such as an age group, and scenario ids."""
        roles = (*self.dates, *self.stand_ins, self.horizon, self.location, *self.target_columns)
        return tuple(name for name in self.columns if name not in roles)


def periods_ahead(period: Period, cutoffs: ArrayLike, target_dates: ArrayLike) -> np.ndarray:
    """The horizons that dates imply: calendar months, or whole days or weeks. NaT gives NaN."""
    first, last = np.asarray(cutoffs, "datetime64[D]"), np.asarray(target_dates, "datetime64[D]")
    if period == "monthly":
        steps = MONTHS.numbers(last) - MONTHS.numbers(first)
    else:
        steps = (last - first).astype(np.int64) // PERIOD_DAYS[period]
    return np.where(np.isnat(first) | np.isnat(last), np.nan, steps)


def stand_ins(layout: Layout, tasks: Sequence[Collection[str]]) -> dict[str, str]:
    """Work out `Layout.stand_ins`. `tasks` has the task ids of each of the hub's model tasks.

    A column stands in if it has a customary name for the cutoff or the target date, and no model
    task has both it and the column that has that role.
    """
    found = {}
    for replaced, names in ((layout.cutoff, CUTOFF_NAMES), (layout.target_date, TARGET_DATE_NAMES)):
        for name in names:
            is_spare = name in layout.columns and name not in layout.dates
            are_together = any(name in task and replaced in task for task in tasks)
            if replaced and is_spare and not are_together:
                found[name] = replaced
    return found


def sample_columns(columns: Iterable[str], task_ids: Iterable[str]) -> list[str]:
    """The columns beyond the hubverse schema that between them name a sample."""
    return [name for name in SAMPLE_NAMES if name in columns and name not in task_ids]


def first_present(names: Iterable[str | None], columns: Iterable[str]) -> str | None:
    present = set(columns)
    return next((name for name in names if name in present), None)


def guess_layout(
    columns: Iterable[str],
    target_columns: Iterable[str],
    known: Mapping[str, frozenset[str]],
    *,
    cutoff: str | None = None,
    target_date: str | None = None,
    location: str | None = None,
) -> Layout:
    """Give the columns their roles by their customary names.

    A `cutoff` or `target_date` that is given takes precedence over those names. `location` is used
    only if no column has a customary name for it.
    """
    columns = tuple(columns)
    cutoff = first_present((cutoff, *CUTOFF_NAMES), columns)
    others = [name for name in columns if name != cutoff]
    return Layout(
        columns=columns,
        cutoff=cutoff,
        horizon=first_present(HORIZON_NAMES, columns),
        target_date=first_present((target_date, *TARGET_DATE_NAMES), others),
        location=first_present((*LOCATION_NAMES, location), columns),
        target_columns=tuple(target_columns),
        known=known,
    )
