"""Tables that were once misread, each with others of its kind."""

import pandas as pd
import pytest
from published_support import COUNTS, FORTNIGHT, SATURDAYS, by_date, table, weekly

import harness

WEEK = pd.Timedelta(days=7)


def by_delay(*shares, name="report_date"):
    """Each week's count in parts that are reported a week apart, up to the last week."""
    parts = [
        table(cases=[share * count for count in COUNTS], **{name: SATURDAYS + delay * WEEK})
        for delay, share in enumerate(shares)
    ]
    rows = pd.concat(parts)
    return rows[rows[name] <= SATURDAYS[-1]]


@pytest.mark.parametrize("shares", [(6, 3, 1), (2, 5, 2, 1), (9, 1), (7, 3, 0)])
@pytest.mark.parametrize("name", ["report_date", "as_of"])
def test_releases_that_fall_steeply_are_new_reports(show, cli, shares, name):
    done = show(by_delay(*shares, name=name))
    assert done.code == 2 and "newly reported" in done.err
    added, replaced = done.commands
    assert by_date(cli(added))["2024-01-06"] == 120
    assert by_date(cli(f"{added} --as-of 2024-01-13")) == {
        "2024-01-06": 12 * sum(shares[:2]),
        "2024-01-13": 7 * shares[0],
    }
    assert by_date(cli(replaced))["2024-01-06"] == 12 * shares[-1]
    assert by_date(cli(f"{replaced} --as-of 2024-01-06")) == {"2024-01-06": 12 * shares[0]}


@pytest.mark.parametrize("shares", [(6, 9, 10), (11, 10, 10)])
def test_revisions_raise_no_question(show, shares):
    done = show(by_delay(*shares))
    assert by_date(done)["2024-01-06"] == 120 and "Warning" not in done.err


def test_dated_files_of_new_reports_add_up(folder, cli):
    (folder / "sent").mkdir()
    for day, rows in by_delay(6, 3, 1).groupby("report_date"):
        rows.drop(columns="report_date").to_csv(f"sent/{day:%Y-%m-%d}.csv", index=False)
    command = "harness data show sent --releases sent --format csv"
    assert "--reports new" in cli(command).err
    assert by_date(cli(f"{command} --reports new"))["2024-01-06"] == 120
    assert by_date(cli(f"{command} --reports new --as-of 2024-01-13"))["2024-01-06"] == 108


@pytest.mark.parametrize("option", ["--reports new", "--reports total", "--sheet Cases"])
def test_an_option_that_cannot_apply_is_refused(show, option):
    done = show(table(), option)
    assert done.code == 2 and option.split()[0] in done.err


@pytest.mark.parametrize(
    ("later", "earlier"),
    [
        ("T18:00:00", "T08:00:00"),
        (" 1:05 PM", " 11:30 AM"),
        ("T09:00-05:00", "T12:00+01:00"),
        (" 00:00:01", ""),
    ],
)
def test_the_later_of_two_releases_in_a_day_counts(show, later, earlier):
    days = (SATURDAYS + pd.Timedelta(days=4)).astype(str)
    frame = pd.concat([table(version=days + later), table(version=days + earlier, cases=3)])
    assert by_date(show(frame)) == weekly(COUNTS, "2024-02-24")
    assert by_date(show(frame, "--reports new --as-of 2024-01-10")) == {"2024-01-06": 15}


def test_numbers_as_a_spreadsheet_formats_them(show):
    done = show(
        "date,version,n\n2024-01-06,45301.75,20\n2024-01-06,45301.25,14\n", "--as-of-column version"
    )
    assert by_date(done, "n") == {"2024-01-06": 20}
    assert by_date(show("year,iso_week,n\n2.024E+03,1.0E+01,5\n"), "n") == {"2024-03-10": 5}


def test_typed_times_tell_releases_apart_too():
    hours = [SATURDAYS + pd.Timedelta(days=4, hours=hour) for hour in (18, 8)]
    frame = pd.concat([table(as_of=hours[0]), table(as_of=hours[1], cases=3)])
    assert harness.show_data(frame)["cases"].tolist() == COUNTS


WIDE = pd.DataFrame({"date": SATURDAYS, "A": 140, "B": 310})
DEATHS = table().rename(columns={"cases": "deaths"})


def save_workbook(**sheets):
    with pd.ExcelWriter("data.xlsx") as book:
        for title, frame in sheets.items():
            frame.to_excel(book, sheet_name=title, index=False)


