"""How well a column's or a file's name fits a forecast target's."""

import re

from harness._observations.columns import words
from harness._observations.names import FILLERS, MEANINGS

_MEANINGS = {name: re.compile(pattern) for kind in MEANINGS for name, pattern in kind.items()}


def meanings(name: str) -> set[str]:
    """The words of a name that say what is measured. Synonyms become the same word."""
    found = [word for word in words(name) if word not in FILLERS and not word.isdigit()]
    return {_meaning(word) for word in found}


def _meaning(word: str) -> str:
    for meaning, pattern in _MEANINGS.items():
        if pattern.fullmatch(word):
            return meaning
    return word.removesuffix("s")


def word_fit(target: str, name: str) -> int:
    """Count the meanings that `name` shares with `target`.

    Return 0 if they differ in disease, outcome or unit, or if one is incident and the other
    cumulative. Sharing only "incident" or "cumulative" also gives 0.
    """
    wanted, found = meanings(target), meanings(name)
    for kind in map(set, MEANINGS):
        if wanted & kind and found & kind and not wanted & found & kind:
            return 0
    return len(wanted & found) if (wanted & found) - {"inc", "cum"} else 0


def best_fit(target: str, names: list[str]) -> str | None:
    """Return the name that shares most with `target`, or None if none fits or several tie.

    Of names that share equally much, the one with the fewest other words is best.
    """
    fits = {
        name: (word_fit(target, name), -len(meanings(name) - meanings(target))) for name in names
    }
    best = [name for name, fit in fits.items() if fit[0] and fit == max(fits.values())]
    return best[0] if len(best) == 1 else None


def same_meaning(target: str, names: list[str]) -> str | None:
    """Return the only name that means the same as `target`, ignoring "incident"; else None."""
    found = [name for name in names if meanings(name) - {"inc"} == meanings(target) - {"inc"}]
    return found[0] if len(found) == 1 else None
