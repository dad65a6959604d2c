"""What a model is given and what it returns.

A model is any class with `forecast(self, history: History, request: Request) -> Forecast`, or
such a function. In place of a Forecast it may return a long DataFrame, with the columns
`location`, `step` or `date`, `value`, and `quantile` or `sample` unless it gives points.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

HUB_QUANTILES = (0.01, 0.025, *(round(0.05 * step, 2) for step in range(1, 20)), 0.975, 0.99)
FACTS = pd.Index(["name", "population", "parent", "latitude", "longitude"])


@dataclass(frozen=True, kw_only=True, eq=False)
class History:
    """A private copy of everything that was known at the cutoff.

    Attributes:
        target: dates x locations, a row per period with none skipped. Counts are new counts;
            corrections can be negative, and what was not reported is NaN.
        target_name: the target's name among the signals, such as `cases`.
        period_days: 1, 7 or, for calendar months, 30. A period is labelled with its last day.
        signals: every signal by name, the target too, each on the target's rows and columns.
        locations: a row per column of `target`: name, population, parent, latitude, longitude.
            What is not known is missing.
        ages: population as locations x age in years (the last is "and over"), or None.
        policies: a row per policy (location, policy, mandate, statewide, issued, enacted, eased,
            ended, expiry), with dates after the cutoff blanked, or None.
        adjacency: a row per ordered pair of neighbours (location, neighbor), or None.
        releases: the target as each earlier release showed it (as_of, date, location, value),
            or None where the data has no releases. Each covers the 120 days before it, or 370 for
            monthly data. Releases are thinned so that they are at least four days apart.
        wider: the same history over every location that may be used for training, where the
            task forecasts only some of them; otherwise None.
        members: for an ensemble, its members' forecasts; otherwise None.
        related: other series to learn from, by name, each as dates x series on its own dates;
            or None.
        strata: where series are split by more than location, a row per column of `target` with
            its `location` and each stratum; otherwise None.
        unit: `rate` or `share` where the target is no count; otherwise None.
    """

    target: pd.DataFrame
    target_name: str = "value"
    period_days: int = 7
    signals: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    locations: pd.DataFrame = field(default_factory=pd.DataFrame)
    ages: pd.DataFrame | None = None
    policies: pd.DataFrame | None = None
    adjacency: pd.DataFrame | None = None
    releases: pd.DataFrame | None = None
    wider: History | None = None
    members: MemberForecasts | None = None
    related: Mapping[str, pd.DataFrame] | None = None
    strata: pd.DataFrame | None = None
    unit: Literal["rate", "share"] | None = None

    def __post_init__(self) -> None:
        # So that `History(target=frame)` is a complete history in a team's own tests.
        object.__setattr__(self, "signals", {**self.signals, self.target_name: self.target})
        locations = self.locations.reindex(index=self.target.columns, columns=FACTS)
        object.__setattr__(self, "locations", locations)

    def dates(self, steps: Sequence[int]) -> pd.DatetimeIndex:
        """The last day of each of these periods after the last row."""
        last = self.target.index[-1]
        if self.period_days == 30:
            return pd.DatetimeIndex([last + pd.offsets.MonthEnd(int(step)) for step in steps])
        return last + pd.to_timedelta(np.asarray(steps) * self.period_days, unit="D")


@dataclass(frozen=True, kw_only=True)
class Request:
    """What to forecast.

    Attributes:
        cutoff: the forecast's reference date.
        steps: ascending periods after the last row of the history; 1 is the next one.
        quantiles: ascending levels.
        seed: for every random choice; the same for the same submission and cutoff.
        summed: True when daily steps will be summed into weeks. Quantiles cannot be summed, so
            return `samples` (whole paths) or `points`.
        paths: how many sample paths are wanted beside the quantiles, or None. They are derived
            from the quantiles of a model that gives none.
    """

    cutoff: pd.Timestamp
    steps: tuple[int, ...]
    quantiles: tuple[float, ...] = HUB_QUANTILES
    seed: int = 0
    summed: bool = False
    paths: int | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Forecast:
    """A forecast for the columns of `history.target`, in their order.

    Give at least one of the arrays. Of several, the first usable one of `quantiles`, `samples`
    and `points` is kept.

    Attributes:
        points: location x step.
        quantiles: location x step x `request.quantiles`.
        samples: location x step x draw, each draw being one path through the steps.
        failed: the reason for each location that could not be forecast. Its rows are ignored,
            and the leaderboard reports it.
    """

    points: ArrayLike | None = None
    quantiles: ArrayLike | None = None
    samples: ArrayLike | None = None
    failed: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Needs:
    """What a model needs, as its attribute `needs`. A task that lacks it is skipped.

    Attributes:
        period: `daily` for daily history even on a weekly task, `weekly` to serve only weekly
            tasks, None for the task's own period.
        targets: names of the targets that it can forecast; empty for any.
        signals: names of signals that must be present.
        facts: any of `population`, `parent`, `ages`, `policies` and `adjacency`.
        min_history: the fewest rows of history; earlier cutoffs are skipped.
        past_cutoffs: for an ensemble, how many earlier rounds of its members to show it.
        periods: those of `daily`, `weekly` and `monthly` that it can serve; empty for all.
    """

    period: Literal["daily", "weekly"] | None = None
    targets: tuple[str, ...] = ()
    signals: tuple[str, ...] = ()
    facts: tuple[str, ...] = ()
    min_history: int = 1
    past_cutoffs: int = 0
    periods: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class MemberForecasts:
    """Other models' forecasts at this cutoff and earlier ones; NaN where there is none.

    Attributes:
        models: the members' names.
        cutoffs: ascending; the last is the request's. Earlier ones are a hub's earlier rounds,
            and otherwise a week apart, or a month apart for monthly data.
        target_dates: cutoff x step, as datetime64. The truth is known for those that are rows of
            `history.target`.
        quantiles: model x cutoff x location x step x level; NaN for a point-only member.
        points: model x cutoff x location x step; the median where there are quantiles.
    """

    models: tuple[str, ...]
    cutoffs: pd.DatetimeIndex
    target_dates: np.ndarray
    quantiles: np.ndarray
    points: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class Paths:
    """What a rule is given to derive a target, such as the season's peak, from sample paths.

    Attributes:
        values: series x period x draw: what was observed, then each sample path. For the truth
            there is one draw. What is not known is NaN.
        dates: the last day of each period; for a rule that is `seasonal`, the season's.
        locations: a row per series, with `name` and `population`.
        cutoff: the round.
        horizon, date: the horizon asked about and its period, if the target has horizons.
    """

    values: np.ndarray
    dates: pd.DatetimeIndex
    locations: pd.DataFrame
    cutoff: pd.Timestamp
    horizon: int | None = None
    date: pd.Timestamp | None = None

    def at(self, date: pd.Timestamp) -> np.ndarray:
        """Series x draw, for the period that ends on `date`."""
        if date in self.dates:
            return self.values[:, self.dates.get_loc(date)]
        return np.full(self.values.shape[::2], np.nan)
