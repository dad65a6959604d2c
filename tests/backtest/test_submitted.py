"""A replay's ensembles are shown the forecasts that scoring uses."""

import datetime as dt

import pandas as pd
import pytest
from live_hub import LEVELS, PLACES, WEEKS, open_hub, quantiles, rows, submit

from harness._backtest.submitted import as_outputs, read_quantiles, teams_by_horizon
from harness._hub import legacy_hub
from harness._hub.config.hub import load_hub
from harness._hub.config.selection import Selection
from harness._hub.member_forecasts import merge, read_members, without_repeats
from harness._hub.sources import hub_source

DAY = WEEKS[0]


@pytest.fixture
def hub(tmp_path):
    return open_hub(tmp_path / "hub")


def source_and_rules(folder):
    hub = load_hub(folder)
    return hub_source(hub), hub.rules("cases", dt.date.fromisoformat(DAY))


def shown(folder):
    """Each model's quantiles at horizon 1, by place."""
    source, rules = source_and_rules(folder)
    series = pd.DataFrame({"location": PLACES}, PLACES)
    outputs = as_outputs(read_quantiles(source, rules, None, None), rules, series, (1, 2), LEVELS)
    return {
        model: dict(zip(output.locations, output.values[:, 0].tolist(), strict=True))
        for model, output in outputs.items()
    }


def test_a_slight_crossing_is_sorted_and_a_large_one_is_missing(hub):
    slight = rows(DAY, "quantile", LEVELS, [100, 200.5, 200], places=["01"])
    submit(hub, "a-dips", DAY, slight + quantiles(DAY, 100, -10, places=["02"]))
    assert shown(hub) == {"a-dips": {"01": [100, 200, 200.5]}}


def test_a_stray_median_with_another_date_does_not_cost_the_quantiles(hub):
    stray = [DAY, "cases", 1, "01", WEEKS[5], "median", "NA", 7]
    submit(hub, "a-stray", DAY, [*quantiles(DAY, 100, places=["01"]), stray])
    assert shown(hub) == {"a-stray": {"01": [90, 100, 110]}}


def test_two_files_must_agree_on_a_forecast(hub):
    first = submit(hub, "a-twice", DAY, quantiles(DAY, 100))
    first.rename(first.with_name(f"{DAY}-a-twice-old.csv"))
    revised = quantiles(DAY, 100, places=["01"]) + quantiles(DAY, 500, places=["02"])
    submit(hub, "a-twice", DAY, revised)
    assert shown(hub) == {"a-twice": {"01": [90, 100, 110]}}


def test_in_a_legacy_hub_the_later_file_of_a_round_counts(tmp_path):
    folder = tmp_path / "data-processed/a-team"
    folder.mkdir(parents=True)
    for day, value in {"2021-01-03": 10, "2021-01-04": 20}.items():
        (folder / f"{day}-a-team.csv").write_text(
            "forecast_date,target,target_end_date,location,type,quantile,value\n"
            f"{day},1 wk ahead inc death,2021-01-09,US,quantile,0.5,{value}\n"
        )
    source = hub_source(legacy_hub.open_hub(tmp_path))
    blocks = read_members(source, Selection()).blocks
    assert without_repeats(merge(blocks), last_counts=True).values.tolist() == [[20]]


def test_teams_are_counted_once_at_each_horizon_with_points_too(hub):
    submit(hub, "a-both", DAY, quantiles(DAY, 100) + rows(DAY, "mean", ["NA"], [100]))
    submit(hub, "b-points", DAY, rows(DAY, "mean", ["NA"], [100], horizons=[2]))
    assert teams_by_horizon(*source_and_rules(hub)).to_dict() == {1: 1, 2: 2}
