"""One model never changes another's score, and comparisons claim no more than they show."""

import numpy as np
import pandas as pd
import pytest
from hub_builder import (
    CUTOFFS,
    LEVELS,
    long_rows,
    model_task,
    points,
    quantiles,
    time_series,
    units,
    write_hub,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from harness import score
from harness._scoring import compare

FIELD = {"a-one": quantiles(1), "b-two": quantiles(2), "hub-baseline": quantiles(3)}
OWN = ["n", "wis", "mae", "coverage_50", "participation"]
few = settings(derandomize=True, database=None, deadline=None, max_examples=20)


def table_of(models, **options):
    rows = pd.concat(frame.assign(model=name) for name, frame in models.items())
    return score(rows, truth=time_series(), **options).set_index("model").sort_index()


def some(values):
    return st.lists(st.sampled_from(values), min_size=1, unique=True).map(sorted)


@pytest.mark.slow
@few
@given(some([0.01, 0.1, *LEVELS, 0.99]), some([0, 1, 2, 3, 4]), some(CUTOFFS), some(["01", "US"]))
def test_adding_a_model_changes_no_other_models_scores(levels, horizons, cutoffs, locations):
    new = quantiles(4, levels, horizons=horizons, cutoffs=cutoffs, locations=locations)
    joined = table_of(FIELD | {"z-new": new})
    pd.testing.assert_frame_equal(joined.loc[list(FIELD), OWN], table_of(FIELD)[OWN])


@pytest.mark.slow
@few
@given(st.integers(0, 1000), st.permutations(["north", "é", "7"]), st.integers(-400, 400))
def test_order_labels_and_dates_do_not_matter(seed, names, days):
    def rewritten(frame):
        dates = [name for name in frame if name.endswith("date")]
        moved = {name: pd.to_datetime(frame[name]) + pd.Timedelta(days=days) for name in dates}
        frame = frame.assign(
            **moved,
            location=frame["location"].map(dict(zip(["01", "02", "US"], names, strict=True))),
        )
        return frame.sample(frac=1, random_state=seed)[frame.columns[::-1]]

    rows = pd.concat(frame.assign(model=name) for name, frame in FIELD.items())
    table = score(rewritten(rows), truth=rewritten(time_series()))
    pd.testing.assert_frame_equal(table, score(rows, truth=time_series()))


@pytest.mark.parametrize("levels", [(0.25, 0.5, 0.75), (0.01, *LEVELS, 0.99)])
def test_a_prolific_model_does_not_set_the_levels(levels):
    field = {name: quantiles(seed, horizons=[1]) for seed, name in enumerate("ab")}
    joined = table_of(field | {"z": quantiles(4, levels, horizons=range(5))})
    assert joined["wis"][:2].tolist() == table_of(field)["wis"].tolist()


def test_a_stray_row_is_left_out_alone():
    rows = FIELD["a-one"]
    table = table_of(FIELD | {"a-one": rows[1:], "A-one": rows[:1]})
    assert (
        table.loc[["b-two", "hub-baseline"], "wis"].tolist() == table_of(FIELD)["wis"][1:].tolist()
    )
    assert table.loc["a-one", "n"] == 23


def test_only_the_levels_that_a_hub_requires_are_scored(tmp_path):
    wider = {name: quantiles(seed, (0.01, *LEVELS, 0.99)) for seed, name in enumerate(FIELD, 1)}
    table = score(write_hub(tmp_path, wider)).set_index("model").sort_index()
    pd.testing.assert_frame_equal(table, table_of(FIELD))


def test_hindcasts_unrank_nobody():
    hindcasts = quantiles(5, horizons=[-1], cutoffs=CUTOFFS[1:])
    models = FIELD | {
        name: pd.concat([FIELD[name], hindcasts]) for name in ("b-two", "hub-baseline")
    }
    assert table_of(models)["participation"].tolist() == [1, 1, 1]
    assert table_of(models, by="horizon")["participation"].eq(1).all()


def test_lone_medians_stay_out_of_a_quantile_models_wis():
    blend = pd.concat([quantiles(1, horizons=[1]), points(2, horizons=[2])])
    table = table_of({"a-one": blend}).set_index("output_type")
    assert table.loc["quantile", "wis"] == table_of({"a": quantiles(1, horizons=[1])})["wis"].item()
    assert (table["n"].tolist(), table["point_only"].tolist()) == ([12, 12], [False, True])


def test_a_slight_dip_is_scored_and_noted():
    frame = pd.DataFrame(
        {"quantile_level": LEVELS, "predicted": [100, 149, 148, 160, 200], "observed": 100}
    )
    table = score(frame)
    assert table["wis"].item() == pytest.approx(2 * (0.75 * 49 + 24 + 15 + 5) / 5)
    assert "In 1 forecast, a quantile lies below the one before it" in table.attrs["notes"][0]


@pytest.mark.parametrize("baseline", ["hub-baseline", "c-three"])
def test_a_model_that_meets_no_other_has_no_relative_skill(baseline):
    field = {
        name.replace("hub-baseline", baseline): rows.assign(issued="Mon")
        for name, rows in FIELD.items()
    }
    table = table_of(field | {"z-apart": quantiles(4).assign(issued="Sun")})
    assert table.loc["z-apart", ["relative_wis", "relative_mae", "relative_wis_low"]].isna().all()
    assert table["relative_wis"][:3].tolist() == table_of(field)["relative_wis"].tolist()
    assert any("z-apart" in note and "issued differs" in note for note in table.attrs["notes"])


def test_best_share_compares_the_same_forecasts():
    truth = units().merge(time_series())
    is_easy = truth["reference_date"] == CUTOFFS[0]

    def off_by(error):
        return long_rows(units(), "median", [None], truth["observation"] + error)

    table = table_of({"a-good": off_by(np.where(is_easy, 1, 50)), "b-lucky": off_by(2)[is_easy]})
    assert table["best_share"].tolist() == [1, 0]


def test_means_are_ranked_by_squared_error_and_medians_by_absolute():
    frame = pd.DataFrame(
        {"model": [*"aaabbb"], "id": [*"xyz"] * 2, "value": [0, 0, 5, 2, 2, 2], "observed": 0}
    )
    assert score(frame.assign(output_type="median"))["model"].tolist() == ["a", "b"]
    assert score(frame.assign(output_type="mean"))["model"].tolist() == ["b", "a"]


def test_p_values_agree_with_the_intervals():
    random, cutoffs = np.random.default_rng(0), pd.date_range("2024-01-06", periods=20, freq="7D")
    index = pd.MultiIndex.from_product(
        [range(8), cutoffs, range(30)], names=["model", "cutoff", "location"]
    )
    rows = index.to_frame(False).assign(observed=0.0)
    shocks = random.normal(0, 0.4, (8, 20)).repeat(30)
    rows["predicted"] = np.exp(0.06 * rows["model"] + shocks + random.normal(0, 0.1, len(rows)))
    rows = rows.sample(frac=0.9, random_state=0)
    pairs = score(rows, table="pairwise").query("model != against")
    is_clear = (pairs["relative_low"] > 1) | (pairs["relative_high"] < 1)
    assert ((pairs["p_value"] < 0.05) == is_clear).all()
    assert 0 < is_clear.sum() < (pairs["p_scoringutils"] < 0.05).sum()
    assert (pairs["p_holm"] >= pairs["p_value"]).all()
    summary = score(rows, baseline="3").merge(pairs.query("against == '3'"), on="model")
    np.testing.assert_allclose(summary["relative_wis_low"], summary["relative_low"])


def test_equal_models_are_seldom_told_apart():
    """However many locations share each week's luck."""
    random, found = np.random.default_rng(1), []
    for _ in range(200):
        scores = np.exp(random.normal(0, 0.5, (2, 24))).repeat(50, axis=1)
        found.append(compare.p_values(compare.overlap(scores, np.arange(24) * 50), 1)[0, 1])
    assert 0.01 < np.mean(np.array(found) < 0.05) < 0.1


def test_coverage_at_any_level():
    rows = quantiles(1, [0.1, 0.2, 0.5, 0.8, 0.9])
    wide = rows.merge(time_series()).pivot(
        index=["reference_date", "horizon", "location", "observation"],
        columns="output_type_id",
        values="value",
    )
    y = wide.index.get_level_values("observation")
    table = table_of({"a": rows}, coverage=[60, 70])
    assert table["coverage_60"].item() == pytest.approx(
        ((wide[0.2] <= y) & (y <= wide[0.8])).mean()
    )
    assert table["coverage_70"].isna().all()


@pytest.mark.parametrize("compound", [None, ["reference_date", "target"]])
@pytest.mark.parametrize("named_by", ["output_type_id", "run_grouping"])
def test_joint_scores_against_their_formulas(tmp_path, compound, named_by):
    keys = units()
    draws = np.random.default_rng(0).gamma(4, 5, (len(keys), 6))
    rows = long_rows(keys, "sample", range(6), draws).sample(frac=1, random_state=0)
    if named_by == "run_grouping":
        ids = rows["output_type_id"]
        rows = rows.assign(run_grouping=ids // 2, stochastic_run=ids % 2, output_type_id=None)
    task = model_task(output_types={"sample": None})
    task["output_type"]["sample"]["output_type_id_params"] = {"compound_taskid_set": compound}
    hub = write_hub(tmp_path, {"a-a": rows}, tasks=[task])
    observed = keys.merge(time_series(), how="left")["observation"].to_numpy()
    energy, variogram = [], []
    for members in keys.groupby(compound or ["reference_date", "location"]).indices.values():
        x, y = draws[members].T, observed[members]
        apart = np.mean([np.linalg.norm(a - b) for a in x for b in x])
        energy.append(np.mean([np.linalg.norm(a - y) for a in x]) - apart / 2)
        pairs = [(i, j) for i in range(len(y)) for j in range(len(y))]
        gaps = (abs(y[i] - y[j]) ** 0.5 - np.mean(abs(x[:, i] - x[:, j]) ** 0.5) for i, j in pairs)
        variogram.append(sum(gap**2 for gap in gaps))
    dss = (observed - draws.mean(1)) ** 2 / draws.var(1) + np.log(draws.var(1))
    found = score(hub)[["energy_score", "variogram_score", "dss"]].iloc[0]
    assert found.tolist() == pytest.approx([np.mean(energy), np.mean(variogram), dss.mean()])
    assert "energy_score" not in score(hub, by="horizon")


def test_draws_that_are_not_joint_have_no_joint_scores():
    rows = long_rows(units(), "sample", "ab", np.arange(48.0))
    table = table_of({"a": rows.assign(output_type_id=range(48))})
    assert table["energy_score"].isna().all()
    assert any("no joint scores for 12" in note for note in table.attrs["notes"])
