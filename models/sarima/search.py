"""The search for the best orders, run for all series together.

Each order gets a quick fit by conditional least squares, which takes everything before the series
as zero. It is judged by AICc, which weighs its error against its number of coefficients.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from ..marquardt import descend
from .orders import LARGEST_CORRELATION, Order, to_correlations

_FITS_AT_ONCE = 2048
_ITERATIONS = 20
_TOLERANCE = 1e-3


@dataclass(eq=False)
class Search:
    """One series' search. From a few small models, it moves to neighbours with a lower AICc.

    Attributes:
        lowest, highest: the range of each order.
        tried: each order's AICc and coefficients.
    """

    series: np.ndarray
    lowest: Order
    highest: Order
    tried: dict[Order, tuple[float, np.ndarray]] = field(default_factory=dict)

    @property
    def scored(self) -> int:
        """How many of the last observations are scored.

        It is the same for every order, so that orders with different D can be compared.
        """
        return len(self.series) - self.highest.d - self.highest.season * self.highest.D

    def ranked(self) -> list[Order]:
        return sorted(self.tried, key=lambda order: self.tried[order][0])

    def next_orders(self, budget: int) -> list[Order]:
        if self.tried:
            orders = _neighbours(self.ranked()[0], self.lowest, self.highest)
        else:
            orders = tuple(dict.fromkeys(_first_orders(self.lowest, self.highest)))
        most = self.scored - 3  # With more coefficients, AICc's penalty is not defined.
        fresh = [
            order for order in orders if order not in self.tried and order.coefficients <= most
        ]
        return fresh[: budget - len(self.tried)]


def run_searches(searches: Sequence[Search], budget: int) -> None:
    """Run each search to its end, filling its `tried`. All must have the same season."""
    while trials := [
        (order, search) for search in searches for order in search.next_orders(budget)
    ]:
        # A batch is padded to its largest orders and longest series, so like ones go together.
        trials.sort(key=lambda trial: (trial[0].lags, len(trial[1].series)))
        for first in range(0, len(trials), _FITS_AT_ONCE):
            batch = trials[first : first + _FITS_AT_ONCE]
            for (order, search), found in zip(batch, conditional_fits(batch), strict=True):
                search.tried[order] = found
        searches = list(dict.fromkeys(search for _, search in trials))


def _first_orders(lowest: Order, highest: Order) -> Iterator[Order]:
    for D in range(lowest.D, highest.D + 1):
        for ar, ma in ((0, 1), (1, 1), (0, 0)):
            wanted = lowest._replace(p=ar, q=ma, P=ar, D=D, Q=ma)
            yield wanted.clipped(lowest, highest)


@cache
def _neighbours(order: Order, lowest: Order, highest: Order) -> tuple[Order, ...]:
    """The orders in range that are one higher or lower in one place, or in p and q or P and Q."""
    moved = [
        order._replace(**{name: getattr(order, name) + step for name in names})
        for names in ("p", "q", "P", "Q", "D", "pq", "PQ")
        for step in (-1, 1)
    ]
    return tuple(near for near in moved if near.clipped(lowest, highest) == near)


def conditional_fits(trials: Sequence[tuple[Order, Search]]) -> list[tuple[float, np.ndarray]]:
    """Fit each trial's order to its series, and return each fit's AICc and coefficients.

    A fit that is not stationary and invertible gets an AICc of infinity, and zeros. To be fitted
    together, series are padded with leading zeros, and unused coefficients are held at zero.
    """
    lags = np.array([order.lags for order, _ in trials]).T
    p, q, P, Q = map(int, lags.max(axis=1))
    widest = Order(p, 0, q, P, 0, Q, trials[0][0].season)
    # `used` is coefficient x trial: whether the trial's order has that coefficient of the widest.
    used = np.vstack([np.arange(own.max())[:, None] < own for own in lags])
    scored = np.array([search.scored for _, search in trials])
    longest = max(len(search.series) for _, search in trials)
    length = math.ceil(longest / widest.season) * widest.season
    changes = np.zeros((len(trials), length))
    for row, (order, search) in zip(changes, trials, strict=True):
        own = order.differenced(search.series)
        row[-len(own) :] = own
    counted = np.arange(length, 0, -1) <= scored[:, None]  # trial x time

    def linearised(coefficients: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        series = np.ascontiguousarray(changes[rows].T)
        both = _errors_and_slopes(series, widest, coefficients) * counted[rows, None]
        return both[:, 0], (both[:, 1:] * used.T[rows, :, None]).mT

    with np.errstate(all="ignore"):
        best, squares = np.zeros(used.shape), ((changes * counted) ** 2).sum(axis=1)
        if used.any():
            best, squares = descend(linearised, best, iterations=_ITERATIONS, tolerance=_TOLERANCE)
        correlations = np.vstack([to_correlations(part) for part in widest.split(best)])
    stable = (np.abs(correlations) < LARGEST_CORRELATION).all(axis=0)
    count = used.sum(axis=0)
    penalty = 2 * (count + 1) * scored / (scored - count - 2)
    aicc = np.where(stable, scored * np.log(squares / scored + 1e-12) + penalty, np.inf)
    best = np.where(stable, best, 0)
    return [(score, own[mask]) for score, own, mask in zip(aicc, best.T, used.T, strict=True)]


def _errors_and_slopes(changes: np.ndarray, order: Order, coefficients: np.ndarray) -> np.ndarray:
    """Trial x (the error, then its derivative by each coefficient) x time, from time x trial."""
    phi, theta, seasonal_phi, seasonal_theta = order.split(coefficients)
    season = order.season
    divided = _divide(_divide(changes, theta, 1), seasonal_theta, season)
    without_phi = _multiply(divided, seasonal_phi, season)
    errors = _multiply(without_phi, phi, 1)
    # The derivatives by one polynomial's coefficients are all the same series, at different lags.
    sources = (
        without_phi,
        _divide(-errors, theta, 1),
        _multiply(divided, phi, 1),
        _divide(-errors, seasonal_theta, season),
    )
    found = np.zeros((changes.shape[1], 1 + len(coefficients), len(changes)))
    found[:, 0], column = errors.T, 1
    for source, lags, spacing in zip(sources, order.lags, (1, 1, season, season), strict=True):
        for lag in range(spacing, spacing * lags + 1, spacing):
            found[:, column, lag:] = source[:-lag].T
            column += 1
    return found


def _multiply(values: np.ndarray, coefficients: np.ndarray, spacing: int) -> np.ndarray:
    """Apply 1 + c[1] B^spacing + c[2] B^(2 spacing) + ... to time x trial `values`."""
    product = values.copy()
    for lag, coefficient in enumerate(coefficients, 1):
        product[lag * spacing :] += coefficient * values[: -lag * spacing]
    return product


def _divide(values: np.ndarray, coefficients: np.ndarray, spacing: int) -> np.ndarray:
    """The inverse of `_multiply`.

    It works on `spacing` consecutive times at once, as none of them depends on another.
    """
    quotient = values.copy()
    rows = list(quotient.reshape(-1, spacing, values.shape[1]))
    terms = [(lag, term) for lag, term in enumerate(coefficients[:, None], 1) if term.any()]
    for time, row in enumerate(rows):
        for lag, term in terms:
            if lag <= time:
                row -= term * rows[time - lag]
    return quotient
