"""A submission's code: where it is, its checksum, and a snapshot to run or to ship."""

from __future__ import annotations

import importlib.util
import re
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from harness._base.digest import digest
from harness._base.errors import HarnessError, unknown
from harness._plugins.environments import Environment, find_environment
from harness._plugins.imports import imported_files, module_files, without_prose
from harness._plugins.libraries import (
    BUILT_IN_MODELS,
    installed_checksum,
    is_installed,
    module_root,
)
from harness._plugins.packed import Packed

if TYPE_CHECKING:
    from harness._plugins.submission import Submission

ADAPTERS = f"{BUILT_IN_MODELS}.library"
_IMPORTS_HARNESS = re.compile(rb"(from|import) +harness")
_FORMS = 'Write "file.py:Class", "package.module:Class", or the name of an installed model.'


@dataclass(frozen=True)
class Code:
    """What a worker needs in order to build a model.

    Attributes:
        kind: what the submission names. A `file` or `team-module` is in the team's folder. A
            `module` is an installed package written for harness, and a `library` is one that
            knows nothing of harness.
        location: the file or module and the class; a `command`'s words; or the folder of `files`.
        folder: the team's folder.
        snapshot: the files as they were when the checksum was taken. Python runs from these, so an
            edit in the middle of a backtest cannot be stored under the old checksum.
        packed: the model, if it was passed as an `object`.
        python: the interpreter that runs it, if not this one.
    """

    kind: Literal["file", "team-module", "module", "library", "object", "command", "files"]
    location: tuple[str, ...]
    folder: Path
    checksum: str
    snapshot: dict[Path, bytes] = field(repr=False)
    packed: Packed | None = None
    python: str | None = None

    @property
    def project(self) -> Path:
        """The folder that holds submissions/."""
        return self.folder.parent.parent

    @property
    def package(self) -> str:
        """The installed package that the model is in, if it is in one."""
        return self.location[0].partition(".")[0] if self.kind == "module" else ""

    def unpacked_in(self, scratch: Path) -> Code:
        """A copy that runs on another machine, with the team's files written under `scratch`."""
        if self.kind == "module":
            installed = module_code(self.location, self.folder)
            if not self.checksum.startswith(installed.checksum):
                raise HarnessError(
                    f"The worker has another version of {self.location[0]}.",
                    "Install the same packages on every worker.",
                )
            folder = scratch / "submissions" / self.folder.name
            return replace(installed, folder=folder, python=self.python)
        shipped = {} if self.kind in ("library", "object") else self.snapshot
        moved = {scratch.joinpath(*path.parts[1:]): content for path, content in shipped.items()}
        folder = scratch.joinpath(*self.folder.parts[1:])
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in moved.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            path.chmod(0o755)
        return replace(self, folder=folder, snapshot=moved)


def locate_code(submission: Submission) -> Code:
    if not submission.settings.python:
        return _located(submission, None)
    environment = find_environment(submission.settings.python, submission.folder)
    code = _located(submission, environment)
    return replace(code, checksum=code.checksum + environment.checksum, python=environment.python)


def _located(submission: Submission, environment: Environment | None) -> Code:
    settings, folder = submission.settings, submission.folder
    if packed := submission.packed:
        return replace(_adaptable("object", (), folder, packed.checksum), packed=packed)
    included = _included(submission)
    if settings.command:
        return _team_code(
            "command", settings.command, folder, _command_files(submission) | included
        )
    if settings.files:
        if not (folder / settings.files).is_dir():
            raise HarnessError(
                f"There is no folder '{settings.files}' beside the submission's file.",
                "Create it, or correct the key `files`.",
            )
        return _team_code("files", (settings.files,), folder, _read_all(folder / settings.files))
    module, attribute = _split(settings.model or settings.ensemble or "")
    if module.endswith(".py"):
        path = (folder / module).resolve()
        if not path.is_file():
            files = sorted(file.name for file in folder.glob("*.py"))
            raise unknown("file", module, files, f"submissions/{folder.name}")
        snapshot = imported_files([path], [path.parent, folder], {}) | included
        return _team_code("file", (module, attribute), folder, snapshot)
    if own := module_files(folder, module.split("."), is_package=False):
        snapshot = imported_files(own, [folder], {}) | included
        return _team_code("team-module", (module, attribute), folder, snapshot)
    package = module.partition(".")[0]
    if environment and package != BUILT_IN_MODELS:
        return _adaptable("library", (module, attribute), folder, "")
    if _is_library(package):
        return _adaptable("library", (module, attribute), folder, installed_checksum(package))
    return module_code((module, attribute), folder)


