import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hubdata import connect_hub
from hubdata.connect_target_data import TargetType, connect_target_data
from plugin_support import (
    LAST_VALUE,
    TWO_CUTOFFS,
    published_bytes,
    reasons,
    stored,
    submit,
    weekly_table,
)

import harness
from support import call_harness, run_harness


def daily_table():
    """From a Wednesday; each day's count is its day of the year."""
    dates = pd.date_range("2024-01-03", "2024-03-30")
    return pd.DataFrame({"date": dates, "location": "a", "cases": dates.day_of_year})


def test_the_output_is_a_hub_that_other_tools_open(folder):
    leaderboard = harness.backtest(submissions=["ref-naive", "ref-ar"], cutoffs=TWO_CUTOFFS)
    hub = folder / "forecasts" / "demo"
    rows = connect_hub(hub).to_table().to_pandas()
    assert rows.groupby(["model_id", "output_type"]).size().to_dict() == {
        ("ref-ar", "quantile"): 2 * 12 * 4 * 23,
        ("ref-baseline", "quantile"): 2 * 12 * 4 * 23,
        ("ref-naive", "median"): 2 * 12 * 4,
    }
    ahead = pd.to_datetime(rows["target_end_date"]) - pd.to_datetime(rows["reference_date"])
    assert (ahead.dt.days == 7 * rows["horizon"]).all()
    assert connect_target_data(hub, TargetType.ORACLE_OUTPUT).to_table().num_rows == 5 * 12
    assert "as_of" in connect_target_data(hub, TargetType.TIME_SERIES).to_table().column_names
    assert harness.validate(hub).empty
    scored = harness.score(hub, baseline="ref-baseline").set_index("model")["wis"]
    assert leaderboard.set_index("model")["wis"].to_dict() == pytest.approx(scored.to_dict())


@pytest.mark.slow
def test_the_stated_command_reproduces_the_same_bytes(folder):
    harness.backtest(submissions="ref-ar", cutoffs="monthly", horizons=[1, 3], seed=4, out="one")
    command = json.loads(Path("one/forecasts/demo/harness.json").read_text())["command"]
    assert run_harness(*command[1:], "--out", "two").returncode == 0
    assert published_bytes(Path("one")) == published_bytes(Path("two"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "option", "lengths"),
    [("", None, [10, 11]), ("history_length = 4", None, [4, 4]), ("history_length = 9", 6, [6, 6])],
)
def test_history_expands_or_has_a_fixed_length(folder, keys, option, lengths):
    submit("a-length", "return Forecast(points=np.full((3, 1), len(y)))", keys=keys)
    harness.backtest(
        data=weekly_table(),
        submissions="a-length",
        cutoffs="2024-03-09,2024-03-16",
        horizons=[1],
        history_length=option,
    )
    assert list(stored(folder, "data", "a-length")["value"][::3]) == lengths


def test_with_a_lag_horizon_0_is_the_first_unseen_week(folder):
    submit("a-steps", "return Forecast(points=np.zeros((3, 1)) + request.steps)")
    options = {"data": weekly_table(), "submissions": "a-steps", "cutoffs": "2024-03-09"}
    harness.backtest(horizons=[0, 3], data_lag_days=2, **options)
    assert list(stored(folder, "data", "a-steps")["value"][:2]) == [1, 4]
    with pytest.raises(harness.HarnessError, match="already in the history"):
        harness.backtest(horizons=[0], **options)


def test_daily_points_and_paths_are_summed_into_weeks_and_quantiles_never(folder):
    daily = {"attributes": 'needs = Needs(period="daily")'}
    exact = "days = y[-1][:, None] + np.array(request.steps)\n"
    submit("a-points", exact + "return Forecast(points=days)", **daily)
    submit("a-paths", exact + "return Forecast(samples=days[..., None] + [-1, 0, 1])", **daily)
    submit("a-levels", exact + "return Forecast(quantiles=days[..., None] + np.zeros(23))", **daily)
    leaderboard = harness.backtest(
        data=daily_table(),
        period="weekly",
        cutoffs="2024-02-03",
        horizons=[0, 1],
        data_lag_days=2,
        submissions=["a-points", "a-paths", "a-levels"],
    )
    weeks = [sum(range(28, 35)), sum(range(35, 42))]
    assert list(stored(folder, "data", "a-points")["value"]) == weeks
    quartile = stored(folder, "data", "a-paths").query("output_type_id == 0.75")["value"]
    assert list(quartile) == [weeks[0] + 2 / 2, weeks[1] + 7 / 2]
    assert "cannot be summed" in reasons(leaderboard, "a-levels")
    assert leaderboard.attrs["failed"] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("needs", "reason"),
    [
        ('period="daily"', "needs daily data"),
        ('signals=("mobility",), facts=("ages",)', "needs mobility, ages"),
        ('targets=("deaths",)', "only deaths"),
        ("min_history=40", "at least 40 weeks"),
    ],
)
def test_a_task_that_cannot_be_served_is_skipped(folder, needs, reason):
    submit("a-needy", attributes=f"needs = Needs({needs})")
    leaderboard = harness.backtest(data=weekly_table(), submissions="a-needy", cutoffs="monthly")
    assert reason in reasons(leaderboard, "a-needy")
    assert leaderboard.attrs["failed"] == []


