"""`validate`: which files to check, against which hub."""

import datetime as dt
import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from harness._base.errors import HarnessError, log
from harness._base.progress import progress
from harness._hub.config import is_hub
from harness._validation import deadlines, metadata
from harness._validation.configuration import load_rules
from harness._validation.faults import Fault, Faults, as_frame
from harness._validation.rules import Rules
from harness._validation.submission import check_submission


def validate(
    path: str | os.PathLike[str],
    *,
    hub: str | os.PathLike[str] | None = None,
    window: bool = False,
    base: str | None = None,
    submitted_at: str | dt.date | None = None,
) -> pd.DataFrame:
    """Check a forecast file, a metadata file, a folder of them or a whole hubverse hub.

    Args:
        path: What to check.
        hub: The hub whose rules apply; by default the one that holds `path`.
        window: Also fail forecast files whose submission window is not open.
        base: A git branch or commit. Only files that differ from it are checked, and a
            submitted file that was changed or removed outside its window fails.
        submitted_at: The time to hold against the windows, in place of now.

    Returns:
        A row for each fault, so an empty frame means that all is valid: `file`, `check`,
        `problem`, `fix`, `rows` (a list of the first 1,000 row numbers) and `row_count`.

    Raises:
        HarnessError: There is no such path or hub, or git does not know `base`.
    """
    path = Path(path).expanduser()
    if not os.path.lexists(path):
        raise HarnessError(f"{path} does not exist.", "Give a forecast file, a folder or a hub.")
    if submitted_at is not None and not (window or base):
        raise HarnessError("--submitted-at has no effect alone.", "Add --window or --base.")
    now = deadlines.parse_time(submitted_at)
    rules, faults = load_rules(_find_hub(path, hub), current=window or base is not None)
    if rules is None:
        return as_frame(faults)
    changes = None if base is None else deadlines.Changes(rules.hub.path, base)
    before = changes.hub_at_base() if changes else None
    clock = deadlines.Clock(now, (before, rules.hub) if before else (rules.hub,))
    run = _Run(rules, clock, window)
    files = run.changed_under(path, changes) if changes else run.files_under(path)
    with progress("Validating", len(files)) as advance:
        for file, verb in files.items():
            faults += run.check(file, verb)
            advance(1)
    faults = run.schema_faults + faults
    _summarise(rules, len(files), faults)
    return as_frame(faults)


def _find_hub(path: Path, hub: str | os.PathLike[str] | None) -> Path:
    if hub is not None:
        candidates = [Path(hub).expanduser()]
    else:
        nearby = [path, *path.parents] if ".." not in path.parts else [path]
        candidates = [*nearby, *Path(os.path.abspath(path)).parents]
    if found := next(filter(is_hub, candidates), None):
        return found
    if hub is None and (inner := sorted(path.glob("forecasts/*/hub-config"))):
        hint = f"Give one of the hubs inside it, such as {inner[0].parent}."
    else:
        hint = "Name the folder that holds hub-config and model-output with --hub."
    problem = f"{hub} is not a hubverse hub" if hub else f"{path} is not in a hubverse hub"
    raise HarnessError(f"{problem}: there is no hub-config/tasks.json.", hint)


def _within(path: Path, folder: Path) -> bool:
    """Links in folders are followed, but a file is where its own name is."""
    place = path.resolve() if path.is_dir() else path.parent.resolve() / path.name
    return place.is_relative_to(folder.resolve())


def _is_aside(path: Path) -> bool:
    return path.name.startswith(".") or path.name.partition(".")[0].upper() == "README"


def _walk(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()) if folder.is_dir() else ():
        if not _is_aside(path):
            yield from _walk(path) if path.is_dir() and not path.is_symlink() else [path]


class _Run:
    def __init__(self, rules: Rules, clock: deadlines.Clock, window: bool) -> None:
        self.rules, self.clock, self.window = rules, clock, window
        self.root = rules.hub.path
        self.folders = (self.root / metadata.FOLDER, rules.hub.model_output_dir)
        self.schema_faults: list[Fault] = []

    def files_under(self, path: Path) -> dict[Path, str | None]:
        if not path.is_dir():
            return {path: None}
        folders = self.folders if _within(self.root, path) else (path,)
        files: dict[Path, str | None] = {f: None for folder in folders for f in _walk(folder)}
        if not files and folders == (path,):
            raise HarnessError(f"{path} holds no files.", "Give a forecast file or a hub.")
        return files

    def changed_under(self, path: Path, changes: deadlines.Changes) -> dict[Path, str | None]:
        if not (_within(path, self.root) or _within(self.root, path)):
            raise HarnessError(f"{path} is outside the hub.", "With --base, give a path inside it.")
        return {
            file: verb
            for file, verb in sorted(changes.verbs.items())
            if any(file.is_relative_to(folder) for folder in self.folders)
            and (_within(file, path) or _within(self.root, path))
            and not _is_aside(file)
        }

    def check(self, path: Path, verb: str | None) -> list[Fault]:
        faults, in_hub = Faults(path), _within(path, self.root)
        is_metadata = _within(path, self.folders[0]) or path.suffix.lower() in metadata.SUFFIXES
        if verb in ("changed", "removed") and not is_metadata:
            deadlines.check_change(faults, self.clock, verb)
        elif self.window and not is_metadata:
            deadlines.check_window(faults, self.clock)
        if verb == "removed":
            if is_metadata and not metadata.metadata_files(self.root, path.stem):
                faults.add("model_metadata_mod", "A model's metadata was removed.", "Restore it.")
        elif not path.is_file() or (verb and path.is_symlink()):
            faults.add("file_exists", "It is not a plain file.", "Put the file itself here.")
        elif is_metadata:
            metadata.check_metadata(faults, self.rules, self._schema, in_hub=in_hub)
        else:
            check_submission(faults, self.rules, in_hub=in_hub)
        return faults.found

    @cached_property
    def _schema(self) -> Any:
        try:
            return metadata.load_schema(self.root)
        except HarnessError as error:
            faults = Faults(self.root / metadata.SCHEMA, self.schema_faults)
            faults.add("metadata_schema_exists", error.problem, error.hint)
            return None


def _summarise(rules: Rules, checked: int, faults: list[Fault]) -> None:
    def count(number: int, noun: str) -> str:
        return f"{number:,} {noun}{'' if number == 1 else 's'}"

    for note, names in rules.allowances.items():
        others = len(set(names)) - 1
        log.warning(
            "%s%s: %s.", names[0], f" and {count(others, 'other file')}" * bool(others), note
        )
    faulty = len({fault.file for fault in faults})
    found = f"{count(len(faults), 'fault')} in {count(faulty, 'file')}" if faults else "no faults"
    log.info("Checked %s: %s.", count(checked, "file"), found)
