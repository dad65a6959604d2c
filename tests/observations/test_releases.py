"""A table's history from dated files and from git."""

import datetime as dt
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness import HarnessError
from harness._observations import releases
from harness._observations.calendar import MONTHS, Calendar
from harness._observations.expected import Expected
from harness._observations.reader import read_observations, read_snapshots
from harness._tables.options import TableOptions

pytestmark = pytest.mark.usefixtures("folder")
needs_git = pytest.mark.skipif(not shutil.which("git"), reason="needs git")


def save(path, first=0, header="date,location,cases", **series):
    """Weeks from the `first` after 2024-01-06; None leaves a row out."""
    lines = [
        f"{dt.date(2024, 1, 6) + dt.timedelta(weeks=week)},{location},{value}\n"
        for location, values in series.items()
        for week, value in enumerate(values, first)
        if value is not None
    ]
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(f"{header}\n{''.join(lines)}")


def known(read, day=None):
    values = read.signals[read.target].known_on(day and dt.date.fromisoformat(day))
    values = values.dropna(how="all", axis=1).dropna(how="all")
    return values.astype(object).where(values.notna(), None).to_dict("list")


def history(source="cases.csv", folder="old", **options):
    return read_observations(source, TableOptions(releases=folder, **options))


def test_each_dated_file_is_a_release_and_the_current_one_is_final():
    save("old/2024-01-10-cases.csv", a=[10])
    save("old/cases_20240117.csv", a=[12, 5], header="week_ending,region,n")
    save("old/2024-01-17-deaths.csv", a=[1, 1])
    save("cases.csv", a=[12, 7, 15])
    read = history()
    seen = [known(read, day) for day in ("2024-01-09", "2024-01-16", "2024-01-19", None)]
    assert seen == [{}, {"a": [10]}, {"a": [12, 5]}, {"a": [12, 7, 15]}]


def test_a_folder_alone_is_a_history():
    save("old/2024-01-10/cases.csv", a=[10])
    save("old/2024-01-17/cases.csv", a=[12, 5])
    with pytest.raises(HarnessError, match="releases='old'"):
        read_observations("old")
    assert known(history("old"), "2024-01-16") == {"a": [10]}


def test_recent_weeks_add_to_the_past_and_omitted_rows_are_withdrawn():
    save("old/2024-01-24.csv", a=[10, 11, 12], b=[1, 2, 3])
    save("old/2024-01-31.csv", first=1, a=[11, None, 13], b=[2, 3, 4])
    save("old/2024-02-07.csv", first=2, a=[9, 13, 14])
    read = history("old")
    assert known(read, "2024-01-31") == {"a": [10, 11, None, 13], "b": [1, 2, 3, 4]}
    assert known(read) == {"a": [10, 11, 9, 13, 14], "b": [1, 2, None, None, None]}


def test_a_list_of_changes_withdraws_nothing():
    save("old/2024-01-31.csv", a=[10, 11, 12, 13])
    save("old/2024-02-07.csv", a=[9, None, None, None, 14])
    assert known(history("old")) == {"a": [9, 11, 12, 13, 14]}


def test_sources_keep_each_others_locations():
    save("north/2024-01-17-cases.csv", a=[10, 5])
    save("south/2024-01-10-cases.csv", b=[1])
    save("south/2024-01-17-cases.csv", b=[1, 2])
    save("north/2024-01-24-cases.csv", a=[10, 6, 7])
    read = read_snapshots(sorted(Path().glob("*/*.csv")), expected=Expected(target="wk inc flu"))
    assert known(read, "2024-01-10") == {"b": [1]}
    assert known(read) == {"a": [10, 6, 7], "b": [1, 2, None]}


def test_tables_of_different_things_are_not_mixed():
    save("old/2024-01-17-flu.csv", a=[10, 5])
    save("old/2024-01-17-rsv.csv", a=[1, 2])
    with pytest.raises(HarnessError, match="different values for the same day"):
        history("old")


def test_a_faulty_release_is_left_out_with_a_warning_each_time(caplog):
    save("old/2024-01-10.csv", a=[10])
    Path("old/2024-01-17.csv").write_text("<html>Sign in</html>")
    save("old/2024-01-24.csv", a=[10, 5, 6])
    with open("old/2024-01-24.csv", "a") as file:
        file.write("2024-01-13,a,50\n")
    save("cases.csv", a=[10, 5, 6, 7])
    for _ in range(2):
        caplog.clear()
        assert known(history(), "2024-01-24") == {"a": [10, 6]}
        assert "2024-01-17.csv is a web page" in caplog.text and "(5 and 50)" in caplog.text
        assert "1 of 3 releases cannot be read" in caplog.text
        assert "1 of 3 releases have rows that disagree" in caplog.text


def test_a_week_released_before_its_end_is_unfinished_until_confirmed():
    save("old/2024-01-10.csv", a=[10, 2])
    save("old/2024-01-17.csv", a=[10, 2, 1])
    save("cases.csv", a=[10, 2, 1])
    signal = history().signals["cases"]
    assert signal.unfinished()["a"].tolist() == [False, False, True]
    assert signal.unfinished(dt.date(2024, 1, 14))["a"].tolist() == [False, True]


