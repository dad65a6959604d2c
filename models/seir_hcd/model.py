"""Fitting each location's parameters to its latest cases and deaths."""

import math
from functools import partial
from itertools import product
from typing import Literal

import numpy as np

from harness import Forecast, History, Needs, Request

from ..marquardt import Residuals, descend, jacobian
from .equations import WEEK, from_recent, from_seed, outbreak_days
from .paths import DRAWS, sample_paths

TABLE_VI = {
    "r0": (1.2, 3.6, 7.0),
    "t_inc": (4.0, 7.0, 14.0),
    "t_inf": (2.9, 6.2, 10.1),
    "t_hosp": (4.0, 12.0),
    "t_crt": (5.0, 14.0),
    "beta": (0.7, 0.9),
    "gamma": (0.1, 0.6),
    "delta": (0.3, 0.8),
}
SIGNALS = ("cases", "deaths")

# R(t) = r0 / (1 + (t / L)^k). The largest k and L together leave R constant.
_DECAY_BOUNDS = ((0.5, 5.0), (1.0, 1000.0))
_DECAY_GUESSES = ((1.0, 20.0), (1.0, 60.0), (2.0, 150.0), (5.0, 1000.0))
_LOWEST_RECENT_R0 = 0.2
# Cumulative counts fix a curve's level a thousand times more tightly than its slope, which makes
# the optimiser crawl. So the error in the level starts with a small weight, which is raised in
# stages. Each stage is (that weight, the number of iterations).
_SEED_STAGES = ((0.003, 35), (0.05, 20), (1.0, 15))
_RECENT_STAGES = ((1.0, 40),)
_SETS_AT_ONCE = 3000

Stages = tuple[tuple[float, int], ...]


