"""How the files on disk differ from those that would be written."""

import math
import operator
from collections.abc import Iterator, Mapping
from itertools import zip_longest
from pathlib import Path

from harness._base.owned import Owned

# Another processor may round the last of a CSV's 12 digits the other way.
_ROUNDING = 2e-11


def drift(owned: Owned, texts: Mapping[str, str]) -> Iterator[str]:
    """A sentence for each file that writing `texts` would change."""
    for name, text in texts.items():
        path = owned.folder / name
        if not path.is_file():
            yield f"{path} is missing."
        elif line := _first_difference(path, text.encode()):
            yield f"{path} differs from line {line}."
    yield from (
        f"{owned.folder / it} belongs to no page." for it in owned.names() if it not in texts
    )


def _first_difference(path: Path, wanted: bytes) -> int | None:
    # Git may have checked the file out with CRLF.
    found = path.read_bytes().replace(b"\r\n", b"\n")
    agree = _same_cells if path.suffix == ".csv" else operator.eq
    pairs = zip_longest(found.split(b"\n"), wanted.split(b"\n"), fillvalue=b"\n")
    return next((line for line, pair in enumerate(pairs, 1) if not agree(*pair)), None)


def _same_cells(found: bytes, wanted: bytes) -> bool:
    try:
        pairs = zip(found.split(b","), wanted.split(b","), strict=True)
        return all(a == b or math.isclose(float(a), float(b), rel_tol=_ROUNDING) for a, b in pairs)
    except ValueError:
        return False
