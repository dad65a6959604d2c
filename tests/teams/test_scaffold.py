import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from plugin_support import REPOSITORY, TWO_CUTOFFS

import harness
from harness._teams import scaffold


def test_a_folder_for_a_model_gets_no_warning_about_pushing(folder, caplog, monkeypatch):
    monkeypatch.setattr(scaffold, "_installed_from", lambda: scaffold._UNKNOWN_SOURCE)
    with caplog.at_level("INFO", "harness"):
        harness.init()
    assert [record.levelname for record in caplog.records] == ["INFO"]
    assert "If you ever run this as a hub" in caplog.text


def test_init_keeps_what_is_there(folder):
    Path("README.md").write_text("mine")
    files = harness.init(source="git+https://example.org/harness").set_index("file")["status"]
    assert (files["README.md"], files["harness.toml"]) == ("kept", "created")
    assert Path("README.md").read_text() == "mine"
    assert (
        "forecast-harness @ git+https://example.org/harness" in Path("requirements.txt").read_text()
    )


@pytest.mark.parametrize(
    ("source", "prefix"),
    [
        ("https://example.org/x/harness.git", "git+"),
        ("https://example.org/x/harness@v1.2", "git+"),
        ("ssh://git@example.org/x/harness", "git+"),
        ("https://example.org/harness-1.2.tar.gz#sha256=00", ""),
        ("https://example.org/harness-1.2-py3-none-any.whl", ""),
    ],
)
def test_pip_is_told_that_a_source_is_a_repository(folder, source, prefix):
    harness.init(source=source)
    assert f"forecast-harness @ {prefix}{source}\n" in Path("requirements.txt").read_text()


def test_the_workflows_fit_githubs_schema(folder):
    harness.init()
    files = [*Path(".github/workflows").iterdir(), *(REPOSITORY / ".github/workflows").iterdir()]
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "github-workflows"]
    assert subprocess.run([*command, *files]).returncode == 0


def test_no_secret_or_write_token_is_within_reach_of_a_teams_code(folder):
    harness.init()
    jobs_with_models = 0
    for path in Path(".github/workflows").iterdir():
        workflow = yaml.safe_load(path.read_text())
        assert "secrets." not in path.read_text()
        assert "pull_request_target" not in workflow[True]  # YAML reads `on` as true
        for job in workflow["jobs"].values():
            commands = " ".join(step.get("run", "") for step in job["steps"])
            assert "${{" not in commands
            if any(
                word in commands for word in ("ci review", "ci refresh", "backtest", "submissions/")
            ):
                jobs_with_models += 1
                assert job.get("permissions", workflow["permissions"]) == {"contents": "read"}
                assert job["steps"][0]["with"]["persist-credentials"] is False
    assert jobs_with_models == 2


def test_precomputed_files_work_as_made(folder):
    harness.new("a-pre", kind="files")
    assert set(harness.check("a-pre")["status"]) == {"passed"}
    wis = harness.backtest(submissions=["a-pre", "ref-naive"], cutoffs=TWO_CUTOFFS)
    assert wis.set_index("model")["wis"][["a-pre", "ref-naive"]].nunique() == 1


@pytest.mark.parametrize(
    "name", ["drift", "a-../x", "../a-x", "a-b-c", "ref-x", "a-team", "a-taken", "a-b+c"]
)
def test_new_refuses_unusable_names(folder, name):
    harness.new("a-taken")
    before = set(folder.parent.rglob("*"))
    with pytest.raises(harness.HarnessError):
        harness.new(name)
    assert set(folder.parent.rglob("*")) == before


def test_init_replaces_no_link_and_refuses_a_file_in_a_folders_place(folder):
    Path("README.md").symlink_to("elsewhere.md")
    Path("submissions").write_text("mine")
    with pytest.raises(harness.HarnessError, match="submissions is a file"):
        harness.init()
    assert sorted(path.name for path in folder.iterdir()) == ["README.md", "submissions"]
    Path("submissions").unlink()
    harness.init()
    assert Path("README.md").is_symlink()


def test_the_cache_outlives_a_job_that_fails_or_runs_out_of_time(folder):
    harness.init()
    for root in (folder, REPOSITORY):
        workflow = yaml.safe_load((root / ".github/workflows/leaderboards.yml").read_text())
        job = workflow["jobs"]["forecast"]
        (run,) = (n for n, step in enumerate(job["steps"]) if "ci refresh" in step.get("run", ""))
        refresh, save = job["steps"][run : run + 2]
        assert refresh["timeout-minutes"] < job["timeout-minutes"] <= 360
        assert "cache/save" in save["uses"] and save["if"].startswith("always()")


def test_this_repository_regenerates_every_built_in_task(folder):
    workflow = yaml.safe_load((REPOSITORY / ".github/workflows/leaderboards.yml").read_text())
    builtin = tomllib.loads((REPOSITORY / "harness.toml").read_text())
    # The benchmark's own tasks need pinned data, so scripts/regenerate makes their results.
    pinned = set(builtin["suites"]["benchmark"]["tasks"]) - {"state-deaths-weekly"}
    tasks = builtin["tasks"].keys() - pinned
    assert sorted(workflow["jobs"]["forecast"]["strategy"]["matrix"]["task"]) == sorted(tasks)
