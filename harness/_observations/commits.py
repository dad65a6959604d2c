"""The versions of a file in its git repository, each dated by its commit."""

import datetime as dt
import itertools
import shlex
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from harness._base.errors import HarnessError, log
from harness._base.git import GitFailed, fetch_blobs, promisor, run_git, start_git
from harness._observations.releases import Snapshot
from harness._observations.suggestions import quietly
from harness._tables import limits


@contextmanager
def committed_versions(path: Path) -> Iterator[list[Snapshot]]:
    """Yield the file's last version of each day, from the first-parent history of this branch.

    Renames are followed. The versions' content can be read only inside the block.
    """
    folder = path.resolve().parent
    try:
        if run_git(folder, "rev-parse", "--is-shallow-repository").strip() == "true":
            log.warning(
                "%s is in a shallow clone, so its earlier releases are missing. To get them:\n"
                "  git -C %s fetch --unshallow",
                path,
                shlex.quote(str(folder)),
            )
        latest = _last_of_each_day(path)
    except GitFailed as error:
        raise HarnessError(
            f"The history of {path} cannot be read: {error.problem}.",
            "Give the file in a clone of its repository, or a folder of dated copies with "
            "--releases DIR.",
        ) from None
    if not latest:
        raise HarnessError(
            f"{path} has never been committed, so it has no releases in git.",
            "Give the file in a clone of its repository, or leave out --releases.",
        )
    try:
        fetch_blobs(folder, (blob for _, blob in latest.values()), f"the releases of {path.name}")
    except GitFailed as error:
        raise HarnessError(
            f"The releases of {path} are not in this clone, and cannot be downloaded: "
            f"{error.problem}.",
            "Run the command again when you are online.",
        ) from None
    # One process for all versions, since git stores each as a change to another.
    with start_git(folder, "cat-file", "--batch") as store:
        yield [
            Snapshot(day, name, str(path), blob, partial(_content, store, blob, name))
            for day, (commit, blob) in latest.items()
            for name in [f"{path} at commit {commit[:8]}"]
        ]


def commit_days(path: Path) -> list[dt.date]:
    """The days of the releases that git has of a file; none if it is in no repository."""
    if not any((folder / ".git").exists() for folder in path.resolve().parents):
        return []
    with suppress(HarnessError), quietly():
        return list(_last_of_each_day(path))
    return []


def _last_of_each_day(path: Path) -> dict[dt.date, tuple[str, str]]:
    """The commit and the blob that stood at the end of each day on which the file changed."""
    file = path.resolve()
    # To find a file that was renamed and changed at once, git would download every other file.
    renames = ["-M100%"] if promisor(file.parent) else []
    # A change is published when it reaches this branch, so a merged change has the merge's date.
    listing = run_git(
        file.parent,
        *["log", "--first-parent", "-m", "--follow", *renames, "--raw", "--no-abbrev", "--root"],
        *["--no-show-signature", "--no-color", "--format=@ %H %cs %as", "--", file.name],
    )
    versions = _versions(listing)[::-1]
    if not versions:
        return {}
    commits, blobs, committed, authored = zip(*versions, strict=True)
    days = committed
    if len(set(committed)) == 1 and len(set(authored)) > 1:
        log.info("%s: its commits were all made anew on one day, so their first dates count.", path)
        days = authored
    # No version can have been public before the one that it replaced.
    return dict(zip(itertools.accumulate(days, max), zip(commits, blobs, strict=True), strict=True))


def _versions(listing: str) -> list[tuple[str, str, dt.date, dt.date]]:
    """Parse git's log into (commit, blob, commit date, author date), newest first.

    The lines are `@ COMMIT DATE DATE` and `:MODE MODE OLD NEW STATUS PATH`.
    """
    versions = []
    for line in listing.splitlines():
        if line.startswith("@ "):
            _, commit, committed, authored = line.split()
        elif line.startswith(":"):
            blob, status = line.split()[3:5]
            if set(blob) == {"0"}:  # The commit deleted the file.
                continue
            versions.append(
                (commit, blob, dt.date.fromisoformat(committed), dt.date.fromisoformat(authored))
            )
            # Git would follow a copy into the history of the file that it resembles.
            if status.startswith("C"):
                break
    return versions


def _content(store: subprocess.Popen[bytes], blob: str, name: str) -> bytes:
    assert store.stdin and store.stdout
    store.stdin.write(f"{blob}\n".encode())
    store.stdin.flush()
    size = store.stdout.readline().rpartition(b" ")[2].strip()
    if not size.isdigit():
        raise HarnessError(f"{name} is not in this clone.", "Clone it again without --filter.")
    limits.check_bytes(name, int(size), limits.MOST_BYTES)
    return store.stdout.read(int(size) + 1)[:-1]
