"""A hub with two dates and no horizon column is replayed and forecast like any other."""

import datetime as dt

import pandas as pd
import pytest
from hub_builder import model_task, write_hub

import harness
from harness._hub.config.hub import load_hub
from harness._hub.truth.round_calendar import round_calendar

LEVELS = (0.25, 0.5, 0.75)
# The frequency of the periods, and how many days before a period's end its round is.
CALENDARS = {"month": ("ME", 0), "week": ("W-SAT", 5), "day": ("D", 0)}


def build(folder, unit, *, lists_every_date=False):
    """Three rounds, in which the team is 3 too high for each of the next two periods."""
    frequency, early = CALENDARS[unit]
    ends = pd.date_range("2021-01-01", periods=30, freq=frequency)
    rounds = (ends[24:27] - pd.Timedelta(days=early)).strftime("%Y-%m-%d")
    dates, first = ends.strftime("%Y-%m-%d"), 24 if early else 25
    task = model_task(
        output_types={"quantile": LEVELS},
        unit=unit,
        reference_date=list(rounds),
        horizon=False,
        location=["north"],
        target_end_date=list(dates if lists_every_date else dates[first : first + 4]),
    )
    task["output_type"]["quantile"]["value"] = {"type": "double"}
    rows = [
        (cutoff, dates[first + number + step], level, 23 + 8 * (level - 0.5))
        for number, cutoff in enumerate(rounds)
        for step in (0, 1)
        for level in LEVELS
    ]
    shared = {"target": "cases", "location": "north"}
    team = pd.DataFrame(
        rows, columns=["reference_date", "target_end_date", "output_type_id", "value"]
    )
    truth = pd.DataFrame({"target_end_date": dates, "observation": 20, **shared})
    write_hub(folder, {"oak-near": team.assign(output_type="quantile", **shared)}, truth, [task])
    return folder, list(rounds), list(dates[first:])


@pytest.mark.parametrize(
    ("unit", "horizons"), [("month", (1, 2)), ("week", (0, 1)), ("day", (1, 2))]
)
def test_the_horizons_are_those_that_every_round_accepts(tmp_path, unit, horizons):
    folder, rounds, dates = build(tmp_path, unit)
    hub, cutoff = load_hub(folder), dt.date.fromisoformat(rounds[1])
    assert hub.rules("cases").horizons == hub.rules("cases", cutoff).horizons == horizons
    asked = round_calendar(hub, "cases").target_dates(cutoff, horizons)
    assert asked.astype(str).tolist() == dates[1:3]
    assert harness.score(folder, horizons=horizons[:1])["n"].tolist() == [3]


@pytest.mark.slow
@pytest.mark.parametrize(("unit", "generous"), [("month", True), ("week", False), ("day", True)])
def test_the_replay_ranks_a_model_beside_the_team_and_forecast_writes_a_file(
    tmp_path, unit, generous
):
    hub, rounds, dates = build(tmp_path / "hub", unit, lists_every_date=generous)
    board = harness.backtest(
        hub=hub, submissions="ref-baseline", cutoffs=rounds, out=tmp_path / "out", jobs=1
    )
    board = board.set_index("model")
    assert board["n"].to_dict() == {"ref-baseline": 6, "oak-near": 6}
    # The quantiles 21, 23 and 25 lose 1.5, 3 and 2.5 against 20.
    assert board.loc["oak-near", "wis"] == pytest.approx(7 / 3)
    assert harness.validate(next((tmp_path / "out/forecasts").iterdir())).empty

    harness.forecast("ref-baseline", hub=hub, cutoff=rounds[2], out=tmp_path / "out", jobs=1)
    path = tmp_path / f"out/model-output/ref-baseline/{rounds[2]}-ref-baseline.csv"
    assert sorted(set(pd.read_csv(path)["target_end_date"])) == dates[2:4]
    assert set(harness.validate(path, hub=hub)["check"]) <= {"metadata_exists"}
