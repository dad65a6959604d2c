"""How well a column's or a file's name fits a forecast target's."""

import re

from harness._observations.columns import words
from harness._observations.names import FILLERS, MEANINGS

_MEANINGS = {name: re.compile(pattern) for kind in MEANINGS for name, pattern in kind.items()}


def meanings(name: str) -> set[str]:
    """The words of a name that say what is measured, with synonyms as one."""
    found = [word for word in words(name) if word not in FILLERS and not word.isdigit()]
    return {_meaning(word) for word in found}


def _meaning(word: str) -> str:
    for meaning, pattern in _MEANINGS.items():
        if pattern.fullmatch(word):
            return meaning
    return word.removesuffix("s")


def word_fit(target: str, name: str) -> int:
    """How many words they share; 0 if they are about another disease, outcome or unit."""
    wanted, found = meanings(target), meanings(name)
    for kind in map(set, MEANINGS):
        if wanted & kind and found & kind and not wanted & found & kind:
            return 0
    return len(wanted & found) if (wanted & found) - {"inc", "cum"} else 0


def best_fit(target: str, names: list[str]) -> str | None:
    """The one name that fits best, with the fewest words of its own."""
    fits = {
        name: (word_fit(target, name), -len(meanings(name) - meanings(target))) for name in names
    }
    best = [name for name, fit in fits.items() if fit[0] and fit == max(fits.values())]
    return best[0] if len(best) == 1 else None


def same_meaning(target: str, names: list[str]) -> str | None:
    """The one name that says no more and no less than `target`."""
    found = [name for name in names if meanings(name) - {"inc"} == meanings(target) - {"inc"}]
    return found[0] if len(found) == 1 else None
