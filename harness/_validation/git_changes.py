"""What a branch has changed, as git tells it."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from harness._base.errors import HarnessError
from harness._hub.config.hub import Hub, load_hub


class Changes:
    """The hub's files that were added, changed or removed since the branch forked from `base`.

    Uncommitted and untracked files count too. `verbs` says which of the three happened to each.
    """

    def __init__(self, hub: Path, base: str) -> None:
        self._hub, self._base = hub, base
        commit = self._git("rev-parse", "--verify", "--end-of-options", f"{base}^{{commit}}")
        self._commit = commit.decode().strip()
        self._fork = fork = self._git("merge-base", self._commit, "HEAD").decode().strip()
        # A rename counts as a removal and an addition.
        diff = self._git("diff", "--name-status", "--no-renames", "--relative", "-z", fork, "--")
        fields = os.fsdecode(diff).split("\0")[:-1]
        untracked = os.fsdecode(self._git("ls-files", "--others", "--exclude-standard", "-z"))
        verbs = {"A": "added", "D": "removed"}
        self.verbs = {hub / name: "added" for name in untracked.split("\0")[:-1]}
        for status, name in zip(fields[::2], fields[1::2], strict=True):
            self.verbs[hub / name] = verbs.get(status, "changed")

    def hub_at_base(self) -> Hub | None:
        """The hub's configuration at `base`, so that a change cannot move its own deadline."""
        names = ("hub-config/tasks.json", "hub-config/admin.json")
        try:
            with self._copied(self._commit, *names) as folder:
                return load_hub(folder)
        except HarnessError:  # The change creates or repairs the hub.
            return None

    @contextmanager
    def before(self, path: Path) -> Iterator[Path]:
        """A copy of a changed or removed file as it was."""
        name = path.relative_to(self._hub).as_posix()
        with self._copied(self._fork, name) as folder:
            yield folder / name

    @contextmanager
    def _copied(self, commit: str, *names: str) -> Iterator[Path]:
        with tempfile.TemporaryDirectory() as folder:
            for name in names:
                Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
                Path(folder, name).write_bytes(self._git("show", f"{commit}:./{name}"))
            yield Path(folder)

    def _git(self, *arguments: str) -> bytes:
        try:
            done = subprocess.run(["git", *arguments], cwd=self._hub, capture_output=True)
        except FileNotFoundError:
            raise HarnessError("--base needs git.", "Install git.") from None
        if done.returncode:
            cause = done.stderr.decode(errors="replace").strip().partition("\n")[0]
            raise HarnessError(
                f"--base: git cannot compare {self._hub} with '{self._base}' "
                f"({cause or 'they have no commit in common'}).",
                "Give a branch or commit of the hub's repository, such as origin/main, and "
                "fetch its whole history (fetch-depth: 0 on GitHub).",
            )
        return done.stdout
