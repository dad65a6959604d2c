"""The one set of levels on which a target's forecasts are scored."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from harness._base.advice import retry_with
from harness._base.errors import HarnessError, listed
from harness._hub.config import cells
from harness._hub.config.rules import iso_date
from harness._hub.config.selection import Selection
from harness._hub.forecasts.blocks import Block, id_order
from harness._hub.forecasts.reasons import Reason
from harness._hub.sources import Source
from harness._scoring.block_scorer import Scored
from harness._scoring.options import ScoreOptions

Ids = tuple[str, ...]
MEDIAN_ONLY = ("0.5",)

_FEWEST_FROM_THE_REST = 0.1
"""The busiest model's vote on levels is capped only if the rest made this share of forecasts."""


@dataclass(frozen=True)
class RequestedLevels:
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
    """`block` with only the levels or thresholds `ids`, or unchanged if it lacks any of them."""
    return block.at_ids(ids) if ids and set(ids) <= set(block.ids) else block


def choose(parts: Sequence[Scored], asked: Ids, in_common: bool) -> tuple[Ids, str]:
    """Choose the levels or thresholds to score. Also returns a note, if forecasts give other sets.

    With `in_common`, they are the ones that every forecast has. Otherwise they are `asked`, if any
    forecast has all of those, or else the largest set that most forecasts or most models include.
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
    if in_common:
        ids, why = tuple(sorted(set.intersection(*map(set, counts)), key=id_order)), "common"
    elif asked and any(set(given) >= set(asked) for given in counts):
        ids, why = asked, "required"
    else:
        ids, why = _majority_set(by_model, counts) or _commonest(counts), "usual"
    if not ids:
        raise HarnessError(
            f"The forecasts of {parts[0].target or 'this table'} share no {kind}.",
            f"Score those with the usual ones: {retry_with(levels=None) or 'leave out levels'}",
        )
    usual = [_commonest(own) for own in by_model.values()]
    some_give_more = any(set(given) > set(ids) for given in counts)
    if all(given == ids for given in usual) and not some_give_more:
        return ids, ""
    note = f"All are scored on the {len(ids)} {why} {kind}: {listed(ids, 23)}."
    if not in_common and any(not set(given) >= set(ids) for given in usual):
        note += f" --levels common takes the {kind} that all have."
    return ids, note


def _commonest(counts: Counter[Ids]) -> Ids:
    """The set of levels that the most forecasts give. A tie goes to the larger set."""
    return max(counts, key=lambda given: (counts[given], len(given), given))


def _majority_set(by_model: Mapping[str, Counter[Ids]], counts: Counter[Ids]) -> Ids:
    """The largest set of levels that a majority of the forecasts, or of the models, include."""
    usual = [_commonest(own) for own in by_model.values()]
    weights = dict.fromkeys(by_model, 1.0)
    busiest = max(by_model, key=lambda model: by_model[model].total())
    rest = counts.total() - by_model[busiest].total()
    if len(by_model) > 2 and rest / counts.total() > _FEWEST_FROM_THE_REST:
        # However many forecasts one model makes, it does not outvote a field of several.
        weights[busiest] = min(1, rest / by_model[busiest].total())

    def is_majority(ids: Ids) -> bool:
        def vote(given: Ids) -> int:
            return 1 if set(given) >= set(ids) else -1

        lead = sum(
            weights[model] * sum(count * vote(given) for given, count in own.items())
            for model, own in by_model.items()
        )
        # The weights add rounding error, so a lead of half a forecast or less counts as a tie.
        return lead > 0.5 or sum(map(vote, usual)) > 0

    shared = filter(is_majority, counts)
    return max(shared, key=lambda given: (len(given), counts[given], given), default=())


def refuse_others(parts: Sequence[Scored], ids: Ids) -> list[Scored]:
    """Mark as left out the forecasts that were not scored on the levels or thresholds `ids`.

    A model that only ever gives the median is kept, and counts as making point forecasts.
    """
    with_quantiles = {
        model for part in parts if part.given != MEDIAN_ONLY for model in part.keys["model"].labels
    }
    settled = []
    for part in parts:
        lacks = np.full(len(part), bool(ids) and not part.problem and part.ids != ids)
        if part.ids == MEDIAN_ONLY and part.output_type == "quantile":
            lacks &= part.keys["model"].isin(with_quantiles)
        if lacks.any():
            settled += [part[~lacks], replace(part[lacks], columns={}, problem=Reason.LACKS_LEVELS)]
        else:
            settled.append(part)
    return [part for part in settled if len(part)]
