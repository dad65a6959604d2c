"""Running one job in a process of its own, and holding it to its limits."""

import contextlib
import json
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import replace
from pathlib import Path

import psutil

from harness._base import machine
from harness._execution.fork_server import Fork, ServerGone, running_server
from harness._execution.interpreter import start_interpreter, uses_fork
from harness._execution.job import OUT_OF_MEMORY_HINT, Job
from harness._execution.outcome import Outcome
from harness._execution.portable import portable
from harness._execution.run_process import RunFiles

_MOST_OUTPUT_MB = 10
_KEPT_LOG_BYTES = 32_000
# Python's own start is no part of a model's time, and is slow on a network drive.
_MOST_SECONDS_TO_START = 300
# Between checks on a run, we pause for this share of its time so far, within these limits in
# seconds. Its end is thus noticed about a twentieth of its time late.
_PAUSE_SHARE, _SHORTEST_PAUSE, _LONGEST_PAUSE = 0.1, 0.002, 0.05
# The memory of a run's child processes is measured only this often, because finding them means
# reading every process on the machine.
_SECONDS_BETWEEN_SEARCHES = 2
_SIGKILL = 9
_FIRST_WINDOWS_CRASH_CODE = 0xC0000000

Process = Fork | subprocess.Popen[bytes]


def run_in_process(job: Job, stopped: threading.Event | None = None) -> Outcome:
    """Run a job in a new process and return its outcome.

    Setting `stopped`, from any thread, ends the run at once.
    """
    with tempfile.TemporaryDirectory(prefix="harness-run-", ignore_cleanup_errors=True) as folder:
        files = RunFiles(folder)
        _write_job(job, files.job)
        files.log.touch()
        supervisor = _Supervisor(job, files, stopped or threading.Event())
        try:
            outcome = supervisor.outcome(_start(job.code.python, files))
        except ServerGone:
            outcome = Outcome("failed", "The worker process was killed.")
            if job.code.python and not files.started.exists():
                outcome = Outcome("failed", _could_not_start(job))
        return replace(outcome, log=_shortened_log(files.log))


def _write_job(job: Job, path: Path) -> None:
    with path.open("wb") as stream:
        if job.code.python:
            history = job.history and portable(pickle.loads(job.history))
            stream.write(portable(replace(job, history=history)))
        else:
            pickle.dump(job, stream, protocol=5)


def _start(python: str | None, files: RunFiles) -> Process:
    if uses_fork():
        return running_server(python).fork(files)
    with files.log.open("ab") as log:
        function = "harness._execution.run_process:run"
        return start_interpreter(python, function, files.folder, stdout=log, stderr=log)


