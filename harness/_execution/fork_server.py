"""A process that imports pandas once, and then forks a child for every run. Only Linux uses it.

It never sees data or a team's code, so each run starts with nothing from any other cutoff.
It is kept between calls, so that a notebook or a study imports the models' libraries once.
"""

import contextlib
import gc
import importlib
import os
import signal
import subprocess
import sys
import threading
import warnings
import weakref
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, NoReturn

from harness._execution.interpreter import run_environment, start_interpreter, uses_fork
from harness._execution.run_process import RunFiles, peak_memory, run
from harness._plugins.environments import find_environment


class ServerGone(Exception):
    """The fork server has died, or never started."""


class ForkServer:
    """The command's handle on the server, for any thread. Starting it does not wait for imports.

    Attributes:
        to_import: modules that runs have needed, which it imports before its next fork.
    """

    def __init__(self, python: str | None) -> None:
        self.conditions = _conditions(python)
        self.to_import: list[str] = []
        self._lock = threading.Lock()
        self._connection, theirs = Pipe()
        with theirs:
            self.process = start_interpreter(
                python,
                f"{__name__}:serve",
                str(theirs.fileno()),
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
            )
        self._stop = weakref.finalize(self, _stop, self.process, os.getpid())

    def fork(self, files: RunFiles) -> "Fork":
        modules, self.to_import = self.to_import, []
        return Fork(self, self.ask("fork", files.folder, os.getcwd(), run_environment(), modules))

    def ask(self, *request: object) -> Any:
        with self._lock:
            try:
                self._connection.send(request)
                return self._connection.recv()
            except BaseException as error:
                # Stop the server after Ctrl-C too, or the next request would get this one's answer.
                self._stop()
                if isinstance(error, EOFError | OSError):
                    raise ServerGone from error
                raise


@dataclass(frozen=True)
class Fork:
    """A run's process, forked by the server. It has `poll` and `wait`, as a `Popen` does."""

    server: ForkServer
    pid: int

    def poll(self) -> int | None:
        return self.server.ask("wait", self.pid, os.WNOHANG)

    def wait(self) -> int:
        return self.server.ask("wait", self.pid, 0)


_servers: dict[str | None, ForkServer] = {}
_lock = threading.Lock()


def running_server(python: str | None = None) -> ForkServer:
    """The server of that interpreter, started anew if it has died or is out of date."""
    with _lock:
        server = _servers.get(python)
        is_alive = server is not None and server.process.poll() is None
        if not (server and is_alive and server.conditions == _conditions(python)):
            # A server that is replaced here stops once its last run is over.
            server = _servers[python] = ForkServer(python)
        return server


def warm_up(jobs: int | None, scheduler: str | None) -> None:
    """If runs will be forked here, let the server import while the command reads its data."""
    if uses_fork() and not scheduler and jobs != 0:
        running_server()


def _conditions(python: str | None) -> object:
    """Return the search path, package folders' times and thread count that a server starts with.

    If any of them changes, a running server is out of date. The modification time of a folder of
    packages changes when a package is installed or upgraded.
    """
    paths = find_environment(python, Path()).search_path if python else tuple(sys.path)
    sites = [path for path in map(str, paths) if path.endswith("-packages") and os.path.isdir(path)]
    return paths, list(map(os.path.getmtime, sites)), os.environ.get("HARNESS_THREADS")


def _stop(process: subprocess.Popen[bytes], owner: int) -> None:
    if os.getpid() == owner:
        process.kill()
        process.wait()


def _forget_servers() -> None:
    global _lock
    _lock = threading.Lock()
    _servers.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_servers)


def serve(descriptor: str) -> None:
    """In the server: answer requests until the command goes away, and then end its runs."""
    warnings.filterwarnings("ignore", ".*multi-threaded.*fork", DeprecationWarning)
    connection, children = Connection(int(descriptor)), set()
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            match connection.recv():
                case "fork", folder, working_folder, environment, modules:
                    _import(modules)
                    memory = peak_memory()
                    if (pid := os.fork()) == 0:
                        connection.close()
                        _become_run(folder, working_folder, environment, memory)
                    children.add(pid)
                    connection.send(pid)
                case "wait", pid, options:
                    ended, status = os.waitpid(pid, options)
                    children.discard(ended)
                    connection.send(os.waitstatus_to_exitcode(status) if ended else None)
    for pid in children:
        with contextlib.suppress(OSError):
            os.killpg(pid, signal.SIGKILL)


def _import(modules: list[str]) -> None:
    for name in modules:
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
            importlib.import_module(name)
    # The collector would otherwise touch, and so copy, every inherited page in every child.
    gc.freeze()


def _become_run(
    folder: str, working_folder: str, environment: dict[str, str], server_memory: int
) -> NoReturn:
    """In the forked child: set up what a new interpreter would start with, and then do the run."""
    os.setpgid(0, 0)
    with RunFiles(folder).log.open("ab") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    os.chdir(working_folder)
    if os.environ != environment:
        os.environ.clear()
        os.environ.update(environment)
    run(folder, server_memory)
