"""Simulated releases with late and corrected reports, on which the nowcast network is trained."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .examples import ExampleBatch, simulated_histories, simulated_window
from .nowcast import Nowcast
from .reporting import Reports
from .seasons import near_christmas
from .vintages import MOST_RELEASES, UNSETTLED_ROWS, Vintages
from .world import World

_LARGEST_ERROR = 50.0  # in multiples of `Nowcast.doubt`; beyond any forecast quantile
_AGES_IN_BATCH = 4
_LATER_RELEASES = 25  # Half a year on, values are taken as final.


class Publisher:
    """Simulates how the last rows look in each release. Arrays are row x panel x region.

    Args:
        final: the values that the releases will come to.
        days: row x panel x 1, the last day of each row.
        rows_in_block: 7 on daily data, and otherwise 1.
    """

    def __init__(
        self, world: World, final: np.ndarray, days: np.ndarray, rows_in_block: int
    ) -> None:
        self.rng, self.rows_in_block = world.rng, rows_in_block
        world = replace(world, weeks=len(final))
        self.pace, self.shape, self.slow = self._delays(world, days)
        self.flaw, self.mended_at = self._flaws(world)
        # Some regions never revise, and some whole panels.
        never = world.chance(0.3) * world.uniform(0, 1.05)
        self.revising = world.rng.random(world.size.shape) > never
        self.slow, self.flaw = self.slow * self.revising, self.flaw * self.revising
        self.final, self.waiting = final, np.nan_to_num(final).astype(int)
        self.share_waiting = np.ones(final.shape)

    def _delays(self, world: World, days: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Draw the Weibull reporting delay: its rate per block, its shape, and the share late."""
        # Hospitals report all but a few per cent at once. Deaths and onsets take weeks: at worst
        # a twentieth of the newest week is known, and half after a month.
        is_heavy = world.chance(0.4)
        blocks = np.where(is_heavy, world.log_uniform(0.4, 4.5), world.log_uniform(0.4, 3))
        slow = np.where(is_heavy, world.uniform(0.6, 1.6), world.log_uniform(0.005, 0.5))
        # Regions differ, and the pace drifts, varies by the week, and slackens at Christmas.
        unrest = world.log_uniform(0.02, 0.5)
        memory = self.rows_in_block * world.log_uniform(2, 30)
        varying = world.drift(unrest * world.uniform(0, 1), unrest * world.uniform(0, 1), memory)
        varying += world.drift(
            unrest * world.uniform(0, 1), unrest, self.rows_in_block * world.uniform(0.1, 0.6)
        )
        varying += world.uniform(0, 0.8) * world.chance(0.6) * near_christmas(days, 0, 7)
        varying += world.uniform(0, 1) * np.where(is_heavy, 0.6, 1.5) * world.local()
        slow = slow * np.exp(np.where(is_heavy, 0, 1.5 * varying))
        pace = np.exp(-varying * np.where(is_heavy, 1, 0.3)) / blocks
        return pace, np.where(is_heavy, world.uniform(0.8, 2), 0.8), np.minimum(slow, 1)

    def _flaws(self, world: World) -> tuple[np.ndarray, np.ndarray]:
        """Draw each report's error in logs (0 if none), and the age in blocks when it is fixed."""
        shape = (world.weeks, *world.size.shape)
        # From one report in 100 to most of them, and far more in some regions than in others.
        often = world.chance(0.75) * world.log_uniform(0.01, 0.8) * np.exp(world.local())
        size = world.log_uniform(0.01, 0.3) * np.exp(0.6 * world.local())
        error = size * world.rng.standard_t(2.5, shape)
        # Most are hospitals that are missing; the others are errors in either direction.
        error = np.where(world.rng.random(shape) < world.uniform(0, 1), -np.abs(error), error)
        lasting = world.log_uniform(0.5, 8) * np.exp(world.normal(*shape))
        return error.clip(-4, 1.5) * (world.rng.random(shape) < often), lasting

    def release(self, first: int, end: int, restated: np.ndarray) -> np.ndarray:
        """The rows from `first` to before `end`, as shown by the release that ends with them.

        Call this for the oldest release first, since it remembers which cases are still unreported.

        Args:
            restated: panel x region, an error in logs that all these rows have in this release.
        """
        rows = slice(first, end)
        age = (np.arange(end - first)[::-1, None, None] + 1) / self.rows_in_block
        share = self.slow[rows] * np.exp(-(((age - 0.1) * self.pace[rows]) ** self.shape))
        kept = (share / np.maximum(self.share_waiting[rows], 1e-12)).clip(0, 1)
        self.waiting[rows] = self.rng.binomial(self.waiting[rows], kept)
        self.share_waiting[rows] = share
        flaw = self.flaw[rows] * (age - 1 < self.mended_at[rows]) + restated * self.revising
        return np.round((self.final[rows] - self.waiting[rows]) * np.exp(flaw))


