"""Each check of target data fails on the fault it is for."""

import json

import pandas as pd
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
    frame.to_csv(hub / "target-data" / name, index=False)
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
            [("target_tbl_oracle_value", [4]), ("target_tbl_output_type_ids", [3])],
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
    assert check(hub, "time-series/target=cases/a.csv", part[:3]).empty
    faults = check(hub, "time-series/target=cases/b.csv", part[2:])
    assert found(faults) == [("target_dataset_rows_unique", [2])]
    assert "time-series, time-series.csv" in told(check(hub, "time-series.csv", series()))
