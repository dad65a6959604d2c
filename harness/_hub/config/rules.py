"""What a hub asks for, round by round: tasks.json as objects."""

import datetime as dt
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from harness._hub.config.layout import Layout, periods_ahead
from harness._observations.calendar import PERIOD_DAYS, UNITS, Period
from harness._tables.grouping import Coded

FORMATS = ("csv", "parquet", "arrow")
# A hub that lists too few target dates to show its horizons is taken to ask for the usual ones.
_USUAL_HORIZONS = range(1, 5)
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_STOCK = re.compile(r"(?<![a-z])(cum|cumulative|curr|current)(?![a-z])", re.IGNORECASE)
_SHARE_UNITS = re.compile(r"percent|%|proportion|share|fraction|positivity", re.IGNORECASE)
_RATE_UNITS = re.compile(
    r"\brates?\b|\bper[ _]?(\d|capita|million|hundred|thousand)", re.IGNORECASE
)


@lru_cache(maxsize=8192)
def iso_date(text: str) -> dt.date | None:
    try:
        return dt.date.fromisoformat(text) if _DATE.fullmatch(text) else None
    except ValueError:
        return None


@dataclass(frozen=True)
class Values:
    """Declared values, as text."""

    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    kind: str | None = None
    """character, date, integer or double; None if there are no values."""

    @property
    def all(self) -> tuple[str, ...]:
        return self.required + self.optional

    @property
    def dates(self) -> list[dt.date]:
        """The values that are dates, in order."""
        return sorted(filter(None, map(iso_date, self.all)))


@dataclass(frozen=True)
class Sampling:
    """What a hub asks of samples. None means that it does not say.

    Attributes:
        id_type, longest_id: of the ids that name samples; the type is character or integer.
        fewest, most: the number of samples of each compound task.
        compound: the task ids that one sample holds fixed. It is joint over the others.
    """

    id_type: str | None = None
    longest_id: int | None = None
    fewest: int = 1
    most: int | None = None
    compound: tuple[str, ...] | None = None


@dataclass(frozen=True)
class OutputType:
    name: str
    ids: Values = Values()
    is_required: bool = False
    value_type: str | None = None
    """double or integer."""
    minimum: float = -math.inf
    maximum: float = math.inf
    sampling: Sampling | None = None
    """None for other output types, and for samples before schema v3, which listed their ids."""


@dataclass(frozen=True)
class Target:
    id: str
    keys: Mapping[str, str]
    """The task-id values that select this target; empty in a hub with a single one."""
    name: str = ""
    units: str = ""
    type: str = "continuous"
    time_unit: str | None = None
    is_step_ahead: bool = True

    @property
    def period(self) -> Period | None:
        return next((period for period, unit in UNITS.items() if unit == self.time_unit), None)

    @property
    def period_days(self) -> int | None:
        return PERIOD_DAYS[self.period] if self.period else None

    @property
    def is_series(self) -> bool:
        """Whether it is a number for each period, unlike a category or a season's peak."""
        return self.is_step_ahead and self.type not in ("nominal", "ordinal", "date")

    @property
    def has_steps(self) -> bool:
        """Whether it is a count or a measure in each day, week or month, which models forecast."""
        return self.period is not None and self.type in ("continuous", "discrete")

    @property
    def is_stock(self) -> bool:
        """Whether it is a running total or a level, so that a week's value is its last day's."""
        return bool(_STOCK.search(self.id))

    @property
    def unit(self) -> Any:
        """count, rate or share."""
        if self.type == "compositional" or _SHARE_UNITS.search(self.units):
            return "share"
        return "rate" if _RATE_UNITS.search(self.units) else "count"

    def rows_in(self, columns: pd.DataFrame | Mapping[str, Coded], row_count: int) -> np.ndarray:
        """A mask of the rows of this target. It is all False if a column of `keys` is absent."""
        found = np.ones(row_count, bool)
        for name, value in self.keys.items():
            if name not in columns:
                return np.zeros(row_count, bool)
            found &= np.asarray(columns[name].isin([value]), bool)
        return found


@dataclass(frozen=True)
class ModelTask:
    task_ids: Mapping[str, Values]
    output_types: Mapping[str, OutputType]
    targets: tuple[Target, ...]

    @property
    def target_ids(self) -> list[str]:
        return [target.id for target in self.targets]

    def values(self, column: str | None) -> Values:
        return self.task_ids.get(column or "", Values())


@dataclass(frozen=True)
class FixedWindow:
    """The first and last day for submissions."""

    start: dt.date
    end: dt.date


@dataclass(frozen=True)
class RelativeWindow:
    """The first and last day for submissions, in days from the date in the task id `column`."""

    column: str
    start: int
    end: int


