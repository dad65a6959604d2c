"""A hub's configuration: what its slips mean, and what is said about them."""

import datetime as dt
import json
import pickle

import pytest
from config_hub import (
    ADMIN,
    ROUNDS,
    TASKS,
    configuration,
    forecast_file,
    optional,
    target,
    write_hub,
)

import harness
from harness._hub.config.hub import Hub, load_hub
from harness._hub.config.rules import ModelTask, OutputType, Round, Target, Values

TASK = ("rounds", 0, "model_tasks", 0)
PLACE = "rounds[1].model_tasks[1]"
DUE = ("rounds", 0, "submissions_due")
REMOVED = object()


def changed(path, value):
    files = configuration()
    owner = files[TASKS]
    for step in path[:-1]:
        owner = owner[step]
    if value is REMOVED:
        del owner[path[-1]]
    else:
        owner[path[-1]] = value(owner[path[-1]]) if callable(value) else value
    return files


def scores(hub):
    table = harness.score(hub, output_type="quantile")
    return {(row.target, row.model): (row.n, round(row.wis, 3)) for row in table.itertuples()}


RIGHT = {
    (name, model): (8, wis)
    for name in ("cases", "deaths")
    for model, wis in (("oak-near", 0.333), ("elm-far", 5.667))
}


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ((*TASK, "task_ids", "target"), REMOVED, "target_keys names 'target', which is no task id"),
        (TASK[:-1], lambda tasks: tasks[0], "rounds[1].model_tasks is an object, not a list"),
        ((*TASK, "task_ids", "horizon"), optional(10**30), "horizon lists 1e+30, which is over"),
        ((*TASK, "task_ids", "location"), ["north"], f"{PLACE}.task_ids.location is a list"),
        ((*TASK, "task_ids", "location"), optional(["a"]), "location.optional[1] is a list"),
        ((*TASK, "task_ids", "reference_date"), REMOVED, "lacks 'reference_date'"),
        ((*TASK, "task_ids", "target_end_date"), optional("0224-01-06"), "out of range"),
        ((*TASK, "target_metadata"), [], f"{PLACE}.target_metadata is empty"),
        ((*TASK, "target_metadata", 0, "target_id"), REMOVED, "lacks 'target_id'"),
        (("rounds",), [], "rounds is empty"),
    ],
)
def test_an_unusable_entry_is_named_with_its_fix(tmp_path, path, value, words):
    hub = write_hub(tmp_path, changed(path, value))
    with pytest.raises(harness.HarnessError) as caught:
        harness.score(hub)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.problem.startswith(f"{hub / TASKS}: ") and words in error.problem and error.hint
    (fault,) = harness.validate(hub).itertuples()
    assert (fault.file, fault.check, fault.fix) == (str(hub / TASKS), "valid_config", error.hint)
    assert words in fault.problem


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ((*DUE, "end"), "soon", 'submissions_due.end is "soon", not a finite number'),
        ((*TASK, "output_type", "quantile", "output_type_id", "optional"), [50], "[1] is '50'"),
        (DUE, {"start": "0024-01-01", "end": "0024-01-09"}, "end is decades before"),
        (DUE, "Friday", 'submissions_due is "Friday"'),
        ((*TASK, "output_type", "quantile", "value", "maximum"), "high", "value.maximum is"),
        ((*TASK, "target_metadata", 0, "time_unit"), "fortnight", 'time_unit is "fortnight"'),
    ],
)
def test_a_wrong_setting_that_scoring_can_do_without_is_ignored_aloud(
    tmp_path, caplog, path, value, words
):
    hub = write_hub(tmp_path, changed(path, value))
    assert scores(hub) == RIGHT
    assert words in caplog.text and "It is ignored" in caplog.text
    assert words in harness.validate(hub)["problem"].item()


@pytest.mark.parametrize(
    "entries",
    [
        [target(name) | {"target_keys": None} for name in ("cases", "deaths")],
        [target("cases"), target("deaths") | {"target_keys": {}}],
        [target("weekly counts") | {"target_keys": None}],
    ],
)
def test_targets_without_keys_in_one_model_task_are_scored_apart(tmp_path, entries):
    files = changed(TASK[:-1], lambda tasks: tasks[:1])
    (task,) = files[TASKS]["rounds"][0]["model_tasks"]
    task["task_ids"]["target"], task["target_metadata"] = optional("cases", "deaths"), entries
    hub = write_hub(tmp_path, files)
    assert scores(hub) == RIGHT
    faults = harness.validate(hub)
    assert len(faults) and faults["problem"].str.contains("target_keys").all()


