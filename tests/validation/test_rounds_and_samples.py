"""Rules that span a file's targets or hold for one round, and several paths in one call."""

import pandas as pd
import pytest
import yaml
from config_hub import (
    ROUNDS,
    SCHEMA,
    TASKS,
    VALIDATIONS,
    configuration,
    forecast_file,
    forecasts,
    write_hub,
)
from typer.testing import CliRunner

import harness
from harness._cli.main import build_app
from harness._hub.write import METADATA_SCHEMA, metadata_bytes


def test_a_file_has_one_number_of_samples_for_all_targets(tmp_path):
    rows, path = forecasts(ROUNDS[0], 0), forecast_file(write_hub(tmp_path))
    third = rows[(rows["target"] == "deaths") & rows["output_type_id"].isin(["dnorth0", "dsouth0"])]
    third = third.assign(output_type_id=third["output_type_id"] + "b")
    pd.concat([rows, third]).to_csv(path, index=False)
    (fault,) = harness.validate(path).itertuples()
    assert (fault.check, fault.problem) == (
        "spl_n",
        "There are 3 samples of deaths, but 2 of cases.",
    )


def test_a_run_that_is_named_by_its_own_columns_may_give_every_target(tmp_path, caplog):
    rows, path = forecasts(ROUNDS[0], 0), forecast_file(write_hub(tmp_path))
    is_sample = rows["output_type"] == "sample"
    run = rows["output_type_id"].astype(str).str[1:].where(is_sample)
    named = rows.assign(output_type_id=rows["output_type_id"].mask(is_sample))
    named.assign(run_grouping=1, stochastic_run=run).to_csv(path, index=False)
    assert harness.validate(path).empty
    assert "samples are named by run_grouping, stochastic_run" in caplog.text
    named.assign(output_type_id=run.where(is_sample, rows["output_type_id"])).to_csv(
        path, index=False
    )
    assert harness.validate(path)["check"].tolist() == ["spl_mt_unique"]


@pytest.mark.slow
@pytest.mark.parametrize(("deaths", "counts"), [((3, 3), [3, 3]), ((1, 50), [4, 4]), ((7, 9), [4])])
def test_forecast_writes_one_number_of_samples_and_the_metadata_that_we_ask_for(
    tmp_path, caplog, deaths, counts
):
    files = configuration() | {SCHEMA: METADATA_SCHEMA}
    samples = [task["output_type"]["sample"] for task in files[TASKS]["rounds"][0]["model_tasks"]]
    for sample in samples:
        sample["is_required"] = True
    limits = samples[1]["output_type_id_params"]
    limits["min_samples_per_task"], limits["max_samples_per_task"] = deaths
    hub = write_hub(tmp_path, files)
    harness.forecast("ref-baseline", hub=hub, cutoff=ROUNDS[0], out=hub, jobs=1)
    path = forecast_file(hub, "ref-baseline")
    rows = pd.read_csv(path).query(
        "output_type == 'sample' and horizon == 1 and location == 'north'"
    )
    assert rows.groupby("target").size().tolist() == counts
    assert ("Left out 'deaths'" in caplog.text) == (len(counts) == 1)
    assert harness.validate([path, hub / "model-metadata/ref-baseline.yml"]).empty


def test_a_backtests_metadata_says_whether_the_model_is_designated():
    assert "designated_model" in METADATA_SCHEMA["required"]
    assert yaml.safe_load(metadata_bytes("a-b", {}))["designated_model"] is True
    given = metadata_bytes("a-b", {"designated_model": False})
    assert yaml.safe_load(given)["designated_model"] is False


LONGER = "{validate_model_data: {dates: {args: {timediff: !expr lubridate::weeks(2)}}}}"


@pytest.mark.parametrize(
    ("sections", "faulty"),
    [
        (f"{ROUNDS[1]}: {LONGER}", ROUNDS[1:]),
        (f"'{ROUNDS[0]}': {LONGER}", ROUNDS[:1]),
        (f"slow: {LONGER}\n{ROUNDS[1]}: {{inherits: slow}}", ROUNDS[1:]),
        (f"{ROUNDS[1]}: {{validate_model_data: {{dates: null}}}}", []),
    ],
)
def test_a_section_of_validations_yml_holds_for_its_round_only(tmp_path, sections, faulty):
    with (write_hub(tmp_path) / VALIDATIONS).open("a") as file:
        file.write(sections)
    faults = harness.validate(tmp_path / "model-output/oak-near")
    assert set(faults["file"]) == {str(forecast_file(tmp_path, cutoff=day)) for day in faulty}
    assert set(faults["check"]) <= {"horizon_timediff"}


def test_several_paths_are_checked_once_each_in_their_own_hubs(tmp_path):
    first, second = write_hub(tmp_path / "a"), write_hub(tmp_path / "b")
    for hub in (first, second):
        forecast_file(hub).write_text("nonsense\n1\n")
    paths = [forecast_file(first), first / "model-output/oak-near", forecast_file(second)]
    faults = harness.validate(paths)
    assert len(faults.attrs["files"]) == 3
    assert len(faults) == 2 * len(harness.validate(paths[0]))
    done = CliRunner().invoke(build_app(), ["validate", *map(str, paths)])
    assert done.exit_code == 1
    assert str(forecast_file(first)) in done.output and str(forecast_file(second)) in done.output
    with pytest.raises(harness.HarnessError, match="does not exist"):
        harness.validate([first, tmp_path / "absent"])


def test_a_check_in_validations_yml_that_could_never_run_is_reported(tmp_path, caplog):
    path = write_hub(tmp_path) / VALIDATIONS
    text = path.read_text()
    path.write_text(f"{text}2024-01-14: {LONGER}")
    assert harness.validate(tmp_path).empty
    assert "named after no round: 2024-01-14" in caplog.text
    path.write_text(text.replace("target_end_date", "end_date"))
    assert 'args.t1_colname is "end_date"' in harness.validate(tmp_path)["problem"].item()
