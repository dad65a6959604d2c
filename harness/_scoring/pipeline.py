"""Scoring a field of models: each batch of files is read, scored and let go."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path

import pandas as pd

from harness._base.advice import choices
from harness._base.errors import HarnessError, listed
from harness._base.progress import progress
from harness._base.threads import in_threads
from harness._hub.config.hub import Hub
from harness._hub.config.selection import Selection
from harness._hub.forecasts.batches import Batch
from harness._hub.forecasts.blocks import OUTPUT_TYPES
from harness._hub.truths import Truth
from harness._scoring import levels
from harness._scoring.assemble import Assembler
from harness._scoring.block_scorer import Scored, ScoredFiles, Scorer, left_out
from harness._scoring.evaluation import Evaluation
from harness._scoring.field import Field, NothingToScore
from harness._scoring.options import ScoreOptions
from harness._scoring.score_cache import ScoreCache

__all__ = [
    "Evaluation",
    "NothingToScore",
    "ScoreOptions",
    "evaluate",
    "evaluate_field",
    "nothing_scored",
]

Kind = tuple[str, str]
"""A target and an output type."""

_MOST_BYTES_FOR_JOINT_SCORES = 50 << 20
"""The joint scores of samples are slow, so on more forecasts than this they must be asked for."""


def evaluate(
    sources: Sequence[Path | pd.DataFrame | Hub], options: ScoreOptions
) -> list[Evaluation]:
    """An evaluation for each target and output type; those with nothing scored come last.

    If nothing can be scored, that is an error.
    """
    evaluations = evaluate_field(Field(sources, options))
    if evaluations[0].is_empty:
        raise nothing_scored(evaluations)
    return evaluations


def evaluate_field(field: Field) -> list[Evaluation]:
    """An evaluation for each target and output type; those with nothing scored come last.

    Unlike `evaluate`, this does not raise an error if all of them are empty.
    """
    run = _ScoringRun(field)
    found = run.read(field.selection, {})
    parts: dict[Kind, list[Scored]] = defaultdict(list)
    for part in found.parts:
        parts[part.target, part.output_type].append(part)
    warnings = (*_file_warnings(found), *field.exclusions.notes(found.parts))
    found.parts.clear()
    evaluations = [
        replace(
            evaluation,
            notes=(*evaluation.notes, *warnings),
            warnings=warnings,
            unreadable=tuple(found.unreadable),
        )
        for evaluation in run.evaluations(parts)
    ]
    if not evaluations and found.unreadable:
        raise HarnessError(f"No forecasts could be read. {found.unreadable[0]}")
    if not evaluations:
        raise field.nothing_selected()
    return sorted(evaluations, key=lambda evaluation: evaluation.is_empty)


def nothing_scored(evaluations: Sequence[Evaluation]) -> NothingToScore:
    """The error that says why each target's evaluations are empty."""
    by_target = groupby(evaluations, lambda evaluation: evaluation.target)
    firsts = [next(of_target) for _, of_target in by_target]
    reasons = [f"{first.title}: {note}" for first in firsts[:5] for note in first.notes[:3]]
    hints = dict.fromkeys(evaluation.hint for evaluation in evaluations if evaluation.hint)
    return NothingToScore("\n".join(["No forecast could be scored.", *reasons]), "\n".join(hints))


