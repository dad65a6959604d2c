"""One leaderboard of the site: an evaluation, and what is said about it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from harness._report.leaderboard.board import Leaderboard
from harness._report.standings import Standings
from harness._report.stored import Stored
from harness._scoring.evaluate import Evaluation, ScoreOptions, evaluate
from harness._scoring.field import Field


@dataclass(frozen=True, kw_only=True)
class View:
    title: str
    description: str
    standings: Standings
    origins: Sequence[Path | pd.DataFrame]
    notes: Sequence[str]
    command: Sequence[str] = ()

    @property
    def evaluation(self) -> Evaluation:
        return self.standings.evaluation

    @cached_property
    def field(self) -> Field:
        return Field(self.origins, self.evaluation.options)


def view_of_backtest(folder: Path, changes: Mapping[str, Any]) -> View | list[str]:
    """The view, or else the reasons why nothing could be scored."""
    board = Leaderboard(Stored.open(folder).intact(), **changes)
    if board.standings is None:
        return board.notes
    return View(
        title=board.manifest.task,
        description=board.manifest.description or board.manifest.target,
        standings=board.standings,
        origins=board.stored.sources,
        notes=[*board.caveats, *board.notes, *board.provenance],
        command=board.manifest.command,
    )


def views_of_sources(
    origins: Sequence[Path | pd.DataFrame], changes: Mapping[str, Any]
) -> Iterator[View]:
    """A view for each target and output type that can be scored, quantiles first."""
    evaluations = evaluate(origins, ScoreOptions(**changes))
    unscored = [f"{it.title}: {note}" for it in evaluations if it.is_empty for note in it.notes[:1]]
    scored = [it for it in evaluations if not it.is_empty]
    for evaluation in sorted(scored, key=lambda it: it.output_type != "quantile"):
        standings = Standings(evaluation)
        notes = [note for note in evaluation.notes if note not in evaluation.gaps]
        view = View(
            title=evaluation.title,
            description="",
            standings=standings,
            origins=origins,
            notes=[
                *standings.absurdities.values(),
                *notes,
                *unscored,
                f"Truth: {evaluation.truth}.",
            ],
        )
        hub = view.field.main.hub
        words = (hub.name, hub.target(evaluation.target).name) if hub else ()
        yield replace(view, description=": ".join(str(word) for word in words if word))
