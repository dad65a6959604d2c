import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from live_hub import WEEKS, observe, open_hub, quantiles
from live_hub import submit as send
from plugin_support import submit, weekly_table

import harness
from support import call_harness

pytestmark = pytest.mark.usefixtures("blank_plots")


def git(*arguments):
    identity = ["-c", "user.name=Test", "-c", "user.email=test@example.org"]
    subprocess.run(["git", *identity, *arguments], check=True, capture_output=True)


@pytest.fixture
def repository(folder):
    harness.init()
    weekly_table().to_csv("cases.csv", index=False)
    Path("harness.toml").write_text('[tasks.own]\ndata = "cases.csv"\ncutoffs = "monthly"')
    submit("a-user", top="import helper")
    submit("a-other")
    Path("submissions/a/helper.py").write_text("X = 1")
    Path("submissions/a/old").mkdir()
    Path("submissions/a/old.toml").write_text('files = "old"')
    Path("submissions/a/old/2024-02-10.csv").write_text("location,horizon,value\na,1,100\n")
    git("init", "-b", "main")
    git("add", ".")
    git("commit", "-m", "Start")


@pytest.mark.slow
def test_only_changed_submissions_are_reviewed(repository):
    assert harness.review(base="main").empty
    Path("submissions/a/helper.py").write_text("X = 2")
    steps = harness.review(base="main")
    assert set(steps["subject"]) == {"a-user"}
    assert set(steps["status"]) == {"passed"}
    assert list(steps["step"][-2:]) == ["no_future", "backtest own"]


@pytest.mark.slow
def test_a_failure_reaches_the_summary_as_text(repository):
    submit("b-new", "raise ValueError('<script>|')")
    done = call_harness("ci", "review", "--base", "main", "--summary", "summary.md")
    assert done.returncode == 1
    assert "| runs | **failed** | ValueError: &lt;script&gt;\\|" in Path("summary.md").read_text()


def test_a_file_changed_after_its_deadline_fails(repository):
    Path("submissions/a/old/2024-02-10.csv").write_text("location,horizon,value\na,1,93\n")
    steps = harness.review(base="main")
    assert list(steps.loc[steps["status"] == "failed", "step"]) == ["deadline"]


@pytest.mark.slow
def test_pages_are_rebuilt_from_a_refresh_without_any_teams_code(repository):
    assert {"a-user", "a-old", "ref-baseline"} <= set(harness.refresh()["subject"])
    page = Path("leaderboards/own.md").read_bytes()
    git("rm", "-r", "submissions")
    Path("leaderboards/own.md").unlink()
    assert call_harness("leaderboard").returncode == 0
    assert Path("leaderboards/own.md").read_bytes() == page


def failed(steps):
    return steps.loc[steps["status"] == "failed", ["subject", "step"]].to_numpy().tolist()


@pytest.mark.slow
def test_a_precomputed_file_is_due_soon_after_its_cutoff(repository):
    path = Path("submissions/a/old/2024-02-17.csv")
    path.write_text("location,horizon,value\na,1,93\n")
    assert failed(harness.review(base="main", submitted_at="2024-02-20")) == []
    assert failed(harness.review(base="main")) == [[path.as_posix(), "deadline"]]


def test_a_new_submission_may_bring_its_past_but_no_plus(repository):
    Path("submissions/a/past").mkdir()
    Path("submissions/a/past/2024-02-10.csv").write_text("location,horizon,value\na,1,100\n")
    Path("submissions/a/x+y.toml").write_text('files = "past"')
    steps = harness.review(base="main")
    assert failed(steps) == [["a-x+y", "name"]]
    assert "hindsight" in steps["detail"][0]


@pytest.mark.slow
def test_a_ranked_slow_model_is_run_and_never_leaves_in_silence(repository):
    submit("b-slow", keys="on_request = true")
    assert "b-slow" not in set(harness.refresh()["subject"])
    harness.backtest("own", submissions="b-slow")
    for kept in ("forecasts", ".harness"):
        shutil.rmtree(kept)
    assert harness.refresh().set_index("subject")["status"]["b-slow"] == "passed"
    submit("b-slow", keys='on_request = true\nrequires = ["absent_package"]')
    done = call_harness("ci", "refresh", "--allow-failed-runs")
    assert done.returncode == 1
    assert "It would leave the leaderboard. It needs absent" in done.stdout


@pytest.mark.slow
def test_only_a_models_failure_can_be_allowed(repository):
    submit("b-new", "raise ValueError")
    assert call_harness("ci", "refresh").returncode == 1
    assert call_harness("ci", "refresh", "--allow-failed-runs").returncode == 0
    Path("cases.csv").write_text("")
    assert call_harness("ci", "refresh", "--allow-failed-runs").returncode == 2


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cases.csv", "submissions/a/helper.py"])
def test_the_summary_is_never_added_to_an_input(repository, name):
    before = Path(name).read_bytes()
    assert call_harness("ci", "refresh", "--summary", name).returncode == 2
    assert Path(name).read_bytes() == before
    assert not Path("forecasts").exists()


def test_each_round_gets_its_ensemble_once_it_has_closed(folder):
    def rounds_built(*days):
        for day in days:
            send(folder, "a-one", day, quantiles(day, 100))
        steps = harness.publish(ensemble="us-all")
        return [step[6:] for step in steps.loc[steps["subject"] == "us-all", "step"]]

    open_hub(folder)
    assert rounds_built(*WEEKS[:2], "2199-01-05") == WEEKS[1:2]
    assert rounds_built(*WEEKS[2:4]) == WEEKS[2:4]
    assert rounds_built() == []


def test_a_forecast_file_fails_in_a_folder_that_is_no_hub(repository):
    path = Path("model-output/a-x/2024-01-06-a-x.csv")
    path.parent.mkdir(parents=True)
    path.write_text("nonsense")
    assert failed(harness.review(base="main")) == [[path.as_posix(), "validate"]]


@pytest.mark.slow
def test_a_hub_without_forecasts_publishes(folder):
    harness.init(open_hub(folder))
    observe(folder, 100, WEEKS[0], released=WEEKS[0])
    observe(folder, 100, WEEKS[2])
    assert failed(harness.refresh()) == failed(harness.publish(ensemble="hub-ensemble")) == []
    assert Path("site/index.html").is_file()


@pytest.mark.slow
def test_a_task_with_its_own_table_ranks_the_teams_too(folder):
    open_hub(folder)
    table = weekly_table(4, ["01", "02"]).assign(cases=110, tests=900)
    table.to_csv("counts.csv", index=False)
    Path("harness.toml").write_text('[tasks.own]\ndata = "counts.csv"\ntarget = "cases"')
    send(folder, "a-one", WEEKS[1], quantiles(WEEKS[1], 100))
    harness.backtest("own", submissions="ref-naive", horizons=[1], jobs=0)
    assert failed(harness.publish()) == [["leaderboards", "teams"]]
    harness.refresh()
    assert failed(harness.publish(ensemble="hub-ensemble")) == []
    errors = pd.read_csv("leaderboards/own.csv", index_col="model")["mae"]
    assert errors[["a-one", "hub-ensemble", "ref-naive"]].tolist() == [10, 10, 0]


def test_releases_from_git_fail_in_a_shallow_clone(repository, folder, monkeypatch):
    Path("harness.toml").write_text('[tasks.own]\ndata = "cases.csv"\nreleases = "git"')
    git("commit", "-am", "Read the history")
    git("clone", "--depth=1", folder.as_uri(), "../shallow")
    monkeypatch.chdir("../shallow")
    assert failed(harness.refresh()) == [["own", "releases"]]