class _ScoringRun:
    def __init__(self, field: Field) -> None:
        self.field, self.options = field, field.options
        size = sum(file.text_size for file in field.main.selected(field.selection))
        is_small = size < _MOST_BYTES_FOR_JOINT_SCORES
        self.scorer = Scorer(
            field.main, self.options, is_small or self.options.output_type == "sample"
        )
        self.asked = levels.RequestedLevels(field.main, field.selection, self.options)

    def read(self, selection: Selection, chosen: Mapping[Kind, levels.Ids]) -> ScoredFiles:
        """Every source's scores, from the cache where it has them."""
        whole = ScoredFiles()
        for source, share in self.field.selections_by_source(selection):
            cache = ScoreCache.of(self.field, source, share, (chosen, self.scorer.in_full))
            found = cache.get() if cache else None
            if found is None:
                jobs = source.jobs(share, self.field.main)
                found = ScoredFiles()
                with progress("Scoring", len(jobs)) as advance:
                    for one in in_threads(partial(self._score, job, chosen) for job in jobs):
                        found.extend(one)
                        advance(1)
                if cache:
                    cache.put(found)
            whole.extend(found)
        return whole

    def evaluations(self, parts: dict[Kind, list[Scored]]) -> Iterator[Evaluation]:
        field, targets = self.field, {target for target, _ in parts}
        declared = field.main.hub.targets if field.main.hub else ()
        self._check_that_truths_differ(sorted(parts))
        for target in dict.fromkeys(
            [*(name for name in declared if name in targets), *sorted(targets)]
        ):
            by_output_type = {
                kind[1]: parts.pop(kind) for kind in sorted(parts) if kind[0] == target
            }
            notes = {}
            if not self.options.cumulative:
                for output_type in {"quantile", "cdf"} & set(by_output_type):
                    settled, notes[output_type] = self._on_one_set(by_output_type[output_type])
                    by_output_type[output_type] = settled
            for evaluation in Assembler(field, target, self._truth).evaluations(by_output_type):
                note = notes.get(evaluation.output_type)
                yield replace(evaluation, notes=(note, *evaluation.notes)) if note else evaluation

    def _truth(self, target: str, output_type: str) -> Truth:
        return (
            self.field.truths.get(target, output_type) if output_type in OUTPUT_TYPES else Truth()
        )

    def _score(self, job: Callable[[], Batch], chosen: Mapping[Kind, levels.Ids]) -> ScoredFiles:
        batch, parts = job(), []
        for block in self.field.split(batch):
            kind = (block.target, block.output_type)
            if block.problem:
                parts.append(left_out(block))
                continue
            cut = levels.cut(block, chosen.get(kind) or self.asked.levels(*kind))
            scored = self.scorer.score(cut, self._truth(*kind).index)
            parts += [replace(part, given=block.ids) for part in scored]
        return ScoredFiles(parts, batch.repairs, batch.unreadable)

    def _on_one_set(self, parts: list[Scored]) -> tuple[list[Scored], str]:
        """The parts as scored on one set of levels or thresholds, and a note on that set."""
        kind = target, output_type = parts[0].target, parts[0].output_type
        ids, note = levels.choose(parts, self.asked.levels(*kind), self.options.levels == "common")
        usable = (part for part in parts if not part.problem)
        if ids and any(part.ids != ids and set(part.given) >= set(ids) for part in usable):
            # Some forecasts were scored on more levels than were chosen. Their quantiles were not
            # kept, so the files are read and scored again.
            again = replace(self.field.selection, target=target, output_types=[output_type])
            parts = self.read(again, {kind: ids}).parts
        return levels.refuse_others(parts, ids), note

    def _check_that_truths_differ(self, kinds: Sequence[Kind]) -> None:
        """Raise if several targets would share a truth that does not say which it observes."""
        users: dict[str, set[str]] = defaultdict(set)
        for target, output_type in kinds:
            truth = self._truth(target, output_type)
            if truth.assumed:
                users[truth.assumed].add(target)
        for name, targets in users.items():
            if len(targets) > 1:
                raise HarnessError(
                    f"{name} does not say which target it observes.",
                    choices(
                        f"Name it: set --target to one of: {listed(sorted(targets), 20)}.",
                        [{"target": target} for target in sorted(targets)],
                    ),
                )


def _file_warnings(found: ScoredFiles) -> Iterator[str]:
    for message in found.unreadable:
        yield f"Unreadable, so left out: {message}"
    if found.repairs:
        pairs = (f"{old} as {new}" for old, new in sorted(found.repairs.items()))
        yield f"Location codes were repaired, reading {listed(pairs, 3)}."
