"""`validate`: which files to check, against which hub."""

import datetime as dt
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from harness._base.errors import HarnessError, counted, log
from harness._base.progress import progress
from harness._base.threads import in_threads
from harness._hub.config import legacy
from harness._hub.config.checkout import Checkout
from harness._hub.config.hub import is_hub, load_hub
from harness._hub.remote import hub_folder
from harness._validation import metadata, target_data_checks, windows
from harness._validation.configuration import load_context
from harness._validation.context import Context
from harness._validation.faults import Fault, Faults, as_frame
from harness._validation.forecast_file import check_submission
from harness._validation.git_changes import Changes

_GIVE_A_PATH = "Give a forecast file, a folder or a hub."


def validate(
    path: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    hub: str | os.PathLike[str] | None = None,
    window: bool = False,
    base: str | None = None,
    submitted_at: str | dt.date | None = None,
    data_dir: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Check a file of forecasts, metadata or target data, a folder of them, or a hubverse hub.

    Args:
        path: What to check, or a list of such paths. They may be in different hubs. A whole hub
            may be given by its git URL, as may `hub`.
        hub: The hub whose rules apply; by default the one that holds `path`.
        window: Also fail forecast files whose submission window is not open.
        base: A git branch or commit. Only files that differ from it are checked, and a
            submitted file that was changed or removed outside its window fails.
        submitted_at: The time to hold against the windows, in place of now.
        data_dir: Where a hub that is given by URL is kept.

    Returns:
        A row for each fault, so an empty frame means that all is valid: `file`, `check`,
        `problem`, `fix`, `rows` (a list of the first 1,000 row numbers) and `row_count`.

    Raises:
        HarnessError: There is no such path or hub, or git does not know `base`.
    """
    given = [path] if isinstance(path, str | os.PathLike) else list(path)
    if not given:
        raise HarnessError("There is no path to check.", _GIVE_A_PATH)
    if submitted_at is not None and not (window or base):
        raise HarnessError("--submitted-at has no effect alone.", "Add --window or --base.")
    now = windows.parse_time(submitted_at)
    faults: list[Fault] = []
    checked: list[Faults] = []
    named_hub = None if hub is None else hub_folder(hub, data_dir)
    local_paths = [_local_path(name, data_dir) for name in given]
    for root, paths in _by_hub(local_paths, named_hub).items():
        context, config_faults = load_context(root, current=window or base is not None)
        faults += config_faults
        if context:
            checker = _HubChecker(context, now, window, base)
            results = checker.check_all(paths)
            faults += checker.schema_faults
            faults += [fault for result in results for fault in result.found]
            checked += results
    if checked or not faults:
        _summarise(checked, faults)
    table = as_frame(faults)
    table.attrs["files"] = [str(result.path) for result in checked]
    return table


def _local_path(given: str | os.PathLike[str], data_dir: str | os.PathLike[str] | None) -> Path:
    """Return the local path to check, fetching the hub first if `given` is a URL.

    All of that hub's model output and target data is downloaded, even files that are not tables.
    """
    root = hub_folder(given, data_dir)
    if (checkout := Checkout.at(root)) and is_hub(root):
        folders = (load_hub(root, warn=False).model_output_dir, root / target_data_checks.FOLDER)
        checkout.download(
            path for path in checkout.files() if any(map(path.is_relative_to, folders))
        )
    return root


def _by_hub(given: list[Path], hub: Path | None) -> dict[Path, list[Path]]:
    """Group the paths by their hub. If two paths spell one hub differently, the first is used."""
    names: dict[Path, Path] = {}
    paths = defaultdict(list)
    for path in given:
        if not os.path.lexists(path):
            raise HarnessError(f"{path} does not exist.", _GIVE_A_PATH)
        root = _find_hub(path, hub)
        paths[names.setdefault(root.resolve(), root)].append(path)
    return paths


def _find_hub(path: Path, hub: Path | None) -> Path:
    if hub is not None:
        candidates = [hub]
    else:
        # The path's own parents come first, so that messages spell the hub as the user did.
        nearby = [path, *path.parents] if ".." not in path.parts else [path]
        candidates = [*nearby, *Path(os.path.abspath(path)).parents]
    if found := next(filter(is_hub, candidates), None):
        return found
    if hub is None and (inner := sorted(path.glob("forecasts/*/hub-config"))):
        hint = f"Give one of the hubs inside it, such as {inner[0].parent}."
    elif any(legacy.output_folder(folder) for folder in candidates):
        hint = "A hub in the legacy format states no rules to check; `harness score` reads it."
    else:
        hint = "Name the folder that holds hub-config and model-output with --hub."
    problem = f"{hub} is not a hubverse hub" if hub else f"{path} is not in a hubverse hub"
    raise HarnessError(f"{problem}: there is no hub-config/tasks.json.", hint)


def _within(path: Path, folder: Path) -> bool:
    """Whether `path` is inside `folder`. Links to folders are followed, but not links to files."""
    place = path.resolve() if path.is_dir() else path.parent.resolve() / path.name
    return place.is_relative_to(folder.resolve())


def _is_hidden_or_readme(path: Path) -> bool:
    return path.name.startswith(".") or path.name.partition(".")[0].upper() == "README"


def _walk(folder: Path) -> Iterator[Path]:
    if not folder.is_dir():
        return
    for path in sorted(folder.iterdir()):
        if _is_hidden_or_readme(path):
            continue
        if path.is_dir() and not path.is_symlink():
            yield from _walk(path)
        else:
            yield path


class _HubChecker:
    """The checks of one hub's files.

    A file's `verb` says what happened to it since `base`, such as `added` or `removed`. It is None
    if there is no `base`.
    """

    def __init__(self, context: Context, now: dt.datetime, window: bool, base: str | None) -> None:
        self.context, self.window = context, window
        self.changes = None if base is None else Changes(context.hub.path, base)
        before = self.changes.hub_at_base() if self.changes else None
        self.clock = windows.Clock(now, (before, context.hub) if before else (context.hub,))
        self.root = context.hub.path
        self.targets = target_data_checks.TargetDataChecker(context)
        self.metadata_folder = self.root / metadata.FOLDER
        self.target_folder = self.root / target_data_checks.FOLDER
        self.folders = (self.metadata_folder, context.hub.model_output_dir, self.target_folder)
        # A folder holds many files, and resolving its path for each of them is slow.
        self._is_in = cache(_within)
        self.schema_faults: list[Fault] = []

    def check_all(self, paths: list[Path]) -> list[Faults]:
        """Check the files under `paths`. Each is checked once, even if several paths include it."""
        jobs: dict[str, partial[Faults]] = {}
        for path in paths:
            if self.changes:
                files = self.changed_under(path, self.changes)
            else:
                files = self.files_under(path)
            for file, verb in files.items():
                jobs.setdefault(os.path.abspath(file), partial(self.check, file, verb))
        checked = []
        with progress("Validating", len(jobs)) as advance:
            for result in in_threads(list(jobs.values())):
                checked.append(result)
                advance(1)
        self.targets.check_together(checked)
        return checked

    def files_under(self, path: Path) -> dict[Path, str | None]:
        if not path.is_dir():
            return {path: None}
        is_whole_hub = _within(self.root, path)
        folders = self.folders if is_whole_hub else (path,)
        files: dict[Path, str | None] = {
            file: None for folder in folders for file in _walk(folder) if self._is_checked(file)
        }
        if not files and not is_whole_hub:
            raise HarnessError(f"{path} holds no files to check.", "Give a forecast file or a hub.")
        return files

    def changed_under(self, path: Path, changes: Changes) -> dict[Path, str | None]:
        is_whole_hub = _within(self.root, path)
        if not (is_whole_hub or _within(path, self.root)):
            raise HarnessError(f"{path} is outside the hub.", "With --base, give a path inside it.")
        files: dict[Path, str | None] = {}
        for file, verb in sorted(changes.verbs.items()):
            if not any(file.is_relative_to(folder) for folder in self.folders):
                continue
            parts = map(Path, file.relative_to(self.root).parts)
            if any(map(_is_hidden_or_readme, parts)):
                continue
            if (is_whole_hub or _within(file, path)) and self._is_checked(file):
                files[file] = verb
        return files

    def _is_checked(self, file: Path) -> bool:
        """Whether to check a file. Unrelated files in the folder of target data are not checked."""
        if self._is_in(file.parent, self.target_folder):
            return self.targets.holds(file)
        return True

    def check(self, path: Path, verb: str | None) -> Faults:
        faults = Faults(path)
        in_hub = self._is_in(path.parent, self.root)
        is_target = self._is_in(path.parent, self.target_folder) or self.targets.is_draft(path)
        is_metadata = not is_target and (
            self._is_in(path.parent, self.metadata_folder)
            or path.suffix.lower() in metadata.SUFFIXES
        )
        if not (is_target or is_metadata):
            self._check_time(faults, verb)
        if verb == "removed":
            if is_metadata and not metadata.metadata_files(self.root, path.stem):
                faults.add("model_metadata_mod", "A model's metadata was removed.", "Restore it.")
        elif not path.is_file() or (verb and path.is_symlink()):
            faults.add("file_exists", "It is not a plain file.", "Put the file itself here.")
        elif is_target:
            self.targets.check(faults)
        elif is_metadata:
            metadata.check_metadata(faults, self.context, self._schema, in_hub=in_hub)
        else:
            check_submission(faults, self.context, in_hub=in_hub)
        return faults

    def _check_time(self, faults: Faults, verb: str | None) -> None:
        if self.changes and verb and verb != "added":
            with self.changes.before(faults.path) as submitted:
                windows.check_change(faults, self.clock, verb, submitted)
        elif self.window:
            windows.check_window(faults, self.clock)

    @cached_property
    def _schema(self) -> Any:
        try:
            return metadata.load_schema(self.root)
        except HarnessError as error:
            faults = Faults(self.root / metadata.SCHEMA)
            faults.add("metadata_schema_exists", error.problem, error.hint)
            self.schema_faults = faults.found
            return None


def _summarise(checked: list[Faults], faults: list[Fault]) -> None:
    allowed = defaultdict(list)
    for result in checked:
        for note in result.allowances:
            allowed[note].append(result.path.name)
    for note, names in allowed.items():
        others = len(names) - 1
        rest = f" and {counted(others, 'other file')}" if others else ""
        log.warning("%s%s: %s.", names[0], rest, note)
    faulty = len({fault.file for fault in faults})
    found = "no faults"
    if faults:
        found = f"{counted(len(faults), 'fault')} in {counted(faulty, 'file')}"
    log.info("Checked %s: %s.", counted(len(checked), "file"), found)
