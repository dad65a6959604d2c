import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
from report_hubs import CUTOFFS, noisy, off_by, store

import harness
from harness._api.leaderboard import check_leaderboard, write_leaderboard
from harness._report import plots
from support import run_harness

MODELS = {"ref-baseline": off_by(noisy(1), spread=20), "a-x": off_by(noisy(2, 4), spread=9)}


@pytest.fixture
def out(tmp_path):
    store(tmp_path, MODELS)
    harness.leaderboard(out=tmp_path)
    return tmp_path


def contents(out):
    folder = out / "leaderboards"
    paths = [path for path in folder.rglob("*.*") if ".harness-written" not in path.parts]
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


def faults(out):
    return harness.leaderboard(out=out, check=True).attrs["faults"]


@pytest.mark.slow
def test_a_backtest_passes_the_check_until_a_page_is_edited(tmp_path):
    harness.backtest(submissions="ref-naive", end="2021-06-26", out=tmp_path, jobs=1)
    assert run_harness("leaderboard", "--check", cwd=tmp_path).stdout == "Up to date: demo.\n"
    page = tmp_path / "leaderboards" / "demo.md"
    page.write_text(page.read_text().replace("leads", "trails"))
    done = run_harness("leaderboard", "--check", "--out", tmp_path)
    assert done.returncode == 1 and "demo.md differs from line 3" in done.stderr


@pytest.mark.slow
def test_the_same_forecasts_give_the_same_bytes_anywhere(out, tmp_path_factory):
    other = tmp_path_factory.mktemp("other")
    shutil.copytree(out / "forecasts", other / "forecasts")
    assert run_harness("leaderboard", cwd=other).returncode == 0
    assert contents(other) == contents(out) and len(contents(out)) == 8


@pytest.mark.slow
@pytest.mark.parametrize("name", ["flu.csv", "README.md", "plots/flu/skill.svg"])
def test_the_check_notices_each_file_and_writes_nothing(out, name):
    path, before = out / "leaderboards" / name, contents(out)
    path.write_bytes(b"1" + path.read_bytes())
    assert faults(out) == [f"{path} differs from line 1."]
    path.unlink()
    assert faults(out) == [f"{path} is missing."] and not path.exists()
    harness.leaderboard(out=out)
    assert contents(out) == before


@pytest.mark.slow
@pytest.mark.parametrize(("change", "passes"), [(1e-11, True), (1e-10, False)])
def test_the_check_allows_a_score_to_differ_only_in_its_last_digit(out, change, passes):
    path = out / "leaderboards" / "flu.csv"
    head, leader, rest = path.read_text().split("\n", 2)
    cells, wis = leader.split(","), head.split(",").index("wis")
    cells[wis] = repr(float(cells[wis]) * (1 + change))
    path.write_text("\n".join([head, ",".join(cells), rest]))
    assert faults(out) == ([] if passes else [f"{path} differs from line 2."])
    if passes:
        before = path.read_bytes()
        harness.leaderboard(out=out)
        assert path.read_bytes() == before


def test_the_check_notices_changed_forecasts(out):
    store(out, MODELS | {"a-x": off_by(noisy(2, 4.000001), spread=9)})
    assert any("flu.csv" in fault for fault in faults(out))


def test_a_checkout_with_crlf_is_no_drift(out):
    for name, content in contents(out).items():
        (out / "leaderboards" / name).write_bytes(content.replace(b"\n", b"\r\n"))
    assert faults(out) == []


@pytest.mark.slow
def test_an_unfinished_backtest_fails_and_the_others_are_rebuilt(out):
    store(out, MODELS, task="cut", complete=False)
    store(out, MODELS, task="rsv")
    table = harness.leaderboard(out=out)
    assert list(table["task"]) == ["flu", "flu", "rsv", "rsv"]
    assert table.attrs["faults"] == faults(out) and "not a finished backtest" in faults(out)[0]


def test_nothing_to_check_is_an_error(out):
    with pytest.raises(harness.HarnessError, match="Choose from: flu"):
        harness.leaderboard(out=out, task="rsv")
    shutil.rmtree(out / "forecasts")
    with pytest.raises(harness.HarnessError, match="no stored forecasts"):
        faults(out)


