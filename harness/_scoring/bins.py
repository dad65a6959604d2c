"""Which of a pmf's categories an observation falls in."""

import re
from collections.abc import Collection

from harness._hub.config import cells

_END = r"\s*([-+]?(?:[\d.]+(?:e[-+]?\d+)?|inf(?:inity)?))\s*"
_INTERVAL = re.compile(rf"([\[(]){_END},{_END}([\])])", re.IGNORECASE)


def category_of(observation: str, categories: Collection[str]) -> str:
    """The category that an observation falls in: 12 falls in the interval `[10,20)`.

    The observation is returned unchanged if it is a category itself, or if not exactly one interval
    holds it.
    """
    if observation in categories:
        return observation
    holding = [label for label in categories if _holds(label, cells.number(observation))]
    return holding[0] if len(holding) == 1 else observation


def are_counts(categories: Collection[str]) -> bool:
    """Whether the categories are counts: all whole numbers, and at least two of them consecutive.

    If so, an observed count that is not listed is a category too.
    """
    if not all(label.isdecimal() for label in categories):
        return False
    numbers = set(map(int, categories))
    return any(number + 1 in numbers for number in numbers)


def _holds(label: str, value: float) -> bool:
    if not (match := _INTERVAL.fullmatch(label)):
        return False
    low, high = cells.number(match[2]), cells.number(match[3])
    is_above = value >= low if match[1] == "[" else value > low
    return is_above and (value <= high if match[4] == "]" else value < high)
