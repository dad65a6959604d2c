"""A second `forecast` for the same round, and the options that choose the round."""

import copy
import json
from pathlib import Path

import pandas as pd
import pytest
from live_hub import observe, open_hub
from plugin_support import weekly_table

import harness


def forecast(data, **options):
    return harness.forecast("ref-naive", data=data, jobs=0, **options)


def test_a_lag_hides_days_and_leaves_the_round(folder):
    table = weekly_table()
    rows = forecast(table, data_lag_days=14)
    assert rows.attrs["path"].name == "2024-04-20-ref-naive.csv"
    assert list(rows.query("horizon == 1")["value"]) == list(table["cases"][-9:-6])


def test_a_tasks_own_lag_says_which_round_its_data_is_in_time_for(folder):
    weekly_table().to_csv("cases.csv", index=False)
    Path("harness.toml").write_text('[tasks.late]\ndata = "cases.csv"\ndata_lag_days = 14\n')
    rows = forecast(None, task="late")
    assert rows.attrs["path"].name == "2024-05-04-ref-naive.csv"


def test_each_target_replaces_only_its_own_rows(folder, caplog):
    table = weekly_table(locations=["01", "NA"]).assign(deaths=1.0)
    path = forecast(table, target="cases").attrs["path"]
    cases = path.read_text().splitlines()
    forecast(table, target="deaths")
    assert "keeps its earlier forecast of wk inc cases" in caplog.text
    forecast(table.assign(deaths=2.0), target="deaths")
    assert path.read_text().splitlines()[: len(cases)] == cases
    deaths = pd.read_csv(path).query("target == 'wk inc deaths'")
    assert list(deaths["value"]) == [2] * 8


def test_targets_with_other_columns_are_refused(folder):
    path = forecast(weekly_table()).attrs["path"]
    before = path.read_bytes()
    by_age = weekly_table().rename(columns={"cases": "deaths"})
    by_age = pd.concat([by_age.assign(age_group=age) for age in ("0-17", "18+")])
    with pytest.raises(harness.HarnessError, match="wk inc cases with other columns"):
        forecast(by_age, target="deaths", series_column="age_group")
    assert path.read_bytes() == before


def test_places_that_a_new_forecast_lacks_are_named(folder, caplog):
    forecast(weekly_table())
    forecast(weekly_table(locations=["a", "b"]))
    assert "had forecasts for c, and the new one has none" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("file_format", ["csv", "parquet", "arrow"])
def test_a_hubs_file_gathers_its_targets(folder, file_format):
    hub = open_hub(folder / "hub")
    observe(hub, 100, "2024-01-20")
    config = json.loads((hub / "hub-config/tasks.json").read_text())
    tasks = config["rounds"][0]["model_tasks"]
    tasks[0]["output_type"]["sample"]["is_required"] = True
    tasks[1] = json.loads(json.dumps(copy.deepcopy(tasks[0])).replace('"cases"', '"deaths"'))
    (hub / "hub-config/tasks.json").write_text(json.dumps(config))
    (hub / "hub-config/admin.json").write_text(json.dumps({"file_format": [file_format]}))
    truth = hub / "target-data/time-series.csv"
    cases = pd.read_csv(truth, dtype=str)
    pd.concat([cases, cases.assign(target="deaths", observation=5)]).to_csv(truth, index=False)

    for target in ("cases", "deaths"):
        rows = harness.forecast("ref-baseline", hub=hub, target=target, cutoff="2024-01-27", jobs=0)
        assert (set(rows["target"]), rows.attrs["faults"]) == ({target}, [])
    written = getattr(pd, f"read_{file_format.replace('arrow', 'feather')}")(rows.attrs["path"])
    medians = written.query("output_type == 'median'").groupby("target")["value"].mean()
    assert medians.to_dict() == {"cases": 100, "deaths": 5}
    samples = written.query("output_type == 'sample'")
    assert samples.groupby("output_type_id")["target"].nunique().max() == 1
