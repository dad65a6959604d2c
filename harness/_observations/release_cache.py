"""What each release of a table held, kept in the user's cache so that it is read only once."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
import pandas as pd
from platformdirs import user_cache_path

from harness._base.digest import digest
from harness._base.store import CacheEntry, code_checksum
from harness._observations.observations import Observations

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
    """A cache with a file for each release's content and way of reading it.

    `reading` is everything that affects how a release is read. A damaged file counts as absent.
    """

    def __init__(self, *reading: object) -> None:
        root = os.environ.get("HARNESS_CACHE_DIR") or user_cache_path("forecast-harness")
        self._folder = Path(root) / "releases"
        self._reading = digest(reading)

    def get(self, release: Identified) -> Contents | None:
        if (stored := self._entry(release).get()) is None:
            return None
        keys = pd.DataFrame(stored["keys"], pd.Index(stored["series"], name="location"))
        problem = stored["problem"].replace(_NAME, release.name)
        return Contents(stored["first"], stored["periods"], keys, stored["values"], problem)

    def put(self, release: Identified, contents: Contents) -> None:
        as_json = {
            "series": contents.keys.index.tolist(),
            "keys": contents.keys.to_dict("list"),
            "problem": contents.problem.replace(release.name, _NAME),
        }
        self._entry(release).put(vars(contents) | as_json)

    def _entry(self, release: Identified) -> CacheEntry:
        path = self._folder / f"{digest(self._reading, release.id)[:40]}.release"
        return CacheEntry(path, code_checksum("_tables", "_observations"), compress=True)


def content_id(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
