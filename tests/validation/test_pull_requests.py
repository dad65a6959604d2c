"""Windows, changes since a git commit, and the command's output."""

import json
import shutil
import subprocess

import pytest
from validation_hub import FILE, METADATA, forecasts, tasks, write_hub

from harness._api.validate import validate
from harness._base.errors import HarnessError
from support import require, run_harness

OPEN, LATE = "2024-01-02", "2024-02-01"


def git(folder, *arguments):
    settings = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    command = ["git", *settings, "-c", "commit.gpgsign=false", *arguments]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def commit(folder):
    git(folder, "add", "-A")
    git(folder, "commit", "-m", "Change")


@pytest.fixture
def hub(tmp_path):
    """A hub below the root of its repository, on a branch that has left `main`."""
    require(shutil.which("git"), "git")
    folder = write_hub(tmp_path / "my hub")
    git(tmp_path, "init", "-b", "main")
    commit(tmp_path)
    git(tmp_path, "checkout", "-b", "team")
    return folder


def checks(hub, at, **options):
    return validate(hub, base="main", submitted_at=at, **options)["check"].tolist()


def improve(hub):
    frame = forecasts()
    frame.loc[2, "value"] = "99"
    frame.to_csv(hub / FILE, index=False)


@pytest.mark.parametrize(
    ("time", "is_open"),
    [
        ("2023-12-31T04:59:00Z", False),
        ("2023-12-31T05:00:00Z", True),
        ("2024-01-04T04:59:59Z", True),
        ("2024-01-04T05:00:00Z", False),
        ("2024-01-03", True),
        (None, False),
    ],
)
def test_the_window_runs_over_whole_days_at_the_hub(tmp_path, time, is_open):
    faults = validate(write_hub(tmp_path), window=True, submitted_at=time)
    assert faults["check"].tolist() == ([] if is_open else ["submission_time"])


@pytest.mark.parametrize("change", [improve, lambda hub: (hub / FILE).unlink()])
def test_a_submitted_file_may_change_only_within_its_window(hub, change):
    change(hub)
    assert checks(hub, LATE) == ["model_output_mod"]
    commit(hub)
    assert checks(hub, LATE) == ["model_output_mod"]
    assert checks(hub, OPEN) == []


def test_a_change_cannot_move_its_own_deadline(hub):
    improve(hub)
    (hub / "hub-config/tasks.json").write_text(json.dumps(tasks()).replace('": -3', '": 300'))
    assert checks(hub, LATE) == ["model_output_mod"]


def test_only_the_branchs_own_changes_are_checked(hub):
    git(hub, "checkout", "main")
    (hub / FILE).write_text("damaged on main")
    commit(hub)
    git(hub, "checkout", "team")
    assert checks(hub, LATE) == []
    new = forecasts()[-2:].assign(reference_date="2024-01-13", value=["0.9", "0.1"])
    new.to_csv(hub / FILE.replace("01-06", "01-13"), index=False)
    assert checks(hub, LATE) == ["value_col_non_desc"]
    assert checks(hub, LATE, window=True) == ["submission_time", "value_col_non_desc"]


def test_metadata_may_be_edited_but_not_removed(hub):
    (hub / METADATA).write_text("team_abbr: acme\nmodel_abbr: drift\n")
    assert checks(hub, LATE) == []
    (hub / METADATA).unlink()
    assert checks(hub, LATE) == ["model_metadata_mod"]


def test_a_link_is_not_a_submission(hub, tmp_path):
    (hub / FILE).symlink_to((hub / FILE).rename(tmp_path / "elsewhere.csv"))
    assert checks(hub, OPEN) == ["file_exists"]


@pytest.mark.parametrize("base", ["nowhere", "--output=x"])
def test_an_unknown_base_is_a_wrong_call(hub, base):
    with pytest.raises(HarnessError, match="fetch-depth"):
        validate(hub, base=base)


@pytest.mark.slow
def test_the_command_prints_each_format_and_sets_its_exit_code(tmp_path):
    hub = write_hub(tmp_path / "a,b")
    assert run_harness("validate", ".", cwd=hub).returncode == 0
    assert run_harness("validate", tmp_path).returncode == 2
    frame = forecasts()
    frame.loc[1, "value"] = "5%\n::notice::[red]\x1b[2J"
    frame.to_csv(hub / FILE, index=False)

    def run(output_format):
        environment = {"GITHUB_WORKSPACE": str(tmp_path)}
        done = run_harness("validate", hub, "--format", output_format, env=environment)
        assert done.returncode == 1
        return done.stdout

    assert "[value_col_valid] Row 3: The value '5% ::notice::[red] [2J'" in run("text")
    report = json.loads(run("json"))
    assert (report["version"], report["valid"], report["faults"][0]["rows"]) == (1, False, [3])
    (annotation,) = run("github").splitlines()
    assert annotation.startswith(f"::error file=a%2Cb/{FILE},line=3,title=value_col_valid::")
    assert "'5%25 " in annotation


def test_a_named_rounds_window_is_counted_from_a_column_of_the_file(hub):
    config = tasks()
    config["rounds"][0] |= {"round_id_from_variable": False, "round_id": "winter"}
    (hub / "hub-config/tasks.json").write_text(json.dumps(config))
    path = (hub / FILE).rename(hub / FILE.replace("2024-01-06", "winter"))
    assert validate(path, window=True, submitted_at=OPEN).empty
    late = validate(path, window=True, submitted_at="2024-01-09")
    assert late["check"].tolist() == ["submission_time"]
    assert "2023-12-31 to 2024-01-03" in late["problem"][0]
    commit(hub)
    git(hub, "branch", "--force", "main")
    forecasts()[-2:].assign(reference_date="2024-01-13").to_csv(path, index=False)
    assert checks(hub, "2024-01-09") == ["model_output_mod"]


def test_target_data_may_be_revised_at_any_time_and_is_checked(hub):
    (hub / "target-data").mkdir()
    for value, expected in [("7", []), ("seven", ["target_tbl_coltypes"])]:
        text = f"date,target,location,observation\n2024-01-06,cases,01,{value}\n"
        (hub / "target-data/time-series.csv").write_text(text)
        assert checks(hub, LATE, window=True) == expected
