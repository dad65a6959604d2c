import contextlib
import errno
import random
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from plugin_support import LAST_VALUE, published_bytes, stored, submit, weekly_table

import harness
from support import call_harness, posix_only, run_harness

COUNTED = f"print(request.cutoff.date(), file=open('calls', 'a'), flush=True)\n{LAST_VALUE}"
COMMAND = ["backtest", "--submission", "a-slow", "--end", "2021-08-07"]


def calls():
    """The cutoffs that were run since the last look."""
    path = Path("calls")
    found = sorted(path.read_text().split()) if path.exists() else []
    path.unlink(missing_ok=True)
    return found


def run(table, **options):
    options = {"submissions": "a-model", "start": "2024-03-02", "horizons": [1]} | options
    return harness.backtest(data=table, **options)


@pytest.mark.slow
def test_only_what_changed_is_run_again(folder, blank_plots):
    submit("a-model", COUNTED, top="import helper")
    submit("a-other")
    helper, table = Path("submissions/a/helper.py"), weekly_table(13)
    helper.write_text("from deeper import X")
    helper.with_name("deeper.py").write_text("X = 1")
    run(table[:-3])
    every = calls()
    assert every == ["2024-03-02", "2024-03-09", "2024-03-16"]

    submit("a-other", "return None")
    run(table[:-3])
    assert calls() == ["2024-03-16"]  # repeated to check the cache
    helper.with_name("deeper.py").write_text("X = 2")
    run(table[:-3])
    assert calls() == every
    for change in ({"seed": 1}, {"rerun": True}, {"history_length": 5}):
        run(table[:-3], **change)
        assert calls() == every
    run(table)
    assert calls() == ["2024-03-16", "2024-03-23"]  # the check, and the new cutoff
    submit("a-model", COUNTED, top="import helper", keys="[params]\nk = 1")
    run(table)
    assert len(calls()) == 4


@pytest.mark.slow
def test_a_revised_release_reruns_only_the_cutoffs_that_saw_it(folder, blank_plots):
    submit("a-model", COUNTED)
    table = weekly_table(12)
    table["as_of"] = table["date"]
    run(table)
    calls()
    table.loc[len(table)] = [table["date"][0], "a", 5.0, table["date"][30]]
    run(table)
    assert calls() == ["2024-03-09", "2024-03-16"]  # the check, and the cutoff that saw it


@pytest.mark.slow
def test_earlier_entrants_stay_until_they_are_edited(folder, blank_plots):
    submit("a-model", COUNTED)
    table = weekly_table()
    run(table)
    calls()
    assert "a-model" in set(run(table, submissions="ref-naive")["model"])
    submit("a-model", COUNTED.replace("y[-1]", "y[-2]"))
    assert set(run(table, submissions="ref-naive")["model"]) == {"ref-naive", "ref-baseline"}
    assert calls() == []
    assert not list(folder.glob("forecasts/**/*a-model*"))
    assert "a-model" not in Path("leaderboards/data.md").read_text()


@pytest.mark.slow
def test_a_model_that_now_fails_loses_its_old_forecasts(folder, blank_plots):
    run(weekly_table(), submissions=submit("a-model"))
    assert len(stored(folder, "data", "a-model"))
    leaderboard = run(weekly_table(), submissions=submit("a-model", "raise ValueError"))
    assert list(leaderboard["model"]) == ["ref-baseline"]


@pytest.mark.slow
def test_a_failed_run_is_tried_again(folder, blank_plots):
    submit("a-model", f"open('needed')\n{LAST_VALUE}")
    assert run(weekly_table()).attrs["failed"]
    Path("needed").touch()
    assert not run(weekly_table()).attrs["failed"]


def test_an_edit_during_a_backtest_is_not_stored_under_the_old_key(folder):
    edit = "open(__file__, 'w').write('raise SystemExit')\n"
    assert not run(weekly_table(), submissions=submit("a-model", edit + LAST_VALUE)).attrs["failed"]