@pytest.mark.parametrize(
    "sheets",
    [
        {"Second": DEATHS},
        {"Weekly deaths": WIDE.assign(A=COUNTS)},
        {"Second": table(), "Third": DEATHS.melt(["date", "location"], var_name="indicator")},
        {"About deaths": pd.DataFrame({"column": ["deaths"], "means": ["died"]}), "Data": DEATHS},
    ],
)
def test_the_target_finds_its_sheet(cli, sheets):
    save_workbook(Cases=WIDE, **sheets)
    found = cli("harness data show data.xlsx --target deaths --format csv").table
    assert found.query("location == 'A'")["deaths"].tolist() == COUNTS


def test_a_sheet_is_never_relabelled(cli):
    save_workbook(First=WIDE, Second=WIDE.assign(A=COUNTS))
    done = cli("harness data show data.xlsx --target deaths --format csv")
    assert done.code == 2 and done.commands[1].endswith("--sheet Second")
    chosen = cli(done.commands[1])
    assert chosen.table["deaths"][::2].tolist() == COUNTS and "Warning" not in chosen.err
    assert "Choose from: First, Second" in cli("harness data show data.xlsx --sheet Third").err


def test_a_sheet_of_forecasts_is_chosen_or_refused(folder):
    forecasts = table(output_type="median", output_type_id=None).rename(columns={"cases": "value"})
    save_workbook(Old=forecasts.assign(value=0), New=forecasts)
    table(cases=[count + 2 for count in COUNTS]).to_csv("truth.csv", index=False)
    assert harness.score("data.xlsx", truth="truth.csv", sheet="New")["mae"].tolist() == [2]
    forecasts.assign(observed=1).to_csv("forecasts.csv", index=False)
    with pytest.raises(harness.HarnessError, match="--sheet cannot apply"):
        harness.score("forecasts.csv", sheet="New")


def test_a_sheet_of_notes_is_no_rival(cli):
    save_workbook(First=WIDE.assign(A=COUNTS), About=pd.DataFrame({"by": ["us"], "for": ["you"]}))
    found = cli("harness data show data.xlsx --target deaths --format csv").table
    assert found["deaths"][::2].tolist() == COUNTS


def test_a_first_sheet_without_observations_leads_to_the_next(cli):
    save_workbook(Places=pd.DataFrame({"place": ["A", "B"], "people": [5, 6]}), Data=table())
    done = cli("harness data show data.xlsx --format csv")
    assert by_date(cli(done.commands[0])) == weekly(COUNTS, "2024-02-24")


def numbered_weeks(first, count, year_of, header="year,iso_week", locations="A"):
    """ISO weeks from the Monday `first`. `year_of` gives the year that a Monday's row states."""
    mondays = pd.date_range(first, periods=count, freq="7D")
    values = [(7 * position) % 23 + 5 for position in range(count)]
    year, week = header.split(",")
    columns = {year: list(map(year_of, mondays)), week: mondays.isocalendar()["week"].tolist()}
    frame = pd.concat(
        pd.DataFrame(columns | {"location": name, "cases": values}) for name in locations
    )
    return frame, weekly(values, mondays[-1] + pd.Timedelta(days=6))


def first_year(monday):
    year, week, _ = monday.isocalendar()
    return year if week >= 35 else year - 1


@pytest.mark.parametrize("header", ["season,week", "year,week"])
@pytest.mark.parametrize(("choice", "later"), [("season-start", 0), ("season-end", 1)])
@pytest.mark.parametrize(
    ("first", "count"),
    [("2023-12-04", 8), ("2020-11-30", 9), ("2022-08-29", 52), ("2021-08-30", 130)],
)
def test_a_season_named_by_one_year_is_asked_about(show, cli, header, choice, later, first, count):
    frame, right = numbered_weeks(first, count, lambda day: first_year(day) + later, header, "AB")
    done = show(frame, "--weeks iso")
    assert done.code == 2
    (command,) = (command for command in done.commands if command.endswith(choice))
    assert by_date(cli(command)) == right


def test_seasons_in_any_order_or_of_months_are_asked_about_too(show, cli):
    frame, right = numbered_weeks("2023-12-04", 8, first_year, "season,week")
    for rows in (frame.sort_values("week"), frame[::-1]):
        assert by_date(cli(show(rows, "--weeks iso").commands[0])) == right
    months = table([9, 10, 11, 12, 1, 2, 3, 4], date="month", year=2023)
    assert by_date(cli(show(months).commands[0]))["2024-01-31"] == 20


