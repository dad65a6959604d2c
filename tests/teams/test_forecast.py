import json

import numpy as np
import pandas as pd
import pytest
import yaml
from calendar_hub import write_hub
from plugin_support import submit, weekly_table

import harness
from harness._report.forecast_summary import forecast_summary
from harness._teams.distributions import Distribution
from support import call_harness

FLU = {"target": "wk inc flu hosp", "cutoff": "2025-01-11"}


def test_the_coming_round_follows_the_data(folder):
    table = weekly_table()
    rows = harness.forecast("ref-naive", data=table)
    assert str(rows.attrs["path"]) == "model-output/ref-naive/2024-04-20-ref-naive.csv"
    written = pd.read_csv(rows.attrs["path"]).query("horizon == 1")
    assert set(written["target_end_date"]) == {"2024-04-27"}
    assert list(written["value"]) == list(table["cases"][-3:])


def test_the_coming_round_is_drawn_with_its_history(folder):
    table = weekly_table()
    rows = harness.forecast("ref-naive", data=table, jobs=0)
    recent = list(table.query("location == 'b'")["cases"][-10:])
    both = pd.concat([rows.query("horizon == 1"), rows.query("horizon > 1")])
    assert list(harness.plot(both, location="b").axes[0].lines[0].get_ydata()) == recent
    saved = pd.read_csv(rows.attrs["path"])
    assert list(harness.plot(saved, "b", truth=table).axes[0].lines[0].get_ydata()) == recent
    with pytest.raises(harness.HarnessError, match="no one series for wk inc cases, b"):
        harness.plot(saved, "b", truth=table.query("location != 'b'"))


def test_some_numbers_are_shown(folder):
    body = "return Forecast(quantiles=np.zeros((3, 4, 1)) + 2000 * np.array(request.quantiles))"
    shown = forecast_summary(harness.forecast(submit("a-x", body), data=weekly_table(), jobs=0))
    assert shown.startswith("Medians and 95% intervals:")
    assert "2024-04-27" in shown and shown.count("1,000 (50 to 1,950)") == 6


@pytest.mark.slow
def test_a_failed_run_writes_nothing(folder):
    done = call_harness("forecast", submit("a-bad", "1 / 0"))
    assert (done.returncode, done.stdout) == (1, "")
    assert "ZeroDivisionError" in done.stderr
    assert not (folder / "model-output").exists()


def test_the_file_is_ready_for_flusight(folder, real_hub):
    body = "return Forecast(quantiles=np.zeros((53, 4, 1)) + request.quantiles - 0.3)"
    rows = harness.forecast(submit("a-low", body), hub=real_hub("flusight"), **FLU)
    assert (len(rows), rows["value"].min(), rows.attrs["faults"]) == (53 * 4 * 23, 0, [])
    faults = harness.validate(rows.attrs["path"], hub=real_hub("flusight"))
    assert set(faults["check"]) <= {"metadata_exists"}
    with pytest.raises(harness.HarnessError, match="uncertainty"):
        harness.forecast("ref-naive", hub=real_hub("flusight"), **FLU)


def sample_type(count, compound, required=False):
    limits = {"min_samples_per_task": count, "max_samples_per_task": count}
    params = {"type": "integer", "compound_taskid_set": compound, **limits}
    return {"sample": {"output_type_id_params": params, "is_required": required}}


def with_ids(*ids):
    return {"output_type_id": {"required": list(ids) or None}, "is_required": False}


def test_paths_give_every_output_type(folder):
    types = {
        "mean": with_ids(),
        "median": with_ids(),
        "cdf": with_ids(2, 10.5),
        **sample_type(4, ["location"]),
    }
    hub = write_hub(folder / "hub", output_types=types)
    submit(
        "a-paths", "return Forecast(samples=np.zeros((2, 1, 1)) + [[1, 2, 3, 10], [9, 10, 11, 30]])"
    )
    rows = harness.forecast("a-paths", hub=hub, cutoff="2024-03-02", decimals=True)
    assert rows.attrs["faults"] == []
    north = rows[rows["location"] == "north"]
    assert north.groupby("output_type")["value"].agg(list).to_dict() == {
        "cdf": [0.5, 1, 0, 0.5],
        "mean": [4, 15],
        "median": [2.5, 10.5],
        "quantile": [1.75, 2.5, 4.75, 9.75, 10.5, 15.75],
        "sample": [1, 2, 3, 10, 9, 10, 11, 30],
    }
    paths = rows.query("output_type == 'sample'").groupby("output_type_id")
    assert (len(paths), set(paths["location"].nunique()), set(paths.size())) == (8, {1}, {2})


