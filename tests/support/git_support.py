"""Local repositories that stand in for hubs on the web."""

import os
import subprocess


def git(folder, *arguments, day="2024-06-01"):
    time = f"{day}T12:00:00+00:00"
    who = [
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.org",
        "-c",
        "commit.gpgsign=false",
    ]
    done = subprocess.run(
        ["git", "-C", str(folder), *who, *arguments],
        env=os.environ | {"GIT_AUTHOR_DATE": time, "GIT_COMMITTER_DATE": time},
        capture_output=True,
        text=True,
        check=True,
    )
    return done.stdout.strip()


def commit(folder, day="2024-06-01"):
    """Commit all that is in `folder`, and let it serve partial clones. Returns the commit."""
    if not (folder / ".git").exists():
        git(folder, "init", "--initial-branch=main")
        git(folder, "config", "uploadpack.allowFilter", "true")
    git(folder, "add", "--all")
    git(folder, "commit", "--message=Update", day=day)
    return git(folder, "rev-parse", "HEAD")