@pytest.mark.parametrize("header", ["season,week", "year,week"])
def test_whole_calendar_years_raise_no_question(show, header):
    frame, right = numbered_weeks("2022-01-03", 104, lambda day: day.isocalendar()[0], header, "AB")
    for rows in (
        frame,
        frame[:52],
        frame.sort_values(header.split(",")[0], ascending=False, kind="stable"),
    ):
        done = show(rows, "--weeks iso")
        assert by_date(done).items() <= right.items() and "Warning" not in done.err


def test_a_place_that_starts_where_another_ends_is_not_moved(show):
    done = show(
        "year,iso_week,place,n\n2024,50,A,1\n2024,51,A,2\n2024,52,A,3\n2024,1,B,4\n2024,51,B,5\n"
    )
    assert by_date(done, "n")["2024-01-07"] == 4


@pytest.mark.parametrize(
    ("first", "count", "day"),
    [
        ("2024-12-02", 8, 0),  # 2024,1 is the first week of 2025
        ("2024-12-02", 5, 0),  # and the last row
        ("2024-01-01", 53, 0),  # and 2024,1 stands twice
        ("2022-12-05", 8, 6),  # 2023,52 is the last week of 2022
        ("2020-12-07", 8, 6),  # 2021,53 does not exist as written
        ("2020-12-28", 60, 6),
    ],
)
def test_a_week_that_spans_new_year_follows_its_neighbours(show, first, count, day):
    year_of = lambda monday: (monday + pd.Timedelta(days=day)).year  # noqa: E731
    frame, right = numbered_weeks(first, count, year_of, locations="AB")
    for rows in (frame, frame[::-1], frame.sort_index(kind="stable")):
        done = show(rows)
        assert by_date(done) == right and "is read as that of" in done.err


def test_such_a_week_is_found_in_one_column_or_in_a_sorted_file(show):
    frame, right = numbered_weeks("2024-12-02", 8, lambda monday: monday.year)
    assert by_date(show(frame.sort_values(["year", "iso_week"]))) == right
    assert by_date(show(frame, "--years as-written"))["2024-01-07"] == right["2025-01-05"]
    labels = frame.pop("year").astype(str) + "-W" + frame.pop("iso_week").astype(str)
    assert by_date(show(frame.assign(week=labels))) == right


def test_an_mmwr_week_under_the_year_of_its_thursday(show, cli):
    text = "mmwr_year,mmwr_week,n\n2014,51,1\n2014,52,2\n2015,53,3\n2015,1,4\n2015,2,5\n"
    done = show(text)
    done = cli(done.commands[0]) if done.code else done
    assert by_date(done, "n") == weekly([1, 2, 3, 4, 5], "2015-01-17")


def test_dates_that_jump_back_a_year_are_warned_of(show):
    months = [f"2023-{month:02}-01" for month in (9, 10, 11, 12, 1, 2, 3, 4)]
    assert "row 6: the dates are in order, but here they jump" in show(table(months)).err


@pytest.mark.parametrize(("system", "last"), [("mmwr", "2015-01-03"), ("iso", "2010-01-03")])
def test_one_week_53_that_does_not_exist_can_be_left_out(show, cli, system, last):
    weeks = [(year, week) for year in range(2009, 2015) for week in range(1, 53)]
    rows = sorted([(*week, week[1] % 7) for week in weeks] + [(2009, 53, 40), (2014, 53, 40)])
    done = show(pd.DataFrame(rows, columns=["year", "week", "cases"]), f"--weeks {system}")
    (command,) = done.commands
    done = cli(command)
    assert (by_date(done)[last], len(by_date(done))) == (40, len(rows) - 1)
    assert "Warning: data.csv, row" in done.err


@pytest.mark.parametrize("name", ["time_period", "Zeitraum"])
def test_periods_are_found_under_any_name(show, name):
    months = [f"2022-{month:02}" for month in range(1, 9)]
    assert by_date(show(table(months, date=name)))["2022-01-31"] == 12


