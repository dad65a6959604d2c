"""The regions of a batch of simulated panels, and the random processes that they share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

PARTS = (
    "outbreaks",
    "seasons",
    "coupling",
    "interventions",
    "variants",
    "holidays",
    "batches",
    "gaps",
    "backfill",
    "mistakes",
)
REGIONS_IN_GROUP = 4


@dataclass(frozen=True)
class World:
    """A batch of simulated panels, each with a disease of its own, and its random draws.

    Arrays are week x panel x region, or broadcast to that.

    Attributes:
        without: those of `PARTS` that are left out, for an ablation.
    """

    rng: np.random.Generator
    weeks: int
    panels: int
    regions: int
    without: frozenset[str] = frozenset()

    def has(self, part: str) -> bool:
        return part not in self.without

    def uniform(self, low: float, high: float) -> np.ndarray:
        """Panel x 1: a uniform draw for each panel. `log_uniform` and `chance` have this shape."""
        return self.rng.uniform(low, high, (self.panels, 1)).astype(np.float32)

    def log_uniform(self, low: float, high: float) -> np.ndarray:
        return np.exp(self.uniform(np.log(low), np.log(high)))

    def chance(self, probability: float) -> np.ndarray:
        return self.uniform(0, 1) < probability

    def normal(self, *shape: int) -> np.ndarray:
        return self.rng.standard_normal(shape, np.float32)

    def local(self, *leading: int) -> np.ndarray:
        """... x panel x region: standard normal draws, correlated among the regions of a group."""
        own = self.normal(*leading, self.panels, self.regions)
        if not self.has("coupling"):
            return own
        shared = self.normal(*leading, self.panels, self.group[-1] + 1)[..., self.group]
        return np.sqrt(1 - self._kinship) * own + np.sqrt(self._kinship) * shared

    def shared(self, *leading: int) -> np.ndarray:
        """... x panel x 1: standard normal draws that all of a panel's regions share.

        Without the part "coupling", each region has its own draw.
        """
        return self.normal(*leading, self.panels, 1 if self.has("coupling") else self.regions)

    def drift(self, shared: np.ndarray, local: np.ndarray, memory: np.ndarray) -> np.ndarray:
        """Week x panel x region: random variation around 0 that lasts about `memory` weeks.

        It is a stationary autoregression. `shared` and `local` are the standard deviations of the
        part that a panel's regions have in common, and of each region's own part.
        """
        local = np.hypot(local, shared * self.distance)
        shared = shared * np.sqrt(1 - self.distance**2)
        shocks = shared * self.shared(self.weeks) + local * self.local(self.weeks)
        kept = np.exp(-1 / memory)
        shocks[1:] *= np.sqrt(1 - kept**2)
        for week in range(1, self.weeks):
            shocks[week] += kept * shocks[week - 1]
        return shocks

    @cached_property
    def group(self) -> np.ndarray:
        return np.arange(self.regions) // max(REGIONS_IN_GROUP, self.regions // 5)

    @cached_property
    def distance(self) -> np.ndarray:
        """Panel x 1: 0 for regions that move together, up to 1 for countries far apart."""
        return self.chance(0.5) * self.uniform(0.2, 1)

    @cached_property
    def size(self) -> np.ndarray:
        """Panel x region: populations, relative to a typical one."""
        return np.exp(self.uniform(0.4, 1.8) * self.normal(self.panels, self.regions))

    @cached_property
    def days(self) -> np.ndarray:
        """Week x panel x 1: the last day of each week."""
        first = self.rng.integers(0, 1461, (self.panels, 1))
        return first + 7 * np.arange(self.weeks)[:, None, None]

    @cached_property
    def _kinship(self) -> np.ndarray:
        return self.uniform(0.05, 0.6)
