"""What each target's forecasts are scored against, and how that is told to the reader."""

import datetime as dt
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from harness._base.advice import retry_with
from harness._base.errors import HarnessError, listed
from harness._base.options import flag_of, no_effect
from harness._hub.config.rules import Target
from harness._hub.config.selection import Selection
from harness._hub.sources import Source
from harness._hub.truth.derived import find_derived
from harness._hub.truth.hub_series import with_facts
from harness._hub.truth.join import Dating, Index
from harness._hub.truth.outcomes import DATE, Outcomes, coded, series_outcomes
from harness._hub.truth.round_calendar import calendar_of_dates, round_calendar
from harness._hub.truth.target_data import no_file
from harness._hub.truth.truth_reader import CATEGORICAL, VALUE_NAMES, Found, NoTruth, Wanted
from harness._observations.calendar import RoundCalendar
from harness._observations.location_map import LocationMap
from harness._observations.name_fit import word_fit
from harness._observations.observations import Observations
from harness._tables.grouping import Coded, group_rows
from harness._tables.table import plain_name

Kept = TypeVar("Kept")


class _NoReleases(HarnessError):
    """--as-of is given, and a table has only its latest values."""


@dataclass(frozen=True)
class Truth:
    """One release of one target's outcomes. If none was found, `index` is None and `notes` say why.

    Attributes:
        origin: the file, column, keys and release, for a heading.
        hint: commands that would find the truth, where none was found.
        assumed: the file and column, if nothing in them says which target they observe.
        is_refused: whether there is a file that might hold the truth, but it could not be used.
    """

    index: Index | None = None
    origin: str = ""
    notes: tuple[str, ...] = ()
    hint: str = ""
    assumed: str = ""
    is_refused: bool = False


