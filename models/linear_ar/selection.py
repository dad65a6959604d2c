"""Section 2.3: the grid, tiers of locations, and the greedy blend that each tier chooses."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from .regression import DEATHS, Candidate, Growth, RegressionInputs

# The choices of inputs for the target's regression. The paper does not publish its grid. They are
# written for a target of deaths, and are mirrored for cases.
_OWN_FEATURES = (
    RegressionInputs(total_deaths=1),
    RegressionInputs(total_deaths=1, new_deaths=3),
    RegressionInputs(total_deaths=1, new_deaths=7),
    RegressionInputs(total_deaths=1, total_cases=1),
    RegressionInputs(total_deaths=1, total_cases=1, case_delay=7),
    RegressionInputs(total_deaths=1, total_cases=1, new_deaths=7),
    RegressionInputs(total_deaths=1, new_cases=7, case_delay=7),
    RegressionInputs(total_deaths=2, total_cases=2, case_delay=3),
    RegressionInputs(total_deaths=1, total_cases=1, death_delay=2),
)
# The choices for the other signal's regression, which only feeds the target's.
_SUPPORTING_FEATURES = (
    RegressionInputs(total_cases=1),
    RegressionInputs(total_cases=1, new_cases=7),
)
_MIN_DEATHS = (0, 1, 10)
_GROWTH_FACTORS = (0.1, 0.25, 0.5, 1.0)
_GROWTH_DAYS = (3, 5, 7, 14)
# The most features that a tier may use, by the cumulative deaths at which the tier begins.
_MOST_FEATURES = {40: 9, 10: 4, 0: 2}


def build_grid(signal: int, method: int, bounds: tuple[float, float] | None) -> list[Candidate]:
    """The candidates for forecasting `signal`, with the growth bounds of that `method`."""
    if method == 1:
        growths = [Growth(factor=factor) for factor in _GROWTH_FACTORS]
    else:
        growths = [Growth(days=days, bounds=bounds) for days in _GROWTH_DAYS]
    grid = []
    for own, other, growth, min_deaths in product(
        _OWN_FEATURES, _SUPPORTING_FEATURES, growths, _MIN_DEATHS
    ):
        # If the other signal is not read, its regression changes nothing, and one is enough.
        reads_other = own.total_cases or own.new_cases
        if reads_other or other == _SUPPORTING_FEATURES[0]:
            features = (other, own) if signal == DEATHS else (_mirrored(own), _mirrored(other))
            grid.append(Candidate(features, (growth, growth), min_deaths))
    return grid


def _mirrored(features: RegressionInputs) -> RegressionInputs:
    """With the roles of cases and deaths exchanged."""
    return RegressionInputs(
        case_delay=features.death_delay,
        death_delay=features.case_delay,
        total_cases=features.total_deaths,
        total_deaths=features.total_cases,
        new_cases=features.new_deaths,
        new_deaths=features.new_cases,
    )


def suits_tier(candidate: Candidate, signal: int, fewest_deaths: float) -> bool:
    """Whether the tier that begins at `fewest_deaths` deaths may use this candidate.

    Tiers with few deaths get few features, and no `min_deaths` that would leave one of their
    locations with no day to fit.
    """
    most = next(count for floor, count in _MOST_FEATURES.items() if fewest_deaths >= floor)
    return candidate.features[signal].width <= most and candidate.min_deaths <= fewest_deaths


def assign_tiers(deaths: np.ndarray, floors: Sequence[float]) -> np.ndarray:
    """For each location, the highest of `floors` that its deaths reach, or zero."""
    ascending = np.array(sorted({0, *floors}))
    return ascending[np.searchsorted(ascending, np.maximum(deaths, 0), side="right") - 1]


def greedy_blend(errors: np.ndarray, weights: Sequence[float], power: int) -> np.ndarray:
    """Each candidate's share of the blend, from their errors (candidate x case).

    The best candidate gets the first of `weights`. Each further weight goes to the unused candidate
    that gives the best blend with those already chosen.
    """
    shares, blended = np.zeros(len(errors)), np.zeros(errors.shape[1])
    for weight in weights[: len(errors)]:
        losses = (np.abs(blended + weight * errors) ** power).sum(axis=1)
        best = np.argmin(np.where(shares > 0, np.inf, losses))
        shares[best] = weight
        blended = blended + weight * errors[best]
    return shares / shares.sum()
