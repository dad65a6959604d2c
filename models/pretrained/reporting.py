"""Simulated surveillance: from infections to the numbers that an agency publishes.

Each fault of reporting is absent from many panels and strong in a few, since the network should
expect it only where a history shows signs of it. Sizes are in logs unless they are shares.
"""

from dataclasses import dataclass

import numpy as np

from .epidemics import delayed
from .seasons import YEAR, near_christmas
from .world import World


@dataclass(frozen=True)
class Reports:
    """What the agencies of a world publish.

    Attributes:
        values: period x panel x region, as finally revised; NaN where unreported.
        leading: likewise, a signal that runs ahead of them; NaN where there is none.
        days: period x panel x 1, the last day of each period.
        are_counts: panel x 1.
    """

    values: np.ndarray
    leading: np.ndarray
    days: np.ndarray
    are_counts: np.ndarray
    period_days: int


def report(world: World, infections: np.ndarray, period_days: int) -> Reports:
    has_leading = world.chance(0.3) & (period_days < 30)
    # `lag` is applied twice, so it is half the mean weeks from infection to report. A signal leads
    # by up to three weeks, as cases lead deaths, or by only days, as emergency visits lead
    # admissions.
    lead = np.where(world.chance(0.35), world.uniform(0, 0.3), world.uniform(0.2, 1.5))
    lag = np.where(has_leading, lead, world.log_uniform(0.05, 1))
    # Typical counts run from a few in a month to a million in a week.
    scale = np.exp(world.uniform(0, 1) ** 1.2 * 11 - 0.5) / infections.mean(axis=(0, 2))[:, None]
    scale = scale * world.size * np.exp((world.uniform(0.1, 0.7) + world.distance) * world.local())
    expected = scale * delayed(delayed(infections, lag), lag) * _ascertainment(world)
    expected, days = _in_periods(expected, world.days, period_days)
    if period_days == 1:
        expected *= _weekdays(world, days)
    values = _counted(world, expected * _holidays(world, days, period_days), period_days)
    if world.has("batches"):
        values = _in_batches(world, values, period_days)
    # In a third of the panels, from 0.1% to 2% of reports are wrong and stay so.
    values *= _mistakes(world, len(values), world.chance(0.33) * world.log_uniform(0.001, 0.02))
    are_counts = world.chance(0.7)
    values = np.where(are_counts, np.round(values), values / world.size)
    if world.has("gaps"):
        values[_gaps(world, days, period_days)] = np.nan
    # The signal is more common than the target, and the share of it that is found drifts more.
    leading = world.log_uniform(2, 80) * scale * infections * _ascertainment(world) ** 1.5
    leading = _in_periods(leading, world.days, period_days)[0]
    leading = np.where(has_leading, _counted(world, leading, period_days), np.nan)
    return Reports(
        values.astype(np.float32), leading.astype(np.float32), days, are_counts, period_days
    )


def as_first_released(
    world: World, values: np.ndarray, rows_in_block: int
) -> tuple[np.ndarray, np.ndarray]:
    """Add the errors of a first release to the last rows of `values` (period x panel x region).

    Some panels stand for data that has earlier releases. There the usual shortfall has been
    corrected, and the size of the remaining error is known. Others may fall short without warning.

    Returns:
        The new values, and that size of error in logs, as panel x region; NaN where not known.
    """
    known = world.chance(0.35) & world.has("backfill")
    hidden = ~known & world.chance(0.15) & world.has("backfill")
    # From a week that is all but final to one of which little has yet been reported.
    doubt = np.minimum(world.log_uniform(0.005, 0.4) * np.exp(0.5 * world.local()), 0.8)
    error = doubt * (world.rng.standard_t(4, doubt.shape) + world.uniform(0, 1) * world.shared())
    shortfall = world.log_uniform(0.03, 0.4) * np.exp(0.6 * world.local())
    age = np.arange(3 * rows_in_block)[::-1, None, None] / rows_in_block
    values = values.copy()
    # The share of a week's error that is left a week later. Long delays leave more.
    left = world.uniform(0.15, 0.4) + known * doubt / 2
    values[-len(age) :] *= np.exp((known * error - hidden * shortfall).clip(-2, 1.5) * left**age)
    # The newest report has been checked least. In half the panels, from 0.3% to 6% of them are
    # wrong, and are corrected before the next is made.
    often = world.chance(0.5) * world.log_uniform(0.003, 0.06)
    values[-1] *= _mistakes(world, 1, often)[0]
    return values, np.where(known, doubt, np.nan)


