"""Long and wide tables of observations give the same Observations."""

import numpy as np
import pandas as pd
import pytest

from harness._base.errors import HarnessError
from harness._observations.expected import Expected
from harness._observations.reader import read_observations
from harness._tables.options import TableOptions

LONG = """date,location,cases
2024-01-07,01,5
2024-01-07,NA,7
2024-01-14,01,3
2024-01-14,NA,NA
"""
TIDY = pd.DataFrame(
    {
        "date": np.repeat(np.array(["2024-01-07", "2024-01-14"], "datetime64[ns]"), 2),
        "location": ["01", "NA"] * 2,
        "cases": [5, 7, 3, np.nan],
    }
)


@pytest.fixture
def read(tmp_path):
    def read(content, known=None, **options):
        (tmp_path / "data.csv").write_text(content)
        expected = Expected(locations=known or ())
        return read_observations(tmp_path / "data.csv", TableOptions(**options), expected)

    return read


def rows(found):
    """A row for each period and series, with a column for each signal."""
    signals = {name: s.values.stack(future_stack=True) for name, s in found.signals.items()}
    return pd.DataFrame(signals).reset_index()


def running_totals(found):
    return tuple(name for name, signal in found.signals.items() if signal.kind == "cumulative")


def series(values, start="2024-01-01", freq="D"):
    dates = pd.date_range(start, periods=len(values), freq=freq)
    return pd.DataFrame({"date": dates, "cases": values}).to_csv(index=False)


LAYOUTS = {
    "long": LONG,
    "usual names": LONG.replace("date,location,cases", "Week Ending Date,geo_value,CASES"),
    "dates as columns": "region,Lat,1/7/24,1/14/24\n01,3.5,5,3\nNA,4.5,7,\n",
    "dates as R columns": ",X2024.01.07,X2024.01.14\n01,5,3\nNA,7,\n",
    "locations as columns": "date,NA,01\n2024-01-14,,3\n2024-01-07,7,5\n",
    "with a total": "date,NA,01\n2024-01-14,,3\n2024-01-07,7,5\nTotal,7,8\n",
    "signals as rows": TIDY.melt(["date", "location"]).to_csv(index=False),
    "units and totals": "date,NA,01\n,(n),(n)\n2024-01-14,,3\n2024-01-07,7,5\nTotal,7,8\n",
    "row numbers": TIDY.to_csv(),
    "identical repeats": LONG + "2024-01-07,01,5.0\n2024-01-14,01,\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_frame(read, layout):
    found = read(LAYOUTS[layout], target="cases")
    pd.testing.assert_frame_equal(rows(found).rename(columns={found.target: "cases"}), TIDY)
    assert (str(found.calendar), running_totals(found)) == ("weeks ending on Sunday", ())


def test_columns_of_unusual_names_are_known_by_their_cells(read):
    frame = rows(read("quand,lieu,cas\n2024-01-01,Lyon,1\n2024-01-01,Nice,2\n"))
    assert frame.set_index("location")["cas"].to_dict() == {"Lyon": 1, "Nice": 2}


def test_idaho_is_a_location(read):
    assert read("date,IA,ID\n2024-01-01,1,2\n").series.index.tolist() == ["IA", "ID"]


def test_day_counts_in_the_header_are_dates_unless_there_is_a_date_column(read):
    assert rows(read("place,45297,45304,45311\na,1,2,3\n"))["date"].dt.day.tolist() == [6, 13, 20]
    assert len(read("date,45001,45002,45003\n2024-01-01,1,2,3\n").series) == 3


def test_wide_frames_with_an_index():
    wide = TIDY.pivot(index="date", columns="location", values="cases")
    for frame in (wide, wide.T, wide.rename_axis(None), wide.T.rename_axis(None)):
        found = read_observations(frame, TableOptions(target="cases"))
        pd.testing.assert_frame_equal(rows(found), TIDY)


def test_a_single_series_keeps_its_other_signals(read):
    found = read("day,cases,deaths,note\n2024-01-01,5,1,a\n2024-01-02,4,0,b\n", target="deaths")
    assert rows(found).columns.tolist() == ["date", "location", "deaths", "cases"]
    assert (found.calendar.days, found.series.index.tolist()) == (1, ["all"])


def test_signals_named_in_a_column_become_columns(read):
    text = (
        "date,location,target,observation\n2024-01-01,a,x,1\n2024-01-01,a,y,2\n2024-01-02,a,y,3\n"
    )
    frame = rows(read(text, target="y"))
    np.testing.assert_array_equal(frame[["x", "y"]], [[1, 2], [np.nan, 3]])


def test_columns_can_be_named(read):
    text = "a,b,c,d,n\n2024-01-01,2024-01-03,x,p,1\n2024-01-01,2024-01-04,x,p,2\n"
    frame = (
        read(text, date_column="a", as_of_column="b", location_column="c,d").signals["n"].reports
    )
    assert frame["location"].tolist() == ["x, p"] * 2
    assert frame["as_of"].dt.day.tolist() == [3, 4]


def test_namesakes_are_told_apart_by_the_wider_place(read):
    found = read("date,county,state,n\n2024-01-01,Lee,AL,1\n2024-01-01,Lee,FL,2\n")
    assert found.series["parent"].to_dict() == {"Lee, AL": "AL", "Lee, FL": "FL"}


def test_fips_codes_regain_their_zeros_and_bring_their_facts(read, caplog):
    found = read("date,county,state,fips,population,n\n2024-01-01,Lee,AL,1081.0,170,1\n")
    facts = {"01081": {"name": "Lee", "population": 170, "parent": "AL"}}
    assert found.series.to_dict("index") == facts
    assert rows(found).columns.tolist() == ["date", "location", "n"]
    assert "1081.0 as 01081" in caplog.text


def test_known_locations_choose_the_column_and_repair_it(read):
    text = "date,location,abbreviation,n\n2024-01-01,1,AL,1\n"
    assert rows(read(text, known=["01", "02"]))["location"][0] == "01"
    assert rows(read(text, known=["AL", "AK"]))["location"][0] == "AL"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (LONG + "\n2024-01-07,01,6\n", {}, r"rows 2, 7: different values of 'cases' \(5 and 6\)"),
        (LONG + "2024-01-07,1,6\n", {}, "rows 2, 6: different"),
        (LONG, {"target": "case"}, "Did you mean 'cases'"),
        ("date,cases,deaths\n2024-01-01,1,2\n", {}, "--target: cases, deaths"),
        ("date,flu,rsv\n2024-01-01,1,2\n", {"target": "fluu"}, "Did you mean 'flu'"),
        ("place,n\na,1\n", {}, "--date-column"),
        (LONG, {"date_column": "when"}, "Choose from: date, location, cases"),
        (LONG, {"counts": "total"}, "new, cumulative"),
        (LONG.replace(",3", ",inf"), {}, "row 4: column 'cases' is infinite"),
        (LONG.replace(",3", ",few"), {"target": "cases"}, "row 4: 'few'"),
        (LONG.replace("2024-01-14,01", "2024-02-30,01"), {}, "row 4: '2024-02-30'"),
        ("state,1/13/24,1/32/24,1/14/24\na,1,2,3\n", {}, "'1/32/24' is not a date"),
        ("date,location,cases\n", {}, "no data"),
        (LONG.partition("\n")[2], {}, "has no header"),
        (series([1] * 12, freq="QS"), {}, "days apart"),
        (series([1] * 8, freq="W-SAT") + "2024-03-01,1\n", {}, "row 10: 2024-03-01 is a Friday"),
    ],
    ids=lambda value: "" if "\n" in str(value) else str(value),
)
def test_a_bad_table_says_where_and_why(read, content, options, message):
    with pytest.raises(HarnessError, match=message):
        read(content, **options)