def _restatements(world: World, releases: int) -> np.ndarray:
    """Release x panel x region: log errors that a whole series has until it is restated.

    For example, a hospital joins and its whole past is added, or it is missing from one release.
    Some restatements come after the last release, so even old values are not quite certain.
    """
    shape = (releases + _LATER_RELEASES, *world.size.shape)
    often = world.chance(0.6) * world.log_uniform(0.002, 0.04)
    size = world.log_uniform(0.015, 0.12) * world.rng.standard_t(2, shape).clip(-25, 25)
    lasting = (size * (world.rng.random(shape) < often))[::-1].cumsum(axis=0)[::-1]
    passing = -2 * np.abs(size) * (world.rng.random(shape) < often / 2)
    return (lasting + passing)[:releases]


def simulated_releases(
    world: World, reports: Reports, first: int, end: int
) -> tuple[np.ndarray, Vintages]:
    """Simulate the release that ends just before row `end`, and the releases before it.

    Returns:
        The last rows as that release shows them (row x series), and the earlier releases.
    """
    rng, is_daily = world.rng, reports.period_days == 1
    spacing = rng.choice([4, 7]) if is_daily else rng.choice([1, 2], p=[0.9, 0.1])
    count = rng.integers(0, 8) if rng.random() < 0.4 else rng.integers(8, MOST_RELEASES + 1)
    ages = min(UNSETTLED_ROWS[reports.period_days], end - first)
    first = max(first, end - ages - max(spacing * count, 28 if is_daily else 8))
    rows_back = spacing * np.arange(count, 0, -1)
    rows_back = rows_back[rows_back < end - first]
    scale = np.where(reports.are_counts, 1, world.size)
    counts = np.round(reports.values[first:end] * scale)
    publisher = Publisher(world, counts, reports.days[first:end], 7 if is_daily else 1)
    released = np.full((len(rows_back), ages, *world.size.shape), np.nan)
    restated = _restatements(world, len(rows_back) + 1)
    for index, until in enumerate(len(counts) - rows_back):
        shown = publisher.release(max(until - ages, 0), until, restated[index])
        released[index, : len(shown)] = shown[::-1]
    latest = (publisher.release(0, len(counts), restated[-1]) / scale).astype(np.float32)
    released = (released / scale).astype(np.float32).reshape(len(rows_back), ages, scale.size)
    return latest.reshape(len(latest), -1), Vintages(released, rows_back)


def nowcast_examples(rng: np.random.Generator, without: frozenset[str]) -> Iterator[ExampleBatch]:
    """Yield training batches for ever, each with a few ages at one origin of one world."""
    for world, reports, first, end in simulated_histories(rng, without):
        latest, vintages = simulated_releases(world, reports, first, end)
        window = simulated_window(world, reports, first, end)
        window = replace(window, values=np.concatenate([window.values[: -len(latest)], latest]))
        nowcast = Nowcast(window, vintages)
        # The newest ages are drawn most often, since their errors are the largest.
        ages = (nowcast.ages * rng.random(_AGES_IN_BATCH) ** 2.5).astype(int)
        final = np.log1p(reports.values[end - 1 - ages].reshape(len(ages), -1) / window.unit)
        doubt = nowcast.doubt[ages].reshape(1, -1)
        error = (final - nowcast.logs[ages]).reshape(1, -1) / doubt
        kept = np.isfinite(error[0]) & (rng.random(error.size) < 24 / world.regions)
        error = error.clip(-_LARGEST_ERROR, _LARGEST_ERROR)
        yield ExampleBatch.of(*nowcast.inputs(ages), error, np.sqrt(doubt), kept)
