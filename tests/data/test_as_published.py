"""Tables as agencies publish them: each gives its right values, or a command that does."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import harness
from harness._observations.calendar import week_numbers

COUNTS = [12, 7, 15, 9, 20, 11, 16, 8]
SATURDAYS = pd.date_range("2024-01-06", periods=8, freq="7D")
NAIVE = "--submission ref-naive --jobs 1 --out out"


def table(dates=SATURDAYS, cases=COUNTS, date="date", **more):
    return pd.DataFrame({date: dates, "location": "A", **more, "cases": cases})


def by_date(done, column="cases"):
    return done.table.dropna(subset=column).set_index("date")[column].to_dict()


def weekly(values, last):
    ends = pd.date_range(end=last, periods=len(values), freq="7D").astype(str)
    return dict(zip(ends, values, strict=True))


def backtest(**options):
    return harness.backtest(submissions=["ref-naive"], jobs=1, out="out", **options).set_index(
        "model"
    )


def test_a_clean_file_is_described_without_a_warning(show, cli):
    done = show(table())
    assert by_date(done) == weekly(COUNTS, "2024-02-24")
    assert "weeks ending on Saturday; 8, from" in done.err and "Warning" not in done.err
    assert cli("harness data show --data data.csv --target cases --format csv").out == done.out
    assert "value 'cases'" in cli("harness data show data.csv").out
    frame = harness.show_data(table(deaths=1), as_of="2024-01-19")
    assert frame["cases"].tolist() == [12, 7]
    assert any(note.startswith("Releases: none") for note in frame.attrs["notes"])


@pytest.mark.parametrize(
    ("header", "spelling", "options", "last"),
    [
        ("yearweek", "2024-W{:02}", "", "2024-02-25"),
        ("date", "2024W{}", "", "2024-02-25"),
        ("period", "Week {}, 2024", "--weeks iso", "2024-02-25"),
        ("Meldewoche", "2024-{:02}", "", "2024-02-25"),
        ("Kalenderwoche", "{:02}/2024", "", "2024-02-25"),
        ("epiweek", "2024{:02}", "", "2024-02-24"),
        ("time_value", "2024{:02}", "", "2024-02-24"),
        ("mmwr_week", "2024-W{:02}", "", "2024-02-24"),
        ("week", "2024{:02}", "--weeks mmwr", "2024-02-24"),
        ("yearweek", "2024-W{:02}", "--weeks mmwr", "2024-02-24"),
        ("ISO_YEAR,ISO_WEEK", "2024,{}", "", "2024-02-25"),
        ("MMWR Week,MMWR Year", "{},2024", "", "2024-02-24"),
        ("season,week", "2023/24,{}", "--weeks iso", "2024-02-25"),
        ("y,w", "2024,W{:02}", "--date-column y,w --weeks iso", "2024-02-25"),
    ],
)
def test_week_numbers(show, header, spelling, options, last):
    cells = [spelling.format(week) for week in range(1, 9)]
    cells = cells if "," in header else [f'"{cell}"' for cell in cells]
    rows = "".join(f"{cell},A,{count}\n" for cell, count in zip(cells, COUNTS, strict=True))
    assert by_date(show(f"{header},location,cases\n{rows}", options)) == weekly(COUNTS, last)


@pytest.mark.parametrize(
    ("weeks", "last"),
    [
        ([201452, 201453, 201501], "2015-01-10"),
        ([201552, 201553, 201601], "2016-01-10"),
        ([201451, 201452, 201501], "2015-01-04"),
    ],
)
def test_week_53_or_its_absence_tells_the_system(show, weeks, last):
    assert by_date(show(table(weeks, [1, 3, 2], "week"))) == weekly([1, 3, 2], last)


def test_an_export_with_a_title_and_no_region_backtests(show, cli):
    rows = "".join(f"National,X,2024,{week},X,{count}\n" for week, count in enumerate(COUNTS, 1))
    text = f"A TITLE\nREGION TYPE,REGION,YEAR,WEEK,AGE 25-64,ILITOTAL\n{rows}"
    for options in ("", "--date-column YEAR,WEEK"):
        assert by_date(show(text, options), "ILITOTAL") == weekly(COUNTS, "2024-02-24")
    scores = backtest(data="data.csv", target="ILITOTAL", cutoffs="2024-01-27", horizons=[1])
    assert scores["wis"]["ref-naive"] == pytest.approx(20 - 9)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("month", [f"2023-{n:02}" for n in range(1, 9)]),
        ("year_month", [f"2023{n:02}" for n in range(1, 9)]),
        ("when", [f"2023M{n:02}" for n in range(1, 9)]),
        ("date", pd.date_range("2023", periods=8, freq="MS").strftime("%b %Y")),
        ("date", pd.date_range("2023", periods=8, freq="MS")),
        ("date", pd.date_range("2023", periods=8, freq="ME")),
        ("month", pd.date_range("2023", periods=8, freq="ME").strftime("%B")),
    ],
)
def test_months(show, header, cells):
    ends = pd.date_range("2023", periods=8, freq="ME").astype(str)
    assert by_date(show(table(cells, date=header, year=2023))) == dict(
        zip(ends, COUNTS, strict=True)
    )


def test_months_backtest(folder):
    months = table([f"2023-{n:02}" for n in range(1, 9)], date="month")
    scores = backtest(data=months, cutoffs="2023-04-30", horizons=[1, 2])
    assert scores["wis"]["ref-naive"] == pytest.approx((11 + 2) / 2)


def test_numbered_periods_as_columns(show):
    done = show("country,2024-W01,2024-W02,2024-W03\nAT,1,3,2\n")
    assert by_date(done, "value") == weekly([1, 3, 2], "2024-01-21")


SUNDAYS, MONDAYS = SATURDAYS - pd.Timedelta(days=6), SATURDAYS - pd.Timedelta(days=5)


@pytest.mark.parametrize(
    ("frame", "options", "first_end"),
    [
        (table(SUNDAYS, date="week_start"), "", "2024-01-06"),
        (table(MONDAYS, date="Week commencing"), "", "2024-01-07"),
        (table(range(45291, 45347, 7), date="week_start"), "", "2024-01-06"),
        (table(SATURDAYS.to_period("W-SAT"), date="week"), "", "2024-01-06"),
        (table(SUNDAYS, date="epiweek"), "", "2024-01-06"),
        (table(MONDAYS, date="week"), "", "2024-01-07"),
        (table(MONDAYS, epiweek=range(1, 9)), "", "2024-01-07"),
        (table(SUNDAYS), "--dated start", "2024-01-06"),
        (table(SUNDAYS, date="start", end=SATURDAYS), "", "2024-01-06"),
        (table(SUNDAYS, week=[52, *range(1, 8)]), "", "2023-12-31"),
        (table(SUNDAYS, date="week_start"), "--dated end", "2023-12-31"),
    ],
)
def test_a_week_is_hidden_until_it_is_over(show, frame, options, first_end):
    eve = dt.date.fromisoformat(first_end) + dt.timedelta(days=6)
    assert by_date(show(frame, f"{options} --as-of {eve}")) == {first_end: 12}


@pytest.mark.parametrize("name", ["version", "report_date", "issue", "Date Published"])
def test_release_columns(show, name):
    frame = table(date="time_value", **{name: SATURDAYS + pd.Timedelta(days=20)})
    assert by_date(show(frame, "--as-of 2024-01-27")) == {"2024-01-06": 12}
    assert len(by_date(show(frame, "--as-of 2024-01-27 --as-of-column none"))) == 4


def test_releases_numbered_by_week_come_out_after_it(show):
    text = "region,epiweek,issue,wili\nnat,202401,202401,2.5\nnat,202401,202402,2.7\n"
    seen = [by_date(show(text, f"--as-of 2024-01-{day}"), "wili") for day in ("06", "12", "19")]
    assert seen == [{}, {"2024-01-06": 2.5}, {"2024-01-06": 2.7}]


def test_a_downloads_stamp_is_no_release_but_other_dates_are_warned_of(show, cli):
    stamped = show(table(data_as_of="2024-03-01"), "--as-of 2024-01-27")
    assert len(stamped.table) == 4 and "Warning" not in stamped.err
    done = show(table(seen=SATURDAYS + pd.Timedelta(days=20)), "--as-of 2024-01-27")
    assert by_date(cli(done.commands[0])) == {"2024-01-06": 12}


AGES = pd.concat(
    [
        table(age=age, cases=np.multiply(COUNTS, n))
        for age, n in (("0-17", 1), ("18+", 2), ("total", 3))
    ]
)


def test_strata_are_named_then_kept_or_forecast_apart(show, cli):
    done = show(AGES)
    assert done.code == 2 and "differ in 'age'" in done.err
    total, each = map(cli, done.commands[:2])
    assert total.table["cases"].sum() == 3 * sum(COUNTS)
    assert each.table.columns.tolist() == ["date", "location", "age", "cases"]
    assert each.table.groupby("age")["cases"].first().to_dict() == {
        "0-17": 12,
        "18+": 24,
        "total": 36,
    }
    scores = backtest(data="data.csv", series_column="age", cutoffs="2024-01-27", horizons=[1])
    assert scores.loc["ref-naive", ["n", "wis"]].tolist() == pytest.approx([3, 22])


def test_conditions(show):
    def total(options):
        return show(AGES, f"--rows sum {options}").table["cases"].sum() / sum(COUNTS)

    assert total("--where AGE=TOTAL") == total("--where age!=total") == 3
    assert total("--where age=0-17 --where age=total") == total("--where age=0-17,total") == 4
    assert "If they are totals" in show(AGES, "--rows sum").err


CASES = pd.DataFrame(
    {
        "date": pd.to_datetime("2024-01-07") + pd.to_timedelta([0, 0, 0, 1, 3, 3], unit="D"),
        "county": "A",
    }
)


@pytest.mark.parametrize(
    "more", [{"sex": list("FMFFMF"), "cases": 1}, {"cases": 1}, {}, {"id": range(6), "age": 40}]
)
def test_a_line_list_is_refused_and_then_counted(show, cli, more):
    done = show(CASES.assign(**more))
    assert done.code == 2
    assert cli(done.commands[0]).table.iloc[:, 2].tolist() == [3, 1, 0, 2]


def test_a_line_list_with_report_dates_grows_release_by_release(show):
    reported = CASES.assign(as_of=CASES["date"] + pd.to_timedelta([0, 1, 5, 0, 2, 0], unit="D"))
    seen = show(reported, "--rows count --as-of 2024-01-10").table["count"].tolist()
    assert seen == [2, 1, 0, 1]


def test_equal_values_of_different_groups_are_not_one(show):
    done = show(pd.concat([table(sex="F"), table(sex="M")]))
    assert done.code == 2 and "differ in 'sex'" in done.err
    assert show(pd.concat([table(source="a"), table(source="b")])).table["cases"].tolist() == COUNTS


def test_another_spelling_of_a_label_is_selected_too_or_warned_of(show):
    frame = table(age=["total", "TOTAL.", *["total"] * 6])
    assert show(frame, "--where age=total").table["cases"].tolist() == COUNTS
    assert "'total' and 'TOTAL.' are spelt differently" in show(frame, "--series-column age").err


def test_percent_signs(show):
    done = show(table(SATURDAYS[:3], ["3.0%", "1.75 %", "0"]))
    assert done.table["cases"].tolist() == [3, 1.75, 0] and "Warning" not in done.err
    assert "row 4: '0.03'" in show(table(SATURDAYS[:3], ["3%", "2%", "0.03"])).err


@pytest.mark.parametrize(
    "mark", ["<5", "\u226410", "X", "*", "Suppressed", "[c]", "-999999", "99999"]
)
def test_a_suppressed_cell_is_missing_and_counted(show, mark):
    frame = table(cases=[12, mark, *COUNTS[2:]])
    done = show(frame)
    assert (done.table["cases"].sum(), done.table["cases"].count()) == (91, 7)
    assert "Warning: data.csv, row 3: 1 cell" in done.err
    confirmed = show(frame, f"'--missing={mark}'")
    assert confirmed.out == done.out and "Warning" not in confirmed.err


def test_a_sentinel_is_not_scored(folder):
    frame = table(cases=[*COUNTS[:4], -999999, *COUNTS[5:]])
    scores = backtest(data=frame, cutoffs="2024-01-27", horizons=[1, 2])
    assert scores["wis"]["ref-naive"] == pytest.approx(2)


def test_corrections_and_large_counts_are_numbers(show):
    for values in ([900, -999, 1200, -400, 800, 999, 9999, 700], [3, -1, 4, 0, 999, 2, 5, 1]):
        done = show(table(cases=values))
        assert done.table["cases"].tolist() == values and "Warning" not in done.err


FORTNIGHT = pd.date_range("2024-01-07", periods=14)


@pytest.mark.parametrize(
    ("name", "options", "week"),
    [
        ("percent_positive", "", 25),
        ("ILIconsultationrate", "", 25),
        ("cases_per_100k", "", 25),
        ("beds_occupied", "", 25),
        ("weekly_hosp_admissions", "", 30),
        ("Inzidenz_7-Tage", "", 30),
        ("cases_7day_avg", "", 25),
        ("cases_per_day", "", 175),
        ("separate", "", 175),
        ("cases_per_100k", "--aggregate sum", 175),
        ("cases", "--aggregate mean", 25),
    ],
)
def test_counts_are_summed_to_weeks_and_the_rest_averaged(show, name, options, week):
    frame = table(FORTNIGHT, [20, 25, 30, 25, 20, 25, 30] * 2).rename(columns={"cases": name})
    assert show(frame, f"--period weekly {options}").table[name].tolist() == [week, week]


@pytest.mark.parametrize("counts", ["new", "cumulative"])
def test_weekdays_alone_make_a_week(show, counts):
    values = np.array([11, 12, 10, 11, 12, 12, 10, 11, 12, 10, 10, 11, 12, 10, 11])
    values = values.cumsum() if counts == "cumulative" else values
    frame = table(pd.bdate_range("2024-01-08", periods=15), values)
    done = show(frame, f"--period weekly --counts {counts}")
    assert by_date(done) == weekly([56, 55, 54][counts == "cumulative" :], "2024-01-27")
    assert "Saturdays and Sundays are absent" in done.err


def test_the_only_numbers_need_no_header(show):
    rows = "".join(f"ILI,North,2024-01-{7 + n:02},Count,{it}\n" for n, it in enumerate(COUNTS))
    done = show(f"Indicator,Borough,Date ,Metric,\n{rows}", "--target Count")
    assert done.table["Count"].tolist() == COUNTS


def test_a_value_column_observes_a_target_of_another_name(show):
    done = show(table(deaths=1), "--value-column cases --target flu")
    assert done.table["flu"].tolist() == COUNTS


def test_a_weekly_figure_in_a_table_of_days(show):
    frame = table(pd.date_range("2024-01-01", "2024-02-24"), 3).set_index("date")
    frame["admissions"] = pd.Series(COUNTS, SATURDAYS)
    done = show(frame.reset_index(), "--target admissions")
    assert by_date(done, "admissions") == weekly(COUNTS, "2024-02-24")
    assert "'cases' is left out" in done.err


MONTHLY = table(pd.date_range("2023-06", periods=8, freq="ME")).assign(location="B")
QUESTIONS = {
    r"row 10: 2033-02-26 is 9 years after": pd.concat([table(), table(["2033-02-26"], [5])]),
    r"row 10: 2014-01-04 is 10 years before": pd.concat([table(), table(["2014-01-04"], [5])]),
    r"row 10: 2024-03-01 is a Friday": pd.concat([table(), table(["2024-03-01"], [5])]),
    r"months for 'B' \(rows 10, 11": pd.concat([table(), MONTHLY]),
    r"on Sunday for 'B'": pd.concat([table(), table(SUNDAYS).assign(location="B")]),
    r"days for 'B'": pd.concat([table(), table(FORTNIGHT[:8]).assign(location="B")]),
    r"may be MMWR weeks": table(range(1, 9), date="week", year=2024),
    r"'53' in column 'week' is no MMWR week of 2015": table([52, 53], [1, 2], "week", epiyear=2015),
    r"rows 2, 10: different values": pd.concat([table(), table(SATURDAYS[:1], [5])]),
    r"row 10: 'unknown' in column 'date'": pd.concat([table(), table(["unknown"], [5]), table()]),
    r"row 3: column 'cases' is infinite": table(cases=[12, np.inf, *COUNTS[2:]]),
    r"differ in 'site'": pd.concat([table(site=1), table(site=2, cases=3)]).drop(
        columns="location"
    ),
    r"differ in 'serotype'": pd.concat([table(serotype=1), table(serotype=2, cases=3)]),
    r"differ in 'age', 'sex'": pd.concat([AGES.assign(sex="F"), AGES.assign(sex="M; it's")]),
    r"row 3: 'k.A.'": table(cases=[12, "k.A.", *COUNTS[2:]]),
    r"may be 2024-02-01 or 2024-01-02": table(["01/02/2024", "02/02/2024"], [1, 2]),
    r"several columns of dates": table(date="onset", test=SATURDAYS - pd.Timedelta(days=14)),
}


@pytest.mark.parametrize("cause", QUESTIONS)
def test_an_open_question_names_its_cause_and_commands_that_run(show, cli, cause):
    frame = QUESTIONS[cause].map(lambda cell: str(cell).removesuffix(" 00:00:00"))
    done = show(frame, "--weeks mmwr" * ("53" in cause))
    assert done.code == 2 and pd.Series([done.err]).str.contains(cause)[0], done.err
    assert done.commands
    for command in done.commands:
        assert len(cli(command).table)


@settings(derandomize=True, max_examples=8, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.sets(st.sampled_from(["weeks", "strata", "marks", "signals", "typo"]), min_size=2))
def test_a_suggested_command_settles_every_question_at_once(show, cli, faults):
    frame = (AGES if "strata" in faults else table()).astype({"cases": object, "date": str})
    if "marks" in faults:
        frame.iloc[1, -1] = "n. b."
    if "typo" in faults:
        frame.iloc[2, 0] = "2035-01-20"
    if "signals" in faults:
        frame["deaths"] = frame["cases"]
    if "weeks" in faults:
        dates = pd.to_datetime(frame.pop("date"))
        frame["yearweek"] = dates.dt.year * 100 + week_numbers(dates, "mmwr")
    frame.to_csv("a table.csv", index=False)
    done = cli("harness data show 'a table.csv' --format csv --target case")
    assert done.code == 2 and done.commands
    for command in done.commands:
        assert len(cli(command).table) >= 7


def test_a_suggested_backtest_runs(cli):
    AGES.to_csv("data.csv", index=False)
    done = cli(f"harness backtest --data data.csv --cutoffs 2024-01-27 {NAIVE}")
    assert [cli(command).code for command in done.commands[:2]] == [0, 0]


def test_python_is_advised_in_keywords():
    with pytest.raises(harness.HarnessError, match=r"where=\['age=total'\]"):
        harness.show_data(AGES)


LABELLINGS = {
    "ends": lambda ends: {"date": ends},
    "starts": lambda ends: {"week_start": (ends - pd.Timedelta(days=6)).strftime("%d %b %Y")},
    "iso": lambda ends: {"when": ends.strftime("%G-W%V")},
    "two columns": lambda ends: {"iso_week": ends.strftime("%V"), "year": ends.strftime("%G")},
}


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.sampled_from(list(LABELLINGS)), st.integers(0, 700), st.randoms(use_true_random=False))
def test_order_and_labelling_change_nothing(labelling, first, random):
    ends = pd.date_range("2014-01-05", periods=first + 60, freq="7D")[first:].repeat(2)
    values = {"country": ["AT", "BE"] * 60, "cases": [random.randrange(99) for _ in ends]}
    frame = pd.DataFrame(LABELLINGS[labelling](ends) | values)
    frame = frame.sample(frac=1, random_state=first)[random.sample(list(frame), frame.shape[1])]
    found = harness.show_data(frame)
    assert found.to_dict("list") == {
        "date": list(ends),
        "location": values["country"],
        "cases": values["cases"],
    }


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
