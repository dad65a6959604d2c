"""Executors: they take jobs and give back outcomes, in whatever order the jobs finish."""

import os
import queue
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Protocol, TypeVar

from harness._base.errors import HarnessError
from harness._base.machine import cores
from harness._execution.inline import run_inline
from harness._execution.job import Job
from harness._execution.outcome import Outcome
from harness._execution.supervisor import run_in_process

Tag = TypeVar("Tag")
_MOST_JOBS = 1024
"""More processes than this on one machine is surely a typing error."""


class Executor(Protocol):
    @property
    def slots(self) -> int: ...

    def submit(self, job: Job) -> Any:
        """Returns a future of an Outcome."""

    def result(self, future: Any) -> Outcome: ...

    def close(self) -> None: ...


class LocalExecutor:
    def __init__(self, slots: int) -> None:
        self.slots = slots
        self._stopped = threading.Event()
        self._threads = ThreadPoolExecutor(slots)

    def submit(self, job: Job) -> Any:
        return self._threads.submit(run_in_process, job, self._stopped)

    def result(self, future: Any) -> Outcome:
        return future.result()

    def close(self) -> None:
        self._stopped.set()
        self._threads.shutdown(cancel_futures=True)


class InlineExecutor:
    """Runs each job at once in the calling process, for `--jobs 0`."""

    slots = 0

    def __init__(self) -> None:
        from threadpoolctl import threadpool_limits

        # Limit the threads as a worker does. With another number, sums would be added in another
        # order, and the forecasts would change.
        self._limits = threadpool_limits(int(os.environ.get("HARNESS_THREADS", "1")))

    def submit(self, job: Job) -> Any:
        future: Future[Outcome] = Future()
        future.set_result(run_in_process(job) if job.code.python else run_inline(job))
        return future

    def result(self, future: Any) -> Outcome:
        return future.result()

    def close(self) -> None:
        self._limits.restore_original_limits()


@contextmanager
def open_executor(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Executor]:
    if jobs is not None and not 0 <= jobs <= _MOST_JOBS:
        raise HarnessError(
            f"--jobs is {jobs}.", f"Give 1 to {_MOST_JOBS}, or 0 to run in this process."
        )
    executor: Executor
    if scheduler and jobs == 0:
        raise HarnessError("--jobs 0 runs models here, not on a --scheduler.", "Leave one out.")
    if jobs == 0:
        executor = InlineExecutor()
    elif scheduler:
        from harness._execution.cluster import ClusterExecutor

        executor = ClusterExecutor(scheduler, jobs)
    else:
        executor = LocalExecutor(jobs or cores())
    try:
        yield executor
    finally:
        executor.close()


def run_all(executor: Executor, jobs: Iterable[tuple[Tag, Job]]) -> Iterator[tuple[Tag, Outcome]]:
    """Run the jobs, and yield each one's tag and outcome as it finishes.

    Jobs are taken from `jobs` only a little ahead of the workers, since each holds a history.
    """
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    running: dict[Any, Tag] = {}

    def collect() -> tuple[Tag, Outcome]:
        future = finished.get()
        return running.pop(future), executor.result(future)

    for tag, job in jobs:
        future = executor.submit(job)
        running[future] = tag
        future.add_done_callback(finished.put)
        while len(running) > 2 * executor.slots or not finished.empty():
            yield collect()
    while running:
        yield collect()
