"""How the files on disk differ from those that would be written."""

from collections.abc import Iterator, Mapping
from itertools import zip_longest
from pathlib import Path

from harness._base.owned import Owned


def drift(owned: Owned, texts: Mapping[str, str]) -> Iterator[str]:
    """A sentence for each file that writing `texts` would change."""
    for name, text in texts.items():
        path = owned.folder / name
        if not path.is_file():
            yield f"{path} is missing."
        elif line := _first_difference(path, text.encode()):
            yield f"{path} differs from line {line}."
    for name in owned.names():
        if name not in texts:
            yield f"{owned.folder / name} belongs to no page."


def _first_difference(path: Path, wanted: bytes) -> int | None:
    # Git may have checked the file out with CRLF.
    found = path.read_bytes().replace(b"\r\n", b"\n")
    pairs = zip_longest(found.split(b"\n"), wanted.split(b"\n"))
    return next((line for line, (old, new) in enumerate(pairs, 1) if old != new), None)
