"""A large hub's scores, kept between calls for as long as its files and its truth are the same."""

from dataclasses import dataclass, replace
from typing import Any

from harness._base.digest import digest
from harness._base.store import CacheEntry
from harness._hub.config.selection import Selection
from harness._hub.forecast_cache import configuration, entry_for, save
from harness._hub.forecasts.blocks import OUTPUT_TYPES
from harness._hub.forecasts.reasons import Reason
from harness._hub.sources import Source
from harness._scoring.block_scorer import Scored, ScoredFiles
from harness._scoring.field import Field
from harness._tables.grouping import Coded


@dataclass(frozen=True)
class ScoreCache:
    field: Field
    entry: CacheEntry

    @classmethod
    def of(
        cls, field: Field, source: Source, share: Selection, variant: object
    ) -> "ScoreCache | None":
        """The cache for the part of `source` that `share` selects, or None if it is not cached.

        `variant` stands for whatever else decides the scores, besides the options.
        """
        folder = field.options.cache
        if folder is None:
            return None
        roots = [given.root.resolve() for given in field.sources if given.root]
        if any(folder.resolve().is_relative_to(root) for root in roots):
            return None  # Scoring writes nothing into a hub.
        # These options are left out of the cache's key. The truth is checked by a checksum of its
        # values instead, and `share` already says which forecasts are selected.
        options = replace(field.options, truth=None, cache=None, baseline=None, guess_baseline=True)
        options = replace(options, models=None, cutoffs=None, horizons=None, locations=None)
        options = replace(options, teams=())
        entry = entry_for(
            folder / "scores", source, share, (options, variant), configuration(field.main)
        )
        return cls(field, entry) if entry else None

    def get(self) -> ScoredFiles | None:
        found = self.entry.get()
        if found is None:
            return None
        for target, output_type, checksum in found["truths"]:
            if self._truth_checksum(target, output_type) != checksum:
                return None

        parts = [_restored(**part) for part in found["parts"]]
        return ScoredFiles(parts, found["repairs"], found["unreadable"])

    def put(self, found: ScoredFiles) -> None:
        parts = [_stored(part) for part in found.parts]
        kinds = {
            (part.target, part.output_type)
            for part in found.parts
            if part.output_type in OUTPUT_TYPES
        }
        truths = [(*kind, self._truth_checksum(*kind)) for kind in sorted(kinds)]
        save(self.entry, vars(found) | {"parts": parts, "truths": truths})

    def _truth_checksum(self, target: str, output_type: str) -> str:
        index = self.field.truths.get(target, output_type).index
        if index is None:
            return ""
        outcomes, dating = index.outcomes, index.dating
        return digest(
            outcomes.keys, outcomes.values, index.unfinished, dating.calendar, dating.dated
        )


def _stored(part: Scored) -> dict[str, Any]:
    keys = {name: vars(column) for name, column in part.keys.items()}
    return vars(part) | {"keys": keys, "problem": part.problem and part.problem.name}


def _restored(keys: dict, ids: list, given: list, problem: str | None, **rest: Any) -> Scored:
    return Scored(
        keys={name: Coded(**column) for name, column in keys.items()},
        ids=tuple(ids),
        given=tuple(given),
        problem=Reason[problem] if problem else None,
        **rest,
    )
