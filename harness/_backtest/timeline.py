"""The one place where observations are cut down to what was known on a given day."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from harness._observations.calendar import DAYS, Calendar
from harness._observations.observations import (
    POLICY_DATES,
    Observations,
    releases_to_long,
)
from harness._plugins.contract import FACTS, History

# In `history.releases`, each release has only the values of this many days before its date. Older
# values are seldom revised.
_RELEASE_WINDOW = {"daily": 120, "weekly": 120, "monthly": 370}
# The releases in a history are at least this far apart. Daily releases would multiply the size of
# every history and teach a model little more.
_RELEASE_SPACING = pd.Timedelta(days=4)


@dataclass(frozen=True)
class Covariate:
    """A signal from another data set, `origin`.

    `matches` maps each of the task's series to the series of `origin` that goes with it.
    """

    origin: Observations
    signal: str
    matches: pd.Series


@dataclass(frozen=True)
class Timeline:
    """Observations seen as one target on one calendar.

    Attributes:
        locations: the names of the series to forecast. Any others may be used for training.
        covariates: further signals for the same series, by name.
        related: other series to learn from, by name; each origin's target is shown.
    """

    dataset: Observations
    target: str
    calendar: Calendar
    locations: Sequence[str]
    covariates: Mapping[str, Covariate] = field(default_factory=dict)
    related: Mapping[str, Observations] = field(default_factory=dict)

    @property
    def period_days(self) -> int:
        return self.calendar.days

    @property
    def signal_names(self) -> list[str]:
        return [*self.dataset.signals, *self.covariates]

    @cached_property
    def observed(self) -> Observations:
        """The dataset on this calendar."""
        return self.dataset.in_periods(self.calendar)

    @cached_property
    def _covariates(self) -> dict[str, Covariate]:
        def in_periods(covariate: Covariate) -> Covariate:
            own = replace(
                covariate.origin,
                target=covariate.signal,
                signals={covariate.signal: covariate.origin.signals[covariate.signal]},
            )
            return replace(covariate, origin=own.in_periods(self.calendar))

        covariates = self.covariates.items()
        return {
            name: in_periods(covariate) if covariate.origin.calendar == DAYS else covariate
            for name, covariate in covariates
        }

    def truth(self, known_on: dt.date | None = None) -> pd.DataFrame:
        """The target, dates x series, as it stood on a day; the latest for None."""
        values = _known(self.observed, self.target, known_on, self.calendar)
        return _reported_rows(values.reindex(columns=self._own_series))

    def never_revised(self) -> "Timeline":
        return replace(
            self,
            dataset=self.dataset.never_revised(),
            covariates={
                name: replace(covariate, origin=covariate.origin.never_revised())
                for name, covariate in self.covariates.items()
            },
            related={name: origin.never_revised() for name, origin in self.related.items()},
        )

    def history(
        self, known_on: dt.date, length: int | None = None, through: dt.date | None = None
    ) -> History:
        """The last `length` periods known on a day, for the series that had reported by then.

        Periods that end after `through` are hidden even if they were published. The history has
        no rows if nothing was known.
        """
        last = pd.Timestamp(min(known_on, through or known_on))
        signals = {
            name: _known(self.observed, name, known_on, self.calendar)
            for name in self.dataset.signals
        }
        for name, covariate in self._covariates.items():
            values = _known(covariate.origin, covariate.signal, known_on, self.calendar)
            values = values.reindex(columns=covariate.matches.tolist())
            signals[name] = values.set_axis(covariate.matches.index, axis=1)
        signals[self.target] = signals[self.target].loc[:last]
        related = {name: _related(origin, known_on, last) for name, origin in self.related.items()}
        own = replace(
            self._assemble(signals, self._own_series, known_on, length), related=related or None
        )
        if len(self.locations) == len(self.dataset.series) or own.target.empty:
            return own
        # Both histories end on the same row, so that the request's steps hold for both.
        signals = {name: values.loc[: own.target.index[-1]] for name, values in signals.items()}
        wider = self._assemble(
            signals, self.dataset.series.index.rename("location"), known_on, length
        )
        return replace(own, wider=replace(wider, related=own.related))

    def _assemble(
        self,
        signals: dict[str, pd.DataFrame],
        series: pd.Index,
        known_on: dt.date,
        length: int | None,
    ) -> History:
        target = _reported_rows(signals[self.target].reindex(columns=series))
        rows, columns = _axes(target.iloc[-length:] if length else target)
        aligned = {name: _own_copy(values, rows, columns) for name, values in signals.items()}
        data, unit = self.dataset, self.dataset.signals[self.target].unit
        return History(
            target=aligned[self.target],
            target_name=self.target,
            period_days=self.period_days,
            signals=aligned,
            policies=_policies_known(data.policies, columns, known_on),
            releases=self._releases_known(rows, columns, known_on),
            unit=None if unit == "count" else unit,
            **self._facts(columns),
        )

    def _facts(self, series: pd.Index) -> dict[str, Any]:
        """The fields of a History that do not change with time, such as `locations` and `ages`.

        They are cached, because most cutoffs show the same series.
        """
        data, key = self.dataset, tuple(series.tolist())
        if key not in self._shared_facts:
            if len(self._shared_facts) > 1:  # Two are in use: the task's own, and the wider.
                del self._shared_facts[next(iter(self._shared_facts))]
            self._shared_facts[key] = {
                "locations": data.series.reindex(index=series, columns=FACTS).copy(),
                "ages": None if data.ages is None else data.ages.reindex(series).copy(),
                "adjacency": _rows_within(data.adjacency, ("location", "neighbor"), series),
                "strata": data.keys.loc[series].copy() if data.strata else None,
            }
        return self._shared_facts[key]

    @cached_property
    def _shared_facts(self) -> dict[tuple[str, ...], dict[str, Any]]:
        return {}

    @cached_property
    def _own_series(self) -> pd.Index:
        return pd.Index(self.locations, name="location")

    @cached_property
    def _releases(self) -> pd.DataFrame | None:
        releases: dict[pd.Timestamp, pd.DataFrame] = {}
        window = pd.Timedelta(days=_RELEASE_WINDOW[self.calendar.period])
        signal = self.observed.signals[self.target]
        for as_of in signal.release_dates:
            is_due = not releases or as_of - next(reversed(releases)) >= _RELEASE_SPACING
            if is_due and signal.has_news(as_of):
                known = _known(self.observed, self.target, as_of, self.calendar)
                releases[as_of] = known.loc[as_of - window :]
        return releases_to_long(releases) if releases else None

    def _releases_known(
        self, rows: pd.Index, locations: pd.Index, known_on: dt.date
    ) -> pd.DataFrame | None:
        table = self._releases
        if table is None:
            return None
        places, names = self._release_places
        published = table["as_of"].to_numpy().searchsorted(np.datetime64(known_on, "ns"), "right")
        dates = table["date"].to_numpy()[:published]
        known = (locations.get_indexer(names) >= 0)[places[:published]]
        if len(rows):
            known &= (dates >= rows.to_numpy()[0]) & (dates <= rows.to_numpy()[-1])
        else:
            known[:] = False
        return table.take(np.flatnonzero(known)).reset_index(drop=True)

    @cached_property
    def _release_places(self) -> tuple[np.ndarray, pd.Index]:
        assert self._releases is not None
        return pd.factorize(self._releases["location"])


def _known(
    origin: Observations, name: str, day: dt.date | None, calendar: Calendar
) -> pd.DataFrame:
    """A signal's values per period of `calendar`, as they stood on `day`."""
    signal = origin.signals[name]
    values = signal.known_on(day)
    values = values.diff() if signal.kind == "cumulative" else values
    if origin.calendar == calendar:
        return values
    # A week or month goes to the period in which it ends, so never to an earlier one.
    ends = calendar.last_days(calendar.numbers(values.index.to_numpy()))
    return values.groupby(pd.DatetimeIndex(ends).as_unit("ns")).mean()


