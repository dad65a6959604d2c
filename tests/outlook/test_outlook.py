"""`harness.outlook`, from a table to its three files."""

import html
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from outlook_support import (
    REGIONS,
    admissions,
    growing,
    long,
    quick_outlook,
    trend,
    write_messy_workbook,
)

import harness
from harness._outlook import api
from support import run_harness

COLUMNS = ["date", "median", "lower_50", "upper_50", "lower_95", "upper_95"]
RATES = {"up": 0.08, "down": -0.08, "flat": 0}


@pytest.fixture(autouse=True)
def without_the_picture(folder, monkeypatch):
    """Drawing it would take most of the time. The test of the command draws it."""
    monkeypatch.setattr(api, "picture", lambda briefing: b"")


def page(rows):
    return html.unescape(rows.attrs["paths"][0].read_text(encoding="utf-8"))


def medians(rows):
    return rows.pivot(index="date", columns="location", values="median")


@pytest.mark.slow
def test_a_messy_workbook_needs_no_option():
    write_messy_workbook("admissions.xlsx", admissions(periods=24))
    done = run_harness("outlook", "admissions.xlsx")
    assert done.returncode == 0, done.stderr
    assert "The last 2 weeks may be incomplete" in done.stdout
    assert "--incomplete 2" in " ".join(done.stdout.split())
    rows = pd.read_csv("outlook/value.csv")
    assert list(rows) == ["location", *COLUMNS]
    assert list(rows["location"].unique()) == ["Total", *sorted(REGIONS)]
    assert Path("outlook/value.png").read_bytes().startswith(b"\x89PNG")
    assert "ref-blend" in Path("outlook/value.html").read_text(encoding="utf-8")


def test_the_numbers_and_the_sentences_are_the_models():
    rows = quick_outlook(long(growing(RATES)))
    assert list(medians(rows)["up"]) == pytest.approx(1000 * np.exp(0.08 * np.arange(1, 5)), abs=3)
    last = rows.query("location == 'flat'").iloc[-1]
    assert (last["lower_95"], last["upper_50"]) == (675, 1145)
    text = page(rows)
    assert (
        "Likely steady.</strong> The figure was 1,000 in the week ending 16 December. It is "
        "expected to be about 1,000 in the week ending 13 January, and very probably between 675"
    ) in text
    assert "1 is likely rising, 1 is likely falling, 1 is likely steady." in text
    assert "All 3 locations together" in text and rows["location"].nunique() == 3
    assert rows.attrs["warnings"] == []


def test_a_total_is_hidden_from_the_model_and_is_the_sum_of_the_regions():
    def of_regions(history, request):
        assert sorted(history.target) == sorted(REGIONS)
        return trend(history, request)

    wide = admissions(periods=20)
    table = medians(quick_outlook(long(wide.assign(Sum=wide.sum(axis=1))), of_regions))
    assert list(table["Sum"]) == pytest.approx(table[REGIONS].sum(axis=1).tolist(), rel=0.02)


def test_rates_are_not_added_up():
    wide = admissions(periods=12) / 7
    rates = long(wide.assign(Total=wide.mean(axis=1))).rename(columns={"cases": "rate"})
    text = page(quick_outlook(rates))
    assert "Total is no count, and cannot be added up" in text and "together" not in text


@pytest.mark.slow
def test_incomplete_weeks_change_nothing_and_are_estimated():
    whole = growing(RATES)
    short = whole.mul([1] * 48 + [0.7, 0.4], axis=0).round()
    rows = quick_outlook(long(short), incomplete=2)
    pd.testing.assert_frame_equal(rows, quick_outlook(long(whole), incomplete=2))
    assert list(medians(rows)["flat"].items())[:2] == [(date, 1000) for date in whole.index[-2:]]
    assert len(medians(rows)) == 6 and rows.attrs["warnings"] == []
    assert "a range can start below what has been reported so far" in page(rows)


def test_no_past_forecast_sees_more_than_todays_does():
    seen = []

    def spy(history, request):
        seen.append(((request.cutoff - history.target.index[-1]).days, request.steps))
        return trend(history, request)

    harness.outlook(long(growing(RATES)), model={"me-spy": spy}, incomplete=1, jobs=0)
    assert len(seen) > 10 and set(seen) == {(7, (1, 2, 3, 4, 5))}


