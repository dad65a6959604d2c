"""Checks of a reading against the data itself, whatever the columns were called."""

import numpy as np

from harness._tables.options import Unsettled

# A value has fallen steeply if its last release is under this share of its highest. Revisions
# seldom do that, but new reports do, since the last ones for a period are small.
_STEEP_FALL = 0.75
# This share of the values must have fallen. The latest periods may not have had their largest
# report yet, so it is not all of them.
_NEARLY_ALL = 2 / 3
_FEWEST_REVISED = 3
# If new counts have the mean m, chance alone makes their mean squared change from day to day 2m.
# A census, such as of people in hospital, has that divided by the length of a stay, which is seldom
# under three days. So data with less than this share of 2m is taken for a census.
_STEADY = 1 / 3
_FEWEST_STEPS = 10


def new_reports(name: str, cells: np.ndarray, values: np.ndarray) -> Unsettled | None:
    """Return a question for the user if each release seems to hold only newly reported counts.

    Return None if the releases look like revised totals. `values` are in order of release, and
    `cells` has a number for the period and series of each. `name` is the table's name.
    """
    given = ~np.isnan(values)
    cells, values = cells[given], values[given]
    releases = np.bincount(cells)
    highest, latest = np.zeros(len(releases)), np.zeros(len(releases))
    np.maximum.at(highest, cells, values)
    latest[cells] = values
    revised = (releases > 1) & (highest > 0)
    fallen = revised & (latest < _STEEP_FALL * highest)
    if fallen.sum() < max(_FEWEST_REVISED, _NEARLY_ALL * revised.sum()):
        return None
    example = fallen.argmax()
    return Unsettled(
        f"{name}: {fallen.sum():,} of the {revised.sum():,} values with several releases fall "
        f"steeply, such as from {highest[example]:g} to {latest[example]:g}. So each release may "
        "hold only what was newly reported.",
        "Set --reports new to add the releases up, or --reports total if each replaces the last.",
        [{"reports": "new"}, {"reports": "total"}],
    )


def is_too_steady(daily: np.ndarray) -> bool:
    """Whether `daily` (days x series) varies too little to be new events, as a census does."""
    steps = np.diff(daily, axis=0)
    known = ~np.isnan(steps)
    if known.sum() < _FEWEST_STEPS:
        return False
    return bool(np.square(steps[known]).sum() < _STEADY * 2 * daily[1:][known].sum())
