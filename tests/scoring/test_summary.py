"""The summary's columns and options, against plain pandas."""

import numpy as np
import pandas as pd
import pytest
from hub_builder import CUTOFFS, LEVELS, UNIT, model_task, points, quantiles, time_series, write_hub

from harness import HarnessError, score
from harness._scoring.pipeline import ScoreOptions, evaluate

MODELS = {"a-one": quantiles(1), "b-two": quantiles(2), "hub-baseline": quantiles(3)}


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    return write_hub(tmp_path_factory.mktemp("hub"), MODELS)


def slow_scores(models=MODELS, truth=None, transform=lambda x: x):
    rows = pd.concat(frame.assign(model=name) for name, frame in models.items())
    rows = rows.merge(time_series() if truth is None else truth)
    t, q, y = rows["output_type_id"], transform(rows["value"]), transform(rows["observation"])
    rows = rows.assign(wis=2 * np.maximum(t * (y - q), (t - 1) * (y - q)), p=q.where(t == 0.5), y=y)
    return rows.groupby(["model", *UNIT])[["wis", "p", "y"]].mean().reset_index()


def by_model(table):
    return table.set_index("model").sort_index()


def test_point_metrics(tmp_path):
    truth = time_series()
    truth.loc[[4, 7], "observation"] = [0, -1]
    table = score(write_hub(tmp_path, MODELS, truth))
    rows = slow_scores(truth=truth).query("model == 'a-one'")
    p, y = rows["p"], rows["y"]
    expected = {
        "wis": rows["wis"].mean(),
        "pinball": rows["wis"].mean() / 2,
        "mae": (p - y).abs().mean(),
        "mse": ((p - y) ** 2).mean(),
        "rmse": ((p - y) ** 2).mean() ** 0.5,
        "mape": 100 * ((p - y) / y)[y != 0].abs().mean(),
        "wape": 100 * (p - y).abs().sum() / y.abs().sum(),
        "rmsle": ((np.log1p(p) - np.log1p(y.clip(0))) ** 2).mean() ** 0.5,
        "accuracy": 1 - (((p - y) / (y + 1))[y != -1] ** 2).mean() ** 0.5,
        "pcorr": np.corrcoef(p, y)[0, 1],
    }
    assert by_model(table).loc["a-one", list(expected)].to_dict() == pytest.approx(expected)
    assert table["coverage_95"].isna().all()
    assert table.attrs["notes"][-3:] == [
        "RMSLE takes negative values as 0, which affects 6 forecasts.",
        "MAPE leaves out 3 forecasts whose observation is 0, since it would divide by zero.",
        "Accuracy leaves out 6 forecasts whose observation is -1, since it would divide by zero.",
    ]


def test_a_note_says_whose_forecasts_were_left_out():
    rows = pd.concat(quantiles(1).assign(model=f"{team}-x") for team in "abcde")
    table = score(rows, truth=time_series(), exclude="location=US")
    each = len(quantiles(1).query("location == 'US'")) // len(LEVELS)
    assert table.attrs["notes"][0].endswith(
        f"({each} from a-x, {each} from b-x, {each} from c-x, and the rest from 2 other models)."
    )


def test_forecasts_in_another_unit_are_noted_in_plain_digits():
    rows = time_series().merge(quantiles(1)).assign(model="a-x")
    rows["value"] = 1000 * rows.pop("observation")
    notes = score(rows, truth=time_series()).attrs["notes"]
    assert "Forecasts are about 1000 times the truth; check its unit." in notes


def test_ranks_and_best_shares_split_ties(tmp_path):
    models = MODELS | {"c-twin": MODELS["a-one"]}
    table, rows = by_model(score(write_hub(tmp_path, models))), slow_scores(models)
    means = rows.groupby(["reference_date", "horizon", "model"])["wis"].mean().unstack()
    np.testing.assert_allclose(table["mean_rank"], means.rank(axis=1).mean())
    errors = rows.assign(se=(rows["p"] - rows["y"]) ** 2)
    mse = errors.groupby(["location", "horizon", "model"])["se"].mean().unstack()
    wins = mse.eq(mse.min(axis=1), axis=0)
    np.testing.assert_allclose(table["best_share"], wins.div(wins.sum(axis=1), axis=0).mean())


