"""Replays of hubs whose rounds, weeks, rules and series differ from FluSight's."""

import json
import tarfile
from pathlib import Path

import jsonschema
import pandas as pd
import pytest
from calendar_hub import after, day, write_hub
from plugin_support import stored, submit, weekly_table

import harness

WEDNESDAYS = ("2024-03-06", "2024-03-13", "2024-03-20")
SUNDAYS = ("2024-03-03", "2024-03-10", "2024-03-17")
REPEAT = "return Forecast(quantiles=y[-1][:, None, None] + np.zeros((len(request.steps), 3)))"


def replayed(hub, **options):
    table = harness.backtest(hub=hub, submissions=submit("a-last", REPEAT), jobs=1, **options)
    return table.set_index("model")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hub", "steps_ahead"),
    [
        ({}, [1, 2]),
        ({"rounds": WEDNESDAYS, "horizon_0": -10, "horizons": (1, 2), "deadline": 0}, [1, 2]),
        ({"rounds": SUNDAYS, "horizon_0": -1, "horizons": (1, 2, 3), "deadline": 90}, [1, 2, 3]),
        (
            {
                "rounds": ("2024-02-29", "2024-03-31"),
                "horizons": (1, 2),
                "monthly": True,
                "deadline": 0,
            },
            [1, 2],
        ),
        ({"ages": ("0-4", "5+")}, [1, 2]),
    ],
    ids=["saturdays", "wednesdays", "sundays", "months", "age groups"],
)
def test_a_model_is_ranked_on_the_forecasts_that_the_teams_made(folder, hub, steps_ahead):
    path = write_hub(folder / "hub", **hub)
    table = replayed(path)
    assert table["n"].nunique() == 1
    # The truth rises by one each period, so repeating the last value errs by the step.
    assert table.loc["a-last", "wis"] == pytest.approx(sum(steps_ahead) / len(steps_ahead))
    assert table.loc["hub-baseline", "wis"] == pytest.approx(8)
    assert harness.validate("forecasts/hub").empty
    rows = harness.forecast("a-last", hub=path, cutoff=hub.get("rounds", ["2024-03-02"])[0])
    assert rows.attrs["faults"] == []
    assert len(rows) == 3 * len(steps_ahead) * 2 * len(hub.get("ages", [0]))


@pytest.mark.parametrize("published", [after(5), None], ids=["releases", "final data"])
def test_horizons_that_were_already_published_are_not_forecast(folder, published):
    options = {"rounds": WEDNESDAYS, "horizon_0": -10, "horizons": (-1, 0, 1, 2), "deadline": 0}
    hub = write_hub(folder / "hub", given=(1, 2), published=published, **options)
    history, request = harness.history(hub=hub, cutoff="2024-03-13")
    assert (history.target.index[-1].date(), request.steps) == (day("2024-03-03"), (1, 2))
    with pytest.raises(harness.HarnessError, match="horizons from 1"):
        harness.history(hub=hub, horizons=[0, 1])


@pytest.mark.slow
def test_each_round_is_asked_for_its_own_horizons(folder):
    hub = write_hub(folder / "hub", earlier=(("2024-02-24",), (0, 1, 2, 3)))
    Path("submissions/a").mkdir(parents=True)
    Path("submissions/a/mix.toml").write_text('ensemble = "trained"\nmembers = ["a-last"]')
    submit("a-last", REPEAT)
    table = harness.backtest(hub=hub, submissions=["a-last", "a-mix"], jobs=1)
    assert set(table["participation"]) == {1}
    for model in ("a-last", "a-mix"):
        assert list(stored(".", "hub", model).groupby("reference_date")["horizon"].max()) == [
            3,
            1,
            1,
            1,
        ]
    assert harness.validate("forecasts/hub").empty


def late(date):
    return date + pd.Timedelta(days=5 if date == day("2024-03-02") else 4).to_pytimedelta()


def test_a_release_after_the_deadline_is_hidden_and_named(folder):
    hub = write_hub(folder / "hub", published=late)
    seen = [
        harness.history(hub=hub, cutoff=c)[0].target.index[-1].date()
        for c in ("2024-03-09", "2024-03-16")
    ]
    assert seen == [day("2024-02-24"), day("2024-03-09")]
    replayed(hub)
    assert (
        "2024-03-09 (next release 2024-03-07) came late" in Path("leaderboards/hub.md").read_text()
    )


