"""The data of one view, in files that the page loads as it needs them."""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

from harness._hub.config.roles import hub_ensembles, is_baseline
from harness._report.site.board import board_files
from harness._report.site.cards import metadata_of
from harness._report.site.open_round import history_alone, open_round_files
from harness._report.site.view import SiteView
from harness._report.standings import Verdict


def content(view: SiteView) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each file's name and data. `about` says which of the others there are."""
    has_open = True
    if view.open_rounds:
        present = sorted(view.open_rounds.forecasts.keys["model"].unique())
        models = _best_first(view, present)
        if ensemble := _ensemble(view, models):
            models = [ensemble, *(model for model in models if model != ensemble)]
        yield from open_round_files(view.open_rounds, view.history, models, ensemble)
    elif view.standings is None and len(view.history.latest):
        yield "open", history_alone(view.history)
    else:
        has_open = False
    if view.standings:
        yield from board_files(view, view.standings)
    yield "about", _about(view) | {"hasOpen": has_open, "hasScores": view.standings is not None}


def _about(view: SiteView) -> dict[str, Any]:
    sentences = [f"{view.description.rstrip('.')}."] if view.description else []
    if view.standings and view.field.options.scale == "log":
        sentences.append("Scores are of ln(1 + x).")
    return {
        "title": view.title,
        "description": " ".join(sentences),
        "verdict": asdict(_verdict(view)),
        "notes": list(view.notes),
        "command": shlex.join(view.command),
    }


def _verdict(view: SiteView) -> Verdict:
    if view.standings:
        return view.standings.verdict
    if view.open_rounds:
        detail = "The models will be ranked when there are observations for their forecasts."
        return Verdict("Nothing can be scored yet.", detail)
    return Verdict("There are no forecasts yet.", "They will be shown here when the first arrives.")


def _best_first(view: SiteView, models: Sequence[str]) -> list[str]:
    """Sort models as in the ranking. Those without scores follow, with any baseline last."""
    order = list(view.standings.rows.index) if view.standings else []
    scored = [model for model in order if model in models]
    return [*scored, *sorted((model for model in models if model not in order), key=is_baseline)]


def _ensemble(view: SiteView, models: Sequence[str]) -> str | None:
    """The model that is most likely the hub's own ensemble, or None."""
    ensembles = hub_ensembles(models, partial(metadata_of, view), view.field.options.baseline)
    return ensembles[0] if ensembles else None
