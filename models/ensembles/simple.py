"""Ensembles with fixed weights, which combine the members level by level."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from harness import Forecast, History, Request

from .combine import weighted_mean, weighted_median
from .members import Members


class FixedWeights(ABC):
    """An ensemble whose weights are given. A subclass says how they are used.

    Args:
        weights: by member's id; 1 for a member that is not named. They are rescaled among the
            members that forecast a location and horizon.
    """

    def __init__(self, *, weights: Mapping[str, float] | None = None) -> None:
        self.weights = dict(weights or {})
        for name, weight in self.weights.items():
            if not (isinstance(weight, int | float) and 0 <= weight < math.inf):
                raise ValueError(f"the weight of {name} must be a number from 0 up, not {weight!r}")

    def forecast(self, history: History, request: Request) -> Forecast:
        members = Members(history)
        weights = np.array([self.weights.get(name, 1) for name in members.shown.models], float)
        levels = np.asarray(request.quantiles)
        return members.answer(self._combine(members.values[:, -1], weights, levels))

    @abstractmethod
    def _combine(
        self, quantiles: np.ndarray, weights: np.ndarray, levels: np.ndarray
    ) -> np.ndarray:
        """From member x location x step x level to location x step x level."""


class Median(FixedWeights):
    """The median of the members' quantiles."""

    def _combine(
        self, quantiles: np.ndarray, weights: np.ndarray, levels: np.ndarray
    ) -> np.ndarray:
        return weighted_median(quantiles, weights)


class Mean(FixedWeights):
    """The mean of the members' quantiles."""

    def _combine(
        self, quantiles: np.ndarray, weights: np.ndarray, levels: np.ndarray
    ) -> np.ndarray:
        return weighted_mean(quantiles, weights)
