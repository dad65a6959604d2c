"""Tables that were once misread, each with others of its kind."""

import pandas as pd
import pytest
from published_support import COUNTS, SATURDAYS, by_date, table, weekly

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


def test_a_first_sheet_without_observations_leads_to_the_next(cli):
    save_workbook(Places=pd.DataFrame({"place": ["A", "B"], "people": [5, 6]}), Data=table())
    done = cli("harness data show data.xlsx --format csv")
    assert by_date(cli(done.commands[0])) == weekly(COUNTS, "2024-02-24")
