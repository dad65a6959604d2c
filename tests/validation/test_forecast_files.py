"""Each check of a forecast file fails on the fault it is for, and on nothing else."""

import json

import numpy as np
import pandas as pd
import pytest
from validation_hub import FILE, ROUND, forecasts, found, tasks, told, write_hub

from harness._api.validate import validate

# A frame's index i is the file's row i + 2.
MEAN, SAMPLE, PMF, CDF = 12, 16, 28, 30


@pytest.fixture
def hub(tmp_path):
    return write_hub(tmp_path / "hub")


@pytest.fixture
def check(hub):
    def check(frame, config=None, **options):
        frame.to_csv(hub / FILE, index=False)
        if config:
            (hub / "hub-config/tasks.json").write_text(json.dumps(config))
        return validate(hub / FILE, **options)

    return check


def changed(index, column, value):
    frame = forecasts()
    frame.loc[index, column] = value
    return frame


def rows(*indices):
    return [index + 2 for index in indices]


def test_a_valid_hub_has_no_faults(hub):
    faults = validate(hub)
    assert faults.empty
    assert list(faults) == ["file", "check", "problem", "fix", "rows", "row_count"]


def test_spellings_and_orders_that_mean_the_same_pass(hub):
    frame = changed([1, 4, 7], "output_type_id", ["0.35000000000000003", ".35", "3.5e-1"])
    frame.loc[0, ["horizon", "value"]] = ["1.0", "-0"]
    frame.loc[2, "value"] = "1e+03"
    frame = frame.sample(frac=1, random_state=0).iloc[:, ::-1]
    frame.to_csv(hub / FILE, index=False, quoting=1, lineterminator="\r\n", encoding="utf-8-sig")
    assert found(validate(hub)) == []


