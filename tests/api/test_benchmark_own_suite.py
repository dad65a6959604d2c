"""`harness benchmark` on a suite of the user's own, with answers worked out apart from it."""

import json
import logging

import numpy as np
import pandas as pd
import pytest
from hub_builder import quantiles, time_series, write_hub

import harness
from harness import Forecast, HarnessError
from harness._api import suite_run
from harness._backtest import suites
from harness._plugins.registry import load_registry
from harness._teams.ci.suites import suite_steps

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("blank_plots")]

TASKS = """
[tasks.north]
data = "north.csv"
horizons = "1"
cutoffs = [2024-03-02, 2024-03-09]

[tasks.south]
data = "south.csv"
horizons = "1"
cutoffs = [2024-03-02, 2024-03-09]

[suites.ours]
tasks = ["north", "south"]
"""
MODELS = """
import numpy as np
from harness import Forecast

def flat(history, request, value=20.0, skip="", fail_on=""):
    if fail_on in history.target.columns:
        raise ValueError("no luck")
    shape = (history.target.shape[1], len(request.steps), len(request.quantiles))
    failed = {skip: "too hard"} if skip in history.target.columns else {}
    return Forecast(quantiles=np.full(shape, value), failed=failed)
"""


def write_counts(name, places, seed, weeks=12):
    dates = pd.date_range("2024-01-06", periods=weeks, freq="7D")
    rows = pd.MultiIndex.from_product([dates, places], names=["date", "location"]).to_frame()
    counts = np.random.default_rng(seed).integers(5, 40, 100)
    rows.assign(cases=counts[: len(rows)]).to_csv(f"{name}.csv", index=False)


@pytest.fixture
def project(folder):
    write_counts("north", ["a", "b"], 1)
    write_counts("south", ["c", "d"], 2)
    (folder / "harness.toml").write_text(TASKS)
    team = folder / "submissions" / "me"
    team.mkdir(parents=True)
    (team / "models.py").write_text(MODELS)
    params = {"flat": "", "skips": 'skip = "a"', "fails": 'fail_on = "c"', "high": "value = 90.0"}
    for name, line in params.items():
        (team / f"{name}.toml").write_text(f'model = "models.py:flat"\n[params]\n{line}\n')
    return folder


def run(*ids, suite="ours"):
    return harness.benchmark(ids, suite=suite, jobs=0).set_index("model")


def wis_by_place(task, **options):
    table = harness.score(f"suites/ours/forecasts/{task}", by="location", **options)
    return table.pivot(index="location", columns="model", values="wis")


def test_models_are_ranked_by_the_geometric_mean_and_gaps_count_as_the_baselines(project):
    table = run("me-flat", "me-skips", "me-fails")
    for column, scale in ("relative_wis", "natural"), ("relative_wis_log", "log"):
        north, south = (wis_by_place(task, scale=scale) for task in ("north", "south"))
        on_north, on_south = (w["me-flat"].sum() / w["ref-baseline"].sum() for w in (north, south))
        skipping = north["me-flat"]["b"] + north["ref-baseline"]["a"]
        expected = {
            "me-flat": (on_north * on_south) ** 0.5,
            "me-skips": (skipping / north["ref-baseline"].sum() * on_south) ** 0.5,
            "me-fails": on_north**0.5,
            "ref-baseline": 1,
        }
        assert table[column].to_dict() == pytest.approx(expected)
    assert list(table["rank"]) == [1, 2, 3, 4]
    assert table["relative_wis"].is_monotonic_increasing
    assert table["participation"][["me-flat", "me-skips", "me-fails"]].tolist() == [1, 0.75, 0.5]
    assert table.loc[["me-flat", "me-fails"], "tasks"].tolist() == [2, 1]
    assert table.attrs["failed"] == ["me-fails"]
    assert "me-fails on south: failed at every cutoff" in table.attrs["text"]

    written = pd.read_csv("leaderboards/ours.csv", index_col="model")
    assert written["relative_wis"].to_dict() == pytest.approx(table["relative_wis"].to_dict())
    assert "## [ours](ours.md)" in (project / "leaderboards/README.md").read_text()
    assert not (project / "forecasts").exists()


def test_a_model_that_cannot_be_loaded_ties_with_the_baseline(project):
    (project / "submissions/me/broken.toml").write_text("model = ")
    table = run("me-broken")
    assert table.loc["me-broken", ["rank", "tasks", "relative_wis"]].tolist() == [1, 0, 1]
    assert table.attrs["failed"] == ["me-broken"]


def test_earlier_models_stay_until_they_change(project, caplog):
    first = run("me-high", "me-fails")
    with caplog.at_level(logging.INFO, "harness"):
        second = run("me-flat")
    assert "north: 2 runs executed" in caplog.text
    assert second["relative_wis"].drop("me-flat").to_dict() == first["relative_wis"].to_dict()
    assert second.attrs["failed"] == []

    high = project / "submissions/me/high.toml"
    high.write_text(high.read_text().replace("90.0", "80.0"))
    assert set(run("me-flat").index) == {"me-flat", "me-fails", "ref-baseline"}
    assert "Dropped from the ranking: me-high" in caplog.text


