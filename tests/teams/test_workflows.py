"""A hub's workflows, run step by step on local git repositories."""

import pandas as pd
import pytest
from live_hub import WEEKS, observe, open_hub, quantiles, submit
from workflow_runner import GitHub, git

import harness
from support import posix_only

pytestmark = posix_only


@pytest.fixture
def github(tmp_path):
    hub = open_hub(tmp_path / "hub")
    harness.init(hub, source="git+https://example.org/harness")
    observe(hub, 100, "2023-12-30")
    return GitHub(tmp_path / "github", hub)


def before(day, days):
    return f"{(pd.Timestamp(day) - pd.Timedelta(days=days)).date()}T20:00:00Z"


def published(github):
    return pd.read_csv(github.clone() / "leaderboards/cases.csv", index_col="model")


def site(github):
    return {path: path.read_bytes() for path in github.pages.rglob("*") if path.is_file()}


def test_three_weeks_of_a_hub(github):
    def sends(model, day, forecasts, days_early=4):
        submit(fork := github.clone(), model, day, forecasts)
        return github.pull_request(fork, before(day, days_early))

    def releases(value, until, released=None):
        observe(fork := github.clone(), value, until, released)
        github.push(fork, "main")

    for number, day in enumerate(WEEKS[:3]):
        if number:
            releases(100, WEEKS[number - 1])
        # Both fork before either is merged, and the second is judged on its own file alone.
        forks = {"a-low": github.clone(), "b-high": github.clone()}
        for (model, fork), centre in zip(forks.items(), (100, 140), strict=True):
            submit(fork, model, day, quantiles(day, centre))
            assert github.pull_request(fork, before(day, 4))
        assert "a-low" not in github.summary
        if number == 0:
            assert not sends("c-late", day, quantiles(day, 500), days_early=2)
            assert "submission_time | **failed**" in github.summary.replace("\\", "")
            assert not sends("d-broken", day, quantiles(day, 500, -10))
            assert "value_col_non_desc | **failed**" in github.summary.replace("\\", "")
        assert github.run("leaderboards.yml")
        built = pd.read_csv(github.clone() / f"model-output/hub-ensemble/{day}-hub-ensemble.csv")
        assert set(built["value"]) == {110, 120, 130}
        assert bool(site(github)) == (number == 2)

    errors, first_site = published(github)["mae"], site(github)
    assert errors[["a-low", "hub-ensemble", "b-high"]].tolist() == [0, 20, 40]
    assert not {"c-late", "d-broken"} & set(errors.index)

    releases(135, WEEKS[2])
    assert github.run("leaderboards.yml")
    assert published(github)["mae"][["a-low", "hub-ensemble", "b-high"]].tolist() == [35, 15, 5]
    assert published(github)["rank"]["b-high"] == 1
    assert site(github) != first_site
    assert harness.validate(github.clone()).empty


def test_merges_close_together_are_all_published(github):
    day, commits = WEEKS[0], []
    for model in ("a-first", "b-second"):
        submit(fork := github.clone(), model, day, quantiles(day, 100))
        observe(fork, 100, WEEKS[len(commits) + 1])
        commits.append(github.push(fork, "main"))
    assert github.run("leaderboards.yml", commits[0])

    # The second run has queued: its commit lacks the first run's pages. A third merge overtakes it.
    submit(fork := github.clone(), "c-third", day, quantiles(day, 90))
    observe(ahead := github.clone(), 120, WEEKS[3])
    github.push(ahead, "main")
    git(fork, "pull", "origin", "main")
    github.push(fork, "third")
    origin = f"git --git-dir='{github.origin}'"
    merge = f"{origin} update-ref refs/heads/main third"
    github.before_push = f"{origin} merge-base --is-ancestor third main || {merge}"
    assert github.run("leaderboards.yml", commits[1])
    errors = published(github)["mae"]
    assert errors[["a-first", "b-second", "c-third"]].tolist() == [20, 20, 30]
