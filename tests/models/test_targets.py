import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from harness import Paths
from harness._hub.config.hub import load_hub
from harness._hub.truth.derived import find_derived
from harness._hub.truth.hub_series import hub_observations
from harness._hub.truth.round_calendar import round_calendar
from harness_models.targets import PeakSize, PeakWeek, RateChange


def paths(*draws, cutoff="2025-01-11", **fields):
    """Of a million people; each draw starts in the week before the cutoff."""
    dates = pd.date_range(
        pd.Timestamp(cutoff) - pd.Timedelta(weeks=1), periods=len(draws[0]), freq="7D"
    )
    people = pd.DataFrame({"population": [1e6]})
    values = np.array(draws, float).T[None]
    return Paths(values=values, dates=dates, locations=people, cutoff=dates[1], **fields)


@pytest.mark.parametrize(
    ("cutoff", "expected"),
    [
        ("2025-01-11", ["stable", "increase", "large_increase", "large_decrease", None]),
        ("2024-01-13", ["stable", "increase", "increase", "large_decrease", None]),
    ],
)
def test_a_change_is_judged_by_its_seasons_thresholds(cutoff, expected):
    draws = [(100, 100 + change) for change in (9, 10, 17, -20, np.nan)]
    given = paths(*draws, cutoff=cutoff, horizon=0, date=pd.Timestamp(cutoff))
    assert RateChange().outcome(given)[0].tolist() == expected


def test_a_peak_is_known_only_once_the_season_is_over():
    given = paths((5, 9, 9, 2), (np.nan, 1, 3, 2), (5, 9, 2, np.nan))
    np.testing.assert_array_equal(PeakSize().outcome(given)[0], [9, 3, np.nan])
    assert list(pd.DatetimeIndex(PeakWeek().outcome(given)[0])) == [*given.dates[1:3], pd.NaT]


def test_a_tied_peak_week_has_no_truth():
    given = paths((5, 9, 9, 2), (np.nan, 3, 1, 2), (5, 9, 2, np.nan))
    assert list(pd.DatetimeIndex(PeakWeek().truth(given)[0])) == [pd.NaT, given.dates[1], pd.NaT]


def test_flusights_own_categories_are_reproduced(shared, real_hub):
    hub, reference = load_hub(real_hub("flusight")), shared / "reference"
    oracle = pd.read_csv(reference / "flusight-oracle-2025-06-11.csv.gz", dtype={"location": str})
    oracle = oracle.query("output_type == 'pmf' and oracle_value == 1").astype({"horizon": int})
    weeks = pd.to_timedelta(7 * oracle["horizon"], "D")
    oracle["cutoff"] = (pd.to_datetime(oracle["target_end_date"]) - weeks).dt.date
    people = pd.read_csv(reference / "flusight-locations-2024-25.csv", index_col="location")
    derived = find_derived(hub, "wk flu hosp rate change")
    observed = replace(hub_observations(hub, derived.source), series=people[["population"]])
    asked = set(zip(oracle["cutoff"], oracle["horizon"], strict=True))
    truth = derived.truth(
        observed, round_calendar(hub, derived.source), asked, dt.date(2025, 6, 11)
    )
    both = oracle.merge(truth, on=["cutoff", "horizon", "location"])
    assert (len(oracle), (both["outcome"] == both["output_type_id"]).sum()) == (6254, 6254)
