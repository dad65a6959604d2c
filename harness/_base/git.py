"""Running git so that it never waits for an answer, and never works on another repository."""

import os
import subprocess
from collections.abc import Iterable
from pathlib import Path

from harness._base.errors import HarnessError, counted, log
from harness._base.hub_url import without_credentials
from harness._base.progress import progress

# Inside a git hook these point at the repository that called the hook.
_OF_ANOTHER_REPOSITORY = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_COMMON_DIR")
_SETTINGS = {
    "GIT_TERMINAL_PROMPT": "0",
    "GIT_ASKPASS": "",
    "GCM_INTERACTIVE": "never",
    "SSH_ASKPASS_REQUIRE": "never",
    # Other transports, such as ext::, run a command that the URL names.
    "GIT_ALLOW_PROTOCOL": "https:http:ssh:git:file",
    # A download that has been silent for a minute is given up.
    "GIT_HTTP_LOW_SPEED_LIMIT": "1",
    "GIT_HTTP_LOW_SPEED_TIME": "60",
}
# Each batch is one request. What has arrived is kept if a later one is interrupted.
_FILES_IN_A_BATCH = 500


class GitFailed(HarnessError):
    """A git command failed. `problem` is the reason that git printed."""


def run_git(folder: Path, *arguments: str, lines: Iterable[str] = ()) -> str:
    """What git prints, given `lines` as its input."""
    given = "".join(f"{line}\n" for line in lines).encode()
    with start_git(folder, *arguments, errors=subprocess.PIPE) as process:
        try:
            output, errors = process.communicate(given)
        except BaseException:
            process.terminate()
            raise
    if process.returncode:
        text = without_credentials(errors.decode(errors="replace"))
        said = text.strip().splitlines() or ["git gave no reason"]
        cause = next((line for line in said if not line.startswith(("warning", "hint"))), said[0])
        raise GitFailed(cause.removeprefix("fatal: ").removeprefix("error: ").rstrip("."))
    return output.decode(errors="surrogateescape")


def start_git(
    folder: Path, *arguments: str, errors: int = subprocess.DEVNULL
) -> subprocess.Popen[bytes]:
    """Start git in a session of its own, where ssh finds no terminal to ask for a password on."""
    inherited = {
        name: value for name, value in os.environ.items() if name not in _OF_ANOTHER_REPOSITORY
    }
    try:
        return subprocess.Popen(
            ["git", "--literal-pathspecs", "-C", str(folder), *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=inherited | _SETTINGS,
            start_new_session=True,
        )
    except FileNotFoundError:
        raise HarnessError("This needs git, which is not installed.", "Install it.") from None


def promisor(folder: Path) -> str | None:
    """The remote that has the files which a partial clone left out; None in a whole clone."""
    for line in run_git(folder, "config", "--list").splitlines():
        if line.startswith("remote.") and line.endswith(".promisor=true"):
            return line.removeprefix("remote.").removesuffix(".promisor=true")
    return None


def fetch_blobs(folder: Path, blobs: Iterable[str], label: str) -> None:
    """Download those of `blobs` that a partial clone lacks.

    They are fetched in batches, since git itself would ask for one at a time. `label` says in the
    log what they are.
    """
    if (remote := promisor(folder)) is None:
        return
    listing = ("cat-file", "--batch-all-objects", "--unordered", "--batch-check=%(objectname)")
    present = set(run_git(folder, *listing).split())
    missing = [blob for blob in dict.fromkeys(blobs) if blob not in present]
    if not missing:
        return
    log.info("Downloading %s: %s.", label, counted(len(missing), "file"))
    with progress("Downloading", len(missing)) as advance:
        for start in range(0, len(missing), _FILES_IN_A_BATCH):
            batch = missing[start : start + _FILES_IN_A_BATCH]
            run_git(
                folder,
                *("-c", "fetch.negotiationAlgorithm=noop", "fetch", "--quiet", "--no-tags"),
                *("--no-write-fetch-head", "--recurse-submodules=no", "--filter=blob:none"),
                *("--stdin", "--", remote),
                lines=batch,
            )
            advance(len(batch))
