"""Targets that follow from another target's series, by a rule that a plugin gives.

The same rule turns sample paths into a forecast, and the observations into its truth.
"""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.metadata import entry_points
from typing import Any

import numpy as np
import pandas as pd

from harness._hub.config.hub import Hub
from harness._hub.config.rules import iso_date
from harness._observations.calendar import RoundCalendar
from harness._observations.observations import Observations
from harness._plugins.contract import Paths

Season = tuple[dt.date, dt.date]
_LONGEST_BREAK = dt.timedelta(weeks=4)
"""Rounds that are further apart than this belong to different seasons."""
_FACTS = pd.Index(["name", "population"])
_YEAR = dt.timedelta(weeks=53)


@dataclass(frozen=True)
class Derived:
    """A hub's `target`, whose values `rule` derives from those of another target, `source`."""

    hub: Hub
    target: str
    source: str
    rule: Any

    @property
    def is_seasonal(self) -> bool:
        return bool(getattr(self.rule, "seasonal", False))

    def season(self, cutoff: dt.date) -> Season | None:
        """The first and last day of the season that `cutoff` is in; None if that cannot be told.

        These are the dates that the hub allows for a peak, if they overlap the unbroken run of
        rounds around `cutoff`. Some hubs overwrite those dates each year, but still list their old
        rounds. The season is then the run of rounds itself.
        """
        rounds = self.hub.cutoffs(self.target)
        first = last = cutoff
        for date in rounds:
            if last < date <= last + _LONGEST_BREAK:
                last = date
        for date in reversed(rounds):
            if first - _LONGEST_BREAK <= date < first:
                first = date
        for name, target in self.hub.targets.items():
            if target.type == "date" and cutoff in self.hub.cutoffs(name):
                rules = self.hub.rules(name, cutoff)
                ids = (*rules.ids("pmf").all, *rules.ids("cdf").all)
                dates = sorted(filter(None, map(iso_date, ids)))
                if dates and dates[0] <= last and dates[-1] >= first:
                    return dates[0], dates[-1]
        first = min((date for date in self._held if first <= date <= cutoff), default=first)
        return (first, last) if dt.timedelta() < last - first <= _YEAR else None

    def outcomes(
        self,
        values: np.ndarray,
        dates: pd.DatetimeIndex,
        series: pd.DataFrame,
        calendar: RoundCalendar,
        cutoff: dt.date,
        horizon: int | None,
        *,
        is_observed: bool = False,
    ) -> np.ndarray:
        """Apply the rule to `values`, of shape series x period x draw, to give series x draw.

        An outcome is missing where the rule has no answer. If the values are observations and the
        rule has a method `truth`, that is called in place of `outcome`.
        """
        season = self.season(cutoff) if self.is_seasonal else None
        if self.is_seasonal:
            if season is None:
                return np.full((values.shape[0], values.shape[2]), np.nan)
            grid = calendar.calendar.grid(*season)
            # A week of the season that `dates` lacks gets the position -1. That picks the period of
            # NaN which is appended here.
            gap = np.full_like(values[:, :1], np.nan)
            values = np.concatenate([values, gap], axis=1)[:, dates.get_indexer(grid)]
            dates = grid
        end = None
        if horizon is not None:
            end = pd.Timestamp(calendar.period_ends(cutoff, horizon).item())
        paths = Paths(
            values=values,
            dates=dates,
            locations=series.reindex(columns=_FACTS),
            cutoff=pd.Timestamp(cutoff),
            horizon=horizon,
            date=end,
        )
        has_own_truth = is_observed and hasattr(self.rule, "truth")
        found = np.asarray(self.rule.truth(paths) if has_own_truth else self.rule.outcome(paths))
        if found.dtype.kind != "M":
            return found
        labels = calendar.labels(np.where(np.isnat(found), dates.to_numpy()[0], found))
        return np.where(np.isnat(found), np.array(None), labels.astype(str))

    def truth(
        self,
        observations: Observations,
        calendar: RoundCalendar,
        asked: Iterable[tuple[dt.date, int | None]],
        as_of: dt.date | None = None,
    ) -> pd.DataFrame:
        """What happened, for each cutoff and horizon of `asked`, from the source's observations.

        The columns are `cutoff`, `horizon`, `location`, any strata, and `outcome`: a number, a
        category, or a date as text.
        """
        known = observations.signals[self.source].known_on(as_of)
        values, keys = known.to_numpy().T[:, :, None], observations.keys.reindex(known.columns)
        series = observations.series.reindex(index=known.columns, columns=_FACTS)
        pairs = list(asked)
        found = [
            self.outcomes(values, known.index, series, calendar, *question, is_observed=True)[:, 0]
            for question in pairs
        ]
        cutoffs, horizons = np.repeat(np.array(pairs, object), len(keys), axis=0).T
        rows = keys.iloc[np.tile(np.arange(len(keys)), len(pairs))].reset_index(drop=True)
        outcome = pd.Series(
            np.concatenate([outcomes.astype(object) for outcomes in found])
        ).infer_objects()
        rows = rows.assign(cutoff=cutoffs, horizon=horizons, outcome=outcome)
        return rows.dropna(subset="outcome", ignore_index=True)

    @cached_property
    def _held(self) -> set[dt.date]:
        """The dates of the rounds for which the hub has forecast files."""
        return {file.date for file in self.hub.model_files() if file.date}


def find_derived(hub: Hub, target: str) -> Derived | None:
    for rule in _rules():
        source = rule.source(target)
        if source != target and source in hub.targets:
            return Derived(hub, target, source, rule)
    return None


@cache
def _rules() -> list[Any]:
    """Other packages' rules go first, so that they can replace a built-in one."""
    points = entry_points(group="harness.targets")
    ordered = sorted(
        points, key=lambda point: (point.module.startswith("harness_models"), point.name)
    )
    return [point.load()() for point in ordered]
