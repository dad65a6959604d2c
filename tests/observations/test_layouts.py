"""Tables with a column for each place."""

import numpy as np
import pandas as pd
import pytest

from harness import HarnessError
from harness._observations.reader import read_observations
from harness._tables.options import TableOptions

WEEKS = pd.date_range("2024-01-06", periods=8, freq="7D")
COUNTS = np.random.default_rng(0).poisson(40, (8, 2))
HOSPITALS = ["Elm Hospital", "Oak Hospital"]


def values_of(frame, **options):
    observed = read_observations(frame, TableOptions(**options))
    return observed.signals[observed.target].values


@pytest.mark.parametrize("name", ["All counties", "Other countries", "Brook County"])
def test_a_county_or_a_country_is_no_count(name):
    frame = pd.DataFrame(COUNTS, columns=["Ashford", name]).assign(date=WEEKS)
    assert values_of(frame)[name].tolist() == COUNTS[:, 1].tolist()


@pytest.mark.parametrize(
    "periods", [{"date": WEEKS}, {"year": [2024] * 8, "mmwr_week": range(1, 9)}]
)
def test_headers_that_sound_like_signals_can_be_said_to_be_places(periods):
    frame = pd.DataFrame(COUNTS, columns=HOSPITALS).assign(**periods)
    for target in (None, "admissions"):
        with pytest.raises(HarnessError) as refusal:
            values_of(frame, target=target)
        assert "--location-column headers" in refusal.value.hint
        values = values_of(frame, target=target, location_column="headers")
        assert list(values.index) == list(WEEKS)
        assert values[HOSPITALS].to_numpy().tolist() == COUNTS.tolist()


def test_a_table_with_a_column_of_places_is_not_offered_its_headers():
    frame = pd.DataFrame(COUNTS, columns=["cases", "deaths"]).assign(date=WEEKS, location="A")
    with pytest.raises(HarnessError, match="several signals") as refusal:
        values_of(frame)
    assert "headers" not in refusal.value.hint


def test_no_column_can_be_named_for_the_values_of_such_a_table():
    frame = pd.DataFrame(COUNTS, columns=HOSPITALS).assign(date=WEEKS)
    with pytest.raises(HarnessError, match="--value-column would have no effect"):
        values_of(frame, location_column="headers", value_column=HOSPITALS[0])
