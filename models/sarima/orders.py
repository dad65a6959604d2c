"""A seasonal ARIMA's orders, and the polynomials that its coefficients stand for.

An array of coefficients holds those of four polynomials in turn: phi (p autoregressive terms),
theta (q moving-average terms), and their seasonal counterparts Phi (P terms) and Theta (Q terms).

Each polynomial is 1 + c[1] B + c[2] B^2 + ..., where the backshift B moves a series one period
back. So autoregressive coefficients have the opposite sign to the usual.
"""

from typing import NamedTuple

import numpy as np

LARGEST_CORRELATION = 0.999  # partial autocorrelations below 1 keep a polynomial stable


class Order(NamedTuple):
    p: int
    d: int
    q: int
    P: int = 0
    D: int = 0
    Q: int = 0
    season: int = 7

    @property
    def lags(self) -> tuple[int, int, int, int]:
        return self.p, self.q, self.P, self.Q

    @property
    def coefficients(self) -> int:
        return self.p + self.q + self.P + self.Q

    def __str__(self) -> str:
        return "({},{},{})({},{},{})".format(*self)

    def clipped(self, lowest: "Order", highest: "Order") -> "Order":
        """With each of the orders brought within its range."""
        ranges = zip(self, lowest, highest, strict=True)
        return Order(*(min(max(value, low), high) for value, low, high in ranges))

    def split(self, coefficients: np.ndarray) -> list[np.ndarray]:
        """Split `coefficients` along the first axis into those of phi, theta, Phi and Theta."""
        p, q, P, _ = self.lags
        ends = (0, p, p + q, p + q + P)
        return [coefficients[end : end + lags] for end, lags in zip(ends, self.lags, strict=True)]

    def polynomials(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The products phi x Phi and theta x Theta, in rising powers of the backshift B."""
        phi, theta, seasonal_phi, seasonal_theta = self.split(coefficients)
        return self._product(phi, seasonal_phi), self._product(theta, seasonal_theta)

    def differencing(self) -> np.ndarray:
        """(1 - B)^d (1 - B^season)^D."""
        polynomial = np.ones(1)
        for lag in [1] * self.d + [self.season] * self.D:
            polynomial = np.convolve(polynomial, [1, *[0] * (lag - 1), -1])
        return polynomial

    def differenced(self, series: np.ndarray) -> np.ndarray:
        for lag in [1] * self.d + [self.season] * self.D:
            series = series[lag:] - series[:-lag]
        return series

    def _product(self, plain: np.ndarray, seasonal: np.ndarray) -> np.ndarray:
        spaced = np.zeros(len(seasonal) * self.season + 1)
        spaced[0], spaced[self.season :: self.season] = 1, seasonal
        return np.convolve([1.0, *plain], spaced)


def from_correlations(correlations: np.ndarray) -> np.ndarray:
    """A polynomial's coefficients, from its partial autocorrelations.

    The polynomial is stable if they all lie between -1 and 1.
    """
    coefficients = correlations.copy()
    for lag in range(1, len(coefficients)):
        coefficients[:lag] = coefficients[:lag] + coefficients[lag] * coefficients[:lag][::-1]
    return coefficients


def to_correlations(coefficients: np.ndarray) -> np.ndarray:
    """The inverse of `from_correlations`. Both work along the first axis."""
    found = coefficients.copy()
    for lag in range(len(found) - 1, 0, -1):
        found[:lag] = (found[:lag] - found[lag] * found[:lag][::-1]) / (1 - found[lag] ** 2)
    return found
