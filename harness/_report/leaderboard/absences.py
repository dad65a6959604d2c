"""What failed or was left out of a backtest, in a few sentences."""

import textwrap
from collections.abc import Iterable, Sequence

from harness._base.errors import counted, listed
from harness._base.text import one_line
from harness._hub.manifest import Problem

_MOST_REASONS = 3
_LONGEST_REASON = 300
_ORDER = ("failed", "skipped", "locations")


def absences(problems: Iterable[Problem], cutoffs: int, *, brief: bool = False) -> list[str]:
    """Sentences on the problems, failures first. Models with the same trouble share one.

    `brief` gives one sentence for each model and status, with its commonest reason.
    """
    groups: dict[tuple[int, str], list[Problem]] = {}
    for problem in problems:
        groups.setdefault((_ORDER.index(problem.status), problem.model), []).append(problem)
    sentences: dict[str, list[str]] = {}
    for (_, model), own in sorted(groups.items()):
        told = [_summary(own, cutoffs)] if brief else _sentences(own, cutoffs)
        for sentence in told:
            sentences.setdefault(sentence, []).append(model)
    return [
        f"{listed(models, 3 if brief else len(models))}: {text}"
        for text, models in sentences.items()
    ]


def _sentences(problems: Sequence[Problem], cutoffs: int) -> list[str]:
    """A sentence for each problem of one model and status.

    Only the first few reasons are given, since an error that names its cutoff counts as another
    reason at every cutoff.
    """
    shown, rest = problems[:_MOST_REASONS], problems[_MOST_REASONS:]
    sentences = [_with_reason(_extent([problem], cutoffs), problem) for problem in shown]
    if rest:
        sentences.append(f"{_extent(rest, cutoffs)}, for {counted(len(rest), 'other reason')}.")
    return sentences


def _summary(problems: Sequence[Problem], cutoffs: int) -> str:
    commonest = max(problems, key=lambda problem: problem.count or len(problem.cutoffs))
    extent = _extent(problems, cutoffs, examples=False)
    if len(problems) > 1:
        return f"{extent}, for {len(problems)} reasons. The commonest: {_reason(commonest)}"
    return _with_reason(extent, commonest)


def _extent(problems: Sequence[Problem], cutoffs: int, examples: bool = True) -> str:
    status = problems[0].status
    dates = sorted({date for problem in problems for date in problem.cutoffs})
    if len(dates) == cutoffs:
        when = " at every cutoff"
    elif not dates:
        when = ""
    else:
        when = f" at {len(dates)} of {cutoffs} cutoffs"
        if examples:
            when += f" ({listed(dates, 2)})"
    if status != "locations":
        return status + when
    places = sorted({place for problem in problems for place in problem.locations})
    extent = f"left out {counted(len(places), 'location')}"
    if examples:
        extent += f" ({listed(places, 3)}){when}"
    times = sum(problem.count for problem in problems)
    return f"{extent}, {times:,} times in all" if times > 1 else extent


def _with_reason(extent: str, problem: Problem) -> str:
    """A reason that is a phrase follows a colon, and one that is a sentence stands alone."""
    reason = _reason(problem)
    return f"{extent}: {reason}" if reason[:1].islower() else f"{extent}. {reason}"


def _reason(problem: Problem) -> str:
    reason = one_line(problem.reason)
    if len(reason) > _LONGEST_REASON:
        reason = textwrap.wrap(reason, _LONGEST_REASON)[0] + " ..."
    return reason if reason.endswith((".", "?", "!")) else f"{reason}."
