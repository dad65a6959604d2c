"""Speed of `harness validate` as a whole process, and of the table reader beside pandas."""

import resource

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
    """The target is 1.5 s."""
    files = (real_hub("flusight") / "model-output").glob("*/*")
    largest = max(files, key=lambda path: path.stat().st_size)
    rounds, before = 5, child_cpu_seconds()
    done = benchmark.pedantic(run_harness, ("validate", largest), rounds=rounds)
    benchmark.extra_info["cpu_seconds"] = (child_cpu_seconds() - before) / rounds
    print(benchmark.extra_info)
    assert done.returncode == 0


@pytest.fixture(scope="module")
def county_table(tmp_path_factory):
    """3,142 locations over 365 days."""
    keys = [pd.date_range("2021-01-01", periods=365), [f"{n:05}" for n in range(1001, 4143)]]
    index = pd.MultiIndex.from_product(keys, names=["date", "location"])
    path = tmp_path_factory.mktemp("tables") / "counties.csv"
    pd.DataFrame({"cases": np.random.default_rng(0).poisson(50, len(index))}, index).to_csv(path)
    return path


def read_with_harness(path):
    return read_observations(path, TableOptions(target="cases")).frame


def read_with_pandas(path):
    frame = pd.read_csv(path, dtype={"location": str}, parse_dates=["date"])
    return frame.drop_duplicates().sort_values(["date", "location"])


@pytest.mark.parametrize("read", [read_with_harness, read_with_pandas])
def test_read_a_year_of_counties(benchmark, county_table, read):
    assert len(benchmark.pedantic(read, (county_table,), rounds=3)) == 3142 * 365
