"""SEIR with hospitalised, critical and dead compartments, fitted to recent cases and deaths.

Follows sections III-B and IV-B of Zhao et al., "Empirical Quantitative Analysis of COVID-19
Forecasting Models". A parameter set is a column: Table VI's eight values and, where R decays, k
and L. All locations' sets are solved together.
"""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Literal

import numpy as np

from harness import Forecast, History, Needs, Request

from .marquardt import Residuals, descend, jacobian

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
S, E, I, R, H, C, D = range(7)  # noqa: E741

# R(t) = r0 / (1 + (t / L)^k). The largest k and L together leave R constant.
_DECAY_BOUNDS = ((0.5, 5.0), (1.0, 1000.0))
_DECAY_GUESSES = ((1.0, 20.0), (1.0, 60.0), (2.0, 150.0), (5.0, 1000.0))
# Each flow's source and destination, in the order of the rates in `solve`.
_FROM, _TO = np.array([(S, E), (E, I), (I, R), (I, H), (H, R), (H, C), (C, H), (C, D)]).T
_MOVES = np.eye(7)[:, _TO] - np.eye(7)[:, _FROM]
_LOWEST_RECENT_R0 = 0.2
_LONGEST_STEP_DAYS = 2
# Totals pin a curve's level a thousand times harder than its slope, and an optimiser crawls along
# so narrow a valley. Each stage is a weight for the error in the level, and its iterations.
_SEED_STAGES = ((0.003, 35), (0.05, 20), (1.0, 15))
_RECENT_STAGES = ((1.0, 40),)
_SETS_AT_ONCE = 3000
_WEEK = 7
_DRAWS = 500

# From parameters (parameter x set), each set's location and the days past the data, to totals
# (cases and deaths x day x set) from the day before the modelled ones.
Curves = Callable[[np.ndarray, np.ndarray, int], np.ndarray]
Stages = tuple[tuple[float, int], ...]


class SeirHcd:
    """Each location's parameters by least squares, within the ranges of the paper's Table VI.

    Args:
        r0, t_inc, t_inf, t_hosp, t_crt, beta, gamma, delta: where the optimiser starts. None
            starts the first three from the best of Table VI's values, and the rest mid-range.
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
        if start == "seed" if decay is None else decay:
            self.bounds = np.vstack([self.bounds, _DECAY_BOUNDS])
            guesses = [(*guess, *fall) for guess in guesses for fall in _DECAY_GUESSES]
        self.guesses = np.array(guesses).T

    def forecast(self, history: History, request: Request) -> Forecast:
        names, steps = history.target.columns, np.asarray(request.steps) - 1
        signals = [history.signals[name].interpolate().fillna(0.0) for name in SIGNALS]
        counts = np.maximum(np.stack([frame.to_numpy() for frame in signals]), 0)
        population = history.locations["population"].to_numpy(dtype=float, na_value=np.nan)
        silent = history.target.iloc[-self.fit_days :].isna().all().to_numpy()
        too_few = ~(population > counts[0].sum(axis=0))
        failed = dict.fromkeys(names[silent], f"no report in the last {self.fit_days} days")
        failed |= dict.fromkeys(names[too_few], "its population is unknown, or below its cases")

        samples = np.zeros((len(names), len(steps), _DRAWS))
        rows = np.flatnonzero(counts.any(axis=(0, 1)) & ~silent & ~too_few)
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
        """New cases and deaths (2 x day x location), the last `ahead` days being forecasts."""
        if self.start == "seed":
            days = min(max(self.fit_days, _WEEK), counts.shape[1])
            curves, summary = from_seed(outbreak_days(counts), days, population), _totals
            stages: Stages = _SEED_STAGES
        else:
            days = min(self.fit_days + _WEEK - 1, counts.shape[1] - _WEEK // 2)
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


def solve(parameters: np.ndarray, state: np.ndarray, times: np.ndarray, kept: int) -> np.ndarray:
    """Shares of the population at the last `kept` times, compartment x time x set.

    Takes one Runge-Kutta step from each of `times` (time x set) to the next, from `state`.
    """
    r0, t_inc, t_inf, t_hosp, t_crt, beta, gamma, delta = parameters[:8]
    leaving_i = (beta / t_inf, (1 - beta) / t_inf)
    leaving_h = ((1 - gamma) / t_hosp, gamma / t_hosp)
    leaving_c = ((1 - delta) / t_crt, delta / t_crt)
    rates = np.array([r0 / t_inf, 1 / t_inc, *leaving_i, *leaving_h, *leaving_c])

    def change(now: np.ndarray, share_of_r0: np.ndarray) -> np.ndarray:
        flows = now.take(_FROM, axis=0)
        flows *= rates
        flows[0] *= now[I] * share_of_r0
        return _MOVES.dot(flows)

    halves = np.diff(times, axis=0) / 2
    ends, middles = (_share_of_r0(t, *parameters[8:]) for t in (times, times[:-1] + halves))
    path = [state]
    for half, before, middle, after in zip(halves, ends, middles, ends[1:], strict=False):
        first = half * change(state, before)
        second = half * change(state + first, middle)
        third = 2 * half * change(state + second, middle)
        fourth = half * change(state + third, after)
        state = state + (first + 2 * second + third + fourth) / 3
        path = [*path[-kept:], state]
    return np.stack(path[-kept:], axis=1)


def _share_of_r0(
    t: np.ndarray, k: np.ndarray | None = None, half_life: np.ndarray | None = None
) -> np.ndarray:
    return np.ones((len(t), 1)) if k is None else 1 / (1 + (t / half_life) ** k)


def cases_and_deaths(path: np.ndarray) -> np.ndarray:
    """A case is anyone who has become infectious."""
    return np.stack([path[I:].sum(axis=0), path[D]])


def outbreak_days(counts: np.ndarray) -> np.ndarray:
    """By location, the days from its first count to the end of the data, both included."""
    return counts.shape[1] - counts.any(axis=0).argmax(axis=0)


def from_seed(ages: np.ndarray, days: int, population: np.ndarray) -> Curves:
    """One infected person on the first of each location's last `ages` days; `days` are shown."""

    def curves(parameters: np.ndarray, places: np.ndarray, ahead: int) -> np.ndarray:
        state = np.zeros((7, len(places)))
        state[S], state[I] = 1 - 1 / population[places], 1 / population[places]
        shown = ages[places] + np.arange(-days - 1, ahead)[:, None]
        earlier = np.minimum(np.arange(0, shown[0].max(), _LONGEST_STEP_DAYS)[:, None], shown[0])
        path = solve(parameters, state, np.maximum(np.vstack([earlier, shown]), 0), len(shown))
        return population[places] * cases_and_deaths(path) * (shown >= 0)

    return curves


