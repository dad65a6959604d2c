"""The maintainer's table, in the columns of the hub's time series."""

import datetime as dt
import re
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd
import pyarrow as pa

from harness._backtest.loaded_task import LoadedTask
from harness._base.errors import HarnessError, listed
from harness._hub.write import Columns, HubSpec, truth_table
from harness._observations.observations import to_long

AS_OF, DATE, TARGET, VALUE = "as_of", "target_end_date", "target", "observation"
_TAKEN = (AS_OF, DATE, TARGET, VALUE, "reference_date", "horizon", "output_type", "output_type_id")


def _task_id(column: str) -> str:
    """`Age group` becomes `age_group`, as teams' code and the hubverse's expect."""
    return re.sub(r"\W+", "_", column.lower()).strip("_") or "stratum"


@dataclass(frozen=True)
class HubTable:
    """The maintainer's table, loaded as `setup`. `target` is the hub's id for what it observes."""

    setup: LoadedTask
    target: str
    today: dt.date

    def __post_init__(self) -> None:
        names = list(self.spec.keys)
        if taken := [name for name in names if name in _TAKEN or names.count(name) > 1]:
            raise HarnessError(
                f"{self.name} splits its series by {listed(taken)}, a name that hubs use.",
                "Rename that column.",
            )
        if self.values().empty:
            raise HarnessError(
                f"{self.name} has no value for a {self.unit} that ended before {self.today}.",
                "Check its dates with `harness data show`.",
            )

    @property
    def name(self) -> str:
        return self.setup.task.settings.data.name

    @property
    def unit(self) -> str:
        return self.setup.timeline.calendar.unit

    @cached_property
    def spec(self) -> HubSpec:
        spec, columns = self.setup.hub_spec, Columns(target_keys={TARGET: self.target})
        keys = spec.keys.rename(columns=_task_id)
        return replace(spec, target=self.target, keys=keys, columns=columns)

    @cached_property
    def end(self) -> dt.date:
        return self.values()["date"].max().date()

    @property
    def has_unfinished_periods(self) -> bool:
        return self.setup.timeline.truth().index[-1].date() >= self.today

    @property
    def own_release_days(self) -> list[dt.date]:
        """The dates of the releases up to today, if the table itself dates its releases."""
        timeline = self.setup.timeline
        days = timeline.dataset.signals[timeline.target].release_dates.date
        return [day for day in days if day <= self.today]

    def values(self, known_on: dt.date | None = None) -> pd.DataFrame:
        """Rows of date, location and value, as they stood on `known_on`, or else the latest.

        A period that had not ended is left out, since its value would be too low.
        """
        rows = to_long(self.setup.timeline.truth(known_on))
        return rows[rows["date"] < pd.Timestamp(known_on or self.today)]

    def release(self, day: dt.date, known_on: dt.date | None = None) -> pa.Table:
        """The values as they stood on `known_on`, or the latest, as the release of `day`."""
        rows = self.values(known_on).assign(as_of=pd.Timestamp(day))
        table = truth_table(self.spec, rows, VALUE)
        plain = [
            (field.name, pa.string() if pa.types.is_dictionary(field.type) else field.type)
            for field in table.schema
        ]
        return table.cast(pa.schema(plain))
