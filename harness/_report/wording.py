"""Numbers and counts as readers see them."""

import math
import re
from collections.abc import Iterable

import numpy as np

_SMALLEST_PLAIN, _LARGEST_PLAIN = 1e-5, 1e9
_NAMES = {"log_score": "log score", "brier": "Brier score", "bias": "bias"}


def metric_name(metric: str) -> str:
    return _NAMES.get(metric, metric.upper())


def by_numbers(text: object) -> list[int | str]:
    """A sort key under which 5-14 comes before 15-64."""
    parts = re.split(r"([0-9]{1,18})", str(text))
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def fixed(value: float, decimals: int) -> str:
    """A number as text. It is empty for NaN, and short for the scores of a model that blew up."""
    if math.isnan(value):
        return ""
    if abs(value) >= _LARGEST_PLAIN:
        return f"{value:.1e}"
    return f"{value:z,.{0 if abs(value) >= 10_000 else decimals}f}"


def numbers(values: Iterable[float], decimals: int | None = None) -> list[str]:
    """Format a column of numbers, all with the same number of decimals.

    By default, that is enough to give the column's median size four significant digits.
    """
    column = np.array(list(values), float)
    if decimals is None:
        sizes = np.abs(column[np.isfinite(column) & (column != 0)])
        typical = np.median(sizes) if len(sizes) else 1.0
        if typical < _SMALLEST_PLAIN:
            return ["" if math.isnan(value) else f"{value:.3e}" for value in column]
        decimals = max(0, 3 - math.floor(math.log10(typical)))
    return [fixed(value, decimals) for value in column]


def signed(values: Iterable[float]) -> list[str]:
    """`numbers`, with a plus before those over zero."""
    column = list(values)
    return [
        f"+{text}" if value > 0 else text
        for value, text in zip(column, numbers(column), strict=True)
    ]


def shares(values: Iterable[float]) -> list[str]:
    """Format shares as whole percentages. A share between 0 and 1 never rounds to 0% or 100%."""
    return ["" if math.isnan(value) else _share(value) for value in values]


def interval(low: float, high: float, decimals: int = 2) -> str:
    return "" if math.isnan(low) else f"{fixed(low, decimals)} to {fixed(high, decimals)}"


def change(ratio: float) -> str:
    percent = abs(ratio - 1) * 100
    return f"{fixed(percent, 2 if percent < 0.1 else 1)}% {'lower' if ratio < 1 else 'higher'}"


def duration(seconds: float) -> str:
    if math.isnan(seconds):
        return ""
    if seconds < 100:
        return f"{seconds:.{1 if seconds < 10 else 0}f}s"
    return f"{seconds / 60:.0f}min" if seconds < 6000 else f"{seconds / 3600:.1f}h"


def _share(value: float) -> str:
    if 0 < value < 1:
        value = min(max(value, 0.01), 0.99)
    return f"{value:.0%}"
