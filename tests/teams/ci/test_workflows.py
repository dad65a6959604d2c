"""A hub's workflows, run step by step on local git repositories."""

import contextlib

import pandas as pd
import pytest
from hubdata import connect_hub
from hubdata.connect_target_data import TargetType, connect_target_data
from live_hub import WEEKS, observe, open_hub, quantiles, submit
from plugin_support import submit as register
from spreadsheet_hub import STEADY, assert_fits_the_schemas, send_file, set_today, write_spreadsheet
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


@pytest.fixture(scope="module")
def three_weeks(tmp_path_factory):
    """A hub that began as a spreadsheet. Its maintainer has only ever replaced that."""
    root = tmp_path_factory.mktemp("weeks")
    write_spreadsheet(root / "counts.xlsx", 100, until="2023-12-30")
    with pytest.MonkeyPatch.context() as patch:
        set_today(patch, "2024-01-02")
        options = {"series_column": "Age group", "source": "git+https://example.org/harness"}
        harness.init(root / "hub", data=root / "counts.xlsx", **options)
    github = GitHub(root / "github", root / "hub")

    def forks_with(model, day, centre, spread=10):
        send_file(fork := github.clone(), model, day, centre, spread)
        return fork

    def run_on(day, days_early):
        github.set_time(before(day, days_early))
        assert github.run("leaderboards.yml"), github.summary

    def replace_table(value, until):
        write_spreadsheet((fork := github.clone()) / "data/counts.xlsx", value, until)
        github.push(fork, "main")

    with contextlib.chdir(fork := github.clone()):
        register("e-code", STEADY)
    assert github.pull_request(fork, before(WEEKS[0], 4))
    assert not github.pull_request(forks_with("c-late", WEEKS[0], 500), before(WEEKS[0], -1))
    assert "submission_time | **failed**" in github.summary.replace("\\", "")
    assert not github.pull_request(forks_with("d-broken", WEEKS[0], 500, -10), before(WEEKS[0], 4))
    assert "value_col_non_desc | **failed**" in github.summary.replace("\\", "")

    for number, day in enumerate(WEEKS[:3]):
        # Both fork before either is merged, and the second is judged on its own file alone.
        for fork in forks_with("a-low", day, 100), forks_with("b-high", day, 140):
            assert github.pull_request(fork, before(day, 4))
        assert "a-low" not in github.summary
        if number:
            replace_table(100, WEEKS[number - 1])
        run_on(day, 3)
        # The open round is on the site, with an ensemble that the hub itself does not have yet.
        assert f"open round {day}, for the site | passed" in github.summary
        assert any(
            day.encode() in page and b"hub-ensemble" in page for page in site(github).values()
        )
        assert not list(github.clone().glob(f"model-output/hub-ensemble/{day}*"))

    errors, first_site = published(github)["mae"], site(github)
    assert errors[["a-low", "e-code", "hub-ensemble", "b-high"]].tolist() == [0, 20, 20, 40]
    replace_table(135, WEEKS[2])
    run_on(WEEKS[3], 3)
    assert site(github) != first_site
    return github.clone()


@pytest.mark.slow
def test_three_weeks_of_a_hub(three_weeks):
    board = pd.read_csv(three_weeks / "leaderboards/cases.csv", index_col="model")
    entrants = ["a-low", "e-code", "hub-ensemble", "b-high"]
    assert board["mae"][entrants].tolist() == [35, 15, 15, 5]
    assert board["rank"]["b-high"] == 1
    assert not {"c-late", "d-broken"} & set(board.index)
    assert not board["retrospective"][[*entrants, "ref-baseline"]].any()
    assert board["retrospective"]["ref-naive"]
    for day in WEEKS[:3]:
        built = pd.read_csv(three_weeks / f"model-output/hub-ensemble/{day}-hub-ensemble.csv")
        assert set(built["value"]) == {110, 120, 130}
    assert harness.validate(three_weeks).empty

    forecasts = connect_hub(three_weeks).to_table().to_pandas()
    rounds = forecasts.groupby("model_id")["reference_date"].nunique()
    assert rounds[entrants].tolist() == [3, 4, 3, 3]
    series = connect_target_data(three_weeks, TargetType.TIME_SERIES).to_table().to_pandas()
    assert series.groupby(series["as_of"].astype(str))["observation"].max().to_dict() == {
        "2024-01-02": 100,
        "2024-01-10": 100,
        "2024-01-17": 100,
        "2024-01-24": 135,
    }
    oracle = connect_target_data(three_weeks, TargetType.ORACLE_OUTPUT).to_table().to_pandas()
    assert set(oracle["oracle_value"]) == {135}


def test_that_hub_fits_the_hubverses_schemas(shared, three_weeks):
    assert_fits_the_schemas(three_weeks, shared)


@pytest.mark.slow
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
