"""Scatter a user's files through a folder, run every command that writes, and find them intact."""

import random
import shlex
import shutil
from pathlib import Path

import pytest
import typer
from plugin_support import LAST_VALUE, submit, weekly_table
from typer.testing import CliRunner

from harness import HarnessError
from harness._cli.main import build_app

pytestmark = pytest.mark.usefixtures("blank_plots")

TASK = "--data flu.csv --cutoffs 2024-03-02,2024-03-09 --horizons 1 --jobs 0"
BACKTEST = f"backtest {TASK} --submission a-model --submission ref-naive"
WRITERS = {
    "backtest": f"{BACKTEST} --submission ref-trailing --seed 1",
    "leaderboard": "leaderboard",
    "report": "report",
    "compare": "compare a-model ref-naive --task flu",
    "forecast": "forecast a-model --data flu.csv",
    "ensemble": "ensemble forecasts/flu --cutoff 2024-03-09 --out combined",
    "ablate": f"ablate --submission a-model {TASK} --variant k=2",
    "attribute": f"attribute {TASK} --submission a-model --submission ref-naive --lengths 4,all",
    "sensitivity": f"sensitivity --submission a-model {TASK} --sizes 0.1,0.2 --draws 1",
    "benchmark": "benchmark a-model --suite own --jobs 0",
    "outlook": "outlook flu.csv --model a-model --jobs 0",
    "init": "init .",
    "new": "new b-fresh",
}
SUITE = """
tasks.short = {data = "flu.csv", cutoffs = [2024-03-02, 2024-03-09], horizons = [1]}
suites.own.tasks = ["short"]
"""
# `score` writes only the file named with --out, `data` only downloads, and `ci` calls the above.
OTHERS = {"check", "list", "validate", "score", "data", "ci"}
SUFFIXES = (".md", ".csv", ".svg", ".log", ".pt", ".js", ".json", "")


def run(command):
    """Whether it went through. A refusal is no crash."""
    result = CliRunner().invoke(build_app(), shlex.split(command))
    if not isinstance(result.exception, HarnessError | SystemExit | None):
        raise result.exception
    print(command, result.output, result.exception)
    return result.exit_code == 0


def files():
    paths = (path for path in Path().rglob("*") if path.is_file() and path.name != "calls")
    return {
        path: path.read_bytes()
        for path in paths
        if not any(part.startswith((".harness", "__pycache__")) for part in path.parts)
    }


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(place := tmp_path_factory.mktemp("project"))
        patch.delenv("HARNESS_CACHE_DIR", raising=False)
        weekly_table().to_csv("flu.csv", index=False)
        Path("harness.toml").write_text(SUITE)
        body = f"open('calls', 'a').close()\n{LAST_VALUE}"
        submit("a-model", body, keys="search.k = [1, 2]")
        assert run(BACKTEST)
        Path("calls").unlink()
    return place


@pytest.fixture
def reset(project, folder):
    def copy():
        for path in folder.iterdir():
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        shutil.copytree(project, folder, dirs_exist_ok=True)

    copy()
    return copy


def test_every_command_is_considered():
    assert set(typer.main.get_command(build_app()).commands) == {*WRITERS, *OTHERS}


@pytest.mark.slow
@pytest.mark.parametrize("name", WRITERS)
def test_a_users_files_survive(reset, name):
    command, chance = WRITERS[name], random.Random(name)

    def start():
        reset()
        if name == "leaderboard":
            shutil.rmtree("leaderboards")

    def plant(paths):
        for path in paths:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as file:
                file.write(b"\nmy own work\n")
        return {path: path.read_bytes() for path in paths}

    start()
    before = files()
    assert run(command)
    written = sorted(path for path, content in files().items() if before.get(path) != content)
    folders = sorted({parent for path in written for parent in path.parents})
    beside = [
        folder / chance.choice(["", "ckpt"]) / f"mine{suffix}"
        for folder in folders
        for suffix in chance.sample(SUFFIXES, 3)
    ]

    # Files of other names stop nothing, and neither does a second run.
    start()
    mine = plant(beside)
    assert run(command)
    assert run(command) or name == "new"
    assert mine.items() <= files().items()

    # An edit to what it wrote, then a user's file where it would write.
    for is_edit in (True, False):
        if not is_edit:
            start()
        mine = plant(chance.sample(written, 1))
        before = files()
        shutil.rmtree(".harness/cache")
        Path("calls").unlink(missing_ok=True)
        if not run(command) and name not in ("leaderboard", "forecast"):
            assert not Path("calls").exists()
            assert files() == before
        assert mine.items() <= files().items()


@pytest.mark.parametrize(
    "command",
    [
        "score forecasts/flu --truth flu.csv --out flu.csv",
        "score forecasts/flu --out forecasts/flu/auxiliary-data/locations.csv",
        "score forecasts/flu --truth link.csv --out ./flu.csv",
        "backtest --data leaderboards/flu.csv --name flu --jobs 0",
        "backtest --data forecasts/flu/target-data/time-series.parquet --name flu --jobs 0",
    ],
)
def test_an_input_is_never_replaced(reset, command):
    Path("link.csv").symlink_to("flu.csv")
    shutil.copy("flu.csv", "leaderboards/flu.csv") if "leaderboards" in command else None
    before = files()
    assert not run(command)
    assert files() == before


def test_a_file_named_with_out_may_be_replaced(reset):
    Path("scores.csv").write_text("old")
    assert run("score forecasts/flu --out scores.csv")
    assert "a-model" in Path("scores.csv").read_text()
