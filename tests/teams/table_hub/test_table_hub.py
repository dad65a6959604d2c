"""A hub that is made from a table, and follows it."""

import datetime as dt
import json
from pathlib import Path

import pandas as pd
import pytest
from plugin_support import submit, without_other_built_in_models
from spreadsheet_hub import STEADY, assert_fits_the_schemas, counts, send_file, set_today
from workflow_runner import git

import harness
from harness._hub.config.hub import load_hub
from harness._hub.truth.hub_series import hub_observations
from harness._teams.ci.refresh import table_steps

TARGET, TASKS = "wk inc cases", Path("hub-config/tasks.json")
LOCATIONS = Path("auxiliary-data/locations.csv")


@pytest.fixture
def hub(folder, monkeypatch):
    """It opens on Tuesday 2024-01-02. Calling it replaces its table on some later day."""
    set_today(monkeypatch, "2024-01-02")
    counts(100, "2023-12-30").to_csv("../counts.csv", index=False)
    harness.init(data="../counts.csv", series_column="Age group")

    def replace_table(today, table):
        set_today(monkeypatch, today)
        table.to_csv("data/counts.csv", index=False)
        ((_, _, status, detail),) = table_steps()
        return status, detail

    return replace_table


def releases():
    rows = pd.read_parquet("target-data/time-series.parquet")
    return rows.astype({"as_of": str, "target_end_date": str})


def known_on(day, target=TARGET):
    signal = hub_observations(load_hub("."), target).signals[target]
    return signal.known_on(dt.date.fromisoformat(day)).dropna(how="all")


def files():
    paths = [path for name in ("hub-config", "target-data") for path in Path(name).rglob("*.*")]
    return {path: path.read_bytes() for path in paths if path.is_file()}


def edit_tasks(change):
    config = json.loads(TASKS.read_text())
    change(config["rounds"][0], config["rounds"][0]["model_tasks"][0]["task_ids"])
    TASKS.write_text(json.dumps(config))


def test_a_new_hub_has_a_year_of_rounds_and_takes_a_file(hub, folder):
    rounds = load_hub(".").cutoffs(TARGET)
    assert (len(rounds), str(rounds[0]), str(rounds[-1])) == (52, "2024-01-06", "2024-12-28")
    send_file(folder, "a-x", "2024-01-06", 100)
    assert harness.validate(".", window=True).empty
    assert (
        "2024-01-06,wk inc cases,0,South,child,2024-01-06,quantile" in Path("README.md").read_text()
    )


def test_the_readmes_example_is_a_valid_file(hub, folder):
    send_file(folder, "acme-drift", "2024-01-06", 100)  # for its metadata
    lines = [line.strip() for line in Path("README.md").read_text().splitlines()]
    rows = [line for line in lines if line.startswith(("reference_date,", "2024-01-06,"))]
    Path("model-output/acme-drift/2024-01-06-acme-drift.csv").write_text("\n".join(rows) + "\n")
    assert harness.validate("model-output/acme-drift").empty


def test_the_readmes_example_keeps_the_decimals_of_a_rate(folder, monkeypatch):
    set_today(monkeypatch, "2024-01-02")
    counts(0.03, "2023-12-30").to_csv("../rates.csv", index=False)
    harness.init(data="../rates.csv", series_column="Age group")
    assert ",quantile,0.5,0.03\n" in Path("README.md").read_text()


def test_a_wide_table_names_the_target_after_its_file_and_shows_a_total(
    folder, monkeypatch, caplog
):
    def write(path, until):
        weeks = pd.date_range("2023-10-07", until, freq="7D", name="week ending")
        places = ["Ash", "Beech", "Cedar", "Elm", "Fir"]
        table = pd.DataFrame({name: weeks.day + len(name) for name in places}, weeks)
        table.assign(Total=table.sum(axis=1)).to_csv(path)

    set_today(monkeypatch, "2024-01-02")
    write("../admissions.csv", "2023-12-30")
    with caplog.at_level("INFO", "harness"):
        harness.init(data="../admissions.csv")
    assert "'wk inc admissions' for: Ash, Beech, Cedar, Elm, Fir, Total." in caplog.text
    assert "Sums of other series: Total." in caplog.text
    assert list(harness.list_tasks()["task"])[-1] == "admissions"

    set_today(monkeypatch, "2024-01-09")
    write("data/admissions.csv", "2024-01-06")
    assert [status for _, _, status, _ in table_steps()] == ["passed"]
    assert known_on("2024-01-09", "wk inc admissions")["Elm"].iloc[-1] == 9


