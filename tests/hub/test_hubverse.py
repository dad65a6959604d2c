"""Hubverse hubs in their many shapes, and their truth."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest
from hub_builder import (
    CUTOFFS,
    LEVELS,
    long_rows,
    model_task,
    points,
    quantiles,
    time_series,
    units,
    write_config,
    write_hub,
    write_table,
)

from harness import HarnessError, score
from harness._hub.config.hub import load_hub
from harness._hub.config.selection import Selection
from harness._hub.member_forecasts import merge, read_members, without_repeats
from harness._hub.sources import hub_source
from harness._hub.truth.hub_series import hub_observations

FORECASTS = quantiles(1)


@pytest.fixture(scope="module")
def expected():
    rows = FORECASTS.merge(time_series())
    error, level = rows["observation"] - rows["value"], rows["output_type_id"]
    return pytest.approx(2 * np.maximum(level * error, (level - 1) * error).mean())


@pytest.fixture
def hub(tmp_path):
    return write_hub(tmp_path / "hub", {"a-a": FORECASTS})


def wis(source, **options):
    return score(source, **options)["wis"].item()


def releases():
    """A wrong first release, the right one, and a last that revises a single value."""
    right = time_series()
    return pd.concat(
        [
            right.assign(as_of="2024-03-01", observation=0.0),
            right.iloc[[3]].assign(as_of="2024-03-15", observation=np.nan),
            right.assign(as_of="2024-03-08"),
        ]
    )


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".arrow"])
def test_file_formats_and_the_output_folder(tmp_path, expected, suffix):
    hub = write_hub(tmp_path, {"a-a": FORECASTS}, suffix=suffix, model_output_dir="forecasts")
    assert wis(hub) == wis(hub / "forecasts") == wis(hub / "forecasts" / "a-a") == expected


def test_files_of_a_hub_find_its_truth(hub, expected):
    files = sorted((hub / "model-output" / "a-a").iterdir())
    assert score(files[0])["n"].item() == 6
    assert wis(files) == expected


def test_a_version_2_hub_with_its_own_task_ids(tmp_path):
    """No target or target date column, a cutoff of another name, and an age group."""
    names = {"reference_date": "made_on", "location": "region"}
    task = model_task(target_end_date=False, reference_date=False, location=False, made_on=CUTOFFS)
    del task["task_ids"]["target"]
    task["target_metadata"][0]["target_keys"] = None
    task["task_ids"]["region"] = {"required": ["01", "02"], "optional": ["US"]}
    task["task_ids"]["age_group"] = {"required": ["0-17", "18+"], "optional": None}
    task["output_type"] = {"mean": {"output_type_id": {"required": ["NA"], "optional": None}}}
    truth = pd.concat([time_series().assign(age_group=age) for age in ("0-17", "18+")])
    truth["observation"] += np.arange(len(truth))
    rows = points(1, "mean").merge(truth)
    rows = rows.assign(value=rows.pop("observation") + 3).drop(
        columns=["target", "target_end_date"]
    )
    truth = truth.drop(columns="target").rename(columns={**names, "target_end_date": "date"})
    models = {"a-a": rows.rename(columns=names)}
    hub = write_hub(tmp_path, models, truth, [task], round_id="made_on", version="v2.0.0")
    table = score(hub, by="age_group", start=CUTOFFS[1])
    assert table[["target", "age_group", "n", "mae"]].to_numpy().tolist() == [
        ["cases", "0-17", 18, 3],
        ["cases", "18+", 18, 3],
    ]
    assert load_hub(hub).schema_version == (2, 0, 0)
    assert load_hub(hub).model_tasks[0].output_types["mean"].is_required


def test_a_target_named_by_two_columns(tmp_path, expected):
    task = model_task(measure=["inc"], outcome=["case"])
    del task["task_ids"]["target"]
    task["target_metadata"][0]["target_keys"] = keys = {"measure": "inc", "outcome": "case"}
    rows, truth = (
        table.drop(columns="target").assign(**keys) for table in (FORECASTS, time_series())
    )
    truth = pd.concat([truth, truth.assign(outcome="death", observation=0)])
    assert wis(write_hub(tmp_path, {"a-a": rows}, truth, [task]), target="cases") == expected


def test_monthly_horizons(tmp_path):
    ids = {"reference_date": ["2024-01-01"], "target_end_date": False, "location": False}
    rows = units(cutoffs=["2024-01-01"], locations=["01"])[["reference_date", "horizon", "target"]]
    truth = pd.DataFrame({"date": ["2024-02-01", "2024-03-01"], "observation": [10, 20]})
    models = {"a-a": long_rows(rows, "median", [None], [11, 23])}
    hub = write_hub(tmp_path, models, truth, [model_task(unit="month", **ids)])
    assert wis(hub) == wis(hub, truth=truth) == 2


def test_samples_of_any_number(tmp_path):
    keys = units(cutoffs=CUTOFFS[:1], locations=["01"])
    draws = [
        long_rows(keys[:1], "sample", "ab", [3, 1]),
        long_rows(keys[1:], "sample", "cde", [2] * 3),
    ]
    tasks = [model_task(output_types={"sample": None})]
    hub = write_hub(tmp_path, {"a-a": pd.concat(draws)}, keys.assign(observation=4), tasks)
    assert score(hub, table="forecasts")["crps"].tolist() == [1.5, 2]


def test_the_latest_release_stands_unless_as_of_is_given(tmp_path, expected):
    hub = write_hub(tmp_path, {"a-a": FORECASTS}, releases())
    assert wis(hub, as_of="2024-03-14") == expected
    assert score(hub, as_of="2024-03-01", table="forecasts")["observed"].eq(0).all()
    latest = score(hub, table="forecasts")
    assert len(latest) == 23
    assert latest["observed"].gt(0).all()
    with pytest.raises(HarnessError, match="Give 2024-03-01 or later"):
        score(hub, as_of="2024-02-01")


def test_the_oracle_is_preferred_but_not_for_an_earlier_release(tmp_path, expected):
    hub = write_hub(tmp_path, {"a-a": FORECASTS}, releases())
    oracle = time_series().drop(columns="observation").assign(oracle_value=7)
    write_table(hub / "target-data" / "oracle-output.parquet", oracle)
    assert score(hub, table="forecasts")["observed"].eq(7).all()
    assert wis(hub, as_of="2024-03-08") == expected


def test_hive_partitions(hub, expected):
    (hub / "target-data" / "time-series.csv").unlink()
    for day, rows in releases().groupby("as_of"):
        folder = hub / "target-data" / "time-series" / "target=c%61ses" / f"as_of={day}"
        write_table(folder / "part-0.parquet", rows.drop(columns=["target", "as_of"]))
    assert wis(hub, as_of="2024-03-08") == expected


def test_two_truths_are_an_error_but_a_repeat_is_not(hub, expected):
    truth, path = time_series(), hub / "target-data" / "time-series.csv"
    write_table(path, pd.concat([truth, truth.iloc[[4]]]))
    assert wis(hub) == expected
    write_table(path, pd.concat([truth, truth.iloc[[4]].assign(observation=99)]))
    with pytest.raises(HarnessError, match=r"rows 6, 29: .*15 and 99.*02"):
        score(hub)


def test_a_truth_that_is_no_number_names_its_row(hub):
    truth = time_series().astype({"observation": object})
    truth.loc[4, "observation"] = "12 or so"
    write_table(hub / "target-data" / "time-series.csv", truth)
    with pytest.raises(
        HarnessError, match="row 6: '12 or so' in column 'observation' is not a number"
    ):
        score(hub)


class TestGivenTruth:
    plain = time_series().drop(columns="target").set_axis(["date", "location", "value"], axis=1)

    @pytest.mark.parametrize(
        "reshape",
        [
            lambda table: table,
            lambda table: table.assign(location=table["location"].str.lstrip("0")),
            lambda table: table.pivot(
                index="date", columns="location", values="value"
            ).reset_index(),
            lambda table: table.assign(cases=table.pop("value"), deaths=0),
            lambda table: time_series(),
        ],
    )
    def test_shapes(self, hub, tmp_path, expected, reshape):
        (hub / "target-data" / "time-series.csv").unlink()
        path = write_table(tmp_path / "truth.csv", reshape(self.plain.copy()))
        assert wis(hub, truth=path, target="cases") == expected

    def test_running_totals(self, hub, expected, caplog):
        totals = self.plain.assign(value=self.plain.groupby("location")["value"].cumsum())
        assert wis(hub, truth=totals, counts="cumulative") == expected
        score(hub, truth=totals)
        assert "--counts cumulative" in caplog.text

    def test_days_are_summed_for_a_weekly_incident_target(self, expected, tmp_path):
        rows = FORECASTS.assign(target="wk inc case")
        hub = write_hub(tmp_path, {"a-a": rows}, tasks=[model_task("wk inc case")])
        dates = pd.to_datetime(self.plain["date"])
        days = [self.plain.assign(date=dates - pd.Timedelta(days=n)) for n in range(7)]
        assert (
            wis(hub, truth=pd.concat(days).assign(value=lambda table: table["value"] / 7))
            == expected
        )

    def test_it_must_say_which_of_several_targets_it_is(self, tmp_path):
        models = {"a-a": pd.concat([FORECASTS, quantiles(2, target="deaths")])}
        hub = write_hub(tmp_path, models, tasks=[model_task(), model_task("deaths")])
        with pytest.raises(HarnessError, match="set --target to one of: cases, deaths"):
            score(hub, truth=self.plain)

    def test_it_must_not_be_empty(self, hub):
        with pytest.raises(HarnessError, match="no data"):
            score(hub, truth=time_series()[:0])

    def test_a_hub_without_truth_asks_for_it(self, hub):
        (hub / "target-data" / "time-series.csv").unlink()
        with pytest.raises(HarnessError, match="--truth FILE"):
            score(hub)


def test_the_time_series_keeps_every_release(tmp_path):
    frame = (
        hub_observations(load_hub(write_hub(tmp_path, {}, releases())), "cases")
        .signals["cases"]
        .reports
    )
    rows = frame[(frame["date"] == pd.Timestamp("2024-01-13")) & (frame["location"] == "01")]
    assert rows["as_of"].dt.day.tolist() == [1, 8, 15]
    np.testing.assert_equal(rows["value"].to_numpy(), [0, time_series()["observation"][3], np.nan])


def test_forecasts_as_dense_arrays(tmp_path):
    models = {"a-a": FORECASTS.sample(frac=1, random_state=0), "b-b": points(2), "c-c": FORECASTS}
    hub = load_hub(write_hub(tmp_path, models))
    chosen = Selection(target="cases", models=["a-a", "b-b"], end=dt.date(2024, 1, 6), horizons=[2])
    blocks = read_members(hub_source(hub), chosen).blocks
    read, medians = (
        merge([block for block in blocks if block.output_type == kind])
        for kind in ("quantile", "median")
    )
    assert tuple(map(float, read.ids)) == hub.rules("cases").levels == LEVELS
    read = without_repeats(read, last_counts=False)
    np.testing.assert_equal(read.values.ravel(), FORECASTS["value"][15:30].to_numpy())
    assert medians.values[:, 0].tolist() == points(2)["value"][3:6].tolist()
    assert (read.keys["model"].used(), medians.keys["model"].used()) == (["a-a"], ["b-b"])
    assert not read_members(hub_source(hub), Selection(target="cases", horizons=[9])).blocks


@pytest.mark.parametrize(
    ("content", "message"),
    [("{", "not valid JSON"), ("[]", "JSON object"), (json.dumps({"rounds": [{}]}), "model_tasks")],
)
def test_a_broken_configuration_is_explained(tmp_path, content, message):
    write_config(tmp_path)
    (tmp_path / "hub-config" / "tasks.json").write_text(content)
    with pytest.raises(HarnessError, match=message):
        load_hub(tmp_path)