def test_a_location_without_a_forecast_is_reported_and_the_rest_go_on(folder):
    table = weekly_table(locations=("fine", "gap", "late", "refused"))
    table.loc[(table["location"] == "gap") & (table["date"] == "2024-03-09"), "cases"] = np.nan
    table = table[(table["location"] != "late") | (table["date"] > "2024-03-09")]
    submit("a-model", LAST_VALUE[:-1] + ", failed={'refused': 'did not converge'})")
    leaderboard = harness.backtest(data=table, submissions="a-model", cutoffs="2024-03-09")
    assert set(stored(folder, "data", "a-model")["location"]) == {"fine"}
    problems = [p for p in leaderboard.attrs["problems"] if p["model"] == "a-model"]
    assert {p["locations"][0]: p["reason"] for p in problems} == {
        "late": "no data by the cutoff",
        "gap": "no finite forecast, and its history has gaps",
        "refused": "did not converge",
    }


def test_an_ensemble_sees_its_members_present_and_past(folder):
    body = """
        members = history.members
        assert members.models == ("ref-naive", "ref-zero") and np.isnan(members.quantiles[0]).all()
        assert list(members.cutoffs) == list(history.target.index[-3:])
        assert members.target_dates[0, 0] == members.cutoffs[1]
        return Forecast(points=members.points[0, 0])
    """
    submit("a-late", body, attributes="needs = Needs(past_cutoffs=2)")
    keys = 'ensemble = "late.py:Model"\nmembers = ["ref-naive", "ref-z*", "ref-ar", "!*-ar"]'
    Path("submissions/a/late.toml").write_text(keys)
    table = weekly_table()
    leaderboard = harness.backtest(data=table, submissions="a-late", cutoffs="2024-03-16")
    assert set(leaderboard["model"]) == {"a-late", "ref-baseline"}
    expected = table.loc[table["date"] == "2024-03-02", "cases"]
    assert list(stored(folder, "data", "a-late")["value"][::4]) == list(expected)


def test_a_folder_adds_its_own_tasks(folder):
    daily_table().to_csv("days.csv", index=False)
    keys = (
        'data = "days.csv"\nperiod = "weekly"\nweek_ends = "sunday"\nquantiles = [0.25, 0.5, 0.75]'
    )
    Path("harness.toml").write_text(f'default_task = "own"\n[tasks.own]\n{keys}')
    harness.backtest(submissions="ref-baseline")
    rows = stored(folder, "own", "ref-baseline")
    assert set(pd.to_datetime(rows["target_end_date"]).dt.day_name()) == {"Sunday"}
    assert set(rows["output_type_id"]) == {0.25, 0.5, 0.75}
    assert {"own", "demo"} <= set(harness.list_tasks()["task"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "choices"),
    [
        ("backtest --task county", "county-cases-weekly, county-deaths-daily"),
        ("backtest --submission ref-baselin", "Did you mean 'ref-baseline'"),
        ("backtest --submission ../x", "ref-naive"),
        ("backtest --start 5/6/21", "YYYY-MM-DD"),
        ("backtest --start 2030-01-01", "Saturdays from 2021-01-09"),
        ("backtest --cutof weekly", "--cutoffs, --start"),
        ("backtest --target flu", "cases, deaths"),
        ("backtest --exclude place=x", "location"),
        ("backtest --data none.csv", "none.csv"),
        ("backtest --task state-cases-weekly --data-dir none", "harness data fetch"),
        ("backtest --task demo --data x.csv", "Give one of them"),
        ("bactest", "backtest, benchmark, check"),
    ],
)
def test_a_wrong_call_gets_one_message_with_the_choices(folder, arguments, choices):
    done = call_harness(*shlex.split(arguments))
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.count("Error:") == 1
    assert choices in done.stderr
    assert "Traceback" not in done.stderr
    assert not Path("forecasts").exists()


@pytest.mark.slow
@pytest.mark.parametrize(("encoding", "shown"), [("ascii", "Łódź"), ("cp1251", r"\u0141\xf3d")])
def test_users_text_prints_in_a_terminal_that_lacks_its_letters(folder, encoding, shown):
    Path("harness.toml").write_bytes('[tasks.own]\ndescription = "Łódź"\ndata = "x.csv"'.encode())
    done = run_harness("list", env={"PYTHONIOENCODING": encoding})
    assert done.returncode == 0
    assert shown in done.stdout