def test_a_replaced_table_is_a_release_that_no_closed_round_sees(hub):
    status, detail = hub("2024-01-09", counts(120, "2024-01-06"))
    assert status == "passed"
    assert "Release of 2024-01-09, with 4 new and 52 revised values." in detail
    assert set(known_on("2024-01-08").stack()) == {100}
    assert set(known_on("2024-01-09").stack()) == {120}
    assert str(load_hub(".").cutoffs(TARGET)[-1]) == "2025-01-04"
    assert harness.validate(".").empty

    before = files()
    assert hub("2024-01-10", counts(120, "2024-01-06").iloc[::-1])[0] == "passed"
    assert files() == before
    # A table that comes weeks late is not dated back either.
    hub("2024-02-20", counts(120, "2024-01-13"))
    assert releases()["as_of"].max() == "2024-02-20"


def test_a_tables_own_dates_never_put_a_release_before_a_deadline_that_it_missed(
    folder, monkeypatch
):
    table = pd.concat(
        counts(value, until).assign(as_of=day)
        for value, until, day in [(1, "2023-12-23", "2023-12-27"), (2, "2023-12-30", "2024-01-02")]
    )
    set_today(monkeypatch, "2024-01-03")
    harness.init(data=table, series_column="Age group")
    late = counts(3, "2023-12-30").assign(as_of="2024-01-05")
    pd.concat([table, late]).to_csv("data/observations.csv", index=False)
    set_today(monkeypatch, "2024-01-08")
    list(table_steps())
    found = releases().groupby("as_of")["observation"].max().to_dict()
    assert found == {"2023-12-27": 1, "2024-01-02": 2, "2024-01-08": 3}


def test_a_shorter_table_loses_nothing_and_an_old_copy_is_refused(hub):
    hub("2024-01-09", counts(120, "2024-01-06", since="2023-12-16", places=["North"]))
    latest = known_on("2024-01-09")
    assert latest["North/child"].tolist() == [100] * 10 + [120] * 4
    assert latest["South/child"].dropna().tolist() == [100] * 13

    before = files()
    status, detail = hub("2024-01-16", counts(120, "2023-12-30"))
    assert (status, files()) == ("failed", before)
    assert "ends on 2023-12-30, and the release of 2024-01-09 reached 2024-01-06" in detail


def test_a_value_that_is_blanked_is_withdrawn(hub):
    table = counts(100.0, "2024-01-06")
    table.loc[8, "Cases"] = None
    assert "4 new and 1 withdrawn" in hub("2024-01-09", table)[1]
    assert [known_on(day).isna().sum().sum() for day in ("2024-01-08", "2024-01-09")] == [0, 1]


def test_a_week_that_has_not_ended_waits(hub):
    assert "Values after 2024-01-06 wait" in hub("2024-01-10", counts(100, "2024-01-13"))[1]
    assert releases()["target_end_date"].max() == "2024-01-06"


def test_a_new_location_joins_and_a_respelled_one_is_refused(hub):
    status, detail = hub("2024-01-09", counts(100, "2024-01-06", places=["North", "Suoth"]))
    assert status == "failed"
    assert "new location Suoth, and lacks South" in detail
    hub("2024-01-09", counts(100, "2024-01-06", places=["North", "South", "West"]))
    assert load_hub(".").rules(TARGET).locations == ("North", "South", "West")
    assert LOCATIONS.read_text().split() == ["location", "North", "South", "West"]
    assert harness.validate(".").empty


@pytest.mark.parametrize(
    ("edited", "added"),
    [
        # South's row was deleted, and stays so.
        (b"name,Location\nThe North,North\n", b",West\n"),
        (b"\xef\xbb\xbflocation,lat\r\nNorth,1.50", b"\r\nWest,\r\n"),
        (b"location,name\nWest,Mine\nNorth,\n", b""),
    ],
)
def test_a_new_location_is_listed_after_the_maintainers_own_rows(hub, edited, added):
    LOCATIONS.write_bytes(edited)
    hub("2024-01-09", counts(100, "2024-01-06", places=["North", "South", "West"]))
    assert LOCATIONS.read_bytes() == edited + added