@dataclass(frozen=True)
class Round:
    """An entry of `rounds`: one round, or as many as its id column has values."""

    id_column: str | None
    ids: tuple[str, ...]
    model_tasks: tuple[ModelTask, ...]
    due: FixedWindow | RelativeWindow | None = None
    derived: tuple[str, ...] = ()
    """The task ids that are declared to follow from the others."""
    formats: tuple[str, ...] = FORMATS

    @property
    def named_ids(self) -> tuple[str, ...]:
        """The round's id if tasks.json names it outright; empty if a task id gives the ids."""
        return () if self.id_column else self.ids

    @property
    def task_ids(self) -> tuple[str, ...]:
        return _distinct(task.task_ids for task in self.model_tasks)

    @property
    def sample_counts(self) -> tuple[int, int | None] | None:
        """The fewest and most samples that suit every model task; None if no number does.

        The hubverse refuses a file whose targets have different numbers of samples.
        """
        kinds = [kind for task in self.model_tasks for kind in task.output_types.values()]
        asked = [kind.sampling for kind in kinds if kind.sampling]
        fewest = max((sampling.fewest for sampling in asked), default=1)
        most = min((sampling.most for sampling in asked if sampling.most), default=None)
        return (fewest, most) if most is None or fewest <= most else None

    @property
    def relative_to(self) -> str | None:
        """The column that the submission window is counted from."""
        return self.due.column if isinstance(self.due, RelativeWindow) else None

    def window(self, round_id: str, day: dt.date | None = None) -> tuple[dt.date, dt.date] | None:
        """The first and last day for submissions. `day` is a file's value of `relative_to`."""
        due = self.due
        if due is None:
            return None
        if isinstance(due, FixedWindow):
            return due.start, due.end
        if day is None:
            declared = _distinct(task.values(self.relative_to).all for task in self.model_tasks)
            day = iso_date(declared[0] if len(declared) == 1 else round_id)
        return (_days_on(day, due.start), _days_on(day, due.end)) if day else None


@dataclass(frozen=True)
class TargetRules:
    """What is asked for one target, in the round of `cutoff` or else in any round."""

    target: Target
    layout: Layout
    tasks: tuple[ModelTask, ...]
    round: Round | None = None
    cutoff: dt.date | None = None

    def of_type(self, output_type: str) -> "TargetRules":
        """Only the model tasks that take `output_type`."""
        tasks = tuple(task for task in self.tasks if output_type in task.output_types)
        return TargetRules(self.target, self.layout, tasks, self.round, self.cutoff)

    def values(self, column: str | None) -> Values:
        return _merged([task.values(column) for task in self.tasks])

    @property
    def horizons(self) -> tuple[int, ...]:
        """The listed horizons or, in a hub with no horizon column, those that its dates imply."""
        if self.layout.horizon is None:
            return tuple(sorted({step for task in self.tasks for step in self._steps(task)}))
        texts = self.values(self.layout.horizon).all
        return tuple(sorted({int(text) for text in texts if text.removeprefix("-").isdecimal()}))

    @property
    def step_column(self) -> str | None:
        """The task id that says how far ahead a forecast is."""
        return self.layout.horizon or self.layout.target_date

    def horizons_of(self, cells: Iterable[object]) -> np.ndarray:
        """The horizon that each cell of `step_column` stands for in this round; NaN for none."""
        given = pd.Series(cells)
        if self.layout.horizon:
            return pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)
        assert self.cutoff and self.target.period
        days = pd.to_datetime(given.astype(str), format="%Y-%m-%d", errors="coerce")
        return periods_ahead(self.target.period, np.datetime64(self.cutoff), days)

    def _steps(self, task: ModelTask) -> set[int]:
        """The horizons, implied by the target dates, that every round of `task` accepts."""
        period, dates = self.target.period, task.values(self.layout.target_date).dates
        if not (period and dates and self.target.has_steps):
            return set()
        cutoffs = task.values(self.layout.cutoff).dates
        ahead = periods_ahead(period, np.array(cutoffs)[:, None], np.array(dates)).astype(int)
        accepted = dict(zip(cutoffs, map(set, ahead.tolist()), strict=True))
        steps = set.intersection(*accepted.values()) if accepted else set()
        if max(steps, default=0) < 1:
            steps |= set(_USUAL_HORIZONS) & set().union(*accepted.values())
        if self.cutoff is not None and self.cutoff in accepted:
            steps &= accepted[self.cutoff]
        return steps

    @property
    def locations(self) -> tuple[str, ...]:
        return self.values(self.layout.location).all

    @property
    def others(self) -> dict[str, Values]:
        """The strata, scenario ids and other task ids with no role that have values here."""
        return {name: values for name in self.layout.others if (values := self.values(name)).all}

    @property
    def output_types(self) -> dict[str, OutputType]:
        """The output types by name. If several model tasks declare a type, the last one counts."""
        return {name: kind for task in self.tasks for name, kind in task.output_types.items()}

    def ids(self, output_type: str) -> Values:
        """Levels, categories or thresholds, in the order of tasks.json."""
        return _merged(
            [task.output_types[output_type].ids for task in self.of_type(output_type).tasks]
        )

    @property
    def levels(self) -> tuple[float, ...]:
        return tuple(sorted({round(float(level), 10) for level in self.ids("quantile").all}))

    @property
    def round_id(self) -> str:
        """What the names of this round's files begin with."""
        return self.round.ids[0] if self.round and self.round.named_ids else str(self.cutoff)

    @property
    def window(self) -> tuple[dt.date, dt.date] | None:
        if self.round is None:
            return None
        counted_from_cutoff = self.round.relative_to == self.layout.cutoff
        return self.round.window(self.round_id, self.cutoff if counted_from_cutoff else None)

    @property
    def deadline(self) -> dt.date | None:
        return self.window[1] if self.window else None


def _days_on(day: dt.date, days: int) -> dt.date:
    """Add `days` to `day`, stopping at the earliest or latest date that Python can hold.

    A hub may keep a window open by giving a huge number of days.
    """
    ordinal = day.toordinal() + days
    return dt.date.fromordinal(min(max(ordinal, 1), dt.date.max.toordinal()))


def _merged(parts: list[Values]) -> Values:
    required = _distinct(part.required for part in parts)
    rest = _distinct([required, *(part.optional for part in parts)])[len(required) :]
    return Values(required, rest, next((part.kind for part in parts if part.kind), None))


def _distinct(groups: Iterable[Iterable[str]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(value for group in groups for value in group))