@pytest.mark.slow
def test_a_new_week_costs_one_run():
    table, counts = long(admissions(periods=70)), []
    for weeks in (67, 68, 69, 70):
        quick_outlook(table[: 5 * weeks])
        counts.append(len(list(Path(".harness/cache").rglob("*.run"))))
    assert list(np.diff(counts)) == [1, 1, 1]


def test_a_poor_record_is_said_first():
    def too_high(history, request):
        return harness.Forecast(quantiles=np.asarray(trend(history, request).quantiles) * 3)

    rows = quick_outlook(long(admissions(periods=50)), too_high)
    beaten, narrow = rows.attrs["warnings"]
    assert "did not beat" in beaten and "too narrow" in narrow
    assert page(rows).index("did not beat") < page(rows).index("What to expect")


def test_a_short_history_is_said_first():
    (warning,) = quick_outlook(long(growing(RATES, periods=12))).attrs["warnings"]
    assert warning.startswith("The history is too short")


def test_stopped_and_empty_series_are_said_so():
    wide = admissions(["a", "b", "gone"], periods=20).astype(float).assign(zero=0)
    wide.iloc[10:, 2] = np.nan
    rows = quick_outlook(long(wide.assign(Total=wide.sum(axis=1))))
    assert set(rows["location"]) == {"Total", "a", "b", "zero"}
    for words in ("not reported since December 2021", "Total leaves out gone", "so far is zero"):
        assert words in page(rows)


def test_a_total_does_not_seem_to_fall_because_a_large_part_has_stopped():
    wide = growing({"a": 0, "b": 0, "gone": 0}, periods=20) * [1, 1, 9]
    wide.iloc[13:, 2] = np.nan
    rows = quick_outlook(long(wide))
    assert "All 2 reporting locations together  likely steady" in rows.attrs["text"]


def test_a_model_of_points_gets_ranges_from_its_errors():
    rows = harness.outlook(long(admissions(periods=10)), model="ref-naive", jobs=0)
    assert (rows["lower_95"] < rows["upper_95"]).all()
    assert "ref-naive gives no ranges" in page(rows)


@pytest.mark.parametrize(
    ("every", "dates"),
    [("D", ["2021-02-20", "2021-03-05"]), ("ME", ["2022-09-30", "2022-11-30"])],
)
def test_days_and_months_with_strata(every, dates):
    young = long(admissions(["a", "b"], periods=20, every=every, start="2021-01-31"))
    table = pd.concat([young.assign(age="young"), young.assign(age="old", cases=young.cases + 9)])
    rows = quick_outlook(table, series_column="age")
    assert list(rows) == ["location", "age", *COLUMNS]
    assert list(rows["date"].iloc[[0, -1]].astype(str)) == dates
    assert len(rows[["location", "age"]].drop_duplicates()) == 4


def test_names_stay_text():
    names = ["=1+1", "<script>alert(1)</script>", "01"]
    rows = quick_outlook(long(admissions(names, periods=10)).rename(columns={"cases": "../a/b"}))
    page_file, _, csv_file = rows.attrs["paths"]
    assert page_file.parent == Path("outlook")
    assert "<script" not in page_file.read_text(encoding="utf-8")
    assert set(pd.read_csv(csv_file)["location"]) == {"'=1+1", *names[1:]}


def test_an_edited_page_is_not_replaced():
    table = long(growing(RATES, periods=6))
    quick_outlook(table).attrs["paths"][0].write_text("My notes")
    with pytest.raises(harness.HarnessError, match="has been changed"):
        quick_outlook(table)


