"""From the members' forecasts to an ensemble's answer."""

from dataclasses import dataclass

import numpy as np

from harness import Forecast, History, MemberForecasts, Request


@dataclass(frozen=True)
class Members:
    """The members' forecasts as one array, whether they gave quantiles or only points.

    Members with only points take part when no member has quantiles in the present round.
    """

    history: History

    @property
    def shown(self) -> MemberForecasts:
        if self.history.members is None:
            raise ValueError("An ensemble needs members: name it under `ensemble`, with `members`.")
        return self.history.members

    @property
    def are_points(self) -> bool:
        return bool(np.isnan(self.shown.quantiles[:, -1]).all())

    @property
    def values(self) -> np.ndarray:
        """Member x round x location x step x level; points stand as a single level."""
        return self.shown.points[..., None] if self.are_points else self.shown.quantiles

    def levels(self, request: Request) -> np.ndarray:
        """The levels of `values`; points stand for the median."""
        return np.array([0.5] if self.are_points else request.quantiles)

    def answer(self, values: np.ndarray) -> Forecast:
        """The ensemble's forecast, from its values as location x step x level."""
        lacking = self.history.target.columns[np.isnan(values).any(axis=(1, 2))]
        kind = "a forecast" if self.are_points else "quantiles"
        failed = dict.fromkeys(lacking, f"for some horizon, no member has {kind}")
        if self.are_points:
            return Forecast(points=values[..., 0], failed=failed)
        return Forecast(quantiles=np.sort(values, axis=2), failed=failed)
