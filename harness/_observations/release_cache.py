"""What each release of a table held, kept in the user's cache so that it is read only once."""

import functools
import hashlib
import json
import os
import zlib
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
from platformdirs import user_cache_path

from harness._base.digest import digest
from harness._base.files import write_atomically
from harness._observations.observations import Observations

FORMAT = 1
_NAME = "\0"  # stands for the file's name in a stored problem


class Identified(Protocol):
    @property
    def id(self) -> str: ...
    @property
    def name(self) -> str: ...


@dataclass(frozen=True)
class Contents:
    """One release's values: for each signal, periods x series from the period numbered `first`.

    Attributes:
        keys: as `Observations.keys`.
        problem: why there are no periods, or some values are left out.
    """

    first: int
    periods: int
    keys: pd.DataFrame
    values: dict[str, np.ndarray]
    problem: str = ""

    @classmethod
    def of(cls, read: Observations) -> "Contents":
        index = read.signals[read.target].values.index
        values = {name: signal.values.to_numpy() for name, signal in read.signals.items()}
        return cls(int(read.calendar.numbers(index[0].date())), len(index), read.keys, values)

    @classmethod
    def unreadable(cls, problem: str) -> "Contents":
        return cls(0, 0, pd.DataFrame(), {}, problem)

    def frame(self, signal: str) -> pd.DataFrame:
        periods = self.first + np.arange(self.periods)
        return pd.DataFrame(self.values[signal], periods, self.keys.index)


class ReleaseCache:
    """A file for each content and way of reading it. A damaged one is simply read anew."""

    def __init__(self, *reading: object) -> None:
        root = os.environ.get("HARNESS_CACHE_DIR") or user_cache_path("forecast-harness")
        self._folder = Path(root) / f"releases-{FORMAT}"
        self._reading = digest(_reader_checksum(), reading)

    def get(self, release: Identified) -> Contents | None:
        try:
            stored = self._path(release).read_bytes()
        except OSError:
            return None
        if stored[:4] != zlib.crc32(stored[4:]).to_bytes(4) or len(stored) < 5:
            return None
        line, _, packed = stored[4:].partition(b"\n")
        head = json.loads(line)
        shape = (len(head["signals"]), head["periods"], len(head["series"]))
        arrays = np.frombuffer(pa.decompress(packed, 8 * int(np.prod(shape)), "zstd")).reshape(
            shape
        )
        keys = pd.DataFrame(head["keys"], pd.Index(head["series"], name="location"))
        values = dict(zip(head["signals"], arrays, strict=True))
        problem = head["problem"].replace(_NAME, release.name)
        return Contents(head["first"], head["periods"], keys, values, problem)

    def put(self, release: Identified, contents: Contents) -> None:
        contents = replace(contents, problem=contents.problem.replace(release.name, _NAME))
        head = {
            "first": contents.first,
            "periods": contents.periods,
            "series": contents.keys.index.tolist(),
            "keys": contents.keys.to_dict("list"),
            "signals": list(contents.values),
            "problem": contents.problem,
        }
        arrays = np.array(list(contents.values.values()), float).tobytes()
        body = json.dumps(head).encode() + b"\n" + pa.compress(arrays, "zstd", asbytes=True)
        with suppress(OSError):  # a read-only home costs only time
            write_atomically(self._path(release), zlib.crc32(body).to_bytes(4) + body)

    def _path(self, release: Identified) -> Path:
        return self._folder / f"{digest(self._reading, release.id)[:40]}.release"


def content_id(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@functools.cache
def _reader_checksum() -> str:
    """Of the code that reads, so that no correction to it leaves old readings in use."""
    package = Path(__file__).parents[1]
    files = sorted([*package.glob("_tables/*.py"), *package.glob("_observations/*.py")])
    return digest([path.read_bytes() for path in files])
