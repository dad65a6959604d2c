import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
from report_hubs import noisy, off_by, store

import harness
from harness._api.leaderboard import write_leaderboard
from support import run_harness

MODELS = {"ref-baseline": off_by(noisy(1), spread=20), "a-x": off_by(noisy(2, 4), spread=9)}


@pytest.fixture
def out(tmp_path):
    store(tmp_path, MODELS)
    harness.leaderboard(out=tmp_path)
    return tmp_path


def contents(out):
    folder = out / "leaderboards"
    return {str(it.relative_to(folder)): it.read_bytes() for it in folder.rglob("*.*")}


def faults(out):
    return harness.leaderboard(out=out, check=True).attrs["faults"]


def test_a_backtest_passes_the_check_until_a_page_is_edited(tmp_path):
    harness.backtest(submissions="ref-naive", end="2021-06-26", out=tmp_path, jobs=1)
    assert run_harness("leaderboard", "--check", cwd=tmp_path).stdout == "Up to date: demo.\n"
    page = tmp_path / "leaderboards" / "demo.md"
    page.write_text(page.read_text().replace("leads", "trails"))
    done = run_harness("leaderboard", "--check", "--out", tmp_path)
    assert done.returncode == 1 and "demo.md differs from line 3" in done.stderr


def test_the_same_forecasts_give_the_same_bytes_anywhere(out, tmp_path_factory):
    other = tmp_path_factory.mktemp("other")
    shutil.copytree(out / "forecasts", other / "forecasts")
    assert run_harness("leaderboard", cwd=other).returncode == 0
    assert contents(other) == contents(out) and len(contents(out)) == 8


@pytest.mark.parametrize("name", ["flu.csv", "README.md", "plots/flu/skill.svg"])
def test_the_check_notices_each_file_and_writes_nothing(out, name):
    path, before = out / "leaderboards" / name, contents(out)
    path.write_bytes(b"1" + path.read_bytes())
    assert faults(out) == [f"{path} differs from line 1."]
    path.unlink()
    assert faults(out) == [f"{path} is missing."] and not path.exists()
    harness.leaderboard(out=out)
    assert contents(out) == before


@pytest.mark.parametrize(("change", "passes"), [(1e-11, True), (1e-10, False)])
def test_the_check_allows_a_score_to_differ_only_in_its_last_digit(out, change, passes):
    path = out / "leaderboards" / "flu.csv"
    head, leader, rest = path.read_text().split("\n", 2)
    cells, wis = leader.split(","), head.split(",").index("wis")
    cells[wis] = repr(float(cells[wis]) * (1 + change))
    path.write_text("\n".join([head, ",".join(cells), rest]))
    assert faults(out) == ([] if passes else [f"{path} differs from line 2."])


def test_the_check_notices_changed_forecasts(out):
    store(out, MODELS | {"a-x": off_by(noisy(2, 4.000001), spread=9)})
    assert any("flu.csv" in fault for fault in faults(out))


def test_a_checkout_with_crlf_is_no_drift(out):
    for name, content in contents(out).items():
        (out / "leaderboards" / name).write_bytes(content.replace(b"\n", b"\r\n"))
    assert faults(out) == []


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


def test_only_this_tasks_leftovers_are_cleared(out):
    own = [".flu.md.0123abcd.partial", "plots/flu/old.svg", "plots/flu/.a.svg.0123abcd.partial"]
    others = [".rsv.md.0123abcd.partial", ".flu.md.x.md.0123abcd.partial"]
    for name in own + others:
        (out / "leaderboards" / name).touch()
    assert "old.svg belongs to no page" in faults(out)[0]
    harness.leaderboard(out=out)
    assert [name for name in own + others if (out / "leaderboards" / name).exists()] == others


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
