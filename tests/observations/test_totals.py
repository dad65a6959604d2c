import numpy as np
import pandas as pd
import pytest
from outlook_support import REGIONS, admissions

from harness._observations.totals import find_totals

COUNTS = admissions(periods=30).astype(float)


def totals_of(values):
    return find_totals(values, pd.DataFrame({"location": values.columns}, values.columns))


def test_a_sum_is_a_total_whatever_its_name():
    assert totals_of(COUNTS.assign(Utopia=COUNTS.sum(axis=1))) == {"Utopia": REGIONS}


def test_a_total_may_include_the_counts_that_are_suppressed_in_a_part():
    parts = COUNTS.copy()
    parts.iloc[::2, 0] = np.nan
    assert totals_of(parts.assign(Total=COUNTS.sum(axis=1))) == {"Total": REGIONS}


def test_a_total_survives_a_typo_and_a_missing_part():
    parts = COUNTS.copy()
    parts.iloc[3:6, 0] = np.nan
    total = parts.sum(axis=1)
    total.iloc[10] *= 2
    assert totals_of(parts.assign(Total=total)) == {"Total": REGIONS}


@pytest.mark.parametrize(
    "values",
    [
        COUNTS,
        COUNTS.assign(Total=COUNTS.sum(axis=1) * 1.1),
        COUNTS * 0,
        COUNTS[["North"]].assign(Copy=COUNTS["North"], Empty=0),
    ],
)
def test_other_series_are_no_totals(values):
    assert totals_of(values) == {}


def test_totals_over_places_and_strata_come_down_to_the_same_parts():
    cells = dict(zip(["a/young", "a/old", "b/young", "b/old"], COUNTS.T.to_numpy(), strict=False))
    values = pd.DataFrame(cells)
    for place in "ab":
        values[f"{place}/all"] = values[f"{place}/young"] + values[f"{place}/old"]
    for age in ("young", "old", "all"):
        values[f"US/{age}"] = values[f"a/{age}"] + values[f"b/{age}"]
    keys = pd.DataFrame([name.split("/") for name in values], values.columns, ["location", "age"])
    totals = find_totals(values, keys)
    assert len(totals) == 5
    assert sorted(totals["US/all"]) == sorted(cells)
    assert totals["US/old"] == ["a/old", "b/old"]
