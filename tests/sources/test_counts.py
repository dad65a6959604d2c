import datetime as dt

import pandas as pd
import pytest

from harness import HarnessError
from harness._backtest.loading import prepare
from harness._backtest.tasks import choose_task
from harness._sources.load import load_sources

LOOKUP = """iso2,FIPS,Admin2,Province_State,Country_Region,Lat,Long_,Population
NA,,,,Namibia,-22,18,2500000
FR,,,,France,46,2,65000000
RE,,,Reunion,France,-21,55,900000
,,,,Summer Olympics 2020,,,
US,01,,Alabama,US,32,-86,4900000
US,01001,Autauga,Alabama,US,32,-86,55000
US,36,,New York,US,42,-74,19000000
"""
GLOBAL = """Province/State,Country/Region,Lat,Long,12/30/22,12/31/22,1/1/23
,Namibia,-22,18,1,4,3
,France,46,2,10,20,30
Reunion,France,,,1,2,3
,Summer Olympics 2020,,,5,5,5
"""
US = """FIPS,Admin2,Province_State,Population,12/31/22,1/1/23
1001.0,Autauga,Alabama,55000,3,5
90001.0,Unassigned,Alabama,0,1,0
,Federal Correctional Institution,Alabama,0,0,7
88888.0,,Diamond Princess,0,9,9
"""
NYT = """date,county,state,fips,cases,deaths
2022-01-01,Autauga,Alabama,01001,2,
2022-01-02,Autauga,Alabama,01001,5,
2022-01-02,New York City,New York,,40,1
"""


@pytest.fixture
def data_dir(tmp_path):
    files = {"jhu/UID_ISO_FIPS_LookUp_Table.csv": LOOKUP, "nyt/us-counties.csv": NYT}
    for kind in ("confirmed", "deaths"):
        files[f"jhu/time_series_covid19_{kind}_global.csv"] = GLOBAL
        files[f"jhu/time_series_covid19_{kind}_US.csv"] = US
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
    return tmp_path


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("jhu-countries", {"FR": [11, 11, 11], "NA": [1, 3, -1]}),
        ("jhu-counties", {"01001": [3, 2]}),
        ("jhu-states", {"01": [4, 8]}),
        ("nyt-counties", {"01001": [2, 3], "36 New York City": [0, 40]}),
    ],
)
def test_the_forms_that_the_upstream_files_take(data_dir, source, expected):
    dataset = load_sources([source], data_dir)
    assert dataset.signals["cases"].values.diff()[1:].to_dict("list") == expected
    assert dataset.series["name"].notna().all()


def test_an_unreported_count_is_not_zero(data_dir):
    deaths = load_sources(["nyt-counties"], data_dir).signals["deaths"].values
    assert deaths["01001"][1:].isna().all()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (US.replace(",3,5", ",3,five"), "row 2: 'five' in column '1/1/23'"),
        ("<html>", "a web page"),
        ("a,b\n1,2\n", "no column FIPS"),
        ("", ""),
    ],
)
def test_a_damaged_file_is_named_with_the_fix(data_dir, content, cause):
    (data_dir / "jhu/time_series_covid19_deaths_US.csv").write_text(content)
    with pytest.raises(HarnessError, match=f"deaths_US.csv.*{cause}.*\n.*harness data fetch"):
        load_sources(["jhu-counties"], data_dir)


def test_a_county_that_was_split_stays_whole(data_dir):
    rows = "2063,Chugach,Alaska,1,3,4\n2066,Copper River,Alaska,1,1,2\n2261,Valdez,Alaska,2,0,0\n"
    for kind in ("confirmed", "deaths"):
        (data_dir / f"jhu/time_series_covid19_{kind}_US.csv").write_text(US + rows)
    cases = load_sources(["jhu-counties"], data_dir).signals["cases"].values
    assert cases.iloc[-1].to_dict() == {"01001": 5, "02261": 6}