class TestAbove:
    table = long(growing({"a": 0, "b": 0}, periods=6).eval("b = 2 * b").eval("Total = a + b"))

    def test_one_number(self):
        rows = quick_outlook(self.table, above="1145").set_index("location")
        assert rows.loc["a", "chance_above"].iloc[-1] == pytest.approx(0.25, abs=0.005)
        assert "is over 99% in each coming week" in page(rows) and ">100%<" not in page(rows)

    def test_a_file_gives_the_total_the_sum_of_its_levels(self):
        Path("beds.csv").write_text("Region,Beds\nA,1000\nb,2000\n")
        rows = quick_outlook(self.table, above="beds.csv")
        assert list(rows["chance_above"]) == pytest.approx([0.5] * 12, abs=0.03)
        assert "Chance above 3,000" in page(rows)

    def test_a_location_without_a_level_is_named(self):
        rows = quick_outlook(self.table, above={"a": 5})
        assert set(rows.dropna()["location"]) == {"a"}
        assert "no level for Total, b" in rows.attrs["text"]

    @pytest.mark.parametrize(
        ("text", "message"),
        [
            ("place,beds\na,1\nc,2\n", r"(?s)has no 'c'.*'Total', 'b'"),
            ("place,beds\na,1\na,2\n", "several levels"),
            ("place,beds,staff\na,1,2\n", "several columns"),
            ("place,beds\na,many\n", "many"),
            ("a,1\nb,2\n", "head"),
        ],
    )
    def test_a_wrong_file_is_refused(self, text, message):
        Path("beds.csv").write_text(text)
        with pytest.raises(harness.HarnessError, match=message):
            quick_outlook(self.table, above="beds.csv")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"above": "1,200"}, "neither a number nor a file"),
        ({"above": "nan"}, "from 0 up"),
        ({"incomplete": -1}, "from 0"),
        ({"incomplete": 6}, "leaves none"),
        ({"horizons": "0-2"}, "from 1"),
        ({"horizons": "53"}, "up to 52 weeks"),
    ],
)
def test_a_wrong_option_is_refused(options, message):
    with pytest.raises(harness.HarnessError, match=message):
        quick_outlook(long(growing(RATES, periods=6)), **options)


class TestReleases:
    final = admissions(["a", "b"], periods=30)

    def reports(self):
        """Half of a week's cases are reported three days after it, and the rest a week later."""
        rows = long(self.final)
        parts = [
            rows.assign(cases=rows["cases"] // 2, as_of=rows["date"] + pd.Timedelta(days=days))
            for days in (3, 10)
        ]
        return pd.concat(parts).query("as_of <= '2022-04-26'")

    @pytest.mark.slow
    def test_the_final_counts_are_estimated(self):
        rows = harness.outlook(self.reports(), reports="new", model="ref-pretrained", jobs=0)
        estimates = medians(rows).iloc[0]
        assert estimates.name == self.final.index[-1] and len(medians(rows)) == 5
        assert list(estimates) == pytest.approx(list(self.final.iloc[-1]), rel=0.15)
        assert "still coming in" in page(rows)

    def test_no_past_forecast_is_made_while_publication_had_paused(self):
        def up_to_date(history, request):
            assert request.steps == (1, 2, 3, 4)
            return trend(history, request)

        rows = long(self.final)
        is_paused = rows["date"].between("2022-01-01", "2022-02-28")
        rows["as_of"] = rows["date"].mask(is_paused, pd.Timestamp("2022-03-05"))
        assert "gave no forecast" not in page(quick_outlook(rows, up_to_date))

    def test_another_model_is_not_shown_the_unfinished_week(self):
        def on_whole_weeks(history, request):
            assert (request.cutoff - history.target.index[-1]).days == 7
            assert request.steps == (1, 2, 3, 4, 5)
            return trend(history, request)

        text = page(quick_outlook(self.reports(), on_whole_weeks, reports="new"))
        assert "me-quick cannot estimate the final values" in text
        assert "gave no forecast" not in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ILINet.csv", {"target": "% WEIGHTED ILI"}),
        ("ILIARIRates.csv", {"where": "age=total", "target": "ILIconsultationrate"}),
        ("opendengue.zip", {"where": "T_res=Month"}),
    ],
)
def test_files_as_agencies_publish_them(shared, name, options):
    file = shared / "reference" / "as-published" / name
    rows = harness.outlook(file, model="ref-baseline", jobs=0, **options)
    ordered = rows[["lower_95", "lower_50", "median", "upper_50", "upper_95"]].to_numpy()
    assert len(rows) and (np.diff(ordered) >= 0).all()
    assert rows.attrs["paths"][0].stat().st_size < 2_000_000


def test_a_series_that_is_often_negative_is_refused():
    excess = growing({"North": 0, "South": 0})
    excess["South"] = np.round(80 * np.sin(np.arange(len(excess)) / 4))
    with pytest.raises(harness.HarnessError, match=r"South are often negative.*below zero"):
        quick_outlook(long(excess))
    assert not Path("outlook").exists()


def test_a_negative_correction_is_mentioned_on_the_page():
    wide = growing(RATES)
    wide.iloc[0, 0] = -4
    assert "1 negative value." in page(quick_outlook(long(wide)))
