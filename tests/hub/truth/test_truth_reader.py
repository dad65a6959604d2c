"""An oracle, a time series and --truth are read alike, and whatever is scored can be replayed."""

import json

import pandas as pd
import pytest
from hub_builder import CUTOFFS, long_rows, model_task, units, write_table
from truth_support import FLU, PLAIN, ROWS, SERIES, hub_with, run, shifted, slow_wis, suggestions

from harness import HarnessError, score
from harness._backtest.replay import Replay
from harness._hub.config.hub import load_hub
from harness._tables.options import TableOptions

NOT_02 = ROWS.query("location != '02'")
ELSEWHERE = PLAIN["location"] != "02"
WEEKS = pd.to_datetime(PLAIN["date"]).dt.isocalendar()
TOTALS = PLAIN.assign(value=PLAIN.groupby("location")["value"].cumsum())
DAYS = pd.concat([shifted(PLAIN, "date", -day) for day in range(7)])
SPOILT = PLAIN.assign(value=PLAIN["value"] + 9)
READINGS = {
    "missing": (PLAIN.assign(value=PLAIN["value"].where(ELSEWHERE, -5)), {"missing": "-5"}, NOT_02),
    "where": (PLAIN, {"where": "location!=02"}, NOT_02),
    "last": (pd.concat([SPOILT, PLAIN]), {"rows": "last"}, ROWS),
    "sum": (pd.concat([SPOILT, PLAIN.assign(value=-9)]), {"rows": "sum"}, ROWS),
    "counts": (TOTALS, {"counts": "cumulative"}, ROWS),
    "dated": (shifted(PLAIN, "date", -6), {"dated": "start"}, ROWS),
    "aggregate": (DAYS, {"aggregate": "mean"}, ROWS),
    "weeks": (
        PLAIN.drop(columns="date").assign(y=WEEKS["year"], w=WEEKS["week"]),
        {"date_column": "y,w", "weeks": "mmwr"},
        ROWS,
    ),
    "location": (
        PLAIN.assign(code2=PLAIN["location"], location="x"),
        {"location_column": "code2"},
        ROWS,
    ),
}


@pytest.mark.parametrize("name", READINGS)
@pytest.mark.parametrize("place", ["oracle-output", "time-series", "given"])
def test_each_option_works_on_each_kind_of_truth(tmp_path, name, place):
    truth, options, rows = READINGS[name]
    column = "observation" if place == "time-series" else "oracle_value"
    truth = truth.rename(columns={"value": column})
    hub = hub_with(tmp_path, {f"target-data/{place}.csv": truth}, tasks=[model_task(FLU)])
    given = {"truth": tmp_path / "target-data" / "given.csv"} if place == "given" else {}
    table = score(hub, **options, **given)
    assert (table["n"].item(), table["wis"].item()) == (len(rows) / 5, slow_wis(rows))
    replay = Replay.open(load_hub(hub), FLU, given.get("truth"), TableOptions(**options))
    signal = replay.observations.signals[FLU]
    values = signal.values.diff() if signal.kind == "cumulative" else signal.values
    assert values["US"].tolist()[1:] == PLAIN.query("location == 'US'")["value"].tolist()[1:]


@pytest.mark.parametrize("options", [{"missing": "-999999"}, {"where": "location!=02"}])
@pytest.mark.parametrize("kind", ["series", "by round", "observed"])
def test_what_is_no_series_takes_the_options_too(options, kind):
    rows = long_rows(units(cutoffs=CUTOFFS[:2], locations=["01", "02"]), "median", [None], [10] * 8)
    observed = 11 + rows["horizon"] * (kind != "series")
    truth = rows.assign(oracle_value=observed.where(rows["location"] == "01", -999999))
    if kind == "observed":
        table = score(truth.rename(columns={"oracle_value": "observed"}), **options)
    else:
        table = score(rows, truth=truth.drop(columns="value"), **options)
    assert table[["n", "mae"]].iloc[0].tolist() == [4, 1 if kind == "series" else 2.5]


def test_an_option_for_a_series_is_refused_where_there_is_none():
    rows = ROWS.assign(observed=20)
    with pytest.raises(HarnessError, match="--aggregate cannot apply"):
        score(rows, aggregate="sum")


