"""A table's history, from dated copies of it: files in a folder, or commits."""

import datetime as dt
import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError, listed, log
from harness._base.progress import progress
from harness._observations import columns, data_checks, names
from harness._observations.assembly import assemble_release
from harness._observations.expected import Expected
from harness._observations.observations import Observations, Signal, changes
from harness._observations.release_cache import Contents, ReleaseCache, content_id
from harness._observations.suggestions import quietly
from harness._tables.options import TableOptions
from harness._tables.reader import parse_table
from harness._tables.stack import tables_in
from harness._tables.unpacking import read_bytes

_DATE = re.compile(
    r"(?<!\d)((?:19|20)\d\d)([-_.]?)(\d\d)\2(\d\d)(?:[T_ -]?\d\d[-:]?\d\d[-:\d]*Z?)?(?!\d)"
)


@dataclass(frozen=True)
class Snapshot:
    """A table as it was published on `day`.

    Attributes:
        source: the same for the successive copies of one table. It is empty for the current file,
            when that serves as the last release.
        id: a checksum of the content.
    """

    day: dt.date
    name: str
    source: str
    id: str
    content: Callable[[], bytes]


def release_date(path: Path) -> dt.date | None:
    """The date in a file's name, or else in that of one of the two folders above it."""
    for part in reversed(path.parts[-3:]):
        for year, _, month, day in reversed(_DATE.findall(part)):
            try:
                return dt.date(int(year), int(month), int(day))
            except ValueError:
                continue
    return None


def dated_files(paths: Sequence[Path]) -> list[Snapshot]:
    snapshots = []
    for path in paths:
        if (day := release_date(path)) is None:
            raise HarnessError(f"{path} has no date in its name.", "Begin it with YYYY-MM-DD.")
        checksum, source = content_id(read_bytes(path)), _DATE.sub("", str(path))
        snapshots.append(Snapshot(day, str(path), source, checksum, partial(read_bytes, path)))
    return sorted(snapshots, key=lambda snapshot: (snapshot.day, snapshot.name))


def snapshots_in(folder: Path, current: Path | None) -> list[Path]:
    """List the tables in `folder` that have a date in their path.

    If some are named like the `current` file, apart from the date, only those are listed.
    """
    if not folder.is_dir():
        raise HarnessError(
            f"--releases {folder} is not a folder.", "Give a folder of dated files, or git."
        )
    tables = [path for path in tables_in(folder) if not current or path != current]
    dated = [path for path in tables if release_date(folder.name / path.relative_to(folder))]
    if not dated:
        raise HarnessError(
            f"{folder} holds no table with a date in its name.",
            "Name each copy by the day it was published, such as 2024-01-12-cases.csv.",
        )
    alike = [path for path in dated if current and _subject(path) == _subject(current)]
    if left_out := [path.name for path in tables if path not in (alike or dated)]:
        log.info("%s: not read as releases: %s.", folder, listed(left_out, 3))
    return alike or dated


def _subject(path: Path) -> set[str]:
    return set(columns.words(_DATE.sub("", path.stem))) - names.INCIDENTAL


def with_history(
    latest: Observations,
    snapshots: Sequence[Snapshot],
    options: TableOptions,
    expected: Expected,
    *,
    is_final: bool,
) -> Observations:
    """Return `latest` with the history of its values, read from `snapshots`.

    With `is_final`, `latest` itself is added as the last release.
    """
    if "as_of" in latest.columns:
        raise HarnessError(
            f"{latest.origin} dates its own releases, in the column {latest.columns['as_of']}.",
            "Leave out --releases.",
        )
    known = expected.locations or list(latest.keys["location"].unique())
    expected = replace(expected, locations=sorted(known), calendar=latest.calendar)
    read = list(_read_all(snapshots, latest, options, expected))
    if not read:
        raise HarnessError(
            f"None of the releases of {latest.origin} can be read.", "Leave out --releases."
        )
    _check_sources(read, latest.target)
    if is_final:
        # The current file's date is unknown. It gets a day so late that no cutoff which can be
        # scored comes after it.
        last_period = latest.signals[latest.target].values.dropna(how="all").index[-1].date()
        day = max(read[-1][0].day + dt.timedelta(days=1), last_period)
        read.append((Snapshot(day, latest.origin, "", "", bytes), Contents.of(latest)))
    keys = pd.concat([latest.keys, *(contents.keys for _, contents in read)])
    keys = keys[~keys.index.duplicated()].sort_index()
    series = latest.series.reindex(keys.index)
    series = series.assign(**keys) if latest.strata else series
    first = min(contents.first for _, contents in read)
    last = max(contents.first + contents.periods - 1 for _, contents in read)
    index = latest.calendar.grid(*latest.calendar.last_days([first, last]))
    like = pd.DataFrame(np.nan, index, series.index)
    signals = {
        name: _history(signal, name, read, like, first, options.reports == "new")
        for name, signal in latest.signals.items()
    }
    if options.reports is None:
        _warn_of_new_reports(latest.origin, signals[latest.target])
    ledger = latest.ledger
    if ledger:
        ledger = replace(ledger, copies=[copy.name for copy in snapshots])
    return replace(latest, series=series, signals=signals, ledger=ledger)


