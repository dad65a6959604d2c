"""A process that imports pandas and then only forks, so that all workers share that one import.

This module imports nothing heavy, so that a command can start the server before its own imports.
"""

import atexit
import contextlib
import json
import os
import pkgutil
import signal
import socket
import subprocess
import sys
import threading
import warnings
from functools import cached_property
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NoReturn

from harness._base.allocation import keep_freed_memory

_THREAD_SETTINGS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "LOKY_MAX_CPU_COUNT",
)
_SERVE = """
from harness._execution.fork_server import serve
from harness._execution.nursery import rehearse
rehearse()
serve(int(sys.argv[2]))
"""
_START = "import gc, json, sys; gc.disable(); sys.path[:] = json.loads(sys.argv[1])"
# Another environment is lent these packages alone: their neighbours would hide its own libraries.
_START_ELSEWHERE = """
import gc, importlib.util, json, sys
gc.disable()
for name, file in json.loads(sys.argv[1]).items():
    spec = importlib.util.spec_from_file_location(name, file)
    sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[name])
"""


class Server:
    """The caller's end. Starting one does not wait for its imports."""

    def __init__(self, python: str | None) -> None:
        self.conditions = _conditions(python)
        start, given = (_START_ELSEWHERE, _lent_packages()) if python else (_START, sys.path)
        self.requests, theirs = socket.socketpair()
        arguments = [start + _SERVE, json.dumps(given, default=str), str(theirs.fileno())]
        with theirs:
            self.process = subprocess.Popen(
                [python or sys.executable, "-P", "-u", "-c", *arguments],
                env=worker_environment(),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                process_group=0,
            )

    def stop(self) -> None:
        self.requests.close()
        self.process.kill()
        self.process.wait()


class Fork:
    """A copy of the server. It calls `entry`, a `module:function`, on its end of `connection`."""

    def __init__(self, server: Server, entry: str) -> None:
        self.server = server
        self.socket, theirs = socket.socketpair()
        self.connection = Connection(os.dup(self.socket.fileno()))
        self.connection.send(entry)
        # If the server has died, the first use of the connection will say so.
        with theirs, contextlib.suppress(OSError):
            socket.send_fds(server.requests, [b"f"], [theirs.fileno()])

    @cached_property
    def pid(self) -> int:
        """The first thing that the fork sends, so ask for it before receiving anything else."""
        return self.connection.recv()

    def close(self) -> None:
        """It ends when it next uses the connection."""
        self.connection.close()
        self.socket.close()


_servers: dict[str | None, Server] = {}
_lock = threading.Lock()


def running_server(python: str | None = None) -> Server:
    """The server of that interpreter, started anew if it has died or is out of date."""
    with _lock:
        server = _servers.get(python)
        if server and (server.conditions, server.process.poll()) == (_conditions(python), None):
            return server
        if server:
            server.stop()
        _servers[python] = Server(python)
        return _servers[python]


def warm_up(jobs: int | None, scheduler: str | None) -> bool:
    """If runs will be made by local workers, start their imports now, and say so."""
    is_local = hasattr(os, "fork") and not scheduler and jobs != 0
    if is_local:
        running_server()
    return is_local


def worker_environment() -> dict[str, str]:
    # A fixed count, whatever --jobs is: sums in another order would change the forecasts.
    threads = dict.fromkeys(_THREAD_SETTINGS, os.environ.get("HARNESS_THREADS", "1"))
    return {**os.environ, **threads, "PYTHONHASHSEED": "0"}


def serve(descriptor: int) -> None:
    """In the server: fork once for each descriptor that arrives."""
    warnings.filterwarnings("ignore", ".*multi-threaded.*fork", DeprecationWarning)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    keep_freed_memory()
    with socket.socket(fileno=descriptor) as requests:
        while received := socket.recv_fds(requests, 1, 1)[1]:
            if os.fork() == 0:
                requests.close()
                _enter(Connection(received[0]))
            os.close(received[0])


def _enter(connection: Connection) -> NoReturn:
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    try:
        with contextlib.suppress(EOFError, OSError):
            connection.send(os.getpid())
            pkgutil.resolve_name(connection.recv())(connection)
    except BaseException:
        sys.excepthook(*sys.exc_info())
    os._exit(0)


def _conditions(python: str | None) -> object:
    """What a running server cannot follow a change in. A folder changes with an upgrade."""
    paths = tuple(sys.path)
    if python:
        from harness._plugins.environments import find_environment

        paths = find_environment(python, Path()).search_path
    sites = [str(it) for it in paths if str(it).endswith("-packages") and os.path.isdir(it)]
    return paths, list(map(os.path.getmtime, sites)), os.environ.get("HARNESS_THREADS")


def _lent_packages() -> dict[str, str]:
    from harness._plugins.libraries import BUILT_IN_MODELS, module_root

    return {name: f"{module_root(name)}/__init__.py" for name in ("harness", BUILT_IN_MODELS)}


@atexit.register
def _stop_servers() -> None:
    """With their forks, which may be in the middle of an import."""
    for server in _servers.values():
        if server.process.poll() is None:
            with contextlib.suppress(OSError):
                os.killpg(server.process.pid, signal.SIGKILL)
        server.stop()


def _forget_servers() -> None:
    global _lock
    _lock = threading.Lock()
    _servers.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_servers)