def _related(origin: Observations, known_on: dt.date, last: pd.Timestamp) -> pd.DataFrame:
    values = _reported_rows(_known(origin, origin.target, known_on, origin.calendar).loc[:last])
    return _own_copy(values, *_axes(values))


def _axes(values: pd.DataFrame) -> tuple[pd.Index, pd.Index]:
    """Return a copy of the dates of `values`, and the columns that have at least one value."""
    # A slice of the dataset's own index would keep later dates reachable.
    rows = pd.DatetimeIndex(values.index.to_numpy().copy(), name="date")
    reported = ~np.isnan(values.to_numpy()).all(axis=0)
    return rows, values.columns if reported.all() else values.columns[reported]


def _reported_rows(values: pd.DataFrame) -> pd.DataFrame:
    reported = np.flatnonzero(~np.isnan(values.to_numpy()).all(axis=1))
    return values.iloc[reported[0] : reported[-1] + 1] if len(reported) else values.iloc[:0]


def _own_copy(values: pd.DataFrame, rows: pd.Index, columns: pd.Index) -> pd.DataFrame:
    # A slice would keep the whole dataset reachable through its `.base`.
    array = values.reindex(index=rows, columns=columns).to_numpy(dtype=float).copy()
    return pd.DataFrame(array, rows, columns, copy=False)


def _rows_within(
    table: pd.DataFrame | None,
    columns: Sequence[str],
    locations: pd.Index,
    wanted: np.ndarray | bool = True,
) -> pd.DataFrame | None:
    if table is None:
        return None
    for name in columns:
        codes, places = pd.factorize(table[name])
        wanted = wanted & (locations.get_indexer(places) >= 0)[codes]
    return table[wanted].reset_index(drop=True)


def _policies_known(
    policies: pd.DataFrame | None, locations: pd.Index, known_on: dt.date
) -> pd.DataFrame | None:
    if policies is None:
        return None
    dates = policies[list(POLICY_DATES)].to_numpy("datetime64[ns]", copy=True)
    dates[dates > np.datetime64(known_on)] = np.datetime64("NaT", "ns")
    issued, enacted = dates[:, 0], dates[:, 1]
    known = ~np.isnat(np.where(policies["issued"].isna(), enacted, issued))
    columns = dict(policies.items()) | dict(zip(POLICY_DATES, dates.T, strict=True))
    return _rows_within(pd.DataFrame(columns), ("location",), locations, known)