def test_a_deadline_that_the_hub_evidently_extended_is_followed(folder):
    hub = write_hub(folder / "hub", published=late)
    path = hub / "model-output/hub-baseline/2024-03-09-hub-baseline.csv"
    rows = pd.read_csv(path)
    rows.assign(value=rows["location"].map({"north": 112, "south": 1112})).to_csv(path, index=False)
    history, _ = harness.history(hub=hub, cutoff="2024-03-09")
    assert list(history.target.iloc[-1]) == [112, 1112]


def test_a_release_named_after_its_last_week_is_not_seen_early(folder):
    hub = write_hub(folder / "hub", published=after(0), deadline=2)
    history, request = harness.history(hub=hub, cutoff="2024-03-09")
    assert (history.target.index[-1].date(), request.steps) == (day("2024-03-02"), (1, 2))


def test_other_truth_serves_the_models_and_the_scores(folder):
    hub = write_hub(folder / "hub")
    truth = pd.read_csv(hub / "target-data/time-series.csv")
    truth.assign(observation=truth["observation"] + 1).to_csv("mine.csv", index=False)
    table = replayed(hub, truth="mine.csv")
    assert list(table.loc[["team-good", "a-last"], "wis"]) == pytest.approx([0, 1.5])


@pytest.mark.slow
def test_a_users_strata_and_months_reach_the_leaderboard(folder):
    months = pd.date_range("2021-01-31", periods=18, freq="ME")
    rows = pd.MultiIndex.from_product(
        [months, ["a"], ["young", "old"]], names=["date", "location", "age"]
    )
    table = pd.DataFrame({"cases": [n * k for n in range(18) for k in (1, 3)]}, rows).reset_index()
    options = {"data": table, "series_column": "age", "horizons": [1], "counts": "new"}
    scores = harness.backtest(submissions="ref-naive", **options).set_index("model")
    assert scores.loc["ref-naive", "mae"] == pytest.approx(2)
    by_age = harness.score("forecasts/data", by="age", models="ref-naive")
    assert by_age.groupby("age")["mae"].max().to_dict() == {"old": 3, "young": 1}
    assert harness.history(**options)[0].strata["age"].tolist() == ["old", "young"]


def test_a_written_hub_fits_the_hubverse_schemas(folder, shared):
    name = "laboratory confirmed admissions among adults"
    harness.backtest(data=weekly_table().rename(columns={"cases": name}), submissions="ref-naive")
    hub = Path("forecasts/data")
    with tarfile.open(shared / "hubs/hubverse.tar.xz") as archive:
        for kind in ("admin", "tasks", "target-data"):
            schema = archive.extractfile(f"hubverse/schemas/v6.0.0/{kind}-schema.json")
            config = json.loads((hub / f"hub-config/{kind}.json").read_text())
            jsonschema.validate(config, json.load(schema))
    task = json.loads((hub / "hub-config/tasks.json").read_text())["rounds"][0]["model_tasks"][0]
    dates = pd.read_parquet(hub / "target-data/time-series.parquet")["target_end_date"].astype(str)
    assert set(dates) <= set(task["task_ids"]["target_end_date"]["optional"])


@pytest.mark.parametrize(
    ("name", "target", "cutoff", "last_seen"),
    [
        ("respicast-ili", "ILI incidence", "2024-02-21", "2024-02-11"),
        ("respicast-covid", "hospital admissions", "2025-01-29", "2025-01-19"),
        ("china-covid", "wk inc covid prop ili", "2025-10-20", "2025-10-13"),
    ],
)
def test_real_hubs_replay_and_accept_a_forecast(folder, real_hub, name, target, cutoff, last_seen):
    options = {"hub": real_hub("world") / name, "target": target}
    history, request = harness.history(cutoff=cutoff, **options)
    assert (history.target.index[-1].date(), request.steps[0]) == (day(last_seen), 1)
    assert (history.releases is not None) == name.startswith("respicast")
    table = harness.backtest(submissions="ref-baseline", **options).set_index("model")
    assert table.loc["ref-baseline", "participation"] >= 0.75
    assert (table["participation"] >= 0.75).sum() >= 3
    assert harness.forecast("ref-baseline", cutoff=cutoff, **options).attrs["faults"] == []
