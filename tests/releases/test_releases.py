"""What was written against a release, or stored by one, keeps working.

Each folder here is a release's own work: `interface.json` from interface.py, and `folder` from
`harness backtest --task town` with every submission of acme, then `harness forecast acme-wide`.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from plugin_support import stored
from releases.interface import interface, model_class

import harness

ENTRANTS = [f"acme-{name}" for name in ("flat", "mix", "scaled", "sheet", "wide")]
SCORES = ["n", "wis", "relative_wis", "dispersion", "bias", "coverage_90", "mae", "rmse"]


@pytest.fixture(params=sorted(Path(__file__).parent.glob("[0-9]*")), ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def scores(release, folder):
    """Those on the release's leaderboard. Its folder becomes the working one."""
    shutil.copytree(release / "folder", folder, dirs_exist_ok=True)
    return pd.read_csv("leaderboards/town.csv")


def assert_same(found, wanted):
    found, wanted = (it.set_index("model").sort_index()[SCORES] for it in (found, wanted))
    pd.testing.assert_frame_equal(found, wanted, check_dtype=False, rtol=1e-9)


def test_every_public_name_parameter_and_flag_remains(release):
    promised, present = json.loads((release / "interface.json").read_text()), interface()
    for name in (it for it in promised if it.startswith("harness_models") and "(" not in it):
        present |= model_class(name)

    def is_kept(name, was):
        now = present.get(name)
        loosened = was.replace("required", "optional")
        return now is not None and (
            now in (was, loosened)
            or now.endswith(f", {loosened}")
            or (now.replace(", repeatable", "") in (was, loosened))
        )

    assert {
        name: present.get(name) for name, was in promised.items() if not is_kept(name, was)
    } == {}
    owners = {name.split("(")[0] for name in promised}
    assert not [
        name
        for name, now in present.items()
        if now.endswith("required")
        and name not in promised
        and (name.split("(")[0] in owners or name.rsplit(" ", 1)[0] in owners)
    ]


def test_its_hub_gives_the_same_scores_and_pages(scores):
    assert_same(harness.score("forecasts/town", baseline="acme-flat"), scores)
    table = harness.leaderboard()
    assert table.attrs["faults"] == []
    assert_same(table, scores)
    assert harness.leaderboard(check=True).attrs["faults"] == []
    harness.report()
    assert Path("site/index.html").is_file()


def test_its_cache_is_served_wherever_that_is_safe(scores, caplog):
    caplog.set_level("INFO", "harness")
    harness.backtest("town", submissions=["acme-wide", "acme-sheet"], out="other")
    assert " 0 runs executed" not in caplog.text
    shutil.rmtree("other/.harness/cache")
    shutil.copytree(".harness/cache", "other/.harness/cache")
    harness.backtest("town", submissions=["acme-wide", "acme-sheet"], out="other")
    assert " 0 runs executed" in caplog.text

    Path("submissions/acme/growth.txt").write_text("0")
    harness.backtest("town", submissions="acme-scaled")
    assert set(stored(".", "town", "acme-scaled")["value"]) == {0}


def test_its_folder_is_written_again_with_the_same_results(scores):
    (path,) = Path("model-output/acme-wide").iterdir()
    before = pd.read_csv(path)
    mine = [
        Path(it) for it in ("runs/town/a.log", "leaderboards/plots/town/a.svg", "forecasts/town/a")
    ]
    for each in mine:
        each.write_text("mine")
    table = harness.backtest("town", submissions=ENTRANTS)
    assert table.attrs["failed"] == []
    assert_same(table, scores)
    assert harness.forecast("acme-wide", task="town").attrs["faults"] == []
    pd.testing.assert_frame_equal(pd.read_csv(path), before)
    assert {each.read_text() for each in mine} == {"mine"}
