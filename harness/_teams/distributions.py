"""One target's forecast in one round, and the summaries of it that hubs ask for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

DRAWS = 1000
_BIN = re.compile(r"[\[(]?\s*(-?(?:inf|\d+\.?\d*))\s*(?:,[^,]+[\])])?", re.IGNORECASE)


@dataclass(frozen=True)
class Distribution:
    """A forecast, as arrays of series x horizon that are NaN where there is no forecast.

    `quantiles` has a third axis for the level, and `draws` has one for the draw.

    Attributes:
        horizons: `(None,)` for a target that has none.
        draws: each is one path through the horizons; numbers, or categories as text.
        is_sampled: whether the draws are the model's own, and not made from its quantiles.
        categories: for a seasonal target, the season's dates.
    """

    series: tuple[str, ...]
    horizons: tuple[int | None, ...]
    levels: tuple[float, ...] = ()
    quantiles: np.ndarray | None = None
    draws: np.ndarray | None = None
    points: np.ndarray | None = None
    is_sampled: bool = False
    categories: tuple[str, ...] = ()

    @property
    def is_numeric(self) -> bool:
        return self.draws is None or self.draws.dtype.kind == "f"

    def with_draws(self, count: int, seed: int) -> "Distribution":
        """A copy with exactly `count` draws.

        The model's own draws are picked at random, and repeated if there are too few. If the model
        gave only quantiles, new draws are made from those.
        """
        rng = np.random.default_rng(seed)
        if self.quantiles is not None and not self.is_sampled:
            return replace(
                self, draws=paths_from_quantiles(self.quantiles, self.levels, count, rng)
            )
        assert self.draws is not None
        picks = np.resize(rng.permutation(self.draws.shape[2]), count)
        return replace(self, draws=self.draws[:, :, np.sort(picks)])

    def at_levels(self, levels: Sequence[float]) -> np.ndarray | None:
        if self.quantiles is not None and set(levels) <= set(self.levels):
            return self.quantiles[:, :, [self.levels.index(level) for level in levels]]
        if self.draws is None or not self.is_numeric:
            return None
        return np.moveaxis(np.quantile(self.draws, levels, axis=2), 0, 2)

    def mean(self) -> np.ndarray | None:
        if self.draws is None or not self.is_numeric:
            return None
        return self.draws.mean(axis=2, keepdims=True)

    def cdf(self, ids: Sequence[str]) -> np.ndarray | None:
        if self.draws is None:
            return None
        if not self.is_numeric:
            pmf = self.pmf(ids)
            return None if pmf is None else np.minimum(pmf.cumsum(axis=2), 1)
        limits = pd.to_numeric(pd.Series(ids), errors="coerce").to_numpy(float)
        if np.isnan(limits).any():
            return None
        return self._shares([self.draws <= limit for limit in limits])

    def pmf(self, ids: Sequence[str]) -> np.ndarray | None:
        """The probability of each of `ids`, as series x horizon x id; None if they do not fit.

        For draws that are text, `ids` are the categories. For numbers they are bins, of which only
        the lower edge is read: `2` and `[2,4)` both start at 2.
        """
        if self.draws is None:
            return None
        if not self.is_numeric:
            known = set(pd.unique(self.draws[~pd.isna(self.draws)])) <= set(ids)
            return self._shares([self.draws == name for name in ids]) if known else None
        matches = [_BIN.fullmatch(name.strip()) for name in ids]
        if not all(matches):
            return None
        edges = np.array([float(match[1]) for match in matches if match])
        is_closed_above = all(name.startswith("(") for name in ids[1:])
        found = np.searchsorted(np.sort(edges), self.draws, "left" if is_closed_above else "right")
        bins = np.argsort(edges)[np.maximum(found - 1, 0)]
        return self._shares([bins == number for number in range(len(ids))])

    def _shares(self, events: Sequence[np.ndarray]) -> np.ndarray:
        shares = np.stack([event.mean(axis=2) for event in events], axis=2)
        return np.where(pd.isna(self.draws).any(axis=2, keepdims=True), np.nan, shares)


def paths_from_quantiles(
    quantiles: np.ndarray, levels: Sequence[float], count: int, rng: np.random.Generator
) -> np.ndarray:
    """Paths that are ranked like the steps of a random walk. Series are independent."""
    walks = rng.standard_normal((*quantiles.shape[:2], count)).cumsum(axis=1)
    return paths_ranked_like(quantiles, levels, walks)


def paths_ranked_like(
    quantiles: np.ndarray, levels: Sequence[float], template: np.ndarray
) -> np.ndarray:
    """Make sample paths that have the given quantiles, and are ranked as `template`'s draws are.

    `quantiles` is series x step x level. `template` and the result are series x step x draw. The
    draw that is largest in `template` at a step gets the largest value there, and so on.

    Values between and beyond the levels are linear in the normal score of the level. They are kept
    from going below zero, unless the lowest quantile is negative itself.
    """
    from scipy.special import ndtri

    count = template.shape[2]
    ranks = template.argsort(axis=2).argsort(axis=2)
    scores, knots = ndtri((np.arange(count) + 0.5) / count), ndtri(np.clip(levels, 1e-6, 1 - 1e-6))
    if len(knots) == 1:
        return np.repeat(quantiles, count, axis=2)
    below = np.clip(np.searchsorted(knots, scores) - 1, 0, len(knots) - 2)
    weight = (scores - knots[below]) / (knots[below + 1] - knots[below])
    ordered = quantiles[:, :, below] + weight * np.diff(quantiles, axis=2)[:, :, below]
    ordered = np.where(quantiles[:, :, :1] >= 0, np.maximum(ordered, 0), ordered)
    return np.take_along_axis(ordered, ranks, axis=2)
