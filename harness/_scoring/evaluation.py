"""One target's scores in one output type, with its notes and the tables made from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from harness._base.errors import HarnessError
from harness._scoring import summary
from harness._scoring.exclusions import column_named
from harness._scoring.scores import Scores
from harness._tables.grouping import plain


@dataclass(frozen=True, kw_only=True, eq=False)
class Evaluation(Scores):
    truth: str = ""
    """The file, column, keys and release that the forecasts were scored against."""
    hint: str = ""
    """How to give a truth, where none was found."""
    gaps: tuple[str, ...] = ()
    """Sentences for the headline, on whole horizons, locations or models with no truth."""
    notes: tuple[str, ...] = ()
    """Sentences to show under the table. They include `left_out`, `gaps` and `warnings`."""
    warnings: tuple[str, ...] = ()
    """Unreadable files, repaired location codes, and --exclude rules that match nothing."""
    unreadable: tuple[str, ...] = ()

    @cached_property
    def per_forecast(self) -> pd.DataFrame:
        """A row per scored forecast: model, task ids, observation, point and scores."""
        if self.is_empty:
            return plain(self.frame[["model", *self.task_ids]])
        names = [*self.columns, *(["point_only"] if "point_only" in self.frame else [])]
        scores = {name: self.column(name) for name in names}
        return plain(self.frame[["model", *self.task_ids]]).assign(**scores)

    def summary(self, by: Sequence[str] = ()) -> pd.DataFrame:
        """A row per model (and group of `by`), best first."""
        if self.is_empty:
            return pd.DataFrame(columns=["model", *by, "n", "participation"])
        return summary.summarise(self, self.group_columns(by))

    def pairwise(self, by: Sequence[str] = ()) -> pd.DataFrame:
        """For each `model` `against` each other: their ratio, relative skill and p-values."""
        if self.is_empty:
            return pd.DataFrame(columns=["model", *by, "against", "n", "ratio"])
        return summary.pairwise(self, self.group_columns(by))

    def calibration(self, by: Sequence[str] = ()) -> pd.DataFrame:
        """For each model and `level`, the share of observations `below` and `at_or_below` it."""
        if self.is_empty or not self.levels:
            return pd.DataFrame(columns=["model", *by, "level", "n", "below", "at_or_below"])
        return summary.calibration(self, self.group_columns(by))

    def group_columns(self, by: Sequence[str]) -> list[str]:
        names = dict.fromkeys(column_named(name, self.layout, "--by") for name in by)
        for name in names:
            if name not in self.frame:
                raise HarnessError(
                    f"--by {name} cannot go with --cumulative, which sums over it.",
                    "Leave one of them out.",
                )
        return [name for name in names if name != "model"]
