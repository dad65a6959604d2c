"""The targets that FluSight and the hubverse's example hub derive from weekly admissions."""

import re

import numpy as np
import pandas as pd

from harness import Paths

_WEEK = pd.Timedelta(weeks=1)


def _per_100k(paths: Paths, counts: np.ndarray) -> np.ndarray:
    return counts * 1e5 / paths.locations["population"].to_numpy(float, na_value=np.nan)[:, None]


def _named(names: list[str], picks: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The name that each of `picks` points to, and None where the outcome is not `known`."""
    return np.where(known, np.array(names, object)[picks], np.array(None))


class RateChange:
    """How far admissions have moved since the week before the reference date."""

    categories = ("large_decrease", "decrease", "stable", "increase", "large_increase")
    fewest_admissions = 10
    # Each row has the date from which it applies, the change at which "stable" ends, and the change
    # at which "large" begins. The changes are per 100,000 people, for horizons 0 to 3.
    thresholds = (
        ("2023-08-01", (1, 1, 2, 2.5), (2, 3, 4, 5)),
        ("2024-08-01", (0.3, 0.5, 0.7, 1), (1.7, 3, 4, 5)),
    )

    def source(self, target: str) -> str | None:
        return "wk inc flu hosp" if target == "wk flu hosp rate change" else None

    def outcome(self, paths: Paths) -> np.ndarray:
        in_force = [rule for rule in self.thresholds if pd.Timestamp(rule[0]) <= paths.cutoff]
        if not in_force or paths.horizon is None or not 0 <= paths.horizon <= 3:
            return np.full(paths.values.shape[::2], None)
        _, stable_below, large_from = in_force[-1]
        change = paths.at(paths.date) - paths.at(paths.cutoff - _WEEK)
        rate = np.abs(_per_100k(paths, change))
        has_moved = np.abs(change) >= self.fewest_admissions
        has_moved &= rate >= stable_below[paths.horizon]
        size = np.where(rate >= large_from[paths.horizon], 2, 1)
        from_stable = np.where(has_moved, size, 0)
        middle = len(self.categories) // 2
        picks = np.where(change < 0, middle - from_stable, middle + from_stable)
        return _named(list(self.categories), picks, ~np.isnan(rate))


class Rate:
    """Admissions per 100,000 people."""

    def source(self, target: str) -> str | None:
        match = re.fullmatch(r"wk (.+) rate", target)
        return match and f"wk inc {match[1]}"

    def outcome(self, paths: Paths) -> np.ndarray:
        return _per_100k(paths, paths.at(paths.date))


class RateCategory:
    """The example hub's four categories of admissions per 100,000 people."""

    def source(self, target: str) -> str | None:
        return "wk inc flu hosp" if target == "wk flu hosp rate category" else None

    def outcome(self, paths: Paths) -> np.ndarray:
        rate = _per_100k(paths, paths.at(paths.date))
        levels = np.searchsorted([2.5, 5, 7.5], rate, side="right")
        return _named(["low", "moderate", "high", "very high"], levels, ~np.isnan(rate))


class PeakSize:
    """The season's highest weekly value. It is unknown until the season's last week is known."""

    seasonal = True

    def source(self, target: str) -> str | None:
        match = re.fullmatch(r"peak (inc .+)", target)
        return match and f"wk {match[1]}"

    def outcome(self, paths: Paths) -> np.ndarray:
        return np.where(np.isnan(paths.values[:, -1]), np.nan, np.fmax.reduce(paths.values, axis=1))


class PeakWeek:
    """The week of the season's highest value. If a path has a tie, the first such week counts."""

    seasonal = True

    def source(self, target: str) -> str | None:
        match = re.fullmatch(r"peak week (inc .+)", target)
        return match and f"wk {match[1]}"

    def outcome(self, paths: Paths) -> np.ndarray:
        weeks = paths.dates.to_numpy()[np.nan_to_num(paths.values, nan=-np.inf).argmax(axis=1)]
        return np.where(np.isnan(paths.values[:, -1]), np.datetime64("NaT", "ns"), weeks)

    def truth(self, paths: Paths) -> np.ndarray:
        """A season whose highest value came twice has no one peak week, and is not scored."""
        highest = np.fmax.reduce(paths.values, axis=1, keepdims=True)
        is_tied = (paths.values == highest).sum(axis=1) > 1
        return np.where(is_tied, np.datetime64("NaT", "ns"), self.outcome(paths))