def _mistakes(world: World, periods: int, often: np.ndarray) -> np.ndarray:
    """Period x panel x region: the factor by which a report is wrong, which for most is 1."""
    factors = np.ones((periods, *world.size.shape), np.float32)
    is_wrong = world.rng.random(factors.shape, np.float32) < often * world.has("mistakes")
    count = np.count_nonzero(is_wrong)
    # Most wrong reports are too low, because some or all hospitals are missing. The others are at
    # least twice too high, from a typing error or a running total. A tenth of those are at least
    # thirty times too high.
    partial = world.rng.uniform(-0.2, 0.6, count).clip(0)
    inflated = 2 * np.exp(world.rng.exponential(1.2, count).clip(0, 6))
    factors[is_wrong] = np.where(world.rng.random(count) < 0.6, partial, inflated)
    return factors


def _ascertainment(world: World) -> np.ndarray:
    """The share of infections that is found, which drifts and now and then jumps."""
    drift = world.drift(
        world.log_uniform(0.03, 0.25), world.log_uniform(0.05, 0.35), world.log_uniform(1.5, 20)
    )
    # A change of tests or definitions comes from once in two years to almost never.
    jumps = world.rng.random(drift.shape, np.float32) < world.log_uniform(3e-4, 0.01)
    drift[jumps] += 0.5 * world.normal(jumps.sum())
    steps = np.zeros_like(drift)
    steps[jumps] = 0.4 * world.normal(jumps.sum())
    quarters = len(steps[::13])
    steps[::13] += world.log_uniform(0.02, 0.2) * (
        world.local(quarters) + 0.6 * world.shared(quarters)
    )
    return np.exp(drift + steps.cumsum(axis=0))


def _in_periods(
    weekly: np.ndarray, days: np.ndarray, period_days: int
) -> tuple[np.ndarray, np.ndarray]:
    """Turn weekly values and their last days into daily, weekly or monthly ones."""
    if period_days == 7:
        return weekly, days
    if period_days == 1:
        position = (np.arange(7 * len(weekly)) - 3) / 7
        daily = np.exp(_between(np.log(weekly + 1e-12), position)) / 7
        return daily, days[0] - 6 + np.arange(len(daily))[:, None, None]
    ends = np.arange(0, len(weekly) - 1, YEAR / 84)
    monthly = np.diff(_between(weekly.cumsum(axis=0, dtype=float), ends), axis=0)
    return np.maximum(monthly, 0), days[0] + 7 * ends[1:, None, None]


