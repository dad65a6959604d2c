"""Tables of forecasts as other tools write them."""

import pandas as pd
import pytest
from hub_builder import quantiles, time_series, write_table

from harness import HarnessError, score

LONG = quantiles(1).merge(time_series()).rename(columns={"observation": "observed"})
KEYS = ["reference_date", "location", "target_end_date", "observed"]
WIDE = LONG.pivot(index=KEYS, columns="output_type_id", values="value").reset_index()
SCORES = ["n", "wis", "mae", "coverage_50"]


@pytest.mark.parametrize(
    "names",
    [
        "0.05 0.25 0.5 0.75 0.95",
        "q0.05 q0.25 q0.5 q0.75 q0.95",
        "Q5 Q25 Q50 Q75 Q95",
        "5% 25% 50% 75% 95%",
        "quantile_0.05 quantile_0.25 median quantile_0.75 quantile_0.95",
        "p05 p25 p50 p75 p95",
        "X0.05 X0.25 X0.5 X0.75 X0.95",
        "lower_90 lower_50 median upper_50 upper_90",
        "lo-90 lo-50 predicted hi-50 hi-90",
    ],
)
def test_levels_as_columns(tmp_path, names):
    path = write_table(tmp_path / "m.csv", WIDE.set_axis([*KEYS, *names.split()], axis=1))
    pd.testing.assert_frame_equal(score(path)[SCORES], score(LONG)[SCORES])


def test_a_cross_validation_table_has_a_model_in_each_column(tmp_path):
    names = "cutoff unique_id ds y AutoETS-lo-90 AutoETS-lo-50 AutoETS AutoETS-hi-50 AutoETS-hi-90"
    frame = WIDE.set_axis(names.split(), axis=1).assign(Naive=lambda table: table["y"] + 4, GP2=0.0)
    for source in (frame, write_table(tmp_path / "cv.csv", frame)):
        table = score(source).set_index("model")
        assert table.loc["AutoETS", SCORES].tolist() == pytest.approx(
            score(LONG)[SCORES].iloc[0].tolist()
        )
        assert table.loc[["Naive", "GP2"], "mae"].tolist() == pytest.approx([4, frame["y"].mean()])
        assert table["relative_wis_low"].notna().all()


def test_a_total_is_left_out_and_a_spoilt_cell_is_named():
    frame = pd.DataFrame(
        {"unique_id": [*"ab", "Total"], "ds": ["2024-01-20"] * 2 + [None], "y": [5, 9, 14]}
    )
    assert score(frame.assign(ETS=[4, 8, 12]))[["n", "mae"]].iloc[0].tolist() == [2, 1]
    with pytest.raises(HarnessError, match="'#DIV/0!' in column 'ETS'"):
        score(frame.assign(ETS=["4", "#DIV/0!", "12"], Naive=1))


def test_a_cross_validation_table_in_plain_steps():
    frame = pd.DataFrame({"unique_id": "a", "ds": [5, 6], "cutoff": 4, "y": 9, "ETS": [8, 12]})
    assert score(frame)["mae"].item() == 2


@pytest.mark.parametrize("name", ["X", "...1", "row"])
def test_row_numbers_are_no_task_id(name):
    numbered = LONG.assign(**{name: range(1, len(LONG) + 1)})
    pd.testing.assert_frame_equal(score(numbered), score(LONG))


@pytest.mark.parametrize("column", ["scale", "target_variable"])
def test_scales_and_targets_are_never_averaged(column):
    doubled = LONG.assign(value=2 * LONG["value"], observed=2 * LONG["observed"])
    table = score(pd.concat([LONG.assign(**{column: "a"}), doubled.assign(**{column: "b"})]))
    wis = score(LONG)["wis"].item()
    assert table[["target", "wis"]].to_numpy().tolist() == [["cases a", wis], ["cases b", 2 * wis]]
