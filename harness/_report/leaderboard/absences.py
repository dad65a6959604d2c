"""What failed or was left out of a backtest, in a few sentences."""

import textwrap
from collections.abc import Sequence

from harness._base.errors import listed
from harness._base.text import one_line
from harness._hub.manifest import Manifest, Problem
from harness._report.wording import counted

_MOST_REASONS = 3
_LONGEST_REASON = 300
_ORDER = ("failed", "skipped", "locations")


def absences(manifest: Manifest) -> list[str]:
    """Failures first. Models with the same trouble share a sentence."""
    groups: dict[tuple[int, str], list[Problem]] = {}
    for problem in manifest.problems:
        groups.setdefault((_ORDER.index(problem.status), problem.model), []).append(problem)
    sentences: dict[str, list[str]] = {}
    for (_, model), problems in sorted(groups.items()):
        for sentence in _sentences(problems, len(manifest.cutoffs)):
            sentences.setdefault(sentence, []).append(model)
    return [f"{', '.join(models)}: {sentence}" for sentence, models in sentences.items()]


def _sentences(problems: Sequence[Problem], cutoffs: int) -> list[str]:
    """For one model and status. An error that names its cutoff makes a reason of each."""
    shown, rest = problems[:_MOST_REASONS], problems[_MOST_REASONS:]
    sentences = [_extent([problem], cutoffs) + _reason(problem) for problem in shown]
    if rest:
        sentences.append(f"{_extent(rest, cutoffs)}, for {counted(len(rest), 'other reason')}.")
    return sentences


def _extent(problems: Sequence[Problem], cutoffs: int) -> str:
    status = problems[0].status
    dates = sorted({date for problem in problems for date in problem.cutoffs})
    when = f" at {len(dates)} of {cutoffs} cutoffs ({listed(dates, 2)})" if dates else ""
    if len(dates) == cutoffs:
        when = " at every cutoff"
    if status != "locations":
        return status + when
    places = sorted({place for problem in problems for place in problem.locations})
    pairs = counted(sum(problem.count for problem in problems), "location-cutoff pair")
    return (
        f"left out {counted(len(places), 'location')} ({listed(places, 3)}){when}, {pairs} in all"
    )


def _reason(problem: Problem) -> str:
    reason = one_line(problem.reason)
    if len(reason) > _LONGEST_REASON:
        reason = textwrap.wrap(reason, _LONGEST_REASON)[0] + " ..."
    ending = "" if reason.endswith((".", "?", "!")) else "."
    return f"{':' if reason[:1].islower() else '.'} {reason}{ending}"
