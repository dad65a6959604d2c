"""The server that runs are forked from, and what a command leaves behind."""

from pathlib import Path

import psutil
import pytest
from plugin_support import LAST_VALUE, TWO_CUTOFFS, published_bytes, stored, submit

import harness
from harness._execution.fork_server import running_server
from harness._execution.interpreter import uses_fork
from support import run_harness

PARENT = "y = y * 0 + os.getppid()\n"


def servers_of_a_backtest():
    name = submit("a-model", PARENT + LAST_VALUE)
    harness.backtest(submissions=name, baseline=name, jobs=2, rerun=True)
    return set(stored(".", "demo", name)["value"])


@pytest.mark.slow
@pytest.mark.skipif(not uses_fork(), reason="runs are not forked here")
def test_runs_share_one_server_and_a_dead_one_is_replaced(folder):
    first = running_server().process
    assert servers_of_a_backtest() == {first.pid}
    first.kill()
    first.wait()
    assert servers_of_a_backtest() == {running_server().process.pid} != {first.pid}


@pytest.mark.slow
def test_the_command_writes_what_python_does_and_leaves_no_process(folder):
    name = submit("a-model")
    harness.backtest(submissions=name, cutoffs=TWO_CUTOFFS, out="here")
    words = ("backtest", "--submission", name, "--cutoffs", TWO_CUTOFFS, "--out", "command")
    for _fresh_then_cached in range(2):
        assert run_harness(*words, env={"STARTED_IN": str(folder)}).returncode == 0
        left = [
            process
            for process in psutil.process_iter(["environ"])
            if (process.info["environ"] or {}).get("STARTED_IN") == str(folder)
        ]
        alive = psutil.wait_procs(left, timeout=5)[1]
        assert not [process for process in alive if process.status() != psutil.STATUS_ZOMBIE]
    assert list(Path("command/leaderboards/plots/demo").glob("*.svg"))
    assert published_bytes("command") == published_bytes("here")
