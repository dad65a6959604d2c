import os
import sys
import time
from pathlib import Path

import psutil
import pytest
from plugin_support import LAST_VALUE, TWO_CUTOFFS, reasons, stored, submit

import harness
from support import run_harness

pytestmark = pytest.mark.usefixtures("blank_plots")

QUANTILES = "q = np.zeros((y.shape[1], len(request.steps), 1)) + request.quantiles\n"
MISBEHAVIOURS = {
    "raises": ("raise RuntimeError('no luck')", "RuntimeError: no luck"),
    "hangs": ("time.sleep(600)", "Timed out after 3 s"),
    "exits": ("sys.exit(0)", "exited with code 0"),
    "vanishes": ("os._exit(7)", "exited with code 7"),
    "segfaults": ("import ctypes; ctypes.string_at(0)", "signal 11"),
    "eats_memory": ("x = np.ones(2**26); time.sleep(600)", "memory limit, 200 MB"),
    "cannot_allocate": ("np.ones(2**50)", "ran out of memory (Unable to allocate"),
    "is_killed": ("os.kill(os.getpid(), 9)", "running out of memory"),
    "floods": ("while True: print('x' * 99999)", "10 MB of output"),
    "nan": ("return Forecast(points=np.full((12, 4), np.nan))", "NaN or infinite for sim01"),
    "crossing": (QUANTILES + "return Forecast(quantiles=-q)", "Crossing quantiles"),
    "shape": ("return Forecast(points=np.zeros((4, 12)))", "wrong shape, (4, 12)"),
    "no_forecast": ("return y", "returned a ndarray"),
}


@pytest.fixture(params=["fork", pytest.param("fresh", marks=pytest.mark.slow)])
def start(request, monkeypatch):
    if request.param == "fork" and sys.platform != "linux":
        pytest.skip("runs are forked only on Linux")
    monkeypatch.setenv("HARNESS_START", request.param)
    return request.param


@pytest.mark.slow
@pytest.mark.parametrize("kind", MISBEHAVIOURS)
def test_a_bad_run_fails_alone(folder, start, kind):
    if kind in ("segfaults", "is_killed") and os.name != "posix":
        pytest.skip("needs POSIX signals")
    assert_fails_alone(folder, kind, *MISBEHAVIOURS[kind])


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="runs are forked only on Linux")
def test_a_run_that_kills_the_fork_server_fails(folder, monkeypatch):
    monkeypatch.setenv("HARNESS_START", "fork")
    action = "os.kill(os.getppid(), 9); time.sleep(1)"
    assert_fails_alone(folder, "kills_parent", action, "worker process was killed")


def assert_fails_alone(folder, kind, action, message):
    indented = action.replace("\n", "\n    ")
    body = f"print('at work')\nif request.cutoff.day == 5:\n    {indented}\n{LAST_VALUE}"
    name = submit(
        f"a-{kind}", body, keys=f"memory_mb = 200\ntimeout = {3 if kind == 'hangs' else 60}"
    )

    leaderboard = harness.backtest(submissions=name, cutoffs=TWO_CUTOFFS, jobs=1)

    assert leaderboard.attrs["failed"] == [name]
    assert message in reasons(leaderboard, name)
    assert set(stored(folder, "demo", name)["reference_date"].astype(str)) == {"2021-06-12"}
    assert leaderboard.set_index("model")["n"].to_dict() == {"ref-baseline": 96, name: 48}
    assert message.split(",")[0] in Path("leaderboards/demo.md").read_text()
    log = Path(f"runs/demo/{name}/2021-06-05.log").read_text()
    assert "at work" in log
    assert len(log) < 100_000


def test_a_time_out_ends_child_processes(folder, start):
    body = """
        import subprocess
        sleep = [sys.executable, "-S", "-c", "import time; time.sleep(600)"]
        for own_session in (False, True):
            child = subprocess.Popen(sleep, start_new_session=own_session)
            print(child.pid, file=open("children", "a"), flush=True)
        time.sleep(600)
    """
    harness.backtest(submissions=submit("a-parent", body, keys="timeout = 3"), cutoffs="2021-06-05")
    children = [int(pid) for pid in Path("children").read_text().split()]
    assert len(children) == 2
    deadline = time.monotonic() + 10
    while any(map(is_running, children)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not any(map(is_running, children))


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
def test_failures_give_exit_code_1_and_prints_stay_out_of_the_results(folder):
    submit("a-syntax", "return (")
    submit(
        "a-chatty", f"print('chatter')\nassert os.environ['OMP_NUM_THREADS'] == '1'\n{LAST_VALUE}"
    )
    chosen = ["--submission", "a-syntax", "--submission", "a-chatty"]
    done = run_harness("backtest", "--cutoffs", TWO_CUTOFFS, *chosen, env={"OMP_NUM_THREADS": "8"})
    assert done.returncode == 1
    assert "SyntaxError" in done.stdout
    assert "chatter" not in done.stdout + done.stderr
    assert "Traceback" not in done.stdout + done.stderr
    assert len(stored(folder, "demo", "a-chatty")) == 96
