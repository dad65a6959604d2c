"""What is known about a case at its origin. Windows are in weeks, on daily data too."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from harness import History

from ..series import neighbor_pairs
from .panel import Cases, Panel, earlier, trailing_mean, unit_of

# Features with their names. Each is dates x locations, or can be broadcast to that.
Named = Iterator[tuple[str, np.ndarray]]

_LARGEST_GROWTH = 1.5  # in logs; trends are clipped to this, in both directions
_YEAR_DAYS = 365.25
_DAYS_FOR_A_SEASON = _YEAR_DAYS + 60  # by then, two months of the year have been seen twice


@dataclass(frozen=True)
class Features:
    """The features of some cases.

    Attributes:
        trends: case x feature, in logs; zero means no change, or not known.
        context: case x feature, for the trees alone; NaN where not known.
        noise: the roughness of each case's recent series, in logs.
        weeks_ahead: each case's step, in weeks.
    """

    trends: pd.DataFrame
    context: pd.DataFrame
    noise: np.ndarray
    weeks_ahead: np.ndarray

    @property
    def for_trees(self) -> pd.DataFrame:
        """All features but the growth of all locations, from which trees would recognise a date."""
        local = [name for name in self.trends if not name.startswith("all: growth")]
        return pd.concat([self.trends[local], self.context], axis=1)


def describe(cases: Cases, panel: Panel, history: History, season: bool) -> Features:
    def at_origin(*sources: Named) -> dict[str, np.ndarray]:
        return {
            name: np.broadcast_to(values, panel.values.shape)[cases.origin, cases.location]
            for source in sources
            for name, values in source
        }

    groups = dict(_groups(history))
    trends = at_origin(
        _own_trends(panel), _shared_trends(panel, groups, history), _signal_trends(panel, history)
    )
    context = at_origin(_levels(panel, history), _season(history) if season else iter(()))
    if panel.week > 1:
        trends |= _weekday_effects(cases, panel, groups)
    context["weeks ahead"] = cases.step / panel.week
    return Features(
        trends=pd.DataFrame(trends).fillna(0).clip(-_LARGEST_GROWTH, _LARGEST_GROWTH),
        context=pd.DataFrame(context),
        noise=np.nan_to_num(context["noise"], nan=1.0),
        weeks_ahead=context["weeks ahead"],
    )


def _own_trends(panel: Panel) -> Named:
    level = panel.log(panel.weekly)
    for weeks in (1, 2, 3):
        yield f"growth over {weeks}", level - earlier(level, weeks * panel.week)
    for weeks in (2, 4, 8):
        mean = trailing_mean(panel.values, weeks * panel.week)
        yield f"above mean of {weeks}", panel.anchor - panel.log(mean)
    lags = np.stack([earlier(level, weeks * panel.week) for weeks in range(3)])
    yield "above median of 3", level - np.median(lags, axis=0)
    if panel.week > 1:
        yield "above mean of logs", panel.anchor - trailing_mean(panel.log(panel.values), 14)
        yield "growth over 3 days", level - earlier(level, 3)


@dataclass(frozen=True)
class _Group:
    """A way of giving each location a group of places, such as its neighbours."""

    members: sparse.csr_array  # location x group: 1 where the location counts in the group's mean
    belongs: sparse.csr_array  # group x location: 1 where the location is given that mean

    def mean(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Dates x locations: the weighted mean of the known values in each location's group."""
        known = np.isfinite(values) & np.isfinite(weights)
        total = np.where(known, values * weights, 0) @ self.members
        weight = np.where(known, weights, 0) @ self.members
        return (total / np.where(weight > 0, weight, np.nan)) @ self.belongs


def parent_labels(history: History) -> np.ndarray:
    """A number for each series' parent. With strata, a series' parent is its location."""
    parents = history.locations["parent"] if history.strata is None else history.strata["location"]
    return pd.factorize(parents, use_na_sentinel=False)[0]


def _groups(history: History) -> Iterator[tuple[str, _Group]]:
    locations = history.target.columns
    count = len(locations)

    def ones(rows: np.ndarray, columns: np.ndarray, width: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(count, width))

    def partition(labels: np.ndarray) -> _Group:
        members = ones(np.arange(count), labels, labels.max() + 1)
        return _Group(members, members.T.tocsr())

    yield "all", partition(np.zeros(count, int))
    parents = parent_labels(history)
    if parents.max() > 0:
        yield "parent", partition(parents)
    if history.adjacency is not None and len(history.adjacency):
        place, neighbor = neighbor_pairs(history.adjacency, locations)
        itself = ones(np.arange(count), np.arange(count), count)
        yield "neighbors", _Group(ones(neighbor, place, count) + itself, itself)


