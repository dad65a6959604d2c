"""Whether a cell is among the values that tasks.json declares."""

import re
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from harness._hub.config.rules import Values

TYPE, ID, VALUE = "output_type", "output_type_id", "value"
ABSENT = ("", "NA")
NUMERIC = ("integer", "double")
NUMBER = re.compile(r" *[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)? *")


@lru_cache(maxsize=4096)
def number_key(text: str) -> str:
    """One spelling for `.35`, `3.5e-1` and `0.35000000000000003`, and for `1` and `1.0`."""
    # Adding 0.0 turns -0 into 0.
    return f"{float(text) + 0.0:.12g}" if NUMBER.fullmatch(text) else text


def positions(texts: Iterable[str], allowed: Values) -> np.ndarray:
    """Where each text stands among `allowed.all`; -1 if it is not allowed."""
    index = _index(allowed)
    keys = map(number_key, texts) if allowed.kind in NUMERIC else texts
    return np.array([index.get(key, -1) for key in keys], np.intp)


@lru_cache(maxsize=256)
def _index(allowed: Values) -> dict[str, int]:
    if not allowed.all:
        return dict.fromkeys(ABSENT, 0)
    keys = map(number_key, allowed.all) if allowed.kind in NUMERIC else allowed.all
    return {key: position for position, key in reversed(list(enumerate(keys)))}
