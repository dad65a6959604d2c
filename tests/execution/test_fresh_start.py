"""Where fork is missing or unsafe, each run is a new interpreter, and gives the same results."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from plugin_support import (
    LAST_VALUE,
    published_bytes,
    stored,
    submit,
    weekly_table,
    without_other_built_in_models,
)

import harness
from harness._execution.interpreter import uses_fork
from support import call_harness, run_harness

RANDOM = """
print(chr(0x2713))
noise = np.random.rand(y.shape[1], len(request.steps), 9) * self.params["k"] + hash("a") % 7
return Forecast(samples=np.nan_to_num(y[-1])[:, None, None] + noise)
"""
KEYS = "params.k = 1\nsearch.k = [1, 2]\n[variants.wide]\nk = 5"
DATA = ("--data", "cases.csv", "--horizons", "1")
REPLAY = (*DATA, "--cutoffs", "2024-03-02")
STUDY = (*REPLAY, "--submission", "a-model")
COMMANDS = [
    ("backtest", *STUDY),
    ("forecast", "a-model", *DATA),
    ("check", "a-model", "--only", "no_future"),
    ("list",),
    ("sensitivity", *STUDY, "--sizes", "0.1", "--draws", "1", "--days", "1"),
    ("ablate", *STUDY),
    ("attribute", *STUDY, "--settings", "2", "--lengths", "all", "--tuning-rounds", "1"),
    ("ci", "review", "--base", "main"),
    ("ci", "refresh"),
]
TASK = '[tasks.own]\ndata = "cases.csv"\ncutoffs = "2024-03-02"\nhorizons = [1]'
# Python imports this as it starts, so the runs lack these names too.
NO_POSIX = """
import os
for name in ("fork", "forkpty", "register_at_fork", "setpgid", "wait4", "sched_getaffinity"):
    vars(os).pop(name, None)
"""


@pytest.mark.parametrize(
    ("platform", "has_fork", "start", "wanted"),
    [
        ("linux", True, "", True),
        ("linux", True, "fresh", False),
        ("linux", False, "", False),
        ("darwin", True, "", False),
        ("win32", False, "fresh", False),
    ],
)
def test_where_runs_are_forked(monkeypatch, platform, has_fork, start, wanted):
    with monkeypatch.context() as patch:
        patch.setenv("HARNESS_START", start)
        patch.setattr(sys, "platform", platform)
        patch.setattr(os, "fork", None, raising=False)
        if not has_fork:
            patch.delattr(os, "fork")
        found = uses_fork()
    assert found == wanted


def test_another_value_is_refused(folder, monkeypatch):
    monkeypatch.setenv("HARNESS_START", "frsh")
    with pytest.raises(harness.HarnessError, match=r"HARNESS_START.*\n.*mean 'fresh'"):
        harness.backtest()


@pytest.mark.slow
def test_a_run_is_a_child_of_the_command_and_its_start_is_not_timed(folder, monkeypatch, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import time; time.sleep(1.1)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("HARNESS_START", "fresh")
    # On Windows, a virtual environment's launcher stands between the two.
    parents = f"[p.pid for p in psutil.Process().parents()].index({os.getpid()})"
    name = submit("a-model", f"y = y * 0 + {parents}\n{LAST_VALUE}", top="import psutil")
    options = {"cutoffs": "2024-03-02", "baseline": name, "timeout": 1}
    assert not harness.backtest(data=weekly_table(), submissions=name, **options).attrs["failed"]
    assert stored(".", "data", name)["value"].max() <= (os.name == "nt")


@pytest.mark.slow
@pytest.mark.parametrize("start", ["", "fresh"])
def test_another_environment_needs_only_pandas(folder, monkeypatch, tmp_path, start):
    absent = ["psutil", "pyarrow", "pydantic", "cloudpickle", "filelock", "scipy"]
    (tmp_path / "sitecustomize.py").write_text(
        f"import sys; sys.modules.update(dict.fromkeys({absent}))"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("HARNESS_START", start)
    # A fork server that starts without those libraries must not serve later tests.
    monkeypatch.setattr("harness._execution.fork_server._servers", {})
    body = f"assert sys.modules['psutil'] is None\n{LAST_VALUE}"
    name = submit("a-model", body, keys=f"python = '{sys.executable}'")
    options = {"cutoffs": "2024-03-02", "baseline": name}
    table = harness.backtest(data=weekly_table(), submissions=name, **options)
    assert table.attrs["problems"] == []


def start_project():
    """A repository with a task, and a submission that is not yet committed."""
    weekly_table().to_csv("cases.csv", index=False)
    Path("harness.toml").write_text(TASK)
    without_other_built_in_models("pretrained")
    identity = ["-c", "user.name=Test", "-c", "user.email=test@example.org"]
    for words in (["init", "-b", "main"], ["add", "."], ["commit", "-m", "Start"]):
        subprocess.run(["git", *identity, *words], check=True, capture_output=True)
    submit("a-model", RANDOM, keys=KEYS)


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS, ids=lambda words: "-".join(words[:2]))
def test_a_command_gives_the_same_however_runs_start(tmp_path, monkeypatch, command):
    (tmp_path / "sitecustomize.py").write_text(NO_POSIX)
    search_path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    ways = {"usual": {}, "fresh": {"HARNESS_START": "fresh"}, "bare": {"PYTHONPATH": search_path}}
    monkeypatch.delenv("HARNESS_START", raising=False)
    results = []
    for name, variables in ways.items():
        (tmp_path / name).mkdir()
        monkeypatch.chdir(tmp_path / name)
        start_project()
        with monkeypatch.context() as patch:
            for variable, value in variables.items():
                patch.setenv(variable, value)
            # Only a new process can be without the POSIX functions.
            done = run_harness(*command) if name == "bare" else call_harness(*command)
        assert done.returncode == 0, (name, done.stdout, done.stderr)
        submitted = [path.read_bytes() for path in Path().glob("model-output/*/*.csv")]
        without_times = re.sub(r" +\d+(\.\d)?s\b", "", done.stdout)
        results.append((without_times, published_bytes(Path()), submitted))
    assert results[0] == results[1] == results[2]
