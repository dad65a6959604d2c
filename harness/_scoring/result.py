"""The evaluations of one call, and their tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from harness._base.errors import HarnessError, log
from harness._scoring.evaluation import Evaluation


@dataclass(frozen=True)
class Result:
    evaluations: Sequence[Evaluation]
    by: Sequence[str]

    def tables(self, kind: str) -> list[tuple[Evaluation, pd.DataFrame]]:
        """The table of each evaluation that has one."""
        scored = [part for part in self.evaluations if not part.is_empty]
        if kind == "forecasts":
            return [(part, self._in_groups(part)) for part in scored]
        if kind == "calibration" and not (scored := [part for part in scored if part.levels]):
            raise HarnessError(
                "Calibration needs quantile forecasts, and there are none to score.",
                "Choose another --table, or leave out --cumulative and --output-type.",
            )
        return [(part, getattr(part, kind)(self.by)) for part in scored]

    def _in_groups(self, evaluation: Evaluation) -> pd.DataFrame:
        """The table with a row per forecast, sorted by `by`, since it cannot be grouped further."""
        table, names = evaluation.per_forecast, evaluation.group_columns(self.by)
        return table.sort_values(names, kind="stable", ignore_index=True) if names else table

    def combined(self, kind: str) -> pd.DataFrame:
        """All tables as one, with the target and output type of each row."""
        tables = [
            table.assign(target=evaluation.target, output_type=evaluation.output_type)
            for evaluation, table in self.tables(kind)
        ]
        table = pd.concat(tables, ignore_index=True)
        if "point_only" in table:
            table["point_only"] = table["point_only"].eq(True)
        if "observed" in table and table["observed"].dtype == object:
            # Categories and numbers can share a column only as text.
            table["observed"] = table["observed"].astype(str)
        leading = ["model", "target", "output_type"]
        return table[[*leading, *(name for name in table if name not in leading)]]

    def warn_of_damage(self) -> None:
        """Log the warnings, such as unreadable files, for callers who may not look at the notes."""
        for warning in self.evaluations[0].warnings:
            log.warning("%s", warning)

    def hints(self) -> list[str]:
        """The hints that offer commands for choosing a truth, where a target's was not found."""
        return list(dict.fromkeys(part.hint for part in self.evaluations if "\n" in part.hint))

    def notes(self) -> list[str]:
        """The notes of all the tables.

        A note that applies to every table is given once. Any other note starts with the title of
        the table that it applies to.
        """
        first, *others = self.evaluations
        shared = [note for note in first.notes if all(note in other.notes for other in others)]
        own = [
            (part, note) for part in self.evaluations for note in part.notes if note not in shared
        ]
        return [*(f"{part.title}: {note}" for part, note in own), *shared]
