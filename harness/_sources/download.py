"""Downloading one CSV file, plain or zipped: whole, or not at all."""

import csv
import http.client
import io
import ssl
import urllib.error
import urllib.request
import zipfile
from collections import deque
from time import sleep
from typing import BinaryIO

from harness._base.errors import log
from harness._base.progress import progress
from harness._tables.limits import MOST_BYTES

PAUSES = (1, 3, 9)  # seconds before each further attempt
TIMEOUT = 30
_LONGEST_PAUSE = 60
_CHUNK = 1 << 16
_PASSING = (408, 425, 429, 500, 502, 503, 504)


class DownloadError(Exception):
    """A download failed.

    `passing` says that the fault may be gone at the next attempt, and `unreachable` that it affects
    the whole host. `wait` is how many seconds the server asked us to wait.
    """

    def __init__(
        self, cause: str, *, passing: bool = True, unreachable: bool = False, wait: float = 0
    ) -> None:
        super().__init__(cause)
        self.passing, self.unreachable, self.wait = passing, unreachable, wait


def download(url: str, name: str) -> bytes:
    """The table at `url`, which messages call `name`."""
    for pause in PAUSES:
        try:
            return _attempt(url, name)
        except DownloadError as error:
            if not error.passing:
                raise
            seconds = min(max(pause, error.wait), _LONGEST_PAUSE)
            log.info("%s: %s. Trying again in %g s.", name, error, seconds)
            sleep(seconds)
    return _attempt(url, name)


def _attempt(url: str, name: str) -> bytes:
    content = io.BytesIO()
    with _open(url) as response:
        _copy(response, content, name)
    table = content.getvalue()
    if not name.endswith(".zip"):
        _check_table(table)
    elif not zipfile.is_zipfile(content):
        raise DownloadError("the server sent something that is not a whole zip file")
    return table


def _open(url: str) -> http.client.HTTPResponse:
    # Some government servers refuse Python's default agent.
    request = urllib.request.Request(url, headers={"User-Agent": "forecast-harness"})
    try:
        return urllib.request.build_opener().open(request, timeout=TIMEOUT)
    except urllib.error.HTTPError as error:
        with error:
            wait = error.headers.get("Retry-After", "")
        raise DownloadError(
            f"the server answered {error.code} {error.reason}",
            passing=error.code in _PASSING,
            wait=int(wait) if wait.isdecimal() else 0,
        ) from None
    except urllib.error.URLError as error:
        passing = not isinstance(error.reason, ssl.SSLCertVerificationError)
        cause = f"the server cannot be reached ({error.reason})"
        raise DownloadError(cause, passing=passing, unreachable=True) from None
    except (OSError, http.client.HTTPException) as error:
        raise DownloadError(f"the server did not answer ({error})") from None


def _copy(response: http.client.HTTPResponse, file: BinaryIO, name: str) -> None:
    promised, size = response.length, 0
    with progress(f"{name} (KB)", promised // 1000 if promised else None) as advance:
        while max(size, promised or 0) <= MOST_BYTES:
            try:
                chunk = response.read(_CHUNK)
            except (OSError, http.client.HTTPException) as error:
                raise DownloadError(f"the transfer broke off ({error})") from None
            if not chunk:
                if promised is not None and size < promised:
                    raise DownloadError(f"only {size:,} of {promised:,} bytes arrived")
                return
            file.write(chunk)
            advance((size + len(chunk)) // 1000 - size // 1000)
            size += len(chunk)
    raise DownloadError(f"it is larger than the limit of {MOST_BYTES / 1e6:,g} MB", passing=False)


def _check_table(content: bytes) -> None:
    """Raise unless `content` looks like a complete CSV table.

    A proxy may answer with a web page of its own. And not every server states a length, so a table
    that was cut short may show only in its last row.
    """
    with io.TextIOWrapper(io.BytesIO(content), "utf-8-sig", "replace", newline="") as file:
        if file.read(1000).lstrip().startswith(("<", "{", "[")):
            raise DownloadError("the server sent a web page, not the table")
        file.seek(0)
        try:
            records = filter(None, csv.reader(file))
            header, last = next(records, []), deque(records, maxlen=1)
        except csv.Error:
            header, last = [], deque()
    if len(header) < 2 or not last:
        raise DownloadError("the server sent something that is not a table")
    if len(last[0]) < len(header):
        raise DownloadError("the table ends in the middle of a row")
