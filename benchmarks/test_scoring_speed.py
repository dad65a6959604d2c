"""Speed and memory of `harness score`, as whole processes. Run with -s to see the figures."""

import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from conftest import real_hub, shared  # noqa: F401
from hub_builder import model_task, write_config, write_table
from pyarrow import csv, parquet

LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
SEASON = ("2024-11-23", "2025-05-31")
# A fresh parent, since a child's peak memory starts at that of the process that forked it.
LAUNCHER = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, capture_output=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
megabytes = used.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
print(json.dumps([time.perf_counter() - start, used.ru_utime + used.ru_stime, megabytes]))
"""


def run_score(*arguments, cache=None):
    """Wall seconds, CPU seconds and peak megabytes. Without `cache`, no scores are kept."""
    command = [sys.executable, "-m", "harness", "score", *map(str, arguments), "--format", "csv"]
    with tempfile.TemporaryDirectory() as empty:
        done = subprocess.run(
            [sys.executable, "-c", LAUNCHER, *command],
            check=True,
            capture_output=True,
            cwd=empty,
            env={**os.environ, "HARNESS_CACHE_DIR": str(cache or "")},
        )
    return json.loads(done.stdout)


def parse_only(files):
    """Wall and CPU seconds for pyarrow to parse `files` on two threads."""
    text = csv.ConvertOptions(column_types={"location": pa.string(), "output_type_id": pa.string()})

    def parse(path):
        if path.suffix == ".parquet":
            return parquet.ParquetFile(path).read(use_threads=False).num_rows
        return csv.read_csv(path, csv.ReadOptions(use_threads=False), convert_options=text).num_rows

    wall, cpu = time.perf_counter(), time.process_time()
    with ThreadPoolExecutor(2) as pool:
        assert sum(pool.map(parse, files)) > 7_900_000
    return time.perf_counter() - wall, time.process_time() - cpu


def record(benchmark, **figures):
    benchmark.extra_info.update(figures)
    print("\n" + ", ".join(f"{name} {value:.2f}" for name, value in figures.items()))


def county_hub(path, cutoffs, models=1, counties=3142, levels=LEVELS):
    """A hub as a backtest writes it: a parquet file for each model and weekly cutoff."""
    random = np.random.default_rng(0)
    dates = pd.date_range("2020-01-04", periods=cutoffs + 5, freq="7D").date
    places, days = [f"{code:05}" for code in range(1, counties + 1)], [str(day) for day in dates]
    task_ids = {"reference_date": days, "target_end_date": days, "horizon": [1, 2, 3, 4]}
    write_config(
        path, [model_task("cases", {"quantile": list(levels)}, location=places, **task_ids)]
    )
    truth = pd.MultiIndex.from_product([dates, places], names=["target_end_date", "location"])
    truth = truth.to_frame(False).assign(target="cases", observation=random.poisson(50, len(truth)))
    write_table(path / "target-data" / "time-series.parquet", truth)
    names = ["location", "horizon", "output_type_id"]
    rows = pd.MultiIndex.from_product([places, [1, 2, 3, 4], levels], names=names).to_frame(False)
    table = pa.table(rows.assign(target="cases", output_type="quantile"))
    for model in range(models):
        (folder := path / "model-output" / f"team-m{model}").mkdir(parents=True)
        for cutoff in range(cutoffs):
            centres = random.uniform(30, 70, (counties * 4, 1))
            columns = {
                "reference_date": pa.repeat(dates[cutoff], len(rows)),
                "target_end_date": pa.array(dates).take(cutoff + rows["horizon"].to_numpy()),
                "value": (centres + 40 * (levels - 0.5)).ravel(),
            }
            whole = pa.table(
                {**dict(zip(table.column_names, table.columns, strict=True)), **columns}
            )
            file = folder / f"{days[cutoff]}-{folder.name}.parquet"
            parquet.write_table(
                whole, file, store_schema=False, use_dictionary=whole.column_names[:-1]
            )
    return path


def test_a_flusight_season_against_parsing_it(benchmark, real_hub):  # noqa: F811
    hub = real_hub("flusight")
    files = [f for f in hub.glob("model-output/*/*") if SEASON[0] <= f.name[:10] <= SEASON[1]]
    parsed, scored = [], []

    def run():
        scored.append(run_score(hub, "--start", SEASON[0], "--end", SEASON[1]))

    benchmark.pedantic(run, setup=lambda: parsed.append(parse_only(files)), rounds=3)
    (parse_wall, parse_cpu), (wall, cpu, _) = np.min(parsed, axis=0), np.min(scored, axis=0)
    megabytes = max(run[2] for run in scored)
    record(benchmark, parse_wall=parse_wall, parse_cpu=parse_cpu, wall=wall, cpu=cpu, MB=megabytes)
    assert len(files) == 1326
    assert wall < 4 * parse_wall
    assert megabytes < 700


def test_a_flusight_season_from_kept_scores(benchmark, real_hub, tmp_path):  # noqa: F811
    arguments = (real_hub("flusight"), "--start", SEASON[0], "--end", SEASON[1])
    cold = run_score(*arguments, cache=tmp_path)
    kept = benchmark.pedantic(run_score, arguments, {"cache": tmp_path}, rounds=1)
    record(benchmark, cold_wall=cold[0], cold_cpu=cold[1], kept_wall=kept[0], kept_cpu=kept[1])
    assert kept[1] < 0.6 * cold[1]


def test_ten_times_the_rounds(benchmark, tmp_path):
    few, many = (county_hub(tmp_path / str(n), n, models=4, counties=500) for n in (10, 100))
    start_up = run_score(county_hub(tmp_path / "tiny", 1, counties=2))[1]
    short, long = run_score(few), benchmark.pedantic(run_score, [many], rounds=1)
    ratio = (long[1] - start_up) / (short[1] - start_up)
    record(benchmark, start_up_cpu=start_up, few_cpu=short[1], many_cpu=long[1], ratio=ratio)
    assert ratio < 13


def test_memory_follows_forecasts_not_rows(benchmark, tmp_path):
    few, many = (
        county_hub(tmp_path / str(n), 100, counties=1000, levels=np.arange(1, n + 1) / (n + 1))
        for n in (9, 99)
    )
    short, long = run_score(few), benchmark.pedantic(run_score, [many], rounds=1)
    record(benchmark, MB_for_9_levels=short[2], MB_for_99_levels=long[2])
    assert long[2] < 1.5 * short[2]


@pytest.mark.parametrize("models", [1, 15])
def test_county_backtests(benchmark, tmp_path, models):
    hub = county_hub(tmp_path, 25, models)
    wall, cpu, megabytes = benchmark.pedantic(run_score, [hub], rounds=1)
    record(benchmark, wall=wall, cpu=cpu, MB=megabytes)
    assert megabytes < 2000
