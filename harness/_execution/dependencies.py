"""What a run depended on beyond its key, and whether all of that is still the same."""

import ast
import hashlib
import os
import re
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from harness._execution.mentions import files_in_reach
from harness._plugins.code import Code, behaviour
from harness._plugins.imports import imported_names, parsed
from harness._plugins.libraries import is_installed, module_root, version_of

ALWAYS_IMPORTED = ("python", "numpy", "pandas")
_LARGEST_HASHED = 32 * 2**20
_READERS = re.compile(
    r"open|read.*|.*load.*|from_?(file|pretrained)|genfromtxt|memmap|.*glob|.*dir|walk|path|exists"
    r"|connect|system|.*popen|subprocess|exec|eval|run_path|import_module|__import__|.*file",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Dependencies:
    """Files are named `ANCHOR:PATH`, so that a record holds in a clone at another path.

    The anchor is `here` (the working folder), `project` (the folder that holds submissions/),
    `root`, or `module NAME` (wherever that module is imported from).

    Attributes:
        read: the `fingerprint` of each local file read, and of each folder listed.
        libraries: the version of each top-level module imported, where it has one.
        written: the files that the run wrote and left behind.
    """

    read: dict[str, str] = field(default_factory=dict)
    libraries: dict[str, str | None] = field(default_factory=dict)
    written: list[str] = field(default_factory=list)


def carried_files(runs: Iterable[Dependencies | None]) -> list[str]:
    """The names of the files that some of these runs write and some read."""
    known = [used for used in runs if used]
    written = {name for used in known for name in used.written}
    carried = {name for used in known for name in used.read if name in written}
    return sorted({Path(name.partition(":")[2]).name for name in carried})


class Present:
    """The files and libraries as they are now. Each is looked at once."""

    def __init__(self) -> None:
        self._fingerprints: dict[tuple[str, Path, str], str] = {}
        self._versions: dict[str, str | None] = {}

    def with_versions(self, used: Dependencies) -> Dependencies:
        """Fill in the versions that the worker left to be looked up."""
        found = {name: known or self._version(name) for name, known in used.libraries.items()}
        return replace(used, libraries={name: it for name, it in found.items() if it})

    def matches(self, used: Dependencies, code: Code) -> bool:
        # A library that is not here may be on a cluster's workers alone.
        return all(
            self._version(name) in (it, None) for name, it in used.libraries.items()
        ) and all(self._fingerprint(name, code) == it for name, it in used.read.items())

    def _version(self, name: str) -> str | None:
        if name not in self._versions:
            self._versions[name] = version_of(name)
        return self._versions[name]

    def _fingerprint(self, name: str, code: Code) -> str:
        key = (name, code.project, code.package)
        if key not in self._fingerprints:
            anchor, _, relative = name.partition(":")
            bases = {"here": Path.cwd(), "project": code.project, "root": Path()}
            base = bases.get(anchor) or module_root(anchor.removeprefix("module "))
            self._fingerprints[key] = fingerprint(name, base / relative, code) if base else ""
        return self._fingerprints[key]


def fingerprint(name: str, path: Path, code: Code) -> str:
    """Of a file's content or a folder's names; empty for a file that is absent or empty."""
    try:
        if path.is_dir():
            names = sorted(n for n in os.listdir(path) if not n.startswith((".", "__pycache__")))
            content = os.fsencode("/".join(names))
        elif not path.is_file():
            return ""
        elif (status := path.stat()).st_size > _LARGEST_HASHED:
            return f"{status.st_size} bytes at {status.st_mtime_ns}"
        else:
            content = path.read_bytes()
    except OSError:
        return ""
    if path.suffix == ".py" and name.startswith(f"module {code.package}:"):
        return behaviour(content)[:16]
    return hashlib.sha256(content).hexdigest()[:16] if content else ""


def presumed(code: Code, params: Mapping[str, Any]) -> Dependencies | None:
    """For a run stored without a record: one that holds if its code plainly reads nothing else."""
    if code.kind == "files":
        return Dependencies()
    if code.kind == "command":
        return None if files_in_reach(code, params) else Dependencies()
    sources = [source for path, source in code.snapshot.items() if path.suffix == ".py"]
    own = {part.removesuffix(".py") for path in code.snapshot for part in path.parts}
    imported = {name for source in sources for name in imported_names(source)}
    roots = {name: module_root(name) for name in imported - own - set(sys.stdlib_module_names)}
    if any(map(_may_read, sources)) or not all(r and is_installed(str(r)) for r in roots.values()):
        return None
    return Dependencies(libraries=dict.fromkeys({*ALWAYS_IMPORTED, *roots} - {"harness"}))


def _may_read(source: bytes) -> bool:
    nodes = list(ast.walk(parsed(source)))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    writers = {
        call.func
        for call in calls
        if any(isinstance(it, ast.Constant) and it.value in ("a", "w") for it in call.args[:2])
    }
    named = [*(call.func for call in calls), *(n for n in nodes if isinstance(n, ast.Attribute))]
    words = (getattr(it, "attr", getattr(it, "id", "")) for it in named if it not in writers)
    return any(map(_READERS.fullmatch, words))