def test_a_plot_that_is_no_longer_made_goes_and_a_users_stays(out):
    folder = out / "leaderboards" / "plots" / "flu"
    (folder / "mine.svg").write_text("Mine")
    store(out, {"ref-baseline": MODELS["ref-baseline"]})
    assert f"{folder / 'skill.svg'} belongs to no page." in faults(out)
    assert list(harness.leaderboard(out=out)["model"]) == ["ref-baseline"]
    assert {path.name for path in folder.iterdir()} == {"mine.svg", "parts.svg", "calibration.svg"}
    assert faults(out) == []


@pytest.mark.slow
@pytest.mark.parametrize("name", ["flu.md", "flu.csv", "plots/flu/time.svg"])
@pytest.mark.parametrize("is_edit", [True, False])
def test_a_users_file_in_the_way_is_refused_and_kept(tmp_path, name, is_edit):
    store(tmp_path, MODELS)
    if is_edit:
        harness.leaderboard(out=tmp_path)
    path = tmp_path / "leaderboards" / name
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as file:
        file.write("Mine")
    before = contents(tmp_path)
    with pytest.raises(harness.HarnessError, match="would be lost"):
        check_leaderboard(tmp_path, "flu")
    assert str(path) in harness.leaderboard(out=tmp_path).attrs["faults"][0]
    assert contents(tmp_path)[name] == before[name]


def test_pages_without_a_record_are_taken_over_and_kept_aside(out):
    shutil.rmtree(out / "leaderboards" / ".harness-written")
    before = contents(out)["flu.md"]
    store(out, MODELS | {"a-x": off_by(1)})
    assert harness.leaderboard(out=out).attrs["faults"] == faults(out) == []
    assert (out / "leaderboards/.harness-written/replaced/flu.md").read_bytes() == before


@pytest.mark.slow
def test_plots_from_another_matplotlib_pass_the_check_and_are_not_redrawn(tmp_path, monkeypatch):
    store(tmp_path, MODELS)
    with monkeypatch.context() as patch:
        patch.setattr(plots, "as_svg", lambda figure, title: "<svg>other bytes</svg>\n")
        harness.leaderboard(out=tmp_path)
    assert faults(tmp_path) == []
    harness.leaderboard(out=tmp_path)
    assert b"other bytes" in contents(tmp_path)["plots/flu/skill.svg"]
    store(tmp_path, MODELS | {"a-x": off_by(1)})
    assert any("skill.svg differs" in fault for fault in faults(tmp_path))


@pytest.mark.slow
@pytest.mark.parametrize("content", [None, b"", b"PAR1 cut short", b"no table"])
def test_a_damaged_forecast_is_a_fault_and_the_page_stays(out, content):
    path = out / "forecasts/flu/model-output/a-x" / f"{CUTOFFS[2]}-a-x.parquet"
    before = contents(out)
    path.unlink() if content is None else path.write_bytes(content)
    (fault,) = harness.leaderboard(out=out).attrs["faults"]
    assert str(path) in fault and f"harness backtest --task flu --out {out}" in fault
    assert contents(out) == before


def test_what_a_user_adds_to_the_stored_hub_is_not_ranked(out):
    output = out / "forecasts/flu/model-output"
    shutil.copytree(output / "a-x", output / "a-copy")
    assert faults(out) == []


def test_the_index_keeps_tasks_whose_forecasts_are_gone_and_lists_studies(out):
    shutil.rmtree(out / "forecasts")
    (studies := out / "leaderboards" / "studies").mkdir()
    (studies / "noise.md").write_text("# Noise in the inputs\n")
    (studies / "flu-attribution.summary.md").write_text("# Part of a page\n")
    write_leaderboard(store(out, MODELS, task="my data"), out, None)
    index = (out / "leaderboards" / "README.md").read_text()
    assert "| [flu](flu.md) | Cases | a-x |" in index and "[my data](my%20data.md)" in index
    assert "- [Noise in the inputs](studies/noise.md)" in index and "Part of" not in index
    assert faults(out) == []


@pytest.mark.slow
def test_tasks_that_finish_at_once_are_all_in_the_index(tmp_path):
    hubs = [store(tmp_path, MODELS, task=f"t{number}") for number in range(4)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda hub: write_leaderboard(hub, tmp_path, None), hubs))
    assert (tmp_path / "leaderboards" / "README.md").read_text().count("| [t") == 4


def test_a_readme_of_the_users_own_is_left_alone(out):
    (out / "leaderboards" / "README.md").write_text("Mine")
    store(out, MODELS, task="readme")
    assert "would overwrite the index" in harness.leaderboard(out=out).attrs["faults"][0]
    assert (out / "leaderboards" / "README.md").read_text() == "Mine"
