"""`fetch_data`: filling the data folder from the public sources."""

import os
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import urlsplit

import pandas as pd
from filelock import FileLock, Timeout

from harness._base.errors import HarnessError, log, unknown
from harness._base.owned import Owned
from harness._sources.catalog import SOURCES, builtin_sources, resolve_data_dir
from harness._sources.download import DownloadError, download

_COLUMNS = ["file", "status", "bytes", "url", "problem"]


def fetch_data(
    sources: str | Iterable[str] | None = None,
    *,
    data_dir: str | os.PathLike[str] | None = None,
    mirror: str | None = None,
    refresh: bool = False,
) -> pd.DataFrame:
    """Download public data. A file that fails is reported, and the others still arrive.

    Args:
        sources: Names such as `jhu-counties`; by default those that the built-in tasks use.
        data_dir: Where files go; by default `HARNESS_DATA_DIR`, else the user's cache.
        mirror: The URL of a copy of the data folder, to use in place of the sources' own sites.
        refresh: Also download the files that are already there, unless you changed them.

    Returns:
        A row for each file: `file`, `status` (`downloaded`, `present` or `failed`), `bytes`,
        `url` and, where it failed, `problem`.
    """
    names = [sources] if isinstance(sources, str) else list(sources or builtin_sources())
    if strangers := [name for name in names if name not in SOURCES]:
        raise unknown("source", strangers[0], SOURCES)
    urls = {file: url for name in names for file, url in SOURCES[name].files.items()}
    if mirror is not None:
        urls = {file: f"{_base_url(mirror)}/{file}" for file in urls}
    folder = resolve_data_dir(data_dir)
    wanted = {file: url for file, url in urls.items() if refresh or not _size(folder / file)}
    problems = _download_all(wanted, folder) if wanted else {}
    log.info("Data folder: %s", folder)
    for credit in dict.fromkeys(SOURCES[name].credit for name in names):
        log.info("Credit: %s", credit)

    def status(file: str) -> str:
        if file in problems:
            return "failed"
        return "downloaded" if file in wanted else "present"

    rows = [
        (file, status(file), _size(folder / file), url, problems.get(file, ""))
        for file, url in urls.items()
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _base_url(mirror: str) -> str:
    try:
        parts = urlsplit(mirror)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not mirror.isascii() or set(mirror) & set(" @?#"):
        raise HarnessError(
            "--mirror is not the plain URL of a folder.",
            "Give one such as https://example.org/data, with no password, query or spaces. "
            "For a folder on this machine, use --data-dir.",
        )
    return mirror.rstrip("/")


def _size(path: Path) -> int:
    return path.stat().st_size if path.is_file() else 0


def _download_all(urls: dict[str, str], folder: Path) -> dict[str, str]:
    """Download each file in `urls` into `folder`. Return the cause of each failure, by file."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".fetch.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        log.info("Waiting for another download into %s.", folder)
        lock.acquire()
    # If the folder has no record, nothing shows who saved its files. So they are moved aside, and
    # not overwritten.
    every_file = {file for source in SOURCES.values() for file in source.files}
    owned = Owned(folder, record="data", unrecorded=lambda: every_file)
    problems: dict[str, str] = {}
    unreachable: dict[str, str] = {}  # so that being offline does not cost every file its retries
    try:
        owned.check(urls, prune=False)
        for number, (file, url) in enumerate(urls.items(), 1):
            log.info("Fetching %s (%d of %d)", file, number, len(urls))
            host = urlsplit(url).netloc
            try:
                if host in unreachable:
                    raise DownloadError(unreachable[host])
                owned.write({file: download(url, Path(file).name)}, prune=False)
            except DownloadError as error:
                problems[file] = str(error)
                log.warning("%s was not downloaded: %s.", url, error)
                if error.unreachable:
                    unreachable[host] = str(error)
    finally:
        lock.release()
    return problems
