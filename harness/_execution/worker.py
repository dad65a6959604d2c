"""Running one job at a time in a child of the nursery, and holding it to its limits."""

import contextlib
import json
import os
import pickle
import select
import signal
import socket
import threading
import time
from collections.abc import Iterable
from dataclasses import replace
from multiprocessing.connection import Connection

import psutil

from harness._base.errors import HarnessError
from harness._execution import machine
from harness._execution.fork_server import Fork, running_server, worker_environment
from harness._execution.job import Job
from harness._execution.nursery import end_process_tree
from harness._execution.outcome import Outcome
from harness._execution.portable import Portable, portable
from harness._execution.transfer import send

MOST_OUTPUT_MB = 10
_KEPT_LOG_BYTES = 32_000
_KILLED = "The worker process was killed."
_TICK_SECONDS = 0.1
# Finding descendants means reading every process on the machine, so it is done less often.
_TICKS_PER_SEARCH = 20


class Worker:
    """Owns one nursery, started on first use. For one thread at a time."""

    def __init__(self, python: str | None = None) -> None:
        if not hasattr(os, "fork"):
            raise HarnessError(
                "Running models needs Linux or macOS.", "On Windows, add --jobs 0, or use WSL."
            )
        self.python = python
        self._nursery: Fork | None = None
        self._preload: list[str] = []

    def run(self, job: Job, stopped: threading.Event | None = None) -> Outcome:
        """Setting `stopped`, from any thread, ends the run at once."""
        nursery = self._running_nursery()
        try:
            return self._supervise(nursery, job, stopped or threading.Event())
        except (EOFError, ConnectionError):
            self.close()
            unusable = f"{self.python} could not start a worker. See that it can import pandas."
            return Outcome("failed", unusable if self.python else _KILLED)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._nursery is not None:
            self._nursery.close()
            self._nursery = None

    def _running_nursery(self) -> Fork:
        server = running_server(self.python)
        # An idle nursery says nothing, so anything to read is the end of its connection.
        if self._nursery and (
            self._nursery.server is not server or self._nursery.connection.poll()
        ):
            self.close()
        self._nursery = self._nursery or Fork(server, "harness._execution.nursery:serve")
        return self._nursery

    def _supervise(self, nursery: Fork, job: Job, stopped: threading.Event) -> Outcome:
        control, family = nursery.connection, (nursery.pid, nursery.server.process.pid)
        control.send(self._preload)
        control.recv()
        self._preload = []
        with contextlib.closing(_Run(job, stopped)) as run:
            run.hand_over(nursery.socket)
            pid = control.recv()
            try:
                broken_limit = run.watch(psutil.Process(pid), map(psutil.Process, family))
                control.send(bool(run.reply))
                header, _, encoded = run.reply.partition(b"\n")
                if run.reply:
                    exit_code, (self._preload, cpu_seconds, peak_bytes) = 0, json.loads(header)
                else:
                    exit_code, cpu_seconds, peak_bytes = control.recv()
            except BaseException as error:
                end_process_tree(pid)
                if not isinstance(error, EOFError | ConnectionError | psutil.NoSuchProcess):
                    raise
                self.close()
                run.read_log()
                return Outcome("failed", _KILLED, log=run.log)
            run.read_log()
            broken_limit = broken_limit or run.over_limit(peak_bytes)
            outcome = None if broken_limit else Outcome.decode(encoded)
            return replace(
                outcome or Outcome("failed", broken_limit or _death(exit_code)),
                log=run.log,
                seconds=run.seconds,
                cpu_seconds=cpu_seconds,
                memory_mb=peak_bytes / 2**20,
            )


