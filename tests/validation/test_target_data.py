"""Each check of target data fails on the fault it is for."""

import json

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from validation_hub import SATURDAYS, found, told, write_hub

from harness._api.validate import validate

UNIT = ["target_end_date", "target", "location"]


@pytest.fixture
def hub(tmp_path):
    config = {"observable_unit": UNIT, "date_col": UNIT[0]}
    config["oracle-output"] = {"has_output_type_ids": True}
    (write_hub(tmp_path) / "hub-config/target-data.json").write_text(json.dumps(config))
    (tmp_path / "target-data").mkdir()
    return tmp_path


def configure(hub, settings):
    path = hub / "hub-config/target-data.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | settings))


def series():
    rows = [(day, "cases", place, "5") for day in SATURDAYS[:2] for place in ("01", "NA")]
    return pd.DataFrame(rows, columns=[*UNIT, "observation"])


def oracle():
    rows = [
        (SATURDAYS[1], "cases", "01", "quantile", "NA", "5"),
        ("NA", "peak", "01", "pmf", SATURDAYS[3], "1"),
        ("NA", "peak", "01", "pmf", SATURDAYS[4], "0"),
    ]
    return pd.DataFrame(rows, columns=[*UNIT, "output_type", "output_type_id", "oracle_value"])


def check(hub, name, frame):
    (hub / "target-data" / name).parent.mkdir(parents=True, exist_ok=True)
    if name.endswith(".csv"):
        frame.to_csv(hub / "target-data" / name, index=False)
    else:
        typed = frame.assign(target_end_date=pd.to_datetime(frame["target_end_date"]).dt.date)
        typed = typed.astype({"observation": float, "location": object})
        pq.write_table(pa.table(typed.to_dict("list")), hub / "target-data" / name)
    return validate(hub)


@pytest.mark.parametrize(
    ("make", "column", "text", "expected"),
    [
        (series, "observation", "NA", []),
        (series, "target_end_date", "2019-01-05", []),
        (series, "observation", "1,200", [("target_tbl_coltypes", [3])]),
        (series, "target_end_date", "06/01/2024", [("target_tbl_coltypes", [3])]),
        (series, "location", "01", [("target_tbl_rows_unique", [2, 3])]),
        (series, "location", "2", [("target_tbl_values", [3])]),
        (series, "target", "deaths", [("target_tbl_values", [3])]),
        (oracle, "oracle_value", "1.0", []),
        (oracle, "oracle_value", "0", [("target_tbl_oracle_value", [3, 4])]),
        (oracle, "oracle_value", "0.5", [("target_tbl_oracle_value", [3, 4])]),
        (
            oracle,
            "output_type",
            "mean",
            [
                ("target_tbl_oracle_value", [4]),
                ("target_tbl_output_type_ids", [3]),
                ("target_tbl_output_type_ids", [4]),
            ],
        ),
        (
            oracle,
            "output_type_id",
            SATURDAYS[0],
            [("target_tbl_output_type_ids", [4]), ("target_tbl_values", [3])],
        ),
    ],
)
def test_a_wrong_cell_is_found(hub, make, column, text, expected):
    frame = make()
    frame.loc[1, column] = text
    name = "time-series.csv" if make is series else "oracle-output.csv"
    assert found(check(hub, name, frame)) == expected


def test_releases_repeat_an_observation(hub):
    both = pd.concat([series().assign(as_of=day) for day in SATURDAYS[2:4]])
    assert "no column 'as_of'" in told(check(hub, "time-series.csv", both))
    configure(hub, {"versioned": True})
    assert check(hub, "time-series.csv", both).empty


def test_the_standards_names_bind_only_a_hub_that_declares_it(hub, caplog):
    frame = series().rename(columns={"observation": "value"})
    assert found(check(hub, "time-series.csv", frame)) == [("target_tbl_colnames", [])]
    (hub / "hub-config/target-data.json").unlink()
    assert validate(hub).empty
    assert "'observation' is missing" in caplog.text


def test_a_table_of_the_hubs_own_design_is_checked_too(hub):
    frame = pd.DataFrame({"week": ["2024-W01"] * 2, "place": ["a", "b"], "value": ["1,200", "4"]})
    (hub / "target-data/update.R").write_text("stop()")
    assert check(hub, "latest.csv", frame).empty
    assert found(check(hub, "latest.csv", frame.assign(place="a"))) == [
        ("target_tbl_rows_unique", [2, 3])
    ]


def test_a_dataset_in_parts_is_one_table(hub):
    part = series().drop(columns="target")
    assert check(hub, "time-series/target=cases/a.parquet", part[:3]).empty
    faults = check(hub, "time-series/target=cases/b.parquet", part[2:])
    assert found(faults) == [("target_dataset_rows_unique", [1])]
    assert "time-series, time-series.csv" in told(check(hub, "time-series.csv", series()))


def test_only_parquet_may_be_partitioned(hub):
    assert check(hub, "time-series/part-0.csv", series()).empty
    (hub / "target-data/time-series/part-0.csv").unlink()
    faults = check(hub, "time-series/target=cases/a.csv", series().drop(columns="target"))
    assert found(faults) == [("target_file_ext", [])]


def test_an_oracle_has_one_version_of_each_outcome(hub):
    configure(hub, {"oracle-output": {"has_output_type_ids": True, "versioned": True}})
    first = oracle().assign(as_of=SATURDAYS[3])
    assert check(hub, "oracle-output.csv", first).empty
    both = pd.concat([first, first[:1].assign(as_of=SATURDAYS[4], oracle_value="6")])
    assert found(check(hub, "oracle-output.csv", both)) == [("target_tbl_rows_unique", [2, 5])]


def test_an_oracle_gives_every_category_and_threshold(hub):
    faults = check(hub, "oracle-output.csv", oracle()[:2])
    assert found(faults) == [("target_tbl_output_type_ids", [3])]
    assert f"lacks output_type_id {SATURDAYS[4]}" in told(faults)
    cdf = oracle()[1:2].assign(output_type="cdf", output_type_id="high")
    assert "lacks output_type_id low" in told(check(hub, "oracle-output.csv", cdf))


def test_a_series_has_exactly_the_declared_columns(hub):
    named = series().assign(name="Here")
    assert "no column 'name'" in told(check(hub, "time-series.csv", named))
    configure(hub, {"time-series": {"non_task_id_schema": {"name": "character"}}})
    assert validate(hub).empty
    assert "'name' is missing" in told(check(hub, "time-series.csv", series()))


@pytest.mark.parametrize(
    ("kind", "right", "wrong"),
    [
        ("double", "1.5", "<5"),
        ("integer", "2", "2.5"),
        ("logical", "TRUE", "yes"),
        ("Date", "2024-01-06", "6 January"),
    ],
)
def test_a_declared_column_holds_its_type(hub, kind, right, wrong):
    configure(hub, {"time-series": {"non_task_id_schema": {"extra": kind}}})
    frame = series().assign(extra=[right, wrong, "NA", ""])
    assert found(check(hub, "time-series.csv", frame)) == [("target_tbl_coltypes", [3])]


@pytest.mark.parametrize("facts", ['"target_type": "ordinal"', '"is_step_ahead": false'])
def test_a_target_that_is_no_series_is_refused_in_the_time_series(hub, facts):
    path = hub / "hub-config/tasks.json"
    path.write_text(
        path.read_text().replace('"target_id": "peak"', f'"target_id": "peak", {facts}')
    )
    frame = series().assign(target=["cases", "peak", "cases", "cases"])
    assert found(check(hub, "time-series.csv", frame)) == [("target_tbl_ts_targets", [3])]
