"""Choosing the file that observes a target. Scoring and replays both come through here."""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path

import pandas as pd

from harness._base.advice import choices
from harness._base.errors import HarnessError, listed
from harness._hub.config.rules import Target
from harness._hub.truth.truth_files import TruthFile, TruthFiles
from harness._hub.truth.truth_reader import Found, NoTruth, TruthReader, Wanted
from harness._observations.expected import NoSuchSignal
from harness._observations.name_fit import word_fit
from harness._observations.names import SIGNALS
from harness._tables.table import Table, plain_name

_MARKED = ("target", "truth", "latest")
_MOST_TRIED = 12
"""Each file that is tried is read in full, and a hub may have hundreds."""
_LONGEST_LAG = dt.timedelta(weeks=4)
"""A source may be this far behind another. A file that ends earlier is an old copy."""


@dataclass(frozen=True)
class TargetData:
    """Where the observations behind some forecasts are. No hub configuration is needed.

    Attributes:
        targets: those that a file's name or column might mean.
        given: the table of `--truth`, or else the forecasts' own `observed` column.
        are_declared: whether the targets are a hub's own, and not only the usual ones.
    """

    root: Path | None
    targets: Sequence[Target]
    given: Path | pd.DataFrame | Table | None
    reader: TruthReader
    are_declared: bool = False

    def searches(self, wanted: Wanted) -> list[Iterable[list[TruthFile]]]:
        """The searches to try, in order. Each yields groups of equally likely files, best first."""
        if self.given is not None:
            return [[[self._files.given(self.given)]]]
        oracle, tables = [self._files.standard("oracle-output")], self._tables(wanted.target)
        # An oracle rarely keeps a long history or its releases, but it knows categories.
        options = self.reader.options
        describes = options.where or options.releases or options.counts or options.value_column
        prefers_tables = wanted.releases or wanted.output_type is None or describes
        if prefers_tables and wanted.output_type != "pmf":
            return [tables, oracle]
        return [oracle, tables]

    def series(self, wanted: Wanted) -> Found:
        """The target's observations in its own periods, from wherever `score` would take them."""
        refusals = []
        for search in self.searches(wanted):
            try:
                if found := self.find(wanted, search):
                    return found
            except NoTruth as refusal:
                refusals.append(refusal)
        raise refusals[0] if refusals else no_file(wanted.target)

    def find(self, wanted: Wanted, search: Iterable[list[TruthFile]]) -> Found | None:
        """The likeliest file that observes the target; None if there is no file to try."""
        failures: list[HarnessError] = []
        outdated: list[Found] = []
        for files in search:
            found = []
            for file in files:
                try:
                    found.append(self._read(file, wanted))
                except HarnessError as error:
                    if file.role != "other" and not isinstance(error, NoSuchSignal | NoTruth):
                        raise
                    # An oracle need not have every target, so that is not worth telling.
                    if not (file.role == "oracle-output" and isinstance(error, NoSuchSignal)):
                        failures.append(error)
            found, older = self._current(found)
            outdated += older
            if found:
                passed = [
                    error for error in failures if not isinstance(error, NoSuchSignal | NoTruth)
                ]
                passed += [
                    HarnessError(f"{old.file.name} ends on {old.last_day}.") for old in outdated
                ]
                return replace(self._only(found, wanted.target), passed_over=tuple(passed))
        if outdated:
            return max(outdated, key=lambda old: old.last_day)
        if failures:
            raise self._refusal(failures[0], wanted.target)
        return None

    @cached_property
    def _files(self) -> TruthFiles:
        return TruthFiles(self.root)

    def _tables(self, target: Target) -> Iterator[list[TruthFile]]:
        """Yield groups of the tables that may observe the target, the likeliest first.

        A file's name decides only the order. A file that is named for another target comes last.
        """
        yield self._files.standard("time-series")

        def rank(file: TruthFile) -> tuple[bool, bool, int, int]:
            is_marked = Path(file.name).name.lower().startswith(_MARKED)
            is_others = bool(self._rivals(target, file.name))
            return is_others, not is_marked, -word_fit(target.id, file.name), file.name.count("/")

        files = self._files.others if target.is_series else []
        files = [
            file for file in files if not self._rivals(target, file.name) or _may_name(file, target)
        ]
        likeliest = sorted(files, key=rank)[:_MOST_TRIED]
        for _, equally_likely in groupby(likeliest, rank):
            yield list(equally_likely)

    def _current(self, found: list[Found]) -> tuple[list[Found], list[Found]]:
        """Split `found` into the files that keep up with the forecasts, and the outdated ones."""
        if not (found and self.reader.dates) or found[0].file.role != "other":
            return found, []
        needed = _earliest_current_end(self.reader.dates, max(file.last_day for file in found))
        current = [file for file in found if file.last_day >= needed]
        return current, [file for file in found if file.last_day < needed]

    def _refusal(self, error: HarnessError, target: Target) -> NoTruth:
        if not (isinstance(error, NoSuchSignal) and error.answers and target.is_series):
            return NoTruth(error.problem, error.hint)
        # The suggested commands pick rows that have another name. Those rows observe only this
        # target, so each command names the target too.
        alone = {"target": target.id} if len(self.targets) > 1 else {}
        commands = [alone | answer for answer in error.answers]
        return NoTruth(error.problem, choices("If one of those observes it:", commands))

    def _only(self, found: list[Found], target: Target) -> Found:
        if len(found) > 1:
            files = [rival.file for rival in found]
            raise NoTruth(
                f"Several files could observe '{target.id}': "
                f"{listed((file.name for file in files), 8)}.",
                _commands("Choose one:", target, files),
            )
        return found[0]

    def _read(self, file: TruthFile, wanted: Wanted) -> Found:
        """Read a file as the target's truth.

        A file that does not name the target is refused if it could equally be another target's.
        """
        found, target = self.reader.read(file, wanted), wanted.target
        is_chosen = file.role == "given" and self.reader.options.target
        if found.is_named or found.is_oracle or is_chosen:
            return found
        if not target.is_series and len(self.targets) > 1:
            raise NoTruth(
                f"{file.name} does not say that it observes '{target.id}'.",
                _commands("If it does:", target, [file]),
            )
        text = f"{file.name} {found.label}"
        is_plain = self.given is not None or (not self.are_declared and word_fit(target.id, text))
        if rivals := self._rivals(target, text, or_equal=not is_plain):
            hint = "Give the target's own observations with --truth FILE."
            if not self._rivals(target, text):
                hint = _commands("If it is the truth:", target, [file])
            raise NoTruth(
                f"{file.name}, column '{found.label}', may observe '{rivals[0]}' rather "
                f"than '{target.id}'.",
                hint,
            )
        return found

    def _rivals(self, target: Target, text: str, *, or_equal: bool = False) -> list[str]:
        """The other series targets that `text` fits better, or with `or_equal` at least as well."""
        own = word_fit(target.id, text)
        least = own if or_equal else own + 1
        others = [other.id for other in self.targets if other.is_series and other.id != target.id]
        if not self.are_declared:  # `inc hosp`, say, is no rival of `wk inc flu hosp`.
            others = [name for name in others if not set(name.split()) <= set(target.id.split())]
        return [name for name in others if word_fit(name, text) >= least]


