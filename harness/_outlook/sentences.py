"""The sentences of an outlook. Each follows from its numbers by a fixed rule."""

import math
from collections import Counter
from collections.abc import Iterator

from harness._base.errors import counted, listed
from harness._outlook.briefing import Briefing
from harness._outlook.prospects import Direction, Prospect
from harness._outlook.record import FEWEST_TESTS, TrackRecord
from harness._report.document import Paragraph
from harness._report.wording import shares

# A 95% range that held less often than this misleads, even allowing for chance.
_POOR_COVERAGE = 0.8
# Misses that differ by less than this share are called the same.
_SAME_MISS = 0.02


def chance(value: float) -> str:
    """A forecast is never certain, so no chance is written as 0% or 100%."""
    if math.isnan(value):
        return ""
    if value < 0.01:
        return "under 1%"
    return "over 99%" if value > 0.99 else f"{value:.0%}"


def share(value: float) -> str:
    return shares([value])[0]


def verdict(prospect: Prospect) -> str:
    if prospect.table.empty:
        return "no forecast"
    return prospect.trend.direction.value if prospect.trend else "too few reports to compare"


def expectation(briefing: Briefing, prospect: Prospect) -> Paragraph:
    lead = f"{verdict(prospect).capitalize()}."
    trend, coming = prospect.trend, briefing.coming(prospect)
    if coming.empty:
        return Paragraph(f"There is none, since {prospect.absence}.", lead)
    if not prospect.reported.fillna(0).any():
        return Paragraph("Every report so far is zero, so nothing shows how it could rise.", lead)
    if trend is None:
        return Paragraph("", lead)
    before, after = briefing.number(trend.before), briefing.number(trend.after)
    end = coming.index[-1]
    if briefing.unfinished.completed:
        before = f"an estimated {before}"
    if briefing.subject.pace.cycle > 1:
        return Paragraph(
            f"The daily average was {before} in the week ending {trend.since.day} "
            f"{trend.since:%B}. It is expected to be about {after} in the week ending {end.day} "
            f"{end:%B}.",
            lead,
        )
    return Paragraph(
        f"The figure was {before} {briefing.during(trend.since)}. It is expected to be about "
        f"{after} {briefing.during(end)}, and very probably between "
        f"{briefing.range(coming.iloc[-1], 95, ' and ')}.",
        lead,
    )


def passing(briefing: Briefing, prospect: Prospect) -> str:
    """A sentence on the chance of being above the threshold, in the period where it is highest."""
    coming = briefing.coming(prospect)
    if coming.empty or math.isnan(prospect.threshold):
        return ""
    chances, unit = coming["chance_above"], briefing.subject.calendar.unit
    start = f"The chance of being above {briefing.level(prospect.threshold)} is"
    if len(set(map(chance, chances))) == 1:
        return f"{start} {chance(chances.max())} in each coming {unit}."
    return f"{start} highest {briefing.during(chances.idxmax())}, at {chance(chances.max())}."


def tally(briefing: Briefing) -> str:
    """A sentence on how many series go each way. It omits totals, or parts would count twice."""
    parts = [each for each in briefing.others if each.name not in briefing.subject.totals]
    counts = Counter(map(verdict, parts))
    order = [*(direction.value for direction in Direction), *counts]
    found = []
    for words in dict.fromkeys(order):
        singular, plural = ("is", "are") if words.startswith("likely") else ("has", "have")
        if counts[words]:
            found.append(f"{counts[words]:,} {singular if counts[words] == 1 else plural} {words}")
    if len(found) == 1 and len(parts) > 1:
        return f"All {found[0]}."
    return f"Of {_the_parts(briefing)}, {', '.join(found)}."


def _the_parts(briefing: Briefing) -> str:
    kind = "locations" if len(briefing.subject.keys.columns) == 1 else "series"
    return f"the {len(briefing.subject.parts):,} {kind}"


def against_yardstick(briefing: Briefing, record: TrackRecord) -> str:
    yardstick = f"guessing “{briefing.subject.pace.yardstick}”"
    if not record.yardstick_miss:
        return f"did not beat {yardstick}, which was always right"
    gain = 1 - record.miss / record.yardstick_miss
    if abs(gain) < _SAME_MISS:
        return f"did not beat {yardstick}: its misses were about as large"
    if gain > 0:
        return f"beat {yardstick}: its misses were {share(gain)} smaller"
    return f"did not beat {yardstick}: its misses were {-gain:,.0%} larger"


