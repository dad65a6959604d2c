"""Speed of `harness validate` as a whole process, and of the table reader beside pandas."""

import resource
import time

import numpy as np
import pandas as pd
import pytest
from conftest import real_hub, shared  # noqa: F401

from harness._observations.reader import TableOptions, read_observations
from support import run_harness


def child_cpu_seconds():
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def test_validate_the_largest_flusight_file(benchmark, real_hub):  # noqa: F811
    files = (real_hub("flusight") / "model-output").glob("*/*")
    largest = max(files, key=lambda path: path.stat().st_size)
    rounds, before = 5, child_cpu_seconds()
    done = benchmark.pedantic(run_harness, ("validate", largest), rounds=rounds)
    benchmark.extra_info["cpu_seconds"] = (child_cpu_seconds() - before) / rounds
    print(benchmark.extra_info)
    assert done.returncode == 0


def test_validate_flusight_against_scoring_a_season(benchmark, real_hub, tmp_path):  # noqa: F811
    hub, seconds = real_hub("flusight"), {"score": [], "validate": []}

    def timed(command, *arguments):
        wall, cpu = time.perf_counter(), child_cpu_seconds()
        nothing_kept = {"HARNESS_CACHE_DIR": str(tmp_path / str(wall))}
        done = run_harness(command, hub, *arguments, env=nothing_kept, cwd=tmp_path)
        seconds[command].append((time.perf_counter() - wall, child_cpu_seconds() - cpu))
        return done

    def score():
        assert timed("score", "--start", "2024-11-23", "--end", "2025-05-31").returncode == 0

    done = benchmark.pedantic(lambda: timed("validate"), setup=score, rounds=2)
    scoring, validating = (np.min(runs, axis=0) for runs in seconds.values())
    benchmark.extra_info["wall_ratio"], benchmark.extra_info["cpu_ratio"] = validating / scoring
    print(seconds, benchmark.extra_info)
    assert "7 faults in 7 files" in done.stderr
    assert benchmark.extra_info["cpu_ratio"] < 4


@pytest.fixture(scope="module")
def county_table(tmp_path_factory):
    """3,142 locations over 365 days."""
    keys = [pd.date_range("2021-01-01", periods=365), [f"{n:05}" for n in range(1001, 4143)]]
    index = pd.MultiIndex.from_product(keys, names=["date", "location"])
    path = tmp_path_factory.mktemp("tables") / "counties.csv"
    pd.DataFrame({"cases": np.random.default_rng(0).poisson(50, len(index))}, index).to_csv(path)
    return path


def read_with_harness(path):
    return read_observations(path, TableOptions(target="cases")).signals["cases"].values.stack()


def read_with_pandas(path):
    frame = pd.read_csv(path, dtype={"location": str}, parse_dates=["date"])
    return frame.drop_duplicates().sort_values(["date", "location"])


@pytest.mark.parametrize("read", [read_with_harness, read_with_pandas])
def test_read_a_year_of_counties(benchmark, county_table, read):
    assert len(benchmark.pedantic(read, (county_table,), rounds=3)) == 3142 * 365
