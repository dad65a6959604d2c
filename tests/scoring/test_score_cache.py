"""A hub's scores are kept between calls, and never served stale."""

import os

import pandas as pd
import pytest
from hub_builder import (
    CUTOFFS,
    LEVELS,
    long_rows,
    model_task,
    quantiles,
    time_series,
    units,
    write_config,
    write_hub,
    write_table,
)

from harness import score
from harness._hub import forecast_cache
from harness._hub.forecasts.batches import FileReader

CATEGORIES = ["low", "high"]
TASKS = [model_task(), model_task("kind", {"pmf": CATEGORIES}, kind="ordinal")]


@pytest.fixture
def hub(tmp_path, monkeypatch):
    monkeypatch.setenv("HARNESS_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(forecast_cache, "_FEWEST_BYTES", 0)
    monkeypatch.setattr(forecast_cache, "_SETTLED_NS", -(10**9))
    kinds = long_rows(units("kind"), "pmf", CATEGORIES, [0.3, 0.7] * 24)
    models = {"a-a": pd.concat([quantiles(1), kinds]), "b-b": quantiles(2)}
    hub = write_hub(tmp_path / "hub", models, tasks=TASKS)
    oracle = time_series("kind").drop(columns="observation").assign(oracle_value="low")
    write_table(hub / "target-data" / "oracle-output.csv", oracle)
    (hub / "model-output" / "b-b" / "damaged.csv").write_text("")
    return hub


def entries(hub):
    return list((hub.parent / "cache").glob("scores/*"))


def test_a_second_call_reads_no_forecasts(hub, monkeypatch):
    before, first = sorted(hub.rglob("*")), score(hub, table="forecasts", exclude="location=US")
    monkeypatch.setattr(FileReader, "read", None)
    second = score(hub, table="forecasts", exclude="location=US")
    pd.testing.assert_frame_equal(first, second, check_exact=True)
    assert first.attrs == second.attrs
    assert sorted(hub.rglob("*")) == before


def same_size_and_time(hub):
    path = hub / "model-output" / "b-b" / f"{CUTOFFS[0]}-b-b.csv"
    status, (head, last) = path.stat(), path.read_text().rsplit(",", 1)
    path.write_text(f"{head},9{last[1:]}")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        same_size_and_time,
        lambda hub: (hub / "model-output" / "b-b" / f"{CUTOFFS[0]}-b-b.csv").unlink(),
        lambda hub: write_table(hub / "model-output" / "c-c" / "x.csv", quantiles(3)),
        lambda hub: write_table(
            hub / "target-data" / "time-series.csv", time_series().assign(observation=3)
        ),
        lambda hub: write_config(
            hub, [model_task(output_types={"quantile": LEVELS[1:4]}), TASKS[1]]
        ),
        lambda hub: {"scale": "log"},
        lambda hub: {"horizons": [1]},
        lambda hub: {"models": "a-a"},
        lambda hub: {"truth": time_series().assign(observation=5)},
    ],
)
def test_every_change_is_seen(hub, monkeypatch, change):
    first = score(hub)
    assert entries(hub)
    options = change(hub)
    options = options if isinstance(options, dict) else {}
    second = score(hub, **options)
    monkeypatch.setattr(forecast_cache, "_FEWEST_BYTES", 1 << 40)
    pd.testing.assert_frame_equal(second, score(hub, **options))
    assert not second.equals(first)


def test_a_damaged_entry_is_made_anew(hub):
    first, (entry,) = score(hub), entries(hub)
    entry.write_bytes(entry.read_bytes()[:-40] + bytes(40))
    pd.testing.assert_frame_equal(score(hub), first)


def test_nothing_is_kept_inside_the_hub_or_of_files_just_written(hub, monkeypatch):
    with monkeypatch.context() as inside:
        inside.setenv("HARNESS_CACHE_DIR", str(hub / "cache"))
        score(hub)
    monkeypatch.setattr(forecast_cache, "_SETTLED_NS", 10**12)
    score(hub)
    assert not list(hub.parent.rglob("*.scores"))
