"""The one screen that ends a backtest: the headline, the ranking, what failed, and what next."""

import textwrap
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path

import pandas as pd

from harness._base.errors import counted, listed
from harness._base.text import one_line
from harness._hub.manifest import Problem
from harness._report import document
from harness._report.document import TERMINAL_WIDTH, Column, TableBlock
from harness._report.leaderboard.absences import absences
from harness._report.leaderboard.board import Leaderboard
from harness._report.leaderboard.breakdowns import model_column
from harness._report.leaderboard.revisions import percent_change
from harness._report.leaderboard.sections import score_columns
from harness._report.standings import MARKS, Standings
from harness._report.wording import duration

_HEIGHT = 23
"""A terminal has 24 lines, and the backtest has used one to say how many runs it made."""
_FEWEST_ROWS = 4
_FEWEST_TROUBLE_LINES, _MOST_TROUBLE_LINES = 3, 6
_MARKS = {
    "retrospective": "not run in real time",
    "point_only": "no intervals",
    "made_elsewhere": "made elsewhere",
    "seen_in_design": "its designers saw this data",
    "leaks": "sees the future",
    "absurd": "some absurd forecasts",
}


def screen(board: Leaderboard, runs: pd.DataFrame | None, page: Path, own: Collection[str]) -> str:
    """The backtest's summary for a terminal. `own` are the submissions that the user named."""
    verdict, standings = board.verdict, board.standings
    head = [
        *_lines(f"{board.manifest.task}: {board.scope}", 2),
        *_lines(f"{verdict.headline} {verdict.detail}", 8),
    ]
    if standings is None:
        reasons = [line for note in board.notes[:5] for line in _lines(note, 3)]
        return "\n".join([*head, "", *reasons, "", f"Full page: {page}"])
    own = _own(board, standings, own)
    steps = ["", *_next_steps(board, standings, own, page)]
    # The shortest table has a blank line, a heading, its rows and two lines of key.
    room = _HEIGHT - len(head) - len(steps) - min(_FEWEST_ROWS, len(standings.rows)) - 4
    trouble_lines = min(max(room, _FEWEST_TROUBLE_LINES), _MOST_TROUBLE_LINES)
    foot = [*_fitted(_troubles(board, standings, own), trouble_lines), *steps]
    times = pd.Series() if runs is None else runs.groupby("model")["seconds"].sum()
    # Show as many models as fit. The key's length depends on which they are.
    for rows in range(min(_HEIGHT, len(standings.rows)), 0, -1):
        models = _shown(standings, own, rows)
        key = _lines(_key(standings, models), 3)
        if len(head) + 2 + rows + len(key) + len(foot) <= _HEIGHT or rows <= _FEWEST_ROWS:
            break
    return "\n".join([*head, "", *_table(standings, models, times), *key, *foot])


def _lines(text: str, most: int) -> list[str]:
    return textwrap.wrap(
        one_line(text), TERMINAL_WIDTH, max_lines=most, placeholder=" ...", break_on_hyphens=False
    )


def _own(board: Leaderboard, standings: Standings, named: Collection[str]) -> list[str]:
    """The user's models, best first: those named, or else those that are not built in."""
    entrants, baseline = board.manifest.entrants, standings.evaluation.baseline
    named = named or [model for model in entrants if not model.startswith("ref-")]
    return [model for model in standings.rows.index if model in named and model != baseline]


def _shown(standings: Standings, own: Sequence[str], count: int) -> list[str]:
    everyone, baseline = list(standings.rows.index), standings.evaluation.baseline
    replayed = list(standings.rows.index[standings.rows["retrospective"]])
    # In order of importance: the leader, the user's best, the baseline, and so on.
    wanted = [*everyone[:1], *own[:1], baseline, *own, *everyone[:2], *replayed[:3], *everyone]
    chosen = list(dict.fromkeys(filter(None, wanted)))[:count]
    return [model for model in everyone if model in chosen]


def _table(standings: Standings, models: Sequence[str], times: pd.Series) -> list[str]:
    ranks = standings.rows["rank"][models]
    columns = [
        Column("#", ["-" if pd.isna(rank) else str(rank) for rank in ranks]),
        model_column(standings, models),
        *(
            column
            for column in score_columns(standings, models)
            if column.name != "Made" or ranks.hasnans
        ),
        Column("Time", [duration(seconds) for seconds in times.reindex(models)]),
    ]
    names = [column.name for column in reversed(columns[3:])]
    minor = [name for name in names if name == "WIS" or name.endswith("coverage")]
    table = TableBlock(columns, keys=2, splits=False, spare=[*minor, *names])
    heading, _rule, *rows = document.terminal([table]).splitlines()
    return [heading, *rows]


def _key(standings: Standings, models: Sequence[str]) -> str:
    rows, total = standings.rows.loc[models], len(standings.rows)
    marks = [f"{MARKS[name][0]}: {text}" for name, text in _MARKS.items() if rows[name].any()]
    parts = []
    if len(rows) < total:
        parts.append(f"{len(rows)} of {total} models; {len(standings.ranked)} are ranked.")
    parts.append(f"Lower is better; {standings.yardstick} is 1.")
    if marks:
        parts.append(f"({'; '.join(marks)})")
    return " ".join(parts)


def _troubles(board: Leaderboard, standings: Standings, own: Sequence[str]) -> list[str]:
    """Sentences on what went wrong, the gravest first.

    Skipped runs and locations are mentioned only for the user's `own` models, and for models that
    have no scores.
    """
    manifest = board.manifest

    def sentences(problems: Iterable[Problem]) -> list[str]:
        return board.stored.without_paths(absences(problems, len(manifest.cutoffs), brief=True))

    failures = [problem for problem in manifest.problems if problem.status == "failed"]
    others = [problem for problem in manifest.problems if problem.status != "failed"]
    changes = [] if board.flattery is None else board.flattery["ratio"].items()
    flattered = listed((f"{model} {percent_change(ratio)}" for model, ratio in changes), 3)
    return [
        *([f"Runs failed: {listed(board.failed, 8)}."] if len(board.failed) > 2 else []),
        *sentences(failures),
        *([f"On final data, WIS changes by: {flattered}."] if flattered else []),
        *(standings.absurdities[model] for model in own if model in standings.absurdities),
        *sentences(problem for problem in others if problem.model in own),
        *board.caveats,
        *sentences(problem for problem in others if problem.model not in standings.rows.index),
    ]


def _fitted(sentences: Sequence[str], room: int) -> list[str]:
    """The lines of as many sentences as fit in `room`, and the count of the rest."""
    lines: list[str] = []
    for number, sentence in enumerate(sentences, 1):
        wrapped, rest = _lines(sentence, min(3, room - 1)), len(sentences) - number
        kept_for_the_count = 1 if rest else 0
        if len(lines) + len(wrapped) + kept_for_the_count > room:
            return [*lines, f"The page has {counted(rest + 1, 'more note')} like these."]
        lines += wrapped
    return lines


def _next_steps(
    board: Leaderboard, standings: Standings, own: Sequence[str], page: Path
) -> Iterator[str]:
    stored, task = board.stored, ("--task", board.manifest.task)
    yield f"Full page:  {one_line(page)}"
    order = list(standings.rows.index)
    if len(order) > 1:
        model = own[0] if own else order[1]
        rival = "previous" if own and stored.previous(model).is_dir() else None
        rival = rival or next(other for other in order if other != model)
        yield f"Why:        {one_line(stored.command('harness', 'compare', model, rival, *task))}"
    yield f"Fan charts: {one_line(stored.command('harness', 'report', *task))}"
