"""Training examples: simulated panels, cut at random origins to random lengths."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from . import epidemics
from .inputs import LONGEST_STEP, Inputs
from .reporting import Reports, as_first_released, report
from .window import YEARS, Window, known_mean
from .world import World

_KINDS = {
    epidemics.seasonal: 0.40,
    epidemics.recurrent: 0.22,
    epidemics.outbreak: 0.28,
    epidemics.wandering: 0.10,
}
_PERIODS = {7: 0.78, 1: 0.13, 30: 0.09}
_REGIONS = {1: 0.05, 3: 0.12, 8: 0.36, 16: 0.27, 48: 0.2}
_SERIES_IN_WORLD = 480
_KEPT_IN_PANEL = 24
_ORIGINS = 10
_SETTLING_WEEKS = 60


class Examples(NamedTuple):
    """Attributes:
    origin: example x feature.
    steps: example x step x feature.
    change: example x step, the outcome.
    weight: example x step; zero where the outcome is not known.
    """

    origin: np.ndarray
    steps: np.ndarray
    change: np.ndarray
    weight: np.ndarray


def simulate_examples(count: int, seed: int, without: frozenset[str] = frozenset()) -> Examples:
    """In half precision, since there are millions."""
    batches = _batches(np.random.default_rng(seed), without)
    batch, filled = next(batches), 0
    examples = Examples(*(np.empty((count, *part.shape[1:]), np.float16) for part in batch))
    while filled < count:
        for whole, part in zip(examples, batch, strict=True):
            whole[filled : filled + len(part)] = part[: count - filled]
        batch, filled = next(batches), filled + len(batch.origin)
    return examples


def _batches(rng: np.random.Generator, without: frozenset[str]) -> Iterator[Examples]:
    def draw(chances: dict) -> Any:
        return list(chances)[rng.choice(len(chances), p=list(chances.values()))]

    while True:
        kind, period_days, regions = draw(_KINDS), draw(_PERIODS), draw(_REGIONS)
        is_new = kind is epidemics.outbreak
        if is_new and "outbreaks" in without:
            continue
        weeks = 90 if is_new else {1: 140, 7: rng.choice([190, 330]), 30: 440}[period_days]
        world = World(rng, weeks, _SERIES_IN_WORLD // max(regions, 2), regions, without)
        reports = report(world, kind(world), period_days)
        rows_in_week = len(reports.values) / weeks
        start = 0 if is_new else int(_SETTLING_WEEKS * rows_in_week)
        for _ in range(_ORIGINS):
            if is_new:
                end = max(int((5 + 70 * rng.random() ** 1.7) * rows_in_week), 3)
            else:
                end = int(rng.integers(start + 3, int(len(reports.values) - 4 * rows_in_week)))
            length = int(YEARS * 53 * rows_in_week)
            if rng.random() < (0.1 if is_new else 0.3):
                length = int(np.exp(rng.uniform(np.log(3), np.log(120 * rows_in_week))))
            yield _examples(world, reports, period_days, max(end - length, start), end)


def _examples(world: World, reports: Reports, period_days: int, first: int, end: int) -> Examples:
    rng = world.rng
    window = _window(world, reports, period_days, first, end)
    near = rng.integers(1, 4 * window.rows_in_block + 2, (3, world.panels))
    far = np.exp(rng.uniform(0, np.log(LONGEST_STEP[period_days] + 1), (1, world.panels)))
    steps = np.r_[near, far.astype(int)].repeat(world.regions, axis=1)
    future = reports.values.reshape(len(reports.values), -1)[end:]
    outcomes = np.take_along_axis(future, np.minimum(steps, len(future)) - 1, axis=0)
    change = window.change(np.where(steps <= len(future), outcomes, np.nan))
    weight = np.isfinite(change) * _importance(window) / np.sqrt(steps / window.rows_in_block + 1)
    kept = weight.any(axis=0) & (rng.random(len(window.day)) < _KEPT_IN_PANEL / world.regions)
    inputs = Inputs(window)
    return Examples(
        inputs.of_origin()[kept],
        inputs.of_steps(steps)[kept],
        np.nan_to_num(change.T[kept]),
        weight.T[kept],
    )


def _importance(window: Window) -> np.ndarray:
    """Scores are in counts, so high seasons and large series matter most."""
    recent = np.nan_to_num(known_mean(np.expm1(window.filled[-3:])))
    season = np.sqrt((recent + 1) / (np.nan_to_num(known_mean(window.totals)) + 1))
    return season.clip(0.3, 2) * (recent + 1) / (recent + 5)


def _window(world: World, reports: Reports, period_days: int, first: int, end: int) -> Window:
    rng, rows_in_block = world.rng, 7 if period_days == 1 else 1
    values, doubt = reports.values[first:end], np.full(world.size.shape, np.nan)
    if len(values) >= 3 * rows_in_block:
        values, doubt = as_first_released(world, values, rows_in_block)
    if world.has("gaps"):
        late = rng.geometric(0.6, doubt.shape) * (rng.random(doubt.shape) < 0.2 * world.chance(0.2))
        values = np.where(np.arange(len(values))[::-1, None, None] < late, np.nan, values)
    leading = reports.leading[first:end]
    panel = np.arange(world.panels)[:, None]

    def by_series(array: np.ndarray) -> np.ndarray:
        return np.broadcast_to(array, world.size.shape).ravel()

    return Window(
        values=values.reshape(len(values), -1),
        period_days=period_days,
        leading=leading.reshape(len(leading), -1),
        day=by_series(reports.days[end - 1]),
        panel=by_series(panel),
        group=by_series(panel * world.regions + world.group * world.chance(0.4)),
        are_counts=by_series(reports.are_counts),
        population=by_series(np.where(world.chance(0.6), world.size, np.nan)),
        doubt=by_series(doubt),
        southern=by_series(np.array(False)),
    )