class _Supervisor:
    """Watches one run until it ends or breaks a limit."""

    def __init__(self, job: Job, files: RunFiles, stopped: threading.Event) -> None:
        self._job, self._files, self._stopped = job, files, stopped
        self._began = self._last_search = time.monotonic()
        # The process that runs the model. On Windows, the process that we started may be only a
        # launcher, and this is then its child.
        self._interpreter: psutil.Process | None = None
        self._memory_at_start = self._peak_memory = 0

    def outcome(self, process: Process) -> Outcome:
        self._began = time.monotonic()
        exit_code, broken_limit = None, ""
        try:
            while not broken_limit and (exit_code := process.poll()) is None:
                pause = min(max(_PAUSE_SHARE * self._seconds, _SHORTEST_PAUSE), _LONGEST_PAUSE)
                if self._stopped.wait(pause):
                    return Outcome("failed", "Stopped.")
                self._look()
                broken_limit = self._over_time() or self._over_size()
        finally:
            _end_processes(process, is_running=exit_code is None)
        self._look()
        outcome = Outcome.decode(_content(self._files.outcome))
        if outcome:
            self._peak_memory = max(self._peak_memory, int(outcome.memory_mb * 2**20))
            if isinstance(process, Fork):
                process.server.to_import += json.loads(self._files.imported.read_bytes())
        broken_limit = broken_limit or self._over_size()
        if broken_limit or outcome is None:
            outcome = Outcome("failed", broken_limit or self._death(exit_code or 0))
            outcome = replace(outcome, seconds=self._seconds)
        return replace(outcome, memory_mb=self._peak_memory / 2**20)

    @property
    def _seconds(self) -> float:
        return time.monotonic() - self._began

    def _look(self) -> None:
        """Note whether the run has started, and how much memory it holds."""
        with contextlib.suppress(psutil.Error):
            if self._interpreter is None and (started := _content(self._files.started)):
                pid, self._memory_at_start = json.loads(started)
                self._interpreter, self._began = psutil.Process(pid), time.monotonic()
            if self._interpreter is None:
                return
            memory = self._interpreter.memory_info().rss
            if time.monotonic() - self._last_search > _SECONDS_BETWEEN_SEARCHES:
                self._last_search = time.monotonic()
                memory += sum(map(_unshared_memory, self._interpreter.children(recursive=True)))
            self._peak_memory = max(self._peak_memory, memory)

    def _over_time(self) -> str:
        if self._interpreter is None:
            return _could_not_start(self._job) if self._seconds > _MOST_SECONDS_TO_START else ""
        # A run that finished while the fork server was busy is not late.
        if self._seconds > self._job.timeout and not self._files.outcome.exists():
            return f"Timed out after {self._job.timeout:g} s (the key `timeout` sets this)."
        return ""

    def _over_size(self) -> str:
        if self._files.log.stat().st_size > _MOST_OUTPUT_MB * 2**20:
            return f"Printed more than the limit of {_MOST_OUTPUT_MB} MB of output."
        at_hand_mb = machine.memory_bytes() // 2**20
        limit_mb = self._job.memory_mb or at_hand_mb // 2
        if self._peak_memory - self._memory_at_start <= limit_mb * 2**20:
            return ""
        limit = f"{limit_mb} MB" if self._job.memory_mb else f"half of the {at_hand_mb} MB at hand"
        return f"Exceeded its memory limit, {limit} (the key `memory_mb` sets this)."

    def _death(self, exit_code: int) -> str:
        """Why a process that ended in this way left no outcome."""
        if exit_code == -_SIGKILL:
            return (
                "The model was killed (signal 9), most likely by the system for running out of "
                f"memory. {OUT_OF_MEMORY_HINT}"
            )
        if not self._files.started.exists():
            return _could_not_start(self._job)
        if exit_code < 0:
            return f"The model crashed: {signal.strsignal(-exit_code)} (signal {-exit_code})."
        if exit_code >= _FIRST_WINDOWS_CRASH_CODE:
            return f"The model crashed with code 0x{exit_code:X}."
        return f"The model exited with code {exit_code} before it gave a forecast."


def _could_not_start(job: Job) -> str:
    python = job.code.python or sys.executable
    return f"{python} could not start a worker. See that it can import pandas."


def _end_processes(process: Process, is_running: bool) -> None:
    """Kill what the run has started, and the run itself if it is still going."""
    family = []
    if is_running:
        with contextlib.suppress(psutil.Error):
            parent = psutil.Process(process.pid)
            family = [parent, *parent.children(recursive=True)]
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    for member in family:
        with contextlib.suppress(psutil.Error):
            member.kill()
    if is_running:
        with contextlib.suppress(ServerGone):
            process.wait()


def _unshared_memory(process: psutil.Process) -> int:
    # macOS tells only an administrator what is shared.
    with contextlib.suppress(psutil.Error):
        return int(process.memory_full_info().uss)
    with contextlib.suppress(psutil.Error):
        return int(process.memory_info().rss)
    return 0


def _content(path: Path) -> bytes:
    return path.read_bytes() if path.exists() else b""


def _shortened_log(path: Path) -> str:
    """Return the whole log, or only the beginning and the end of a long one."""
    with path.open("rb") as log:
        if path.stat().st_size <= 2 * _KEPT_LOG_BYTES:
            return log.read(2 * _KEPT_LOG_BYTES).decode(errors="replace")
        head = log.read(_KEPT_LOG_BYTES)
        log.seek(-_KEPT_LOG_BYTES, os.SEEK_END)
        return (head + b"\n[...]\n" + log.read(_KEPT_LOG_BYTES)).decode(errors="replace")
