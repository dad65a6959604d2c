"""Writing and removing files without destroying a user's work.

harness replaces or removes a file only if harness wrote it, nobody has changed it since, and it is
not an input. The record of what was written is kept in the output folder, so it travels with a
clone or a copy.
"""

import contextlib
import hashlib
import os
import re
import shlex
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Literal

from harness._base.errors import HarnessError, listed, log
from harness._base.files import PARTIAL_SUFFIX, write_atomically

RECORDS = ".harness-written"
_HEADER = "# harness record, format 1: checksums of the files that harness may replace\n"
_FORMAT = re.compile(r"# harness record, format (\d+)")
# A line of the record has a mark, a checksum and a file's name. The mark is `=` if the file was
# written, `+` if it was about to be, and `?` if it looks like the work of a version of harness that
# kept no record.
_LINE = re.compile(r"([=+?]) ([0-9a-f]{16}) (.+)")
_LEFTOVER = re.compile(rf"\.(.+)\.[0-9a-f]{{8}}{re.escape(PARTIAL_SUFFIX)}")

Standing = Literal["absent", "ours", "probably ours", "changed", "foreign"]
# For each file's name, the (mark, checksum) pairs that the record has for it.
Entries = Mapping[str, set[tuple[str, str]]]
Inputs = Iterable[object]


def refuse_input(path: Path, inputs: Inputs) -> None:
    """Raise if writing `path` would replace one of `inputs`, or a file in a folder among them.

    Inputs that are no paths, such as None or a DataFrame, are passed over.
    """
    if _is_input(path, inputs):
        raise HarnessError(
            f"{path} is an input of this command, and the output would replace it.",
            "Choose another --out.",
        )


