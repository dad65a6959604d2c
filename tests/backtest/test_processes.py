"""The server that workers are forked from, and the process that draws plots beside a command."""

import os
import signal
from functools import partial
from pathlib import Path

import psutil
import pytest
from plugin_support import LAST_VALUE, TWO_CUTOFFS, published_bytes, stored, submit

import harness
from harness._execution import aside
from harness._execution.fork_server import running_server
from support import run_harness

FOREBEAR = "import psutil\ny = y * 0 + psutil.Process().parent().ppid()\n"


def servers_of_a_backtest():
    name = submit("a-model", FOREBEAR + LAST_VALUE)
    harness.backtest(submissions=name, baseline=name, jobs=2, rerun=True)
    return set(stored(".", "demo", name)["value"])


def test_workers_share_one_server_and_a_dead_one_is_replaced(folder):
    first = running_server().process
    assert servers_of_a_backtest() == {first.pid}
    first.kill()
    first.wait()
    assert servers_of_a_backtest() == {running_server().process.pid} != {first.pid}


@pytest.fixture
def prepare(monkeypatch):
    monkeypatch.setattr(aside, "_prepared", [])
    monkeypatch.setattr(aside, "cores", lambda: 2)
    return aside.prepare


def test_calls_run_in_the_prepared_process_once(prepare):
    prepare("os:getpid")
    pid, *numbers = aside.results([os.getpid, *(partial(abs, -n) for n in range(9))])
    assert (pid != os.getpid(), numbers) == (True, list(range(9)))
    assert list(aside.results([os.getpid])) == [os.getpid()]


def test_calls_run_here_if_that_process_fails(prepare):
    prepare("no_such_module:function")
    assert list(aside.results([os.getpid])) == [os.getpid()]
    prepare("os:getpid")
    os.kill(aside._prepared[0].pid, signal.SIGKILL)
    assert list(aside.results([os.getpid])) == [os.getpid()]
    prepare("os:getpid")
    with pytest.raises(ValueError, match="invalid literal"):
        list(aside.results([partial(int, "x")]))


def test_the_command_writes_what_python_does_and_leaves_no_process(folder):
    name = submit("a-model")
    harness.backtest(submissions=name, cutoffs=TWO_CUTOFFS, out="here")
    words = ("backtest", "--submission", name, "--cutoffs", TWO_CUTOFFS, "--out", "aside")
    for _fresh_then_cached in range(2):
        assert run_harness(*words, env={"STARTED_IN": str(folder)}).returncode == 0
        left = [
            process
            for process in psutil.process_iter(["environ"])
            if (process.info["environ"] or {}).get("STARTED_IN") == str(folder)
        ]
        alive = psutil.wait_procs(left, timeout=5)[1]
        assert not [it for it in alive if it.status() != psutil.STATUS_ZOMBIE]
    assert list(Path("aside/leaderboards/plots/demo").glob("*.svg"))
    assert published_bytes("aside") == published_bytes("here")