@pytest.fixture(scope="module")
def calm_project(tmp_path_factory):
    """A folder with a backtest in `calm`, and the seconds that the command took."""
    with contextlib.chdir(project := tmp_path_factory.mktemp("project")):
        submit("a-slow", f"open('started', 'w')\ntime.sleep(0.03)\n{LAST_VALUE}")
        began = time.monotonic()
        done = run_harness(*COMMAND, "--out", "calm", env={"HARNESS_CACHE_DIR": ""})
        assert done.returncode == 0
        Path("started").unlink()
    return project, time.monotonic() - began


@pytest.fixture
def undisturbed(folder, calm_project):
    project, seconds = calm_project
    shutil.copytree(project, folder, dirs_exist_ok=True)
    return published_bytes(Path("calm")), seconds


def start():
    command = [sys.executable, "-m", "harness", *COMMAND, "--out", "rough"]
    # A shell ignores Ctrl-C in its background jobs, and children would inherit that.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        )
    finally:
        signal.signal(signal.SIGINT, before)


def assert_recovers(expected):
    assert call_harness(*COMMAND, "--out", "rough").returncode == 0
    assert published_bytes(Path("rough")) == expected


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_an_interrupted_backtest_leaves_no_process_and_resumes(undisturbed, name):
    how = getattr(signal, name)
    process = start()
    while not Path("started").exists():
        assert process.poll() is None
        time.sleep(0.01)
    workers = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(how)
    _, errors = process.communicate(timeout=30)
    assert process.returncode == (130 if how == signal.SIGINT else -9)
    assert "Traceback" not in errors
    _, alive = psutil.wait_procs(workers, timeout=5)
    assert workers
    assert not [p for p in alive if p.status() != psutil.STATUS_ZOMBIE]
    assert_recovers(undisturbed[0])


@pytest.mark.slow
def test_kills_at_random_moments(undisturbed):
    expected, seconds = undisturbed
    moments = random.Random(0)
    for _ in range(6):
        process = start()
        time.sleep(seconds * moments.uniform(0.2, 0.8))
        process.kill()
        process.communicate()
    assert_recovers(expected)


@pytest.mark.slow
def test_a_disk_that_fills_at_any_point(undisturbed, monkeypatch):
    write = Path.write_bytes
    for room in (3, 24, 30, 45, 53):
        shutil.rmtree("rough", ignore_errors=True)
        left = iter(range(room))

        def write_until_full(path, content, left=left):
            if next(left, None) is None:
                write(path, content[: len(content) // 2])
                raise OSError(errno.ENOSPC, "No space left on device")
            return write(path, content)

        with monkeypatch.context() as patch, pytest.raises(OSError, match=r"No space.*rough"):
            patch.setattr(Path, "write_bytes", write_until_full)
            harness.backtest(submissions="a-slow", end="2021-08-07", out="rough")
        harness.backtest(submissions="a-slow", end="2021-08-07", out="rough")
        assert published_bytes(Path("rough")) == undisturbed[0]


@pytest.mark.slow
def test_damaged_files_are_made_again(undisturbed):
    shutil.copytree("calm", "rough")
    first, second, third, *_ = sorted(Path("rough/.harness/cache").rglob("*.run"))
    first.write_bytes(b"")
    second.write_bytes(second.read_bytes()[:-9])
    third.write_bytes(third.read_bytes()[:-3] + b"odd")
    next(Path("rough/forecasts").rglob("*a-slow.parquet")).write_bytes(b"PAR1")
    Path("rough/forecasts/demo/harness.json").write_text("{")
    assert_recovers(undisturbed[0])


@pytest.mark.slow
def test_two_backtests_in_one_folder(undisturbed):
    processes = [start(), start()]
    for process in processes:
        process.communicate(timeout=120)
    assert [process.returncode for process in processes] == [0, 0]
    assert published_bytes(Path("rough")) == undisturbed[0]


def test_a_file_that_is_not_ours_is_left_alone(folder):
    precious = Path("forecasts/demo/model-output/mine.csv")
    precious.parent.mkdir(parents=True)
    precious.write_text("mine")
    harness.backtest(submissions="ref-naive", cutoffs="2021-06-05")
    assert precious.read_text() == "mine"
