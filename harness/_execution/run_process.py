"""What happens inside the process of one run, and the files that it shares with its supervisor."""

import contextlib
import faulthandler
import io
import json
import os
import pickle
import re
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

from harness._execution.job import perform
from harness._execution.watch import PRELOADABLE

_GRACE_SECONDS = 60


class RunFiles:
    """The files in a run's scratch folder. Unlike pipes, they work alike on every system.

    Attributes:
        job: the pickled Job.
        log: what the run prints.
        started: the process's id, and its memory in bytes before the job. The time limit starts
            when this file is written.
        imported: the modules that a fork server could import ahead of later runs.
        outcome: the encoded Outcome, which is written last.
    """

    def __init__(self, folder: str) -> None:
        self.folder = folder
        self.job = Path(folder, "job")
        self.log = Path(folder, "log")
        self.started = Path(folder, "started")
        self.imported = Path(folder, "imported")
        self.outcome = Path(folder, "outcome")


def run(folder: str, server_memory: int | None = None) -> NoReturn:
    """Do the job in `folder`, and exit.

    `server_memory` is the fork server's peak memory in bytes, or None if this is not a fork.
    """
    try:
        _run(RunFiles(folder), server_memory)
    except BaseException:
        sys.excepthook(*sys.exc_info())
        os._exit(1)
    # An ordinary exit would wait for any threads that the model has left running.
    os._exit(0)


def _run(files: RunFiles, server_memory: int | None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")
    faulthandler.enable()
    pid, known_modules = os.getpid(), set(sys.modules)
    files.started.write_bytes(json.dumps([pid, server_memory or peak_memory()]).encode())
    began, cpu_before = time.monotonic(), _cpu_seconds()
    with files.job.open("rb") as stream:
        job = pickle.load(stream)
    if server_memory is None:
        # If the command is killed, there is no fork server to end a run that hangs.
        last_moment = min(job.timeout + _GRACE_SECONDS, threading.TIMEOUT_MAX / 2)
        faulthandler.dump_traceback_later(last_moment, exit=True)
    outcome = perform(job)
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(Exception):
            stream.flush()
    # A model that forks can leave a second process to arrive here.
    if os.getpid() != pid:
        return
    added = [name for name in list(sys.modules) if name not in known_modules]
    imported = [name for name in added if name.partition(".")[0] in PRELOADABLE]
    files.imported.write_bytes(json.dumps(imported).encode())
    outcome = replace(
        outcome,
        seconds=time.monotonic() - began,
        cpu_seconds=_cpu_seconds() - cpu_before,
        memory_mb=peak_memory() / 2**20,
    )
    files.outcome.write_bytes(outcome.encode())


def _cpu_seconds() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def peak_memory() -> int:
    """The most bytes that this process, or a program that it has waited for, has held."""
    if sys.platform == "win32":
        try:
            import psutil
        except ImportError:  # A submission's own environment needs only pandas.
            return 0
        return psutil.Process().memory_info().peak_wset
    import resource

    own = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    children = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    if sys.platform == "darwin":
        return max(own, children)
    # Linux counts in kilobytes. Its `ru_maxrss` starts at the value of the parent process, so this
    # process's own peak is read from /proc instead.
    with contextlib.suppress(OSError):
        if found := re.search(rb"VmHWM:\s*(\d+)", Path("/proc/self/status").read_bytes()):
            own = int(found[1])
    return 1024 * max(own, children)
