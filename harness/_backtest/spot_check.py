"""Checking a model's cached runs by repeating some of them.

A model can read an input in ways that nothing records, such as through compiled code or an
environment variable. However it was read, a change that matters shows in the forecast.
"""

import datetime as dt
import os
import sys
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from statistics import median

import numpy as np

from harness._backtest.plan import Node
from harness._base.errors import log
from harness._base.owned import RECORDS
from harness._execution.dependencies import path_of
from harness._execution.outcome import Outcome
from harness._plugins.libraries import BUILT_IN_MODELS, is_installed

# A check should not make anyone wait much longer than a cached backtest takes anyway.
SECONDS_PER_MODEL = 10
# Processors differ in a forecast's last digits, and may share a cache.
_RELATIVE_TOLERANCE = 1e-6
# The search for changed inputs stops at this many files, since the working folder may be a whole
# home folder.
_MOST_FILES = 20_000
# A change to code or settings already changes the keys of the runs that use them.
_NOT_INPUTS = (".py", ".toml", ".ipynb")


@dataclass(frozen=True)
class CachedRun:
    """A cached run. `checked_at` is when it was last made or repeated, in seconds since 1970."""

    cutoff: dt.date
    outcome: Outcome
    checked_at: float


def choose(node: Node, cached: Sequence[CachedRun], accounted_for: Sequence[Path]) -> list[dt.date]:
    """Choose the cutoffs at which to repeat a model's cached runs.

    More are chosen if a file in the team's folder or the working folder has changed. Changes to the
    paths in `accounted_for` are ignored.
    """
    code, records = node.code, [run.outcome.dependencies for run in cached]
    assert code is not None
    # A built-in model reads only its history, and the cache key of a `files` submission covers all
    # of its files. So neither can have a hidden input.
    hides_nothing = code.kind == "files" or code.package == BUILT_IN_MODELS
    if not cached or (hides_nothing and all(records)):
        return []
    written = {path_of(name, code) for record in records if record for name in record.written}
    ignored = [*accounted_for, *filter(None, written)]
    changed_at = max(_latest_change(folder, ignored) for folder in (code.folder, Path()))
    chosen = [run.cutoff for run in runs_to_repeat(cached, changed_at)]
    others = [run for run in cached if run.cutoff not in chosen]
    if not chosen or any(run.checked_at < changed_at for run in others):
        log.info(
            "%s takes too long to check at every cutoff. "
            "If an input of its own has changed, run `harness backtest` with --rerun.",
            node.submission.id,
        )
    return chosen


def runs_to_repeat(cached: Sequence[CachedRun], changed_at: float) -> list[CachedRun]:
    """The runs of one model to repeat, if a file near it last changed at `changed_at`.

    The run that was checked longest ago comes first. That way a recent run cannot hide stale older
    ones, and successive backtests check every run in turn.
    """
    oldest, *others = sorted(cached, key=lambda run: (run.checked_at, -run.cutoff.toordinal()))
    # The median, since a backtest's first runs also pay for importing the model's libraries.
    seconds = median(run.outcome.seconds for run in cached)
    if seconds > SECONDS_PER_MODEL:
        is_change_new = all(run.checked_at < changed_at for run in cached)
        # A run that was cached in format 1 has no record of the files that it read. A repeat
        # supplies that record.
        return [oldest] if is_change_new or oldest.outcome.dependencies is None else []
    chosen = [oldest]
    # The changed file may matter at only one cutoff, so repeat as many runs as time allows.
    for run in others:
        if run.checked_at < changed_at and (len(chosen) + 1) * seconds <= SECONDS_PER_MODEL:
            chosen.append(run)
    return chosen


def agree(cached: Outcome, repeated: Outcome) -> bool:
    """Whether two outcomes of one run have the same forecast, or both have none."""
    first, second = cached.output, repeated.output
    if first is None or second is None:
        return cached.status == repeated.status
    return (
        first.locations == second.locations
        and _are_close(first.values, second.values)
        and _are_close(first.samples, second.samples)
    )


def _are_close(first: np.ndarray | None, second: np.ndarray | None) -> bool:
    if first is None or second is None:
        return first is second
    return first.shape == second.shape and np.allclose(
        first, second, rtol=_RELATIVE_TOLERANCE, atol=0, equal_nan=True
    )


def _latest_change(folder: Path, ignored: Collection[Path]) -> float:
    """When a file in `folder` that could be an input last changed, in seconds since 1970."""
    passed_over = {os.path.abspath(path) for path in ignored}
    latest = 0.0
    for path in islice(_files(os.path.abspath(folder), passed_over), _MOST_FILES):
        if path in passed_over or path.endswith(_NOT_INPUTS):
            continue
        try:
            status = os.stat(path)
        except OSError:
            continue
        # Unlike the time of modification, `st_ctime` cannot be set back. On Windows it is the
        # time of creation.
        latest = max(latest, status.st_ctime, status.st_mtime if sys.platform == "win32" else 0)
    return latest


def _files(top: str, passed_over: Collection[str]) -> Iterator[str]:
    """Yield the files under `top`, except hidden files, libraries and harness's output folders."""
    for parent, folders, names in os.walk(top):
        is_output = RECORDS in folders and parent != top
        if is_output or parent in passed_over or is_installed(parent):
            folders.clear()
            continue
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (os.path.join(parent, name) for name in names if not name.startswith("."))
