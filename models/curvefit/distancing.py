"""Section 5: covariates from how long each location went without social distancing."""

import numpy as np
import pandas as pd

CLOSURE_TO_PEAK_DAYS = 21  # the paper's estimate, in section 5.1

# Each measure, with the policies that amount to it.
_MEASURES = {
    "gatherings": ("GathRestrictAny", "StayAtHome"),
    "stay_at_home": ("StayAtHome",),
    "schools": ("SchoolClose",),
    "any_business": ("OtherBusinessClose", "RestaurantRestrict", "BarRestrict", "NEBusinessClose"),
    "non_essential": ("NEBusinessClose",),
    "travel": ("TravelRestrictIntra",),
}
_OTHER_SPELLINGS = {"GathRestrict": "GathRestrictAny"}
# What else COVID19StatePolicy records.
_UNUSED_PREFIXES = ("CaseIsolation", "EmergDec", "GathRecom", "Quarantine", "TravelRestrictE")
# The measures that `_SCHEMES` count, and those that `_WEIGHTS` weigh, in the order of the weights.
_COUNTED = ["schools", "non_essential", "stay_at_home", "travel"]
_WEIGHED = ["gatherings", "stay_at_home", "schools", "any_business", "non_essential"]

# Section 5.1: what a day counts for with 0, 1, 2, 3 and 4 measures in force.
_SCHEMES = {
    "mandates_1": (1, 0.67, 0.334, 0, 0),
    "mandates_2": (1, 0.86, 0.57, 0, 0),
    "mandates_3": (1, 1, 1, 0, 0),
}
# Table 1.
_WEIGHTS = {
    "descartes": (0.129, 0.206, 0.274, 0.212, 0.178),
    "google": (0.222, 0.081, 0.37, 0.176, 0.151),
    "safegraph": (0.206, 0.277, 0.201, 0.141, 0.175),
}
COVARIATES = (*_SCHEMES, *_WEIGHTS)


def days_without(
    policies: pd.DataFrame, day_zero: pd.Series, cutoff: pd.Timestamp, delay_days: int
) -> pd.DataFrame:
    """Location x measure: the days from day 0 to its first mandate for the whole location.

    A measure that is not in force by the cutoff is assumed to come `delay_days` after it.
    """
    policies = policies.assign(policy=policies["policy"].astype(str).replace(_OTHER_SPELLINGS))
    _check_names(set(policies["policy"]))
    mandates = policies[policies["mandate"] & policies["statewide"]]
    mandates = mandates[mandates["enacted"] <= cutoff]
    assumed = cutoff + pd.Timedelta(days=delay_days)
    days = {}
    for measure, names in _MEASURES.items():
        enacted = mandates[mandates["policy"].isin(names)].groupby("location")["enacted"].min()
        days[measure] = (enacted.reindex(day_zero.index).fillna(assumed) - day_zero).dt.days
    return pd.DataFrame(days).clip(lower=0)


def _check_names(found: set[str]) -> None:
    """Raise an error if a policy seems to have been renamed.

    An expected name may be absent just because nobody has issued that policy yet. So it is an error
    only if an unknown name is present too.
    """
    expected = {name for names in _MEASURES.values() for name in names}
    absent = ", ".join(sorted(expected - found))
    strange = [
        name
        for name in sorted(found - expected)
        if not name.startswith(_UNUSED_PREFIXES) and not name.endswith("Mask")
    ]
    if absent and strange:
        raise ValueError(
            f"the policies have no {absent}, but have the unknown {', '.join(strange)}. If a "
            "policy was renamed, its mandates would be lost: give it the expected name, or set "
            "`covariates = []` to forecast without policies"
        )
    if absent:
        print(f"No location has issued {absent}; each is taken as still to come.")


def covariate(name: str, days: pd.DataFrame, reference_days: float) -> np.ndarray:
    """By location: the expected days from day 0 to the peak, divided by `reference_days`."""
    if name in _WEIGHTS:
        exposed = days[_WEIGHED].to_numpy() @ _WEIGHTS[name]
    else:
        # Each further measure takes something off the value of every later day.
        exposed = np.sort(days[_COUNTED].to_numpy(), axis=1) @ -np.diff(_SCHEMES[name])
    return (exposed + CLOSURE_TO_PEAK_DAYS) / reference_days
