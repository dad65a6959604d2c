"""A table reads the same however it was saved, and a bad one says where and why."""

import bz2
import csv
import datetime as dt
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pyarrow import feather, parquet

from harness._base.errors import HarnessError
from harness._tables import limits
from harness._tables.locations import repair_locations
from harness._tables.options import TableOptions
from harness._tables.reader import read_table

CLEAN = "date,location,cases\n2024-01-06,São Paulo,1234\n2024-01-13,NA,0.5\n2024-01-20,01001,\n"
DATES = [dt.date(2024, 1, day) for day in (6, 13, 20)]
ARROW = pa.table(
    {"date": DATES, "location": ["São Paulo", "NA", "01001"], "cases": [1234, 0.5, None]}
)


def written(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def zipped(files):
    def write(buffer):
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(name, content)

    return written(write)


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["About these data"])
    sheet = book.create_sheet("Data")
    rows = [
        ["Weekly cases"],
        [],
        ARROW.column_names,
        *zip(*ARROW.to_pydict().values(), strict=True),
    ]
    for row in rows:
        sheet.append(row)
    sheet["B6"].value, sheet["B6"].number_format = 1001, "00000"
    return written(book.save)


FORMS = {
    "clean": CLEAN,
    "bom and crlf": "\ufeff" + CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN[:-1],
    "semicolons": CLEAN.replace(",", ";").replace("0.5", "0,5").replace("1234", "1.234"),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "pipes": CLEAN.replace(",", "|"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("ã", "a\u0303"),
    "title": "Weekly cases\n\n" + CLEAN,
    "title with a comma": "Cases, by week\nExported 2024-02-01,,\n" + CLEAN,
    "comments": "# a, b, c, d\n" + CLEAN + "# end\n",
    "blank rows": CLEAN.replace("1234\n", "1234\n\n,,\n  \n") + "\n\n",
    "footnote": CLEAN + "\nSource: a ministry\n",
    "repeated header": CLEAN.replace("1234\n", "1234\n\ufeffdate,location,cases\n"),
    "padding": CLEAN.replace(",", " , ").replace("São Paulo", '"São Paulo"'),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "trailing cell left off": CLEAN.replace("01001,", "01001"),
    "header case": CLEAN.replace("date,location,cases", "Date, LOCATION ,Cases"),
    "thousands": CLEAN.replace("1234", '"1,234"'),
    "spaced thousands": CLEAN.replace("1234", "1\u202f234"),
    "exponent": CLEAN.replace("1234", "1.234e+03").replace("0.5", ".5"),
    "protected zeros": CLEAN.replace("01001", '="01001"'),
    "day first": CLEAN.replace("2024-01-06", "6/1/24").replace("2024-01-13", "13/1/24"),
    "month first": CLEAN.replace("2024-01-06", "1/6/2024").replace("2024-01-13", "1/13/2024"),
    "month names": CLEAN.replace("2024-01-06", "6-Jan-24").replace("2024-01-13", '"Jan 13, 2024"'),
    "times": CLEAN.replace("-06", "-06T23:00:00-05:00").replace("-13", "-13 12:00 AM"),
    "serial and compact": CLEAN.replace("2024-01-06", "45297").replace("2024-01-13", "20240113"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip": zipped({"a.csv": CLEAN, "__MACOSX/._a.csv": "x"}),
    "xlsx": workbook(),
    "parquet": written(lambda buffer: parquet.write_table(ARROW, buffer, row_group_size=2)),
    "arrow": written(lambda buffer: feather.write_feather(ARROW, buffer)),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "my table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, TableOptions(**options))

    return read


def assert_is_the_clean_table(table):
    assert len(table.columns) == 3
    assert table.dates(table.require("date")).astype("datetime64[D]").tolist() == DATES
    assert table.text(table.require("location")).tolist() == ["São Paulo", "NA", "01001"]
    np.testing.assert_array_equal(table.numbers(table.require("cases")), [1234, 0.5, np.nan])


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(read, form):
    assert_is_the_clean_table(read(FORMS[form]))


def test_frames_read_as_the_clean_file():
    frame = ARROW.to_pandas()
    zoned = pd.to_datetime(frame["date"]).dt.tz_localize("Asia/Tokyo")
    assert_is_the_clean_table(read_table(frame))
    assert_is_the_clean_table(read_table(frame.assign(date=zoned).set_index("date")))
    assert_is_the_clean_table(read_table(frame.assign(cases=["1,234", 0.5, None])))
    assert_is_the_clean_table(read_table(frame.astype({"location": "category"})))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\na,b\n1,2\n\n3,x\n", "row 6: 'x' in column 'b' is not a number"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "row 3: more cells"),
        ('a,b\n1,2\n3,"4\n5,6\n', "row 3: a quoted value"),
        ("a,c,b\n1,2,3\n4,5", "row 3: the file ends in the middle"),
        ('a,b\n1,"1,5"\n2,2.5\n3,3.5\n', "row 2: '1,5'"),
        ("a;b\nx;1.234\ny;12\n", "--decimal-mark"),
        ("a,b\nx,12\u00b9\n", "not a number"),
        ("a,b,b\n1,2,3\n", "two different columns named 'b'"),
        ("", "is empty"),
        ("\n\n", "is empty"),
        ("<!DOCTYPE html><html>", "web page"),
        ('[{"a": 1}]', "JSON"),
        ("version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (b"a,b\n1,\x002\n", "row 2 holds binary data"),
        (b"a,b\n\x81\x8d,2\n", "--encoding"),
        (FORMS["gzip"][:-9], "cut short"),
        (FORMS["parquet"][:-9], "damaged or incomplete parquet"),
        (FORMS["arrow"][:-9], "damaged or incomplete arrow"),
        (FORMS["xlsx"][:-99], "cut short"),
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), "holds 2 files"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_a_bad_file_says_where_and_why(read, content, message):
    with pytest.raises(HarnessError, match=message) as error:
        read(content).numbers("b")
    assert "my table.csv" in str(error.value)


def test_delimiters_and_quotes_inside_quoted_text_stay_text(read):
    assert read('a,b\n"x;\n;y;\n;z",1\n').text("a").tolist() == ["x;\n;y;\n;z"]
    assert read('a,b\n"x, ""y"" ,z" ,1\n').text("a").tolist() == ['x, "y" ,z']


def test_rows_are_numbered_as_in_the_spreadsheet(read):
    assert read(FORMS["xlsx"]).rows.tolist() == [4, 5, 6]
    assert read(FORMS["blank rows"]).rows.tolist() == [2, 6, 7]


def test_dates_that_fit_both_orders_need_the_option_or_another_column(read):
    content = "a,b\n01/02/2024,1\n01/03/2024,2\n"
    with pytest.raises(HarnessError, match="--date-order"):
        read(content).dates("a")
    assert read(content, date_order="day-first").dates("a")[0] == np.datetime64("2024-02-01")
    assert read(content, date_order="month-first").dates("a")[0] == np.datetime64("2024-01-02")
    assert read("a,b\n01/02/2024,01/23/2024\n").dates("a")[0] == np.datetime64("2024-01-02")


def test_dates_in_mixed_orders_are_refused(read):
    with pytest.raises(HarnessError, match="row 4: '01/15/2024'"):
        read("a,b\n13/01/2024,1\n14/01/2024,1\n01/15/2024,1\n").dates("a")


def test_the_decimal_mark_comes_from_the_option_or_another_column(read):
    assert read("a;b\nx;1.234\n", decimal_mark="comma").numbers("b")[0] == 1234
    assert read("a;b\nx;1.234\n", decimal_mark="point").numbers("b")[0] == 1.234
    assert read("a;b\n0,5;1.234\n").numbers("b")[0] == 1234


def test_a_workbooks_numbers_in_text_are_doubted_and_its_stored_numbers_are_not(read, caplog):
    content = written(pd.DataFrame({"a": ["x", "y"], "b": ["52.093", 1.234]}).to_excel)
    assert read(content, decimal_mark="comma").numbers("b").tolist() == [52093, 1.234]
    assert not caplog.text
    read(content)
    assert "cell C2" in caplog.text


def test_encodings_by_option_and_pasted_rows(read):
    assert read("a,b\nŁódź,1\n".encode("cp1250"), encoding="cp1250").text("a")[0] == "Łódź"
    mixed = "a,b\nDoña,1\n".encode() + "São,2\n".encode("cp1252")
    assert read(mixed).text("a").tolist() == ["Doña", "São"]


@pytest.mark.parametrize(
    ("limit", "value", "content"),
    [
        ("MOST_BYTES", 50, CLEAN),
        ("MOST_BYTES", 5000, gzip.compress(CLEAN.encode() * 1000)),
        ("MOST_BYTES", 5000, zipped({"a.csv": CLEAN * 1000})),
        ("MOST_WORKBOOK_BYTES", 10_000, FORMS["xlsx"]),
        ("MOST_WORKBOOK_CELLS", 5, FORMS["xlsx"]),
        ("MOST_ROWS", 2, CLEAN),
        ("MOST_ROWS", 2, FORMS["parquet"]),
        ("MOST_ROWS", 2, FORMS["arrow"]),
        ("MOST_COLUMNS", 2, CLEAN),
        ("MOST_CELLS", 8, FORMS["parquet"]),
        ("MOST_LINE_BYTES", 10, CLEAN),
    ],
    ids=lambda value: value if str(value).startswith("MOST") else "",
)
def test_input_past_a_limit_is_refused(read, monkeypatch, limit, value, content):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(HarnessError, match="limit"):
        read(content)


def test_location_codes_are_repaired_only_where_one_known_code_fits(caplog):
    found = ["1", "1001", "1001.0", "01", "NA", "us", "7", "99"]
    repaired = repair_locations(found, ["01", "01001", "NA", "US", "07", "007"], "f.csv")
    assert repaired == ["01", "01001", "01001", "01", "NA", "US", "7", "99"]
    assert "1001.0 as 01001" in caplog.text


@pytest.mark.slow
@settings(derandomize=True, max_examples=150, deadline=None, phases=[Phase.generate])
@given(
    rows=st.lists(
        st.tuples(
            st.dates(dt.date(1990, 1, 1), dt.date(2060, 1, 1)),
            st.text("abé ,;|\t\"'\n#", max_size=6).map(lambda text: f"x{text}y"),
            st.integers(-(10**9), 10**9).map(lambda cents: cents / 100),
        ),
        max_size=6,
    ),
    delimiter=st.sampled_from(",;\t|"),
    dates=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y%m%d"]),
    marks=st.sampled_from([",.", ".,", " ,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_any_dialect_round_trips(
    tmp_path_factory, rows, delimiter, dates, marks, encoding, quoting
):
    rows = [*rows, (dt.date(2024, 1, 31), "z", 0.25)]
    path = tmp_path_factory.getbasetemp() / "dialect.csv"
    with path.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, delimiter=delimiter, quoting=quoting)
        writer.writerow(["date", "place", "n"])
        for date, place, number in rows:
            text = f"{number:,.2f}".translate(str.maketrans(",.", marks))
            writer.writerow([date.strftime(dates), place, text])
    table = read_table(path)
    days = table.dates("date").astype("datetime64[D]").tolist()
    assert list(zip(days, table.text("place"), table.numbers("n"), strict=True)) == rows
