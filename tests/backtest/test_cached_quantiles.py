"""The teams' forecasts that an ensemble is shown are kept between calls, and never stale."""

from pathlib import Path

import pandas as pd
import pytest
from plugin_support import stored, submit

import harness
from harness._backtest import submitted
from harness._hub import forecast_cache

pytestmark = pytest.mark.usefixtures("blank_plots")

CUTOFF = "2021-06-12"
TEAM_FILE = Path(f"real/model-output/team-baseline/{CUTOFF}-team-baseline.parquet")


@pytest.fixture(autouse=True)
def _hub_and_a_copy_of_its_team(folder, monkeypatch):
    monkeypatch.setattr(forecast_cache, "_FEWEST_BYTES", 0)
    monkeypatch.setattr(forecast_cache, "_SETTLED_NS", -(10**9))
    submit("a-copy", "return Forecast(quantiles=history.members.quantiles[0, -1])")
    Path("submissions/a/copy.toml").write_text('ensemble = "copy.py:Model"\nhub_members = ["*"]')
    team = {"team-baseline": {"model": "baseline"}}
    harness.backtest(submissions=team, baseline="team-baseline", end="2021-06-26", out="made")
    Path("made/forecasts/demo").rename("real")


def copied(cutoff=CUTOFF, **options):
    harness.backtest(hub="real", submissions="a-copy", cutoffs=cutoff, rerun=True, **options)
    return stored(".", "real", "a-copy")["value"].tolist()


def submitted_values(horizons=(1, 2, 3, 4)):
    return pd.read_parquet(TEAM_FILE).query("horizon in @horizons")["value"].tolist()


@pytest.mark.slow
def test_a_second_replay_reads_no_file_of_the_teams_and_still_warns(monkeypatch, caplog):
    TEAM_FILE.with_suffix(".csv").write_text("")
    assert copied() == submitted_values()
    caplog.clear()
    monkeypatch.setattr(submitted, "read_members", None)
    assert copied() == submitted_values()
    assert f"Skipped team-baseline/{TEAM_FILE.stem}.csv" in caplog.text
    assert copied(horizons=[2]) == submitted_values([2])


@pytest.mark.slow
def test_a_corrected_file_is_seen():
    before, rows = copied(), pd.read_parquet(TEAM_FILE)
    rows.assign(value=rows["value"] + 1).to_parquet(TEAM_FILE)
    assert copied() == submitted_values() != before


@pytest.mark.slow
def test_the_least_used_entries_make_room(monkeypatch):
    def entries():
        return set(Path(".harness/cache/quantiles").iterdir())

    copied()
    (first,) = entries()
    copied("2021-06-19")
    (second,) = entries() - {first}
    copied()
    monkeypatch.setattr(forecast_cache, "_MOST_BYTES_KEPT", 2.5 * first.stat().st_size)
    copied("2021-06-26")
    assert (len(entries()), first.exists(), second.exists()) == (2, True, False)