def test_a_model_from_python_and_the_pages_check(project):
    def ten(history, request):
        return Forecast(points=np.full((history.target.shape[1], len(request.steps)), 10.0))

    table = harness.benchmark({"me-ten": ten}, suite="ours", jobs=0).set_index("model")
    assert np.isnan(table.loc["me-ten", "coverage_95"])
    harness.backtest("north", submissions="me-flat", jobs=0)
    assert harness.leaderboard(check=True).attrs["faults"] == []
    page = project / "leaderboards/ours.md"
    page.write_text(page.read_text().replace("1.000", "0.900"))
    assert "ours.md differs" in harness.leaderboard(check=True).attrs["faults"][0]
    with pytest.raises(HarnessError, match=r"ours\.md"):
        run("me-flat")


def test_a_task_without_errors_to_compare_counts_for_no_model(project):
    pd.read_csv("south.csv").assign(cases=0).to_csv("south.csv", index=False)
    table = run("me-flat")
    assert list(table.attrs["left_out"]) == ["south"]
    assert table.loc["me-flat", "tasks"] == 1


def test_a_hubs_ensemble_and_best_team_are_shown_and_not_ranked(project):
    names = ["Hub-baseline", "Hub-ensemble", "a-one", "b-two"]
    write_hub(project / "hub", {name: quantiles(seed) for seed, name in enumerate(names)})
    rising = time_series().assign(observation=lambda rows: 10.0 + rows.index)
    rising.to_csv("hub/target-data/time-series.csv", index=False)
    (project / "harness.toml").write_text('[tasks.h]\nhub = "hub"\n[suites.ours]\ntasks = ["h"]')
    assert set(run("me-flat").index) == {"me-flat", "ref-baseline"}
    result = json.loads((project / "leaderboards/ours.json").read_text())["tasks"]["h"]
    # The baseline has too little history for the first round, so that round counts for nobody.
    teams = harness.score("hub", start="2024-01-13").set_index("model")
    wis = teams["wis"] / result["baseline_wis"]
    best = wis[["a-one", "b-two"]].idxmin()
    assert result["best_team"] == {"model": best, "relative_wis": pytest.approx(wis[best])}
    assert result["ensemble"]["relative_wis"] == pytest.approx(wis["Hub-ensemble"])


@pytest.fixture
def committed(project, monkeypatch):
    """The suite as if it were built in, with results for ref-trailing. Returns the ranking."""
    table = harness.benchmark("ref-trailing", suite="ours", jobs=0, out="shipped")
    tasks = json.loads((project / "shipped/leaderboards/ours.json").read_text())["tasks"]
    pins = "".join(f'checksums.{name} = "{task["checksum"]}"\n' for name, task in tasks.items())
    (project / "harness.toml").write_text(TASKS + pins)
    monkeypatch.setattr(suites, "builtin_folder", project.resolve)
    monkeypatch.setattr(suite_run, "builtin_folder", lambda: project / "shipped")
    return table.set_index("model")


def test_a_model_is_placed_among_committed_results_whatever_was_published_later(committed, project):
    write_counts("north", ["a", "b"], 1, weeks=20)
    table = run("me-flat")
    assert table.attrs["left_out"] == {}
    assert table["relative_wis"]["ref-trailing"] == committed["relative_wis"]["ref-trailing"]
    assert not list(project.glob("suites/ours/forecasts/*/model-output/ref-trailing"))
    assert set(run().index) == {"ref-baseline", "ref-trailing"} | {
        f"me-{name}" for name in ("flat", "skips", "fails", "high")
    }


@pytest.mark.parametrize("date", ["2024-01-13", "2024-03-16"], ids=["shown", "scored"])
def test_a_task_whose_data_differ_from_the_pin_counts_for_no_model(committed, project, date):
    rows = pd.read_csv("north.csv")
    rows.loc[rows["date"] == date, "cases"] += 1
    rows.to_csv("north.csv", index=False)
    table = run("me-flat")
    assert "differ from the suite's pin" in table.attrs["left_out"]["north"]
    assert "1 of 2 tasks" in (project / "leaderboards/ours.md").read_text()
    south = json.loads((project / "shipped/leaderboards/ours.json").read_text())["tasks"]["south"]
    expected = south["scores"]["ref-trailing"]["relative_wis"]
    assert table["relative_wis"]["ref-trailing"] == pytest.approx(expected)
    assert set(table["tasks"]) == {1}


def test_only_data_without_a_pin_are_warned_about(committed, project, caplog):
    rows = pd.read_csv("north.csv")
    rows.loc[rows.index[-1], "cases"] = -999  # No cutoff shows or scores this week.
    rows.to_csv("north.csv", index=False)
    assert run("me-flat").attrs["left_out"] == {}
    assert "is read as missing" not in caplog.text
    (project / "harness.toml").write_text(TASKS)
    run("me-flat")
    assert "is read as missing" in caplog.text


def test_another_baseline_is_not_mixed_with_the_committed_results(committed, project):
    (project / "submissions/ref").mkdir()
    (project / "submissions/ref/baseline.toml").write_text('model = "zero"')
    with pytest.raises(HarnessError, match="No task of the suite"):
        run("me-flat")


def test_a_pull_request_shows_a_models_place(project):
    # The built-in models would take most of the time.
    (project / "submissions/ref").mkdir()
    for name in set(load_registry().ids) - {"ref-baseline"}:
        if name.startswith("ref-"):
            (project / f"submissions/ref/{name[4:]}.toml").write_text('model = "zero"\ntasks = []')
    steps = list(suite_steps(["me-high"], project, project))
    field = pd.read_csv("leaderboards/ours.csv")["model"]
    assert {"me-flat", "ref-baseline"} < set(field)
    assert [step[:3] for step in steps] == [("me-high", "benchmark ours", "passed")]
    assert steps[0][3].startswith(f"me-high ranks {len(field)} of {len(field)}")