@cache
def installed_models() -> dict[str, str]:
    """The entry points `harness.models`, as name -> `module:Class`."""
    points = entry_points(group="harness.models")
    return {point.name: point.value for point in sorted(points, key=lambda point: point.name)}


def _split(reference: str) -> tuple[str, str]:
    if ":" not in reference:
        if "." in reference:
            raise HarnessError(f"The model '{reference}' names no class.", _FORMS)
        if reference not in installed_models():
            error = unknown("model", reference, installed_models())
            raise HarnessError(error.problem, f"{error.hint} {_FORMS}")
        reference = installed_models()[reference]
    module, _, attribute = reference.rpartition(":")
    return module.strip(), attribute.strip()


def _team_code(
    kind: Literal["file", "team-module", "command", "files"],
    location: tuple[str, ...],
    folder: Path,
    snapshot: dict[Path, bytes],
) -> Code:
    named = sorted(
        (path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.name, content)
        for path, content in snapshot.items()
    )
    return Code(kind, location, folder, digest(kind, location, named), snapshot)


def _is_library(package: str) -> bool:
    """Whether a package is an installed library that knows nothing of harness.

    Its source is not searched for imports: scikit-learn's would take many seconds.
    """
    root = module_root(package) if package.isidentifier() else None
    if root is None or not is_installed(str(root)):
        return False
    files = root.rglob("*.py") if root.is_dir() else [root]
    return not any(_IMPORTS_HARNESS.search(path.read_bytes()) for path in files)


def _adaptable(
    kind: Literal["library", "object"], location: tuple[str, ...], folder: Path, checksum: str
) -> Code:
    """Return the Code of a model that may need an adapter. Its checksum covers the adapters too."""
    adapters = module_code((ADAPTERS,), folder)
    checksum = digest(kind, location, checksum, adapters.checksum)
    return Code(kind, location, folder, checksum, adapters.snapshot)


def module_code(location: tuple[str, ...], folder: Path) -> Code:
    package, *parts = location[0].split(".")
    spec = importlib.util.find_spec(package) if package.isidentifier() else None
    if spec is None:
        raise HarnessError(
            f"The package '{package}' is not installed.",
            f"Install it, or name an environment that has it with the key `python`. {_FORMS}",
        )
    if spec.submodule_search_locations:
        root = Path(next(iter(spec.submodule_search_locations)))
        snapshot = imported_files(module_files(root, parts), [], {package: root})
    else:
        path = Path(spec.origin or "")
        snapshot = imported_files([path] if path.is_file() else [], [], {})
    # A release of a package that only rewords its comments keeps its users' cached runs.
    checksum = digest(location, sorted(map(behaviour, snapshot.values())))
    return Code("module", location, folder, checksum, snapshot)


@cache
def behaviour(source: bytes) -> str:
    """A checksum of what a Python file does, whatever its comments and layout."""
    return digest(without_prose(source))


def _included(submission: Submission) -> dict[Path, bytes]:
    files: dict[Path, bytes] = {}
    for pattern in submission.settings.include:
        matches = [] if Path(pattern).is_absolute() else list(submission.folder.glob(pattern))
        if not matches:
            raise HarnessError(
                f"`include` has '{pattern}', which matches no file.",
                "Give a path or pattern relative to the team's folder.",
            )
        for match in matches:
            files |= _read_all(match)
    return files


def _command_files(submission: Submission) -> dict[Path, bytes]:
    """The files a command names, and the team's others of the same kind, which they may load."""
    folder = submission.folder
    names = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*")}
    words = [word.removeprefix("./") for word in submission.settings.command]
    named = [names[word] for word in words if word in names and names[word].is_file()]
    suffixes = {path.suffix.lower() for path in named} - {""}
    alike = [path for path in names.values() if path.suffix.lower() in suffixes and path.is_file()]
    return {path: path.read_bytes() for path in [*named, *alike]}


def _read_all(path: Path) -> dict[Path, bytes]:
    paths = path.rglob("*") if path.is_dir() else [path]
    shown = (file for file in paths if file.is_file() and not file.name.startswith("."))
    return {file.resolve(): file.read_bytes() for file in shown}
