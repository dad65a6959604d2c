"""An outlook as blocks: the page, and the short form for a terminal."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from harness._outlook import sentences
from harness._outlook.briefing import Briefing
from harness._outlook.prospects import (
    LIKELY,
    SMALLEST_CHANGE,
    SMALLEST_CHANGE_IN_COUNTS,
    STEADY_WITHIN,
    Prospect,
)
from harness._outlook.record import TrackRecord
from harness._report.document import Block, Bullets, Column, Heading, Paragraph, TableBlock
from harness._report.fan_svg import fan_svg
from harness._report.plot_style import label
from harness._report.web_page import Box, Drawing, PageBlock

# So that the page stays under 2 MB. The overview and the CSV have every series.
_MOST_CHARTS = 150
_MOST_ROWS_IN_A_CARD = 8
_MOST_ROWS_IN_A_TERMINAL = 12
# There can be a note for every total, and a table with strata has many.
_MOST_NOTES_IN_A_TERMINAL = 3
_MOST_NOTES_ON_THE_PAGE = 10
_DATE_HEADINGS = {"daily": "Day", "weekly": "Week ending", "monthly": "Month"}
_HOW_TO_READ = (
    "The black line is what was reported. The blue line is the middle estimate: the outcome is as "
    "likely to be above it as below. The dark band is the 50% range, which should hold the outcome "
    "half the time. The pale band is the 95% range, which should hold it 19 times in 20."
)


def page(briefing: Briefing) -> Iterator[PageBlock]:
    yield Heading(briefing.title, 1)
    yield Paragraph(f"From data up to {briefing.period(briefing.last_period)}.")
    for caution in sentences.cautions(briefing):
        yield Box("caution", [caution])
    yield Heading("What to expect")
    if briefing.headline:
        yield Box("card wide", list(_card(briefing, briefing.headline, is_headline=True)))
    yield Paragraph(_HOW_TO_READ, "How to read the charts.")
    if unfinished := sentences.unfinished_periods(briefing):
        yield Paragraph(unfinished, "Unfinished reports.")
    if briefing.others:
        yield Heading("At a glance", 3)
        yield Paragraph(" ".join(sentences.gaps(briefing)), sentences.tally(briefing))
        yield _overview(briefing, briefing.others)
    yield from _trust(briefing)
    if briefing.others:
        yield Heading("One by one")
        charted = _largest(briefing.others, _MOST_CHARTS)
        if len(charted) < len(briefing.others):
            yield Paragraph(f"These are the {len(charted)} largest. The CSV file has them all.")
        yield Box("cards", [Box("card", list(_card(briefing, each))) for each in charted])
    yield Box("method", [Heading("How this was made"), Bullets(list(_method(briefing)))])


def screen(briefing: Briefing) -> Iterator[Block]:
    yield Heading(f"{briefing.title}, from data up to {briefing.period(briefing.last_period)}", 1)
    yield from sentences.cautions(briefing)
    shown = _largest(briefing.prospects, _MOST_ROWS_IN_A_TERMINAL)
    yield _overview(briefing, shown, with_latest=True)
    if len(shown) < len(briefing.prospects):
        yield Paragraph(f"These are the largest. {sentences.tally(briefing)}")
    notes = [
        sentences.unfinished_periods(briefing),
        *briefing.subject.notes[:_MOST_NOTES_IN_A_TERMINAL],
        *sentences.gaps(briefing),
        *briefing.notes,
    ]
    for whose, record in sentences.records(briefing).items():
        notes.append(f"{whose}: {sentences.track_record(briefing, record)}")
    yield Bullets(list(filter(None, notes)))


def _largest(prospects: Sequence[Prospect], count: int) -> list[Prospect]:
    """The `count` prospects with the largest median forecasts, in their original order."""
    sizes = [-1 if each.table.empty else each.table["median"].mean() for each in prospects]
    kept = np.sort(np.argsort(np.negative(sizes), kind="stable")[:count])
    return [prospects[place] for place in kept]


def _overview(
    briefing: Briefing, prospects: Sequence[Prospect], *, with_latest: bool = False
) -> TableBlock:
    """A row per series, with the first and the last coming period.

    `with_latest` adds the value that the direction starts from. The page gives that in each
    series' sentence instead, since a phone has no room for another column.
    """
    dates = max((briefing.coming(each).index for each in briefing.prospects), key=len)
    tables = [each.table.reindex(dates) for each in prospects]
    kind = "Location" if len(briefing.subject.keys.columns) == 1 else "Series"
    columns = [
        Column(kind, [label(each.name) for each in prospects], is_text=True),
        Column("Direction", list(map(sentences.verdict, prospects)), is_text=True),
    ]
    if with_latest:
        latest = [briefing.number(each.trend.before) if each.trend else "" for each in prospects]
        columns.append(Column("Latest", latest))
    for date in dict.fromkeys([dates[0], dates[-1]]):
        cells = [_estimate(briefing, table.loc[date]) for table in tables]
        columns.append(Column(f"{briefing.day(date)} (95% range)", cells))
    if "chance_above" in tables[0]:
        chances = [
            _highest_chance(briefing, table["chance_above"], each.threshold)
            for each, table in zip(prospects, tables, strict=True)
        ]
        columns.append(Column("Highest chance", chances))
    return TableBlock(columns)


def _highest_chance(briefing: Briefing, chances: pd.Series, threshold: float) -> str:
    if chances.isna().all():
        return ""
    return f"{sentences.chance(chances.max())} (above {briefing.level(threshold)})"


def _estimate(briefing: Briefing, row: pd.Series) -> str:
    if np.isnan(row["median"]):
        return ""
    return f"{briefing.number(row['median'])} ({briefing.range(row, 95)})"


def _card(briefing: Briefing, prospect: Prospect, is_headline: bool = False) -> Iterator[PageBlock]:
    expected = sentences.expectation(briefing, prospect)
    passing = sentences.passing(briefing, prospect)
    yield Heading(prospect.name, 3)
    yield Paragraph(f"{expected.text} {passing}".strip(), expected.lead)
    if prospect.table.empty:
        return
    yield Drawing(fan_svg(briefing.fan(prospect), f"{prospect.name}: {expected.lead}"))
    table = prospect.table
    if not is_headline and len(table) > _MOST_ROWS_IN_A_CARD:
        # Rows are picked backwards from the last, so that the end of the forecast is always shown.
        stride = math.ceil(len(table) / _MOST_ROWS_IN_A_CARD)
        table = table.iloc[::-stride].iloc[::-1]
    yield _values(briefing, prospect, table)
    if not is_headline and prospect.reported.fillna(0).any():
        record = sentences.track_record(briefing, briefing.record.only([prospect.name]))
        yield Box("aside", [Paragraph(record)])


def _values(briefing: Briefing, prospect: Prospect, table: pd.DataFrame) -> TableBlock:
    rows, days = table.to_dict("records"), list(map(briefing.day, table.index))
    estimates = [briefing.number(median) for median in table["median"]]
    for place, reported in enumerate(prospect.reported.reindex(table.index)):
        if not math.isnan(reported):
            estimates[place] += f" ({briefing.number(reported)} so far)"
    columns = [
        Column(_DATE_HEADINGS[briefing.subject.calendar.period], days, is_text=True),
        Column("Middle estimate", estimates),
        Column("50% range", [briefing.range(row, 50) for row in rows]),
        Column("95% range", [briefing.range(row, 95) for row in rows]),
    ]
    if "chance_above" in table:
        chances = list(map(sentences.chance, table["chance_above"]))
        columns.append(Column(f"Chance above {briefing.level(prospect.threshold)}", chances))
    return TableBlock(columns)


def _trust(briefing: Briefing) -> Iterator[PageBlock]:
    yield Heading("How far to trust it")
    tested = sentences.records(briefing)
    if not tested:
        yield Paragraph("Too few past forecasts can be checked on this data to tell.")
        return
    hindsight = (
        "from only the reports that had been published by then."
        if briefing.subject.setup.has_releases
        else "from only the data up to that date. The file does not show what was first reported, "
        "so if late reports are common, real forecasts will do worse than these."
    )
    yield Paragraph(
        f"The same forecast was made for {briefing.record.tests} past dates and compared with what "
        f"then happened. Each was made {hindsight}"
    )
    cards = [Box("card", list(_record(briefing, *pair))) for pair in tested.items()]
    yield Box("cards", cards)


def _record(briefing: Briefing, whose: str, record: TrackRecord) -> Iterator[PageBlock]:
    yield Heading(whose, 3)
    yield Paragraph(
        f"The 95% range held {sentences.share(record.held(95))} of the time, and the 50% range "
        f"{sentences.share(record.held(50))}.",
        f"The model {sentences.against_yardstick(briefing, record)}.",
    )
    horizons = record.by_horizon()

    def amount(miss: float) -> str:
        return briefing.number(miss).replace("%", " points")

    def with_share(own: TrackRecord) -> str:
        relative = "" if np.isnan(own.relative_miss) else f" ({own.relative_miss:,.0%})"
        return amount(own.miss) + relative

    guess = briefing.subject.pace.yardstick.removeprefix("the ")
    yield TableBlock(
        [
            Column("Ahead", [briefing.periods(horizon) for horizon in horizons], is_text=True),
            Column("Typical miss", list(map(with_share, horizons.values()))),
            Column(f"Miss of “{guess}”", [amount(own.yardstick_miss) for own in horizons.values()]),
            Column("95% range held", [sentences.share(own.held(95)) for own in horizons.values()]),
        ]
    )


def _method(briefing: Briefing) -> Iterator[str]:
    subject = briefing.subject
    yield (
        f"The forecasts are from the model {briefing.model}, run by harness. It knows only the "
        "numbers in the file, and nothing of holidays, new measures or new variants."
    )
    yield from briefing.notes
    in_counts = f", and by {SMALLEST_CHANGE_IN_COUNTS} or more" if subject.are_whole_numbers else ""
    yield (
        "“Likely rising” or “likely falling” compares the end of the forecast with the latest "
        f"value. The chance of a move that way is at least {LIKELY:.0%}, and the middle estimate "
        f"moves by at least {SMALLEST_CHANGE:.0%}{in_counts}. Otherwise a series is “likely "
        f"steady” if it will probably end within {STEADY_WITHIN:.0%} of the latest value."
    )
    yield (
        "The typical miss is the average distance from the middle estimate to the outcome. In "
        "brackets it is a share of the average outcome."
    )
    yield from subject.notes[:_MOST_NOTES_ON_THE_PAGE]
    if subject.totals:
        yield (
            "A total comes from many possible futures, in each of which its parts add up to it "
            "and tend to rise and fall together. Middle estimates add up only roughly, and the "
            "ends of ranges do not."
        )