DAMAGE = {
    "location as a number": (
        changed(MEAN + 1, "location", "1.0"),
        "valid_vals",
        [MEAN + 1],
        "Write '01'",
    ),
    "padded location": (
        changed(MEAN + 1, "location", "01 "),
        "valid_vals",
        [MEAN + 1],
        "Write '01'",
    ),
    "mistyped target": (changed(MEAN + 1, "target", "case"), "valid_vals", [MEAN + 1], "'cases'"),
    "another task's type": (
        changed(MEAN + 1, "output_type", "pmf"),
        "valid_vals",
        [MEAN + 1],
        "mean",
    ),
    "id on a point": (changed(MEAN + 1, "output_type_id", "0.5"), "valid_vals", [MEAN + 1], "NA"),
    "local date": (
        changed(MEAN + 1, "target_end_date", "1/20/2024"),
        "valid_vals",
        [MEAN + 1],
        "Write '2024-01-20'",
    ),
    "date arithmetic": (
        changed(1, "target_end_date", "2024-01-20"),
        "horizon_timediff",
        [1],
        "is 2024-01-20, but from reference_date '2024-01-06', horizon '1' it should be 2024-01-13",
    ),
    "crossing": (changed(1, "value", "9"), "value_col_non_desc", [0, 1], "10 at 0.1 to 9 at 0.35"),
    "falling cdf": (changed(CDF + 1, "value", "0.1"), "value_col_non_desc", [CDF, CDF + 1], "cdf"),
    "empty value": (changed(1, "value", ""), "value_col_valid", [1], "missing"),
    "grouped value": (changed(2, "value", "1,234"), "value_col_valid", [2], "'1,234'"),
    "infinite value": (changed(2, "value", "inf"), "value_col_valid", [2], "finite"),
    "negative": (changed(0, "value", "-0.1"), "value_col_valid", [0], "minimum of 0"),
    "too large": (changed(CDF + 1, "value", "1.1"), "value_col_valid", [CDF + 1], "maximum of 1"),
    "fraction": (changed(SAMPLE, "value", "1.5"), "value_col_valid", [SAMPLE], "whole"),
    "pmf sum": (changed(PMF, "value", "0.2"), "value_col_sum1", [PMF, PMF + 1], "sum to 0.9"),
    "repeat": (forecasts().iloc[[*range(32), 1]], "rows_unique", [1, 32], "more than once"),
    "missing level": (forecasts().drop(2), "req_vals", [0, 1], "lacks output_type_id 0.9"),
    "missing horizon": (forecasts().drop([0, 1, 2]), "req_vals", [], "horizon '1', location '01'"),
    "missing category": (forecasts().drop(CDF + 1), "req_vals", [CDF], "high"),
    "long sample id": (
        changed([SAMPLE, SAMPLE + 3], "output_type_id", "1234567"),
        "valid_vals",
        [SAMPLE, SAMPLE + 3],
        "6 characters",
    ),
    "too few samples": (
        forecasts().drop([SAMPLE, SAMPLE + 3]),
        "spl_n",
        range(SAMPLE, SAMPLE + 4),
        "2 samples of target 'cases', location '01'",
    ),
    "short sample path": (
        forecasts().drop(SAMPLE + 3),
        "spl_non_compound_tid",
        [SAMPLE],
        "same horizon",
    ),
    "samples not joint": (
        changed(range(SAMPLE, PMF), "output_type_id", list("abcdefghijkl")),
        "spl_compound_taskid_set",
        range(SAMPLE, PMF),
        "across every horizon",
    ),
    "overlapping samples": (
        changed([SAMPLE + 6, SAMPLE + 9], "output_type_id", "a01"),
        "spl_overlap",
        [SAMPLE, SAMPLE + 3, SAMPLE + 6, SAMPLE + 9],
        "'a01'",
    ),
    "no column": (forecasts().drop(columns="horizon"), "colnames", [-1], "'horizon' is missing"),
    "no round column": (forecasts().iloc[:, 1:], "valid_round_id_col", [-1], "missing"),
    "extra column": (forecasts().assign(model_id="x"), "colnames", [-1], "'model_id'"),
    "column case": (
        forecasts().rename(columns={"value": "Value"}),
        "colnames",
        [-1],
        "Name it value",
    ),
    "no rows": (forecasts().iloc[:0], "file_read", [], "no rows"),
    "two rounds": (
        changed([CDF, CDF + 1], "reference_date", "2024-01-13"),
        "unique_round_id",
        [CDF, CDF + 1],
        "'2024-01-13' here",
    ),
    "another round": (
        forecasts()[CDF:].assign(reference_date="2024-01-13"),
        "match_round_id",
        [0, 1],
        f"name says '{ROUND}'",
    ),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_fault_is_found_with_its_rows_and_nothing_else_is(check, damage):
    frame, name, indices, words = DAMAGE[damage]
    faults = check(frame)
    assert found(faults) == [(name, rows(*indices))]
    assert words in told(faults)


def test_all_faults_come_at_once(hub):
    frame = changed([1, PMF, SAMPLE], "value", ["9", "0.1", "x"])
    frame.loc[4, "target_end_date"] = ROUND
    (hub / FILE).unlink()
    frame.to_csv(hub / FILE.replace("06-", "06 -"), index=False, sep=";")
    assert set(validate(hub)["check"]) == {
        *["file_name", "file_read", "horizon_timediff"],
        *["value_col_non_desc", "value_col_sum1", "value_col_valid"],
    }


def test_many_like_faults_share_one_entry_and_lose_no_row(check):
    faults = check(forecasts().assign(value=[f"x{i}" for i in range(32)]))
    assert len(faults) == 11
    assert sorted(np.concatenate(faults["rows"])) == rows(*range(32))


def test_a_required_type_must_go_with_an_optional_one(check):
    assert set(check(forecasts()[MEAN:])["check"]) == {"req_vals"}
    assert check(forecasts()[PMF:]).empty


def test_a_wholly_required_task_may_not_be_left_out(check):
    config = tasks()
    ids = config["rounds"][0]["model_tasks"][0]["task_ids"]
    ids["target"], ids["location"] = {"required": ["cases"]}, {"required": ["01", "NA"]}
    assert check(forecasts(), config).empty
    assert told(check(forecasts()[PMF:], config)).count("There is no quantile forecast") == 2


def test_samples_may_be_joint_over_more_than_is_asked(check):
    assert check(changed(range(SAMPLE, PMF), "output_type_id", list("abc") * 4)).empty


def test_a_sample_id_belongs_to_one_model_task(check):
    extra = forecasts().iloc[[PMF] * 3].assign(output_type="sample", value="1")
    frame = pd.concat([forecasts(), extra.assign(output_type_id=["a01", "y", "z"])])
    assert found(check(frame)) == [("spl_mt_unique", rows(32))]


def test_rounded_probabilities_warn_and_fail_a_submission(check, caplog):
    frame = changed(PMF, "value", "0.30001")
    assert check(frame).empty
    assert "only within 0.001" in caplog.text
    assert set(check(frame, window=True, submitted_at="2024-01-02")["check"]) == {"value_col_sum1"}


def test_an_old_file_keeps_the_peak_weeks_of_its_own_season(check, caplog):
    config = tasks()
    ids = config["rounds"][0]["model_tasks"][1]["output_type"]["pmf"]["output_type_id"]
    ids["required"] = ["2025-01-25", "2025-02-01"]
    assert check(forecasts(), config).empty
    assert "later season" in caplog.text
    assert set(check(forecasts(), window=True, submitted_at="2024-01-02")["check"]) == {
        "valid_vals"
    }
    stale = changed([PMF, PMF + 1], "output_type_id", ["2023-01-28", "2023-02-04"])
    assert set(check(stale, tasks())["check"]) == {"valid_vals"}


def test_a_hub_whose_targets_fall_on_another_weekday_is_held_to_its_calendar(check, hub):
    config = tasks()
    sundays = {"2024-01-13": "2024-01-07", "2024-01-20": "2024-01-14", "": ""}
    ids = config["rounds"][0]["model_tasks"][0]["task_ids"]
    ids["target_end_date"]["optional"] = ["2024-01-07", "2024-01-14"]
    frame = forecasts().assign(target_end_date=lambda f: f["target_end_date"].map(sundays))
    assert check(frame, config).empty
    frame.loc[0, "target_end_date"] = "2024-01-14"
    assert found(check(frame)) == [("horizon_timediff", rows(0))]


def test_a_file_that_is_late_by_a_week_throughout_is_outvoted(check, hub):
    config = tasks()
    sundays = ["2024-01-07", "2024-01-14", "2024-01-21", "2024-01-28"]
    config["rounds"][0]["model_tasks"][0]["task_ids"]["target_end_date"]["optional"] = sundays
    frame = forecasts()[:MEAN]
    right = frame.assign(target_end_date=frame["horizon"].map({"1": sundays[0], "2": sundays[1]}))
    late = frame.assign(target_end_date=frame["horizon"].map({"1": sundays[1], "2": sundays[2]}))
    for model in ("b-one", "b-two"):
        (hub / "model-output" / model).mkdir()
        right.to_csv(hub / f"model-output/{model}/{ROUND}-{model}.csv", index=False)
    assert check(right, config).empty
    assert set(check(late)["check"]) == {"horizon_timediff"}


@pytest.mark.parametrize(
    "months",
    [
        ["2024-02-01", "2024-03-01", "2024-04-01"],
        ["2024-02-29", "2024-03-31", "2024-04-30"],
        ["2024-02-06", "2024-03-06", "2024-04-06"],
    ],
)
def test_months_are_counted_whichever_day_stands_for_them(check, months):
    config = tasks()
    task = config["rounds"][0]["model_tasks"][0]
    task["task_ids"]["target_end_date"]["optional"] = months
    task["target_metadata"][0]["time_unit"] = "month"
    frame = forecasts()[:MEAN]
    frame = frame.assign(target_end_date=frame["horizon"].map({"1": months[0], "2": months[1]}))
    assert check(frame, config).empty
    frame.loc[0, "target_end_date"] = months[2]
    assert found(check(frame)) == [("horizon_timediff", rows(0))]


def test_samples_may_be_named_by_extra_columns(check):
    frame = forecasts().assign(run_grouping=lambda f: f["output_type_id"], stochastic_run="1")
    frame.loc[SAMPLE : PMF - 1, "output_type_id"] = "NA"
    assert check(frame).empty
    frame.loc[SAMPLE + 1, "run_grouping"] = frame.loc[SAMPLE, "run_grouping"]
    assert ("rows_unique", rows(SAMPLE, SAMPLE + 1)) in found(check(frame))


def test_a_plus_in_a_models_name_fails_its_files(hub):
    (hub / "model-metadata/acme-a+b.yml").write_text("team_abbr: acme\nmodel_abbr: a+b\n")
    (hub / "model-output/acme-a+b").mkdir()
    (hub / FILE).rename(hub / FILE.replace("drift", "a+b"))
    faults = validate(hub)
    assert found(faults) == [("file_name", []), ("metadata_file_name", [1])]
    assert set(faults["fix"]) == {"Use one such as acme-a_b."}


def test_parquet_columns_must_have_the_hubs_types(hub):
    frame = forecasts().assign(
        reference_date=lambda f: pd.to_datetime(f["reference_date"]).dt.date,
        target_end_date=lambda f: pd.to_datetime(f["target_end_date"]).dt.date,
        horizon=lambda f: pd.to_numeric(f["horizon"], errors="coerce").astype("Int32"),
        value=lambda f: f["value"].astype(float),
    )
    path = (hub / FILE).with_suffix(".parquet")
    frame.to_parquet(path)
    assert set(validate(hub)["check"]) == {"file_n"}
    (hub / FILE).unlink()
    assert validate(hub).empty
    frame.assign(reference_date=ROUND).astype({"horizon": float}).to_parquet(path)
    assert found(validate(hub)) == [("col_types", [])] * 2
    frame.astype({"location": "category"}).to_parquet(path)
    assert told(validate(hub)).startswith("The column 'location' is stored as categories.")
    peaks = frame[PMF:].assign(target_end_date=None)
    peaks.to_parquet(path)
    assert told(validate(hub)).startswith("The column 'target_end_date' is stored with no type")
    peaks.astype({"target_end_date": "date32[pyarrow]"}).to_parquet(path)
    assert validate(hub).empty


@pytest.mark.parametrize(
    ("name", "checks"),
    [
        ("acme-drift/forecast.csv", {"file_name"}),
        (f"acme-drift/{ROUND}-acme-drift.tsv", {"file_format"}),
        ("acme-drift/2024-01-07-acme-drift.csv", {"round_id_valid", "match_round_id"}),
        (f"{ROUND}-acme-drift.csv", {"file_location"}),
        (f"acme-other/{ROUND}-acme-other.csv", {"metadata_exists"}),
        (f"acme-drift/{ROUND}-acme-drift.parquet", {"file_read"}),
    ],
)
def test_names_and_places(hub, name, checks):
    path = hub / "model-output" / name
    path.parent.mkdir(exist_ok=True)
    (hub / FILE).rename(path)
    assert set(validate(hub)["check"]) == checks


@pytest.mark.parametrize(
    ("save", "words"),
    [
        (lambda text: text.encode("utf-16"), "utf-16"),
        (lambda text: f"Title\n{text}".encode(), "header in row 2"),
        (lambda text: f"{text}Made by us\n".encode(), "row 34"),
        (lambda text: text.replace("value", "value ").encode(), "column 8"),
        (lambda text: text[:-9].encode(), "middle of a row"),
        (lambda text: b"", "empty"),
    ],
)
def test_a_file_that_only_a_lenient_reader_takes_fails(hub, save, words):
    (hub / FILE).write_bytes(save((hub / FILE).read_text()))
    faults = validate(hub)
    assert faults["check"].tolist() == ["file_read"]
    assert words in told(faults)


def test_a_draft_outside_the_hub_is_checked_against_it(hub, tmp_path):
    draft = (hub / FILE).rename(tmp_path / (hub / FILE).name)
    assert validate(draft, hub=hub).empty


def test_optional_checks_come_from_validations_yml(hub, caplog):
    (hub / "people.csv").write_text("location,population\n01,12\nNA,100\n")
    (hub / "model-metadata/acme-second.yml").write_text("team_abbr: acme\nmodel_abbr: second\n")
    (hub / "hub-config/validations.yml").write_text("""
default:
  validate_model_data:
    population:
      fn: opt_check_tbl_counts_lt_popn
      args: {popn_file_path: people.csv, targets: !expr "list(target = 'cases')"}
    one_week:
      fn: opt_check_tbl_col_timediff
      args:
        t0_colname: reference_date
        t1_colname: target_end_date
        timediff: !expr lubridate::weeks(1)
    ours: {fn: my_check, source: check.R}
  validate_model_metadata:
    few: {fn: opt_check_metadata_team_max_model_n, args: {n_max: 1}}
""")
    faults = validate(hub)
    assert set(faults["check"]) == {"col_timediff", "counts_lt_popn", "team_max_model_n"}
    assert ("counts_lt_popn", rows(2, 5, SAMPLE + 2, SAMPLE + 5)) in found(faults)
    assert "not run: ours" in caplog.text


def test_the_example_hub_passes(real_hub):
    assert found(validate(real_hub("example-all-types"))) == []


def test_real_files_pass_but_for_their_true_faults(real_hub):
    output = real_hub("flusight") / "model-output"
    for file in [*output.glob("*/2025-01-11*"), *output.glob("*/2023-10-14*")]:
        assert found(validate(file)) == [], file
    spaced = validate(output / "GH-model/2023-12-09 -GH-model.csv")
    negative = validate(output / "UVAFluX-CESGCN/2025-05-24-UVAFluX-CESGCN.csv")
    assert (found(spaced), found(negative)) == ([("file_name", [])], [("value_col_valid", [60])])
