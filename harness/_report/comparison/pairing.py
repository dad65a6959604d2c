"""Two models' scores on the forecasts that both made, and where they differ."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from harness._report.intervals import coverages
from harness._report.series import series_columns, varying
from harness._scoring import compare
from harness._scoring.evaluation import Evaluation
from harness._tables.grouping import group_frame, plain

PARTS = ("dispersion", "overprediction", "underprediction")
_SCORES = ("wis", *PARTS)


@dataclass(frozen=True)
class Pairing:
    evaluation: Evaluation
    keys: pd.DataFrame
    """The task ids of each shared forecast."""
    own: pd.DataFrame
    """The model's WIS, its parts and its coverages, with a row for each shared forecast."""
    other: pd.DataFrame
    unshared: tuple[int, int]
    """How many forecasts only the model made, and only the other."""

    @classmethod
    def of(cls, evaluation: Evaluation, model: str, other: str) -> "Pairing":
        frame = evaluation.frame
        unit = group_frame(frame, evaluation.task_ids)[0]
        rows = [np.flatnonzero((frame["model"] == name).to_numpy()) for name in (model, other)]
        shared, *places = np.intersect1d(unit[rows[0]], unit[rows[1]], return_indices=True)
        own, rival = (own_rows[place] for own_rows, place in zip(rows, places, strict=True))
        keys = frame[evaluation.task_ids].iloc[own].reset_index(drop=True)
        unshared = len(rows[0]) - len(shared), len(rows[1]) - len(shared)
        return cls(evaluation, keys, _scores(evaluation, own), _scores(evaluation, rival), unshared)

    @cached_property
    def series(self) -> list[str]:
        """The task ids that tell series apart."""
        return varying(self.keys, series_columns(self.evaluation))

    @cached_property
    def ratio_interval(self) -> np.ndarray:
        """The 95% interval of the model's WIS over the other's."""
        return self._interval(self.own["wis"], self.other["wis"])

    @cached_property
    def difference_interval(self) -> np.ndarray:
        """The 95% interval of the model's WIS minus the other's."""
        # The bootstrap gives intervals for ratios. (c + gap) / c is 1 + gap / c for a constant c,
        # so that ratio's interval gives the gap's. A large c keeps the ratio close to 1.
        gaps = self.own["wis"] - self.other["wis"]
        large = 1e4 * (gaps.abs().max() or 1)
        constant = pd.Series(large, gaps.index)
        return (self._interval(constant + gaps, constant) - 1) * large

    @cached_property
    def overall(self) -> pd.Series:
        low, high = self.difference_interval
        return self.by([]).assign(difference_low=low, difference_high=high).iloc[0]

    def _interval(self, scores: pd.Series, yardstick: pd.Series) -> np.ndarray:
        cutoff = group_frame(self.keys, [self.evaluation.layout.cutoff])[0]
        totals = np.array([np.bincount(cutoff, values) for values in (scores, yardstick)])
        by_cutoff = compare.overlap(totals, np.arange(totals.shape[1]))
        return compare.skill_interval(by_cutoff, 1, self.evaluation.reach)[:, 0]

    def by(self, columns: list[str]) -> pd.DataFrame:
        """A row per group, worst first. The `contribution`s add up to the overall difference."""
        group, first = group_frame(self.keys, columns)
        counts, gaps = np.bincount(group), self.own - self.other

        def mean(values: pd.Series) -> np.ndarray:
            return np.bincount(group, values) / counts

        table = plain(self.keys[columns].iloc[first].reset_index(drop=True)).assign(
            n=counts,
            wis=mean(self.own["wis"]),
            other_wis=mean(self.other["wis"]),
            difference=mean(gaps["wis"]),
            contribution=mean(gaps["wis"]) * counts / len(group),
            **{f"{part}_difference": mean(gaps[part]) for part in PARTS},
        )
        return table.sort_values("contribution", ascending=False, kind="stable", ignore_index=True)

    @cached_property
    def breakdowns(self) -> dict[str, pd.DataFrame]:
        """The table of `by` for each task id that varies: location, strata, cutoff and horizon."""
        layout = self.evaluation.layout
        times = varying(self.keys, filter(None, (layout.cutoff, layout.horizon)))
        return {name: self.by([name]) for name in (*self.series, *times)}

    def table(self) -> pd.DataFrame:
        """The overall row and then every breakdown, told apart by `by` and `group`."""
        parts = [self.overall.to_frame().T.assign(by="all", group="all")]
        for name, rows in self.breakdowns.items():
            parts.append(rows.drop(columns=name).assign(by=name, group=rows[name].astype(str)))
        table = pd.concat(parts, ignore_index=True).astype({"n": int})
        first = ["by", "group", "n", "wis", "other_wis", "difference"]
        first += ["difference_low", "difference_high"]
        return table[[*first, *(name for name in table if name not in first)]]


def _scores(evaluation: Evaluation, rows: np.ndarray) -> pd.DataFrame:
    scores = pd.DataFrame({name: evaluation.column(name)[rows] for name in _SCORES})
    for width, held in coverages(evaluation).items():
        scores[f"coverage_{width}"] = held[rows]
    if "point_only" in evaluation.frame or not evaluation.levels:
        # A point has no spread: all of its error is over or under.
        is_point = evaluation.column("point_only")[rows] if evaluation.levels else slice(None)
        error = (evaluation.column("point")[rows] - evaluation.column("observed")[rows])[is_point]
        scores.loc[is_point, list(PARTS)] = np.column_stack(
            [np.zeros(len(error)), error.clip(min=0), (-error).clip(min=0)]
        )
    return scores
