"""Executors: they take jobs and give back outcomes, in whatever order the jobs finish."""

import atexit
import os
import queue
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Protocol, TypeVar

from harness._base.errors import HarnessError
from harness._execution.job import Job
from harness._execution.outcome import Outcome
from harness._execution.worker import Worker

Tag = TypeVar("Tag")

# Kept between calls, so that a notebook or a study imports the models' libraries once.
_idle_workers: list[Worker] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle_workers.clear)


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
        return self._threads.submit(run_on_idle_worker, job, self._stopped)

    def result(self, future: Any) -> Outcome:
        return future.result()

    def close(self) -> None:
        self._stopped.set()
        self._threads.shutdown(cancel_futures=True)


def run_on_idle_worker(job: Job, stopped: threading.Event | None = None) -> Outcome:
    try:
        worker = _idle_workers.pop()
    except IndexError:
        worker = Worker()
    try:
        return worker.run(job, stopped)
    finally:
        _idle_workers.append(worker)


def warm_up_workers(count: int) -> None:
    """Start workers early, so that they import while the caller reads its data."""
    while len(_idle_workers) < min(count, _cores()):
        _idle_workers.append(Worker())
        _idle_workers[-1].warm_up()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@atexit.register
def _close_idle_workers() -> None:
    while _idle_workers:
        _idle_workers.pop().close()


@contextmanager
def open_executor(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Executor]:
    if jobs is not None and not 1 <= jobs <= 1024:
        raise HarnessError(f"--jobs is {jobs}.", "Give a number from 1 to 1024.")
    executor: Executor
    if scheduler:
        from harness._execution.cluster import ClusterExecutor

        executor = ClusterExecutor(scheduler)
    else:
        executor = LocalExecutor(jobs or _cores())
    try:
        yield executor
    finally:
        executor.close()


def run_all(executor: Executor, jobs: Iterable[tuple[Tag, Job]]) -> Iterator[tuple[Tag, Outcome]]:
    """Jobs are drawn only a little ahead of the workers, since each holds a history."""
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
