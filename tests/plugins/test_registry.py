from pathlib import Path

import pytest
from plugin_support import LAST_VALUE, TWO_CUTOFFS, reasons, submit

import harness
from harness._plugins.imports import imported_files, without_prose
from harness._plugins.registry import load_registry

pytestmark = pytest.mark.usefixtures("blank_plots")

BROKEN = {
    "toml": ("model = ", "not valid TOML"),
    "typo": ('model = "naive"\n[parms]', "Did you mean 'params'"),
    "nothing": ("", "exactly one of"),
    "future": ('format = 2\nmodel = "naive"', "Upgrade"),
    "timeout": ('model = "naive"\ntimeout = "long"', "key `timeout`"),
    "file": ('model = "absent.py:Model"', "Unknown file 'absent.py'"),
    "cls": ('model = "good.py:Modl"', "Did you mean 'Model'"),
    "package": ('model = "no_such_package.x:Model"', "not installed"),
    "entry": ('model = "naiv"', "Did you mean 'naive'"),
    "param": ('model = "trailing"\n[params]\nwindw = 3', "Did you mean 'window'"),
    "program": ('command = ["no-such-program"]', "not installed"),
    "two-words": ('model = "naive"', "letters, digits and underscores"),
}


@pytest.mark.slow
def test_one_broken_plugin_never_hides_the_others(folder):
    submit("a-good")
    submit("a-crash", top="os._exit(3)")
    for name, (content, _) in BROKEN.items():
        Path(f"submissions/a/{name}.toml").write_text(content)
    listed = harness.list_submissions().set_index("submission")
    assert list(listed.loc[["a-good", "ref-baseline"], "status"]) == ["ready", "ready"]
    assert "exited with code 3" in listed.loc["a-crash", "problem"]
    for name, (_, message) in BROKEN.items():
        assert listed.loc[f"a-{name}", "status"] == "broken"
        assert message in listed.loc[f"a-{name}", "problem"]

    leaderboard = harness.backtest(cutoffs=TWO_CUTOFFS)
    assert {"a-good", "ref-naive"} <= set(leaderboard["model"])
    assert set(leaderboard.attrs["failed"]) == {"a-crash", *(f"a-{name}" for name in BROKEN)}


@pytest.mark.slow
def test_models_come_from_files_modules_and_entry_points(folder):
    submit("a-random", LAST_VALUE.replace("y[-1]", "same(y[-1])"), top="from .tools import same")
    Path("submissions/a/tools.py").write_text("import random\nrandom.seed\nsame = abs")
    for name, model in {
        "own": "plain:Model",
        "module": "harness_models.simple:Naive",
        "entry": "naive",
    }.items():
        Path(f"submissions/a/{name}.toml").write_text(f'model = "{model}"')
    names = [submit("a-plain"), "a-random", "a-own", "a-module", "a-entry"]
    wis = harness.backtest(submissions=names, cutoffs=TWO_CUTOFFS).set_index("model")["wis"]
    assert wis[names].nunique() == 1


@pytest.mark.slow
def test_who_runs_by_default(folder):
    submit("a-elsewhere", keys='tasks = ["county-*"]')
    submit("a-slow", keys="on_request = true")
    submit("a-lacking", keys='requires = ["no_such_package"]')
    submit("a-sparse", keys="[overrides.demo]\nevery = 2")
    leaderboard = harness.backtest(cutoffs=TWO_CUTOFFS)
    ours = leaderboard[leaderboard["model"].str.startswith("a-")]
    assert ours.set_index("model")["participation"].to_dict() == {"a-sparse": 0.5}
    assert "needs no_such_package" in reasons(leaderboard, "a-lacking")
    assert leaderboard.attrs["failed"] == []


def test_ensembles_that_contain_each_other_fail_cleanly(folder):
    submit("a-one")
    for name, other in (("one", "two"), ("two", "one")):
        content = f'ensemble = "one.py:Model"\nmembers = ["a-{other}"]'
        Path(f"submissions/a/{name}.toml").write_text(content)
    leaderboard = harness.backtest(submissions=["a-one", "a-two"], cutoffs=TWO_CUTOFFS)
    assert "a-one -> a-two -> a-one" in reasons(leaderboard, "a-two")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_submission_reads_the_same_however_it_was_saved(folder, encoding):
    Path("submissions/a").mkdir(parents=True)
    content = 'model = "naive"\r\ndescription = "Naïve"\r\nlicense = "MIT"\r\n'
    Path("submissions/a/b.toml").write_bytes(content.encode(encoding))
    settings = load_registry().get("a-b").settings
    assert (settings.description, settings.metadata) == ("Naïve", {"license": "MIT"})


def test_imports_are_followed_through_packages_and_functions(tmp_path):
    files = {
        "main.py": "import numpy\ndef f():\n    from pack import inner",
        "pack/__init__.py": "",
        "pack/inner.py": "from . import sibling\nimportlib.import_module('late')",
        "pack/sibling.py": "",
        "late.py": "import main",
        "unused.py": "",
    }
    (tmp_path / "pack").mkdir()
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    found = imported_files([tmp_path / "main.py"], [tmp_path], {})
    assert set(found) == {tmp_path / name for name in files if name != "unused.py"}


def test_prose_is_no_part_of_an_installed_models_checksum():
    assert without_prose(b'"""Doc."""\nx = 1  # why') == without_prose(b"x=1")
    assert without_prose(b"x = 1") != without_prose(b"x = 2")
