"""The files in which a hub may keep its truth, in the order that their names suggest."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

import pandas as pd

from harness._hub.config.hub import TABLE_SUFFIXES, is_table
from harness._tables.stack import tables_in
from harness._tables.table import Table

FOLDERS = ("target-data", "data-truth")
_ARCHIVE = "auxiliary-data"
_STANDARD = ("time-series", "oracle-output")
_DATE = re.compile(r"(?<!\d)(?:19|20)\d\d(-?)[01]\d\1[0-3]\d(?!\d)")
_SEASON = re.compile(r"(?:19|20)\d\d(?:[-_]W?\d+)?")

FileRole = Literal["given", "observed", "time-series", "oracle-output", "other"]
"""How a table came to be a candidate. `observed` means a forecast table's own observations."""


@dataclass(frozen=True)
class TruthFile:
    """A table, perhaps in a part for each season, and its dated snapshots."""

    parts: tuple[Path | pd.DataFrame | Table, ...]
    name: str
    role: FileRole
    snapshots: tuple[Path, ...] = ()


@dataclass(frozen=True)
class TruthFiles:
    """The possible truth files of the hub in `root`, whether or not it has a configuration."""

    root: Path | None

    def given(self, source: Path | pd.DataFrame | Table) -> TruthFile:
        """The truth that the caller gave. A file that is the hub's own keeps its snapshots."""
        if isinstance(source, Table):
            return TruthFile((source,), "the table", "observed")
        if isinstance(source, pd.DataFrame):
            return TruthFile((source,), "the DataFrame", "given")
        own = (file for file in self.others if _is_same(file, source))
        snapshots = next((file.snapshots for file in own), ())
        return TruthFile((source,), self._name(source), "given", snapshots)

    def standard(self, role: FileRole) -> list[TruthFile]:
        """The file or partitioned folder of `time-series` or `oracle-output`, if there is one."""
        for suffix in ("", *TABLE_SUFFIXES, ".csv.gz"):
            if self.root and (path := self.root / FOLDERS[0] / f"{role}{suffix}").exists():
                return [TruthFile((path,), self._name(path), role, self._snapshots(path))]
        return []

    @cached_property
    def others(self) -> list[TruthFile]:
        """The candidates other than the standard time series and oracle output.

        Each table with no date in its name is a candidate. Dated tables that are snapshots of none
        of those are grouped by name, and the latest of each group is a candidate too.
        """
        paths, seasons, runs = self._listed(FOLDERS), defaultdict(list), defaultdict(list)
        for path in paths:
            if path not in self._dated:
                seasons[_SEASON.sub("", self._name(path.parent)), path.name].append(path)
        files = []
        for parts in seasons.values():
            snapshots = self._snapshots(parts[0]) if len(parts) == 1 else ()
            name = " and ".join(map(self._name, parts))
            files.append(TruthFile(tuple(parts), name, "other", snapshots))
        claimed = {path for file in files for path in file.snapshots}
        for path in sorted(set(paths) & set(self._dated) - claimed):
            runs[_DATE.sub("", self._name(path))].append(path)
        for run in runs.values():
            files.append(TruthFile((run[-1],), self._name(run[-1]), "other", tuple(run)))
        return files

    def _name(self, path: Path) -> str:
        """A file's name for messages, which does not depend on where the hub is kept."""
        if self.root and path.is_relative_to(self.root):
            return path.relative_to(self.root).as_posix()
        return path.name

    def _listed(self, folders: Sequence[str]) -> list[Path]:
        roots = [self.root / name for name in folders if self.root]
        paths = (path for root in roots for path in tables_in(root, TABLE_SUFFIXES))
        return [path for path in paths if not _is_standard(Path(self._name(path)))]

    @cached_property
    def _dated(self) -> dict[Path, str]:
        """The files with a date in their name or folder, and what is left of their names."""
        paths = self._listed((*FOLDERS, _ARCHIVE))
        return {path: _stem(path) for path in paths if _DATE.search(self._name(path))}

    def _snapshots(self, path: Path) -> tuple[Path, ...]:
        archive, own = Path(str(self.root), _ARCHIVE), _stem(path)
        return tuple(
            dated
            for dated, stem in self._dated.items()
            if (stem in (own, "") and dated.is_relative_to(path.parent))
            or (stem == own and dated.is_relative_to(archive))
        )


def may_be_read(root: Path, paths: Iterable[Path]) -> list[Path]:
    """The hub's files that may be its truth, a snapshot of that, or its locations."""
    names = [name for path in paths if is_table(name := path.relative_to(root))]
    truths = [name for name in names if name.parts[0] in FOLDERS]
    stems = set(map(_stem, truths))
    snapshots = [name for name in names if name.parts[0] == _ARCHIVE and _stem(name) in stems]
    locations = [name for name in names if len(name.parts) == 2 and name.match("location*.csv")]
    return [root / name for name in (*truths, *snapshots, *locations)]


def _is_same(file: TruthFile, path: Path) -> bool:
    return Path(str(file.parts[-1])).resolve() == path.resolve()


def _is_standard(name: Path) -> bool:
    return name.parts[0] == FOLDERS[0] and name.parts[1].partition(".")[0] in _STANDARD


def _stem(path: Path) -> str:
    """A file's name without its date, suffixes, punctuation or the word `latest`."""
    name = _DATE.sub("", path.name.partition(".")[0]).lower()
    return re.sub(r"latest|[\W_]+", "", name)
