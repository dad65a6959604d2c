"""What a file holds outranks what it is called."""

import pandas as pd
import pytest
from hub_builder import model_task, write_table
from truth_support import COVID, FLU, PLAIN, ROWS, SERIES, WRONG, hub_with, notes, shifted, slow_wis

from harness import HarnessError, score

LONG_AGO = shifted(WRONG, "date", -7 * 52)


@pytest.mark.parametrize(
    "files",
    [
        {"truth-flu.csv": PLAIN, "truth-flu-archived_3-14-2023.csv": LONG_AGO},
        {"old/flu.csv": PLAIN, "truth-flu.csv": LONG_AGO},
        {"flu.csv": PLAIN, "flu-copy.csv": shifted(WRONG, "date", -7 * 9)},
    ],
    ids=["beside it", "better named", "just too short"],
)
def test_an_old_copy_is_passed_over(tmp_path, files):
    table = score(hub_with(tmp_path, {f"target-data/{name}": rows for name, rows in files.items()}))
    assert (table["n"].item(), table["wis"].item()) == (24, slow_wis())
    used, old = (f"target-data/{name}" for name in files)
    assert f"The truth is from {used}. Another file is not used: {old} ends on" in notes(table)


def test_a_legacy_hubs_copy_that_stops_in_mid_season_is_passed_over(tmp_path):
    saturdays = pd.date_range("2030-10-05", periods=20, freq="7D")
    for saturday in saturdays[[1, -1]]:
        monday = (saturday - pd.Timedelta(days=5)).date()
        row = {"forecast_date": monday, "target": "1 wk ahead inc death", "location": "north"}
        row |= {"target_end_date": saturday, "type": "point", "quantile": "NA", "value": 100}
        write_table(tmp_path / "data-forecasts" / "a-a" / f"{monday}-a-a.csv", pd.DataFrame([row]))
    truth = pd.DataFrame({"date": saturdays, "location": "north", "value": 104})
    write_table(tmp_path / "data-truth" / "truth-Incident Deaths.csv", truth)
    write_table(
        tmp_path / "data-truth" / "truth-Incident Deaths-Old.csv", truth[:8].assign(value=7)
    )
    assert score(tmp_path)[["n", "mae"]].iloc[0].tolist() == [2, 4]


def test_a_source_that_is_a_week_behind_is_still_a_rival(tmp_path):
    files = {"target-data/a/flu.csv": PLAIN, "target-data/b/flu.csv": WRONG[:-3]}
    with pytest.raises(HarnessError, match="Several files could observe"):
        score(hub_with(tmp_path, files))


def test_rows_that_name_the_target_outrank_a_file_named_for_another(tmp_path):
    both = pd.concat([SERIES, SERIES.assign(target=COVID, observation=0)])
    table = score(hub_with(tmp_path, {"target-data/covid-admissions.csv": both}))
    assert table["wis"].item() == slow_wis()


def test_a_series_is_one_though_it_is_called_an_oracle(tmp_path):
    wide = PLAIN.pivot(index="date", columns="location", values="value").reset_index()
    truth = write_table(tmp_path / "oracle.parquet", wide)
    hub = hub_with(tmp_path / "hub", {}, ROWS, [model_task(FLU)])
    assert score(hub, truth=truth)["wis"].item() == slow_wis()


@pytest.mark.parametrize("rows", [0, len(SERIES)])
def test_an_oracle_that_is_not_yet_filled_in_yields_to_the_series(tmp_path, rows):
    oracle = SERIES[:rows].drop(columns="observation").assign(oracle_value=None)
    files = {"target-data/oracle-output.csv": oracle, "target-data/time-series.csv": SERIES}
    assert score(hub_with(tmp_path, files))["wis"].item() == slow_wis()
