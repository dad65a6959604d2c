"""Truth wherever a hub keeps it, and never that of something else."""

import datetime as dt
import json
import shlex
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
import typer
from hub_builder import (
    CUTOFFS,
    LEVELS,
    long_rows,
    model_task,
    quantiles,
    time_series,
    units,
    write_config,
    write_hub,
    write_table,
)

from harness import HarnessError, score
from harness._base import advice
from harness._cli.main import build_app
from harness._hub.config import load_hub
from harness._hub.roles import find_baseline
from harness._hub.round_calendar import round_calendar
from harness._hub.target_data import hub_observations

FLU, COVID = "wk inc flu hosp", "wk inc covid hosp"
ROWS = quantiles(1, target=FLU)
SERIES = time_series(FLU)
PLAIN = SERIES.drop(columns="target").set_axis(["date", "location", "value"], axis=1)
WRONG = PLAIN.assign(value=PLAIN["value"] * 3)


def slow_wis(rows=ROWS, truth=SERIES):
    rows = rows.merge(truth)
    error, level = rows["observation"] - rows["value"], rows["output_type_id"]
    return pytest.approx(2 * np.maximum(level * error, (level - 1) * error).mean())


def hub_with(path, files, rows=ROWS, tasks=None):
    hub = write_hub(path, {"a-a": rows}, tasks=tasks or [model_task(FLU), model_task(COVID)])
    (hub / "target-data" / "time-series.csv").unlink()
    for name, frame in files.items():
        write_table(hub / name, frame)
    return hub


def notes(table):
    return "\n".join(table.attrs["notes"])


def run(*words):
    command, words = typer.main.get_command(build_app()), list(map(str, words))
    with advice.invoked_as(words, command):
        command(words, standalone_mode=False)


def suggestions(*words):
    with pytest.raises(HarnessError) as raised:
        run(*words)
    lines = map(str.strip, raised.value.hint.splitlines())
    return [shlex.split(line)[1:] for line in lines if line.startswith("harness ")]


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
    table = score(hub_with(tmp_path, {f"target-data/{name}": it for name, it in files.items()}))
    assert (table["n"].item(), table["wis"].item()) == (24, slow_wis())
    origin = table.attrs["truth"][f"{FLU} (quantile)"]
    assert origin.startswith("target-data/")
    assert ", column " in origin
    assert "by date, location" in origin


@pytest.mark.parametrize("name", ["covid-admissions.csv", "data.csv", "time-series.csv"])
def test_a_file_that_may_be_another_targets_is_not_taken(tmp_path, name):
    with pytest.raises(HarnessError, match="No forecast could be scored"):
        score(hub_with(tmp_path, {f"target-data/{name}": PLAIN}))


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


def shifted(frame, column, days):
    return frame.assign(
        **{column: (pd.to_datetime(frame[column]) + pd.Timedelta(days=days)).dt.strftime("%F")}
    )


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


class TestNoSilentJoin:
    ages = pd.concat(
        [ROWS.assign(age_group="0-17"), ROWS.assign(age_group="18+", value=ROWS["value"] + 5)]
    )

    def test_strata_meet_their_own_truth(self):
        truth = pd.concat(
            [
                PLAIN.assign(age_group="0-17"),
                PLAIN.assign(age_group="18+", value=PLAIN["value"] + 5),
            ]
        )
        assert score(self.ages, truth=truth, by="age_group")["wis"].tolist() == [slow_wis()] * 2

    def test_only_the_total_meets_a_truth_without_strata(self):
        table = score(pd.concat([self.ages, ROWS.assign(age_group="all")]), truth=PLAIN)
        assert (table["n"].item(), table["wis"].item()) == (24, slow_wis())
        assert "48 forecasts left out: the truth is not split by age_group" in notes(table)

    def test_locations_do_not_share_one_series(self):
        with pytest.raises(HarnessError, match="not split by location"):
            score(ROWS, truth=PLAIN.query("location == '01'").drop(columns="location"))

    @pytest.mark.parametrize(
        ("target", "column", "daily"),
        [
            (FLU, "value", 1 / 7),
            ("wk pct flu", "percent_positive", 1),
            ("wk cum flu", "value", None),
        ],
    )
    def test_days_become_weeks_as_their_unit_asks(self, target, column, daily):
        days = [
            shifted(PLAIN, "date", -n).assign(value=PLAIN["value"] * (daily or n == 0))
            for n in range(7)
        ]
        table = score(
            ROWS.assign(target=target), truth=pd.concat(days).rename(columns={"value": column})
        )
        assert table["wis"].item() == slow_wis()
        assert "days gathered into weeks ending on Saturday" in notes(table)

    def test_a_week_is_no_truth_for_a_day(self, tmp_path):
        with pytest.raises(HarnessError, match="is weekly, but 'cases' is daily"):
            score(write_hub(tmp_path, {"a-a": quantiles(1)}, tasks=[model_task(unit="day")]))

    def test_another_signal_is_named(self):
        table = score(ROWS, truth=PLAIN.rename(columns={"value": "deaths"}))
        assert "is scored against the column 'deaths'" in notes(table)
        assert not score(ROWS, truth=PLAIN.rename(columns={"value": "admissions"})).attrs["notes"]

    @pytest.mark.parametrize("column", ["observation", "oracle_value"])
    def test_an_unfinished_week_is_left_out(self, column):
        truth = SERIES.query("target_end_date <= '2024-02-10'").assign(as_of="2024-02-07")
        table = score(ROWS, truth=truth.rename(columns={"observation": column}))
        assert table["wis"].item() == slow_wis(ROWS.query("target_end_date < '2024-02-10'"))
        assert "3 forecasts left out: the observation was released before" in notes(table)

    def test_a_target_date_must_agree_with_the_horizon(self):
        slip = (ROWS["reference_date"] == CUTOFFS[1]) & (ROWS["horizon"] == 2)
        rows = ROWS.assign(target_end_date=ROWS["target_end_date"].mask(slip, CUTOFFS[2]))
        table = score(rows, truth=PLAIN)
        assert table["wis"].item() == slow_wis(ROWS[~slip])
        assert "3 forecasts left out: the target date disagrees" in notes(table)
        with pytest.raises(HarnessError, match="the target date disagrees"):
            score(ROWS[slip].assign(target_end_date=CUTOFFS[1]), truth=PLAIN)

    def test_an_oracle_serves_every_round_that_asks_for_its_week(self, tmp_path):
        oracle = SERIES.rename(columns={"observation": "oracle_value"})
        oracle = oracle.assign(reference_date=oracle["target_end_date"], horizon=0)
        table = score(hub_with(tmp_path, {"target-data/oracle-output.csv": oracle}))
        assert (table["n"].item(), table["wis"].item()) == (24, slow_wis())

    def test_the_headline_names_what_has_no_truth_at_all(self, tmp_path, capsys):
        run("score", hub_with(tmp_path, {"target-data/flu.csv": PLAIN.query("location != '02'")}))
        assert "Nothing is scored for location 02" in capsys.readouterr().out.split("rank")[0]

    @pytest.mark.parametrize("kind", ["compositional", "continuous"])
    def test_counts_are_no_truth_for_shares(self, tmp_path, kind):
        keys = pd.concat(
            [units(cutoffs=CUTOFFS[:1], horizons=[1], locations=["01"])] * 2, ignore_index=True
        )
        keys["strain"] = ["red", "blue"]
        task = model_task(output_types={"mean": None}, kind=kind, strain=["red", "blue"])
        task["output_type"]["mean"]["value"] = {"maximum": 1}
        rows = long_rows(keys, "mean", [None], [0.5, 0.5])
        hub = write_hub(tmp_path, {"a-a": rows}, keys.assign(observation=[30, 10]), [task])
        if kind == "compositional":
            assert sorted(score(hub, table="forecasts")["observed"]) == [0.25, 0.75]
        else:
            with pytest.raises(HarnessError, match=r"at most 1, but .* reaches 30"):
                score(hub)


