"""A cache of results that take many forecast files to compute. It holds until a file changes."""

import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from harness._base.digest import digest
from harness._base.store import CacheEntry, code_checksum
from harness._hub.config.selection import Selection
from harness._hub.sources import Source

# Forecast files that total fewer bytes than this are read about as quickly as a cache entry.
_FEWEST_BYTES = 1 << 20
# The most bytes that one cache folder may hold. Beyond it, the least recently used entries go.
_MOST_BYTES_KEPT = 500 << 20
# Nothing is cached until the files are this old, in nanoseconds. Timestamps are too coarse to show
# a second change that comes soon after the first.
_SETTLED_NS = 2 * 10**9
_PACKAGES = ("_backtest", "_scoring", "_hub", "_observations", "_tables")


def entry_for(
    folder: Path, source: Source, selection: Selection, question: object, basis: object = None
) -> CacheEntry | None:
    """The entry for this `question` about the selection, or None where nothing is to be cached.

    It holds while the files, the hub's configuration, the code and `basis` stay the same.
    """
    files = source.selected(selection)
    if source.root is None or folder.resolve().is_relative_to(source.root.resolve()):
        return None
    try:
        stats = [file.path.stat() for file in files]
    except OSError:
        return None
    if sum(file.text_size for file in files) < _FEWEST_BYTES:
        return None
    if time.time_ns() - max(stat.st_ctime_ns for stat in stats) < _SETTLED_NS:
        return None
    chosen = {
        name: sorted(value) if isinstance(value, set | frozenset) else value
        for name, value in vars(selection).items()
    }
    call = digest(str(source.root.resolve()), source.name, chosen, question)
    states = [
        (str(file.path), stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_ino)
        for file, stat in zip(files, stats, strict=True)
    ]
    code = code_checksum(*_PACKAGES), [library.__version__ for library in (np, pd, pa)]
    key = digest(call, code, repr(states), configuration(source), basis)
    return CacheEntry(folder / f"{call[:32]}.{folder.name}", key)


def save(entry: CacheEntry, value: Any) -> None:
    """Put `value` in the entry, and keep its folder within the limit."""
    entry.put(value)
    entry.make_room(_MOST_BYTES_KEPT)


def configuration(source: Source) -> object:
    """Everything other than its files that decides how a source is read, for a cache key."""
    return source.hub.fingerprint if source.hub else source.layout.columns
