"""Tables as agencies publish them: each gives its right values, or a command that does."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from published_support import (
    AGES,
    COUNTS,
    FORTNIGHT,
    MONDAYS,
    SATURDAYS,
    SUNDAYS,
    backtest,
    by_date,
    table,
    weekly,
)

import harness

pytestmark = pytest.mark.usefixtures("blank_plots")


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
    rows = "".join(
        f"ILI,North,2024-01-{7 + n:02},Count,{count}\n" for n, count in enumerate(COUNTS)
    )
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