class TestLegacyHubs:
    row: ClassVar = {
        "forecast_date": "2020-10-26",
        "target_end_date": "2020-10-31",
        "location": "DE",
        "type": "point",
        "quantile": "NA",
    }
    days = pd.DataFrame(
        {"date": pd.date_range("2020-10-18", "2020-11-04"), "location": "DE", "value": 10}
    )

    def write(self, hub, rows, folder="data-processed"):
        rows = pd.DataFrame([self.row | row for row in rows])
        write_table(hub / folder / "a-a" / "2020-10-26-a-a.csv", rows)

    def test_a_given_file_serves_the_target_that_it_names(self, tmp_path):
        self.write(
            tmp_path, [{"target": f"1 wk ahead inc {it}", "value": 75} for it in ("death", "case")]
        )
        paths = [
            write_table(tmp_path / "data-truth" / it / f"truth_{it}-Incident Deaths.csv", self.days)
            for it in "AB"
        ]
        assert len(suggestions("score", tmp_path)) == 2
        assert score(tmp_path, truth=paths[0])[["target", "mae"]].to_numpy().tolist() == [
            ["inc death", 5]
        ]

    def test_scenarios_are_not_forecasts(self, tmp_path):
        rows = [{"scenario_id": "forecast", "value": 75}, {"scenario_id": "lockdown", "value": 0}]
        self.write(
            tmp_path, [{"target": "1 wk ahead inc flu hosp"} | it for it in rows], "data-forecasts"
        )
        write_table(tmp_path / "data-truth" / "truth-Incident Hospitalizations.csv", self.days)
        table = score(tmp_path)
        assert table["mae"].item() == 5
        assert "1 forecast left out: a scenario is no forecast" in notes(table)

    def test_nowcasts_by_age_group(self, tmp_path):
        nowcast = {
            "target": "-2 day ahead inc hosp",
            "forecast_date": "2020-10-28",
            "target_end_date": "2020-10-26",
        }
        self.write(tmp_path, [nowcast | {"age_group": age, "value": 13} for age in ("00+", "80+")])
        truth = pd.concat(
            [self.days.assign(age_group="00+"), self.days.assign(age_group="80+", value=4)]
        )
        write_table(tmp_path / "data-truth" / "sums" / "2021-01-01_hospitalizations.csv", truth)
        table = score(tmp_path, by="age_group", horizons=[-2])
        assert table[["age_group", "mae"]].to_numpy().tolist() == [["00+", 3], ["80+", 9]]


def test_a_broken_oracle_is_not_passed_over(tmp_path):
    oracle = SERIES.rename(columns={"observation": "oracle_value"})
    files = {
        "time-series.csv": SERIES,
        "oracle-output.csv": pd.concat([oracle, oracle[4:5].assign(oracle_value=0)]),
    }
    with pytest.raises(HarnessError, match=r"Two different truths.*oracle-output\.csv, row 6"):
        score(hub_with(tmp_path, {f"target-data/{name}": it for name, it in files.items()}))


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
