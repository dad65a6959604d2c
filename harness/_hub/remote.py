"""From a hub's URL to a folder: choosing the commit, and what to download of it at first."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from harness._base.digest import digest
from harness._base.errors import HarnessError, log
from harness._base.git import GitFailed, run_git
from harness._base.hub_url import HubUrl
from harness._hub.config import legacy
from harness._hub.config.checkout import REPOSITORY, Checkout, writing
from harness._hub.config.hub import download, is_hub, list_model_files, load_hub
from harness._hub.config.selection import Selection
from harness._hub.truth.truth_files import may_be_read
from harness._sources.catalog import resolve_data_dir

DataDir = str | os.PathLike[str] | None
_COMMIT = re.compile(r"[0-9a-fA-F]{7,64}")
_DIGITS_IN_A_NAME = 12
_DEFAULT_BRANCH = "refs/default"
_CONFIGURATION = ("hub-config", "model-metadata")
_GIT_SETTINGS = {
    "remote.origin.promisor": "true",
    "remote.origin.partialclonefilter": "blob:none",
    "core.sparseCheckout": "true",
    "core.sparseCheckoutCone": "false",
    # Files keep their bytes, and no link leads out of the hub.
    "core.autocrlf": "false",
    "core.symlinks": "false",
    "core.longpaths": "true",
    # Nothing runs in the background, or removes a commit that a backtest was scored against.
    "core.hooksPath": os.devnull,
    "core.fsmonitor": "false",
    "gc.auto": "0",
    "maintenance.auto": "false",
}


def hub_folder(
    given: str | os.PathLike[str], data_dir: DataDir, selection: Selection | None = None
) -> Path:
    """Return the folder that `given` names. A URL is first downloaded by `fetch_hub`."""
    url = HubUrl.parse(given)
    return fetch_hub(url, data_dir, selection) if url else Path(given).expanduser()


def fetch_hub(url: HubUrl, data_dir: DataDir, selection: Selection | None = None) -> Path:
    """A folder with the hub's configuration, its truth and the forecasts of `selection`.

    Other forecasts are downloaded when they are first read.
    """
    if copy := _own_copy(url, data_dir):
        log.info("%s is used as it is, in place of %s.", copy, url)
        return copy
    checkout = _Clone.of(url, data_dir).checkout()
    root, files = checkout.root, checkout.files()
    settings = [path for path in files if path.relative_to(root).parts[0] in _CONFIGURATION]
    checkout.download([*settings, *may_be_read(root, files)], "configuration and truth")
    if is_hub(root):
        forecasts = load_hub(root, warn=False).model_files()
    elif folder := _legacy_folder(root, files):
        folder.mkdir(exist_ok=True)
        forecasts = list_model_files(root, folder, is_legacy=True)
        checkout.download(
            {legacy.metadata_file(folder, file.model) for file in forecasts}, "metadata"
        )
    else:
        raise HarnessError(
            f"{url} is not a hub: it has neither hub-config/tasks.json nor {legacy.FOLDERS[0]}.",
            "Give the URL of a repository that has one of them at its top.",
        )
    if selection:
        download(root, [file for file in forecasts if file.may_hold(selection)])
    return root


def is_at_hand(url: HubUrl, data_dir: DataDir) -> bool:
    """Whether the hub was fetched before, at least in part. This uses no network."""
    return bool(_own_copy(url, data_dir) or _Clone.of(url, data_dir).known_checkout())


def _own_copy(url: HubUrl, data_dir: DataDir) -> Path | None:
    """A copy that the user put into the data folder, for a machine with no network."""
    folder = resolve_data_dir(data_dir) / "hubs" / url.name
    return folder if folder.is_dir() else None


def _legacy_folder(root: Path, files: Iterable[Path]) -> Path | None:
    tops = {path.relative_to(root).parts[0] for path in files}
    return next((root / name for name in legacy.FOLDERS if name in tops), None)


@dataclass(frozen=True)
class _Clone:
    url: HubUrl
    folder: Path

    @classmethod
    def of(cls, url: HubUrl, data_dir: DataDir) -> "_Clone":
        checksum = digest(url.public.removesuffix(".git"))[:_DIGITS_IN_A_NAME]
        return cls(url, resolve_data_dir(data_dir).resolve() / "clones" / f"{url.name}-{checksum}")

    def checkout(self) -> Checkout:
        """The checkout of the URL's commit.

        A known tag or commit needs no network. A branch may have moved, so it is fetched again.
        """
        known = self.known_checkout()
        if known and self.url.ref and not self._commit(f"refs/heads/{self.url.ref}"):
            return known
        with writing(self.folder):
            commit = self._latest_commit()
            root = self._root(commit)
            try:
                return Checkout.at(root) or Checkout.create(root, self.url.public, commit)
            except GitFailed as error:
                raise HarnessError(
                    f"The clone of {self.url.public} cannot be used: {error.problem}.",
                    f"Delete {self.folder}, and the hub is downloaded again.",
                ) from None

    def known_checkout(self) -> Checkout | None:
        """The checkout of the commit that the URL named when it was last asked for."""
        commit = self._commit(*self._ref_names) or self._digits
        if not commit:
            return None
        roots = self.folder.glob(f"{commit[:_DIGITS_IN_A_NAME]}*/*")
        found = (checkout for root in roots if root.is_dir() and (checkout := Checkout.at(root)))
        return next((each for each in found if each.record.commit.startswith(commit)), None)

    def _latest_commit(self) -> str:
        url, failure = self.url, None
        try:
            self._update()
        except GitFailed as error:
            failure = error.problem
        commit = self._commit(*self._ref_names, *filter(None, [self._digits]))
        if commit is None and failure:
            raise HarnessError(
                f"{url.public} cannot be downloaded: {failure}.",
                "Check the URL and the network. Git cannot ask for a password here, so a private "
                "hub needs a credential helper or an ssh agent.",
            )
        if commit is None:
            raise HarnessError(
                f"{url.public} has no tag, branch or commit '{url.ref}'.",
                f"Give a commit by at least 7 digits, or see: git ls-remote {url.public}",
            )
        if failure:
            log.warning(
                "%s cannot be reached (%s). Commit %s, which was downloaded earlier, is used.",
                url,
                failure,
                commit[:_DIGITS_IN_A_NAME],
            )
        return commit

    def _update(self) -> None:
        """Fetch the commits and their lists of files, but no file."""
        if not self._commit(_DEFAULT_BRANCH, *self._ref_names):
            log.info("Downloading the history of %s into %s.", self.url.public, self.folder)
        run_git(self.folder, "init", "--quiet", "--bare", REPOSITORY)
        for key, value in {**_GIT_SETTINGS, "remote.origin.url": self.url.address}.items():
            self._git("config", "--", key, value)
        wanted = [f"+HEAD:{_DEFAULT_BRANCH}"]
        if self.url.ref:
            wanted = ["+refs/heads/*:refs/heads/*", "+refs/tags/*:refs/tags/*"]
        flags = ("--quiet", "--no-tags", "--update-shallow", "--recurse-submodules=no")
        self._git("fetch", *flags, "--filter=blob:none", "origin", *wanted)

    @property
    def _ref_names(self) -> list[str]:
        ref = self.url.ref
        return [f"refs/tags/{ref}", f"refs/heads/{ref}"] if ref else [_DEFAULT_BRANCH]

    @property
    def _digits(self) -> str | None:
        """The ref, if it may be a commit's id or the start of one."""
        ref = self.url.ref
        return ref.lower() if ref and _COMMIT.fullmatch(ref) else None

    def _commit(self, *names: str) -> str | None:
        """The commit of the first of `names` that the clone has."""
        if not (self.folder / REPOSITORY).is_dir():
            return None
        for name in names:
            with suppress(GitFailed):
                return self._git("rev-parse", "--verify", f"{name}^{{commit}}").strip()
        return None

    def _root(self, commit: str) -> Path:
        return self.folder / commit[:_DIGITS_IN_A_NAME] / self.url.name

    def _git(self, *arguments: str) -> str:
        return run_git(self.folder / REPOSITORY, "--git-dir=.", *arguments)
