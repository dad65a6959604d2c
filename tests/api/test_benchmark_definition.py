"""Mistakes in a suite, and what is said before anything is downloaded."""

import logging

import pandas as pd
import pytest

import harness
from harness import HarnessError
from harness._api import benchmark


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[suites.other]\ntasks = ["demo"]', "Unknown suite 'ours'"),
        ('[suites.ours]\ntasks = ["dmeo"]', "Unknown task 'dmeo' in harness.toml, suite ours"),
        ('[suites.ours]\ntasks = ["demo", "demo"]', "listed twice"),
        ("[suites.ours]\ntasks = []", "key `tasks`"),
        ('[suites.ours]\ntasks = ["demo"]\nweights = [1]', "Unknown key 'weights'"),
        ('[suites.ours]\ntasks = ["demo"]\nchecksums.dengue = "0"', "`checksums` has dengue"),
        ('[suites.ours]\ntasks = ["demo"]\n[tasks.ours]\ndata = "a.csv"', "has this name"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(folder, text, message):
    (folder / "harness.toml").write_text(text)
    with pytest.raises(HarnessError, match=message):
        harness.benchmark(suite="ours")
    assert [path.name for path in folder.iterdir()] == ["harness.toml"]


@pytest.fixture
def offline(monkeypatch, caplog):
    """Every download fails. The list gets what had been said when each began."""
    said_before = []

    def fetch_data(sources, data_dir):
        said_before.append(caplog.text)
        return pd.DataFrame({"file": sources, "status": "failed"})

    monkeypatch.setattr(benchmark, "fetch_data", fetch_data)
    caplog.set_level(logging.INFO, "harness")
    return said_before


def test_the_size_is_said_before_the_first_download(folder, offline):
    with pytest.raises(HarnessError, match="could not be downloaded"):
        harness.benchmark(data_dir="data")
    assert "lacks Flusight-forecast-data, FluSight-forecast-hub" in offline[0]
    assert "about 1,4" in offline[0]


def test_a_misspelt_model_downloads_nothing(folder, offline):
    with pytest.raises(HarnessError, match="Unknown submission 'ref-blnd'"):
        harness.benchmark("ref-blnd", data_dir="data")
    assert not offline
