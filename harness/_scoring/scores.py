"""The scores of each forecast of one target and output type."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from harness._hub.config.layout import Layout
from harness._scoring import compare, metrics
from harness._scoring.averages import POINT_METRICS
from harness._scoring.joint import JOINT_SCORES
from harness._scoring.options import ScoreOptions
from harness._tables.grouping import group_frame

_PARTS = ("dispersion", "overprediction", "underprediction")
_COVERAGES = ("coverage_50", "coverage_90", "coverage_95")
_QUANTILE_SCORES = ("pinball", "wis", *_PARTS, "bias", *_COVERAGES)
_OTHER_SCORES = ("crps", "brier", "rps", "log_score", "dss", *JOINT_SCORES)
SCORE_NAMES = frozenset(
    [
        *_QUANTILE_SCORES,
        *_OTHER_SCORES,
        *POINT_METRICS,
        "n",
        "participation",
        "observed",
        "point",
        "point_only",
        "floored",
        "dips",
        "below",
        "at_or_below",
    ]
)
"""What no task id may be called."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Scores:
    target: str
    """Empty for a table that names no target."""
    output_type: str
    layout: Layout
    options: ScoreOptions
    frame: pd.DataFrame
    """A row per forecast, with only the scores that must be stored. `column` derives the rest."""
    levels: tuple[float, ...]
    left_out: pd.DataFrame
    """The count `n` of forecasts left out, by `reason` and `model`."""
    reach: int = 1
    """How many consecutive cutoffs have forecasts over the same dates, and so share errors."""
    baseline: str | None = None
    compound: tuple[str, ...] = ()
    """The task ids that a joint sample holds fixed."""

    @property
    def is_empty(self) -> bool:
        return self.frame.empty

    @property
    def title(self) -> str:
        return f"{self.target} ({self.output_type})" if self.target else self.output_type

    @property
    def models(self) -> list[str]:
        return sorted(self.frame["model"].cat.categories)

    @property
    def task_ids(self) -> list[str]:
        return [name for name in self.layout.columns if name in self.frame]

    @property
    def metric(self) -> str:
        """The score that models are ranked by."""
        if self.output_type == "mean" and "wis" in self.frame:
            return "mse"
        return next((name for name in ("wis", *_OTHER_SCORES) if name in self.frame), "mae")

    @property
    def averaged(self) -> tuple[str, ...]:
        """The scores whose summary is their mean."""
        if "wis" in self.frame:
            asked = (f"coverage_{percent:g}" for percent in self.options.coverage)
            return tuple(dict.fromkeys([*_QUANTILE_SCORES, *asked]))
        return tuple(name for name in _OTHER_SCORES if name in self.frame)

    @property
    def columns(self) -> tuple[str, ...]:
        """What `column` offers."""
        if self.metric in ("wis", "crps", "mae", "mse"):
            return ("observed", "point", *self.averaged, "mae", "mse", "mape")
        return ("observed", *self.averaged)

    @np.errstate(over="ignore")
    def column(self, name: str) -> np.ndarray:
        """A value for each forecast; NaN where it is not defined."""
        if name in self.frame:
            return self.frame[name].to_numpy()
        if name == "pinball":
            return self.column("wis") / 2
        if name in ("mae", "mse", "mape"):
            observed = self.column("observed")
            error = np.abs(self.column("point") - observed)
            if name == "mape":
                return 100 * error / np.where(observed == 0, np.nan, np.abs(observed))
            return error if name == "mae" else error**2
        values = self._from_counts(name) if self.levels else None
        if values is None:
            return np.full(len(self.frame), np.nan)
        return np.where(self.column("point_only"), np.nan, values)

    @cached_property
    def units(self) -> np.ndarray:
        """For each forecast, the number of its unit: its combination of task ids."""
        return group_frame(self.frame, self.task_ids)[0]

    @cached_property
    def shared_units(self) -> np.ndarray:
        """Models x models: how many units both forecast."""
        return self._count_shared(self.units)

    @cached_property
    def linked_models(self) -> np.ndarray:
        """Which models get a relative skill: those that `compare.linked` joins by shared units."""
        return compare.linked(self.shared_units, self._baseline_code)

    @cached_property
    def compared_models(self) -> np.ndarray:
        """Which models have a say in what forecasts are `expected`.

        They are the linked models, or all models if fewer than two are linked.
        """
        linked = self.linked_models
        return linked if linked.sum() > 1 else np.ones_like(linked)

    def linked_without(self, task_id: str) -> np.ndarray:
        """Which models would be linked if this task id did not count."""
        units, _ = group_frame(self.frame, [name for name in self.task_ids if name != task_id])
        return compare.linked(self._count_shared(units), self._baseline_code)

    @cached_property
    def expected(self) -> np.ndarray:
        """For each forecast, whether its unit counts towards participation."""
        expected = self.compared_models[self.frame["model"].array.codes]
        rows = slice(None) if expected.all() else expected.copy()
        expected[rows] = self._is_usual(self.frame[rows], self.units[rows])
        return expected

    def _is_usual(self, frame: pd.DataFrame, unit: np.ndarray) -> np.ndarray:
        """For each forecast, whether its unit is one that most models forecast.

        Two things must hold. Its round drew over a quarter of the usual number of models, and
        over half of that round's models forecast the unit. In a round with more models than
        usual, half of the usual number is enough.
        """
        model, forecasters = frame["model"].array.codes, np.bincount(unit)[unit]
        if forecasters.min() == forecasters.max():
            return np.ones(len(unit), bool)
        # Each model has one say in what is usual, however many forecasts it made.
        medians = np.sort(pd.Series(forecasters).groupby(model).median())
        usual = medians[len(medians) // 2]
        round_number, _ = group_frame(frame, {self.layout.cutoff} & set(frame))
        most = np.zeros(round_number.max() + 1, forecasters.dtype)
        np.maximum.at(most, round_number, forecasters)
        entrants = most[round_number]
        by_baseline = np.bincount(unit, (frame["model"] == self.baseline).to_numpy())[unit] > 0

        def exceeds(counts: np.ndarray, least: np.ndarray | float) -> np.ndarray:
            # A count exactly at the threshold passes if the baseline forecast the unit, since the
            # baseline shows what the hub asks for.
            return (counts > least) | ((counts == least) & by_baseline)

        expected = exceeds(forecasters, entrants.clip(max=usual) / 2)
        # In a small field, a quarter would admit a round that only one model entered.
        fewest_entrants = max(usual / 4, min(1, usual / 2))
        expected &= exceeds(entrants, fewest_entrants)
        if self.layout.horizon in frame:
            is_hindcast = frame[self.layout.horizon].astype(float).to_numpy() < 0
            # Forecasts of the past are optional, unless they are most of what the hub asks for.
            if (expected & ~is_hindcast).sum() > (expected & is_hindcast).sum():
                expected &= ~is_hindcast
        return expected

    @property
    def _baseline_code(self) -> int | None:
        models = self.frame["model"].array.categories
        return int(models.get_loc(self.baseline)) if self.baseline else None

    def _count_shared(self, units: np.ndarray) -> np.ndarray:
        models = self.frame["model"].array
        present = np.zeros((len(models.categories), units.max() + 1), np.float32)
        present[models.codes, units] = 1
        return present @ present.T

    def _from_counts(self, name: str) -> np.ndarray | None:
        """Each forecast's coverage or bias, from how many of its quantiles lie below the truth."""
        counts = np.array(self.levels), self.column("below"), self.column("at_or_below")
        if name.startswith("coverage_"):
            return metrics.covered(*counts, float(name.removeprefix("coverage_")))
        return metrics.quantile_bias(*counts) if name == "bias" and 0.5 in self.levels else None
