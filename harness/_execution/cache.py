"""Finished runs on disk, a file per key. A file's time is when its run was last checked."""

import contextlib
import os
from dataclasses import replace
from pathlib import Path

from harness._base.errors import log
from harness._base.files import write_atomically
from harness._execution.dependencies import CurrentState
from harness._execution.job import Job
from harness._execution.outcome import Outcome


class Cache:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._present = CurrentState()

    @classmethod
    def of(cls, out: Path) -> "Cache":
        """The cache in `HARNESS_CACHE_DIR` if that is set, and otherwise the cache under `out`."""
        return cls(Path(os.environ.get("HARNESS_CACHE_DIR") or out / ".harness" / "cache"))

    def current(self, key: str, job: Job) -> Outcome | None:
        """The stored outcome, unless a file that it read or a library has changed since."""
        outcome = self.get(key)
        if outcome is None or outcome.dependencies is None:
            return outcome
        return outcome if self._present.matches(outcome.dependencies, job.code) else None

    def get(self, key: str) -> Outcome | None:
        path = self._path(key)
        try:
            outcome = Outcome.decode(path.read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            return None
        if outcome is None:
            log.warning("The cache file %s is damaged; its run will be repeated.", path)
        return outcome

    def put(self, key: str, outcome: Outcome) -> None:
        if outcome.dependencies is not None:
            outcome = replace(
                outcome, dependencies=self._present.with_versions(outcome.dependencies)
            )
        write_atomically(self._path(key), outcome.encode())

    def checked_at(self, key: str) -> float:
        """When the run was last made or repeated, in seconds since 1970."""
        return self._path(key).stat().st_mtime

    def mark_checked(self, key: str, moment: float) -> None:
        # This can fail in a cache that belongs to someone else. The only cost is that the next spot
        # check repeats the same run.
        with contextlib.suppress(OSError):
            os.utime(self._path(key), (moment, moment))

    def _path(self, key: str) -> Path:
        return self.folder / key[:2] / f"{key[2:40]}.run"