@pytest.mark.parametrize("edited", [b"location;lat\nNorth;1,5\n", b"code,name\nNorth,N\n"])
def test_a_list_of_locations_in_another_form_is_left_to_the_maintainer(hub, edited):
    LOCATIONS.write_bytes(edited)
    status, detail = hub("2024-01-09", counts(100, "2024-01-06", places=["North", "South", "West"]))
    assert (status, LOCATIONS.read_bytes()) == ("passed", edited)
    assert "Add West to auxiliary-data/locations.csv yourself." in detail


def test_a_new_location_is_listed_with_what_the_table_says_of_it(folder, monkeypatch):
    def table(until, places):
        rows = counts(100, until, places=places).query("`Age group` == 'child'")
        sizes = rows["Region"].map({"North": 5000, "South": 6000, "West": 7000})
        return rows.drop(columns="Age group").assign(population=sizes)

    set_today(monkeypatch, "2024-01-02")
    harness.init(data=table("2023-12-30", ["North", "South"]), target="Cases")
    table("2024-01-06", ["North", "South", "West"]).to_csv("data/observations.csv", index=False)
    set_today(monkeypatch, "2024-01-09")
    list(table_steps())
    assert LOCATIONS.read_text() == "location,population\nNorth,5000\nSouth,6000\nWest,7000\n"


def test_a_table_on_another_calendar_is_refused(hub):
    status, detail = hub("2024-01-09", counts(100, "2024-01-05", since="2023-10-06"))
    assert status == "failed"
    assert "weeks ending on Friday, and the hub has weeks ending on Saturday" in detail


def test_a_maintainers_edits_survive(hub):
    def change(round_, ids):
        round_["submissions_due"]["end"] = -3
        ids["location"]["optional"] = ["North", "Isle"]
        ids["horizon"]["optional"].append(8)
        ids["reference_date"]["optional"].remove("2024-03-30")
        ids["reference_date"]["optional"].remove("2024-12-28")

    edit_tasks(change)
    assert hub("2024-01-09", counts(120, "2024-01-06"))[0] == "passed"
    edited, last = load_hub("."), dt.date(2025, 1, 4)
    assert edited.rules(TARGET, last).deadline == dt.date(2025, 1, 1)
    assert edited.rules(TARGET).locations == ("North", "Isle")
    assert not {"2024-03-30", "2024-12-28"} & set(edited.rounds[0].ids)
    assert "2025-03-01" in edited.rules(TARGET).values("target_end_date").all
    assert harness.validate(".").empty

    edit_tasks(lambda _, ids: ids["location"]["optional"].append("South"))
    hub("2024-01-10", counts(120, "2024-01-06"))
    south = releases().query("location == 'South'").groupby("as_of")["observation"].max()
    assert south.to_dict() == {"2024-01-02": 100, "2024-01-09": 120}


def test_the_reading_options_are_saved(folder, monkeypatch):
    def write(path, until):
        table = counts(5, until).assign(Deaths=1)
        table.to_csv(path, index=False, sep=";", date_format="%d/%m/%Y")

    set_today(monkeypatch, "2024-01-02")
    write("../both.csv", "2023-12-30")
    harness.init(data="../both.csv", target="Cases", where="Region=North", rows="sum")
    write("data/both.csv", "2024-01-06")
    set_today(monkeypatch, "2024-01-09")
    list(table_steps())
    assert known_on("2024-01-09").to_dict("list") == {"North": [10] * 14}


def test_init_replaces_only_its_own_templates(folder):
    harness.init()
    harness.init(data=counts(1, "2023-12-30"), rows="sum")
    assert "[table]" in Path("harness.toml").read_text()
    before = files()
    with pytest.raises(harness.HarnessError, match="already has hub-config"):
        harness.init(data=counts(2, "2024-01-06"), rows="sum")
    assert files() == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dates", "target", "first_round", "first_end"),
    [
        (pd.date_range("2023-10-01", "2023-12-27"), "day inc cases", "2024-01-06", "2024-01-07"),
        (pd.date_range("2021-01", "2023-12", freq="MS"), "month inc cases", *["2024-01-31"] * 2),
        (pd.date_range("2023-06-04", "2023-12-31", freq="7D"), TARGET, *["2024-01-07"] * 2),
    ],
)
def test_any_calendar_is_forecast_and_ranked(
    folder, monkeypatch, dates, target, first_round, first_end
):
    def table(days):
        return pd.DataFrame({"date": days, "cases": 100 + days.day % 3})

    set_today(monkeypatch, "2024-01-05")
    harness.init(data=table(dates), dated="end" if target == TARGET else None)
    without_other_built_in_models()
    assert set(harness.refresh()["status"]) == {"passed", "skipped"}
    made = pd.read_csv(f"model-output/ref-baseline/{first_round}-ref-baseline.csv")
    assert (set(made["target"]), made["target_end_date"].min()) == ({target}, first_end)

    set_today(monkeypatch, "2024-02-05")
    later = pd.date_range(dates[0], "2024-01-31", freq=dates.freq)
    table(later).to_csv("data/observations.csv", index=False)
    assert "failed" not in set(harness.refresh()["status"])
    board = pd.read_csv("leaderboards/cases.csv", index_col="model")
    assert not board["retrospective"]["ref-baseline"]
    assert harness.validate(".").empty


