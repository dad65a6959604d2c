"""Observations: signals by period and series, and what each release said of them."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError, listed, log
from harness._observations import data_checks
from harness._observations.calendar import DAYS, WEEKDAYS, Calendar, weekdays
from harness._observations.ledger import Ledger

Kind = Literal["new", "cumulative", "level", "trailing"]
Unit = Literal["count", "rate", "share"]
_MANY_SUMS_MISSING = 0.1
"""If more than this share of the sums lack a day, a note is not enough, and there is a warning."""
POLICY_DATES = ("issued", "enacted", "eased", "ended", "expiry")


@dataclass(frozen=True)
class Signal:
    """One measured quantity.

    Attributes:
        values: periods x series as last reported, with no period skipped.
        kind: how days are joined into weeks. `new` counts are summed, and a `level` is averaged.
            For a `cumulative` total, and for a `trailing` value, which covers the last seven days,
            a week takes the value of its last day.
        reports: with releases, rows of (as_of, date, location, value), sorted by as_of. A value
            stands until a later row replaces it, and NaN withdraws it. `location` holds the
            series' name.
        closed: the weekdays, Monday being 0, on which daily data are never reported.
    """

    values: pd.DataFrame
    kind: Kind = "new"
    reports: pd.DataFrame | None = None
    unit: Unit = "count"
    closed: tuple[int, ...] | None = None

    @classmethod
    def from_long(cls, table: pd.DataFrame, calendar: Calendar, kind: Kind = "new") -> "Signal":
        """Make a signal from rows of date, location, value and, optionally, as_of."""
        table = table.assign(date=pd.to_datetime(table["date"]).astype("datetime64[ns]"))
        reports = None
        if "as_of" in table:
            table["as_of"] = pd.to_datetime(table["as_of"]).astype("datetime64[ns]")
            reports = table[["as_of", "date", "location", "value"]].sort_values(
                ["as_of", "date", "location"], ignore_index=True
            )
            table = reports.drop_duplicates(["date", "location"], keep="last")
        values = table.pivot(index="date", columns="location", values="value")
        return cls(on_grid(values, calendar), kind, reports)

    def known_on(self, day: dt.date | None) -> pd.DataFrame:
        """The values as they stood on `day`; the latest for None."""
        if day is None:
            return self.values
        rows = self.values.index.searchsorted(pd.Timestamp(day), side="right")
        if self.reports is None:
            return self.values.iloc[:rows]
        latest = self._latest_reports(day)
        values = np.where(latest >= 0, self._reported[latest], np.nan)
        values = values.reshape(self.values.shape)[:rows]
        return pd.DataFrame(values, self.values.index[:rows], self.values.columns, copy=False)

    def unfinished(self, day: dt.date | None = None) -> pd.DataFrame:
        """Which values of `known_on(day)` were last released before their period had ended."""
        values = self.known_on(day)
        if self.reports is None:
            return pd.DataFrame(False, values.index, values.columns)
        latest = self._latest_reports(day).reshape(self.values.shape)[: len(values)]
        early = self._as_of[latest] < values.index.to_numpy()[:, None]
        return values.notna() & early

    def in_periods(self, calendar: Calendar) -> "Signal":
        """A daily signal as whole weeks or months, release by release."""

        def periods(daily: pd.DataFrame) -> pd.DataFrame:
            filled = _over_closed_days(daily, self.closed, self.kind) if self.closed else daily
            return coarsened(filled, calendar, self.kind)

        values = periods(self.values)
        if self.reports is None:
            return replace(self, values=values, closed=None)
        states = ((day, periods(daily).to_numpy()) for day, daily in self._states())
        return replace(self, values=values, reports=changes(states, values), closed=None)

    @cached_property
    def release_dates(self) -> pd.DatetimeIndex:
        as_of = self._as_of
        return pd.DatetimeIndex(np.append(as_of[:1], as_of[1:][as_of[1:] != as_of[:-1]]))

    def has_news(self, day: pd.Timestamp) -> bool:
        """Whether the release of `day` changed a value, or confirmed one that was unfinished.

        A table with an as_of column may have a release that only repeats the one before. Dated
        copies of a table leave no trace of such a release.
        """
        before, after = (self._latest_reports(day - pd.Timedelta(days=back)) for back in (1, 0))
        restated = before != after
        old, new = before[restated], after[restated]
        old_values = np.where(old >= 0, self._reported[old], np.nan)
        ends = np.repeat(self.values.index.to_numpy(), self.values.shape[1])[restated]
        was_unfinished = (self._as_of[old] < ends) & ~np.isnan(old_values)
        is_same = np.array_equal(old_values, self._reported[new], equal_nan=True)
        return not is_same or bool(was_unfinished.any())

    def never_revised(self) -> "Signal":
        """Return the signal as if every report had given the final value."""
        if self.reports is None:
            return self
        final = self.values.to_numpy().ravel()[self._cells]
        return replace(self, reports=self.reports.assign(value=final))

    def _latest_reports(self, day: dt.date | None) -> np.ndarray:
        """For each of the flattened values, the position of its last report by `day`, or -1."""
        published = len(self._as_of)
        if day is not None:
            published = int(self._as_of.searchsorted(np.datetime64(day, "ns"), side="right"))
        # Days are mostly asked for in order, so only the reports since the last one are applied.
        begun, before = self._last_asked[0]
        if begun > published:
            begun, before = 0, np.full_like(before, -1)
        latest = before.copy()
        # The reports are in order of release, so a cell's highest position is its latest.
        np.maximum.at(latest, self._cells[begun:published], np.arange(begun, published))
        self._last_asked[0] = published, latest
        return latest

    @cached_property
    def _last_asked(self) -> list[tuple[int, np.ndarray]]:
        """How many reports `_latest_reports` last applied, and its result.

        The pair is kept in a list so that it can be replaced, although the class is frozen.
        """
        return [(0, np.full(self.values.size, -1))]

    @cached_property
    def _reported(self) -> np.ndarray:
        assert self.reports is not None
        return self.reports["value"].to_numpy(dtype=float)

    @cached_property
    def _as_of(self) -> np.ndarray:
        return np.asarray([] if self.reports is None else self.reports["as_of"], "datetime64[ns]")

    def _states(self) -> Iterator[tuple[pd.Timestamp, pd.DataFrame]]:
        """All values after each release."""
        state, reported = np.full(self.values.size, np.nan), self._reported
        days, starts = np.unique(self._as_of, return_index=True)
        for day, start, stop in zip(days, starts, [*starts[1:], len(reported)], strict=True):
            state[self._cells[start:stop]] = reported[start:stop]
            grid = state.reshape(self.values.shape)
            yield day, pd.DataFrame(grid, self.values.index, self.values.columns, copy=True)

    @cached_property
    def _cells(self) -> np.ndarray:
        """Each report's position in the flattened values."""
        assert self.reports is not None
        rows = self.values.index.get_indexer(self.reports["date"])
        columns = self.values.columns.get_indexer(self.reports["location"])
        return rows * self.values.shape[1] + columns