@dataclass(frozen=True)
class Owned:
    """A set of files that harness writes in a folder. The caller holds any lock.

    Attributes:
        record: the set's name, where one folder holds several.
        inputs: the files and folders that the command reads.
        unrecorded: returns the names of files that look as if they were written by a version of
            harness that kept no record. It is called only if the folder has no record. Such a file
            is moved aside, and never destroyed.
        private: whether git should ignore the record, as in a clone of someone else's hub.
    """

    folder: Path
    record: str = "files"
    inputs: tuple[object, ...] = ()
    unrecorded: Callable[[], Iterable[str]] = tuple
    private: bool = False

    def check(self, names: Iterable[str] = (), *, prune: bool = True) -> None:
        """Raise if any of `names` may not be written. Call it before doing any work.

        With `prune`, the files written last time are checked too.
        """
        entries = self._entries()
        self._refuse(dict.fromkeys([*names, *(entries if prune else ())]), entries)

    def names(self) -> list[str]:
        """The files of the set that exist, changed or not."""
        return sorted(name for name in self._entries() if (self.folder / name).is_file())

    def changed(self) -> list[str]:
        entries = self._entries()
        return [name for name in sorted(entries) if self._standing(name, entries) == "changed"]

    def write(self, files: Mapping[str, bytes | str], *, prune: bool = True) -> None:
        """Write all of `files`, or raise before writing any if one of them may not be written.

        With `prune`, the other files of the set are removed.
        """
        entries = self._entries()
        self._refuse([name for name in files if not self._holds(name, files[name])], entries)
        with self.writing(prune=prune) as write:
            for name, content in files.items():
                write(name, content)

    @contextlib.contextmanager
    def writing(self, *, prune: bool = True) -> Iterator[Callable[[str, bytes | str], None]]:
        """Yield `write(name, content)`, for files made one by one and from any thread."""
        entries, written, lock = self._entries(), {}, threading.Lock()
        self._save(entries)

        def write(name: str, content: bytes | str) -> None:
            checksum = _checksum(content := _bytes(content))
            if not self._holds(name, content):
                self._refuse([name], entries)
                # Recorded first, so that a kill at any moment leaves only files that are known.
                with lock, self._path.open("a", encoding="utf-8") as journal:
                    journal.write(f"+ {checksum} {name}\n")
                if self._standing(name, entries) == "probably ours":
                    self._set_aside(name)
                write_atomically(self.folder / name, content)
            written[name] = {("=", checksum)}

        yield write
        others = {name: marks for name, marks in entries.items() if name not in written}
        self._remove_leftovers({*entries, *written})
        if prune:
            for name in others:
                self._remove(name, entries)
            self._save(written)
        else:
            self._save(others | written)

    @property
    def _path(self) -> Path:
        return self.folder / RECORDS / f"{self.record}.txt"

    def _entries(self) -> Entries:
        entries = defaultdict(set)
        text = self._path.read_text("utf-8", errors="replace") if self._path.is_file() else ""
        if (header := _FORMAT.search(text)) and header[1] != "1":
            raise HarnessError(f"{self._path} was written by a later release.", "Upgrade harness.")
        if header:
            for line in filter(None, map(_LINE.fullmatch, text.split("\n"))):
                mark, checksum, name = line.groups()
                path = PurePosixPath(name)
                if not (path.is_absolute() or ".." in path.parts):
                    entries[name].add((mark, checksum))
        elif self.folder.is_dir():
            for found in self.unrecorded():
                if (self.folder / found).is_file():
                    entries[found].add(("?", _checksum((self.folder / found).read_bytes())))
        return dict(entries)

    def _save(self, entries: Entries) -> None:
        lines = [
            f"{mark} {checksum} {name}\n"
            for name in sorted(entries)
            for mark, checksum in sorted(entries[name])
        ]
        # With `merge=union`, git keeps the lines of both branches. `_standing` relies on that to
        # recognise a merged file.
        files = {self._path.name: _HEADER + "".join(lines), ".gitattributes": "* merge=union\n"}
        files[".gitignore"] = "*\n" if self.private else "/replaced/\n"
        for name, text in files.items():
            if not self._holds(f"{RECORDS}/{name}", text):
                write_atomically(self.folder / RECORDS / name, text)

    def _holds(self, name: str, content: bytes | str) -> bool:
        path = self.folder / name
        return path.is_file() and path.read_bytes() == _bytes(content)

    def _standing(self, name: str, entries: Entries) -> Standing:
        path = self.folder / name
        if not os.path.lexists(path):
            return "absent"
        if name not in entries or path.is_symlink() or not path.is_file():
            return "foreign"
        content = path.read_bytes()
        checksum = _checksum(content)
        marks = {mark for mark, recorded in entries[name] if recorded == checksum}
        if marks & {"=", "+"} or not content:  # Nothing is lost with an empty file.
            return "ours"
        # Where two branches each wrote the file, git's merge of it matches neither checksum.
        is_merged = [mark for mark, _ in entries[name]].count("=") > 1
        if "?" in marks or is_merged or _is_cut_short(content):
            return "probably ours"
        return "changed"

    def _refuse(self, names: Iterable[str], entries: Entries) -> None:
        causes: dict[Path, str] = {}
        folders = set()
        for name in names:
            path = self.folder / name
            folders.add(path.parent)
            if (standing := self._standing(name, entries)) != "absent":
                refuse_input(path, self.inputs)
            if standing == "changed":
                causes[path] = "has been changed since harness wrote it"
            elif standing == "foreign":
                causes[path] = "was not written by harness"
        for folder in {above for path in folders for above in (path, *path.parents)}:
            if os.path.lexists(folder) and not folder.is_dir():
                causes[folder] = "is a file where harness needs a folder"
        if causes:
            (path, cause), *others = causes.items()
            more = f" So would {listed(other for other, _ in others)}." if others else ""
            move = shlex.join(["mv", str(path), str(_unused(path.with_name(f"{path.name}.mine")))])
            raise HarnessError(
                f"{path} {cause}, and would be lost.{more}",
                f"Choose another --out, delete it, or move it away: {move}",
            )

    def _remove(self, name: str, entries: Entries) -> None:
        path, standing = self.folder / name, self._standing(name, entries)
        if standing in ("changed", "foreign") or _is_input(path, self.inputs):
            log.warning("%s is no longer made. It stays, as it is in use or was changed.", path)
            return
        if standing == "probably ours":
            self._set_aside(name)
        path.unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            for parent in Path(name).parents[:-1]:
                (self.folder / parent).rmdir()

    def _set_aside(self, name: str) -> None:
        kept = self.folder / RECORDS / "replaced"
        if not kept.exists():
            log.info("Files that harness cannot prove unchanged are kept in %s.", kept)
        (kept / name).parent.mkdir(parents=True, exist_ok=True)
        os.replace(self.folder / name, _unused(kept / name))

    def _remove_leftovers(self, names: set[str]) -> None:
        """Delete the scratch files that were left by writes that were killed."""
        paths = {self._path, *(self.folder / name for name in names)}
        for folder in {path.parent for path in paths}:
            for scratch in folder.glob(f".*{PARTIAL_SUFFIX}"):
                if (match := _LEFTOVER.fullmatch(scratch.name)) and folder / match[1] in paths:
                    scratch.unlink(missing_ok=True)


def _is_input(path: Path, inputs: Inputs) -> bool:
    given = [
        Path(source).expanduser() for source in inputs if isinstance(source, str | os.PathLike)
    ]
    if not (given and path.exists()):
        return False
    places = [path, *path.resolve().parents, *path.parent.resolve().joinpath(path.name).parents]
    return any(
        source.samefile(place) for source in given if os.path.exists(source) for place in places
    )


def _is_cut_short(content: bytes) -> bool:
    """Whether a file looks truncated: JSON with unclosed braces, or parquet with no end marker."""
    if content.startswith(b"{"):
        return content.count(b"{") > content.count(b"}")
    return content.startswith(b"PAR1") and content.count(b"PAR1") == 1


def _unused(path: Path) -> Path:
    numbered = (path.with_name(f"{path.name}.{n}") if n else path for n in count())
    return next(candidate for candidate in numbered if not os.path.lexists(candidate))


def _bytes(content: bytes | str) -> bytes:
    return content.encode() if isinstance(content, str) else content


def _checksum(content: bytes) -> str:
    # Git may check a text file out with CRLF. It calls a file text if the first 8,000 bytes hold
    # no zero.
    text = content if b"\0" in content[:8000] else content.replace(b"\r\n", b"\n")
    return hashlib.sha256(text).hexdigest()[:16]
