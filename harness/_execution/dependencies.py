"""The files and libraries that a run used beyond its cache key, and whether they have changed."""

import hashlib
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from harness._plugins.code import Code, behaviour
from harness._plugins.libraries import module_root, version_of

ALWAYS_IMPORTED = ("python", "numpy", "pandas")
# A file of more bytes than this is known by its size and modification time. To hash it, every run
# would have to read all of it.
_LARGEST_HASHED = 32 * 2**20


@dataclass(frozen=True)
class Dependencies:
    """The files and libraries that one run used.

    Files are named `ANCHOR:PATH`, so that the record stays valid if the project is moved or copied.

    The anchor is `here` (the working folder), `project` (the folder that holds submissions/),
    `root` (the path is absolute), or `module NAME` (wherever that module is imported from).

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


class CurrentState:
    """The files and libraries as they are now. Each is looked at once."""

    def __init__(self) -> None:
        self._fingerprints: dict[tuple[str, Path, str], str] = {}
        self._versions: dict[str, str | None] = {}

    def with_versions(self, used: Dependencies) -> Dependencies:
        """Fill in the versions that the worker left to be looked up."""
        found = {name: known or self._version(name) for name, known in used.libraries.items()}
        return replace(used, libraries={name: found[name] for name in found if found[name]})

    def matches(self, used: Dependencies, code: Code) -> bool:
        # A library that is not here may be on a cluster's workers alone.
        if any(self._version(name) not in (then, None) for name, then in used.libraries.items()):
            return False
        return all(self._fingerprint(name, code) == then for name, then in used.read.items())

    def _version(self, name: str) -> str | None:
        if name not in self._versions:
            self._versions[name] = version_of(name)
        return self._versions[name]

    def _fingerprint(self, name: str, code: Code) -> str:
        key = (name, code.project, code.package)
        if key not in self._fingerprints:
            path = path_of(name, code)
            self._fingerprints[key] = fingerprint(name, path, code) if path else ""
        return self._fingerprints[key]


def path_of(name: str, code: Code) -> Path | None:
    """Where the file `ANCHOR:PATH` is now, unless its module is gone."""
    anchor, _, relative = name.partition(":")
    bases = {"here": Path.cwd(), "project": code.project, "root": Path()}
    base = bases.get(anchor) or module_root(anchor.removeprefix("module "))
    return base / relative if base else None


def fingerprint(name: str, path: Path, code: Code) -> str:
    """A checksum of a file's content or a folder's names; empty for an absent or empty file."""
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
