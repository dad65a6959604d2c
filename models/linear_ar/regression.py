"""Section 2.2: paired autoregressions of cumulative cases and deaths, with growth bounds.

`totals` is always signal x location x day, with cases first and deaths second.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

CASES, DEATHS = 0, 1
_RIDGE = 1e-9


class RegressionInputs(NamedTuple):
    """One regression's inputs: how many days of totals and of increases it reads of each signal.

    The days that are read end `case_delay` or `death_delay` days before the last day.
    """

    case_delay: int = 0
    death_delay: int = 0
    total_cases: int = 0
    total_deaths: int = 0
    new_cases: int = 0
    new_deaths: int = 0

    @property
    def width(self) -> int:
        """The number of features."""
        return self.total_cases + self.total_deaths + self.new_cases + self.new_deaths

    @property
    def reach(self) -> int:
        """The days of totals that one prediction needs."""
        return max(
            self.case_delay + max(self.total_cases, self.new_cases + 1),
            self.death_delay + max(self.total_deaths, self.new_deaths + 1),
        )

    def table(self, totals: np.ndarray, rows: int) -> np.ndarray:
        """Location x feature x row: the inputs known on each of the last `rows` days."""

        def lagged(signal: int, lag: int) -> np.ndarray:
            end = totals.shape[2] - lag
            return totals[signal, :, end - rows : end]

        columns = []
        for signal, delay, total_days, new_days in (
            (CASES, self.case_delay, self.total_cases, self.new_cases),
            (DEATHS, self.death_delay, self.total_deaths, self.new_deaths),
        ):
            columns += [lagged(signal, lag) for lag in range(delay, delay + total_days)]
            columns += [
                lagged(signal, lag) - lagged(signal, lag + 1)
                for lag in range(delay, delay + new_days)
            ]
        return np.stack(columns, axis=1)


class Growth(NamedTuple):
    """Section 2.2.1: a daily increase is at most c times the largest one so far.

    Attributes:
        factor: c, for method 1.
        days: d, for method 2, where c is the largest increase in the last d days divided by the
            largest before them.
        bounds: a floor and a ceiling for method 2's c; None is "unbounded".
    """

    factor: float = 1.0
    days: int | None = None
    bounds: tuple[float, float] | None = None

    def limit(self, totals: np.ndarray) -> np.ndarray:
        """By location, the largest daily increase allowed, given one signal's totals by day.

        `totals` is location x day.
        """
        increases = np.diff(totals, axis=1)
        largest = increases.max(axis=1, initial=0)
        if self.days is None:
            return self.factor * largest
        recent = increases[:, -self.days :].max(axis=1, initial=0)
        earlier = increases[:, : -self.days].max(axis=1, initial=0)
        # With no earlier increase there is no rate to estimate, so the recent largest stands.
        ratio = np.divide(recent, earlier, out=np.ones_like(recent), where=earlier > 0)
        return largest * (ratio if self.bounds is None else np.clip(ratio, *self.bounds))


class Candidate(NamedTuple):
    """One setting to try. Its features and growth bounds are pairs, for cases and for deaths.

    Only days with at least `min_deaths` deaths so far are fitted.
    """

    features: tuple[RegressionInputs, RegressionInputs]
    growth: tuple[Growth, Growth]
    min_deaths: int


@dataclass(frozen=True)
class Regression:
    features: RegressionInputs
    slopes: np.ndarray  # location x feature
    intercept: np.ndarray

    def next_total(self, totals: np.ndarray) -> np.ndarray:
        return self.intercept + np.einsum(
            "lf,lf->l", self.features.table(totals, 1)[..., 0], self.slopes
        )


def fit(totals: np.ndarray, signal: int, features: RegressionInputs, min_deaths: int) -> Regression:
    """Least squares for all locations at once, on days with at least `min_deaths` deaths so far.

    Before the first day the totals are taken to be what they were on it. A location without a
    usable day predicts a total of zero, which the growth bound turns into no increase.
    """
    rows = totals.shape[2] - 1
    padded = np.pad(totals[..., :-1], ((0, 0), (0, 0), (features.reach, 0)), mode="edge")
    inputs, following = features.table(padded, rows), totals[signal, :, 1:]
    usable = totals[DEATHS, :, 1:] >= min_deaths
    share = usable / np.maximum(usable.sum(axis=1, keepdims=True), 1)
    means, level = (inputs @ share[..., None])[..., 0], (following * share).sum(axis=1)
    inputs -= means[..., None]
    inputs *= usable[:, None]
    gram, moments = inputs @ inputs.swapaxes(1, 2), inputs @ (following - level[:, None])[..., None]
    # Totals and their increases can be collinear; a trace of ridge picks one of the equal fits.
    diagonal = np.einsum("lff->lf", gram)
    diagonal += _RIDGE * (diagonal + 1)
    slopes = np.linalg.solve(gram, moments)[..., 0]
    return Regression(features, slopes, level - (slopes * means).sum(axis=1))


def roll_forward(
    totals: np.ndarray, regressions: list[Regression], limits: list[np.ndarray], days: int
) -> np.ndarray:
    """Daily increases, signal x location x day, with each day's predictions fed back in."""
    reach = max(regression.features.reach for regression in regressions)
    known = totals[..., -reach:]
    path = np.pad(known, ((0, 0), (0, 0), (reach - known.shape[2], days)), mode="edge")
    for day in range(reach, reach + days):
        for signal, (regression, limit) in enumerate(zip(regressions, limits, strict=True)):
            last = path[signal, :, day - 1]
            path[signal, :, day] = np.clip(
                regression.next_total(path[..., :day]), last, last + limit
            )
    return np.diff(path[..., reach - 1 :])


def predict(totals: np.ndarray, grid: list[Candidate], signal: int, days: int) -> np.ndarray:
    """One signal's daily increases, candidate x location x day. Shared fits are made once."""
    fits: dict[tuple[int, RegressionInputs, int], Regression] = {}
    limits: dict[tuple[int, Growth], np.ndarray] = {}
    increases = np.empty((len(grid), totals.shape[1], days))
    for row, (features, growth, min_deaths) in enumerate(grid):
        regressions, bounds = [], []
        for kind in (CASES, DEATHS):
            fit_key, limit_key = (kind, features[kind], min_deaths), (kind, growth[kind])
            if fit_key not in fits:
                fits[fit_key] = fit(totals, kind, features[kind], min_deaths)
            if limit_key not in limits:
                limits[limit_key] = growth[kind].limit(totals[kind])
            regressions.append(fits[fit_key])
            bounds.append(limits[limit_key])
        increases[row] = roll_forward(totals, regressions, bounds, days)[signal]
    return increases