@dataclass(frozen=True)
class Observations:
    """Signals and facts, joined by series. The facts are described on `harness.History`.

    Attributes:
        series: a row per series, indexed by its name, with whatever facts are known. Without
            strata a series is named after its location. With them, its name joins the location
            and its strata with `/`, and there is a column for `location` and for each stratum.
        target: the signal that was asked for, or that the origin is about.
        strata: the names of the keys, beside the location, that tell series apart.
        ledger: what became of each row and column, if it was read from a table.
        notes: what was done to the data after it was read, a sentence each.
        origin: the file and the column that the target came from, in words.
        columns: the file's own name for each of `date`, `location`, `value` and `as_of` that it
            has, and under `signal` the label of the target's rows.
        dated: which day of its period a date was in the file. Here it is always the last.
    """

    calendar: Calendar
    series: pd.DataFrame
    signals: Mapping[str, Signal]
    ages: pd.DataFrame | None = None
    policies: pd.DataFrame | None = None
    adjacency: pd.DataFrame | None = None
    target: str = "cases"
    strata: tuple[str, ...] = ()
    ledger: Ledger | None = None
    notes: tuple[str, ...] = ()
    origin: str = ""
    columns: Mapping[str, str] = field(default_factory=dict)
    dated: Literal["start", "end"] = "end"

    @property
    def column(self) -> str:
        """What the file calls the target."""
        return self.columns.get("signal") or self.columns.get("value", self.target)

    @cached_property
    def keys(self) -> pd.DataFrame:
        """For each series, its `location` and strata."""
        if self.strata:
            return self.series[["location", *self.strata]]
        return pd.DataFrame({"location": self.series.index}, self.series.index)

    def in_periods(self, calendar: Calendar) -> "Observations":
        """Days as whole weeks or months: counts are summed, and levels averaged."""
        if calendar == self.calendar:
            return self
        if self.calendar.period != "daily":
            raise HarnessError(
                f"{self.origin or 'The data'} is in {self.calendar}, which cannot be made into "
                f"{calendar}.",
                "Only days can be joined into longer periods. Leave the period unset.",
            )
        signals = {name: signal.in_periods(calendar) for name, signal in self.signals.items()}
        notes = self._joining_notes(signals, calendar) if self.target in signals else ()
        return replace(self, calendar=calendar, signals=signals, notes=(*self.notes, *notes))

    def summary(self) -> list[str]:
        """How it was read, and its calendar, series, target and releases, a sentence each."""
        signal = self.signals[self.target]
        others = [name for name in self.signals if name != self.target]
        by = f" by {' and '.join(['location', *self.strata])}" if self.strata else ""
        values = signal.values.reindex(columns=self.series.index)
        kind = "running total" if signal.kind == "cumulative" else signal.unit
        also = f" Other signals: {listed(others, 8)}." if others else ""
        return [
            *(self.ledger.sentences() if self.ledger else ()),
            *self.notes,
            f"Calendar: {self.calendar}; {_span(values.index)}.",
            f"Series: {len(self.series):,}{by}: {listed(self.series.index)}.",
            f"Target: '{self.target}', a {kind}; {values.count().sum():,} values, "
            f"{values.isna().sum().sum():,} missing.{also}",
            f"Releases: {_span(signal.release_dates)}.",
        ]

    def _joining_notes(self, joined: Mapping[str, Signal], calendar: Calendar) -> list[str]:
        """Return notes on how the target's days were joined into longer periods.

        Anything that a user would not expect is also logged at once.
        """
        daily, periods = self.signals[self.target], joined[self.target].values
        is_count = daily.kind in ("new", "cumulative")
        how = f"{'summed' if is_count else 'averaged'} into {calendar}"
        if daily.kind == "trailing" and calendar.period == "weekly":
            how = f"figures for a whole week, so {calendar} take that of their last day"
        notes = [f"Days are {how}."]
        if daily.closed:
            absent = " and ".join(f"{WEEKDAYS[day]}s" for day in daily.closed)
            notes = [f"{absent} are absent, so the other days are {how}."]
        is_guessed = self.ledger is not None and self.ledger.is_aggregate_guessed
        if (
            is_guessed
            and daily.kind == "new"
            and data_checks.is_too_steady(daily.values.to_numpy())
        ):
            log.warning(
                "%s: %s But they vary too little to be new cases. If each day counts the same "
                "people again, as of those in hospital, set --aggregate mean. "
                "Otherwise set --aggregate sum.",
                self.origin,
                notes[0],
            )
        elif self.origin and (daily.closed or not is_count):
            log.info("%s: %s --aggregate changes that.", self.origin, notes[0])
        elif is_guessed and daily.kind == "new":
            log.info("%s: %s To average them, set --aggregate mean.", self.origin, notes[0])
        if self.origin and daily.kind == "new":
            begun = coarsened(daily.values, calendar, "level").reindex(periods.index).notna()
            if count := int((begun & periods.isna()).to_numpy().sum()):
                notes.append(f"{count:,} of {periods.size:,} sums lack a day, and so are missing.")
                if count / periods.size > _MANY_SUMS_MISSING:
                    log.warning("%s: %s", self.origin, notes[-1])
        return notes

    def with_signals(self, **signals: Signal) -> "Observations":
        return replace(self, signals={**self.signals, **signals})

    def only(self, series: Sequence[str]) -> "Observations":
        return replace(self, series=self.series.loc[list(series)])

    def never_revised(self) -> "Observations":
        return self.with_signals(
            **{name: signal.never_revised() for name, signal in self.signals.items()}
        )


