"""Truth wherever a hub keeps it, and never that of something else."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest
from hub_builder import (
    LEVELS,
    long_rows,
    model_task,
    time_series,
    units,
    write_config,
    write_hub,
    write_table,
)
from truth_support import (
    COVID,
    FLU,
    PLAIN,
    ROWS,
    SERIES,
    WRONG,
    hub_with,
    run,
    shifted,
    slow_wis,
    suggestions,
)

from harness import HarnessError, score
from harness._hub.config.hub import load_hub
from harness._hub.config.roles import find_baseline
from harness._hub.truth.hub_series import hub_observations
from harness._hub.truth.round_calendar import round_calendar


@pytest.mark.parametrize(
    "files",
    [
        {"latest-flu.csv": SERIES.rename(columns={"target_end_date": "truth_date"})},
        {"data.csv": pd.concat([SERIES, time_series(COVID).assign(observation=0)])},
        {"influenza-admissions.csv": PLAIN, "covid-admissions.csv": WRONG},
        {"latest-flu.csv": PLAIN, "lab/latest-flu.csv": WRONG, "lab/old/2024-01-01-flu.csv": WRONG},
        {
            "2024-02-01_flu.csv": WRONG,
            "2024-04-01_flu.csv": PLAIN,
            "locations.csv": PLAIN[["location"]],
        },
        {
            "s_2023/target.csv": pd.concat([SERIES[:12], SERIES[12:15].assign(observation=0)]),
            "s_2024/target.csv": SERIES[12:],
        },
        {
            "s_2024/lab_report.csv": WRONG,
            "s_2024/target_data.csv": PLAIN.set_axis(
                ["time_value", "geo_value", "flu_hosp"], axis=1
            ).assign(sarscov2_hosp=1),
        },
    ],
    ids=["own date", "any name", "by name", "sources", "only dated", "seasons", "wide"],
)
def test_the_truth_is_found_and_named(tmp_path, files):
    table = score(
        hub_with(tmp_path, {f"target-data/{name}": content for name, content in files.items()})
    )
    assert (table["n"].item(), table["wis"].item()) == (24, slow_wis())
    origin = table.attrs["truth"][f"{FLU} (quantile)"]
    assert origin.startswith("target-data/")
    assert ", column " in origin
    assert "by date, location" in origin


@pytest.mark.parametrize("name", ["covid-admissions.csv", "data.csv", "time-series.csv"])
def test_a_file_that_may_be_another_targets_is_not_taken(tmp_path, name):
    with pytest.raises(HarnessError, match="No forecast could be scored"):
        score(hub_with(tmp_path, {f"target-data/{name}": PLAIN}))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("files", "options", "count"),
    [
        ({"target-data/a b/truth-flu.csv": PLAIN, "target-data/c/truth-flu.csv": PLAIN}, [], 2),
        ({"target-data/data.csv": PLAIN}, [], 1),
        (
            {
                "target-data/flu.csv": PLAIN.rename(columns={"value": "n1"}).assign(
                    n2=PLAIN["value"]
                )
            },
            [],
            2,
        ),
        ({"x.csv": PLAIN}, ["--truth", "x.csv"], 2),
        (
            {"x.csv": PLAIN.rename(columns={"value": "beds"})},
            ["--truth", "x.csv", "--target", "beds"],
            2,
        ),
    ],
)
def test_every_suggested_command_runs(tmp_path, monkeypatch, capsys, files, options, count):
    rows = pd.concat([ROWS, ROWS.assign(target=COVID)]) if options else ROWS
    monkeypatch.chdir(hub_with(tmp_path, files, rows))
    commands = suggestions("score", ".", "--format", "json", *options)
    assert len(commands) == count
    for command in commands:
        run(*command)
        assert json.loads(capsys.readouterr().out)["rows"][0]["wis"] == slow_wis()


def test_a_column_of_the_truth_may_stand_for_the_only_target(tmp_path):
    hub = hub_with(tmp_path, {}, tasks=[model_task(FLU)])
    wide = PLAIN.rename(columns={"value": "north"}).assign(south=0)
    assert score(hub, truth=wide, target="north")["wis"].item() == slow_wis()
    assert score(hub, truth=wide, target=FLU, value_column="north")["wis"].item() == slow_wis()


def test_snapshots_of_several_sources_are_the_releases(tmp_path):
    early = WRONG.query("date <= '2024-01-20'")
    files = {
        "target-data/latest-flu.csv": PLAIN,
        "target-data/one/snapshots/2024-01-23-flu.csv": early.query("location != 'US'"),
        "target-data/two/snapshots/2024-01-24-flu.csv": early.query("location == 'US'"),
        "target-data/two/snapshots/2024-01-24-covid.csv": early.assign(value=0),
        "supporting-files/locations_iso.csv": pd.DataFrame(
            {"location_name": ["Ash", "Elm"], "code": ["01", "02"], "population": [5, 7]}
        ),
    }
    hub = hub_with(tmp_path, files)
    found = hub_observations(load_hub(hub), FLU)
    signal = found.signals[FLU]
    assert signal.values.to_numpy().ravel().tolist() == PLAIN["value"].tolist()
    assert (
        signal.known_on(dt.date(2024, 1, 25)).to_numpy().ravel().tolist() == early["value"].tolist()
    )
    assert signal.known_on(dt.date(2024, 1, 23))["US"].isna().all()
    assert found.series.loc["02", ["name", "population"]].tolist() == ["Elm", 7]
    then = SERIES.assign(observation=WRONG["value"]).loc[early.index]
    assert score(hub, as_of="2024-01-25")["wis"].item() == slow_wis(truth=then)


@pytest.mark.parametrize("weekday", range(7))
@pytest.mark.parametrize(("lead", "has_dates"), [(0, True), (10, True), (1, False), (-1, False)])
def test_another_calendar_gives_the_same_scores(tmp_path, weekday, lead, has_dates):
    """Weeks end on any day, and rounds fall `lead` days after the end of their horizon 0."""
    rows = shifted(shifted(ROWS, "target_end_date", weekday), "reference_date", weekday + lead)
    truth = shifted(SERIES, "target_end_date", weekday)
    dates = has_dates and sorted(set(truth["target_end_date"]))
    task = model_task(
        FLU, reference_date=sorted(set(rows["reference_date"])), target_end_date=dates
    )
    given = rows if has_dates else rows.drop(columns="target_end_date")
    hub = write_hub(tmp_path, {"a-a": given}, truth, [task])
    assert score(hub)[["n", "wis"]].iloc[0].tolist() == [24, slow_wis()]
    calendar = round_calendar(load_hub(hub), FLU)
    dated = calendar.target_dates(rows["reference_date"].to_numpy(str), rows["horizon"])
    assert list(dated.astype(str)) == list(rows["target_end_date"])


def test_a_hub_without_forecasts_has_its_calendar_from_a_list_of_rounds(tmp_path):
    rounds = shifted(units(locations=["01"]), "reference_date", 10)
    write_config(tmp_path, [model_task(FLU, reference_date=sorted(set(rounds["reference_date"])))])
    write_table(tmp_path / "supporting-files" / "weeks.csv", rounds.drop(columns="target"))
    calendar = round_calendar(load_hub(tmp_path), FLU)
    assert calendar.target_dates(dt.date(2024, 1, 16), 1) == np.datetime64("2024-01-13")


def test_weeks_dated_by_their_start():
    truth = shifted(PLAIN, "date", -6)
    assert (
        score(ROWS, truth=truth.rename(columns={"date": "week_start"}))["wis"].item() == slow_wis()
    )
    assert score(ROWS, truth=truth, dated="start")["wis"].item() == slow_wis()
    with pytest.raises(HarnessError, match="end on Saturday, but the truth's on Sunday"):
        score(ROWS, truth=truth)


@pytest.mark.parametrize("day", ["01", "15"])
def test_any_day_names_its_month(tmp_path, day):
    keys = units(cutoffs=["2024-01-06"], locations=["01"]).assign(
        target_end_date=["2024-01-31", "2024-02-29"]
    )
    task = model_task(unit="month", target_end_date=keys["target_end_date"].tolist())
    hub = hub_with(tmp_path, {}, long_rows(keys, "median", [None], [11, 23]), [task])
    truth = pd.DataFrame(
        {
            "truth_date": [f"2024-0{n}-{day}" for n in (1, 2, 3)],
            "location": "01",
            "value": [10, 20, 0],
        }
    )
    assert score(hub, truth=truth, date_column="truth_date")["mae"].item() == 2


def test_rules_are_those_of_the_round(tmp_path):
    write_config(tmp_path)
    late = model_task(
        output_types={"quantile": [0.1, 0.9]},
        reference_date=["2024-02-03"],
        horizon=[0],
        age=["old"],
    )
    late["target_metadata"][0]["target_keys"] = {"target": ["cases"]}
    path = tmp_path / "hub-config" / "tasks.json"
    config = json.loads(path.read_text())
    due = {"relative_to": "reference_date", "start": -6, "end": -3}
    config["rounds"].append({**config["rounds"][0], "model_tasks": [late], "submissions_due": due})
    path.write_text("// rounds\n" + json.dumps(config).replace('"rounds"', '/* two */ "rounds"'))
    hub = load_hub(tmp_path)
    first, last = (hub.rules("cases", hub.cutoffs("cases")[at]) for at in (0, -1))
    assert (first.horizons, first.levels, first.others, first.deadline) == (
        (1, 2),
        LEVELS,
        {},
        None,
    )
    assert (last.horizons, last.levels, list(last.others)) == ((0,), (0.1, 0.9), ["age"])
    assert (last.deadline, last.target.keys) == (dt.date(2024, 1, 31), {"target": "cases"})


@pytest.mark.parametrize(
    ("models", "expected"),
    [
        (["a-b", "cast-quantileBaseline"], "cast-quantileBaseline"),
        (["x-baseline_cat", "x-Baseline", "y-trend_baseline"], "x-Baseline"),
        (["team-baseline", "SomeHub-baseline"], "SomeHub-baseline"),
        (["a-baseline", "b-baseline"], None),
        (["a-flat"], None),
    ],
)
def test_the_baseline_by_its_name(models, expected):
    assert find_baseline(models) == expected


def test_a_broken_oracle_is_not_passed_over(tmp_path):
    oracle = SERIES.rename(columns={"observation": "oracle_value"})
    files = {
        "time-series.csv": SERIES,
        "oracle-output.csv": pd.concat([oracle, oracle[4:5].assign(oracle_value=0)]),
    }
    with pytest.raises(HarnessError, match=r"oracle-output\.csv, rows 6, 29: different values"):
        score(
            hub_with(tmp_path, {f"target-data/{name}": content for name, content in files.items()})
        )


def test_irregular_dates_are_matched_one_by_one():
    truth = pd.DataFrame({"date": pd.date_range("2023-03-31", periods=8, freq="91D"), "value": 4})
    table = score(
        truth.assign(value=7, output_type="mean"),
        truth=pd.concat([truth, truth[:1].assign(date=pd.Timestamp("2023-05-02"))]),
    )
    assert table[["n", "mae"]].iloc[0].tolist() == [8, 3]


def test_other_names_for_the_locations_are_pointed_out():
    with pytest.raises(HarnessError, match="for 01, 02, US, and the truth for x01"):
        score(ROWS, truth=PLAIN.assign(location="x" + PLAIN["location"]))


@pytest.mark.parametrize("folders", ["reference_date={}/target={}", "{}/{}"])
def test_folders_stand_for_a_forecasts_columns(tmp_path, folders):
    hub = write_hub(tmp_path, {}, SERIES, [model_task(FLU)])
    for cutoff, rows in ROWS.groupby("reference_date"):
        folder = hub / "model-output" / "a-a" / folders.format(cutoff, FLU.replace(" ", "%20"))
        write_table(folder / "part.parquet", rows.drop(columns=["reference_date", "target"]))
    assert score(hub)["wis"].item() == slow_wis()


def test_an_oracle_has_releases_and_rows_to_choose_too(tmp_path):
    right = SERIES.rename(columns={"observation": "oracle_value"}).assign(
        as_of="2024-04-01", source="a"
    )
    oracle = pd.concat([right, right.assign(as_of="2024-05-01", oracle_value=0)])
    hub = hub_with(
        tmp_path,
        {
            "target-data/oracle-output.csv": oracle,
            "target-data/time-series.csv": SERIES.assign(observation=1),
        },
    )
    assert score(hub, as_of="2024-04-02")["wis"].item() == slow_wis()
    both = pd.concat([right, right.assign(source="b", oracle_value=0)])
    assert score(hub, truth=both, where="source=a")["wis"].item() == slow_wis()
