"""The workers that this process has started and is not using, by their Python."""

import atexit
import os
import threading
from collections import defaultdict

from harness._execution.job import Job
from harness._execution.outcome import Outcome
from harness._execution.worker import Worker

# Kept between calls, so that a notebook or a study imports the models' libraries once.
idle_workers: defaultdict[str | None, list[Worker]] = defaultdict(list)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=idle_workers.clear)


def run_on_idle_worker(job: Job, stopped: threading.Event | None = None) -> Outcome:
    idle = idle_workers[job.code.python]
    try:
        worker = idle.pop()
    except IndexError:
        worker = Worker(job.code.python)
    try:
        return worker.run(job, stopped)
    finally:
        idle.append(worker)


@atexit.register
def _close_idle_workers() -> None:
    for idle in idle_workers.values():
        while idle:
            idle.pop().close()
