"""One page of the site: a target's forecasts, their scores, and what is said about them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from harness._base.errors import log
from harness._hub.config.hub import Hub, is_hub, load_hub
from harness._report.leaderboard.board import Leaderboard
from harness._report.site.fans import DRAWN_TYPES, ForecastBands, read_bands
from harness._report.site.history import TargetHistory
from harness._report.site.open_round import OpenRounds, find_open_rounds
from harness._report.standings import Standings
from harness._report.stored import Stored
from harness._scoring.field import Field
from harness._scoring.pipeline import Evaluation, ScoreOptions, evaluate_field, nothing_scored

# The round that is taking forecasts, and the one that has just closed and has its ensemble.
_LATEST_ROUNDS = 2


@dataclass(frozen=True, kw_only=True)
class SiteView:
    """`standings` is None if nothing can be scored yet."""

    title: str
    description: str
    field: Field
    target: str
    output_type: str = "quantile"
    standings: Standings | None = None
    notes: Sequence[str] = ()
    command: Sequence[str] = ()

    @cached_property
    def bands(self) -> ForecastBands | None:
        levels = self.standings.evaluation.levels if self.standings else None
        return read_bands(self.field, self.target, self.output_type, levels)

    @cached_property
    def history(self) -> TargetHistory:
        return TargetHistory(self.field, self.target)

    @cached_property
    def open_rounds(self) -> OpenRounds | None:
        return find_open_rounds(self.bands, self.history) if self.bands else None


def view_of_backtest(folder: Path, changes: Mapping[str, Any]) -> SiteView | list[str]:
    """The view, or else the reasons why it has nothing to show."""
    stored = Stored.open(folder).intact()
    board = Leaderboard(stored, **changes)
    if not stored.sources:
        return board.notes
    if board.standings:
        evaluation = board.standings.evaluation
        options, target, output_type = evaluation.options, evaluation.target, evaluation.output_type
    else:
        options, target = replace(stored.options(), **changes), stored.manifest.target
        output_type = "quantile"
    first, *others = stored.sources
    sources = [stored.replayed or first, *others]
    view = SiteView(
        title=stored.manifest.task,
        description=stored.manifest.description or stored.manifest.target,
        field=Field(sources, _with_latest_rounds(options, stored.replayed)),
        target=target,
        output_type=output_type,
        standings=board.standings,
        notes=[*board.caveats, *board.notes, *board.provenance],
        command=stored.manifest.command,
    )
    return view if view.standings or view.open_rounds else board.notes


def _with_latest_rounds(options: ScoreOptions, hub: Hub | None) -> ScoreOptions:
    """Add the hub's latest rounds to the cutoffs, so that the site can show any that are open.

    A replay ends at the last round that can be scored, but its hub may have gone on.
    """
    if hub is None or options.cutoffs is None:
        return options
    rounds = sorted({file.date for file in hub.model_files() if file.date})
    return replace(options, cutoffs={*options.cutoffs, *rounds[-_LATEST_ROUNDS:]})


def views_of_sources(
    origins: Sequence[Path | pd.DataFrame], changes: Mapping[str, Any]
) -> list[SiteView]:
    """A view for each target and output type that has scores, quantiles first.

    A target with no scores follows if some of its forecasts await their observations.
    """
    options = ScoreOptions(**changes)
    if hub := _hub_without_forecasts(origins):
        return list(_views_of_history(Field([hub], options)))
    field = Field(origins, options)
    evaluations = evaluate_field(field)
    views = [*_scored_views(field, evaluations), *_unscored_views(field, evaluations)]
    if not views:
        raise nothing_scored(evaluations)
    if not any(view.standings or len(view.history.latest) for view in views):
        log.warning("The forecasts are shown without their history. Add --truth FILE to show it.")
    return views


def _scored_views(field: Field, evaluations: Sequence[Evaluation]) -> Iterator[SiteView]:
    unscored = [
        f"{evaluation.title}: {evaluation.notes[0]}"
        for evaluation in evaluations
        if evaluation.is_empty and evaluation.notes
    ]
    scored = [evaluation for evaluation in evaluations if not evaluation.is_empty]
    for evaluation in sorted(scored, key=lambda evaluation: evaluation.output_type != "quantile"):
        standings = Standings(evaluation)
        notes = [
            *standings.absurdities.values(),
            *(note for note in evaluation.notes if note not in evaluation.gaps),
            *unscored,
            f"Truth: {evaluation.truth}.",
        ]
        yield replace(_view_of(field, evaluation), standings=standings, notes=notes)


def _unscored_views(field: Field, evaluations: Sequence[Evaluation]) -> Iterator[SiteView]:
    """A view for each target that has open rounds but no scores.

    It shows the first output type that can be drawn.
    """
    shown = {evaluation.target for evaluation in evaluations if not evaluation.is_empty}
    hub = field.main.hub
    if hub:
        # Targets such as a season's peak are not for a date, so no chart can show them.
        shown |= {name for name, target in hub.targets.items() if not target.is_series}
    for evaluation in evaluations:
        if evaluation.target in shown or evaluation.output_type not in DRAWN_TYPES:
            continue
        # If the truth could not be used, the round is not open: its forecasts wait for the user to
        # mend or choose the truth, not for time to pass.
        if field.truths.get(evaluation.target, evaluation.output_type).is_refused:
            continue
        view = _view_of(field, evaluation)
        if view.open_rounds:
            shown.add(evaluation.target)
            yield view


def _view_of(field: Field, evaluation: Evaluation) -> SiteView:
    return SiteView(
        title=evaluation.title,
        description=_description(field.main.hub, evaluation.target),
        field=field,
        target=evaluation.target,
        output_type=evaluation.output_type,
        notes=evaluation.notes,
    )


def _hub_without_forecasts(origins: Sequence[Path | pd.DataFrame]) -> Hub | None:
    first, *others = origins
    if others or not isinstance(first, Path) or not is_hub(first):
        return None
    # Its faults are warned of when it is read for scoring.
    hub = load_hub(first, warn=False)
    return None if hub.model_files() else hub


def _views_of_history(field: Field) -> Iterator[SiteView]:
    for target in field.main.targets:
        if field.selection.target in (None, target):
            description = _description(field.main.hub, target)
            yield SiteView(title=target, description=description, field=field, target=target)


def _description(hub: Hub | None, target: str) -> str:
    if hub is None:
        return ""
    target_name = hub.targets[target].name if target in hub.targets else ""
    return ": ".join(str(words) for words in (hub.name, target_name) if words)
