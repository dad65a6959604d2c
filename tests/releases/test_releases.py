"""What was written against a release, or stored by one, keeps working.

Each folder here is a release's own work, and is named after its commit. `interface.json` is from
interface.py. `folder` is from `harness backtest --task town` with every submission of acme, then
`harness forecast acme-wide` and, from 7e91c1c on, `harness report` (less the site's scripts).
"""

import json
import shutil
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest
from plugin_support import stored
from releases.interface import interface, model_class

import harness
from support import require

ENTRANTS = [f"acme-{name}" for name in ("flat", "mix", "scaled", "sheet", "wide")]
SCORES = ["n", "wis", "relative_wis", "dispersion", "bias", "coverage_90", "mae", "rmse"]


@pytest.fixture(params=["f037785", "7e91c1c"])
def release(request):
    return Path(__file__).parent / request.param


def promised_names(release, *, models):
    """The released interface of the built-in model classes, or of everything else."""
    names = json.loads((release / "interface.json").read_text())
    return {name: was for name, was in names.items() if name.startswith("harness_models") == models}


@pytest.fixture
def scores(release, folder):
    """Those on the release's leaderboard. Its folder becomes the working one."""
    shutil.copytree(release / "folder", folder, dirs_exist_ok=True)
    return pd.read_csv("leaderboards/town.csv")


def assert_same(found, wanted):
    found, wanted = (table.set_index("model").sort_index()[SCORES] for table in (found, wanted))
    pd.testing.assert_frame_equal(found, wanted, check_dtype=False, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("needs_torch", [False, True])
def test_every_model_class_and_parameter_remains(release, needs_torch):
    require(not needs_torch or find_spec("torch"), "torch")
    promised = {
        name
        for name in promised_names(release, models=True)
        if name.startswith("harness_models.neural") == needs_torch
    }
    present = {}
    for name in promised:
        if "(" not in name:
            present |= model_class(name)
    assert promised
    assert promised - set(present) == set()


def test_every_public_name_parameter_and_flag_remains(release):
    promised, present = promised_names(release, models=False), interface()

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


@pytest.mark.slow
def test_its_hub_gives_the_same_scores_and_pages(scores):
    assert_same(harness.score("forecasts/town", baseline="acme-flat"), scores)
    table = harness.leaderboard()
    assert table.attrs["faults"] == []
    assert_same(table, scores)
    assert harness.leaderboard(check=True).attrs["faults"] == []
    harness.report()
    assert Path("site/index.html").is_file()


@pytest.mark.slow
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


@pytest.mark.slow
def test_its_folder_is_written_again_with_the_same_results(scores):
    (path,) = Path("model-output/acme-wide").iterdir()
    before = pd.read_csv(path)
    mine = [
        Path(name)
        for name in ("runs/town/a.log", "leaderboards/plots/town/a.svg", "forecasts/town/a")
    ]
    for each in mine:
        each.write_text("mine")
    table = harness.backtest("town", submissions=ENTRANTS)
    assert table.attrs["failed"] == []
    assert_same(table, scores)
    assert harness.forecast("acme-wide", task="town").attrs["faults"] == []
    pd.testing.assert_frame_equal(pd.read_csv(path), before)
    assert {each.read_text() for each in mine} == {"mine"}