class _Run:
    """The parent's ends of one child's channel and log, and what came through them."""

    def __init__(self, job: Job, stopped: threading.Event) -> None:
        self.reply = b""
        self.seconds = 0.0
        self._job, self._stopped = job, stopped
        self._head, self._tail, self._printed = b"", b"", 0
        self._memory_at_start = 0
        self._memory_mb = job.memory_mb or machine.memory_bytes() // 2**21

    def hand_over(self, nursery: socket.socket) -> None:
        ours, theirs = socket.socketpair()
        self._channel = Connection(ours.detach())
        self._log, log_end = os.pipe()
        os.set_blocking(self._log, False)
        with theirs, open(log_end, "wb"):
            socket.send_fds(nursery, [b"f"], [theirs.fileno(), log_end])

    def watch(self, child: psutil.Process, forebears: Iterable[psutil.Process]) -> str:
        """Wait for the reply or the child's death. Returns the limit that it broke, if any."""
        started = checked = time.monotonic()
        ticks = 0
        self._memory_at_start = max(it.memory_info().rss for it in forebears)
        watched = select.poll()
        watched.register(self._log, select.POLLIN)
        watched.register(self._channel, select.POLLIN)
        try:
            send(self._channel, (os.getcwd(), worker_environment(), _sendable(self._job)))
            while not self._stopped.is_set():
                ready = dict(watched.poll(1000 * _TICK_SECONDS))
                if self._log in ready and not self.read_log():
                    watched.unregister(self._log)
                if self._channel.fileno() in ready:
                    self.reply = self._channel.recv_bytes()
                    return ""
                now = time.monotonic()
                if now - started > self._job.timeout:
                    return f"Timed out after {self._job.timeout:g} s (the key `timeout` sets this)."
                if now - checked >= _TICK_SECONDS:
                    checked, ticks = now, ticks + 1
                    if limit := self.over_limit(
                        _memory_in_use(child, ticks % _TICKS_PER_SEARCH == 0)
                    ):
                        return limit
                    if child.status() == psutil.STATUS_ZOMBIE and not self._channel.poll():
                        return ""
            return "Stopped."
        except (EOFError, OSError, psutil.Error):
            return ""
        finally:
            self.seconds = time.monotonic() - started

    def over_limit(self, memory_bytes: int) -> str:
        if self._printed > MOST_OUTPUT_MB * 2**20:
            return f"Printed more than the limit of {MOST_OUTPUT_MB} MB of output."
        if memory_bytes - self._memory_at_start > self._memory_mb * 2**20:
            limit = (
                f"{self._job.memory_mb} MB"
                if self._job.memory_mb
                else f"half of the {2 * self._memory_mb} MB at hand"
            )
            return f"Exceeded its memory limit, {limit} (the key `memory_mb` sets this)."
        return ""

    def read_log(self) -> bool:
        """Take what has been printed. False once no process can print any more."""
        try:
            chunk = os.read(self._log, 2**20)
        except BlockingIOError:
            return True
        self._printed += len(chunk)
        room = _KEPT_LOG_BYTES - len(self._head)
        self._head += chunk[:room]
        self._tail = (self._tail + chunk[room:])[-_KEPT_LOG_BYTES:]
        return bool(chunk)

    @property
    def log(self) -> str:
        cut = b"\n[...]\n" if self._printed > 2 * _KEPT_LOG_BYTES else b""
        return (self._head + cut + self._tail).decode(errors="replace")

    def close(self) -> None:
        self._channel.close()
        os.close(self._log)


def _sendable(job: Job) -> object:
    if job.code.python:
        history = job.history and portable(pickle.loads(job.history))
        return Portable(portable(replace(job, history=history)))
    return replace(job, history=pickle.PickleBuffer(job.history))  # type: ignore[arg-type]


def _memory_in_use(child: psutil.Process, with_descendants: bool) -> int:
    """The child's memory, and what its descendants do not share with it."""
    total = child.memory_info().rss
    for descendant in child.children(recursive=True) if with_descendants else ():
        with contextlib.suppress(psutil.Error):
            total += descendant.memory_full_info().uss
    return int(total)


def _death(exit_code: int) -> str:
    if exit_code >= 0:
        return f"The model exited with code {exit_code} before it gave a forecast."
    return f"The model crashed: {signal.strsignal(-exit_code)} (signal {-exit_code})."
