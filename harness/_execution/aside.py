"""Calls that need a slow import, made by a process that did the import on a spare core."""

import contextlib
import multiprocessing
import operator
import pkgutil
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection
from typing import TypeVar

from harness._execution.fork_server import Fork, running_server
from harness._execution.machine import cores

Result = TypeVar("Result")

_MOST_PROCESSES = 4
_prepared: list[Fork] = []


def prepare(rehearsal: str) -> None:
    """Start a process for the next `results`. It first calls `rehearsal`, a `module:function`."""
    if _prepared or cores() == 1:
        return
    fork = Fork(running_server(), f"{__name__}:serve")
    with contextlib.suppress(OSError):
        fork.connection.send(rehearsal)
    _prepared.append(fork)


def results(calls: Sequence[Callable[[], Result]]) -> Iterator[Result]:
    """The calls start at once in a prepared process. Without one, or if it fails, they run here."""
    if not (calls and _prepared):
        return (call() for call in calls)
    fork = _prepared.pop()
    with contextlib.suppress(OSError):
        fork.connection.send(calls)

    def received() -> Iterator[Result]:
        found = None
        with contextlib.closing(fork), contextlib.suppress(EOFError, OSError):
            found = fork.pid and fork.connection.recv()
        yield from found or (call() for call in calls)

    return received()


def serve(connection: Connection) -> None:
    from concurrent.futures import ProcessPoolExecutor

    # The caller repeats what fails here, and so gets the error itself.
    with contextlib.suppress(Exception):
        pkgutil.resolve_name(connection.recv())()
        count, context = min(cores(), _MOST_PROCESSES), multiprocessing.get_context("fork")
        with ProcessPoolExecutor(count, context, initializer=connection.close) as pool:
            pool.submit(int).result()  # so that its processes start before the calls come
            connection.send(list(pool.map(operator.call, connection.recv())))
