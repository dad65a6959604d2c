"""The differential equations, and the two ways of choosing the state from which they start.

The compartments are susceptible, exposed, infectious, recovered, in hospital, critical and dead.

A parameter set is a column: Table VI's eight values and, where R decays, k and L. All locations'
sets are solved together. `counts` is always new cases and deaths, as signal x day x location.
"""

from collections.abc import Callable

import numpy as np

WEEK = 7
S, E, I, R, H, C, D = range(7)  # noqa: E741
# Each flow's source and destination, in the order of the rates in `solve`.
_FROM, _TO = np.array([(S, E), (E, I), (I, R), (I, H), (H, R), (H, C), (C, H), (C, D)]).T
_MOVES = np.eye(7)[:, _TO] - np.eye(7)[:, _FROM]
_LONGEST_STEP_DAYS = 2

# Takes parameters (parameter x set), each set's location, and the number of days to forecast.
# Returns cumulative cases and deaths (signal x day x set), from the day before the fitted ones.
Curves = Callable[[np.ndarray, np.ndarray, int], np.ndarray]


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
        """Each compartment's change per day. Infection, the first flow, also depends on I."""
        flows = now.take(_FROM, axis=0)
        flows *= rates
        flows[0] *= now[I] * share_of_r0
        return _MOVES.dot(flows)

    halves = np.diff(times, axis=0) / 2
    ends = _share_of_r0(times, *parameters[8:])
    middles = _share_of_r0(times[:-1] + halves, *parameters[8:])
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
    """R(t) / r0, which is 1 where R does not decay. `half_life` is L."""
    return np.ones((len(t), 1)) if k is None else 1 / (1 + (t / half_life) ** k)


def cases_and_deaths(path: np.ndarray) -> np.ndarray:
    """A case is anyone who has become infectious."""
    return np.stack([path[I:].sum(axis=0), path[D]])


def outbreak_days(counts: np.ndarray) -> np.ndarray:
    """By location, the days from its first count to the end of the data, both included."""
    return counts.shape[1] - counts.any(axis=0).argmax(axis=0)


def from_seed(ages: np.ndarray, days: int, population: np.ndarray) -> Curves:
    """Curves that start from one infected person, on the first day of each location's outbreak.

    `ages` is each outbreak's length in days. The curves cover the last `days` days of the data.
    """

    def curves(parameters: np.ndarray, places: np.ndarray, ahead: int) -> np.ndarray:
        state = np.zeros((7, len(places)))
        state[S], state[I] = 1 - 1 / population[places], 1 / population[places]
        # Both are times since the seed, as time x set. The days before those shown take longer
        # steps, and a younger outbreak waits for the older ones with steps of no length.
        shown = ages[places] + np.arange(-days - 1, ahead)[:, None]
        earlier = np.minimum(np.arange(0, shown[0].max(), _LONGEST_STEP_DAYS)[:, None], shown[0])
        path = solve(parameters, state, np.maximum(np.vstack([earlier, shown]), 0), len(shown))
        return population[places] * cases_and_deaths(path) * (shown >= 0)

    return curves


def from_recent(counts: np.ndarray, days: int, population: np.ndarray) -> Curves:
    """Curves that start `days` days before the end of the data.

    They start from the state that gives the daily cases and deaths that were seen around then.
    """
    first = counts.shape[1] - days
    around = counts[:, first - WEEK // 2 : first + WEEK // 2 + 1]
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
