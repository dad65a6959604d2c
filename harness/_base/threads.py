"""Work that releases the interpreter's lock, spread over threads."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from harness._base.machine import cores

Result = TypeVar("Result")

_MOST_THREADS = 8
_MOST_AHEAD = 16


def in_threads(jobs: Iterable[Callable[[], Result]]) -> Iterator[Result]:
    """Run `jobs` in threads, and yield their results in the order of the jobs.

    Only a few jobs run ahead of the caller, so that results do not pile up in memory.
    """
    pool = ThreadPoolExecutor(min(cores(), _MOST_THREADS))
    begun: deque[Future[Result]] = deque()
    try:
        for job in jobs:
            begun.append(pool.submit(job))
            while begun and (len(begun) > _MOST_AHEAD or begun[0].done()):
                yield begun.popleft().result()
        while begun:
            yield begun.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