def test_model_tasks_without_keys_are_told_apart_by_the_task_id_that_differs(tmp_path):
    files = configuration()
    for task in files[TASKS]["rounds"][0]["model_tasks"]:
        del task["target_metadata"][0]["target_keys"]
    hub = write_hub(tmp_path, files)
    assert scores(hub) == RIGHT
    assert harness.validate(hub).empty


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ([target(name) | {"target_keys": None} for name in "ab"], "lacks target_keys"),
        ([target("cases"), target("cases") | {"target_id": "b"}], "two targets the target_keys"),
        ([target("cases"), target("b") | {"target_id": "cases"}], "two targets the target_id"),
    ],
)
def test_targets_that_nothing_tells_apart_are_refused(tmp_path, entries, words):
    with pytest.raises(harness.HarnessError, match=words):
        harness.score(write_hub(tmp_path, changed((*TASK, "target_metadata"), entries)))


@pytest.mark.parametrize(
    "due",
    [
        {"relative_to": "reference_date", "start": -9999, "end": 9999},
        {"relative_to": "reference_date", "start": -(10**12), "end": 1e12},
        {"start": "0001-01-01", "end": "9999-12-31"},
    ],
)
def test_a_window_may_stay_open(tmp_path, due):
    hub = write_hub(tmp_path / "hub", changed(DUE, due))
    assert harness.validate(hub, window=True, submitted_at="2040-01-01").empty
    harness.ensemble(hub, cutoff=ROUNDS[0], out=tmp_path / "out")
    assert forecast_file(tmp_path / "out", "hub-ensemble").is_file()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_configuration_reads_the_same_in_any_usual_encoding(tmp_path, encoding):
    text = "// The hub's settings\r\n" + json.dumps({"name": "Fièvre"}, ensure_ascii=False)
    (write_hub(tmp_path) / ADMIN).write_bytes(text.encode(encoding))
    assert load_hub(tmp_path).name == "Fièvre"


def test_a_hub_can_be_built_in_code(tmp_path):
    task = ModelTask(
        {"forecast_date": Values(("2024-01-08",)), "horizon": Values(("1", "2"))},
        {"quantile": OutputType("quantile", Values(("0.1", "0.9")))},
        (Target("cases", {}, time_unit="week"),),
    )
    hub = Hub(tmp_path, (Round("forecast_date", ("2024-01-08",), (task,)),), output_folder="data")
    rules = hub.rules("cases", dt.date(2024, 1, 8))
    assert (rules.horizons, rules.levels, rules.deadline) == ((1, 2), (0.1, 0.9), None)
    assert hub.model_output_dir == tmp_path / "data"


@pytest.mark.slow
def test_a_hub_that_asks_for_no_median_is_replayed(tmp_path):
    levels = (*TASK, "output_type", "quantile", "output_type_id", "required")
    hub = write_hub(tmp_path / "hub", changed(levels, [0.25, 0.75]))
    for path in hub.glob("model-output/*/*.csv"):
        lines = path.read_text().splitlines(keepends=True)
        path.write_text("".join(line for line in lines if "quantile,0.5," not in line))
    board = harness.backtest(hub=hub, target="cases", submissions="ref-baseline", out=tmp_path)
    assert board.set_index("model")["wis"].to_dict() == pytest.approx(
        {"ref-baseline": 0, "oak-near": 0.5, "elm-far": 5.5}, abs=0.01
    )


@pytest.mark.parametrize("text", ["31/01/2024", "2024-02-30", "31 Jan 2024", "2024-1-6"])
def test_a_date_in_another_spelling_is_a_fault(tmp_path, text):
    files = changed((*TASK, "task_ids", "reference_date", "optional"), [*ROUNDS, text])
    assert f"lists {text}" in harness.validate(write_hub(tmp_path, files))["problem"].item()


def test_a_file_is_not_written_in_a_type_that_cannot_hold_it(tmp_path):
    files = changed(("output_type_id_datatype",), "integer")
    files[ADMIN]["file_format"] = ["parquet"]
    with pytest.raises(harness.HarnessError, match="gives output_type_id the type integer"):
        harness.ensemble(write_hub(tmp_path / "hub", files), cutoff=ROUNDS[0], out=tmp_path)