def _refuse_truth_options(source: Source) -> None:
    """Refuse the options that describe a truth file, for a table with its own observations.

    Such observations are keyed by the forecasts, and repeat on each of a forecast's rows.
    """
    for name in ("value_column", "date_column", "location_column", "rows"):
        if getattr(source.options, name):
            raise no_effect(
                flag_of(name),
                f"it describes a --truth file, and {source.name} brings its own observations",
                "Leave it out. To name a column of the forecasts, use --forecast-column ROLE=NAME.",
            )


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
        if given is None and source.table and source.table.truth is not None:
            _refuse_truth_options(source)
        strata = source.options.series_column
        names = strata.split(",") if strata else []
        for name in names:
            if plain_name(name) not in map(plain_name, source.layout.others):
                raise HarnessError(
                    f"--series-column splits the truth by '{name}', but the forecasts are not.",
                    f"Keep one group with --where '{name}=...', or add them up with --rows sum.",
                )
        path = source.options.location_map
        self._aliases = LocationMap.read(path).aliases() if path else {}
        self._lock = threading.RLock()
        self._kept: dict[object, Any] = {}

    def get(self, target: str, output_type: str) -> Truth:
        kind = output_type if output_type in CATEGORICAL else "quantile"
        return self._once((target, kind), partial(self._find, self.source.target(target), kind))

    def observations(self, target: str, *, releases: bool = False) -> Observations:
        """The target's series in its own periods."""
        return self._series(target, releases).series

    def _series(self, target: str, releases: bool) -> Found:
        wanted = Wanted(self.source.target(target), self.source.calendar(target), releases)
        return self._once((target, releases), partial(self.data.series, wanted))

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
        calendar = self.source.calendar(target.id)
        categories = self.source.categories(target.id, output_type)
        wanted = Wanted(target, calendar, bool(self.as_of), output_type, categories, self.as_of)
        refusals: list[HarnessError] = []
        for search in self.data.searches(wanted):
            try:
                if found := self.data.find(wanted, search):
                    return self._truth(found, target)
            except (NoTruth, _NoReleases) as refusal:
                refusals.append(refusal)
        try:
            if truth := self._derived(target):
                return truth
        except NoTruth as refusal:
            refusals.insert(0, refusal)
        for error in refusals:
            if isinstance(error, _NoReleases):
                raise error
        error = refusals[0] if refusals else no_file(target)
        return Truth(notes=(error.problem,), hint=error.hint, is_refused=bool(refusals))

    def _truth(self, found: Found, target: Target) -> Truth:
        layout, origin = self.source.layout, _origin(found)
        notes = [*self._guesses(found, target), *found.remarks()]
        if isinstance(found.content, Observations):
            outcomes = series_outcomes(found.content, layout, self.as_of)
            by_start = found.by_start or layout.dates_by_start
            dating = Dating(layout, found.content.calendar, "start" if by_start else "end")
        else:
            outcomes, dating = found.content, self._dating(found.content, target, found.by_start)
        release = self._release(found.file.name, outcomes.releases)
        if shares := self._as_shares(outcomes, target, origin):
            outcomes, part = shares
            origin += f", as shares of the total over {part}"
            notes.append(f"The truth holds counts, so it is taken as shares over {part}.")
        if names := ["date" if name == DATE else name for name in outcomes.keys]:
            origin += f", by {listed(names, 8)}"
        assumed = "" if found.is_named else f"{found.file.name}, column {found.label},"
        index = Index(outcomes, dating, self._aliases)
        return Truth(index, origin + release, tuple(notes), assumed=assumed)

    def _guesses(self, found: Found, target: Target) -> Iterator[str]:
        """Notes on what was guessed about the truth, for output that has no heading to say it."""
        is_unlike = found.label.lower() not in VALUE_NAMES and not word_fit(target.id, found.label)
        if is_unlike and target.id and not (found.is_named or self.source.options.value_column):
            yield f"'{target.id}' is scored against the column '{found.label}'; check that."
        elif found.is_gathered or (found.file.role == "other" and not self.source.is_legacy):
            yield f"The truth is {_origin(found)}."

    def _dating(self, outcomes: Outcomes, target: Target, by_start: bool) -> Dating:
        """Infer the calendar from the outcomes' dates, for outcomes that are not a series."""
        layout = self.source.layout
        dates = outcomes.keys[DATE].used() if DATE in outcomes.keys else []
        period = target.period if self.source.hub or by_start else None
        calendar, dated = calendar_of_dates(period, dates)
        if calendar and by_start:
            calendar, dated = replace(calendar, week_ends=(calendar.week_ends - 1) % 7), "start"
        return Dating(layout, calendar or self.source.calendar(target.id), dated)

    def _as_shares(
        self, outcomes: Outcomes, target: Target, origin: str
    ) -> tuple[Outcomes, str] | None:
        """Convert the counts of a compositional target to shares, if they exceed its maximum.

        Returns the shares and the task id that names the parts, or None if nothing is converted.
        Raises NoTruth if the values seem to be in another unit than the target's.
        """
        values, highest = outcomes.values, self.source.highest_value(target.id)
        if isinstance(values, Coded) or not (values > highest).any():
            return None
        parts = [name for name in self.source.layout.others if name in outcomes.keys]
        if target.type == "compositional" and len(parts) == 1:
            whole, _ = group_rows(outcomes.without(*parts).values(), len(outcomes))
            totals = np.bincount(whole, np.nan_to_num(values))[whole]
            shares = values / np.where(totals > 0, totals, np.nan)
            return replace(outcomes, values=shares * highest), parts[0]
        if target.type == "compositional" or np.nanmedian(values) > highest:
            raise NoTruth(
                f"The forecasts of '{target.id}' are at most {highest:g}, but {origin} reaches "
                f"{np.nanmax(values):g}, so its unit is another.",
                "Give observations in the target's unit with --truth FILE.",
            )
        return None

    def _derived(self, target: Target) -> Truth | None:
        """The truth of a target that a rule derives from another target's series, if one does."""
        hub, layout = self.source.hub, self.source.layout
        derived = find_derived(hub, target.id) if hub and target.id in hub.targets else None
        if hub is None or derived is None:
            return None
        found = self._series(derived.source, bool(self.as_of))

        def source() -> tuple[Observations, RoundCalendar]:
            calendar = round_calendar(
                hub, derived.source, found.series.calendar, found.series.dated
            )
            return with_facts(found.series, hub.path), calendar

        series, calendar = self._once(derived.source, source)
        cutoffs = filter(self._selection.has_cutoff, hub.cutoffs(target.id))
        if not (asked := list(product(cutoffs, hub.rules(target.id).horizons or [None]))):
            return None
        rows = derived.truth(series, calendar, asked, self.as_of).dropna(axis=1, how="all")
        if rows.empty:
            return None
        names = {"cutoff": layout.cutoff, "horizon": layout.horizon, "location": layout.location}
        names |= {name: name for name in series.strata}
        keys = {key: coded(rows[name]) for name, key in names.items() if key and name in rows}
        outcome = rows["outcome"].infer_objects()
        values = outcome.to_numpy() if outcome.dtype.kind == "f" else coded(outcome)
        index = Index(Outcomes(keys, values, np.zeros(len(rows), bool)), Dating(layout))
        people = ", with the hub's present populations" if "rate" in target.id else ""
        note = f"With no oracle, the truth is derived from '{derived.source}'{people}."
        return Truth(index, f"{_origin(found)}, derived", (note,))

    def _release(self, name: str, days: Sequence[str]) -> str:
        """The end of a heading, such as ", as of 2025-01-04". Raises if --as-of cannot apply."""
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


def _origin(found: Found) -> str:
    origin = f"{found.file.name}, column {found.column}"
    if found.label != found.column:
        origin += f" for {found.label}"
    if found.is_gathered:
        origin += f", days gathered into {found.series.calendar}"
    return origin