def _shared_trends(panel: Panel, groups: dict[str, _Group], history: History) -> Named:
    """The growth of the places around, which is less noisy than a location's own."""
    level, week = panel.log(panel.weekly), panel.week
    size = np.sqrt(np.maximum(trailing_mean(panel.weekly, 4 * week), 0))
    growth = (level - earlier(level, week)).clip(-_LARGEST_GROWTH, _LARGEST_GROWTH)
    people = np.broadcast_to(population(history), level.shape)
    for name, group in groups.items():
        shared = group.mean(growth, size)
        yield f"{name}: growth", shared
        yield f"{name}: growth before", earlier(shared, week)
        yield f"{name}: growth long before", earlier(trailing_mean(shared, 2 * week), 2 * week)
        expected = group.mean(panel.weekly / people, people) * people
        yield f"{name}: rate gap", (level - panel.log(expected)) / 2


def _signal_levels(history: History, week: int, weeks: int) -> Named:
    """Each other signal's weekly total, averaged over `weeks`, on a scale that is like the log.

    Unlike the log, arcsinh takes signals that can be negative.
    """
    for name in sorted(set(history.signals) - {history.target_name}):
        values = history.signals[name].to_numpy(dtype=float)
        yield name, np.arcsinh(week * trailing_mean(values, weeks * week) / (2 * unit_of(values)))


def _signal_trends(panel: Panel, history: History) -> Named:
    week = panel.week
    for name, level in _signal_levels(history, week, weeks=1):
        yield f"signal {name}: growth", level - earlier(level, week)
        yield f"signal {name}: growth before", earlier(level, week) - earlier(level, 3 * week)
        gap = trailing_mean(level, 2 * week) - panel.log(panel.weekly)
        yield f"signal {name}: gap", gap - trailing_mean(gap, 8 * week)


def _levels(panel: Panel, history: History) -> Named:
    level, week = panel.log(panel.weekly), panel.week
    yield "count", level
    yield "count of 4 weeks", panel.log(trailing_mean(panel.weekly, 4 * week))
    yield "rate", level - np.log(population(history))
    yield "below peak", level - np.fmax.accumulate(level, axis=0)
    year = 12 if history.period_days == 30 else 52 * week
    yield "above mean of a year", level - panel.log(trailing_mean(panel.weekly, year))
    bend = level - 2 * earlier(level, week) + earlier(level, 2 * week)
    yield "noise", trailing_mean(np.abs(bend), 6 * week)
    if week > 1:
        yield "days with none", trailing_mean(np.where(panel.values == 0, 1.0, 0.0), 3 * week)
        yield "daily noise", trailing_mean(np.abs(panel.log(panel.values) - panel.anchor), 3 * week)
    for name, recent in _signal_levels(history, week, weeks=3):
        yield f"signal {name}", recent - level


def _season(history: History) -> Named:
    """The time of year, once the history has come round to it again."""
    dates = history.target.index
    if (dates[-1] - dates[0]).days > _DAYS_FOR_A_SEASON:
        angle = 2 * np.pi * dates.day_of_year.to_numpy()[:, None] / _YEAR_DAYS
        yield "season: sine", np.sin(angle)
        yield "season: cosine", np.cos(angle)


def _weekday_effects(
    cases: Cases, panel: Panel, groups: dict[str, _Group]
) -> dict[str, np.ndarray]:
    """How far the weekday to forecast has lately been above the mean of its week.

    This is measured in the location itself, and in each of its groups.
    """
    excess = panel.log(panel.values) - panel.anchor
    # The latest row, up to the origin, that has the weekday of the day to forecast.
    same_day = cases.origin - (-cases.step) % 7

    def at_target(values: np.ndarray) -> np.ndarray:
        return np.where(same_day >= 0, values[np.maximum(same_day, 0), cases.location], np.nan)

    def by_weekday(weeks: int) -> np.ndarray:
        means = np.empty_like(excess)
        for day in range(7):
            means[day::7] = trailing_mean(excess[day::7], weeks)
        return means - trailing_mean(means, 7)

    effects = {f"weekday over {weeks}": at_target(by_weekday(weeks)) for weeks in (3, 8)}
    usual = by_weekday(4)
    # A location with less than one count a day adds less to its group's effect, and gets less of
    # it.
    size = np.minimum(panel.weekly / (7 * panel.unit), 1)
    for name, group in groups.items():
        effects[f"{name}: weekday"] = at_target(group.mean(usual, size) * size)
    return effects


def population(history: History) -> np.ndarray:
    """By location; NaN where it is not known."""
    people = pd.to_numeric(history.locations["population"]).to_numpy(float, na_value=np.nan)
    return np.where(people > 0, people, np.nan)
