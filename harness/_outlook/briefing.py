"""Everything that an outlook found, and how its dates and numbers are written."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from harness._base.errors import counted
from harness._base.text import spreadsheet_text
from harness._outlook.prospects import Prospect
from harness._outlook.record import TrackRecord
from harness._outlook.subject import Subject
from harness._outlook.unfinished import Unfinished
from harness._report.fan_svg import Fan

_PERCENT = re.compile(r"%|percent|pct", re.IGNORECASE)
_DECIMALS_IN_CSV = 6


@dataclass(frozen=True)
class Briefing:
    """The findings of an outlook, with methods that format them for the page.

    `notes` are what a reader must be told about how the forecasts were made.
    """

    subject: Subject
    unfinished: Unfinished
    model: str
    prospects: list[Prospect]
    record: TrackRecord
    notes: list[str]

    @property
    def title(self) -> str:
        """The page's title, which names the target, or the file if the target has no name."""
        setup = self.subject.setup
        is_nameless = setup.timeline.target == "value" and isinstance(
            setup.task.settings.data, Path
        )
        name = setup.task.name if is_nameless else setup.timeline.target
        return f"Outlook for {name.replace('_', ' ')}"

    @property
    def headline(self) -> Prospect | None:
        return self.prospects[0] if self.subject.headline else None

    @property
    def others(self) -> list[Prospect]:
        return self.prospects[1:] if self.subject.headline else self.prospects

    @property
    def last_period(self) -> pd.Timestamp:
        return pd.Timestamp(self.subject.last_period)

    def coming(self, prospect: Prospect) -> pd.DataFrame:
        return prospect.table[prospect.table.index > self.last_period]

    def rows(self) -> pd.DataFrame:
        """A row for each period of each series that the user's table has."""
        keys = self.subject.keys
        tables = {each.name: each.table for each in self.prospects if each.name in keys.index}
        values = pd.concat(tables, names=["series", "date"]).reset_index("date")
        parts = [keys.loc[values.index].astype(str), values]
        return pd.concat([part.reset_index(drop=True) for part in parts], axis=1)

    def csv(self) -> str:
        rows, keys = self.rows(), list(self.subject.keys.columns)
        rows[keys] = rows[keys].map(spreadsheet_text)
        numbers = rows.select_dtypes("float").columns
        rows[numbers] = rows[numbers].round(_DECIMALS_IN_CSV)
        rows = rows.rename(columns=spreadsheet_text)
        return rows.to_csv(index=False, lineterminator="\n", float_format="%.15g")

    def fan(self, prospect: Prospect) -> Fan:
        calendar, last = self.subject.calendar, self.subject.last_period
        periods = self.unfinished.periods
        first = calendar.end(last, -periods - self.subject.pace.drawn)
        reported = prospect.reported.loc[pd.Timestamp(first) :]
        reported = reported[~reported.index.day_of_week.isin(self.subject.signal.closed or ())]
        is_settled = reported.index <= pd.Timestamp(calendar.end(last, -periods))
        return Fan(
            observed=reported[is_settled],
            unfinished=reported[~is_settled],
            forecast=prospect.table,
            threshold=prospect.threshold,
            is_monthly=calendar.period == "monthly",
            suffix=self._suffix,
        )

    def number(self, value: float) -> str:
        """Format an observed or forecast value.

        Whole counts, and values from 100 up, have no decimals. Smaller values have three
        significant digits, or two if they are means of counts.
        """
        if math.isnan(value):
            return ""
        is_whole_count = self.subject.are_whole_numbers and value % 1 == 0
        if is_whole_count or value == 0 or abs(value) >= 100:
            return f"{value:,.0f}{self._suffix}"
        digits = 2 if self.subject.are_whole_numbers else 3
        decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
        return f"{value:.{min(decimals, _DECIMALS_IN_CSV)}f}{self._suffix}"

    def level(self, value: float) -> str:
        """Format a threshold from `--above`. It is the user's own number, so it is not rounded."""
        return "" if math.isnan(value) else f"{value:,.12g}{self._suffix}"

    def range(self, row: Mapping[str, float], width: int, between: str = "\N{EN DASH}") -> str:
        return between.join(self.number(row[f"{end}_{width}"]) for end in ("lower", "upper"))

    def day(self, date: pd.Timestamp) -> str:
        """A period's short name for a table, such as `Sat 4 Jan`, `4 Jan` or `Jan 2025`."""
        return {
            "daily": f"{date:%a} {date.day} {date:%b}",
            "weekly": f"{date.day} {date:%b}",
            "monthly": f"{date:%b %Y}",
        }[self.subject.calendar.period]

    def period(self, date: pd.Timestamp) -> str:
        """A period's full name, such as `the week ending 4 January 2025`."""
        return {
            "daily": f"{date.day} {date:%B %Y}",
            "weekly": f"the week ending {date.day} {date:%B %Y}",
            "monthly": f"{date:%B %Y}",
        }[self.subject.calendar.period]

    def during(self, date: pd.Timestamp) -> str:
        """A phrase such as `on 4 January`. Days and weeks omit the year, which the page gives."""
        return {
            "daily": f"on {date.day} {date:%B}",
            "weekly": f"in the week ending {date.day} {date:%B}",
            "monthly": f"in {date:%B %Y}",
        }[self.subject.calendar.period]

    def periods(self, count: int) -> str:
        return counted(count, self.subject.calendar.unit)

    def the_last(self, count: int) -> str:
        return f"the last {self.subject.calendar.unit if count == 1 else self.periods(count)}"

    @cached_property
    def _suffix(self) -> str:
        is_share = self.subject.signal.unit == "share"
        return "%" if is_share and _PERCENT.search(self.subject.setup.timeline.target) else ""
