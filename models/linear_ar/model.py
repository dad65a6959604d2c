"""The whole method: test candidate settings, blend the best, refit, deflate, add error bars.

Locations are grouped into tiers by their cumulative deaths, and each tier has its own blend. To
deflate is to multiply the later days' predictions by a factor below 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from harness import Forecast, History, Needs, Request

from .error_bars import add_error_bars, deflation_factors, sample_paths
from .regression import DEATHS, Candidate, predict
from .selection import assign_tiers, build_grid, greedy_blend, suits_tier

SIGNALS = ("cases", "deaths")
_VALIDATION_DAYS = 7
_DRAWS = 200  # the daily paths that are summed for a weekly task


@dataclass(frozen=True, kw_only=True)
class LinearAR:
    """Regressions of each location's cumulative cases and deaths on their own past.

    Attributes:
        tiers: tier schemes, each the cumulative deaths at which its tiers begin. Forecasts are
            averaged over the schemes.
        blend: the weights of a tier's models, in the order in which they are chosen.
        loss: what the validation minimises.
        growth_method: how the limit on a daily increase is set, 1 or 2; see `regression.Growth`.
        growth_bounds: a floor and a ceiling for method 2's ratio; None leaves it unbounded.
        deflation: predictions from day 7 are multiplied by 1 - deflation x min(day, 14).
        clusters: how many clusters of predictions have their own error bars.
        cluster_power: predictions are clustered after being raised to this power.
        stretch: the factor by which error bars are widened about their median.
    """

    tiers: Sequence[Sequence[float]] = ((5000, 1000, 250, 40, 10, 0),)
    blend: Sequence[float] = (5, 3, 2)
    loss: Literal["mse", "mae"] = "mse"
    growth_method: Literal[1, 2] = 2
    growth_bounds: Sequence[float] | None = None
    deflation: float = 1 / 40
    clusters: int = 10
    cluster_power: float = 1.0
    stretch: float = 1.2

    needs = Needs(
        period="daily",
        periods=("daily", "weekly"),
        targets=SIGNALS,
        signals=SIGNALS,
        min_history=14,
    )

    def __post_init__(self) -> None:
        if not self.tiers or not all(isinstance(scheme, Sequence) for scheme in self.tiers):
            raise ValueError("tiers must be a list of lists of deaths, such as [[250, 40, 10, 0]]")
        if not min(self.blend, default=0) > 0:
            raise ValueError("blend must hold weights above 0")
        if self.loss not in ("mse", "mae"):
            raise ValueError("loss must be 'mse' or 'mae'")
        if self.growth_method not in (1, 2):
            raise ValueError("growth_method must be 1 or 2")
        bounds = self.growth_bounds
        if bounds is not None and not (len(bounds) == 2 and 0 <= bounds[0] <= bounds[1]):
            raise ValueError("growth_bounds must be [floor, ceiling]")
        if not 0 <= self.deflation <= 1 / 14:
            raise ValueError("deflation must be from 0 to 1/14")
        if not min(self.clusters, self.cluster_power, self.stretch) > 0:
            raise ValueError("clusters, cluster_power and stretch must be above 0")

    def forecast(self, history: History, request: Request) -> Forecast:
        wider = history.wider or history
        signal, days = SIGNALS.index(history.target_name), max(request.steps)
        counts = np.stack([wider.signals[name].interpolate().fillna(0).T for name in SIGNALS])
        truth = wider.target.to_numpy()[-_VALIDATION_DAYS:].T
        points, validated = self._points(counts.cumsum(axis=2), truth, signal, days)
        levels = (np.arange(_DRAWS) + 0.5) / _DRAWS if request.summed else request.quantiles
        quantiles = add_error_bars(
            points[wider.target.columns.get_indexer(history.target.columns)],
            validated,
            truth - validated,
            np.asarray(levels),
            clusters=self.clusters,
            stretch=self.stretch,
            power=self.cluster_power,
        )[:, np.asarray(request.steps) - 1]
        silent = history.target.columns[history.target.iloc[-2 * _VALIDATION_DAYS :].isna().all()]
        failed = dict.fromkeys(silent, f"no report in the last {2 * _VALIDATION_DAYS} days")
        if request.summed:
            rng = np.random.default_rng(request.seed)
            return Forecast(samples=sample_paths(quantiles, truth - validated, rng), failed=failed)
        return Forecast(quantiles=quantiles, failed=failed)

    def _points(
        self, totals: np.ndarray, truth: np.ndarray, signal: int, days: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The blends' forecasts and their validation predictions, each location x day.

        Args:
            totals: signal x location x day, the cumulative counts.
            truth: location x day, the target on the validation days.
            signal: the target's position in `SIGNALS`.
        """
        points, validated = np.zeros((len(truth), days)), np.zeros_like(truth)
        # A location that has never had a count has a growth bound of zero under any candidate.
        active = totals[signal].any(axis=1)
        if active.any():
            totals, truth = totals[:, active], truth[active]
            given = self.growth_bounds
            bounds = None if given is None else (given[0], given[1])
            grid = build_grid(signal, self.growth_method, bounds)
            trials = predict(totals[..., :-_VALIDATION_DAYS], grid, signal, _VALIDATION_DAYS)
            shares = self._shares(
                grid, np.nan_to_num(trials - truth), totals[DEATHS, :, -1], signal
            )
            chosen = np.flatnonzero(shares.any(axis=1))
            refitted = predict(totals, [grid[row] for row in chosen], signal, days)
            points[active] = np.einsum("cl,cld->ld", shares[chosen], refitted)
            validated[active] = np.einsum("cl,cld->ld", shares, trials)
        return points * deflation_factors(days, self.deflation), validated

    def _shares(
        self, grid: list[Candidate], errors: np.ndarray, deaths: np.ndarray, signal: int
    ) -> np.ndarray:
        """Candidate x location: the weights of its tier's blend, averaged over the schemes."""
        shares = np.zeros(errors.shape[:2])
        for scheme in self.tiers:
            tiers = assign_tiers(deaths, scheme)
            for floor in np.unique(tiers):
                suited = [suits_tier(candidate, signal, floor) for candidate in grid]
                cell = np.ix_(suited, tiers == floor)
                own = errors[cell].reshape(sum(suited), -1)
                blend = greedy_blend(own, self.blend, 2 if self.loss == "mse" else 1)
                shares[cell] += blend[:, None] / len(self.tiers)
        return shares
