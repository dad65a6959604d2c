"""Errors and warnings that users are meant to read."""

import difflib
import logging
from collections.abc import Iterable

log = logging.getLogger("harness")

_MOST_CHOICES = 80


class HarnessError(Exception):
    """A wrong call or unusable input: the problem and its place, then a hint with the fix."""

    def __init__(self, problem: str, hint: str = "") -> None:
        super().__init__(problem, hint)
        self.problem = problem
        self.hint = hint

    def __str__(self) -> str:
        return f"{self.problem}\n{self.hint}" if self.hint else self.problem


def unknown(kind: str, name: object, choices: Iterable[object], where: str = "") -> HarnessError:
    """The error for a name that is not among `choices`; it lists them."""
    names = [str(choice) for choice in choices]
    close = difflib.get_close_matches(str(name), names, n=1)
    guess = f"Did you mean '{close[0]}'? " if close else ""
    valid = f"Choose from: {listed(names, _MOST_CHOICES)}." if names else "There are none."
    place = f" in {where}" if where else ""
    return HarnessError(f"Unknown {kind} '{name}'{place}.", guess + valid)


def counted(count: int, noun: str) -> str:
    """`1 file`, or `1,200 files`."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(items: Iterable[object], most: int = 5) -> str:
    """`a, b, c and 4 more`."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