def test_a_release_is_read_once_unless_it_or_the_options_change(monkeypatch, tmp_path):
    save("old/2024-01-10.csv", a=[10])
    save("old/2024-01-17.csv", a=[12, 5])
    history("old")
    parsed, parse = [], releases.parse_table
    monkeypatch.setattr(
        releases, "parse_table", lambda *given: parsed.append(given[0]) or parse(*given)
    )
    save("old/2024-01-10.csv", a=[11])
    assert known(history("old"), "2024-01-10") == {"a": [11]}
    assert parsed == [str(Path("old/2024-01-10.csv"))]
    assert known(history("old", missing="11"), "2024-01-10") == {}
    for stored in (tmp_path / "cache").rglob("*.release"):
        stored.write_bytes(stored.read_bytes()[:-3])
    assert known(history("old"), "2024-01-10") == {"a": [11]}


def git(*arguments, day="2024-01-01"):
    stamps = dict.fromkeys(["GIT_AUTHOR_DATE", "GIT_COMMITTER_DATE"], f"{day}T22:00:00-05:00")
    identity = ["-c", "user.name=Test", "-c", "user.email=test@example.org"]
    subprocess.run(
        ["git", *identity, *arguments], env=os.environ | stamps, check=True, capture_output=True
    )


def commit(day, path="data/cases.csv", **series):
    save(path, **series)
    git("add", ".")
    git("commit", "-m", "Update", day=day)


@needs_git
def test_each_days_last_commit_is_a_release_through_renames_and_merges():
    git("init", "-b", "main")
    commit("2024-01-10", "first name.csv", a=[9])
    commit("2024-01-10", "first name.csv", a=[10])
    Path("data").mkdir()
    git("mv", "first name.csv", "data/cases.csv")
    git("commit", "-m", "Move", day="2024-01-11")
    git("switch", "-c", "update")
    commit("2024-01-15", a=[12, 5])
    git("switch", "main")
    git("merge", "--no-ff", "update", "-m", "Merge", day="2024-01-17")
    save("data/cases.csv", a=[12, 7, 15])
    before = set(Path().rglob("*"))
    read = history("data/cases.csv", "git")
    seen = [known(read, day) for day in ("2024-01-10", "2024-01-16", "2024-01-19", None)]
    assert seen == [{"a": [10]}, {"a": [10]}, {"a": [12, 5]}, {"a": [12, 7, 15]}]
    assert set(Path().rglob("*")) == before


@needs_git
def test_a_file_does_not_inherit_the_history_of_one_that_it_resembles():
    git("init", "-b", "main")
    zeros = {f"place {number}": [0, 0] for number in range(30)}
    commit("2024-01-10", a=[10], **zeros)
    commit("2024-01-17", a=[12, 5], **zeros)
    commit("2024-01-24", "data/deaths.csv", a=[1, 2], **zeros)
    git("mv", "data/deaths.csv", "data/died.csv")
    git("commit", "-m", "Move", day="2024-01-25")
    read = history("data/died.csv", "git")
    assert (known(read, "2024-01-23"), known(read, "2024-01-24")["a"]) == ({}, [1, 2])


@needs_git
def test_a_shallow_clone_is_warned_of_and_no_repository_is_an_error(caplog, folder, monkeypatch):
    monkeypatch.setenv("GIT_CEILING_DIRECTORIES", str(folder.parent))
    save("cases.csv", a=[1])
    with pytest.raises(HarnessError, match="not a git repository"):
        history(folder="git")
    git("init")
    commit("2024-01-10", a=[10])
    commit("2024-01-17", a=[12, 5])
    git("clone", "--depth", "1", folder.as_uri(), "clone")
    assert known(history("clone/data/cases.csv", "git"), "2024-01-16") == {}
    assert "fetch --unshallow" in caplog.text


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(0, 999), st.sampled_from([MONTHS, Calendar("weekly", 5), Calendar("weekly", 6)]))
def test_days_are_joined_into_periods_release_by_release(seed, calendar):
    random = np.random.default_rng(seed)
    days = pd.date_range("2024-01-01", periods=70).repeat(2)
    lags = pd.to_timedelta(random.integers(0, 5, 140) + np.tile([0, 5], 70), unit="D")
    rows = pd.DataFrame({"date": days, "as_of": days + lags, "cases": random.integers(0, 99, 140)})
    day = days[random.integers(70, 140)]
    latest = rows[rows["as_of"] <= day].groupby("date")["cases"].last().reindex(days.unique())
    periods = latest.groupby(calendar.last_days(calendar.numbers(latest.index)))
    whole = periods.count() == [
        (end - pd.Timestamp(calendar.end(end.date(), -1))).days for end in periods.count().index
    ]
    found = read_observations(rows).in_periods(calendar).signals["cases"].known_on(day.date())
    assert found["all"].dropna().to_dict() == periods.sum()[whole].to_dict()


def test_a_real_hubs_snapshots_give_what_each_said(real_hub):
    folder = real_hub("world") / "respicast-ili/target-data"
    latest = folder / "latest-ILI_incidence.csv"
    read = read_snapshots(sorted(folder.glob("*/snapshots/*.csv")), latest=latest)
    for day, files in ((dt.date(2024, 3, 1), folder.glob("*/*/2024-03-01*")), (None, [latest])):
        rows = pd.concat(map(pd.read_csv, files)).astype({"truth_date": "datetime64[ns]"})
        found = read.signals[read.target].known_on(day).stack(future_stack=True).dropna()
        expected = rows.set_index(["truth_date", "location"])["value"].dropna()
        assert found.to_dict() == pytest.approx(expected.to_dict())
