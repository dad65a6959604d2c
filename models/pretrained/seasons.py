"""Where a day stands in the year. Days are counted from 1970-01-01."""

import numpy as np
from numpy.typing import ArrayLike

YEAR = 365.2425
_CHRISTMAS = 358.0


def year_angle(days: np.ndarray) -> np.ndarray:
    return 2 * np.pi * days / YEAR


def near_christmas(days: np.ndarray, offset: ArrayLike, width: ArrayLike) -> np.ndarray:
    """A bell curve over the year that peaks at 1, `offset` days after Christmas.

    `width` is its standard deviation in days.
    """
    distance = (days - _CHRISTMAS - np.asarray(offset) + YEAR / 2) % YEAR - YEAR / 2
    return np.exp(-0.5 * np.minimum((distance / np.asarray(width)) ** 2, 50))
