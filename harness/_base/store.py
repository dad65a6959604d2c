"""The one binary format of the caches, and entries that are stored in it.

A file has a first line that names its kind and version, a checksum of the rest, a line of JSON, and
then the bytes of its arrays. Nothing in it is run when it is read.
"""

import hashlib
import json
import math
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from harness._base.digest import digest
from harness._base.files import write_atomically

_ENTRY = b"harness-entry 1\n"
_CHECKSUM_BYTES = 32
_ARRAY = "\0array"


def encode(first_line: bytes, header: Any, arrays: Iterable[bytes | bytearray]) -> bytes:
    """The content of a file. `header` is anything that JSON can hold."""
    body = b"".join([json.dumps(header).encode(), b"\n", *arrays])
    return first_line + hashlib.sha256(body).digest() + body


def decode(content: bytes, first_lines: Iterable[bytes]) -> tuple[Any, memoryview] | None:
    """The header and the arrays' bytes; None if the content is damaged or of another kind."""
    start = content.find(b"\n") + 1 + _CHECKSUM_BYTES
    checksum = hashlib.sha256(memoryview(content)[start:]).digest()
    if content[:start] not in (line + checksum for line in first_lines):
        return None
    end = content.index(b"\n", start)
    return json.loads(content[start:end]), memoryview(content)[end + 1 :]


@dataclass(frozen=True)
class CacheEntry:
    """A result that can be worked out again, so that losing it costs only time.

    Attributes:
        key: a checksum of all that the result depends on. A value that was stored under a different
            key is ignored.
        compress: whether to spend time on making the file small.
    """

    path: Path
    key: str
    compress: bool = False

    def get(self) -> Any:
        """What was put, with tuples as lists; None if that is absent, damaged or out of date."""
        try:
            found = decode(self.path.read_bytes(), [_ENTRY])
        except OSError:
            return None
        if found is None:
            return None
        header, data = found
        if header["key"] != self.key:
            return None
        if self.compress:
            data = _zstd().decompress(data, header["bytes"])
        with suppress(OSError):
            os.utime(self.path)  # `make_room` goes by this time.
        return json.loads(header["value"], object_hook=partial(_restored, data=data))

    def put(self, value: Any) -> None:
        """Store `value`, which may hold anything that JSON can, and arrays of numbers or text."""
        data = bytearray()
        text = json.dumps(value, default=partial(_appended, data=data))
        header = {"key": self.key, "value": text, "bytes": len(data)}
        stored = _zstd().compress(data, asbytes=True) if self.compress else data
        with suppress(OSError):
            write_atomically(self.path, encode(_ENTRY, header, [stored]))

    def make_room(self, most_bytes: float) -> None:
        """Delete the least recently used entries in this folder, until all fit in `most_bytes`.

        This entry is always kept.
        """
        alike = "?" * len(self.path.stem) + self.path.suffix
        with suppress(OSError):
            others = set(self.path.parent.glob(alike)) - {self.path}
            room = most_bytes - self.path.stat().st_size
            for path in sorted(others, key=os.path.getmtime, reverse=True):
                room -= path.stat().st_size
                if room < 0:
                    path.unlink()


@cache
def code_checksum(*packages: str) -> str:
    """Return a checksum of the source code of these packages of harness.

    As part of a cache's key, it stops old results from being used after the code has changed.
    """
    root = Path(__file__).parents[1]
    paths = sorted(path for name in packages for path in (root / name).rglob("*.py"))
    return digest([path.read_bytes() for path in paths])


def _appended(array: np.ndarray, data: bytearray) -> dict[str, Any]:
    """Add the bytes of `array` to `data`, and return what stands for it in the JSON."""
    array = array.astype(str) if array.dtype == object else array
    description = {_ARRAY: (array.dtype.str, array.shape, len(data))}
    data += array.tobytes()
    return description


def _restored(found: dict[str, Any], data: memoryview) -> Any:
    if _ARRAY not in found:
        return found
    dtype, shape, offset = found[_ARRAY]
    array = np.frombuffer(data, dtype, math.prod(shape), offset).reshape(shape)
    return array.astype(object if array.dtype.kind == "U" else dtype)


def _zstd() -> Any:
    import pyarrow

    return pyarrow.Codec("zstd")
