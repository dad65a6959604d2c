"""What an outlook is about: the user's series, and which of them are totals."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from harness._backtest.loaded_task import LoadedTask
from harness._base.errors import HarnessError, counted, listed
from harness._observations.calendar import Calendar
from harness._observations.names import TOTAL_ROWS, TOTAL_STRATA
from harness._observations.observations import Signal
from harness._observations.totals import find_totals
from harness._outlook.pace import PACES, Pace
from harness._report.wording import by_numbers
from harness._tables.table import plain_name

MOST_SERIES = 1000
_NAMES_OF_TOTALS = TOTAL_ROWS | TOTAL_STRATA
# A period's total would look too low if some of its parts had not reported yet. So it is left empty
# if those parts, at their last reported values, would make up more than this share of it.
_MOST_UNREPORTED = 0.05
# A series whose ratio to the sum of the others is usually in this range may be their total, with
# some cases of unknown location added. Adding up all the series would then count most cases twice.
_NEAR_THE_SUM = (0.9, 1.25)
# A correction makes a count negative now and then. A series that is negative at least this many
# times, and in over this share of its reports, is a difference such as excess deaths.
_FEWEST_NEGATIVES, _MOST_NEGATIVE_SHARE = 3, 0.2


@dataclass(frozen=True)
class Subject:
    """The series of a table, as an outlook sees them.

    Attributes:
        setup: the task, with only the parts: the series that are not totals. The model sees those.
        keys: the location and strata of each series in the table, totals first.
        totals: the parts of each total. A total that the outlook adds itself is not in `keys`.
        headline: the series that stands for the whole table, if one does. It comes first.
        notes: what a reader must be told about the totals, and about negative values.
    """

    setup: LoadedTask
    keys: pd.DataFrame
    totals: dict[str, list[str]]
    headline: str | None
    notes: list[str]

    @classmethod
    def of(cls, setup: LoadedTask) -> "Subject":
        timeline = setup.timeline
        values, keys = timeline.truth(), timeline.dataset.keys
        _check_size(values, timeline.calendar)
        _check_signs(values)
        is_count = timeline.dataset.signals[timeline.target].unit == "count"
        totals = find_totals(values, keys) if is_count else {}
        notes = [*_notes_on_totals(values, totals), *_notes_on_corrections(values)]
        parts = [name for name in timeline.locations if name not in totals]
        total_in_name_only = [
            name for name in parts if plain_name(keys["location"][name]) in _NAMES_OF_TOTALS
        ]
        if total_in_name_only and len(parts) > len(total_in_name_only):
            reason = "not the sum of the others" if is_count else "no count, and cannot be added up"
            notes.append(
                f"{listed(total_in_name_only)} is {reason}. It is forecast as a series of its own."
            )
        # The widest totals come first. The first series is the headline if it covers every part.
        sizes = {total: len(members) for total, members in totals.items()}
        order = sorted(
            values,
            key=lambda name: (
                -sizes.get(name, 0),
                name not in total_in_name_only,
                by_numbers(name),
            ),
        )
        headline = order[0] if sizes.get(order[0], 1) == len(parts) else None

        timeline = replace(timeline, dataset=timeline.dataset.only(parts), locations=parts)
        recent = timeline.truth().iloc[-PACES[timeline.calendar.period].recent :]
        live = list(recent.columns[recent.notna().any()])
        # A part that has stopped reporting gets no forecast. It must leave the total's history
        # too, or the total would seem about to fall.
        for total, members in totals.items():
            totals[total] = [name for name in members if name in live] or members
            if stopped := [name for name in members if name not in totals[total]]:
                notes.append(f"{total} leaves out {listed(stopped)}, in its history too.")
        lacks_a_total = is_count and not (totals or total_in_name_only or timeline.dataset.strata)
        if lacks_a_total and len(live) > 1 and _may_be_added_up(values):
            which = "locations" if live == parts else "reporting locations"
            headline = f"All {len(live):,} {which} together"
            totals = {headline: live}
        return cls(replace(setup, timeline=timeline), keys.loc[order], totals, headline, notes)

    @property
    def calendar(self) -> Calendar:
        return self.setup.timeline.calendar

    @property
    def pace(self) -> Pace:
        return PACES[self.calendar.period]

    @property
    def signal(self) -> Signal:
        return self.setup.timeline.observed.signals[self.setup.timeline.target]

    @property
    def parts(self) -> list[str]:
        return list(self.setup.timeline.locations)

    @cached_property
    def names(self) -> list[str]:
        """Every series, in the order of the page."""
        return [*(name for name in self.totals if name not in self.keys.index), *self.keys.index]

    @cached_property
    def reported(self) -> pd.DataFrame:
        """Periods x every series, as last reported."""
        return self.with_totals(self.setup.timeline.truth())

    @cached_property
    def last_period(self) -> dt.date:
        """The last period that had ended when the data was published."""
        dates, releases = self.reported.index, self.signal.release_dates
        ended = dates[dates <= releases[-1]] if len(releases) else dates
        return (ended if len(ended) else dates)[-1].date()

    @cached_property
    def are_whole_numbers(self) -> bool:
        return self.signal.unit == "count" and not (self.reported % 1 > 0).any(axis=None)

    def with_totals(self, values: pd.DataFrame) -> pd.DataFrame:
        """Add a column for each total to `values`, which is periods x parts."""
        carried_forward, sums = values.ffill(limit=self.pace.recent), {}
        for total, parts in self.totals.items():
            reported = values[parts].sum(axis=1, min_count=1)
            expected = carried_forward[parts].sum(axis=1)
            sums[total] = reported.where(expected - reported <= _MOST_UNREPORTED * expected.abs())
        return pd.concat([values, pd.DataFrame(sums, values.index)], axis=1)[self.names]


def _check_size(values: pd.DataFrame, calendar: Calendar) -> None:
    if values.shape[1] > MOST_SERIES:
        raise HarnessError(
            f"The data has {values.shape[1]:,} series, and an outlook takes up to {MOST_SERIES:,}.",
            "Keep some with --where.",
        )
    if values.empty:
        raise HarnessError(f"The data has no whole {calendar.unit}.", "Give a longer history.")


def _check_signs(values: pd.DataFrame) -> None:
    """Refuse series that are often negative, since an outlook never goes below zero."""
    negatives = (values < 0).sum()
    is_often = (negatives >= _FEWEST_NEGATIVES) & (
        negatives > _MOST_NEGATIVE_SHARE * values.count()
    )
    if names := list(values.columns[is_often]):
        raise HarnessError(
            f"The values of {listed(names)} are often negative ({negatives[names[0]]:,} times for "
            f"{names[0]}), and an outlook cannot forecast below zero.",
            "Give a quantity that is never negative, such as deaths in place of excess deaths. If "
            "a negative number marks a missing value, name it with --missing.",
        )


def _notes_on_corrections(values: pd.DataFrame) -> list[str]:
    if not (negatives := int((values < 0).to_numpy().sum())):
        return []
    return [
        f"The data has {counted(negatives, 'negative value')}. A negative value is taken for a "
        "correction, so no forecast goes below zero."
    ]


def _may_be_added_up(values: pd.DataFrame) -> bool:
    """Whether none of the series seems to contain the others."""
    if values.shape[1] == 2:  # Two series of like size would each pass for the other's total.
        return True
    largest = values.mean().fillna(0).idxmax()
    ratios = (values[largest] / values.drop(columns=largest).sum(axis=1)).dropna()
    is_usually_near_the_sum = ratios.between(*_NEAR_THE_SUM).mean() > 0.5
    return not is_usually_near_the_sum


def _notes_on_totals(values: pd.DataFrame, totals: dict[str, list[str]]) -> list[str]:
    if not totals:
        return []
    verb = "is the sum" if len(totals) == 1 else "are sums"
    notes = [f"{listed(totals)} {verb} of other series, and so forecast by adding theirs up."]
    for total, parts in totals.items():
        gaps = (values[total] - values[parts].sum(axis=1, min_count=1)).abs().round(6)
        if differing := int((gaps > 0).sum()):
            notes.append(
                f"In {counted(differing, 'period')} the file's {total} differs from that sum, by "
                f"up to {gaps.max():,g}. The page shows the sum."
            )
    return notes
