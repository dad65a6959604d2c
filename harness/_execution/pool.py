"""Executors: they take jobs and give back outcomes, in whatever order the jobs finish."""

import atexit
import os
import queue
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Protocol, TypeVar

from harness._base.errors import HarnessError
from harness._execution.inline import run_inline
from harness._execution.job import Job
from harness._execution.machine import cores
from harness._execution.outcome import Outcome
from harness._execution.worker import Worker

Tag = TypeVar("Tag")

# Kept between calls, so that a notebook or a study imports the models' libraries once.
_idle_workers: defaultdict[str | None, list[Worker]] = defaultdict(list)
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


class InlineExecutor:
    """`--jobs 0`."""

    slots = 0

    def __init__(self) -> None:
        from threadpoolctl import threadpool_limits

        # As in a worker: sums in another order would change the forecasts.
        self._limits = threadpool_limits(int(os.environ.get("HARNESS_THREADS", "1")))

    def submit(self, job: Job) -> Any:
        future: Future[Outcome] = Future()
        future.set_result(run_on_idle_worker(job) if job.code.python else run_inline(job))
        return future

    def result(self, future: Any) -> Outcome:
        return future.result()

    def close(self) -> None:
        self._limits.restore_original_limits()


def run_on_idle_worker(job: Job, stopped: threading.Event | None = None) -> Outcome:
    idle = _idle_workers[job.code.python]
    try:
        worker = idle.pop()
    except IndexError:
        worker = Worker(job.code.python)
    try:
        return worker.run(job, stopped)
    finally:
        idle.append(worker)


def warm_up_workers(count: int) -> None:
    """Start workers early, so that they import while the caller reads its data."""
    idle = _idle_workers[None]
    while hasattr(os, "fork") and len(idle) < min(count, cores()):
        idle.append(Worker())
        idle[-1].warm_up()


@atexit.register
def _close_idle_workers() -> None:
    for idle in _idle_workers.values():
        while idle:
            idle.pop().close()


@contextmanager
def open_executor(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Executor]:
    if jobs is not None and not 0 <= jobs <= 1024:
        raise HarnessError(f"--jobs is {jobs}.", "Give 1 to 1024, or 0 to run in this process.")
    executor: Executor
    if scheduler and jobs == 0:
        raise HarnessError("--jobs 0 runs models here, not on a --scheduler.", "Leave one out.")
    if jobs == 0:
        executor = InlineExecutor()
    elif scheduler:
        from harness._execution.cluster import ClusterExecutor

        executor = ClusterExecutor(scheduler)
    else:
        executor = LocalExecutor(jobs or cores())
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