def from_recent(counts: np.ndarray, days: int, population: np.ndarray) -> Curves:
    """The state `days` before the end that gives the daily cases and deaths seen around then."""
    first = counts.shape[1] - days
    around = counts[:, first - _WEEK // 2 : first + _WEEK // 2 + 1]
    # Half a case, so that an outbreak which starts inside the window can still be fitted.
    daily = np.maximum(around.sum(axis=1), [[0.5], [0.0]]) / around.shape[1] / population
    so_far = counts[:, :first].sum(axis=1) / population

    def curves(parameters: np.ndarray, places: np.ndarray, ahead: int) -> np.ndarray:
        r0, t_inc, t_inf, t_hosp, t_crt, _, gamma, delta = parameters[:8]
        (cases, deaths), (ever_ill, dead) = daily[:, places], so_far[:, places]
        # The growth rate at which E and I keep their proportion.
        gap = (1 / t_inc - 1 / t_inf) ** 2 + 4 * r0 * (1 - ever_ill) / (t_inc * t_inf)
        growth = (np.sqrt(gap) - 1 / t_inc - 1 / t_inf) / 2
        state = np.zeros((7, len(places)))
        state[E], state[I] = cases * t_inc, cases / (1 / t_inf + growth)
        state[C], state[D] = deaths * t_crt / delta, dead
        state[H] = deaths * t_hosp / (gamma * delta)
        state[R] = np.maximum(ever_ill - state[I:].sum(axis=0), 0)
        state[S] = np.maximum(1 - state.sum(axis=0), 0)
        times = np.arange(days + ahead + 1.0)[:, None]
        return population[places] * cases_and_deaths(solve(parameters, state, times, len(times)))

    return curves


def _totals(totals: np.ndarray) -> np.ndarray:
    return totals[:, 1:]


def _weekly_counts(totals: np.ndarray) -> np.ndarray:
    return totals[:, _WEEK:] - totals[:, :-_WEEK]


def log_errors(modelled: np.ndarray, observed: np.ndarray, level_weight: float) -> np.ndarray:
    """Error x set, scaled so that the k-th latest day's square has weight 1 / k.

    Each signal's mean error counts `level_weight` times.
    """
    weights = 1 / np.arange(modelled.shape[1], 0, -1)
    errors = np.log1p(np.maximum(modelled, 0)) - np.log1p(observed)
    errors -= (1 - level_weight) * (weights / weights.sum() @ errors)[:, None]
    return (np.sqrt(weights)[:, None] * errors).reshape(-1, errors.shape[2])


def best_guesses(residuals: Residuals, guesses: np.ndarray, locations: int) -> np.ndarray:
    """Parameter x location: the column of `guesses` with the least squared error."""
    tries = guesses.shape[1]
    batches = np.array_split(np.arange(locations), -(-locations * tries // _SETS_AT_ONCE))
    errors = [
        (residuals(np.tile(guesses, len(some)), np.repeat(some, tries)) ** 2).sum(axis=0)
        for some in batches
    ]
    return guesses[:, np.concatenate(errors).reshape(locations, tries).argmin(axis=1)]


def sample_paths(
    observed: np.ndarray, expected: np.ndarray, ahead: int, rng: np.random.Generator
) -> np.ndarray:
    """Day x draw around the last `ahead` of `expected`, with three errors seen in the history.

    They are the curve's recent misfit, a random walk of the level, and daily reporting noise.
    """
    weeks = observed[len(observed) % _WEEK :].reshape(-1, _WEEK)[-8:]
    fitted = np.pad(expected[:-ahead], (_WEEK, 0))[-_WEEK:]
    misfit = abs(np.sqrt(fitted.mean()) - np.sqrt(weeks[-1].mean()))
    totals = weeks.sum(axis=1) + 1
    # Less what Poisson noise alone would give, since that is added below.
    changes = np.diff(np.log(totals)) ** 2 - 1 / totals[1:] - 1 / totals[:-1]
    volatility = np.sqrt(np.clip(np.average(changes, weights=totals[1:]), 0.1**2, 0.5**2) / _WEEK)
    means = weeks.mean(axis=1)
    excess = (weeks.var(axis=1, ddof=1) - means).sum() / max((means**2).sum(), 1e-9)
    shape = 1 / np.clip(excess, 1e-4, 2)

    roots = np.sqrt(expected[-ahead:, None]) + misfit * rng.standard_normal(_DRAWS)
    walk = np.cumsum(volatility * rng.standard_normal((ahead, _DRAWS)), axis=0)
    mean = np.maximum(roots, 0) ** 2 * np.exp(walk)
    return rng.poisson(mean * rng.gamma(shape, 1 / shape, mean.shape))
