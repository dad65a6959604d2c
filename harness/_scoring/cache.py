"""A large hub's scores, kept between calls for as long as its files and its truth are the same."""

from dataclasses import dataclass, replace
from typing import Any

from harness._base.digest import digest
from harness._hub.blocks import OUTPUT_TYPES
from harness._hub.kept import Kept, configuration
from harness._hub.selection import Selection
from harness._hub.sources import Source
from harness._scoring.field import Field
from harness._scoring.scorers import Reading, Scored
from harness._tables.grouping import Coded


@dataclass(frozen=True)
class ScoreCache:
    field: Field
    kept: Kept

    @classmethod
    def of(
        cls, field: Field, source: Source, share: Selection, extra: object
    ) -> "ScoreCache | None":
        """None where nothing is to be kept."""
        folder = field.options.cache
        if folder is None or any(
            it.root and folder.resolve().is_relative_to(it.root.resolve()) for it in field.sources
        ):
            return None
        # The truth is checked by its values, and the selection is in `share`.
        options = replace(field.options, truth=None, cache=None, baseline=None, guess_baseline=True)
        options = replace(options, models=None, cutoffs=None, horizons=None, locations=None)
        options = replace(options, teams=())
        kept = Kept.of(
            folder / "scores", source, share, (options, extra), configuration(field.main)
        )
        return cls(field, kept) if kept else None

    def get(self) -> Reading | None:
        found = self.kept.get()
        if found is None or any(self._truth(*kind) != it for *kind, it in found["truths"]):
            return None

        def scored(keys: dict, ids: list, given: list, **rest: Any) -> Scored:
            coded = {name: Coded(*it) for name, it in keys.items()}
            return Scored(keys=coded, ids=tuple(ids), given=tuple(given), **rest)

        parts = [scored(**it) for it in found["parts"]]
        return Reading(parts, found["repairs"], found["unreadable"])

    def put(self, found: Reading) -> None:
        parts = [
            vars(part) | {"keys": {n: (it.codes, list(it.labels)) for n, it in part.keys.items()}}
            for part in found.parts
        ]
        kinds = {
            (it.target, it.output_type) for it in found.parts if it.output_type in OUTPUT_TYPES
        }
        truths = [(*kind, self._truth(*kind)) for kind in sorted(kinds)]
        self.kept.put(vars(found) | {"parts": parts, "truths": truths})

    def _truth(self, target: str, output_type: str) -> str:
        index = self.field.truths.get(target, output_type).index
        if index is None:
            return ""
        outcomes, dating = index.outcomes, index.dating
        return digest(
            outcomes.keys, outcomes.values, index.unfinished, dating.calendar, dating.dated
        )