class SeirHcd:
    """Each location's parameters by least squares, within the ranges of the paper's Table VI.

    Args:
        r0, t_inc, t_inf: where the optimiser starts for the reproduction number, and for the days
            of incubation and of being infectious. None takes the best of Table VI's values.
        t_hosp, t_crt: the same for the days in hospital and in critical care. None is mid-range.
        beta, gamma, delta: the same for the shares of the infectious who recover without hospital,
            of those in hospital who become critical, and of those who then die. None is mid-range.
        start: `seed` is the paper's one infected person on the day of the first case. `recent`
            estimates the state just before the fitted days, and fits seven-day counts.
        decay: whether R may fall from r0 with time. None lets it fall only from a `seed` start.
        fit_days: how many of the latest days are fitted.
    """

    needs = Needs(
        period="daily",
        periods=("daily", "weekly"),
        targets=SIGNALS,
        signals=SIGNALS,
        facts=("population",),
        min_history=14,
    )

    def __init__(
        self,
        *,
        r0: float | None = None,
        t_inc: float | None = None,
        t_inf: float | None = None,
        t_hosp: float | None = None,
        t_crt: float | None = None,
        beta: float | None = None,
        gamma: float | None = None,
        delta: float | None = None,
        start: Literal["seed", "recent"] = "seed",
        decay: bool | None = None,
        fit_days: int = 21,
    ) -> None:
        if start not in ("seed", "recent"):
            raise ValueError(f"start must be 'seed' or 'recent', not {start!r}")
        if decay not in (True, False, None):
            raise ValueError(f"decay must be true or false, not {decay!r}")
        if fit_days < 1:
            raise ValueError("fit_days must be at least 1")
        self.start, self.fit_days = start, fit_days
        self.bounds = np.array([(values[0], values[-1]) for values in TABLE_VI.values()])
        if start == "recent":
            self.bounds[0, 0] = _LOWEST_RECENT_R0
        given = (r0, t_inc, t_inf, t_hosp, t_crt, beta, gamma, delta)
        choices = []
        for name, value, (low, high) in zip(TABLE_VI, given, self.bounds, strict=True):
            if value is not None and not low <= value <= high:
                raise ValueError(f"{name} must be from {low} to {high}, not {value}")
            usual = TABLE_VI[name] if len(TABLE_VI[name]) > 2 else [(low + high) / 2]
            choices.append(usual if value is None else [value])
        guesses = list(product(*choices))
        if decay is None:
            decay = start == "seed"
        if decay:
            self.bounds = np.vstack([self.bounds, _DECAY_BOUNDS])
            guesses = [(*guess, *fall) for guess in guesses for fall in _DECAY_GUESSES]
        self.guesses = np.array(guesses).T

    def forecast(self, history: History, request: Request) -> Forecast:
        names, steps = history.target.columns, np.asarray(request.steps) - 1
        signals = [history.signals[name].interpolate().fillna(0.0) for name in SIGNALS]
        counts = np.maximum(np.stack([frame.to_numpy() for frame in signals]), 0)
        population = history.locations["population"].to_numpy(dtype=float, na_value=np.nan)
        silent = history.target.iloc[-self.fit_days :].isna().all().to_numpy()
        has_people = population > counts[0].sum(axis=0)
        failed = dict.fromkeys(names[silent], f"no report in the last {self.fit_days} days")
        failed |= dict.fromkeys(names[~has_people], "its population is unknown, or below its cases")

        samples = np.zeros((len(names), len(steps), DRAWS))
        rows = np.flatnonzero(counts.any(axis=(0, 1)) & ~silent & has_people)
        if not len(rows):
            return Forecast(samples=samples, failed=failed)
        # Outbreaks of like age are solved side by side, so that few wait for the oldest.
        rows = rows[np.argsort(outbreak_days(counts[..., rows]), kind="stable")]
        target, ahead = SIGNALS.index(history.target_name), max(request.steps)
        expected = self._expected(counts[..., rows], population[rows], ahead)[target]
        for row, curve in zip(rows, expected.T, strict=True):
            if np.isfinite(curve).all():
                rng = np.random.default_rng(request.seed)
                samples[row] = sample_paths(counts[target, :, row], curve, ahead, rng)[steps]
            else:
                failed[names[row]] = "the equations could not be solved"
        return Forecast(samples=samples, failed=failed)

    def _expected(self, counts: np.ndarray, population: np.ndarray, ahead: int) -> np.ndarray:
        """Signal x day x location: the daily counts on the fitted days, then `ahead` days more."""
        if self.start == "seed":
            days = min(max(self.fit_days, WEEK), counts.shape[1])
            curves, summary = from_seed(outbreak_days(counts), days, population), _totals
            stages: Stages = _SEED_STAGES
        else:
            days = min(self.fit_days + WEEK - 1, counts.shape[1] - WEEK // 2)
            curves, summary = from_recent(counts, days, population), _weekly_counts
            stages = _RECENT_STAGES
        totals = np.pad(counts.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
        observed = summary(totals[:, -days - 1 :])[:, -self.fit_days :]

        def residuals(logs: np.ndarray, places: np.ndarray, level_weight: float) -> np.ndarray:
            modelled = summary(curves(np.exp(logs), places, 0))[:, -self.fit_days :]
            return log_errors(modelled, observed[..., places], level_weight)

        # In logarithms, because the parameters' sizes differ so much.
        guesses, bounds = np.log(self.guesses), np.log(self.bounds)
        best = best_guesses(partial(residuals, level_weight=1.0), guesses, len(population))
        for weight, iterations in stages:
            linearised = partial(jacobian, partial(residuals, level_weight=weight))
            best = descend(linearised, best, bounds=bounds, iterations=iterations)[0]
        totals = curves(np.exp(best), np.arange(len(population)), ahead)
        return np.maximum(np.diff(totals, axis=1), 0)


def _totals(totals: np.ndarray) -> np.ndarray:
    return totals[:, 1:]


def _weekly_counts(totals: np.ndarray) -> np.ndarray:
    return totals[:, WEEK:] - totals[:, :-WEEK]


def log_errors(modelled: np.ndarray, observed: np.ndarray, level_weight: float) -> np.ndarray:
    """Error x set: the errors in logs, scaled so that the k-th latest day's square weighs 1 / k.

    Each signal's mean error, which is the error in its level, is multiplied by `level_weight`.
    """
    weights = 1 / np.arange(modelled.shape[1], 0, -1)
    errors = np.log1p(np.maximum(modelled, 0)) - np.log1p(observed)
    errors -= (1 - level_weight) * (weights / weights.sum() @ errors)[:, None]
    return (np.sqrt(weights)[:, None] * errors).reshape(-1, errors.shape[2])


def best_guesses(residuals: Residuals, guesses: np.ndarray, locations: int) -> np.ndarray:
    """Parameter x location: the column of `guesses` with the least squared error."""
    tries = guesses.shape[1]
    batches = np.array_split(np.arange(locations), math.ceil(locations * tries / _SETS_AT_ONCE))
    errors = [
        (residuals(np.tile(guesses, len(batch)), np.repeat(batch, tries)) ** 2).sum(axis=0)
        for batch in batches
    ]
    return guesses[:, np.concatenate(errors).reshape(locations, tries).argmin(axis=1)]
