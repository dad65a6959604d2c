"""How the model's past forecasts fared on the user's own data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from harness._outlook.projection import QUANTILES, Projection
from harness._outlook.subject import Subject

# With fewer past dates than this, one turn of the epidemic decides the verdict.
FEWEST_TESTS = 8


@dataclass(frozen=True)
class TrackRecord:
    """A row for each past forecast whose outcome is known.

    Its columns are `series`, `test`, `horizon`, `truth`, `yardstick` and those of `QUANTILES`.
    """

    rows: pd.DataFrame

    @classmethod
    def of(cls, subject: Subject, past: Iterable[Projection], unsettled: int) -> "TrackRecord":
        """Match the `past` forecasts with their outcomes.

        The last `unsettled` periods may still change, so nothing is checked against them.
        """
        last = pd.Timestamp(subject.calendar.end(subject.last_period, -unsettled))
        truth = subject.reported.loc[:last]
        # Any range holds a series that is always zero, which would flatter the model.
        truth = truth.loc[:, (truth.fillna(0) != 0).any()].reindex(columns=subject.names)
        tables = []
        for test, made in enumerate(past):
            arrays = {"truth": truth.reindex(made.dates).to_numpy().T, "yardstick": made.yardstick}
            columns = {name: array.ravel() for name, array in (arrays | made.quantiles).items()}
            columns["series"] = np.repeat(subject.names, len(made.dates))
            columns["horizon"] = np.tile(made.horizons, len(subject.names))
            tables.append(pd.DataFrame(columns).assign(test=test))
        if not tables:
            names = ["series", "test", "horizon", "truth", "yardstick", *QUANTILES]
            return cls(pd.DataFrame(columns=names))
        rows = pd.concat(tables).dropna()
        return cls(rows[rows["horizon"] > 0])

    def only(self, series: Sequence[str]) -> "TrackRecord":
        return TrackRecord(self.rows[self.rows["series"].isin(series)])

    def by_horizon(self) -> dict[int, "TrackRecord"]:
        return {horizon: TrackRecord(rows) for horizon, rows in self.rows.groupby("horizon")}

    @cached_property
    def tests(self) -> int:
        return int(self.rows["test"].nunique())

    @cached_property
    def is_telling(self) -> bool:
        return self.tests >= FEWEST_TESTS

    def held(self, width: int) -> float:
        """The share of outcomes that lay within the range of `width` percent."""
        rows = self.rows
        return float(rows["truth"].between(rows[f"lower_{width}"], rows[f"upper_{width}"]).mean())

    @cached_property
    def miss(self) -> float:
        """The mean distance from the median to the outcome."""
        return float((self.rows["median"] - self.rows["truth"]).abs().mean())

    @cached_property
    def yardstick_miss(self) -> float:
        return float((self.rows["yardstick"] - self.rows["truth"]).abs().mean())

    @cached_property
    def relative_miss(self) -> float:
        """`miss` as a share of the mean outcome."""
        size = float(self.rows["truth"].abs().mean())
        return self.miss / size if size else np.nan