def test_an_oracle_of_every_output_type_is_replayed(tmp_path):
    numbers = SERIES.rename(columns={"observation": "oracle_value"})
    oracle = pd.concat(
        [
            numbers.assign(output_type="quantile", horizon=1),
            numbers.assign(output_type="quantile", horizon=2),
            numbers.assign(output_type="mean", horizon=1),
            numbers.assign(output_type="pmf", output_type_id="high", oracle_value=1),
        ]
    )
    hub = hub_with(tmp_path, {"target-data/oracle-output.parquet": oracle})
    assert score(hub)["wis"].item() == slow_wis()
    values = Replay.open(load_hub(hub), FLU, None, TableOptions()).observations.signals[FLU].values
    assert values.to_numpy().ravel().tolist() == SERIES["observation"].tolist()


def test_a_round_is_never_taken_for_the_date_of_a_later_horizon(tmp_path):
    oracle = units(FLU, horizons=[1]).merge(SERIES).drop(columns="target_end_date")
    oracle = oracle.rename(columns={"observation": "oracle_value"})
    hub = hub_with(tmp_path, {"target-data/oracle-output.csv": oracle})
    assert score(hub)["wis"].item() == slow_wis(ROWS.query("horizon == 1"))
    values = Replay.open(load_hub(hub), FLU, None, TableOptions()).observations.signals[FLU].values
    assert values.loc[CUTOFFS[1]].tolist() == SERIES["observation"][3:6].tolist()
    assert CUTOFFS[0] not in values.index


def test_an_oracle_of_every_seventh_day_serves_a_daily_target(tmp_path):
    oracle = SERIES.rename(columns={"observation": "oracle_value"})
    task = model_task(FLU, unit="day", horizon=[7, 14])
    rows = ROWS.assign(horizon=7 * ROWS["horizon"])
    hub = hub_with(tmp_path, {"target-data/oracle-output.csv": oracle}, rows, [task])
    assert score(hub)["wis"].item() == slow_wis()


def test_an_oracle_of_weeks_that_end_on_every_day_is_not_summed():
    rows = pd.concat(
        shifted(shifted(ROWS, "reference_date", -day), "target_end_date", -day) for day in range(7)
    )
    table = score(rows, truth=DAYS.rename(columns={"value": "oracle_value"}))
    assert (table["n"].item(), table["wis"].item()) == (7 * 24, slow_wis())


@pytest.mark.parametrize(
    "spoil",
    [
        lambda truth: pd.concat([truth.assign(lab="a"), truth.assign(lab="b", oracle_value=0)]),
        lambda truth: truth.astype(str).replace({"oracle_value": {"12": "twelve"}}),
    ],
    ids=["two sources", "text"],
)
@pytest.mark.parametrize("is_dated", [True, False])
def test_a_truth_that_is_not_understood_gives_commands(tmp_path, capsys, spoil, is_dated):
    keys = pd.DataFrame({"location": ["01", "02", "US"], "target": "peak"})
    keys = keys.assign(target_end_date=CUTOFFS[0]) if is_dated else keys
    forecasts = write_table(tmp_path / "f.csv", long_rows(keys, "median", [None], [10, 11, 12]))
    truth = write_table(tmp_path / "t.csv", spoil(keys.assign(oracle_value=[12, 13, 14])))
    errors = []
    for command in suggestions("score", forecasts, "--truth", truth, "--format", "json"):
        run(*command)
        errors.append(json.loads(capsys.readouterr().out)["rows"][0]["mae"])
    assert errors[0] == 2


def test_strata_that_the_forecasts_lack_are_refused():
    truth = pd.concat([PLAIN.assign(band="young"), SPOILT.assign(band="old")])
    with pytest.raises(HarnessError, match="splits the truth by 'band'"):
        score(ROWS, truth=truth, series_column="band")


@pytest.mark.parametrize(
    "truth",
    [
        PLAIN.rename(columns={"date": "d1"}).assign(d2=shifted(PLAIN, "date", 7)["date"]),
        PLAIN.assign(kode=PLAIN["location"], location="x" + PLAIN["location"]),
        pd.concat([SERIES.assign(target="admits"), SERIES.assign(target="beds", observation=1)]),
    ],
    ids=["dates", "places", "rows"],
)
@pytest.mark.parametrize("is_hub", [False, True])
def test_a_truth_with_other_names_gives_commands(tmp_path, capsys, truth, is_hub):
    source = hub_with(tmp_path / "hub", {}) if is_hub else write_table(tmp_path / "f.csv", ROWS)
    path = write_table(tmp_path / "t.csv", truth)
    run(*suggestions("score", source, "--truth", path, "--format", "json")[0])
    assert json.loads(capsys.readouterr().out)["rows"][0]["wis"] == slow_wis()
