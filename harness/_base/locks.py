"""One writer at a time for each task in an output folder."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from harness._base.errors import log


@contextlib.contextmanager
def locked(out: Path, name: str) -> Iterator[None]:
    """Hold the lock called `name` in the folder `out`, waiting if another process has it.

    The system frees the lock of a process that dies, so a lock is never stale.
    """
    (out / ".harness").mkdir(parents=True, exist_ok=True)
    lock = FileLock(out / ".harness" / f"{name}.lock")
    try:
        lock.acquire(timeout=1)
    except Timeout:
        log.info("Waiting for another command that is writing %s here.", name.lstrip("."))
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