def _read_all(
    snapshots: Sequence[Snapshot], latest: Observations, options: TableOptions, expected: Expected
) -> Iterator[tuple[Snapshot, Contents]]:
    cache = ReleaseCache(options, expected, latest.target, latest.strata)
    problems: dict[str, list[str]] = defaultdict(list)
    with progress("Reading releases", len(snapshots)) as advance:
        for snapshot in snapshots:
            if (contents := cache.get(snapshot)) is None:
                contents = _read(snapshot, latest, options, expected)
                cache.put(snapshot, contents)
            if contents.problem:
                problems["values" if contents.periods else "file"].append(contents.problem)
            if contents.periods:
                yield snapshot, contents
            advance(1)
    for kind, found in problems.items():
        what = "have rows that disagree. Those values are left out, and the others are used"
        if kind == "file":
            what = "cannot be read, and are left out"
        share = f"{len(found)} of {len(snapshots)}"
        log.warning("%s releases %s. For example: %s", share, what, found[0])


def _read(
    snapshot: Snapshot, latest: Observations, options: TableOptions, expected: Expected
) -> Contents:
    content = snapshot.content()
    try:
        with quietly():
            read, conflict = assemble_release(
                parse_table(snapshot.name, content, options), expected
            )
    except HarnessError as error:
        return Contents.unreadable(error.problem)
    if (read.calendar, read.strata) != (latest.calendar, latest.strata):
        return Contents.unreadable(f"{snapshot.name} has {read.calendar}, or other strata.")
    signals = {**read.signals, latest.target: read.signals[read.target]}
    return replace(Contents.of(replace(read, signals=signals)), problem=conflict)


def _check_sources(read: list[tuple[Snapshot, Contents]], target: str) -> None:
    """Raise if two differently named files of the same day disagree on a value of the target.

    Files of one day may cover different series, but must not be tables of different things.
    """
    for (one, first), (other, second) in itertools.pairwise(read):
        if one.day == other.day and _subject(Path(one.source)) != _subject(Path(other.source)):
            a, b = first.frame(target).align(second.frame(target), join="inner")
            if ((a != b) & a.notna() & b.notna()).to_numpy().any():
                raise HarnessError(
                    f"{one.name} and {other.name} give different values for the same day.",
                    "Give --releases a folder with the copies of one table, or name the current "
                    "file as they are named, without the date.",
                )


def _warn_of_new_reports(origin: str, signal: Signal) -> None:
    """Warn if the releases look like new reports and not like revisions.

    It is only a warning, because the evidence is partial. `signal.reports` holds only changes, so
    the values that every copy repeated unchanged cannot be counted.
    """
    assert signal.reports is not None
    cells = signal.reports.groupby(["date", "location"], observed=True).ngroup().to_numpy()
    if question := data_checks.new_reports(origin, cells, signal.reports["value"].to_numpy()):
        log.warning("%s %s", question.problem, question.hint)


def _history(
    signal: Signal,
    name: str,
    read: list[tuple[Snapshot, Contents]],
    like: pd.DataFrame,
    first: int,
    adds_up: bool,
) -> Signal:
    state = np.full(like.shape, np.nan)
    owners = np.full(like.shape, -1, np.int16)  # the source that last gave each value
    sources = list(dict.fromkeys(snapshot.source for snapshot, _ in read))

    def states() -> Iterator[tuple[dt.date, np.ndarray]]:
        for position, (snapshot, contents) in enumerate(read):
            is_current_file = not snapshot.source
            before = state.copy() if is_current_file else None
            if name in contents.values:
                given = np.full(like.shape, np.nan)
                start, own = contents.first - first, like.columns.get_indexer(contents.keys.index)
                given[start : start + contents.periods, own] = contents.values[name]
                source = sources.index(snapshot.source)
                if adds_up:
                    np.copyto(state, np.nan_to_num(state) + given, where=~np.isnan(given))
                else:
                    _apply(given, state, (owners == source) | is_current_file, start)
                owners[~np.isnan(given)] = source
            if before is not None and np.array_equal(before, state, equal_nan=True):
                return  # The current file only repeats the last release, so it is no new one.
            if position + 1 == len(read) or read[position + 1][0].day > snapshot.day:
                yield snapshot.day, state

    reports = changes(states(), like)
    return replace(signal, values=pd.DataFrame(state, like.index, like.columns), reports=reports)


def _apply(given: np.ndarray, state: np.ndarray, own: np.ndarray, start: int) -> None:
    """Update `state` (periods x series) in place with the values `given` by one release.

    `own` marks the values that came from this release's source. If the release omits any of them
    from its first period on, which is the row `start`, they are withdrawn.
    """
    present = ~np.isnan(given)
    omitted = own & ~present & ~np.isnan(state)
    omitted[:start] = False
    # Some agencies publish only new or revised rows. If a release repeats no known value and
    # omits most of them, the omitted values are kept.
    if (given == state).any() or omitted.sum() < (present & ~np.isnan(state)).sum():
        state[omitted] = np.nan
    state[present] = given[present]