def test_a_model_that_forecast_only_one_horizon_is_compared_on_the_overlap(tmp_path):
    models = MODELS | {"c-easy": quantiles(4, horizons=[1]), "d-late": quantiles(5, horizons=[2])}
    table = by_model(score(write_hub(tmp_path, models)))
    wide = slow_scores(models).pivot(index=UNIT, columns="model", values="wis")

    def theta(model):
        pairs = [wide[[model, rival]].dropna().to_numpy() for rival in wide]
        return np.exp(
            np.mean([np.log(pair[:, 0].sum() / pair[:, 1].sum()) for pair in pairs if len(pair)])
        )

    expected = [theta(model) / theta("hub-baseline") for model in wide]
    np.testing.assert_allclose(table["relative_wis"], expected)
    assert list(table["participation"]) == [1, 1, 0.5, 0.5, 1]
    assert (table["relative_wis_low"] <= table["relative_wis"]).all()
    assert (table["relative_wis"] <= table["relative_wis_high"]).all()


def test_a_perfect_model_does_not_spoil_the_other_ratios(tmp_path, hub):
    perfect = quantiles(0).merge(time_series()).assign(value=lambda rows: rows.pop("observation"))
    table = by_model(score(write_hub(tmp_path, MODELS | {"z-perfect": perfect})))
    np.testing.assert_allclose(table["relative_wis"], [*by_model(score(hub))["relative_wis"], 0])


@pytest.mark.parametrize("held", [1, 10**6])
def test_groups_equal_separate_runs(hub, monkeypatch, held):
    monkeypatch.setattr("harness._scoring.summary._MOST_PAIRS", held)
    grouped = score(hub, by="horizon")
    alone = score(hub, horizons=[2])
    ours = grouped.query("horizon == 2").drop(columns="horizon").reset_index(drop=True)
    pd.testing.assert_frame_equal(ours, alone)
    assert grouped.groupby("horizon")["relative_wis"].is_monotonic_increasing.all()


def test_log_scale(hub):
    table, expected = by_model(score(hub, scale="log")), slow_scores(transform=np.log1p)
    np.testing.assert_allclose(table["wis"], expected.groupby("model")["wis"].mean())
    np.testing.assert_allclose(table["rmse"], by_model(score(hub))["rmsle"])


def test_averaging_by_location_first(hub):
    rows = slow_scores().assign(se=lambda rows: (rows["p"] - rows["y"]) ** 2)
    expected = (rows.groupby(["model", "location"])["se"].mean() ** 0.5).groupby("model").mean()
    np.testing.assert_allclose(by_model(score(hub, average="location"))["rmse"], expected)


@pytest.mark.parametrize("scale", ["natural", "log"])
def test_cumulative_sums_whole_paths_of_points(tmp_path, scale):
    models = MODELS | {"a-one": MODELS["a-one"].iloc[len(LEVELS) :]}
    table = score(write_hub(tmp_path, models), cumulative=True, scale=scale)
    sums = slow_scores(models).groupby(["model", "reference_date", "location"])[["p", "y"]]
    sums = sums.sum(min_count=2).dropna()
    sums = np.log1p(sums) if scale == "log" else sums
    expected = (sums["p"] - sums["y"]).abs().groupby("model").mean()
    np.testing.assert_allclose(by_model(table)["mae"], expected)
    assert list(by_model(table)["n"]) == [11, 12, 12]
    assert "wis" not in table
    assert table.attrs["notes"][0].startswith("1 forecast left out: not every horizon")


def test_calibration(hub):
    rows = MODELS["b-two"].merge(time_series())
    expected = (rows["observation"] <= rows["value"]).groupby(rows["output_type_id"]).mean()
    table = score(hub, table="calibration").query("model == 'b-two'")
    assert list(table["level"]) == list(LEVELS)
    np.testing.assert_allclose(table["at_or_below"], expected)


