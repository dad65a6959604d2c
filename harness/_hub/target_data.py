"""A target's observations, from the file that is given or wherever the hub keeps them."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd

from harness._base.advice import choices
from harness._base.digest import digest
from harness._base.errors import HarnessError, listed
from harness._hub.config import TABLE_SUFFIXES, Hub
from harness._hub.layout import Layout
from harness._hub.rules import Target
from harness._observations.calendar import Calendar
from harness._observations.expected import Expected, NoSuchSignal
from harness._observations.naming import word_fit
from harness._observations.observations import Observations
from harness._observations.reader import read_observations, read_snapshots
from harness._tables.locations import location_repairs
from harness._tables.options import TableOptions
from harness._tables.reader import read_table
from harness._tables.stack import read_tables, tables_in
from harness._tables.table import plain_name

FOLDERS = ("target-data", "data-truth")
_STANDARD = ("time-series", "oracle-output")
_DATE = re.compile(r"(?<!\d)(?:19|20)\d\d(-?)[01]\d\1[0-3]\d(?!\d)")
_SEASON = re.compile(r"(?:19|20)\d\d(?:[-_]W?\d+)?")
_MARKED = ("target", "truth", "latest")
_MOST_TRIED = 12


class NoTruth(HarnessError):
    """Nothing is known to observe a target."""


@dataclass(frozen=True)
class _Candidate:
    """A table, perhaps in a part for each season, and its dated snapshots."""

    parts: tuple[Path | pd.DataFrame, ...]
    name: str
    snapshots: tuple[Path, ...] = ()


@dataclass(frozen=True)
class TargetData:
    """Where the observations behind some forecasts are.

    Attributes:
        targets: those that a file's name or column might mean.
        are_declared: whether they are a hub's own, and not only the usual ones.
        readings: as `Hub.readings`.
    """

    root: Path | None
    layout: Layout
    targets: Sequence[Target]
    given: Path | pd.DataFrame | None
    options: TableOptions
    date_column: str | None = None
    are_declared: bool = False
    readings: dict[str, Observations] = field(default_factory=dict)

    def standard(self, kind: str) -> Path | None:
        """The file or partitioned folder of `time-series` or `oracle-output`."""
        suffixes = ("", *TABLE_SUFFIXES, ".csv.gz") if self.root else ()
        paths = (Path(str(self.root), FOLDERS[0], kind + suffix) for suffix in suffixes)
        return next((path for path in paths if path.exists()), None)

    def name(self, source: Path | pd.DataFrame) -> str:
        """In words that do not depend on where the hub is kept."""
        if isinstance(source, pd.DataFrame):
            return "the DataFrame"
        inside = self.root and source.is_relative_to(self.root)
        return source.relative_to(str(self.root)).as_posix() if inside else source.name

    def read(self, target: Target, calendar: Calendar | None, *, releases: bool) -> Observations:
        """The one series that observes `target`, as it is kept. `origin` names its file."""
        failures: list[HarnessError] = []
        for candidates in self._candidates(target):
            found = []
            for candidate in candidates:
                try:
                    found.append((candidate, self._read(candidate, target, calendar, releases)))
                except HarnessError as error:
                    is_certain = self.given is not None or _is_standard(Path(candidate.name))
                    if is_certain and not isinstance(error, NoSuchSignal | NoTruth):
                        raise
                    failures.append(error)
            if len(found) > 1:
                raise NoTruth(
                    f"Several files could observe '{target.id}': "
                    f"{listed((candidate.name for candidate, _ in found), 8)}.",
                    self._choose(target, [{"truth": it.parts[-1]} for it, _ in found]),
                )
            if found:
                passed = (it for it in failures if not isinstance(it, NoSuchSignal | NoTruth))
                notes = [f"Passed over as truth: {error.problem}" for error in passed]
                return replace(found[0][1], notes=(*found[0][1].notes, *notes))
        if failures:
            raise NoTruth(failures[0].problem, failures[0].hint)
        raise NoTruth(f"No file observes '{target.id}'.", "Give one with --truth FILE.")

    def names_target(self, observations: Observations, target: Target) -> bool:
        """Whether the column or row label that was read is the target's own."""
        labels = (target.id, *target.keys.values())
        return plain_name(observations.column) in map(plain_name, labels)

    def _read(
        self, candidate: _Candidate, target: Target, calendar: Calendar | None, releases: bool
    ) -> Observations:
        layout = self.layout
        expected = Expected(
            target=target.id or self.options.target,
            keys=target.keys,
            locations=sorted(layout.known.get(layout.location or "", ())) if self.root else (),
            location_column=layout.location,
            date_column=self.date_column or layout.target_date,
            strata=layout.others,
            ignored=tuple(filter(None, (layout.horizon, layout.target_date and layout.cutoff))),
            calendar=calendar,
        )
        # A hub's own data holds what is forecast, even where that is a running total.
        is_as_forecast = target.is_stock or (self.given is None and not self.options.counts)
        options = replace(self.options, counts="new") if is_as_forecast else self.options
        if releases and candidate.snapshots and not (options.releases or _has_as_of(candidate)):
            found = read_snapshots(candidate.snapshots, options, expected, candidate.parts[-1])
        else:
            found = _joined([self._read_once(it, options, expected) for it in candidate.parts])
        if not self.names_target(found, target) and not (self.given is not None and options.target):
            text = f"{candidate.name} {found.column}"
            is_plain = self.given is not None or (
                not self.are_declared and word_fit(target.id, text)
            )
            if rivals := self._rivals(target, text, or_equal=not is_plain):
                may_be = not self._rivals(target, text)
                raise NoTruth(
                    f"{candidate.name}, column '{found.column}', may observe '{rivals[0]}' rather "
                    f"than '{target.id}'.",
                    self._choose(target, [{"truth": candidate.parts[-1]}], "If it is the truth:")
                    if may_be
                    else "Give the target's own observations with --truth FILE.",
                )
        return replace(found, origin=candidate.name)

    def _read_once(
        self, source: Path | pd.DataFrame, options: TableOptions, expected: Expected
    ) -> Observations:
        if isinstance(source, pd.DataFrame):
            return read_observations(source, options, expected)
        if (key := digest(str(source), options, expected)) not in self.readings:
            self.readings[key] = read_observations(source, options, expected)
        return self.readings[key]

    def _rivals(self, target: Target, text: str, *, or_equal: bool = False) -> list[str]:
        """The other targets that `text` names better."""
        least = word_fit(target.id, text) + (not or_equal)
        others = [it.id for it in self.targets if it.id != target.id]
        if not self.are_declared:  # A usual name that its own contains is no rival.
            others = [name for name in others if not set(name.split()) <= set(target.id.split())]
        return [name for name in others if word_fit(name, text) >= least]

    def _choose(self, target: Target, files: list[dict], lead: str = "Choose one:") -> str:
        return choices(lead, [{"target": target.id, **it} for it in files])

    def _candidates(self, target: Target) -> Iterator[list[_Candidate]]:
        """Groups of equally likely tables, the likeliest first."""
        tables = self._tables()
        if self.given is not None:
            own = [it for it in tables if isinstance(self.given, Path) and _is(it, self.given)]
            yield [
                _Candidate((self.given,), self.name(self.given), own[0].snapshots if own else ())
            ]
            return
        if path := self.standard("time-series"):
            yield [_Candidate((path,), self.name(path), self._snapshots(path, self._dated()))]

        def rank(it: _Candidate) -> tuple[bool, int, int]:
            is_marked = Path(it.name).name.lower().startswith(_MARKED)
            return not is_marked, -word_fit(target.id, it.name), it.name.count("/")

        if target.is_series:
            likely = sorted((it for it in tables if not self._rivals(target, it.name)), key=rank)
            yield from (list(group) for _, group in groupby(likely[:_MOST_TRIED], rank))

    def _tables(self) -> list[_Candidate]:
        """Each undated table; and the last of any run of dated ones that belongs to none."""
        dated, seasons, runs = self._dated(), defaultdict(list), defaultdict(list)
        for path in self._listed(FOLDERS):
            if path not in dated:
                seasons[_SEASON.sub("", self.name(path.parent)), path.name].append(path)
        tables = [
            _Candidate(
                tuple(parts),
                " and ".join(map(self.name, parts)),
                self._snapshots(parts[0], dated) if len(parts) == 1 else (),
            )
            for parts in seasons.values()
        ]
        claimed = {path for table in tables for path in table.snapshots}
        for path in sorted(set(self._listed(FOLDERS)) & set(dated) - claimed):
            runs[_DATE.sub("", self.name(path))].append(path)
        return tables + [
            _Candidate((it[-1],), self.name(it[-1]), tuple(it)) for it in runs.values()
        ]

    def _listed(self, folders: Sequence[str]) -> list[Path]:
        roots = [self.root / name for name in folders if self.root]
        paths = (path for root in roots for path in tables_in(root, TABLE_SUFFIXES))
        return [path for path in paths if not _is_standard(Path(self.name(path)))]

    def _dated(self) -> dict[Path, str]:
        """The files with a date in their name or folder, and what is left of their names."""
        paths = self._listed((*FOLDERS, "auxiliary-data"))
        return {path: _stem(path) for path in paths if _DATE.search(self.name(path))}

    def _snapshots(self, path: Path, dated: dict[Path, str]) -> tuple[Path, ...]:
        archive = Path(str(self.root), "auxiliary-data")
        return tuple(
            it
            for it, stem in dated.items()
            if (stem in (_stem(path), "") and it.is_relative_to(path.parent))
            or (stem == _stem(path) and it.is_relative_to(archive))
        )