def no_file(target: Target) -> NoTruth:
    return NoTruth(f"No file observes '{target.id}'.", "Give one with --truth FILE.")


def _commands(lead: str, target: Target, files: Sequence[TruthFile]) -> str:
    paths = [file.parts[-1] for file in files]
    truths = [{"truth": path} if isinstance(path, Path) else {} for path in paths]
    return choices(lead, [{"target": target.id, **truth} for truth in truths])


def _may_name(file: TruthFile, target: Target) -> bool:
    """Whether the file could name the target in a column, judging by its header alone."""
    path = Path(str(file.parts[-1]))
    with suppress(OSError), path.open(encoding="utf-8-sig", errors="replace") as text:
        header = [plain_name(name) for name in text.readline(4096).split(",")]
        names = map(plain_name, (target.id, *SIGNALS))
        return path.suffix != ".csv" or any(name in header for name in names)
    return False


def _earliest_current_end(forecast_dates: Collection[dt.date], latest_end: dt.date) -> dt.date:
    """The earliest day on which a file of observations may end without being outdated.

    `latest_end` is the day on which the most recent of the candidate files ends.
    """
    first, last = min(forecast_dates), max(forecast_dates)
    if latest_end < first:
        # Nothing that is forecast has been observed yet, as in a hub's first round.
        return first - _LONGEST_LAG
    # A file must reach the forecasts, and must not be far behind the best file within them.
    return max(first, min(last, latest_end) - _LONGEST_LAG)
