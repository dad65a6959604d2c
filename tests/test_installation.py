"""The built package, away from the checkout. Its dependencies are borrowed, not downloaded."""

import os
import re
import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest
from plugin_support import REPOSITORY

from support import posix_only, require

pytestmark = posix_only

PACKAGED = ("harness", "models", "submissions")
PACKAGING = ("pyproject.toml", "setup.py", "MANIFEST.in", "harness.toml", "README.md", "LICENSE")


def shell(script, environment, cwd):
    path = f"{environment / 'bin'}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", script],
        cwd=cwd,
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(what, place):
    venv.create(place, symlinks=True)
    packages = next(place.glob("lib/python*/site-packages"))
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    pip_install(what, place)
    return place


def pip_install(what, environment):
    options = "--quiet --no-index --no-deps --no-build-isolation --ignore-installed"
    shell(f"python -m pip install {options} '{what}'", environment, environment)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    copy = tmp_path_factory.mktemp("source")
    for name in PACKAGED:
        shutil.copytree(
            REPOSITORY / name, copy / name, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in PACKAGING:
        shutil.copy(REPOSITORY / name, copy)
    (copy / "leaderboards").mkdir()
    shutil.copy(REPOSITORY / "leaderboards/benchmark.json", copy / "leaderboards")
    commit = "git init -q; git add .; git -c user.name=T -c user.email=t@example.org commit -qm T"
    shell(commit, copy, copy)
    return copy


@pytest.fixture(scope="module")
def from_wheel(source, tmp_path_factory):
    place = tmp_path_factory.mktemp("wheel")
    shell(f"{sys.executable} -m build --no-isolation --outdir {place}", place, source)
    return install(next(place.glob("*.whl")), place / "venv")


@pytest.fixture
def from_git(source, tmp_path):
    return install(f"git+file://{source}", tmp_path / "venv")


@pytest.mark.parametrize("origin", ["from_wheel", "from_git"])
def test_the_demo_runs_in_an_empty_folder(request, origin, folder):
    environment = request.getfixturevalue(origin)
    assert "ref-baseline" in shell("harness backtest", environment, folder)
    assert "simulated" in Path("leaderboards/demo.md").read_text()
    where = "python -c 'import harness, harness_models as m; print(harness.__file__, m.__file__)'"
    assert shell(where, environment, folder).count(str(environment)) == 2
    assert not list(environment.glob("lib/*/site-packages/models"))
    assert list(environment.glob("lib/*/*/harness/_builtin/leaderboards/benchmark.json"))


def test_the_wheel_has_a_description_without_links_to_the_repository(from_wheel):
    (metadata,) = from_wheel.glob("lib/*/site-packages/forecast_harness-*/METADATA")
    text = metadata.read_text(encoding="utf-8")
    assert "Description-Content-Type: text/markdown" in text
    assert "harness backtest" in text
    assert "docs/" not in text


def test_an_installed_plugin_is_found_by_its_entry_point(from_wheel, folder, tmp_path):
    pip_install(
        shutil.copytree(REPOSITORY / "examples/installed-plugin", tmp_path / "p"), from_wheel
    )
    Path("submissions/a").mkdir(parents=True)
    Path("submissions/a/mean.toml").write_text('model = "moving_average"\n[params]\nwindow = 2')
    assert "moving_average:MovingAverage" in shell("harness list", from_wheel, folder)
    shell("harness check a-mean; harness backtest --submission a-mean", from_wheel, folder)
    assert "a-mean" in Path("leaderboards/demo.csv").read_text()


def follow(tutorial, environment, folder):
    """The tutorial's text, and all that its `sh` blocks print."""
    page = (REPOSITORY / "docs" / tutorial).read_text(encoding="utf-8")
    blocks = re.findall(r"```sh\n(.*?)```", page, re.S)
    return page, shell("\n".join(["exec 2>&1", *blocks]), environment, folder)


def words(text):
    """Without the figures, since a fitted model's last digits differ between processors."""
    return " ".join(re.findall(r"[A-Za-z]+", text))


@pytest.mark.slow
def test_the_analysts_tutorial_works_as_written(from_wheel, folder):
    page, printed = follow("outlook.md", from_wheel, folder)
    shown = re.findall(r"```text\n(.*?)```", page, re.S)
    assert len(shown) >= 2
    assert [block for block in shown if words(block) not in words(printed)] == [], printed
    assert {path.suffix for path in Path("outlook").glob("value.*")} == {".html", ".png", ".csv"}
    assert "chance_above" in Path("outlook/value.csv").read_text()


@pytest.mark.slow
def test_the_teams_tutorial_works_as_written(from_wheel, folder):
    require(shutil.which("Rscript"), "Rscript")
    page, printed = follow("add-your-model.md", from_wheel, folder)
    # The output of a command is in the block that follows it.
    shown = "".join(re.findall(r"```\n\n```text\n(.*?)```", page, re.S)).splitlines()
    assert len(shown) > 20
    assert [line for line in shown if line not in printed] == [], printed
    leaderboard = Path("my-hub/leaderboards/demo.csv").read_text()
    assert all(name in leaderboard for name in ("acme-drift", "acme-rmean", "ref-baseline"))
    (written,) = Path("my-hub/model-output/acme-drift").glob("*.csv")
    (sample,) = re.findall(r"```csv\n(.*?)```", page, re.S)
    assert written.read_text().startswith(sample)
