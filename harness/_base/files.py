"""Writes that either complete or leave the old file untouched."""

import os
import secrets
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PARTIAL_SUFFIX = ".partial"
_PAUSES_ON_WINDOWS = (0.01, 0.05, 0.2, 1.0)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{secrets.token_hex(4)}{PARTIAL_SUFFIX}")
    try:
        yield scratch
        _replace(scratch, path)
    except OSError as error:
        if error.errno is not None and error.filename in (None, str(scratch)):
            error.filename = str(path)
        raise
    finally:
        scratch.unlink(missing_ok=True)


def _replace(scratch: Path, path: Path) -> None:
    """Move `scratch` to `path`, with retries on Windows.

    Windows refuses while either file is open, and a virus scanner may open one briefly.
    """
    pauses = _PAUSES_ON_WINDOWS if sys.platform == "win32" else ()
    for pause in pauses:
        try:
            return os.replace(scratch, path)
        except PermissionError:
            time.sleep(pause)
    return os.replace(scratch, path)


def write_atomically(path: Path, content: bytes | str) -> None:
    """Write `content` in one step. Text is written as UTF-8, with its line endings unchanged."""
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)
