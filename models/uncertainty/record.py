"""A wrapped model's track record: its earlier forecasts beside what has since been observed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness import Forecast, History, Request

from ..series import truth_on

_SIZE_DAYS = 28  # a location's size is its mean count over this long
# Past forecasts are grouped by that size, and each group's errors are pooled.
_SMALLEST_GROUP = 100
_MOST_GROUPS = 20


@dataclass(frozen=True)
class Scale:
    """The scale of errors: counts to a power, or log(1 + count) for the power 0."""

    power: float

    def __post_init__(self) -> None:
        if not 0 <= self.power <= 1:
            raise ValueError("power must be from 0 (logarithms) to 1 (plain counts)")

    def forward(self, counts: np.ndarray) -> np.ndarray:
        counts = np.maximum(counts, 0)
        return counts**self.power if self.power else np.log1p(counts)

    def back(self, values: np.ndarray) -> np.ndarray:
        values = np.maximum(values, 0)
        return values ** (1 / self.power) if self.power else np.expm1(values)


@dataclass(frozen=True)
class PastForecasts:
    """The wrapped model's forecasts in each round, the present one last. What is unknown is NaN.

    Attributes:
        points, truth: round x location x step.
        quantiles: round x location x step x level; None if the present forecast has none.
        sizes: round x location, the mean count in the four weeks before the round.
        weeks: round x location, the weeks of data since the location's first count.
    """

    locations: pd.Index
    points: np.ndarray
    quantiles: np.ndarray | None
    truth: np.ndarray
    sizes: np.ndarray
    weeks: np.ndarray

    @property
    def known(self) -> np.ndarray:
        """Round x location x step: whether the error is known."""
        return np.isfinite(self.points + self.truth)

    def answer(self, quantiles: np.ndarray) -> Forecast:
        return Forecast(quantiles=quantiles, failed=self._failed())

    def unchanged(self) -> Forecast:
        """The model's own forecast, for a cutoff at which none of its errors is known."""
        if self.quantiles is None:
            return Forecast(points=self.points[-1], failed=self._failed())
        return self.answer(self.quantiles[-1])

    def size_groups(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each group of like size, masks of its past forecasts and of its present locations.

        The first mask is round x location, and the second is by location.

        A county with two deaths a week and a city with two thousand do not err alike on any
        scale. Every group has errors at the furthest step for which any are known.
        """
        known = self.known
        furthest = np.flatnonzero(known.any(axis=(0, 1)))[-1]
        groups = np.searchsorted(_upper_edges(self.sizes[known[..., furthest]]), self.sizes)
        for group in np.unique(groups[-1]):
            yield (groups == group) & known.any(axis=2), groups[-1] == group

    def _failed(self) -> dict[str, str]:
        absent = self.locations[np.isnan(self.points[-1]).any(axis=1)]
        return dict.fromkeys(absent, "the wrapped model has no forecast for it")


def read_record(history: History, request: Request) -> PastForecasts:
    members, target = history.members, history.target
    if members is None or len(members.models) != 1:
        raise ValueError("this wraps one model: name it under `uncertainty` in that submission")
    points, quantiles = members.points[0], members.quantiles[0]
    has_quantiles = bool(np.isfinite(quantiles[-1]).any())
    if has_quantiles:
        points = np.where(np.isfinite(quantiles).all(axis=3), points, np.nan)

    days = history.period_days
    period = pd.offsets.MonthEnd() if days == 30 else pd.Timedelta(days=days)
    last_seen = pd.DatetimeIndex(members.target_dates[:, 0]) - request.steps[0] * period
    recent = target.clip(lower=0).rolling(max(_SIZE_DAYS // days, 1), min_periods=1).mean()
    has_begun = (target > 0).cummax()
    periods_of_data = has_begun.cumsum().reindex(last_seen, fill_value=0).to_numpy()
    return PastForecasts(
        locations=target.columns,
        points=points,
        quantiles=quantiles if has_quantiles else None,
        truth=truth_on(members.target_dates, target),
        sizes=recent.ffill().reindex(last_seen).fillna(0).to_numpy(),
        weeks=periods_of_data * days // 7,
    )


def _upper_edges(sizes: np.ndarray) -> list[float]:
    """The largest size in each group but the last. Equal sizes stay together."""
    ordered = np.sort(sizes)
    least = max(_SMALLEST_GROUP, len(ordered) // _MOST_GROUPS)
    edges, end = [], 0
    while end + least <= len(ordered):
        edge = ordered[end + least - 1]
        end = int(np.searchsorted(ordered, edge, side="right"))
        edges.append(edge)
    return edges[:-1]
