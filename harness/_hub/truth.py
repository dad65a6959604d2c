"""What each target's forecasts are scored against, and how that is told to the reader."""

import datetime as dt
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from harness._base.advice import retry_with
from harness._base.errors import HarnessError, listed
from harness._hub import cells
from harness._hub.derived import find_derived
from harness._hub.join import Dating, Index
from harness._hub.outcomes import DATE, VALUE_NAMES, Outcomes, read_outcomes
from harness._hub.round_calendar import calendar_of_dates, round_calendar
from harness._hub.rules import Target
from harness._hub.selection import Selection
from harness._hub.sources import Source
from harness._hub.target_data import NoTruth, in_periods, with_facts
from harness._observations.calendar import RoundCalendar
from harness._observations.expected import IrregularDates
from harness._observations.naming import word_fit
from harness._observations.observations import Observations
from harness._tables.grouping import Coded, group_rows
from harness._tables.options import TableOptions

Kept = TypeVar("Kept")

_CATEGORICAL = ("pmf", "cdf", "binary")


class _NoReleases(HarnessError):
    """--as-of is given, and a table has only its latest values."""


@dataclass(frozen=True)
class Truth:
    """One release of one target's outcomes, or else no `index` and the reason in `notes`.

    Attributes:
        origin: the file, column, keys and release, for a heading.
        hint: commands that would find the truth, where none was found.
        is_assumed: whether nothing in the file says which target it observes.
    """

    index: Index | None = None
    origin: str = ""
    notes: tuple[str, ...] = ()
    hint: str = ""
    is_assumed: bool = False


