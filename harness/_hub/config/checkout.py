"""One commit of a hub that was given by URL. Its files are downloaded when they are needed.

    clones/NAME-CHECKSUM/repository.git         a partial clone, which all commits share
    clones/NAME-CHECKSUM/COMMIT/NAME            a sparse checkout, to which files are only added
    clones/NAME-CHECKSUM/COMMIT/checkout.json   its `CheckoutRecord`

A file is read only once the record lists it as present. So neither an interrupted download nor
another command's can show a reader half a file.
"""

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from pydantic import BaseModel

from harness._base.errors import HarnessError
from harness._base.git import GitFailed, fetch_blobs, run_git
from harness._base.locks import locked
from harness._base.versioned_json import read_versioned

REPOSITORY = "repository.git"
_RECORD = "checkout.json"
_FORMAT = 1


class CheckoutRecord(BaseModel):
    """What a commit holds, and how much of it has been downloaded.

    Attributes:
        blobs: git's id of each file of the commit, under its path in the hub.
    """

    format: int = _FORMAT
    url: str
    commit: str
    blobs: dict[str, str]
    present: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Checkout:
    root: Path

    @classmethod
    def at(cls, root: Path | None) -> "Checkout | None":
        """The checkout in `root`; None if `create` did not finish one there, as in a user's hub."""
        if root is None:
            return None
        checkout = cls(root)
        home = checkout._home
        is_ours = (home / _RECORD).is_file() and (home.parent / REPOSITORY).is_dir()
        return checkout if is_ours else None

    @classmethod
    def create(cls, root: Path, url: str, commit: str) -> "Checkout":
        """Make a checkout without files. The caller holds the lock, and has fetched the commit."""
        repository = root.parent.parent / REPOSITORY
        shutil.rmtree(root.parent, ignore_errors=True)
        # The second --force replaces a checkout whose creation was interrupted.
        adding = ("worktree", "add", "--force", "--force", "--no-checkout", "--detach")
        run_git(repository, "--git-dir=.", *adding, "--", os.path.abspath(root), commit)
        # With a relative link, the data folder can be moved.
        link = Path("..", "..", REPOSITORY, "worktrees", _git_folder(root).name)
        (root / ".git").unlink()
        (root / ".git").write_text(f"gitdir: {link.as_posix()}\n", encoding="utf-8")
        blobs = {}
        for entry in run_git(root, "ls-tree", "-r", "-z", commit).split("\0")[:-1]:
            about, _, name = entry.partition("\t")
            _, kind, blob = about.split()
            if kind == "blob" and name.isprintable():
                blobs[name] = blob
        checkout = cls(root)
        checkout._save(CheckoutRecord(url=url, commit=commit, blobs=blobs))
        return checkout

    @property
    def record(self) -> CheckoutRecord:
        path = self._home / _RECORD
        stat = path.stat()
        return _read_record(path, (stat.st_ino, stat.st_mtime_ns, stat.st_size))

    @property
    def pinned_url(self) -> str:
        return f"{self.record.url}@{self.record.commit}"

    def files(self) -> list[Path]:
        """The paths of all the commit's files, whether or not they have been downloaded."""
        return [self.root / name for name in self.record.blobs]

    def lacking(self, paths: Iterable[Path]) -> list[Path]:
        """The commit's files among `paths` that cannot be read yet."""
        record = self.record
        names = {path: self._name(path) for path in paths if path.is_relative_to(self.root)}
        return [
            path
            for path, name in names.items()
            if name in record.blobs and not (name in record.present and path.exists())
        ]

    def download(self, paths: Iterable[Path], label: str = "forecasts") -> None:
        """Download those of `paths` that are lacking. `label` describes them in the log."""
        if not (lacking := self.lacking(paths)):
            return
        with writing(self._home.parent):
            record, names = self.record, set(map(self._name, lacking))
            try:
                blobs = [record.blobs[name] for name in sorted(names)]
                fetch_blobs(self.root, blobs, f"the {label} of {self.root.name}")
                self._check_out(record.present | names)
            except GitFailed as error:
                raise HarnessError(
                    f"{len(names):,} of the files of {record.url}, such as {min(names)}, are not "
                    f"here yet and cannot be downloaded: {error.problem}.",
                    "Run the command again when you are online. It continues where it stopped.",
                ) from None
            self._save(record.model_copy(update={"present": record.present | names}))

    def _check_out(self, names: Iterable[str]) -> None:
        own = _git_folder(self.root)
        patterns = ("/" + re.sub(r"([\\*?\[ ])", r"\\\1", name) + "\n" for name in sorted(names))
        (own / "info").mkdir(exist_ok=True)
        (own / "info" / "sparse-checkout").write_bytes("".join(patterns).encode())
        # Without this refresh, git would rewrite a file whose timestamps alone have changed,
        # perhaps while another command is reading it.
        with suppress(GitFailed):
            run_git(self.root, "update-index", "-q", "--refresh")
        # With --reset, a file that an interrupted command left half written is replaced.
        run_git(self.root, "read-tree", "--reset", "-u", "HEAD")

    @property
    def _home(self) -> Path:
        """The folder that holds `root`, even if `root` is given as `.`."""
        return Path(os.path.abspath(self.root)).parent

    def _name(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def _save(self, record: CheckoutRecord) -> None:
        draft = self._home / f".{_RECORD}"
        draft.write_bytes(record.model_dump_json().encode())
        draft.replace(self._home / _RECORD)


@contextmanager
def writing(clone: Path) -> Iterator[None]:
    """Lock a clone for changes. Any lock of git's own is then left from a crash, and is removed."""
    with locked(clone, "the hub"):
        for stale in (clone / REPOSITORY).rglob("*.lock"):
            stale.unlink()
        yield


def _git_folder(root: Path) -> Path:
    return root / (root / ".git").read_text(encoding="utf-8").removeprefix("gitdir:").strip()


@lru_cache(maxsize=8)
def _read_record(path: Path, file_state: object) -> CheckoutRecord:
    """`file_state` is only a key of the cache: it changes whenever the file does."""
    fix = f"Delete {path.parent}, and the hub is downloaded again."
    return read_versioned(path, CheckoutRecord, if_damaged=fix, if_newer=fix)
