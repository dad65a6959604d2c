"""The one place where a dataset is cut down to what was known on a given day."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from harness._observations.calendar import Calendar
from harness._observations.observations import (
    POLICY_DATES,
    Observations,
    coarsened,
    releases_to_long,
)
from harness._plugins.contract import History

_RELEASE_WINDOW = pd.Timedelta(days=120)
# Daily releases would multiply the size of every history and teach a model little more.
_RELEASE_SPACING = pd.Timedelta(days=4)


@dataclass(frozen=True)
class Timeline:
    """A dataset seen as one target at one period.

    Attributes:
        locations: those to forecast. Any others in the dataset may be used for training.
    """

    dataset: Observations
    target: str
    calendar: Calendar
    locations: Sequence[str]

    @property
    def period_days(self) -> int:
        return self.calendar.days

    def truth(self, known_on: dt.date | None = None) -> pd.DataFrame:
        """The target, dates x locations, as it stood on a day; the latest for None."""
        values = self._signal(self.target, known_on).reindex(columns=list(self.locations))
        return _reported_rows(values)

    def history(self, known_on: dt.date, length: int | None = None) -> History:
        """The last `length` periods known on a day, for the locations that had reported by then.

        The history has no rows if nothing was known.
        """
        signals = {name: self._signal(name, known_on) for name in self.dataset.signals}
        own = self._assemble(signals, self.locations, known_on, length)
        if len(self.locations) == len(self.dataset.series) or own.target.empty:
            return own
        # Both histories end on the same row, so that the request's steps hold for both.
        signals = {name: values.loc[: own.target.index[-1]] for name, values in signals.items()}
        wider = self._assemble(signals, self.dataset.series.index, known_on, length)
        return replace(own, wider=wider)

    def _assemble(
        self,
        signals: dict[str, pd.DataFrame],
        locations: Sequence[str],
        known_on: dt.date,
        length: int | None,
    ) -> History:
        target = signals[self.target].reindex(columns=pd.Index(locations, name="location"))
        target = _reported_rows(target)
        target = target.iloc[-length:] if length else target
        # A slice of the dataset's own index would keep later dates reachable.
        rows = pd.DatetimeIndex(target.index.to_numpy().copy(), name="date")
        columns = target.columns[~np.isnan(target.to_numpy()).all(axis=0)]
        aligned = {name: _own_copy(values, rows, columns) for name, values in signals.items()}
        data = self.dataset
        return History(
            target=aligned[self.target],
            target_name=self.target,
            period_days=self.period_days,
            signals=aligned,
            locations=data.series.loc[columns].copy(),
            ages=None if data.ages is None else data.ages.reindex(columns),
            policies=_policies_known(data.policies, columns, known_on),
            adjacency=_rows_within(data.adjacency, ("location", "neighbor"), columns),
            releases=self._releases_known(rows, columns, known_on),
        )

    def _signal(self, name: str, known_on: dt.date | None) -> pd.DataFrame:
        signal = self.dataset.signals[name]
        values = signal.known_on(known_on)
        if self.calendar != self.dataset.calendar:
            values = coarsened(values, self.calendar, signal.kind)
        return values.diff() if signal.kind == "cumulative" else values

    @cached_property
    def _releases(self) -> pd.DataFrame | None:
        releases: dict[pd.Timestamp, pd.DataFrame] = {}
        for as_of in self.dataset.signals[self.target].release_dates:
            if not releases or as_of - next(reversed(releases)) >= _RELEASE_SPACING:
                releases[as_of] = self._signal(self.target, as_of).loc[as_of - _RELEASE_WINDOW :]
        return releases_to_long(releases) if releases else None

    def _releases_known(
        self, rows: pd.Index, locations: pd.Index, known_on: dt.date
    ) -> pd.DataFrame | None:
        table = self._releases
        if table is None:
            return None
        known = table["as_of"].to_numpy() <= np.datetime64(known_on)
        known &= np.isin(table["date"].to_numpy(), rows.to_numpy())
        return _rows_within(table, ("location",), locations, known)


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
