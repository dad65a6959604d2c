import gc
import importlib.util
import json
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest
from plugin_support import published_bytes, submit

import harness
from harness._plugins.imports import parsed
from support import call_harness, require

require(importlib.util.find_spec("distributed"), "Dask distributed")

RANDOM = """
place = os.path.dirname(__file__)
if os.path.isdir(self.params["marks"]):
    open(os.path.join(self.params["marks"], f"{os.path.basename(os.getcwd())} {os.getpid()}"), "w")
    time.sleep(0.5)
scale = helper.SCALE * float(open(os.path.join(place, "weight.txt")).read())
noise = np.random.default_rng(request.seed).normal(size=(y.shape[1], len(request.steps), 50))
return Forecast(samples=y[-1][:, None, None] + scale * noise)
"""


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback, each in a folder of its own."""
    processes = {}

    def launch(name, *arguments):
        (tmp_path / name).mkdir()
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        processes[name] = subprocess.Popen(command, cwd=tmp_path / name, stderr=subprocess.DEVNULL)

    try:
        record = tmp_path / "scheduler.json"
        launch("scheduler", "scheduler", "--port", "0", "--scheduler-file", str(record))
        wait_for(lambda: record.exists() and record.read_text().strip().endswith("}"))
        address = json.loads(record.read_text())["address"]
        for name in ("first", "second"):
            launch(name, "worker", address, "--nthreads", "2", "--no-nanny")
        yield address, processes
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@pytest.mark.slow
def test_dask_gives_the_same_bytes_though_a_worker_is_killed(folder, cluster, tmp_path):
    from distributed import Client

    address, processes = cluster
    marks = tmp_path / "marks"
    keys = f'include = ["weight.txt"]\n[params]\nmarks = "{marks}"'
    submit("a-random", RANDOM, top="import helper", keys=keys)
    Path("submissions/a/helper.py").write_text("SCALE = 30")
    Path("submissions/a/weight.txt").write_text("2")
    command = ["backtest", "--submission", "a-random", "--end", "2021-07-24"]
    for jobs in (1, 2):
        assert call_harness(*command, "--jobs", jobs, "--out", f"jobs{jobs}").returncode == 0

    # Otherwise one worker could do all the runs before the other has joined.
    with Client(address, set_as_default=False) as scheduler:
        scheduler.wait_for_workers(2, timeout=120)
    marks.mkdir()
    command += ["--scheduler", address, "--out", "dask"]
    client = subprocess.Popen(
        [sys.executable, "-m", "harness", *command], stdout=subprocess.DEVNULL
    )
    try:
        wait_for(lambda: list(marks.glob("first *")))
        processes["first"].kill()
        # From here on the team's files exist only in what was shipped.
        shutil.rmtree("submissions")
        assert client.wait(timeout=180) == 0
    finally:
        client.kill()

    assert list(marks.glob("second *"))
    assert published_bytes(Path("jobs1")) == published_bytes(Path("jobs2"))
    assert published_bytes(Path("jobs1")) == published_bytes(Path("dask"))


@pytest.mark.slow
def test_objects_and_installed_models_on_several_threads(folder, cluster):
    scale = 2.0

    def doubled(history, request):
        last = history.target.to_numpy()[-1, :, None]
        return harness.Forecast(points=scale * last.repeat(len(request.steps), axis=1))

    models = {"me-doubled": doubled} | {name: name for name in ("ref-ar", "ref-gar", "ref-naive")}
    options = {"submissions": models, "end": "2021-06-19"}
    assert not harness.backtest(scheduler=cluster[0], out="dask", **options).attrs["failed"]
    harness.backtest(jobs=1, out="here", **options)
    assert published_bytes(Path("dask")) == published_bytes(Path("here"))


def test_sources_can_be_parsed_by_many_threads_at_once(request):
    # Garbage must be collected during each parse, as it is at Python's own threshold.
    request.addfinalizer(partial(gc.set_threshold, *gc.get_threshold()))
    gc.set_threshold(700)

    class Cycle:
        """Its finaliser lets another thread run in the middle of a parse."""

        def __init__(self):
            self.itself = self

        def __del__(self):
            time.sleep(1e-4)

    def parse(_):
        Cycle()
        return len(parsed(b"x = [[[[1, 2]]]]\n" * 300).body)

    with ThreadPoolExecutor(4) as threads:
        assert set(threads.map(parse, range(100))) == {300}


@pytest.mark.slow
def test_jobs_limits_the_runs_on_a_cluster(folder, cluster, tmp_path):
    alone = f"""
import os, time
os.mkdir({str(tmp_path / "busy")!r})
time.sleep(0.3)
os.rmdir({str(tmp_path / "busy")!r})
return Forecast(points=np.outer(y[-1], np.ones(len(request.steps))))
"""
    submit("a-alone", alone)
    table = harness.backtest(
        submissions="a-alone", start="2021-09-25", scheduler=cluster[0], jobs=1
    )
    assert table.attrs["failed"] == []
