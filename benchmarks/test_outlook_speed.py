"""An outlook of 50 weekly series over four years, from nothing and after one more week."""

import itertools
import shutil
import subprocess
import sys

import pytest
from outlook_support import admissions, long

TABLE = admissions([f"region {number}" for number in range(1, 51)], periods=212)


def write_weeks(count):
    long(TABLE[:count]).to_csv("cases.csv", index=False)


def outlook():
    command = [sys.executable, "-m", "harness", "outlook", "cases.csv", "--jobs", "2"]
    subprocess.run(command, check=True, capture_output=True)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HARNESS_CACHE_DIR", raising=False)
    write_weeks(208)


def test_first_outlook(benchmark):
    benchmark.pedantic(
        outlook, setup=lambda: shutil.rmtree(".harness", ignore_errors=True), rounds=2
    )


def test_outlook_after_one_more_week(benchmark):
    weeks = itertools.count(209)
    outlook()
    benchmark.pedantic(outlook, setup=lambda: write_weeks(next(weeks)), rounds=4)
