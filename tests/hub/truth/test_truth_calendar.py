"""Each series is on the target's calendar before it is joined."""

import datetime as dt
import json

import pandas as pd
import pytest
from hub_builder import CUTOFFS, long_rows, model_task, units, write_config, write_table
from truth_support import FLU, PLAIN, ROWS, SERIES, hub_with, notes, shifted, slow_wis

from harness import score
from harness._hub.config.hub import load_hub
from harness._hub.truth.hub_series import hub_observations

ONE, REST = PLAIN.query("location == '01'"), PLAIN.query("location != '01'")
NOT_01 = ROWS.query("location != '01'")


def as_days(weeks, days=7):
    return pd.concat(
        shifted(weeks, "date", -day).assign(value=weeks["value"] / 7) for day in range(days)
    )


@pytest.mark.parametrize("column", ["observation", "oracle_value"])
@pytest.mark.parametrize("releases", [False, True])
def test_days_beside_weeks_are_summed(tmp_path, column, releases):
    truth = pd.concat([as_days(ONE), REST])
    if releases:
        early = truth.assign(as_of="2024-04-01", value=truth["value"] / 2)
        truth = pd.concat([early, truth.assign(as_of="2024-05-01")])
    files = {"target-data/time-series.csv": truth.rename(columns={"value": column})}
    hub = hub_with(tmp_path, files, tasks=[model_task(FLU)])
    table = score(hub)
    assert (table["n"].item(), table["wis"].item()) == (24, slow_wis())
    signal = hub_observations(load_hub(hub), FLU).signals[FLU]
    assert signal.values.to_numpy().ravel() == pytest.approx(PLAIN["value"].to_numpy())
    if releases:
        first = signal.known_on(dt.date(2024, 4, 2)).to_numpy().ravel()
        assert first == pytest.approx(PLAIN["value"].to_numpy() / 2)


@pytest.mark.parametrize(
    "own",
    [
        as_days(ONE, days=3),
        as_days(ONE[1:2], days=2),
        ONE[:5].assign(date=pd.date_range("2023-10-13", periods=5, freq=pd.DateOffset(months=1))),
    ],
    ids=["part of each week", "two days", "months"],
)
def test_a_day_or_a_month_is_never_taken_for_a_week(own):
    table = score(ROWS, truth=pd.concat([own.astype({"date": str}), REST]))
    assert (table["n"].item(), table["wis"].item()) == (16, slow_wis(NOT_01))
    assert "Nothing is scored for location 01" in notes(table)


def test_a_weekly_series_that_was_daily_at_first():
    table = score(
        ROWS, truth=pd.concat([as_days(ONE[1:2]), ONE[2:], shifted(ONE, "date", 63), REST])
    )
    assert (table["n"].item(), table["wis"].item()) == (24, slow_wis())


def test_weeks_beside_days_are_no_truth_for_a_day():
    rows = ROWS.assign(target="cases", horizon=7 * ROWS["horizon"])
    days = pd.concat(shifted(REST, "date", -day) for day in range(7))
    table = score(rows, truth=pd.concat([ONE, days]))
    assert (table["n"].item(), table["wis"].item()) == (16, slow_wis(NOT_01))
    assert "The truth is in another period for 01" in notes(table)


def test_days_beside_months():
    keys = pd.DataFrame({"target": "monthly cases", "location": ["a", "b"], "date": "2024-02-29"})
    days = pd.DataFrame({"date": pd.date_range("2024-01-01", "2024-04-30"), "value": 1})
    months = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=4, freq="MS"), "value": 50})
    truth = pd.concat([days.assign(location="a"), months.assign(location="b")])
    table = score(long_rows(keys, "median", [None], [0, 0]), truth=truth, table="forecasts")
    assert table["observed"].tolist() == [29, 50]


@pytest.mark.parametrize(
    "columns",
    [
        {"reference_date": "reference_date", "horizon": "horizon"},
        {"origin_date": "reference_date", "horizon": "horizon"},
        {"reference_date": "reference_date", "target_date": "target_end_date"},
    ],
    ids=["no target date", "another cutoff", "another target date"],
)
def test_each_round_is_dated_by_the_columns_that_it_has(tmp_path, columns):
    early, late = (
        ROWS[ROWS["reference_date"] < CUTOFFS[3]],
        ROWS[ROWS["reference_date"] == CUTOFFS[3]],
    )
    hub = hub_with(tmp_path, {"target-data/time-series.csv": SERIES}, early)
    write_config(hub, [model_task(FLU, reference_date=CUTOFFS[:3])])
    own = {name: late[source] for name, source in columns.items()}
    late = late.drop(columns=["reference_date", "horizon", "target_end_date"]).assign(**own)
    write_table(hub / "model-output" / "a-a" / f"{CUTOFFS[3]}-a-a.csv", late)
    task_ids = dict.fromkeys(["reference_date", "horizon", "target_end_date"], False)
    task_ids |= {name: sorted(set(values.tolist())) for name, values in own.items()}
    path = hub / "hub-config" / "tasks.json"
    config = json.loads(path.read_text())
    round_ = {"round_id": next(iter(columns)), "model_tasks": [model_task(FLU, **task_ids)]}
    config["rounds"].append(config["rounds"][0] | round_)
    path.write_text(json.dumps(config))
    table = score(hub)
    assert (table["n"].item(), table["wis"].item()) == (len(units()), slow_wis())
    if "horizon" in columns:
        assert score(hub, table="forecasts")["target_end_date"].notna().all()


def test_a_blank_date_is_not_guessed_where_the_round_asks_for_one(tmp_path):
    rows = ROWS.assign(target_end_date=ROWS["target_end_date"].where(ROWS["location"] != "01"))
    table = score(hub_with(tmp_path, {"target-data/time-series.csv": SERIES}, rows))
    assert (table["n"].item(), table["wis"].item()) == (16, slow_wis(NOT_01))
