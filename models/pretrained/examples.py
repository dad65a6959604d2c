"""Training examples: simulated panels, cut at random origins to random lengths."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from . import epidemics
from .inputs import LONGEST_STEP, ForecastInputs
from .network import InputTable
from .reporting import Reports, as_first_released, report
from .window import YEARS, Window, common_course, in_blocks, known_mean, pooled_mean
from .world import World

# The chance of drawing each kind of epidemic, length of period in days, and number of regions. They
# are roughly as common as in the data of hubs and agencies.
_KINDS = {
    epidemics.seasonal: 0.36,
    epidemics.recurrent: 0.22,
    epidemics.outbreak: 0.22,
    epidemics.endemic: 0.11,
    epidemics.wandering: 0.09,
}
_PERIODS = {7: 0.80, 1: 0.10, 30: 0.10}
_REGIONS = {1: 0.05, 3: 0.10, 8: 0.33, 16: 0.27, 48: 0.25}

_SERIES_IN_WORLD = 480  # enough that numpy's overhead does not count
_KEPT_IN_PANEL = 24  # more series of one panel would teach little more
_ORIGINS = 14  # origins drawn from each world; more would be cheaper, but more alike
_SETTLING_WEEKS = 60  # until an established disease has forgotten how it was started
_SHORTEST_HISTORY = 2


class ExampleBatch(NamedTuple):
    """Training examples: the network's inputs for some series, and the outcomes to predict.

    Attributes:
        origin: example x input.
        steps: example x step x input.
        outcome: example x step, on the scale that the network forecasts.
        weight: example x step; zero where the outcome is not known.
    """

    origin: InputTable
    steps: InputTable
    outcome: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(
        cls,
        origin: InputTable,
        steps: InputTable,
        outcome: np.ndarray,
        weight: np.ndarray,
        kept: np.ndarray,
    ) -> "ExampleBatch":
        """Make a batch of the series where `kept` is true.

        `steps`, `outcome` and `weight` come as step x series, and are transposed.
        """
        return cls(
            InputTable(origin.names, origin.values[kept]),
            InputTable(steps.names, steps.values.transpose(1, 0, 2)[kept]),
            np.nan_to_num(outcome.T[kept]),
            weight.T[kept],
        )


def forecast_examples(rng: np.random.Generator, without: frozenset[str]) -> Iterator[ExampleBatch]:
    """Yield training batches for ever, each from one origin of one world."""
    for world, reports, first, end in simulated_histories(rng, without):
        window = simulated_window(world, reports, first, end)
        near = rng.integers(1, 4 * window.rows_in_block + 2, (3, world.panels))
        longest = LONGEST_STEP[window.period_days]
        far = np.exp(rng.uniform(0, np.log(longest + 1), (1, world.panels)))
        steps = np.r_[near, far.astype(int)].repeat(world.regions, axis=1)
        future = reports.values.reshape(len(reports.values), -1)[end:]
        outcomes = np.take_along_axis(future, np.minimum(steps, len(future)) - 1, axis=0)
        change = window.change(np.where(steps <= len(future), outcomes, np.nan))
        # Far steps have larger errors, which would otherwise take over.
        nearness = 1 / np.sqrt(steps / window.rows_in_block + 1)
        weight = np.where(np.isfinite(change), _importance(window) * nearness, 0)
        kept = weight.any(axis=0) & (rng.random(len(window.day)) < _KEPT_IN_PANEL / world.regions)
        inputs = ForecastInputs(window)
        yield ExampleBatch.of(inputs.of_origin(), inputs.of_steps(steps), change, weight, kept)


def simulated_histories(
    rng: np.random.Generator, without: frozenset[str]
) -> Iterator[tuple[World, Reports, int, int]]:
    """Yield (world, reports, first, end) for ever. The history is `reports.values[first:end]`.

    Each world is used for `_ORIGINS` histories.
    """

    def draw(chances: dict) -> Any:
        return list(chances)[rng.choice(len(chances), p=list(chances.values()))]

    while True:
        kind, period_days, regions = draw(_KINDS), draw(_PERIODS), draw(_REGIONS)
        is_new = kind is epidemics.outbreak
        if is_new and "outbreaks" in without:
            continue
        weeks = 90 if is_new else {1: 140, 7: rng.choice([220, 380]), 30: 440}[period_days]
        world = World(rng, weeks, _SERIES_IN_WORLD // max(regions, 2), regions, without)
        reports = report(world, kind(world), period_days)
        rows_in_week = len(reports.values) / weeks
        start = 0 if is_new else int(_SETTLING_WEEKS * rows_in_week)
        for _ in range(_ORIGINS):
            if is_new:  # An outbreak's first months are the hardest, so are drawn most often.
                end = max(int((5 + 70 * rng.random() ** 1.7) * rows_in_week), 3)
            else:
                end = int(rng.integers(start + 3, int(len(reports.values) - 4 * rows_in_week)))
            length = int(YEARS * 53 * rows_in_week)
            if rng.random() < (0.1 if is_new else 0.35):  # Surveillance began only lately.
                bounds = np.log([_SHORTEST_HISTORY, 120 * rows_in_week])
                length = max(int(np.exp(rng.uniform(*bounds))), _SHORTEST_HISTORY)
            yield world, reports, max(end - length, start), end


def simulated_window(world: World, reports: Reports, first: int, end: int) -> Window:
    """The rows from `first` to before `end`, as they would have been known then."""
    rng, rows_in_block = world.rng, 7 if reports.period_days == 1 else 1
    values, doubt = reports.values[first:end], np.full(world.size.shape, np.nan)
    if len(values) >= 3 * rows_in_block:
        values, doubt = as_first_released(world, values, rows_in_block)
    if world.has("gaps"):  # In a fifth of the panels, a fifth of the regions are late.
        late = rng.geometric(0.6, doubt.shape) * (rng.random(doubt.shape) < 0.2 * world.chance(0.2))
        values = np.where(np.arange(len(values))[::-1, None, None] < late, np.nan, values)
    leading = reports.leading[first:end]
    panel = np.arange(world.panels)[:, None]

    def by_series(array: np.ndarray) -> np.ndarray:
        return np.broadcast_to(array, world.size.shape).ravel()

    return Window(
        values=values.reshape(len(values), -1),
        period_days=reports.period_days,
        leading=leading.reshape(len(leading), -1),
        related=_related(world, reports, end).repeat(world.regions, axis=1),
        day=by_series(reports.days[end - 1]),
        panel=by_series(panel),
        group=by_series(panel * world.regions + world.group * world.chance(0.4)),
        are_counts=by_series(reports.are_counts),
        population=by_series(np.where(world.chance(0.6), world.size, np.nan)),
        doubt=by_series(doubt),
        southern=by_series(np.array(False)),
    )


def _related(world: World, reports: Reports, end: int) -> np.ndarray:
    """Block x panel: simulated related series, as a curve in logs; NaN for a panel with none.

    The curve is made from the panel's own values, over their whole past.
    """
    rows_in_block = 7 if reports.period_days == 1 else 1
    few = reports.values[:end, :, :8]  # Eight regions show the common course well enough.
    totals = in_blocks(few.reshape(end, -1), rows_in_block)
    counts = totals * np.where(reports.are_counts, 1, world.size)[:, :8].ravel().astype(np.float32)
    regions = few.shape[2]
    course = common_course(np.log1p(counts), np.arange(world.panels).repeat(regions))[:, ::regions]
    # Half of the related series measure the same thing as the target. The others rise and fall
    # less, as a syndrome does, or a little more.
    swing = np.where(world.chance(0.5), 1, world.log_uniform(0.3, 1.3))
    # Some have nothing to do with the target, so that the network learns to check.
    course = np.where(world.chance(0.12).T, np.roll(course, 1, axis=1), course)
    return np.where(world.chance(0.4).T, swing.T * course, np.nan).astype(np.float32)


def _importance(window: Window) -> np.ndarray:
    """By series: how much its error in logs would count in a task's relative WIS."""
    # A median, so that one wrong report does not make its series important.
    recent = np.nan_to_num(np.median(np.expm1(window.filled[-3:]), axis=0)) + 1
    # Scores are in counts, so high seasons and a panel's large series matter most.
    season = np.sqrt(recent / (np.nan_to_num(known_mean(window.totals)) + 1))
    size = (recent / pooled_mean(recent, np.ones_like(recent), window.panel)) ** 0.25
    # Scores are divided by a baseline's, so an error counts for more in a panel that changes
    # little from week to week.
    changes = known_mean(np.abs(np.diff(window.logs[-53:], axis=0)).clip(0, 1))
    baseline = np.nan_to_num(pooled_mean(changes, recent, window.panel), nan=0.3)
    is_sizeable = recent / (recent + 4)
    return season.clip(0.3, 2) * size.clip(0.5, 1.5) * is_sizeable * 0.5 / (baseline + 0.2)
