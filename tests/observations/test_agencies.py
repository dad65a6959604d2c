"""The layouts of real agencies, and their published files."""

import datetime as dt

import pandas as pd
import pytest
from published_support import backtest, weekly

import harness

# The layouts are the agencies'; the figures are invented.
AGENCIES = {
    "rki": (
        "Meldewoche\tRegion\tRegion_Id\tAltersgruppe\tFallzahl\tInzidenz\n"
        "2020-W53\tBerlin\t11\t00+\t12\t0.33\n2020-W53\tBerlin\t11\t60+\t2\t0.21\n"
        "2021-W01\tBerlin\t11\t00+\t7\t0.19\n2021-W01\tBerlin\t11\tUnbekannt\t1\tNA\n",
        "--target Fallzahl --where Altersgruppe=00+",
        ("Berlin", "2021-01-10"),
    ),
    "flunet": (
        "WHOREGION,COUNTRY_CODE,COUNTRY_AREA_TERRITORY,ISO_WEEKSTARTDATE,ISO_YEAR,ISO_WEEK,"
        "MMWR_WEEKSTARTDATE,MMWR_YEAR,MMWR_WEEK,ORIGIN_SOURCE,INF_A,INF_ALL,ISOYW,MMWRYW\n"
        "EUR,NOR,Norway,2024-01-01,2024,1,2023-12-31,2024,1,SENTINEL,1,2,202401,202401\n"
        "EUR,NOR,Norway,2024-01-01,2024,1,2023-12-31,2024,1,NONSENTINEL,9,10,202401,202401\n"
        "EUR,NOR,Norway,2024-01-08,2024,2,2024-01-07,2024,2,SENTINEL,,7,202402,202402\n",
        "--target INF_ALL --rows sum",
        ("Norway", "2024-01-14"),
    ),
    "ukhsa": (
        "theme,topic,geography_type,geography,geography_code,metric,stratum,sex,age,year,month,"
        "epiweek,date,metric_value,in_reporting_delay_period\n"
        "infectious,Flu,Nation,England,E92,flu_rateByWeek,default,all,all,2024,1,1,2024-01-01,12,False\n"
        "infectious,Flu,Nation,England,E92,flu_rateByWeek,default,all,all,2024,1,2,2024-01-08,7,True\n",
        "",
        ("England", "2024-01-14"),
    ),
    "nhsn": (
        "Week Ending Date,Geographic aggregation,Total Influenza Admissions,Percent Beds Occupied\n"
        "01/06/2024,AK,12,71.2%\n01/13/2024,AK,7,70.0%\n",
        "--target 'Total Influenza Admissions'",
        ("AK", "2024-01-13"),
    ),
    "fluview": (
        "release_date,region,issue,epiweek,lag,num_ili,wili\n2024-01-12,nat,202401,202401,0,10,1.1\n"
        "2024-01-19,nat,202402,202401,1,12,1.2\n2024-01-19,nat,202402,202402,0,7,1\n",
        "--target num_ili",
        ("nat", "2024-01-13"),
    ),
    "covidcast": (
        "geo_value,signal,source,geo_type,time_type,time_value,issue,lag,value,stderr\n"
        "ak,visits,ed,state,week,2023-12-31,2024-01-14,2,12,\n"
        "ak,visits,ed,state,week,2024-01-07,2024-01-14,1,7,\n",
        "",
        ("ak", "2024-01-13"),
    ),
    "sentinelles": (
        '# {"source":"réseau","meta":{"period":[202401,202402]}}\n'
        "week,indicator,inc,inc_low,inc100,geo_insee,geo_name\n"
        "202402,3,7,5,1,FR,France\n202401,3,12,9,2,FR,France\n",
        "--target inc",
        ("France", "2024-01-14"),
    ),
    "owid": (
        "Entity,Code,Day,Weekly admissions\nPeru,PER,2024-01-07,12\nPeru,PER,2024-01-14,7\n",
        "",
        ("Peru", "2024-01-14"),
    ),
}


@pytest.mark.parametrize("agency", AGENCIES)
def test_an_agencys_layout(show, agency):
    text, options, (location, last) = AGENCIES[agency]
    done = show(text, options)
    rows = [[date, location, value] for date, value in weekly([12, 7], last).items()]
    assert done.table.iloc[:, :3].to_numpy().tolist() == rows
    assert "Warning" not in done.err


PUBLISHED = {
    "ILINet.csv": {"target": "ILITOTAL"},
    "ILIARIRates.csv": {"where": ["age=total", "indicator=ILIconsultationrate"]},
    "opendengue.zip": {"where": "T_res=Month"},
}


def test_the_known_answers(shared, caplog):
    def read(name):
        frame = harness.show_data(shared / "reference/as-published" / name, **PUBLISHED[name])
        return frame.set_index(["location", "date"]).iloc[:, 0].dropna().sort_index()

    ilinet, erviss, dengue = map(read, PUBLISHED)
    assert (len(ilinet), ilinet.sum(), ilinet["National", "2021-01-02"]) == (
        238,
        13_804_328,
        22_423,
    )
    assert (erviss.index.get_level_values(0).nunique(), len(erviss)) == (25, 4413)
    assert erviss["Austria", "2025-02-02"] == 2843.7
    assert (len(dengue), dengue.sum()) == (929, 4_164_772)
    assert (len(dengue["THAILAND"]), dengue["THAILAND"].sum()) == (195, 1_036_161)
    assert "WARNING" not in caplog.text


@pytest.mark.parametrize(
    ("name", "cutoff", "following"),
    [
        ("ILINet.csv", "2021-01-02", "2021-01-09"),
        ("ILIARIRates.csv", "2025-02-02", "2025-02-09"),
        ("opendengue.zip", "2024-02-29", "2024-03-31"),
    ],
)
def test_the_published_files_backtest(shared, folder, name, cutoff, following):
    path = shared / "reference/as-published" / name
    frame = harness.show_data(path, **PUBLISHED[name])
    values = frame.pivot(index="date", columns="location", values=frame.columns[2])
    errors = (values.loc[following] - values.loc[:cutoff].ffill().iloc[-1]).abs().dropna()
    scores = backtest(data=path, cutoffs=cutoff, horizons=[1], **PUBLISHED[name])
    assert scores.loc["ref-naive", ["n", "wis"]].tolist() == pytest.approx(
        [len(errors), errors.mean()]
    )


def test_a_hub_shows_its_first_target_with_data_as_it_stood(real_hub):
    frame = harness.show_data(real_hub("flusight"), as_of="2024-01-10")
    rows = pd.read_parquet(real_hub("flusight") / "target-data/time-series.parquet")
    rows = rows[rows["as_of"] <= dt.date(2024, 1, 10)]
    release = rows[rows["as_of"] == rows["as_of"].max()]
    assert frame["wk inc flu hosp"].sum() == release["observation"].sum()