def _between(values: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Interpolate linearly between the rows of `values`, at fractional row numbers."""
    below = position.astype(int).clip(0, len(values) - 2)
    share = (position - below).astype(np.float32)[:, None, None]
    return (1 - share) * values[below] + share * values[below + 1]


def _weekdays(world: World, days: np.ndarray) -> np.ndarray:
    """Factors for the days of the week, from 3% to nearly twofold, which change over months."""
    strength = world.log_uniform(0.03, 0.6) * np.exp(0.4 * world.local())
    usual = world.shared(7) + 0.7 * world.local(7)
    change = np.sin(days / world.uniform(30, 150)) * world.uniform(0, 0.7)
    weekday = np.arange(len(days)) % 7
    return np.exp(strength * (usual[weekday] + change * world.local(7)[weekday]))


def _holidays(world: World, days: np.ndarray, period_days: int) -> np.ndarray:
    """Factors for the effect of holidays on reports.

    Closed offices either lower a count, which then catches up, or raise a share of visits.
    """
    effect = np.where(world.chance(0.6), world.uniform(-0.6, 0), world.uniform(0, 0.35))
    effect = effect * world.chance(0.8) * (1 + 0.5 * world.local()) * world.has("holidays")
    middle = days - (period_days - 1) / 2
    closed = near_christmas(middle, world.uniform(0, 4), world.uniform(4, 6))
    reopened = near_christmas(middle, 13, 4.5)
    for _ in range(4):  # Lesser holidays, on dates of the panel's own.
        day, length = world.uniform(0, YEAR), world.uniform(0, 0.6)
        closed += length * near_christmas(middle, day, 3)
        reopened += length * near_christmas(middle, day + 7, 3)
    catching_up = world.uniform(0, 0.8) * (effect < 0)
    return np.exp(effect * (closed - catching_up * reopened) * (period_days < 30))


def _counted(world: World, expected: np.ndarray, period_days: int) -> np.ndarray:
    """Draw counts around `expected`, with heavy-tailed noise and cases that come in clusters."""
    # The noise is from 1.5%, as in a large state's admissions, to 25%. It is tripled in one report
    # out of 25.
    noise = world.log_uniform(0.015, 0.25) * (1.6 if period_days == 1 else 1)
    own = noise * np.exp(0.4 * world.local()) * world.size**-0.15 * world.normal(*expected.shape)
    own[world.rng.random(own.shape, np.float32) < 0.04] *= 3
    shared = noise * world.uniform(0, 0.7) * world.shared(len(expected))
    # Cases are reported singly, or by household or ward, in up to six at a time.
    cluster = np.where(world.chance(0.4), 1, world.log_uniform(1, 6))
    cluster = cluster * np.maximum(expected, 1) ** (world.uniform(0, 0.2) * (cluster > 1))
    mean = np.minimum(expected * np.exp((own + shared).clip(-2, 2)), 1e9)
    excess = np.maximum(cluster - 1, 1e-3)
    return world.rng.poisson(world.rng.standard_gamma(mean / excess) * excess).astype(np.float32)


def _in_batches(world: World, values: np.ndarray, period_days: int) -> np.ndarray:
    """Add late reports, weekdays without a report, and sudden backlogs to `values`.

    What is late, or falls on such a weekday, is moved to the next period.
    """
    # In half the panels, from 0.2% to 6% of reports are late. A backlog is six times rarer.
    often = world.chance(0.5) * world.log_uniform(0.002, 0.06) * np.exp(world.local())
    luck = world.rng.random(values.shape, np.float32)
    held = (luck < often) * np.minimum(1.3 * world.rng.random(values.shape, np.float32), 1)
    if period_days == 1:
        closed = world.rng.choice([0, 1, 2, 6], world.size.shape, p=[0.6, 0.12, 0.2, 0.08])
        weekday = (np.arange(len(values))[:, None, None] + world.uniform(0, 7).astype(int)) % 7
        held[weekday < closed * world.chance(0.5)] = 1
    values = values * np.where(luck > 1 - often / 6, np.exp(world.uniform(0.4, 1.6)), 1)
    for row in range(len(values) - 1):
        late = held[row] * values[row]
        values[row] -= late
        values[row + 1] += late
    return values


def _gaps(world: World, days: np.ndarray, period_days: int) -> np.ndarray:
    """Where values are missing: single reports, summers without surveillance, and long silences."""
    shape = (len(days), *world.size.shape)
    gaps = world.rng.random(shape, np.float32) < world.chance(0.3) * world.log_uniform(0.003, 0.1)
    # Surveillance rests for 16 to 21 weeks around late July. A silence lasts 12 to 400 days.
    resting = world.rng.random(shape[1:]) < world.chance(0.2) * world.uniform(0.3, 1.3)
    gaps |= resting & (np.abs(days % YEAR - 207) < world.uniform(55, 75))
    start = world.rng.uniform(-0.2, 1, shape[1:]) * len(days)
    length = np.exp(world.rng.uniform(2.5, 6, shape[1:])) / period_days
    silent = world.rng.random(shape[1:]) < 0.3 * world.chance(0.4)
    since = np.arange(len(days), dtype=np.float32)[:, None, None] - start.astype(np.float32)
    return gaps | (silent & (since >= 0) & (since < length))
