"""A process that has the heavy libraries imported, and forks a fresh child for every run.

It never sees data or a team's code, so each child starts with nothing from any other cutoff.
The parent sends two descriptors and gets the child's id. It says when the run is over and, if the
child gave no reply, gets its exit status. When the parent goes away, the child is killed.
"""

import contextlib
import faulthandler
import gc
import importlib
import json
import os
import pickle
import signal
import socket
import sys
import warnings
from itertools import islice
from multiprocessing.connection import Connection
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from harness._execution.job import perform
from harness._execution.outcome import Outcome
from harness._execution.transfer import receive
from harness._execution.watch import PRELOADABLE
from harness._plugins.contract import Forecast, History, Request
from harness._plugins.output import Shown, checked_output

if sys.platform != "win32":
    import resource
try:
    import psutil
except ImportError:  # A submission's own environment needs only pandas.
    psutil = None  # type: ignore[assignment]


def serve(control: Connection) -> None:
    descriptors = socket.socket(fileno=os.dup(control.fileno()))
    while True:
        _preload(control.recv())
        control.send("ready")
        _, received, _, _ = socket.recv_fds(descriptors, 1, 2)
        if len(received) < 2:
            return
        child = os.fork()
        if child == 0:
            control.close()
            descriptors.close()
            _run_child(*received)
        for descriptor in received:
            os.close(descriptor)
        _attend(child, control)


def _attend(child: int, control: Connection) -> None:
    has_replied = False
    try:
        control.send(child)
        has_replied = control.recv()
    finally:
        end_process_tree(child, search=not has_replied)
    if not has_replied:
        _, status, usage = os.wait4(child, 0)
        control.send((os.waitstatus_to_exitcode(status), *_cost(usage)))
    # A child that replied is collected later, so the next run need not wait for its teardown.
    with contextlib.suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def _cost(*usages: Any) -> tuple[float, int]:
    """CPU seconds and peak bytes."""
    peak = max(usage.ru_maxrss for usage in usages) * (1 if sys.platform == "darwin" else 1024)
    return sum(usage.ru_utime + usage.ru_stime for usage in usages), peak


def end_process_tree(pid: int, search: bool = True) -> None:
    """Kill a child's process group and, with `search`, descendants that left the group."""
    descendants = []
    if search and psutil:
        with contextlib.suppress(psutil.Error):
            descendants = psutil.Process(pid).children(recursive=True)
    for kill in (os.killpg, os.kill):
        with contextlib.suppress(OSError):
            kill(pid, signal.SIGKILL)
    for process in descendants:
        with contextlib.suppress(psutil.Error):
            process.kill()


def rehearse() -> None:
    """Do a made-up run, so that children do not each pay for the libraries' first calls."""
    target = pd.DataFrame(1.0, pd.date_range("2000-01-01", periods=2), ["a", "b"])
    facts = pd.DataFrame({"name": ["a", "b"], "population": 1.0}, target.columns)
    sent = pickle.dumps(History(target=target, locations=facts, releases=target.reset_index()), 5)
    request = Request(cutoff=target.index[-1], steps=(1,), quantiles=(0.5,))
    for _ in range(10):
        history = pickle.loads(sent)
        history.target.ffill().fillna(0).to_numpy()
        result = Forecast(quantiles=np.random.default_rng(0).random((2, 1, 1)))
        Outcome("ok", output=checked_output(result, Shown.of(history.target), request)).encode()


def _preload(modules: list[str]) -> None:
    for name in modules:
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
            importlib.import_module(name)
    # The collector would otherwise touch, and so copy, every inherited page in every child.
    gc.freeze()
    gc.enable()


def _move_to(folder: str, environment: dict[str, str]) -> None:
    """A nursery outlives the call that started it, so each run is told where the caller is now."""
    os.chdir(folder)
    if os.environ != environment:
        os.environ.clear()
        os.environ.update(environment)


def _run_child(channel_descriptor: int, log_descriptor: int) -> NoReturn:
    try:
        os.setpgid(0, 0)
        os.dup2(log_descriptor, 1)
        os.dup2(log_descriptor, 2)
        os.close(log_descriptor)
        os.set_inheritable(channel_descriptor, False)
        faulthandler.enable()
        channel, pid, inherited = Connection(channel_descriptor), os.getpid(), len(sys.modules)
        folder, environment, job = receive(channel)
        _move_to(folder, environment)
        outcome = perform(job)
        added = islice(reversed(sys.modules), max(len(sys.modules) - inherited, 0))
        used = [name for name in added if name.split(".")[0] in PRELOADABLE][::-1]
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(Exception):
                stream.flush()
        if os.getpid() == pid:
            cost = _cost(*map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)))
            channel.send_bytes(json.dumps([used, *cost]).encode() + b"\n" + outcome.encode())
    except BaseException:
        sys.excepthook(*sys.exc_info())
        os._exit(1)
    os._exit(0)