def test_cumulative_counts_passed_as_new_are_warned_of(read, caplog):
    new = np.random.default_rng(0).poisson(20, 60)
    read(series(new))
    read(series(new.cumsum()), counts="new")
    found = read(series(new.cumsum()), counts="cumulative")
    assert (caplog.text, running_totals(found)) == ("", ("cases",))
    assert rows(found)["cases"].iloc[-1] == new.sum()
    assert running_totals(read(series(new.cumsum()))) == ()
    assert "--counts cumulative" in caplog.text


def test_a_spreadsheets_day_first_file_matches_its_source(shared):
    options = TableOptions(target="death", counts="cumulative")
    saved = read_observations(shared / "reference/as-saved/day-first-dates.csv", options)
    source = pd.read_csv(shared / "data/covid-tracking/all-states-history.csv")
    source = source[source["state"].isin(["AK", "NY"])].sort_values(["date", "state"])
    found = rows(saved).astype({"date": str}).set_index(["date", "location"])
    source = source.set_index(["date", "state"])[["death", "positive"]]
    np.testing.assert_array_equal(found.loc[source.index, source.columns], source)
    assert found["death"].sum() == source["death"].sum()
    assert running_totals(saved) == ("death", "positive")


def test_a_wide_public_file_reads_as_published(shared):
    path = shared / "data/jhu/time_series_covid19_deaths_US.csv"
    found = read_observations(path, TableOptions(counts="cumulative"))
    last = rows(found)[rows(found)["date"] == "2020-11-30"]
    assert last["value"].sum() == pd.read_csv(path).dropna(subset="FIPS")["11/30/20"].sum()
    assert found.series.loc["01001"].tolist() == ["Autauga", 55869, "Alabama"]