def test_numbers_fall_into_bins():
    forecast = Distribution(("a",), (1,), draws=np.array([[[0.0, 1.9, 2, 7]]]))
    assert forecast.pmf(["[0,2)", "[2,4)", "[4,Inf)"]).ravel().tolist() == [0.5, 0.25, 0.25]
    assert forecast.pmf(["[0,2]", "(2,4]", "(4,9]"]).ravel().tolist() == [0.75, 0, 0.25]
    assert forecast.pmf(["low", "high"]) is None


def test_required_samples_are_derived_from_quantiles(folder, caplog):
    hub = write_hub(folder / "hub", output_types=sample_type(200, ["location"], required=True))
    submit(
        "a-levels", "return Forecast(quantiles=np.zeros((2, 1, 1)) + [[40, 50, 70], [30, 50, 90]])"
    )
    rows = harness.forecast("a-levels", hub=hub, cutoff="2024-03-02")
    assert rows.attrs["faults"] == []
    assert "random walk" in caplog.text
    samples = rows.query("output_type == 'sample' and location == 'north'")
    paths = samples.pivot(index="output_type_id", columns="horizon", values="value")
    np.testing.assert_allclose(
        paths.quantile([0.25, 0.5, 0.75]).T, [[40, 50, 70], [30, 50, 90]], rtol=0.01
    )
    assert paths.corr("spearman").iloc[0, 1] == pytest.approx(0.69, abs=0.1)


def test_metadata_holds_what_the_team_wrote_and_survives_their_edits(folder):
    hub = write_hub(folder / "hub")
    fields = ["team_abbr", "model_abbr", "methods", "license", "website_url"]
    schema = {"properties": {name: {"type": "string"} for name in fields}, "required": fields}
    (hub / "hub-config/model-metadata-schema.json").write_text(json.dumps(schema))
    keys = 'description = "Flat"\n[metadata]\nlicense = "CC0-1.0"\nnickname = "x"'
    submit("a-flat", "return Forecast(quantiles=np.ones((2, 2, 3)))", keys=keys)
    made = harness.forecast("a-flat", hub=hub, cutoff="2024-03-02").attrs
    assert (made["faults"], made["to_fill_in"]) == ([], ["website_url"])
    written = {"team_abbr": "a", "model_abbr": "flat", "methods": "Flat", "license": "CC0-1.0"}
    assert yaml.safe_load(made["metadata"].read_text()) == written
    made["metadata"].write_text(
        edited := yaml.safe_dump(written | {"website_url": "https://a.example"})
    )
    assert harness.forecast("a-flat", hub=hub, cutoff="2024-03-09").attrs["to_fill_in"] == []
    assert made["metadata"].read_text() == edited


def test_rows_that_a_user_added_are_not_erased(folder):
    path = harness.forecast("ref-naive", data=weekly_table()).attrs["path"]
    path.write_text(edited := path.read_text() + "2024-04-20,mine,1,a,2024-04-27,median,NA,3\n")
    with pytest.raises(harness.HarnessError, match="changed"):
        harness.forecast("ref-naive", data=weekly_table(seed=1))
    assert path.read_text() == edited


def test_one_file_has_all_of_flusights_targets(folder, real_hub):
    # Every path rises by 40 a week for five weeks, and then falls.
    body = "rise = 200 - 40 * abs(np.array(request.steps) - 5.0)\n"
    body += (
        "return Forecast(samples=np.maximum(y[-1][:, None] + rise, 0)[..., None] * np.ones(100))"
    )
    rows = harness.forecast(submit("a-hill", body), hub=real_hub("flusight"), cutoff="2025-01-11")
    assert rows.attrs["faults"] == []
    vermont = rows[rows["location"] == "50"].groupby(["target", "output_type"])
    last = vermont.get_group(("wk inc flu hosp", "sample"))["value"].min() - 40
    assert set(vermont.get_group(("peak inc flu hosp", "quantile"))["value"]) == {last + 200}

    def certain(target):
        return list(vermont.get_group((target, "pmf")).query("value == 1")["output_type_id"])

    assert certain("peak week inc flu hosp") == ["2025-02-08"]
    assert certain("wk flu hosp rate change") == ["large_increase"] * 4