def test_both_names_of_a_policy_are_one_and_an_absent_one_is_an_error(data_dir):
    names = str.split(
        "GathRestrict StayAtHome SchoolClose OtherBusinessClose RestaurantRestrict BarRestrict "
        "NEBusinessClose TravelRestrictIntra"
    )
    dates = dict.fromkeys(["DateIssued", "DateEnacted", "DateEased", "DateEnded", "DateExpiry"])
    table = pd.DataFrame(
        {"StateFIPS": 1, "StatePolicy": names, "Mandate": 1, "StateWide": 1} | dates
    )
    path = data_dir / "policy/USstatesCov19distancingpolicy.csv"
    path.parent.mkdir()
    table.to_csv(path, index=False)
    assert (
        load_sources(["jhu-states", "policy"], data_dir).policies["policy"][0] == "GathRestrictAny"
    )
    table.replace("GathRestrict", "Gatherings").to_csv(path, index=False)
    with pytest.raises(HarnessError, match="no policy named GathRestrictAny"):
        load_sources(["jhu-states", "policy"], data_dir)


def test_one_command_fetches_all_that_is_absent(data_dir):
    with pytest.raises(HarnessError) as caught:
        load_sources(["jhu-states", "mobility", "ages"], data_dir)
    assert caught.value.hint.endswith(f"harness data fetch mobility ages --data-dir {data_dir}")


def test_ilinet_is_weekly_by_state_with_new_york_whole(tmp_path):
    (tmp_path / "ilinet").mkdir()
    (tmp_path / "ilinet/ilinet_state.csv").write_text(
        "region,year,week,ilitotal,total_patients\n"
        "New York,2020,53,10,100\nNew York City,2020,53,10,300\nOhio,2020,53,0,0\n"
        "New York,2021,1,2,100\nFlorida,2021,1,NA,NA\nOhio,2021,1,0,50\n"
    )
    found = load_sources(["ilinet"], tmp_path)
    percent = found.signals[found.target].values
    assert percent.index.astype(str).tolist() == ["2021-01-02", "2021-01-09"]
    assert percent.fillna(-1).to_dict("list") == {"36": [5, 2], "39": [-1, 0]}


def test_real_ilinet_matches_the_published_percentages(shared):
    raw = pd.read_csv(shared / "data/ilinet/ilinet_state.csv").query("region == 'Ohio'")
    ohio = load_sources(["ilinet"], shared / "data").signals["ili"].values["39"]
    assert list(ohio.index) == list(pd.to_datetime(raw["week_start"]) + pd.Timedelta(days=6))
    assert ohio.tolist() == pytest.approx(raw["unweighted_ili"].tolist(), abs=1e-4)


def test_real_sources_are_joined_by_location(shared):
    data = shared / "data"
    timeline = prepare(choose_task("state-deaths-weekly"), data).timeline
    history = timeline.history(dt.date(2020, 4, 18))
    jhu = pd.read_csv(data / "jhu/time_series_covid19_deaths_US.csv")
    ohio = jhu[jhu["Province_State"] == "Ohio"]
    assert history.target["39"].iloc[-1] == ohio["4/18/20"].sum() - ohio["4/11/20"].sum()
    tracking = pd.read_csv(
        data / "covid-tracking/all-states-history.csv", index_col=["state", "date"]
    )
    tests = tracking.loc["OH", "totalTestResults"]
    assert history.signals["tests"]["39"].iloc[-1] == tests["2020-04-18"] - tests["2020-04-11"]
    assert history.ages.loc["39"].sum() == pytest.approx(
        history.locations.population["39"], rel=0.01
    )
    neighbors = history.adjacency.query("location == '39'")["neighbor"]
    assert set(neighbors) == {"18", "21", "26", "42", "54"}
    assert history.signals["mobility"].iloc[-1].between(0, 100).all()
    assert "StayAtHome" in set(history.policies.query("location == '39'")["policy"])
    assert history.policies.select_dtypes("datetime").max().max() <= pd.Timestamp("2020-04-18")


def test_real_nyt_counties_lose_no_row(shared):
    raw = pd.read_csv(shared / "data/nyt/us-counties.csv").query("date == '2020-05-01'")
    cases = load_sources(["nyt-counties"], shared / "data").signals["cases"].values
    assert cases.loc["2020-05-01"].sum() == raw["cases"].sum()