def test_calibration_shows_ties_with_the_observation():
    frame = pd.DataFrame({"quantile_level": [0.1, 0.5, 0.9], "predicted": [0, 0, 2], "observed": 0})
    table = score(frame, table="calibration")
    assert (list(table["below"]), list(table["at_or_below"])) == ([0, 0, 1], [1, 1, 1])


def test_selection_and_exclusion(hub):
    rules = ["location=US", {"location": 1, "reference_date": CUTOFFS[1]}, "horizon=9"]
    table = score(hub, models="a-one", baseline="b-two", start=CUTOFFS[1], exclude=rules)
    assert by_model(table)["n"].to_dict() == {"a-one": 10, "b-two": 10}
    assert by_model(table).loc["b-two", "relative_wis"] == 1
    notes = "\n".join(table.attrs["notes"])
    assert "12 forecasts left out: excluded by location=US" in notes
    assert f"4 forecasts left out: excluded by location=01,reference_date={CUTOFFS[1]}" in notes
    assert "horizon=9 matches no forecast" in notes


def test_several_hubs_are_one_field_and_the_first_name_wins(tmp_path, hub):
    other_truth = time_series().assign(observation=0)
    other = write_hub(tmp_path, {"a-one": quantiles(8), "c-new": points(9)}, other_truth)
    cutoffs = [pd.Timestamp(CUTOFFS[0]).date()]
    (evaluation,) = evaluate([hub, other], ScoreOptions(cutoffs=cutoffs, locations=["01", "02"]))
    table = by_model(evaluation.summary())
    expected = slow_scores().query("reference_date == @CUTOFFS[0] and location != 'US'")
    assert table["point_only"].to_dict() == {**dict.fromkeys(MODELS, False), "c-new": True}
    np.testing.assert_allclose(table["wis"][list(MODELS)], expected.groupby("model")["wis"].mean())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "case"}, "Did you mean 'cases'"),
        ({"models": ["a-on"]}, "Choose from: a-one, b-two, hub-baseline"),
        ({"baseline": "nobody"}, "Unknown baseline 'nobody'"),
        ({"by": "place"}, "Choose from: model, reference_date"),
        ({"scale": "sqrt"}, "Choose from: natural, log"),
        ({"output_type": "sample"}, "Choose from: quantile"),
        ({"table": "all"}, "Choose from: summary"),
        ({"exclude": "US"}, "Write COLUMN=VALUE"),
        ({"exclude": "location=01,02"}, "repeat the option"),
        ({"exclude": "horizon=soon"}, "not a whole number"),
        ({"start": "2030-01-01"}, "Cutoffs run from 2024-01-06 to 2024-01-27"),
        ({"horizons": [7]}, "The horizons are 1, 2"),
        ({"as_of": "2024-02-01"}, "has no as_of column"),
        ({"cumulative": True, "by": "horizon"}, "sums over it"),
        ({"cumulative": True, "table": "calibration"}, "needs quantile forecasts"),
    ],
)
def test_a_wrong_option_is_explained(hub, options, message):
    with pytest.raises(HarnessError, match=message):
        score(hub, **options)


@pytest.mark.parametrize("cumulative", [False, True])
@pytest.mark.parametrize("has_target_date", [False, True])
def test_reach_counts_the_cutoffs_that_forecast_one_date(tmp_path, cumulative, has_target_date):
    rows = quantiles(1).drop(columns=[] if has_target_date else "target_end_date")
    tasks = None if has_target_date else [model_task(target_end_date=False)]
    hub = write_hub(tmp_path, {"a-a": rows}, tasks=tasks)
    alternate = [pd.Timestamp(day).date() for day in CUTOFFS[::2]]
    for cutoffs, reach in ((None, 2), (alternate, 1)):
        assert (
            evaluate([hub], ScoreOptions(cumulative=cumulative, cutoffs=cutoffs))[0].reach == reach
        )
