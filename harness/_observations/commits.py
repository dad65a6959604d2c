"""The versions of a file in its git repository, each dated by its commit."""

import datetime as dt
import itertools
import os
import shlex
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from harness._base.errors import HarnessError, log
from harness._observations.releases import Snapshot
from harness._tables import limits


@contextmanager
def committed_versions(path: Path) -> Iterator[list[Snapshot]]:
    """The last version of each day, on the line of the current branch and through renames."""
    file = path.resolve()
    git = partial(_git, path, file.parent)
    if git("rev-parse", "--is-shallow-repository").strip() == b"true":
        log.warning(
            "%s is in a shallow clone, so its earlier releases are missing. To get them:\n"
            "  git -C %s fetch --unshallow",
            path,
            shlex.quote(str(file.parent)),
        )
    # A change is published when it reaches this branch, so a merge dates what it brings.
    listing = git(
        *["log", "--first-parent", "-m", "--follow", "--raw", "--no-abbrev", "--root"],
        *["--no-show-signature", "--no-color", "--format=@ %h %cs %as", "--", file.name],
    )
    versions = list(_versions(listing.decode(errors="replace")))[::-1]
    if not versions:
        raise HarnessError(
            f"{path} has never been committed, so it has no releases in git.",
            "Give the file in a clone of its repository, or leave out --releases.",
        )
    commits, blobs, committed, authored = zip(*versions, strict=True)
    days = committed
    if len(set(committed)) == 1 < len(set(authored)):
        log.info("%s: its commits were all made anew on one day, so their first dates count.", path)
        days = authored
    # No version can have been public before the one that it replaced.
    latest = dict(
        zip(itertools.accumulate(days, max), zip(commits, blobs, strict=True), strict=True)
    )
    # One process for all versions, since git stores each as a change to another.
    with _start(file.parent, "cat-file", "--batch") as store:
        yield [
            Snapshot(day, name, str(path), blob, partial(_content, store, blob, name))
            for day, (commit, blob) in latest.items()
            for name in [f"{path} at commit {commit[:8]}"]
        ]


def _versions(listing: str) -> list[tuple[str, str, dt.date, dt.date]]:
    """Commit, blob and both dates, newest first.

    The lines are `@ COMMIT DATE DATE` and `:MODE MODE OLD NEW STATUS PATH`.
    """
    versions = []
    for line in listing.splitlines():
        if line.startswith("@ "):
            _, commit, committed, authored = line.split()
        elif line.startswith(":") and (blob := line.split()[3]).strip("0"):
            versions.append((commit, blob, *map(dt.date.fromisoformat, (committed, authored))))
            # Git would follow a copy into the history of the file that it resembles.
            if line.split()[4].startswith("C"):
                break
    return versions  # type: ignore[return-value]


def _content(store: subprocess.Popen[bytes], blob: str, name: str) -> bytes:
    assert store.stdin and store.stdout
    store.stdin.write(f"{blob}\n".encode())
    store.stdin.flush()
    size = store.stdout.readline().rpartition(b" ")[2].strip()
    if not size.isdigit():
        raise HarnessError(f"{name} is not in this clone.", "Clone it again without --filter.")
    limits.check_bytes(name, int(size), limits.MOST_BYTES)
    return store.stdout.read(int(size) + 1)[:-1]


def _git(path: Path, folder: Path, *arguments: str) -> bytes:
    with _start(folder, *arguments, errors=subprocess.PIPE) as process:
        output, errors = process.communicate()
    if process.returncode:
        cause = errors.decode(errors="replace").strip().partition("\n")[0].removeprefix("fatal: ")
        raise HarnessError(
            f"The history of {path} cannot be read: {cause}.",
            "Give the file in a clone of its repository, or a folder of dated copies with "
            "--releases DIR.",
        )
    return output


def _start(
    folder: Path, *arguments: str, errors: int = subprocess.DEVNULL
) -> subprocess.Popen[bytes]:
    # Inside a git hook these would point at another repository.
    environment = {k: v for k, v in os.environ.items() if k not in ("GIT_DIR", "GIT_WORK_TREE")}
    command, pipe = ["git", "--literal-pathspecs", "-C", str(folder), *arguments], subprocess.PIPE
    try:
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=errors, env=environment)
    except FileNotFoundError:
        raise HarnessError("--releases git needs git.", "Install it.") from None
