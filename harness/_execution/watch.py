"""Watching, from inside a run, which files it reads and writes and which libraries it imports."""

import builtins
import contextlib
import importlib
import os
import sys
import threading
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import islice
from pathlib import Path
from types import FrameType
from typing import Any

from harness._execution.dependencies import ALWAYS_IMPORTED, Dependencies, fingerprint
from harness._plugins.code import Code
from harness._plugins.libraries import is_installed, module_root

# The fork server may import these packages before a run starts. The run then cannot see what they
# import in turn. So that its record is the same either way, their imports are never recorded.
PRELOADABLE = ("harness", "numpy", "pandas", "pyarrow", "scipy", "sklearn", "statsmodels", "torch")
_BUILT_ON_SCIPY = {"sklearn", "statsmodels"}
_LOADERS = ("harness._plugins.loader", "harness._plugins.objects")
_STARTS = ("subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn")
_LISTINGS = ("os.listdir", "os.scandir")
_TEMPORARY = ("tempfile.mkdtemp", "tempfile.mkstemp")
_EVENTS = frozenset(("open", "os.rename", "sqlite3.connect", *_STARTS, *_LISTINGS, *_TEMPORARY))
_MOST_TEAM_FILES = 5000

_watches: list["Watch"] = []
_handling = threading.local()


class Watch:
    """Records the files and libraries that one run uses.

    Python announces the files that it opens through audit events. Compiled code and other programs
    do not, so their use of files is inferred from file times, where that is possible.
    """

    def __init__(self, code: Code, params: Mapping[str, Any]) -> None:
        self._code, self._params = code, params
        self._search_path = list(sys.path)
        self._package = str(module_root(code.package)) if code.package else None
        self._names: dict[str, str] = {}
        self._read: dict[str, str] = {}
        self._written: set[str] = set()
        self._emptied: set[str] = set()
        self._databases: set[str] = set()
        self._temporary: tuple[str, ...] = ()
        self._before: dict[str, os.stat_result | None] = {}
        self._has_started_program = False
        self._imported = set(ALWAYS_IMPORTED)
        self._ignored = {*sys.stdlib_module_names, *PRELOADABLE}

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        _listen()
        plain_import, plain_import_module = builtins.__import__, importlib.import_module

        def watched_import(name: str, globals: Any = None, *rest: Any, **keywords: Any) -> Any:
            # `rest` is the other arguments of `__import__`: locals, fromlist and level.
            level = rest[2] if len(rest) > 2 else keywords.get("level")
            if not level:
                self._on_import(name, globals)
            return plain_import(name, globals, *rest, **keywords)

        def watched_import_module(name: str, package: str | None = None) -> Any:
            self._on_import(name, sys._getframe(1).f_globals)
            return plain_import_module(name, package)

        builtins.__import__, importlib.import_module = watched_import, watched_import_module  # type: ignore[assignment]
        _watches.append(self)
        try:
            yield
        finally:
            _watches.remove(self)
            builtins.__import__, importlib.import_module = plain_import, plain_import_module

    def dependencies(self) -> Dependencies:
        """The files and libraries that the run used. Call this after `watching` has ended."""
        self._note_unannounced_use()
        imported = self._imported - {*sys.stdlib_module_names, "harness", self._code.package}
        if imported & _BUILT_ON_SCIPY:
            imported.add("scipy")
        libraries = sorted(name for name in imported if name == "python" or name in sys.modules)
        if self._code.python:
            # The main process cannot look up versions in a submission's own environment. They are
            # all part of the cache key instead.
            libraries = []
        for name in libraries:
            self._anchor_at_module(name)
        # A file that was read but is gone by the end of the run was only a scratch file.
        read = {path: was for path, was in self._read.items() if not was or os.path.exists(path)}
        return Dependencies(
            read=dict(sorted((self._names[path], was) for path, was in read.items())),
            libraries=dict.fromkeys(libraries),
            written=sorted(self._names[path] for path in self._written if os.path.isfile(path)),
        )

    def _on_import(self, name: str, importer: Mapping[str, Any] | None) -> None:
        top, by = name.partition(".")[0], str((importer or {}).get("__name__", ""))
        if by.partition(".")[0] not in self._ignored or by in _LOADERS:
            self._imported.add(top)
        elif top not in self._imported and top != self._code.package:
            self._ignored.add(top)

    def on_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in _STARTS:
            self._on_program()
            return
        given = arguments[1] if event == "os.rename" else arguments[0]
        if isinstance(given, int) or (path := self._local(given or ".")) is None:
            return
        if event in _TEMPORARY:
            self._temporary += (path,)
        elif _is_housekeeping(sys._getframe(2), event in _LISTINGS, self._code.package):
            return
        elif event == "os.rename":
            self._on_open(path, os.O_WRONLY | os.O_TRUNC)
        elif event == "sqlite3.connect":
            self._databases.add(path)
            self._before.setdefault(path, _status(path))
        elif event in _LISTINGS or not os.path.isdir(path):
            self._on_open(path, arguments[2] if event == "open" else os.O_RDONLY)

    def _on_open(self, path: str, flags: int) -> None:
        if flags & (os.O_WRONLY | os.O_RDWR):
            self._written.add(path)
        if flags & (os.O_TRUNC | os.O_EXCL):
            self._emptied.add(path)
        if not flags & os.O_WRONLY and path not in self._emptied and path not in self._read:
            self._read[path] = fingerprint(self._names[path], Path(path), self._code)

    def _on_program(self) -> None:
        """Note the times of the team's files, which show whether a program keeps state in one."""
        if self._has_started_program or self._code.kind not in ("file", "team-module", "command"):
            return
        self._has_started_program = True
        for file in islice(_files_under(self._code.folder), _MOST_TEAM_FILES):
            if path := self._local(file):
                self._before.setdefault(path, _status(path))

    def _note_unannounced_use(self) -> None:
        """Record the files that SQLite or another program used without an audit event.

        A file that has changed was written, and its access time shows whether it was read too.
        """
        for path, before in self._before.items():
            if path in self._read or path in self._written:
                continue
            after, is_database = _status(path), path in self._databases
            if _version(before) != _version(after):
                self._written.add(path)
                if before and after and (is_database or after.st_atime > before.st_atime):
                    self._read[path] = "changed during the run"
            elif is_database:
                self._on_open(path, os.O_RDONLY)

    def _local(self, given: Any) -> str | None:
        """Return a file's absolute path, and note its `ANCHOR:PATH` name; None to ignore the file.

        Installed libraries, temporary files and the Python files in the code's snapshot are
        ignored.
        """
        given = os.fsdecode(given)
        path, code = os.path.abspath(given), self._code
        if self._package and _is_within(path, self._package) and "__pycache__" not in path:
            name = f"module {code.package}:{os.path.relpath(path, self._package)}"
        elif is_installed(path) or path.startswith(self._temporary):
            return None
        elif not os.path.isabs(given):
            name = f"here:{os.path.normpath(given)}"
        elif _is_within(given, str(code.project)) and not self._spells_out(code.project):
            name = f"project:{os.path.relpath(path, code.project)}"
        else:
            name = f"root:{path}"
        if path.endswith(".py") and Path(path) in code.snapshot:
            return None
        self._names.setdefault(path, name)
        return path

    def _spells_out(self, folder: Path) -> bool:
        """Whether the model's code or parameters contain the absolute path of `folder`.

        Such a model reads the same files even when it runs from a copy of the project.
        """
        sources = self._code.snapshot.values()
        return str(folder) in repr(self._params) or any(bytes(folder) in code for code in sources)

    def _anchor_at_module(self, name: str) -> None:
        """Record a local module's files as `module NAME:PATH`, so that they are found if it moves.

        This applies only to a module on the search path that the run started with, since the main
        process must be able to look the module up again.
        """
        file = getattr(sys.modules.get(name), "__file__", None)
        if not file or is_installed(file) or Path(file) in self._code.snapshot:
            return
        # Record the module's own file, which raised no event if it was imported before the run or
        # is compiled.
        if path := self._local(file):
            self._on_open(path, os.O_RDONLY)
        root = os.path.dirname(file) if hasattr(sys.modules[name], "__path__") else file
        if os.path.dirname(root) in set(sys.path) - set(self._search_path):
            return
        for path in self._names:
            if _is_within(path, root):
                self._names[path] = f"module {name}:{os.path.relpath(path, root)}"