@pytest.mark.parametrize("step", ["D", "7D", "ME"])
def test_a_new_hub_fits_the_hubverses_schemas(folder, shared, step):
    dates = pd.date_range("2022-01-01", periods=30, freq=step)
    harness.init(data=pd.DataFrame({"date": dates, "rate per 100k": dates.day / 7}))
    assert_fits_the_schemas(folder, shared)


@pytest.mark.slow
def test_a_plugin_is_filed_only_while_its_round_is_open(hub, folder, monkeypatch):
    def filed(day):
        return set(pd.read_csv(f"model-output/a-code/{day}-a-code.csv")["value"])

    without_other_built_in_models()
    submit("a-code", STEADY)
    harness.refresh()
    submit("a-code", STEADY.replace("120", "130"))
    set_today(monkeypatch, "2024-01-06")
    harness.refresh()
    assert filed("2024-01-06") == {120, 130, 140}

    # The next round's file from a team's own hand stays, and a newcomer is marked.
    submit("a-code", STEADY)
    submit("b-late", STEADY)
    send_file(folder, "a-code", "2024-01-13", 50)
    hub("2024-01-09", counts(100, "2024-01-06"))
    assert "failed" not in set(harness.refresh()["status"])
    assert (filed("2024-01-06"), filed("2024-01-13")) == ({120, 130, 140}, {40, 50, 60})
    assert [path.name[:10] for path in Path("model-output/b-late").iterdir()] == ["2024-01-13"]
    board = pd.read_csv("leaderboards/cases.csv", index_col="model")
    assert board["retrospective"][["a-code", "b-late"]].tolist() == [False, True]
    assert board["mae"][["a-code", "b-late"]].tolist() == [30, 20]

    hub("2024-01-16", counts(100, "2024-01-13"))
    harness.refresh()
    board = pd.read_csv("leaderboards/cases.csv", index_col="model")
    assert board.loc["b-late", ["retrospective", "n"]].tolist() == [False, 4]


def test_an_old_table_gives_rounds_to_rehearse_on_and_to_come(folder, monkeypatch):
    set_today(monkeypatch, "2026-03-04")
    harness.init(data=counts(100, "2023-12-30"), series_column="Age group")
    rounds = load_hub(".").cutoffs(TARGET)
    assert (str(rounds[0]), str(rounds[-1])) == ("2024-01-06", "2027-12-25")

    def release(value, until):
        counts(value, until).to_csv("data/observations.csv", index=False)
        list(table_steps())
        return releases()["as_of"].max()

    assert releases()["as_of"].max() == "2023-12-31"
    assert release(100, "2024-01-06") == "2024-01-07"
    assert release(101, "2024-01-06") == "2024-01-14"  # The round of the 13th saw the last one.
    set_today(monkeypatch, "2026-03-08")
    assert release(101, "2024-01-20") == "2026-03-08"


@pytest.mark.slow
def test_a_pull_request_that_changes_the_table_is_tried_and_not_applied(hub, folder):
    for words in (["init", "-b", "main"], ["add", "--all"], ["commit", "-m", "Start"]):
        git(folder, *words)
    before = files()
    for until, status in [("2023-12-23", "failed"), ("2023-12-30", "passed")]:
        counts(90, until).to_csv("data/counts.csv", index=False)
        steps = harness.review(base="main")
        assert steps[["subject", "status"]].to_numpy().tolist() == [["data/counts.csv", status]]
    assert files() == before
