"""The readers of IDOBE and OpenDengue, on files with their columns."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from harness import HarnessError
from harness._sources.catalog import IDOBE_FILE, OPENDENGUE_FILE
from harness._sources.load import load_sources

IDOBE = """unique_id,disease,location,event,start_date,0,1,2
1,MEASLES,NEW YORK,CASES,1950-01-07,1,2,3
2,MEASLES,NEW YORK,CASES,1950-01-21,3,4,
3,MEASLES,NEW YORK,CASES,1950-02-11,9,,
4,RUBELLA,NEW YORK,CASES,1950-01-07,70,70,70
5,COVID-19,AK,HOSPITALIZATIONS,2024-10-26,5,6,7
6,COVID-19,USA,HOSPITALIZATIONS,2024-10-26,50,60,70
"""
DENGUE = """adm_0_name,ISO_A0,calendar_end_date,dengue_total,T_res
SRI LANKA,LKA,2020-01-31,10,Month
SRI LANKA,LKA,2020-02-29,3,Week
SRI LANKA,LKA,2020-03-31,30,Month
INDIA,IND,2020-12-31,999,Year
"""


@pytest.fixture
def read(tmp_path):
    for name in (IDOBE_FILE, OPENDENGUE_FILE):
        (tmp_path / name).parent.mkdir()
    (tmp_path / IDOBE_FILE).write_text(IDOBE)
    with zipfile.ZipFile(tmp_path / OPENDENGUE_FILE, "w") as archive:
        archive.writestr("extract.csv", DENGUE)

    def read(source):
        found = load_sources([source], tmp_path)
        return found.signals[found.target].values

    return read


def test_outbreaks_join_into_one_series_with_gaps(read):
    cases = read("idobe-measles")["New York"]
    assert cases.index[0] == pd.Timestamp("1950-01-07")
    np.testing.assert_array_equal(cases, [1, 2, 3, 4, np.nan, 9])


def test_admissions_end_before_the_hubs_own_releases_begin(read):
    assert read("idobe-covid-admissions").to_dict("list") == {"02": [5, 6]}


def test_a_disease_that_the_file_lacks_is_named(read):
    with pytest.raises(HarnessError, match="no cases of diphtheria"):
        read("idobe-diphtheria")


def test_only_monthly_dengue_counts_are_read(read):
    cases = read("opendengue")
    assert list(cases) == ["LKA"]
    np.testing.assert_array_equal(cases["LKA"], [10, np.nan, 30])
