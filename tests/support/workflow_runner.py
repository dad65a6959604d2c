"""As much of GitHub Actions as a hub's workflows use, on local git repositories."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

SETTINGS = {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1"}
_AT_A_TIME = """
import datetime, sys
from harness._cli.main import main
from harness._validation import windows
time = datetime.datetime.fromisoformat(sys.argv.pop(1))
windows.current_time = lambda: time
main()
"""


def git(folder, *arguments):
    command = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.org", *arguments]
    options = {"check": True, "capture_output": True, "text": True}
    return subprocess.run(command, cwd=folder, env=os.environ | SETTINGS, **options).stdout.strip()


class GitHub:
    """A repository, with the artifacts, cache and Pages site of its workflows."""

    def __init__(self, root, files):
        self.root, self.origin, self.main = root, root / "origin.git", files
        self.pages, self.summary, self.before_push = root / "pages", "", ""
        (root / "bin").mkdir(parents=True)
        self.set_time(None)
        git(root, "init", "--bare", "-b", "main", self.origin)
        git(files, "init", "-b", "main")
        git(files, "remote", "add", "origin", self.origin)
        self.push(files, "main")

    def set_time(self, time):
        """The jobs' clock, such as 2024-01-06T12:00:00Z; None for the real one."""
        words = ["-c", _AT_A_TIME, time] if time else ["-m", "harness"]
        _script(self.root / "bin/harness", f'exec {shlex.join([sys.executable, *words])} "$@"')

    def push(self, folder, branch):
        git(folder, "add", "--all")
        git(folder, "commit", "--allow-empty", "-m", "Change")
        git(folder, "push", "origin", f"HEAD:refs/heads/{branch}")
        return git(folder, "rev-parse", "HEAD")

    def clone(self):
        folder = Path(tempfile.mkdtemp(dir=self.root))
        git(self.root, "clone", self.origin, folder)
        return folder

    def pull_request(self, fork, time):
        """Review the fork's changes as merged into main, and merge them if they pass."""
        self.push(fork, fork.name)
        git(self.main, "pull", "--ff-only", "origin", "main")
        base = git(fork, "rev-parse", "HEAD^")
        merged = self.clone()
        git(merged, "merge", "--no-ff", "-m", "Merge", f"origin/{fork.name}")
        git(merged, "push", "origin", f"HEAD:refs/heads/merge-{fork.name}")
        event = {"pull_request.updated_at": time, "pull_request.base.sha": base}
        passed = self.run("pull-request.yml", git(merged, "rev-parse", "HEAD"), event)
        if passed:
            git(merged, "push", "origin", "HEAD:main")
        return passed

    def run(self, name, commit=None, event=None):
        """Whether every job passed, for an event at `commit`."""
        workflow = yaml.safe_load((self.main / ".github/workflows" / name).read_text())
        values = {f"github.event.{key}": value for key, value in (event or {}).items()}
        values |= {"github.ref": "refs/heads/main", "github.sha": commit or "refs/heads/main"}
        self.summary, artifacts = "", Path(tempfile.mkdtemp(dir=self.root))
        return all(self._job(job, values, artifacts) for job in workflow["jobs"].values())

    def _job(self, job, values, artifacts):
        work = Path(tempfile.mkdtemp(dir=self.root))
        for step in job["steps"]:
            wanted = re.fullmatch(r"hashFiles\('(.+)'\) != ''", step.get("if", ""))
            if wanted and not any(work.glob(wanted[1])):
                continue
            if "uses" in step:
                action = step["uses"].removeprefix("actions/").partition("@")[0]
                self._action(action, _filled(step.get("with", {}), values), work, values, artifacts)
            elif not step["run"].startswith("pip install") and not self._shell(step, work, values):
                return False
        return True

    def _shell(self, step, work, values):
        summary = work.with_suffix(".md")
        environment = os.environ | SETTINGS | _filled(step.get("env", {}), values)
        environment |= {"GITHUB_STEP_SUMMARY": str(summary), "GITHUB_REF": values["github.ref"]}
        environment["PATH"] = f"{self.root / 'bin'}{os.pathsep}{environment['PATH']}"
        done = subprocess.run(["bash", "-e", "-c", step["run"]], cwd=work, env=environment)
        self.summary += summary.read_text() if summary.exists() else ""
        return done.returncode == 0

    def _action(self, action, given, work, values, artifacts):
        path = work / given.get("path", "")
        if action == "checkout":
            depth = given.get("fetch-depth", "1")
            git(work, "init")
            git(work, "remote", "add", "origin", self.origin.as_uri())
            shallow = [] if depth == "0" else [f"--depth={depth}"]
            git(work, "fetch", *shallow, "origin", given.get("ref", values["github.sha"]))
            git(work, "checkout", "-B", "main", "FETCH_HEAD")
            git(work, "config", "branch.main.remote", "origin")
            git(work, "config", "branch.main.merge", "refs/heads/main")
            _script(work / ".git/hooks/pre-push", self.before_push)
        elif action == "cache/restore":
            _copy(self.root / "cache", path)
        elif action == "cache/save":
            _copy(path, self.root / "cache")
        elif action == "upload-artifact":
            hidden = None if given.get("include-hidden-files") else shutil.ignore_patterns(".*")
            _copy(path, artifacts / given["name"], hidden)
        elif action == "download-artifact":
            for artifact in artifacts.glob(given.get("pattern") or given["name"]):
                _copy(artifact, path)
        elif action == "upload-pages-artifact":
            _copy(path, artifacts / "github-pages", shutil.ignore_patterns(".*"))
        elif action == "deploy-pages":
            _copy(artifacts / "github-pages", self.pages)


def _filled(settings, values):
    def value(match):
        return values.get(match[1], "")

    return {key: re.sub(r"\$\{\{ (.+?) \}\}", value, str(text)) for key, text in settings.items()}


def _copy(source, destination, ignore=None):
    if source.exists():
        shutil.copytree(source, destination, ignore=ignore, dirs_exist_ok=True)


def _script(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