@cache
def _listen() -> None:
    """Install the audit hook, once: a hook cannot be removed, so all watches share one."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event in _EVENTS and _watches and not getattr(_handling, "now", False):
            _handling.now = True
            try:
                with contextlib.suppress(OSError, TypeError, ValueError):
                    _watches[-1].on_event(event, arguments)
            finally:
                _handling.now = False

    sys.addaudithook(hook)


def _is_housekeeping(frame: FrameType | None, is_listing: bool, package: str) -> bool:
    """Whether a file access comes from Python's own machinery, and not from the model.

    That means a library starting up, a search for a module, or a debugger showing code.
    """
    while frame:
        file, module = frame.f_code.co_filename, str(frame.f_globals.get("__name__"))
        if module in ("linecache", "pdb", "zipimport") or (is_listing and "importlib" in module):
            return True
        is_library = file.startswith("<frozen") or is_installed(file)
        if module.partition(".")[0] == package or not is_library:
            return False
        if frame.f_code.co_name == "<module>":
            return True
        if module == "harness._execution.job":
            return False
        frame = frame.f_back
    return False


def _files_under(folder: Path) -> Iterator[str]:
    for parent, folders, names in os.walk(folder):
        shown = (name for name in folders if not name.startswith("."))
        folders[:] = sorted(name for name in shown if not is_installed(os.path.join(parent, name)))
        yield from (os.path.join(parent, name) for name in sorted(names))


def _is_within(path: str, folder: str) -> bool:
    return (path + os.sep).startswith(folder + os.sep)


def _status(path: str) -> os.stat_result | None:
    try:
        return os.stat(path)
    except (OSError, ValueError):
        return None


def _version(status: os.stat_result | None) -> object:
    return (status.st_mtime_ns, status.st_size) if status else None