def track_record(briefing: Briefing, record: TrackRecord) -> str:
    if not record.is_telling:
        return "There are too few past forecasts to tell how far to trust this one."
    return (
        f"In past forecasts the 95% range held {share(record.held(95))} of the time. "
        f"The model {against_yardstick(briefing, record)}."
    )


def records(briefing: Briefing) -> dict[str, TrackRecord]:
    """The total's record and that of its parts, each under a heading such as "For the total"."""
    subject, found = briefing.subject, {}
    if subject.headline:
        name = "the total" if subject.headline in subject.totals else subject.headline
        found[f"For {name}"] = briefing.record.only([subject.headline])
    if len(subject.parts) > 1:
        found[f"For {_the_parts(briefing)} one by one"] = briefing.record.only(subject.parts)
    return {whose: record for whose, record in found.items() if record.is_telling}


def cautions(briefing: Briefing) -> Iterator[Paragraph]:
    """The warnings that a reader must see before any forecast."""
    if fall := briefing.unfinished.fall:
        before = " before those set aside" if briefing.unfinished.set_aside else ""
        where = "together, in nearly every series, " if len(briefing.subject.parts) > 1 else ""
        count = fall.periods + briefing.unfinished.set_aside
        yield Paragraph(
            f"The numbers fell {where}by {share(fall.size)}, more abruptly than ever before. "
            "If reports are still coming in, this forecast is too low. "
            f"Make it again with --incomplete {count}.",
            f"{briefing.the_last(fall.periods).capitalize()}{before} may be incomplete.",
        )
    if not briefing.subject.reported.fillna(0).any(axis=None):
        yield Paragraph("Nothing shows how the numbers could rise.", "Every report so far is zero.")
        return
    tested = records(briefing)
    if not tested:
        releases = briefing.subject.signal.release_dates
        basis = f"With its releases from {releases[0]:%B %Y} on, it" if len(releases) else "It"
        yield Paragraph(
            f"{basis} allows {counted(briefing.record.tests, 'past forecast')} to be checked, "
            f"and a verdict takes {FEWEST_TESTS}. Treat the numbers as a rough guide.",
            "The history is too short to tell how far to trust this outlook.",
        )
    beaten = [
        f"{whose}, it {against_yardstick(briefing, record)}."
        for whose, record in tested.items()
        if record.miss >= (1 - _SAME_MISS) * record.yardstick_miss
    ]
    if beaten:
        yield Paragraph(
            " ".join(beaten), "On this data, the model did no better than a simple guess."
        )
    narrow = [
        f"{whose}, the 95% range held only {share(record.held(95))} of the time."
        for whose, record in tested.items()
        if record.held(95) < _POOR_COVERAGE
    ]
    if narrow:
        yield Paragraph(" ".join(narrow), "On this data, the ranges have been too narrow.")


def unfinished_periods(briefing: Briefing) -> str:
    unfinished = briefing.unfinished
    if not unfinished.periods:
        return ""
    last = briefing.the_last(unfinished.periods)
    if unfinished.completed:
        return (
            f"Reports for {last} are still coming in. The final values are estimated from how "
            "earlier reports were revised, and what is reported so far is drawn in grey."
        )
    start = f"Reports for {last} are taken to be incomplete."
    if unfinished.is_model_unable:
        start = (
            f"Reports for {last} are usually revised, and {briefing.model} cannot estimate the "
            "final values from them."
        )
    # The reports so far are not used as a floor, since they can be revised down, or be wrong.
    return (
        f"{start} They are set aside and drawn in grey. The estimates come from earlier data "
        "alone, so a range can start below what has been reported so far. Where more has been "
        "reported than the middle estimate, the forecast may be too low."
    )


def gaps(briefing: Briefing) -> Iterator[str]:
    """Sentences that name the series with no forecast, or with no threshold from `--above`."""
    absent = [each.name for each in briefing.prospects if each.table.empty]
    if absent:
        yield f"There is no forecast for {listed(absent, 10)}."
    for total, parts in briefing.subject.totals.items():
        if total not in absent and (left_out := [name for name in parts if name in absent]):
            yield f"The forecast for {total} leaves out {listed(left_out)}."
    levelless = [
        each.name
        for each in briefing.prospects
        if "chance_above" in each.table and math.isnan(each.threshold)
    ]
    if levelless:
        yield f"--above gives no level for {listed(levelless, 10)}."
