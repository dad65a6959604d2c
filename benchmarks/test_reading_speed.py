"""Reading a file's history from git: a hundred commits of 1 MB."""

import itertools
import subprocess

import numpy as np
import pandas as pd
import pytest

from harness._observations.reader import read_observations
from harness._tables.options import TableOptions

COMMITS = 100


@pytest.fixture(scope="module")
def committed_table(tmp_path_factory):
    """Each commit adds a week for 130 locations, and revises the four before it."""
    folder, random = tmp_path_factory.mktemp("repository"), np.random.default_rng(0)
    weeks = pd.date_range("2015-01-03", periods=400, freq="7D")
    keys = [weeks.astype(str), [f"{n:05}" for n in range(1001, 1131)]]
    index = pd.MultiIndex.from_product(keys, names=["date", "location"])
    table, stream = pd.DataFrame({"cases": random.poisson(5000, len(index))}, index), b""
    for count in range(len(weeks) - COMMITS + 1, len(weeks) + 1):
        table.iloc[(count - 5) * 130 : count * 130] += 1
        content = table.iloc[: count * 130].to_csv().encode()
        stamp = int(weeks[count - 1].timestamp()) + 4 * 86_400
        stream += b"commit refs/heads/main\ncommitter Test <> %d +0000\ndata 0\n" % stamp
        stream += b"M 644 inline cases.csv\ndata %d\n%s\n" % (len(content), content)
    for command in (["init", "-b", "main"], ["fast-import"], ["checkout", "main", "."]):
        subprocess.run(["git", *command], cwd=folder, input=stream, check=True, capture_output=True)
    return folder / "cases.csv"


@pytest.mark.parametrize("cached", [False, True])
def test_read_a_hundred_commits(benchmark, committed_table, tmp_path, monkeypatch, cached):
    rounds = itertools.count()

    def read():
        monkeypatch.setenv("HARNESS_CACHE_DIR", str(tmp_path / str(0 if cached else next(rounds))))
        return read_observations(committed_table, TableOptions(releases="git"))

    found = benchmark.pedantic(read, rounds=3, warmup_rounds=int(cached))
    assert committed_table.stat().st_size > 1e6
    assert len(found.signals["cases"].release_dates) == COMMITS