@pytest.mark.parametrize("header", ["t", "aar,uge", "date,t"])
def test_bare_numbers_for_periods_get_a_command(show, cli, header):
    cell = {"t": "2024{:02}", "aar,uge": "2024,{}", "date,t": "soon,2024{:02}"}[header]
    rows = "".join(f"{cell.format(week)},{count + 100}\n" for week, count in enumerate(COUNTS, 21))
    done = show(f"{header},cases\n{rows}", "--weeks iso")
    assert by_date(cli(done.commands[0]))["2024-05-26"] == 112


@pytest.mark.parametrize("more", [{}, {"town": "A"}, {"location": "A"}])
def test_the_column_that_holds_the_target_names_the_signals(show, more):
    parts = [("Marsh fever", 3), ("Grey cough", COUNTS)]
    frame = pd.concat(
        pd.DataFrame({"date": SATURDAYS, **more, "disease": name, "n": n}) for name, n in parts
    )
    assert show(frame, "--target 'Grey cough'").table["Grey cough"].tolist() == COUNTS


PLACES = pd.DataFrame({"date": SATURDAYS, "Ashby": COUNTS, "Pell": COUNTS[::-1]})


@pytest.mark.parametrize(
    ("name", "position", "numbers"),
    [
        ("ID", 0, range(1, 9)),
        ("ID", 0, [3, 8, 9, 14, 20, 21, 30, 31]),
        ("ID", 3, range(8)),
        ("Lfd. Nr.", 0, range(101, 109)),
        ("key", 0, range(10, 90, 10)),
        ("Rec", 0, [1, 2, 4, 5, 6, 9, 10, 11]),
        ("Case No", 0, range(1, 9)),
        ("#", 1, range(8, 0, -1)),
        ("entry", 3, [3, 1, 8, 2, 5, 4, 7, 6]),
        ("wk no", 1, [49, 50, 51, 52, 1, 2, 3, 4]),
    ],
)
def test_a_row_counter_is_not_a_series(show, name, position, numbers):
    frame = PLACES.copy()
    frame.insert(position, name, list(numbers))
    done = show(frame)
    assert set(done.table["location"]) == {"Ashby", "Pell"} and len(done.table) == 16
    assert f"row counter '{name}'" in done.err


def test_counts_are_no_row_counter_for_their_name_or_for_rising(show):
    assert "ID" in set(show(PLACES.assign(ID=[5, 9, 4, 17, 12, 30, 22, 8])).table["location"])
    for name in ("cases", "n"):
        frame = table(cases=range(1, 9)).rename(columns={"cases": name})
        assert show(frame).table[name].tolist() == list(range(1, 9))


def test_measured_decimals_are_not_a_key(show):
    done = show(pd.concat([table(rate=0.5), table(rate=1.25, cases=3)]), "--target cases")
    assert done.code == 2 and "rate" not in done.err
    areas = table(area=[count / 7 for count in COUNTS]).drop(columns="location")
    assert set(show(areas, "--target cases").table["location"]) == {"all"}


@pytest.mark.parametrize("name", ["total_in_icu", "patienten"])
def test_a_census_is_not_summed_in_silence(show, name):
    frame = table(FORTNIGHT, [20, 21, 22, 21, 20, 21, 22] * 2).rename(columns={"cases": name})
    done = show(frame, "--period weekly")
    assert "Warning" in done.err and "--aggregate mean" in done.err
    assert show(frame, "--period weekly --aggregate mean").table[name].tolist() == [21, 21]
    assert "Warning" not in show(frame, "--period weekly --aggregate sum").err
    noisy = show(frame.assign(**{name: (COUNTS * 2)[:14]}), "--period weekly")
    assert "Warning" not in noisy.err and "--aggregate mean" in noisy.err


@pytest.mark.parametrize("name", ["target", "Cases ID", "metric", "ward_code"])
def test_values_are_found_whatever_their_column_is_called(folder, name):
    (folder / "f.csv").write_text(
        "item_id,timestamp,mean,0.1,0.5,0.9\nnorth,2023-03-18,12,8,12,16\n"
    )
    rows = "north,2023-03-11,9\nnorth,2023-03-18,14\n"
    (folder / "truth.csv").write_text(f"item_id,timestamp,{name}\n{rows}")
    assert harness.score("f.csv", truth="truth.csv")["wis"].iloc[0] == pytest.approx(1.2)


def test_a_covariate_does_not_stand_in_for_a_column_called_target(show):
    frame = table(temperature=COUNTS[::-1]).rename(columns={"cases": "target"})
    assert show(frame).table["target"].tolist() == COUNTS
