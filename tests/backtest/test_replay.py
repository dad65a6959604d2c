import shutil
from pathlib import Path

import pandas as pd
import pytest
from plugin_support import stored, submit

import harness
from harness._scoring.options import ScoreOptions
from harness._scoring.pipeline import evaluate

FLU = "wk inc flu hosp"


@pytest.fixture
def hub(folder):
    """The demo's output stands in for a real hub, with teams of its own."""
    for name in ("team-one", "team-two"):
        quantiles = "q = y[-1][:, None, None] * (0.5 + np.array(request.quantiles))\n"
        submit(name, quantiles + "return Forecast(quantiles=np.repeat(q, 4, axis=1))")
    Path("submissions/team/baseline.toml").write_text('model = "baseline"')
    teams = ["team-one", "team-two"]
    harness.backtest(submissions=teams, baseline="team-baseline", end="2021-06-26", out="made")
    shutil.rmtree("submissions")
    return Path("made/forecasts/demo").rename("real")


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
def test_a_model_is_ranked_among_the_teams_and_the_hub_is_untouched(hub):
    before = files_of(hub)
    table = harness.backtest(hub=hub, submissions=submit("a-model"), start="2021-06-12")
    table = table.set_index("model")
    assert table["n"].to_dict() == dict.fromkeys(
        ["a-model", "team-baseline", "team-one", "team-two"], 3 * 12 * 4
    )
    assert table.loc["team-baseline", "relative_wis"] == 1
    assert files_of(hub) == before
    with pytest.raises(harness.HarnessError, match="nothing into the hub"):
        harness.backtest(hub=hub, out=hub)


@pytest.mark.slow
def test_a_model_sees_the_release_of_its_week_and_final_data_only_on_request(hub):
    harness.backtest(hub=hub, submissions=submit("a-model"), cutoffs="2021-06-12", final_data=True)
    series = pd.read_parquet(hub / "target-data/time-series.parquet").astype({"as_of": str})
    week = series[series["target_end_date"].astype(str) == "2021-06-12"]
    then, final = (
        week.loc[week["as_of"] == day, "observation"] for day in week["as_of"].iloc[[0, -1]]
    )
    assert then.sum() < final.sum()
    assert list(stored(".", "real", "a-model")["value"][::4]) == list(then)
    assert list(stored(".", "real-final-data", "a-model")["value"][::4]) == list(final)
    assert "final data" in Path("leaderboards/real.md").read_text().lower()


@pytest.mark.slow
def test_a_field_without_any_team_says_why(hub):
    for path in hub.glob("model-output/*/2021-06-12-*"):
        pd.read_parquet(path).assign(output_type="sample").to_parquet(path)
    options = {"hub": hub, "submissions": "ref-naive", "baseline": "ref-naive"}
    for cutoff, is_said in (("2021-06-12", True), ("2021-06-19", False)):
        assert ("No team" in harness.backtest(cutoffs=cutoff, **options).attrs["text"]) == is_said
    options["submissions"] = options["baseline"] = submit("a-fails", "raise ValueError")
    assert harness.backtest(cutoffs="2021-06-12", out="other", **options).empty


@pytest.mark.slow
def test_real_teams_can_be_members(hub):
    body = 'assert history.members.models == ("team-one",)\n'
    submit("a-copy", body + "return Forecast(quantiles=history.members.quantiles[0, -1])")
    with open(hub / "model-metadata/team-two.yml", "a") as metadata:
        metadata.write("ensemble_of_hub_models: true\n")
    keys = 'ensemble = "copy.py:Model"\nhub_members = ["*", "!*-baseline"]'
    Path("submissions/a/copy.toml").write_text(keys)
    wis = harness.backtest(hub=hub, submissions="a-copy").set_index("model")["wis"]
    assert wis["a-copy"] == wis["team-one"]


@pytest.mark.parametrize("season", [("2023-10-14", "2024-05-04"), ("2024-11-23", "2025-05-31")])
def test_our_baseline_matches_flusights(real_hub, tmp_path, season):
    table = harness.backtest(
        hub=real_hub("flusight"),
        target=FLU,
        start=season[0],
        end=season[1],
        submissions="ref-baseline",
        out=tmp_path,
    ).set_index("model")
    assert len(table) > 30
    assert table.loc["FluSight-baseline", "relative_wis"] == 1
    ours = stored(tmp_path, "flusight", "ref-baseline")
    assert (ours["location"].nunique(), set(ours["horizon"])) == (53, {0, 1, 2, 3})
    # On the rounds that both forecast: FluSight's baseline has no file for 2025-01-25.
    hubs = [real_hub("flusight"), tmp_path / "forecasts" / "flusight"]
    options = ScoreOptions(target=FLU, models=["ref-baseline", "FluSight-baseline"])
    pairs = evaluate(hubs, options)[0].pairwise().set_index(["model", "against"])
    assert pairs.loc[("ref-baseline", "FluSight-baseline"), "n"] > 5700
    assert pairs.loc[("ref-baseline", "FluSight-baseline"), "ratio"] == pytest.approx(1, abs=0.02)
