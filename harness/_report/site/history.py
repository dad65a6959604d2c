"""The observations that charts draw: the latest, and those that forecasters had."""

import datetime as dt
from contextlib import suppress
from functools import cached_property

import numpy as np
import pandas as pd

from harness._backtest.deadlines import LONGEST_GRACE
from harness._base.errors import HarnessError
from harness._hub.manifest import MANIFEST_FILE
from harness._report.site.axes import Axis
from harness._scoring.field import Field

# If horizon 0 is forecast, the cutoff's own week had not been published, whatever dates the hub
# gives its releases. So forecasters are taken to have had releases up to this long before it.
_NOWCAST_LAG = dt.timedelta(days=2)


class TargetHistory:
    def __init__(self, field: Field, target: str) -> None:
        self.field, self.target = field, target

    @cached_property
    def reports(self) -> pd.DataFrame:
        """Rows of the series' task ids, date, value and as_of, with the latest release last."""
        reports = self.field.history(self.target)
        reports = reports.assign(
            date=pd.to_datetime(reports["date"]), as_of=pd.to_datetime(reports["as_of"])
        )
        return reports.sort_values("as_of", kind="stable")

    @cached_property
    def series_columns(self) -> list[str]:
        return [name for name in self.reports if name not in ("date", "value", "as_of")]

    @cached_property
    def latest(self) -> pd.DataFrame:
        """The latest value of each series and date, or with `--as-of` the latest on that day."""
        reports, as_of = self.reports, self.field.options.as_of
        if as_of:
            day = pd.Timestamp(as_of)
            reports = reports[~(reports["as_of"] > day) & (reports["date"] <= day)]
        reports = reports.drop_duplicates([*self.series_columns, "date"], keep="last")
        return reports.dropna(subset="value")

    def grid(self, reports: pd.DataFrame, series: Axis, dates: pd.DatetimeIndex) -> np.ndarray:
        """The values of `reports` as series x dates. Of several for one date, the last is used.

        Series that differ only in what is not observed, such as a scenario, share their values.
        """
        reports = reports[reports["date"].isin(dates)]
        columns = [name for name in series.columns if name in self.series_columns]
        keys = pd.DataFrame(series.keys, columns=series.columns).astype("category")
        observed = Axis(columns, [keys])
        rows = observed.locate(reports[columns].astype("category"))
        known = rows >= 0
        values = np.full((len(observed), len(dates)), np.nan)
        positions = rows[known], dates.get_indexer(reports["date"])[known]
        values[positions] = reports["value"].to_numpy(float)[known]
        return values[observed.locate(keys)]

    def last_day_known(self, cutoff: dt.date, has_nowcast: bool) -> dt.date:
        """The last day whose releases a round could use: its deadline, if the hub states one."""
        hub = self.field.main.hub
        if hub and not (hub.path / MANIFEST_FILE).is_file():
            with suppress(HarnessError):  # The hub may no longer list this round.
                deadline = hub.rules(self.target, cutoff).deadline
                if deadline and deadline - cutoff <= LONGEST_GRACE:
                    return deadline
        return cutoff - _NOWCAST_LAG if has_nowcast else cutoff
