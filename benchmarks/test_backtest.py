"""Speed and memory of backtests: `pytest benchmarks/test_backtest.py -s`, on an idle machine."""

import datetime as dt
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

from harness._backtest.loading import prepare
from harness._backtest.tasks import choose_task
from harness._backtest.views import Views
from harness._execution.job import Job, forecast
from harness._execution.supervisor import run_in_process
from harness._plugins.code import locate_code
from harness._plugins.contract import Needs
from harness._plugins.registry import load_registry

BUSY_MODEL = """
import numpy as np
from harness import Forecast
class Busy:
    def forecast(self, history, request):
        sum(i * i for i in range(20_000_000))
        return Forecast(points=np.zeros((history.target.shape[1], len(request.steps))))
"""


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HARNESS_CACHE_DIR", raising=False)


@pytest.fixture
def data_dir():
    if "HARNESS_DATA_DIR" not in os.environ:
        pytest.skip("needs the public data in HARNESS_DATA_DIR")
    return os.environ["HARNESS_DATA_DIR"]


def harness(*arguments):
    command = [sys.executable, "-m", "harness", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def finish(*arguments):
    assert harness(*arguments).wait() == 0


def forget():
    for name in (".harness", "forecasts", "leaderboards", "runs"):
        shutil.rmtree(name, ignore_errors=True)


def from_scratch(benchmark, *arguments):
    benchmark.pedantic(finish, ("backtest", *arguments), setup=forget, rounds=3)


def peak_megabytes(*arguments):
    """The largest sum of resident memory over the command and all its workers."""
    forget()
    process, peak = harness(*arguments), 0
    while process.poll() is None:
        try:
            family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        except psutil.Error:
            continue
        time.sleep(0.02)
    assert process.returncode == 0
    return peak // 2**20


def test_help(benchmark):
    benchmark.pedantic(finish, ("--help",), rounds=10, warmup_rounds=1)


def test_demo(benchmark):
    from_scratch(benchmark)


def test_unchanged_demo(benchmark):
    benchmark.pedantic(finish, ("backtest",), rounds=5, warmup_rounds=1)


def test_one_run_on_a_warm_worker(benchmark):
    setup = prepare(choose_task("demo"))
    view = Views(setup, setup.cutoffs[0]).get(Needs(), None)
    code = locate_code(load_registry().get("ref-zero"))
    job = Job(forecast, code, {}, 60, history=view.pickled, request=view.request("ref-zero", 0))
    outcome = benchmark.pedantic(run_in_process, (job,), rounds=200, warmup_rounds=5)
    assert outcome.status == "ok"


@pytest.mark.parametrize("jobs", [1, 2])
def test_busy_model(benchmark, jobs):
    Path("submissions/a").mkdir(parents=True)
    Path("submissions/a/busy.py").write_text(BUSY_MODEL)
    Path("submissions/a/busy.toml").write_text('model = "busy.py:Busy"')
    arguments = ("backtest", "--submission", "a-busy", "--jobs", jobs)
    benchmark.pedantic(finish, arguments, setup=forget, rounds=1)


@pytest.mark.parametrize("locations", [3_000, 30_000])
def test_locations(benchmark, locations):
    dates = pd.date_range("2024-01-06", periods=40, freq="7D")
    rows = pd.MultiIndex.from_product([dates, [f"p{n}" for n in range(locations)]])
    cases = np.random.default_rng(0).poisson(50, len(rows))
    table = pd.DataFrame({"cases": cases}, rows.set_names(["date", "location"]))
    table.reset_index().to_parquet("places.parquet")
    options = ("--data", "places.parquet", "--submission", "ref-baseline", "--start", "2024-07-06")
    from_scratch(benchmark, *options)


def test_counties(benchmark, data_dir):
    """3,142 counties x 25 cutoffs x 4 horizons x 23 levels: forecast, stored and scored."""
    options = ("--task", "county-cases-weekly", "--start", "2020-05-16")
    options += ("--submission", "ref-baseline")
    from_scratch(benchmark, *options)
    assert pd.read_csv("leaderboards/county-cases-weekly.csv")["n"].item() == 3142 * 25 * 4
    benchmark.extra_info["peak_mb"] = peak_megabytes("backtest", *options)
    print(f"\npeak memory of all processes: {benchmark.extra_info['peak_mb']} MB")


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_counties_by_statsforecast(benchmark, data_dir, n_jobs):
    """The same forecasts only: no reading, storing, scoring or importing is timed."""
    peer = pytest.importorskip("statsforecast", reason='needs pip install ".[bench]"')
    truth = prepare(choose_task("county-cases-weekly")).timeline.truth(dt.date(2020, 11, 28))
    table = truth.stack().rename("y").rename_axis(["ds", "unique_id"]).reset_index()
    naive = pytest.importorskip("statsforecast.models").Naive()
    engine = peer.StatsForecast([naive], freq="W-SAT", n_jobs=n_jobs)
    options = {"df": table, "h": 4, "n_windows": 25, "level": [*range(10, 100, 10), 95, 98]}
    result = benchmark.pedantic(engine.cross_validation, kwargs=options, rounds=1)
    assert len(result) == 3142 * 25 * 4
