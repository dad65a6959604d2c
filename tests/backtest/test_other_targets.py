"""A replay shows a hub's other targets as signals, as they were known at each round."""

import numpy as np
import pandas as pd
from hub_builder import CUTOFFS, long_rows, model_task, units, write_hub

import harness

WEEKS = pd.date_range(end=CUTOFFS[-1], periods=8, freq="7D")
ROUND = pd.Timestamp(CUTOFFS[-1])


def releases(target, days_late):
    """Each release revises every value to the number of days that it is before the last round."""
    rows = [
        (target, date, "north", as_of, 100 + (ROUND - as_of).days)
        for as_of in WEEKS + pd.Timedelta(days=days_late)
        for date in WEEKS[as_of - pd.Timedelta(days=days_late) >= WEEKS]
    ]
    return pd.DataFrame(rows, columns=["target", "date", "location", "as_of", "observation"])


def history(folder, truth):
    tasks = [model_task(name, location=["north"]) for name in ("cases", "visits")]
    keys = units(locations=["north"])
    team = long_rows(keys, "median", [None], np.ones(len(keys)))
    write_hub(folder, {"oak-near": team}, truth, tasks)
    return harness.history(hub=folder, target="cases", cutoff=CUTOFFS[-1], data_lag_days=1)[0]


def test_another_target_is_cut_by_its_own_releases(tmp_path):
    shown = history(tmp_path, pd.concat([releases("cases", 3), releases("visits", 9)]))
    cases, visits = (shown.signals[name]["north"] for name in ("cases", "visits"))
    assert cases.tolist() == [104] * 7
    assert visits.tolist()[:-1] == [105] * 6
    assert np.isnan(visits.iloc[-1])


def test_a_target_that_was_first_published_later_is_not_seen(tmp_path):
    shown = history(tmp_path, pd.concat([releases("cases", 3), releases("visits", 70)]))
    assert shown.signals["visits"].isna().all(axis=None)


def test_a_target_without_data_is_passed_over(tmp_path):
    assert list(history(tmp_path, releases("cases", 3)).signals) == ["cases"]


def test_final_data_is_not_shown_beside_a_target_that_has_releases(tmp_path):
    final = releases("visits", 0).drop_duplicates("date", keep="last")
    (tmp_path / "target-data").mkdir()
    final.drop(columns="as_of").to_csv(tmp_path / "target-data/target-visits.csv", index=False)
    assert list(history(tmp_path, releases("cases", 3)).signals) == ["cases"]
    final_cases = releases("cases", 0).drop_duplicates("date", keep="last").drop(columns="as_of")
    assert set(history(tmp_path, final_cases).signals) == {"cases", "visits"}