def hub_target_data(
    hub: Hub, truth: Path | pd.DataFrame | None = None, options: TableOptions | None = None
) -> TargetData:
    targets = [target for target in hub.targets.values() if target.is_series]
    options, date_column = options or TableOptions(), hub.target_data.get("date_col")
    return TargetData(
        hub.path, hub.layout, targets, truth, options, date_column, True, hub.readings
    )


def hub_observations(
    hub: Hub,
    target: str,
    truth: Path | pd.DataFrame | None = None,
    options: TableOptions | None = None,
    *,
    releases: bool = True,
) -> Observations:
    """The series that the hub asks for, in the target's periods and under its name."""
    rules, calendar = hub.rules(target), hub.calendar(target)
    data = hub_target_data(hub, truth, replace(options or TableOptions(), target=target))
    found = data.read(rules.target, calendar, releases=releases)
    found = in_periods(found, rules.target, calendar)
    keys, asked = found.keys, np.ones(len(found.series), bool)
    for key, column in (("location", hub.layout.location), *((it, it) for it in found.strata)):
        if declared := rules.values(column).all:
            if list(keys[key].unique()) == ["all"] and len(declared) == 1 and not found.strata:
                return with_facts(_renamed(found, declared[0]), hub.path)
            asked &= keys[key].isin(declared).to_numpy()
    if not asked.any():
        raise HarnessError(
            f"{found.origin} has none of the series that the hub asks for: it has "
            f"{listed(found.series.index)}, and the hub's locations are {listed(rules.locations)}.",
            "Name the column of the hub's codes with --location-column.",
        )
    return with_facts(found.only(found.series.index[asked]), hub.path)


