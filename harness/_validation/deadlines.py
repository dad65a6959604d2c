"""Submission windows, and what a change has done to files that were already submitted."""

import datetime as dt
import os
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from harness._base.errors import HarnessError
from harness._hub.config import Hub, load_hub
from harness._validation.configuration import time_zone
from harness._validation.faults import Faults
from harness._validation.names import parse_name
from harness._validation.rules import iso_date


@dataclass(frozen=True)
class Clock:
    """The time of submission, and the configurations that set windows, the ruling one first."""

    now: dt.datetime
    hubs: tuple[Hub, ...]

    def today(self) -> dt.date:
        """The date at the hub. A time without a zone is already the hub's."""
        if self.now.tzinfo is None:
            return self.now.date()
        return self.now.astimezone(time_zone(self.zone)).date()

    @property
    def zone(self) -> str:
        return self.hubs[0].admin.get("timezone") or "UTC"

    def window(self, path: Path) -> tuple[dt.date, dt.date] | None:
        """The first and last day for the file's round, if the hub sets them."""
        name = parse_name(path)
        rounds = (r for hub in self.hubs for r in hub.rounds if name and name.round_id in r.ids)
        round_ = next(rounds, None)
        due = round_.spec.get("submissions_due") if round_ else None
        if not (name and due):
            return None
        if "relative_to" not in due:
            return dt.date.fromisoformat(due["start"]), dt.date.fromisoformat(due["end"])
        day = iso_date(name.round_id)
        return (day + dt.timedelta(due["start"]), day + dt.timedelta(due["end"])) if day else None

    def is_open(self, path: Path) -> bool:
        window = self.window(path)
        return window is not None and window[0] <= self.today() <= window[1]

    def explain(self, path: Path) -> str:
        window = self.window(path)
        if window is None:
            return "its round has no submission window"
        return f"its window is {window[0]} to {window[1]}, and it is {self.today()} ({self.zone})"


def parse_time(value: str | dt.date | None) -> dt.datetime:
    if value is None:
        return dt.datetime.now(dt.UTC)
    try:
        time = dt.datetime.fromisoformat(str(value).strip())
    except ValueError:
        time = None
    if time is None or not 1800 <= time.year <= 2200:
        raise HarnessError(
            f"--submitted-at: '{value}' is not a time.",
            "Write it like 2025-01-08 or 2025-01-08T23:10:00Z.",
        )
    return time


def check_window(faults: Faults, clock: Clock) -> None:
    if clock.window(faults.path) and not clock.is_open(faults.path):
        faults.add(
            "submission_time",
            f"It is not due now: {clock.explain(faults.path)}.",
            "Submit within the window, or ask the hub's maintainers for an exception.",
        )


def check_change(faults: Faults, clock: Clock, verb: str) -> None:
    if not clock.is_open(faults.path):
        faults.add(
            "model_output_mod",
            f"A submitted file was {verb}, but {clock.explain(faults.path)}.",
            "Restore it as it was submitted.",
        )


class Changes:
    """The hub's files that differ from where the working tree left the commit `base`."""

    def __init__(self, hub: Path, base: str) -> None:
        self._hub, self._base = hub, base
        commit = self._git("rev-parse", "--verify", "--end-of-options", f"{base}^{{commit}}")
        self._commit = commit.decode().strip()
        fork = self._git("merge-base", self._commit, "HEAD").decode().strip()
        # A rename counts as a removal and an addition.
        diff = self._git("diff", "--name-status", "--no-renames", "--relative", "-z", fork, "--")
        fields = os.fsdecode(diff).split("\0")[:-1]
        untracked = os.fsdecode(self._git("ls-files", "--others", "--exclude-standard", "-z"))
        verbs = {"A": "added", "D": "removed"}
        self.verbs = {hub / name: "added" for name in untracked.split("\0")[:-1]}
        for status, name in zip(fields[::2], fields[1::2], strict=True):
            self.verbs[hub / name] = verbs.get(status, "changed")

    def hub_at_base(self) -> Hub | None:
        """The configuration before the change, which must not move its own deadline."""
        with tempfile.TemporaryDirectory() as folder:
            (Path(folder) / "hub-config").mkdir()
            try:
                for name in ("hub-config/tasks.json", "hub-config/admin.json"):
                    (Path(folder) / name).write_bytes(self._git("show", f"{self._commit}:./{name}"))
                return load_hub(folder)
            except HarnessError:  # the change creates or repairs the hub
                return None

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
