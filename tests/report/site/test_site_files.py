import shutil

import pandas as pd
import pytest
from report_hubs import off_by, store

import harness
from harness._report.site.geography import geography
from support import run_harness

MODELS = {"ref-baseline": off_by(4), "a-x": off_by(1)}


@pytest.mark.slow
def test_the_command_shows_every_backtest_that_has_scores(tmp_path):
    for task, models in {"flu": MODELS, "rsv": MODELS, "void": {}}.items():
        store(tmp_path, models, task=task)
    done = run_harness("report", cwd=tmp_path)
    assert done.returncode == 0 and (tmp_path / done.stdout.strip()).is_file()
    assert "void has nothing to show" in done.stderr
    assert '["flu","rsv"]' in (tmp_path / "site" / "harness" / "site.js").read_text()


@pytest.mark.slow
def test_a_rebuild_replaces_our_files_and_keeps_the_users(tmp_path):
    store(tmp_path, MODELS), store(tmp_path, MODELS, task="rsv", exclude=["location=US"])
    page = harness.report(out=tmp_path).attrs["path"]
    first = page.read_text()
    (page.parent / "CNAME").write_text("example.org")
    table = harness.report(out=tmp_path, task="rsv", exclude="horizon=1")
    assert list(table["n"]) == [24, 24] and set(table["leaderboard"]) == {"rsv"}
    assert {path.name for path in page.parent.iterdir()} == {
        ".harness-written",
        "CNAME",
        "harness",
        "index.html",
    }
    assert not (page.parent / "harness" / "1").exists() and page.read_text() != first
    assert harness.report(out=tmp_path).attrs["path"].read_text() == first


def test_a_failed_build_leaves_the_site_as_it_was(tmp_path):
    store(tmp_path, MODELS)
    harness.report(out=tmp_path)
    before = sorted((tmp_path / "site").rglob("*"))
    store(tmp_path, MODELS, task="rsv", complete=False)
    with pytest.raises(harness.HarnessError, match="not a finished backtest"):
        harness.report(out=tmp_path)
    assert sorted((tmp_path / "site").rglob("*")) == before


def test_someone_elses_site_is_refused(tmp_path):
    store(tmp_path, MODELS)
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "index.html").write_text("Mine")
    with pytest.raises(harness.HarnessError, match="was not written by"):
        harness.report(out=tmp_path)
    assert (tmp_path / "site" / "index.html").read_text() == "Mine"


@pytest.mark.slow
@pytest.mark.parametrize("has_record", [True, False])
def test_a_users_files_among_the_sites_own_survive(tmp_path, has_record):
    store(tmp_path, MODELS), store(tmp_path, MODELS, task="rsv")
    site = harness.report(out=tmp_path).attrs["path"].parent
    if not has_record:
        shutil.rmtree(site / ".harness-written")
    mine = [site / "harness" / "logo.js", site / "harness" / "1" / "notes.js"]
    for path in mine:
        path.write_text("Mine")
    harness.report(out=tmp_path, task="flu")
    assert [path.read_text() for path in mine] == ["Mine"] * 2
    assert list((site / "harness" / "1").iterdir()) == mine[1:]


def places(codes, latitude=float("nan"), longitude=float("nan")):
    return pd.DataFrame({"latitude": latitude, "longitude": longitude}, codes)


def test_regions_numbered_from_one_are_not_taken_for_states():
    assert geography(places([f"{code:02}" for code in range(1, 30)])) is None
    assert geography(places(["01", "02"])) is None
    assert geography(places(["01", "02", "US"]))["labels"] == ("AL", "AK", "")


def test_coordinates_give_a_map_with_north_up_and_alaska_inset():
    found = geography(places(["53033", "12086", "02020"], [47.5, 25.6, 61.1], [-122, -80, -149]))
    (seattle, miami, anchorage) = zip(found["x"], found["y"], strict=True)
    assert seattle[0] < anchorage[0] < miami[0] and miami[1] < anchorage[1] < 30 < seattle[1]
