"""Every row, column and sheet is accounted for, and the guesses can be saved as a task."""

import tomllib

import pandas as pd
import pytest
from published_support import AGES, COUNTS, FORTNIGHT, SATURDAYS, SUNDAYS, table

from harness._observations.expected import Expected
from harness._observations.ledger import Role
from harness._observations.reader import read_observations
from harness._tables.left_out import LeftOut
from harness._tables.options import TableOptions

UNTIDY = """Weekly report

id,date,state,age,cases,deaths,population,remark
1,2024-01-06,A,all,5,1,900,first
2,2024-01-06,A,0-4,2,0,900,
# checked by the region
3,2024-01-13,A,all,<5,1,900,

3,2024-01-13,A,all,<5,1,900,
5,2024-01-13,,all,9,0,,
6,2024-01-20,A,all,7,2,900,
,Total,,all,23,5,,
"""


def test_each_row_and_column_has_its_entry(folder):
    (folder / "data.csv").write_text(UNTIDY)
    ledger = read_observations("data.csv", TableOptions(target="cases", where="age=all")).ledger
    assert (ledger.used, ledger.left_out) == (
        3,
        {
            LeftOut.TITLE: 2,
            LeftOut.BLANK: 1,
            LeftOut.NOTE: 1,
            LeftOut.NOT_SELECTED: 1,
            LeftOut.MARGIN: 1,
            LeftOut.NO_LOCATION: 1,
            LeftOut.REPEATED: 1,
        },
    )
    assert ledger.roles == {
        "id": Role.UNUSED,
        "date": Role.DATE,
        "state": Role.LOCATION,
        "age": Role.SELECTION,
        "cases": Role.VALUE,
        "deaths": Role.OTHER_SIGNAL,
        "population": Role.FACT,
        "remark": Role.UNUSED,
    }


def test_the_ledger_is_shown_in_sentences(show):
    said = show(UNTIDY, "--target cases --where age=all").err
    assert "Rows: 3 of 11 used. Left out: 2 above the header; 1 blank;" in said
    assert "unused 'id', 'remark'." in said and "2 cells of 'cases' with '<5'" in said


def test_rows_of_other_signals_and_replaced_rows_are_counted():
    rows = pd.concat(
        [table(target="flu"), table(target="rsv"), table(SATURDAYS[:1], [5], target="flu")]
    )
    ledger = read_observations(rows, TableOptions(rows="last"), Expected(target="flu")).ledger
    assert (ledger.used, ledger.left_out) == (8, {LeftOut.OTHER_SIGNAL: 8, LeftOut.REPLACED: 1})


def test_a_signal_on_other_dates_is_counted_with_its_rows():
    rows = pd.concat([table(signal="flu"), table(SUNDAYS, signal="rsv")])
    ledger = read_observations(rows, TableOptions(target="flu")).ledger
    assert ledger.left_out == {LeftOut.OTHER_PERIODS: 8}
    assert ledger.lost_signals == {"rsv": LeftOut.OTHER_PERIODS}


def test_other_sheets_are_listed_and_the_sheet_is_saved(cli):
    with pd.ExcelWriter("data.xlsx") as book:
        for title in ("2023", "2024"):
            table().to_excel(book, sheet_name=title, index=False)
    done = cli("harness data show data.xlsx --format toml")
    assert "Unused sheets: '2024'." in done.err and 'sheet = "2023"' in done.out


def test_the_task_states_the_guesses(show):
    done = show(table(range(1, 9), date="iso_week", year=2024), "--format toml")
    assert tomllib.loads(done.out)["tasks"]["data"] == {
        "data": "data.csv",
        "target": "cases",
        "date_column": "year,iso_week",
        "location_column": "location",
        "as_of_column": "none",
        "weeks": "iso",
        "counts": "new",
    }


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (UNTIDY, "--target cases --where age=all"),
        (AGES, "--series-column age"),
        (table(SUNDAYS, date="start", end=SATURDAYS), ""),
        (table(SUNDAYS, date="week_start").rename(columns={"cases": 'the "flu", \\ é'}), ""),
        (table(FORTNIGHT, (COUNTS * 2)[:14], rate=0.5), "--target cases --period weekly"),
        ("Datum;Ort;Wert\n06.01.2024;A;1,5\n13.01.2024;A;2.000,5\n", ""),
        ("state,1/6/24,1/13/24\nA,1,2\nB,3,4\n", ""),
    ],
    ids=range(7),
)
def test_the_task_reads_the_same_and_prints_itself(show, cli, folder, content, options):
    first = show(content, options)
    task = show(content, f"{options} --format toml").out
    (folder / "harness.toml").write_text(task, encoding="utf-8")
    assert first.code == 0 and cli("harness data show data --format csv").out == first.out
    assert cli("harness data show data --format toml").out == task
