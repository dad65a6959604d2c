"""What was worked out from many forecast files, kept between calls while none of them changes."""

import hashlib
import json
import math
import os
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from harness._base.digest import digest
from harness._base.files import write_atomically
from harness._hub.selection import Selection
from harness._hub.sources import Source

_FORMAT = 2
_FEWEST_BYTES = 1 << 20
_MOST_BYTES_KEPT = 500 << 20
# A file's times are too coarse to show a second change that comes soon after the first.
_SETTLED_NS = 2 * 10**9
_PACKAGES = ("_backtest", "_scoring", "_hub", "_observations", "_tables")
_ARRAY = "\0array"
_CHECKSUM_BYTES = 32


@dataclass(frozen=True)
class Kept:
    """One entry: a checksum, a line of JSON, then the arrays that the JSON describes."""

    path: Path
    key: str

    @classmethod
    def of(
        cls,
        folder: Path,
        source: Source,
        selection: Selection,
        question: object,
        basis: object = None,
    ) -> "Kept | None":
        """The entry for this `question` about the selection, or None where nothing is to be kept.

        It holds while the files, the hub's configuration, the code and `basis` stay the same.
        """
        files = source.selected(selection)
        if source.root is None or folder.resolve().is_relative_to(source.root.resolve()):
            return None
        try:
            stats = [file.path.stat() for file in files]
        except OSError:
            return None
        if sum(file.text_size for file in files) < _FEWEST_BYTES:
            return None
        if time.time_ns() - max(it.st_ctime_ns for it in stats) < _SETTLED_NS:
            return None
        chosen = {
            name: sorted(it) if isinstance(it, set | frozenset) else it
            for name, it in vars(selection).items()
        }
        call = digest(str(source.root.resolve()), source.name, chosen, question)
        states = [
            (str(file.path), it.st_size, it.st_mtime_ns, it.st_ctime_ns, it.st_ino)
            for file, it in zip(files, stats, strict=True)
        ]
        key = digest(call, _code(), repr(states), configuration(source), basis)
        return cls(folder / f"{call[:32]}.{folder.name}", key)

    def get(self) -> Any:
        """What was put, with tuples as lists; None if that is absent, damaged or out of date."""
        try:
            content = self.path.read_bytes()
        except OSError:
            return None
        if content[:_CHECKSUM_BYTES] != self._checksum(memoryview(content)[_CHECKSUM_BYTES:]):
            return None
        start = content.index(b"\n", _CHECKSUM_BYTES) + 1

        def restored(found: dict[str, Any]) -> Any:
            if _ARRAY not in found:
                return found
            dtype, shape, offset = found[_ARRAY]
            values = np.frombuffer(content, dtype, math.prod(shape), start + offset).reshape(shape)
            return values.astype(object if values.dtype.kind == "U" else dtype)

        with suppress(OSError):
            os.utime(self.path)
        return json.loads(content[_CHECKSUM_BYTES:start], object_hook=restored)

    def put(self, value: Any) -> None:
        """`value` is JSON but for its arrays, which hold numbers or text."""
        buffers: list[bytes] = []
        size = 0

        def placed(values: np.ndarray) -> dict[str, Any]:
            nonlocal size
            values = values.astype(str) if values.dtype == object else values
            buffers.append(values.tobytes())
            size += values.nbytes
            return {_ARRAY: (values.dtype.str, values.shape, size - values.nbytes)}

        line = json.dumps(value, default=placed).encode()
        content = b"".join([line, b"\n", *buffers])
        # What cannot be kept is still right.
        with suppress(OSError):
            write_atomically(self.path, self._checksum(content) + content)
            self._drop_least_used()

    def _checksum(self, content: bytes | memoryview) -> bytes:
        """With the key, so that an entry that is out of date fails as a damaged one does."""
        checksum = hashlib.sha256(self.key.encode())
        checksum.update(content)
        return checksum.digest()

    def _drop_least_used(self) -> None:
        others = set(self.path.parent.glob("?" * 32 + self.path.suffix)) - {self.path}
        room = _MOST_BYTES_KEPT - self.path.stat().st_size
        for path in sorted(others, key=os.path.getmtime, reverse=True):
            if (room := room - path.stat().st_size) < 0:
                path.unlink()


def configuration(source: Source) -> object:
    """All beside its files that decides how a source is read."""
    hub = source.hub
    return hub.fingerprint if hub else source.layout.columns


@cache
def _code() -> str:
    package = Path(__file__).parents[1]
    paths = sorted(it for name in _PACKAGES for it in (package / name).glob("*.py"))
    versions = [it.__version__ for it in (np, pd, pa)]
    return digest(_FORMAT, [it.read_bytes() for it in paths], versions)