def _span(dates: pd.Index) -> str:
    if not len(dates):
        return "none"
    return f"{len(dates):,}, from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"


def on_grid(values: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """`values` as floats with a row for every period from its first date to its last."""
    dates = pd.DatetimeIndex(values.index).as_unit("ns")
    grid = calendar.grid(dates.min(), dates.max())
    columns = pd.Index(values.columns, name="location")
    return pd.DataFrame(values.to_numpy(dtype=float), dates, columns).reindex(grid)


def coarsened(daily: pd.DataFrame, calendar: Calendar, kind: Kind) -> pd.DataFrame:
    """Days as whole periods of `calendar`. A sum with a missing day is missing."""
    days = daily.index.to_numpy().astype("datetime64[D]")
    numbers = calendar.numbers(days)
    ends = np.flatnonzero(days == calendar.last_days(numbers))
    if kind == "cumulative" or (kind == "trailing" and calendar.period == "weekly"):
        return daily.iloc[ends]
    starts = np.flatnonzero(days == calendar.first_days(numbers))
    ends = ends[ends >= starts[0]] if len(starts) else ends[:0]
    if not len(ends):
        return daily.iloc[:0]
    values, starts = daily.to_numpy()[: ends[-1] + 1], starts[: len(ends)]
    if kind != "new":
        reported = np.add.reduceat(~np.isnan(values), starts, dtype=float)
        totals = np.add.reduceat(np.nan_to_num(values), starts)
        totals /= np.where(reported, reported, np.nan)
    else:
        totals = np.add.reduceat(values, starts)
    return pd.DataFrame(totals, daily.index[ends], daily.columns)


def _over_closed_days(daily: pd.DataFrame, closed: tuple[int, ...], kind: Kind) -> pd.DataFrame:
    """Fill in the weekdays that are never reported, so that they do not make a week missing.

    New counts get 0, a level gets NaN, and other kinds repeat the last open day. Closed days just
    before the first date and just after the last are added, to complete those weeks.
    """
    first, last, day = daily.index[0], daily.index[-1], pd.Timedelta(days=1)
    while (first - day).weekday() in closed:
        first -= day
    while (last + day).weekday() in closed:
        last += day
    daily = daily.reindex(DAYS.grid(first, last))
    is_closed = np.isin(weekdays(daily.index), closed)
    if kind in ("cumulative", "trailing"):
        last_open = np.maximum.accumulate(np.where(is_closed, 0, np.arange(len(daily))))
        return daily.iloc[last_open].set_axis(daily.index)
    daily.loc[is_closed] = 0.0 if kind == "new" else np.nan
    return daily


def changes(states: Iterable[tuple[Any, np.ndarray]], like: pd.DataFrame) -> pd.DataFrame:
    """Make the rows of `Signal.reports` from the values that changed at each release.

    `states` yields each release's date, and all values as they stood after it. Those are arrays of
    periods x series, with the rows and columns of `like`.
    """
    ends = like.index.to_numpy()
    before = np.full(like.shape, np.nan)
    unfinished = np.zeros((len(like), 1), bool)
    parts = []
    for day, state in states:
        day, missing = np.datetime64(day, "ns"), np.isnan(state)
        # A value given before its period ended is reported again once it is confirmed.
        changed = np.where(missing, ~np.isnan(before), (state != before) | unfinished)
        rows, columns = np.nonzero(changed)
        parts.append((np.full(len(rows), day), ends[rows], columns, state[rows, columns]))
        before, unfinished = state.copy(), (ends > day)[:, None]
    as_of, dates, columns, values = map(np.concatenate, zip(*parts, strict=True))
    names = pd.Categorical.from_codes(columns, like.columns.rename(None))
    return pd.DataFrame({"as_of": as_of, "date": dates, "location": names, "value": values})


def to_long(values: pd.DataFrame) -> pd.DataFrame:
    """Rows of date, location and value, without the missing ones."""
    return releases_to_long({pd.NaT: values}).drop(columns="as_of")


def releases_to_long(releases: Mapping[pd.Timestamp, pd.DataFrame]) -> pd.DataFrame:
    """Rows of as_of, date, location and value from frames that have the same columns."""
    frames = list(releases.values())
    as_of = np.repeat(pd.DatetimeIndex(list(releases)).as_unit("ns"), list(map(len, frames)))
    dates = np.concatenate([frame.index.to_numpy() for frame in frames])
    values = np.concatenate([frame.to_numpy() for frame in frames])
    rows, columns = np.nonzero(~np.isnan(values))
    keys = {"as_of": as_of[rows], "date": dates[rows], "location": frames[0].columns[columns]}
    return pd.DataFrame({**keys, "value": values[rows, columns]})
