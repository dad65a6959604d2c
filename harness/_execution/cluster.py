"""Running jobs on Dask distributed. Each job carries its history and the team's files."""

import logging
import sys
import tempfile
import threading
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from harness._base.errors import HarnessError, log
from harness._base.text import one_line
from harness._execution.dependencies import CurrentState
from harness._execution.job import Job
from harness._execution.outcome import Outcome
from harness._execution.supervisor import run_in_process

_CONNECT_SECONDS = 10
_SECONDS_BETWEEN_COUNTS = 2


class ClusterExecutor:
    def __init__(self, address: str, most_runs: int | None = None) -> None:
        """`most_runs` limits the runs at a time. Without it, every worker is kept busy."""
        try:
            import distributed
        except ImportError as error:
            raise HarnessError(
                "--scheduler needs Dask distributed.",
                "To install it, run: pip install distributed",
            ) from error
        logging.getLogger("distributed").setLevel(logging.ERROR)
        self._address = address
        self._room = threading.Semaphore(most_runs or sys.maxsize)
        try:
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise self._unreachable(error) from error
        self._slots, self._counted = 1, -float("inf")
        if not self._client.nthreads():
            log.warning("The scheduler at %s has no workers yet; waiting for them.", address)

    @property
    def slots(self) -> int:
        """The number of worker threads, recounted since a batch queue adds workers over time."""
        if time.monotonic() - self._counted > _SECONDS_BETWEEN_COUNTS:
            self._slots = max(sum(self._client.nthreads().values()), 1)
            self._counted = time.monotonic()
        return self._slots

    def submit(self, job: Job) -> Any:
        self._room.acquire()
        future = self._client.submit(_run_remotely, _Parcel(job), pure=False)
        future.add_done_callback(lambda _: self._room.release())
        return future

    def result(self, future: Any) -> Outcome:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            return Outcome("failed", "Every cluster worker that tried this run died.")
        except Exception as error:
            if future.status != "error":
                raise self._unreachable(error) from error
            raise HarnessError(
                f"A worker could not start a run: {type(error).__name__}: {one_line(error)}",
                "Install this release of harness on every worker. Finished runs are in the cache.",
            ) from error

    def close(self) -> None:
        self._client.close()

    def _unreachable(self, error: Exception) -> HarnessError:
        return HarnessError(
            f"Cannot use the scheduler at {self._address}: {one_line(error)}",
            "Check the address (tcp://HOST:8786). Finished runs are in the cache.",
        )


class _Parcel:
    """Hides a job from Dask, which would take a dataclass apart to look for futures."""

    def __init__(self, job: Job) -> None:
        self.job = job


def _run_remotely(parcel: _Parcel) -> Outcome:
    """Models run in a child of the Dask worker, under the same limits as on one machine."""
    with tempfile.TemporaryDirectory(prefix="harness-") as scratch:
        try:
            code = parcel.job.code.unpacked_in(Path(scratch).resolve())
            outcome = run_in_process(replace(parcel.job, code=code))
        except HarnessError as error:
            return Outcome("failed", one_line(error))
    if outcome.dependencies is None:
        return outcome
    return replace(outcome, dependencies=CurrentState().with_versions(outcome.dependencies))