def in_periods(found: Observations, target: Target, calendar: Calendar | None) -> Observations:
    """The target's signal alone, in its unit, with days gathered into the target's periods."""
    signal = found.signals[found.target]
    signal = replace(signal, unit=target.unit) if target.unit != "count" else signal
    kind = "cumulative" if target.is_stock else signal.kind
    found = replace(found, signals={found.target: replace(signal, kind=kind)})
    if calendar and found.calendar.period == "daily":
        found = found.in_periods(calendar)
    elif calendar and found.calendar.period != calendar.period and not target.is_stock:
        raise NoTruth(
            f"{found.origin} is {found.calendar.period}, but '{target.id}' is {calendar.period}.",
            f"Give {calendar.period} observations with --truth FILE.",
        )
    return found.with_signals(
        **{found.target: replace(found.signals[found.target], kind=signal.kind)}
    )


def _joined(parts: Sequence[Observations]) -> Observations:
    """Seasons as one series. Where they overlap, the later is the revision."""
    whole = parts[-1]
    for part in reversed(parts[:-1]):
        signal = whole.signals[whole.target]
        values = signal.values.combine_first(part.signals[part.target].values)
        values = values.reindex(whole.calendar.grid(values.index.min(), values.index.max()))
        signals = {whole.target: replace(signal, values=values, reports=None)}
        whole = replace(whole, series=whole.series.combine_first(part.series), signals=signals)
    return whole


def _renamed(found: Observations, location: str) -> Observations:
    """A table with no column of locations, as that of the hub's only one."""
    signal = found.signals[found.target]
    reports = None if signal.reports is None else signal.reports.assign(location=location)
    values = signal.values.rename(columns={"all": location})
    signals = {found.target: replace(signal, values=values, reports=reports)}
    return replace(found, series=found.series.rename({"all": location}), signals=signals)


def with_facts(found: Observations, root: Path) -> Observations:
    """With the names and populations in the hub's tables of locations."""
    series, locations = found.series.copy(), found.keys["location"]
    known = set(locations)
    for path in sorted(root.glob("*/location*.csv")):
        with suppress(HarnessError):
            table = read_table(path)
            texts = {column: pd.Series(table.text(column)) for column in table.columns}
            texts = {name: it.replace(location_repairs(it, known)) for name, it in texts.items()}
            codes = max(texts.values(), key=lambda it: len(known.intersection(it)))
            facts = {}
            if names := table.find("location_name", "name"):
                facts["name"] = table.text(names)
            # A location's population is not that of its strata.
            if (people := table.find("population")) and not found.strata:
                facts["population"] = table.try_numbers(people)[0]
            for fact, values in facts.items():
                series[fact] = locations.map(dict(zip(codes, values, strict=True)))
            break
    return replace(found, series=series)


def _has_as_of(candidate: _Candidate) -> bool:
    return read_tables(candidate.parts[-1]).find("as_of") is not None


def _is(table: _Candidate, path: Path) -> bool:
    return Path(str(table.parts[-1])).resolve() == path.resolve()


def _is_standard(name: Path) -> bool:
    return name.parts[0] == FOLDERS[0] and name.parts[1].partition(".")[0] in _STANDARD


def _stem(path: Path) -> str:
    name = _DATE.sub("", path.name.partition(".")[0]).lower()
    return re.sub(r"latest|[\W_]+", "", name)
