"""The one set of levels on which a target's forecasts are scored."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from harness._base.advice import retry_with
from harness._base.errors import HarnessError, listed
from harness._hub import cells
from harness._hub.blocks import Block, id_order
from harness._hub.reasons import Reason
from harness._hub.rules import iso_date
from harness._hub.selection import Selection
from harness._hub.sources import Source
from harness._scoring.options import ScoreOptions
from harness._scoring.scorers import Scored

Ids = tuple[str, ...]
MEDIAN_ONLY = ("0.5",)


@dataclass(frozen=True)
class Asked:
    """The levels that --levels gives, or that the hub requires in every selected round."""

    source: Source
    selection: Selection
    options: ScoreOptions
    _known: dict[str, Ids] = field(default_factory=dict)

    def levels(self, target: str, output_type: str) -> Ids:
        if output_type != "quantile" or self.options.levels == "common" or self.options.cumulative:
            return ()
        if target not in self._known:
            given = (
                self.options.levels.split(",") if self.options.levels else self._required(target)
            )
            self._known[target] = tuple(sorted({*map(cells.category, given)}, key=id_order))
        return self._known[target]

    def _required(self, target: str) -> set[str]:
        hub = self.source.hub
        if hub is None or target not in hub.targets:
            return set()
        held = {file.date for file in self.source.selected(self.selection)}
        sets = [
            set(task.output_types["quantile"].ids.required)
            for task in hub.rules(target).of_type("quantile").tasks
            if None in held or held & {*map(iso_date, task.values(hub.layout.cutoff).all)}
        ]
        required = set.intersection(*sets) if sets else set()
        return required if len(required) > 1 else set()


def cut(block: Block, ids: Ids) -> Block:
    """`block` on `ids`, if it has them all."""
    return block.at_ids(ids) if ids and set(ids) <= set(block.ids) else block


def choose(parts: Sequence[Scored], asked: Ids, in_common: bool) -> tuple[Ids, str]:
    """The levels or thresholds, and a note unless every forecast gives just those.

    They are those asked for, or else the most that a majority of forecasts or of models give.
    """
    kind = "levels" if parts[0].output_type == "quantile" else "thresholds"
    by_model: dict[str, Counter[Ids]] = defaultdict(Counter)
    for part in parts:
        if not part.problem and (part.given != MEDIAN_ONLY or kind != "levels"):
            models = part.keys["model"]
            for model, count in zip(models.labels, np.bincount(models.codes), strict=True):
                by_model[model][part.given] += int(count)
    counts = sum(by_model.values(), Counter())
    if not counts:
        return (), ""
    usual = {
        model: max(own, key=lambda it: (own[it], len(it), it)) for model, own in by_model.items()
    }

    # However many forecasts one model makes, it does not outvote a field of several.
    most = max(by_model, key=lambda model: by_model[model].total())
    rest = counts.total() - by_model[most].total()
    is_field = len(by_model) > 2 and 10 * rest > counts.total()
    weights = {most: min(1, rest / by_model[most].total())} if is_field else {}

    def is_majority(ids: Ids) -> bool:
        def vote(given: Ids) -> int:
            return 1 if set(given) >= set(ids) else -1

        forecasts = sum(
            weights.get(model, 1) * sum(count * vote(given) for given, count in own.items())
            for model, own in by_model.items()
        )
        return forecasts > 0.5 or sum(map(vote, usual.values())) > 0

    if in_common:
        ids, why = tuple(sorted(set.intersection(*map(set, counts)), key=id_order)), "common"
    elif asked and any(set(it) >= set(asked) for it in counts):
        ids, why = asked, "required"
    else:
        shared = [it for it in counts if is_majority(it)]
        ids = max(shared, key=lambda it: (len(it), counts[it], it)) if shared else ()
        ids, why = ids or max(counts, key=lambda it: (counts[it], len(it), it)), "usual"
    if not ids:
        raise HarnessError(
            f"The forecasts of {parts[0].target or 'this table'} share no {kind}.",
            f"Score those with the usual ones: {retry_with(levels=None) or 'leave out levels'}",
        )
    if all(it == ids for it in usual.values()) and not any(set(it) > set(ids) for it in counts):
        return ids, ""
    note = f"All are scored on the {len(ids)} {why} {kind}: {listed(ids, 23)}."
    is_open = not in_common and any(not set(it) >= set(ids) for it in usual.values())
    return ids, note + f" --levels common takes the {kind} that all have." * is_open


def refuse_others(parts: Sequence[Scored], ids: Ids) -> list[Scored]:
    """Forecasts without `ids` are left out, though a model of medians alone counts as points."""
    full = {it for part in parts if part.given != MEDIAN_ONLY for it in part.keys["model"].labels}
    settled = []
    for part in parts:
        lacks = np.full(len(part), bool(ids) and not part.problem and part.ids != ids)
        if part.ids == MEDIAN_ONLY and part.output_type == "quantile":
            lacks &= part.keys["model"].isin(full)
        settled += (
            [part[~lacks], replace(part[lacks], columns={}, problem=Reason.LACKS_LEVELS)]
            if lacks.any()
            else [part]
        )
    return [part for part in settled if len(part)]
