"""The forecasts behind an evaluation, with their truth."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError
from harness._hub.batches import in_threads
from harness._hub.blocks import Block
from harness._hub.coded import Coded
from harness._hub.observed import target_dates
from harness._hub.truth import DATE, read_time_series
from harness._scoring.evaluate import ScoreOptions, _Field


class Field:
    def __init__(self, sources: Sequence[Path | pd.DataFrame], options: ScoreOptions) -> None:
        self._field = _Field(sources, options)
        self.main, self.sources = self._field.main, self._field.sources

    def blocks(
        self, target: str, output_types: Collection[str] | None = None
    ) -> Iterator[tuple[Block, np.ndarray]]:
        selection = replace(self._field.selection, target=target, output_types=output_types)
        for batch in in_threads(self._field._jobs(selection)):
            for block in (it for it in batch.blocks if not it.problem):
                observed = self._field.truths.get(target, block.output_type)
                rows = observed.rows(block.keys) if observed else np.full(len(block), -1)
                yield block, np.append(observed.numbers if observed else [], np.nan)[rows]

    def target_dates(self, keys: Mapping[str, Coded], target: str) -> Coded:
        return target_dates(keys, self.main.layout, self.main.target(target))

    def history(self, target: str) -> pd.DataFrame:
        hub, location = self.main.hub, self.main.layout.location
        if hub and self._field.options.truth is None:
            try:
                frame = read_time_series(hub, target).rename(columns={"location": location})
                return frame.assign(as_of=frame.get("as_of", pd.NaT))
            except HarnessError:
                pass
        observed = self._field.truths.get(target, "quantile")
        if observed is None or DATE not in observed.table.keys:
            return pd.DataFrame(columns=["date", "value", "as_of"])
        frame = pd.DataFrame({n: it.apply(str, object) for n, it in observed.table.keys.items()})
        dates = pd.to_datetime(frame.pop(DATE), errors="coerce")
        return frame.assign(date=dates, value=observed.numbers, as_of=pd.NaT)
