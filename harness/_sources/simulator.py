"""A seeded, simulated outbreak with waves, weekday effects and revisions."""

import numpy as np
import pandas as pd

from harness._observations.calendar import DAYS
from harness._observations.observations import Observations, Signal, on_grid, to_long

_FIRST_DAY = pd.Timestamp("2021-01-03")  # a Sunday
_WEEKDAY_EFFECT = np.array([0.6, 1.25, 1.15, 1.1, 1.1, 1.0, 0.8])  # Sunday first
_SHARE_REPORTED = (0.88, 0.97, 1.0)  # of a day's cases, by its 1st, 2nd and 3rd weekly release
_GRID_WIDTH = 4
_DISPERSION = 60  # Counts are negative binomial with this size, so noisier than Poisson counts.
# The shares of infections that become cases and deaths, and how many days later they are counted.
_CASE_SHARE, _CASE_DELAY = 0.3, 5
_DEATH_SHARE, _DEATH_DELAY = 0.006, 18


def simulate(locations: int = 12, weeks: int = 52, seed: int = 0) -> Observations:
    """Daily cases, deaths, tests and mobility of made-up regions on a grid."""
    # The legacy generator, because numpy promises never to change its stream.
    rng = np.random.RandomState(seed)
    dates = pd.date_range(_FIRST_DAY, periods=7 * weeks)
    names = pd.Index([f"sim{n + 1:02d}" for n in range(locations)], name="location")
    population = np.round(rng.lognormal(14, 0.7, locations), -3)
    contact = _contact_levels(rng, len(dates), locations)
    infections = _infections(contact, population)

    def observed(expected: np.ndarray) -> pd.DataFrame:
        mean = expected * np.resize(_WEEKDAY_EFFECT, len(dates))[:, None]
        counts = rng.poisson(rng.gamma(_DISPERSION, mean / _DISPERSION))
        return on_grid(pd.DataFrame(counts, dates, names), DAYS)

    cases = observed(_CASE_SHARE * _delayed(infections, _CASE_DELAY))
    mobility = np.round(100 * contact + rng.normal(0, 3, contact.shape))
    return Observations(
        calendar=DAYS,
        series=_facts(names, population),
        signals={
            "cases": Signal.from_long(_weekly_releases(rng, cases), DAYS),
            "deaths": Signal(observed(_DEATH_SHARE * _delayed(infections, _DEATH_DELAY))),
            "tests": Signal(observed(0.001 * population + 2 * _delayed(infections, 4))),
            "positives": Signal(observed(0.28 * _delayed(infections, _CASE_DELAY))),
            "mobility": Signal(on_grid(pd.DataFrame(mobility, dates, names), DAYS), "level"),
        },
        ages=_ages(rng, names, population),
        policies=_policies(rng, names),
        adjacency=_neighbors(names),
    )


def _contact_levels(rng: np.random.RandomState, days: int, locations: int) -> np.ndarray:
    """Day x location, around 1: a shared cycle, shifted per place, plus slow local noise."""
    day = np.arange(days)[:, None] - rng.uniform(-14, 14, locations)
    drift = np.zeros((days, locations))
    for today in range(1, days):
        drift[today] = 0.95 * drift[today - 1] + rng.normal(0, 0.012, locations)
    return np.exp(0.2 * np.cos(2 * np.pi * day / 140) + drift)


def _infections(contact: np.ndarray, population: np.ndarray) -> np.ndarray:
    """New infections of an SIRS model with a trickle of imported cases."""
    recovery, waning, reproduction = 1 / 6, 1 / 200, 1.12
    infectious, immune = 2e-4 * population, np.zeros_like(population)
    new = np.empty_like(contact)
    for day, level in enumerate(contact):
        susceptible = 1 - (infectious + immune) / population
        new[day] = reproduction * recovery * level * infectious * susceptible + 2e-6 * population
        immune = immune + recovery * infectious - waning * immune
        infectious = infectious + new[day] - recovery * infectious
    return new


def _delayed(values: np.ndarray, days: int) -> np.ndarray:
    return values[np.maximum(np.arange(len(values)) - days, 0)]


def _weekly_releases(rng: np.random.RandomState, final: pd.DataFrame) -> pd.DataFrame:
    """Saturday releases in which the latest two weeks are still incomplete."""
    table = to_long(final)
    saturday = table["date"] + pd.to_timedelta((5 - table["date"].dt.day_of_week) % 7, unit="D")
    releases, reported, share_before = [], np.zeros(len(table), dtype=int), 0.0
    for age, share in enumerate(_SHARE_REPORTED):
        outstanding = table["value"].to_numpy(dtype=int) - reported
        reported = reported + rng.binomial(outstanding, (share - share_before) / (1 - share_before))
        releases.append(table.assign(as_of=saturday + pd.Timedelta(weeks=age), value=reported))
        share_before = share
    return pd.concat(releases, ignore_index=True)


def _facts(names: pd.Index, population: np.ndarray) -> pd.DataFrame:
    number = np.arange(len(names))
    facts = {
        "name": [f"Simulated region {n + 1}" for n in number],
        "population": population,
        "parent": [f"row{n // _GRID_WIDTH + 1}" for n in number],
    }
    return pd.DataFrame(facts, names)


def _ages(rng: np.random.RandomState, names: pd.Index, population: np.ndarray) -> pd.DataFrame:
    age = pd.RangeIndex(86, name="age")
    shares = 1 / (1 + np.exp((age.to_numpy() - rng.uniform(62, 74, (len(names), 1))) / 8))
    people = population[:, None] * shares / shares.sum(axis=1, keepdims=True)
    return pd.DataFrame(np.round(people), names, age)


def _policies(rng: np.random.RandomState, names: pd.Index) -> pd.DataFrame:
    kinds = ["SchoolClose", "OtherBusinessClose", "NEBusinessClose", "StayAtHome"]
    table = pd.MultiIndex.from_product([names, kinds], names=["location", "policy"]).to_frame(False)
    issued = _FIRST_DAY + pd.to_timedelta(rng.randint(20, 45, len(table)), unit="D")
    after = {"enacted": 2, "eased": 60, "ended": 75, "expiry": 75}
    dates = {name: issued + pd.Timedelta(days=days) for name, days in after.items()}
    return table.assign(mandate=True, statewide=True, issued=issued, **dates)


def _neighbors(names: pd.Index) -> pd.DataFrame:
    number = np.arange(len(names))
    beside = number[:-1][number[1:] % _GRID_WIDTH != 0]
    above = number[:-_GRID_WIDTH]
    first = np.concatenate([beside, above])
    second = np.concatenate([beside + 1, above + _GRID_WIDTH])
    pairs = {"location": names[np.r_[first, second]], "neighbor": names[np.r_[second, first]]}
    return pd.DataFrame(pairs)
