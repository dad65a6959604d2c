"""The built-in suite's committed results belong to its pins, and to the real data."""

import subprocess

import pytest
from plugin_support import REPOSITORY

from harness._backtest.loading import prepare
from harness._backtest.suites import checksum_as_read, choose_suite
from harness._backtest.tasks import choose_task
from harness._report.suite.results import read_results
from support import posix_only

SUITE = choose_suite("benchmark").settings


def test_every_committed_model_has_a_result_on_every_pinned_task():
    results = read_results(REPOSITORY, "benchmark")
    assert (results.version, results.left_out) == (SUITE.version, {})
    assert list(results.tasks) == list(SUITE.tasks)
    for name, task in results.tasks.items():
        assert task.checksum == SUITE.checksums[name]
        assert list(task.scores) == results.models


@pytest.fixture(scope="module")
def data_dir(shared, real_hub, tmp_path_factory):
    for archive in ("flusight", "more", "world"):
        unpacked = real_hub(archive).parent
    folder = tmp_path_factory.mktemp("data")
    subprocess.run([REPOSITORY / "scripts/assemble-data", shared, folder, unpacked], check=True)
    return folder


@posix_only
@pytest.mark.parametrize("task", SUITE.tasks)
def test_the_real_data_have_the_pinned_checksum(shared, data_dir, task):
    assert checksum_as_read(prepare(choose_task(task), data_dir)) == SUITE.checksums[task]