class Truths:
    """The truth of one source's targets, each read on first use by whichever thread asks."""

    def __init__(
        self,
        source: Source,
        given: Path | pd.DataFrame | None,
        as_of: dt.date | None,
        selection: Selection,
    ) -> None:
        self.source, self.as_of, self._selection = source, as_of, selection
        self.data = source.target_data(given)
        self._lock = threading.RLock()
        self._kept: dict[object, Any] = {}

    def get(self, target: str, output_type: str) -> Truth:
        kind = output_type if output_type in _CATEGORICAL else "quantile"
        return self._once((target, kind), partial(self._find, self.source.target(target), kind))

    def observations(self, target: str, *, releases: bool = False) -> Observations:
        """The target's series in its own periods."""
        found, calendar = self.source.target(target), self.source.calendar(target)

        def read() -> Observations:
            kept = self.data.read(found, calendar, releases=releases)
            gathered = in_periods(kept, found, calendar)
            how = f", days gathered into {calendar}" * (gathered.calendar != kept.calendar)
            column = kept.columns.get("value", kept.column)
            label = f" for {kept.column}" * (column != kept.column)
            origin = f"{kept.origin}, column {column}{label}{how}"
            return replace(gathered, origin=origin)

        return self._once((target, releases), read)

    def _once(self, key: object, make: Callable[[], Kept]) -> Kept:
        with self._lock:
            if key not in self._kept:
                try:
                    self._kept[key] = make()
                except HarnessError as error:
                    self._kept[key] = error
            if isinstance(kept := self._kept[key], HarnessError):
                raise kept
            return kept

    def _find(self, target: Target, output_type: str) -> Truth:
        table, refusals = self.source.table, []
        if self.data.given is None and table and table.truth is not None:
            return self._from_outcomes(table.truth, target, output_type, "the table") or Truth()
        # An oracle rarely keeps earlier releases, but only an oracle knows categories.
        wants_series = self.as_of or _describes_series(self.data.options)
        ways = [self._from_oracle, self._from_table, self._derived]
        if wants_series and output_type != "pmf":
            ways = [self._from_table, self._from_oracle, self._derived]
        for way in ways:
            try:
                if truth := way(target, output_type):
                    return truth
            except (NoTruth, _NoReleases) as refusal:
                refusals.append(refusal)
        if refusals and isinstance(refusals[0], _NoReleases):
            raise refusals[0]
        if refusals:
            return Truth(notes=(refusals[0].problem,), hint=refusals[0].hint)
        return Truth(hint="Give the observations with --truth FILE.")

    def _from_oracle(self, target: Target, output_type: str) -> Truth | None:
        given = self.data.given
        oracle = self.data.standard("oracle-output") if given is None else given
        if oracle is None or not (given is None or _is_oracle(given)):
            return None
        return self._from_file(target, output_type, oracle)

    def _from_table(self, target: Target, output_type: str) -> Truth | None:
        """A series of observations, or else a table that is keyed as the forecasts are."""
        given, layout = self.data.given, self.data.layout
        if given is not None and _is_oracle(given):
            return None
        source = self.data.standard("time-series") if given is None else given
        if not target.is_series or output_type in ("pmf", "binary"):
            with suppress(HarnessError):
                truth = None if source is None else self._from_file(target, output_type, source)
                is_sure = truth and not (truth.is_assumed and len(self.source.targets) > 1)
                if is_sure or (truth and given is not None and self.data.options.target):
                    return truth
            if not target.is_series:
                return None
        try:
            self.observations(target.id, releases=bool(self.as_of))
        except HarnessError as error:
            truth = None
            if source is not None and not isinstance(error, NoTruth):
                with suppress(HarnessError):
                    truth = self._from_file(target, output_type, source)
            if truth is None or truth.index is None:
                raise
            if isinstance(error, IrregularDates):
                return replace(
                    truth, notes=(f"The truth is matched date by date. {error.problem}",)
                )
            outcomes = truth.index.outcomes
            is_by_round = {layout.cutoff, layout.horizon} & set(outcomes.keys)
            if is_by_round or DATE not in outcomes.keys or isinstance(outcomes.values, Coded):
                return truth
            raise
        return self._from_series(target)

    def _derived(self, target: Target, output_type: str) -> Truth | None:
        """By the rule that derives the target from another's series."""
        hub, layout = self.source.hub, self.data.layout
        derived = find_derived(hub, target.id) if hub and target.id in hub.targets else None
        if hub is None or derived is None:
            return None

        def source() -> tuple[Observations, RoundCalendar]:
            found = self.observations(derived.source, releases=bool(self.as_of))
            calendar = round_calendar(hub, derived.source, found.calendar, found.dated)
            return with_facts(found, hub.path), calendar

        found, calendar = self._once(derived.source, source)
        cutoffs = filter(self._selection.has_cutoff, hub.cutoffs(target.id))
        if not (asked := list(product(cutoffs, hub.rules(target.id).horizons or [None]))):
            return None
        rows = derived.truth(found, calendar, asked, self.as_of).dropna(axis=1, how="all")
        if rows.empty:
            return None
        names = {"cutoff": layout.cutoff, "horizon": layout.horizon, "location": layout.location}
        names |= {name: name for name in found.strata}
        keys = {key: _coded(rows[name]) for name, key in names.items() if key and name in rows}
        outcome = rows["outcome"].infer_objects()
        values = outcome.to_numpy() if outcome.dtype.kind == "f" else _coded(outcome)
        index = Index(Outcomes.of(found.origin, target.id, keys, values), Dating(layout), None)
        people = ", with the hub's present populations" * ("rate" in target.id)
        note = f"With no oracle, the truth is derived from '{derived.source}'{people}."
        return Truth(index, f"{found.origin}, derived", (note,))

    def _from_file(
        self, target: Target, output_type: str, source: Path | pd.DataFrame
    ) -> Truth | None:
        data = self.data
        read = partial(read_outcomes, source, data.layout, data.options, data.date_column)
        outcomes = self._once(id(source) if isinstance(source, pd.DataFrame) else source, read)
        truth = self._from_outcomes(outcomes, target, output_type, data.name(source))
        return truth and replace(truth, is_assumed=not {"target", *target.keys} & {*outcomes.keys})

    def _from_outcomes(
        self, outcomes: Outcomes, target: Target, output_type: str, name: str
    ) -> Truth | None:
        hub, layout = self.source.hub, self.data.layout
        outcomes = replace(outcomes, keys=cells.Speller(layout).clean(outcomes.keys)[0])
        outcomes = outcomes.select(target, output_type, layout)
        if not len(outcomes):
            return None
        release = self._release(
            name, outcomes.keys["as_of"].used() if "as_of" in outcomes.keys else []
        )
        outcomes = outcomes.release(self.as_of)
        outcomes = outcomes.collapsed(output_type, self.source.categories(target.id, output_type))
        unfinished = None
        if {"as_of", DATE} <= set(outcomes.keys):
            days = (
                outcomes.keys[n].apply(lambda it: it or "NaT", "M8[D]") for n in ("as_of", DATE)
            )
            unfinished = np.less(*days)
        outcomes = outcomes.without("as_of")
        is_by_round = DATE in outcomes.keys and {layout.cutoff, layout.horizon} & set(outcomes.keys)
        if is_by_round and output_type == "quantile" and not target.is_stock:
            # What happened in a week is the same whichever round asked about it.
            with suppress(HarnessError):
                finished = outcomes if unfinished is None else outcomes[~unfinished]
                outcomes = finished.without(layout.cutoff, layout.horizon).distinct()
                unfinished = None
        dates = outcomes.keys[DATE].used() if DATE in outcomes.keys else []
        calendar, dated = calendar_of_dates(target.period if hub else None, dates)
        if calendar is None and not layout.target_date:
            calendar = self.source.calendar(target.id)
        dating = Dating(layout, calendar, dated)
        origin = f"{name}, column {outcomes.column}"
        return self._truth(outcomes, target, dating, unfinished, origin, release)

    def _from_series(self, target: Target) -> Truth:
        layout = self.data.layout
        found = self.observations(target.id, releases=bool(self.as_of))
        signal = found.signals[found.target]
        days = [str(day.date()) for day in signal.release_dates]
        release = self._release(found.origin.partition(",")[0], days)
        values = signal.known_on(self.as_of)
        unfinished = signal.unfinished(self.as_of).reindex_like(values).to_numpy(bool)
        if signal.kind == "cumulative":
            values = values.diff()
        period, series = np.nonzero(values.notna().to_numpy())
        keys = {DATE: Coded(period, list(values.index.strftime("%Y-%m-%d")))}
        for name, column in found.keys.loc[values.columns].items():
            if name != "location":
                keys[name] = _coded(column)[series]
            elif layout.location and (column != "all").any():
                keys[layout.location] = _coded(column)[series]
        keys = cells.Speller(layout).clean(keys)[0]
        outcomes = Outcomes.of(found.origin, found.column, keys, values.to_numpy()[period, series])
        starts = found.dated == "start" or layout.dates_by_start
        dating = Dating(layout, found.calendar, "start" if starts else "end")
        truth = self._truth(
            outcomes, target, dating, unfinished[period, series], found.origin, release
        )
        is_assumed = not self.data.names_target(found, target)
        notes = (*truth.notes, *self._series_notes(found, target, is_assumed))
        return replace(truth, notes=notes, is_assumed=is_assumed)

    def _series_notes(self, found: Observations, target: Target, is_assumed: bool) -> Iterator[str]:
        """What was worked out, for those who see no heading."""
        is_own_file = self.data.given is None and "time-series" not in found.origin
        is_unlike = found.column.lower() not in VALUE_NAMES and not word_fit(
            target.id, found.column
        )
        if is_assumed and is_unlike and target.id and not self.data.options.value_column:
            yield f"'{target.id}' is scored against the column '{found.column}'; check that."
        elif "gathered" in found.origin or (is_own_file and not self.source.is_legacy):
            yield f"The truth is {found.origin}."
        yield from (note for note in found.notes if note.startswith("Passed over"))

    def _truth(
        self,
        outcomes: Outcomes,
        target: Target,
        dating: Dating,
        unfinished: np.ndarray | None,
        origin: str,
        release: str,
    ) -> Truth:
        layout, notes = self.data.layout, []
        parts = [name for name in layout.others if name in outcomes.keys]
        highest = self.source.highest_value(target.id)
        values = outcomes.values
        if not isinstance(values, Coded) and (values > highest).any():
            if target.type == "compositional" and len(parts) == 1:
                whole, _ = group_rows(outcomes.without(*parts).keys.values(), len(outcomes))
                totals = np.bincount(whole, np.nan_to_num(values))[whole]
                shares = values / np.where(totals > 0, totals, np.nan)
                outcomes = replace(outcomes, values=shares * highest)
                origin += f", as shares of the total over {parts[0]}"
                notes.append(f"The truth holds counts, so it is taken as shares over {parts[0]}.")
            elif target.type == "compositional" or np.nanmedian(values) > highest:
                raise NoTruth(
                    f"The forecasts of '{target.id}' are at most {highest:g}, but {origin} reaches "
                    f"{np.nanmax(values):g}, so its unit is another.",
                    "Give observations in the target's unit with --truth FILE.",
                )
        names = ["date" if name == DATE else name for name in outcomes.keys]
        origin += f", by {listed(names, 8)}" * bool(names) + release
        return Truth(Index(outcomes, dating, unfinished), origin, tuple(notes))

    def _release(self, name: str, days: list[str]) -> str:
        """The release that stood on --as-of, as a heading says it."""
        stood = [day for day in days if not self.as_of or day <= self.as_of.isoformat()]
        if self.as_of and not days:
            raise _NoReleases(
                f"--as-of cannot apply: {name} has no as_of column and no dated snapshots.",
                f"Leave it out, or take its commits as releases: {retry_with(releases='git')}",
            )
        if days and not stood:
            raise HarnessError(
                f"--as-of {self.as_of} is before the first release in {name}.",
                f"Give {min(days)} or later.",
            )
        return f", as of {max(stood)}" if days else ""


def _coded(column: pd.Series) -> Coded:
    codes, labels = pd.factorize(column)
    return Coded(codes, list(map(str, labels)))


def _describes_series(options: TableOptions) -> bool:
    return bool(options.where or options.releases or options.counts or options.value_column)


def _is_oracle(source: Path | pd.DataFrame) -> bool:
    if isinstance(source, pd.DataFrame):
        return "oracle_value" in source
    with suppress(OSError), source.open("rb") as file:
        if source.suffix == ".csv":
            return b"oracle_value" in file.readline(1 << 16)
    return "oracle" in source.name.lower()
