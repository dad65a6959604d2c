"""Inputs that have broken other tools, each with its right result."""

import gzip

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
    write_table,
)

from harness import HarnessError, score
from harness._hub.forecasts import batches

CLEAN = quantiles(1)


@pytest.fixture
def scored(tmp_path_factory):
    def run(models, truth=None, tasks=None, **options):
        hub = write_hub(tmp_path_factory.mktemp("hub"), models, truth, tasks)
        return score(hub, **options).set_index("model").sort_index(kind="stable")

    return run


def notes(table):
    return "\n".join(table.attrs["notes"])


def respelled(frame):
    spellings = [
        repr,
        "{:.3f}".format,
        "{:e}".format,
        lambda t: repr(t)[1:],
        lambda t: repr(t + 1e-16),
    ]
    texts = [spellings[row % 7 % 5](level) for row, level in enumerate(frame["output_type_id"])]
    return frame.assign(output_type_id=texts)


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows.sample(frac=1, random_state=0),
        lambda rows: rows.iloc[::-1],
        lambda rows: rows[rows.columns[::-1]],
        lambda rows: pd.concat([rows, rows.iloc[:7]]),
        lambda rows: rows.assign(horizon=rows["horizon"] * 1.0),
        lambda rows: rows.assign(value=rows["value"].map("{:e}".format)),
        lambda rows: rows.assign(location=rows["location"].replace({"01": "1", "02": "2.0"})),
        lambda rows: rows.assign(output_type="Quantile", target=" Cases "),
        respelled,
    ],
)
def test_the_same_forecasts_written_otherwise(scored, change):
    pd.testing.assert_frame_equal(scored({"a-a": change(CLEAN)}), scored({"a-a": CLEAN}))


def european(rows):
    return rows.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n")


@pytest.mark.parametrize(
    ("suffix", "save"),
    [
        (" .csv", lambda rows: rows.to_csv(index=False, quoting=1).encode("utf-8-sig")),
        (".csv", lambda rows: european(rows).encode("utf-16")),
        (".csv", lambda rows: ("Prévisions\r\n\r\n" + european(rows)).encode("cp1252")),
        (".csv", lambda rows: rows.rename(columns=str.upper).to_csv().encode() + b",,,,,,,,\n\n"),
        (".csv.gz", lambda rows: gzip.compress(rows.to_csv(index=False).encode())),
        (".parquet", lambda rows: rows.astype({"target_end_date": "datetime64[ns]"}).to_parquet()),
        (".xlsx", None),
        (".arrow", None),
    ],
)
def test_a_file_however_it_was_saved(tmp_path, suffix, save):
    hub = write_hub(tmp_path, {"a-a": CLEAN})
    expected = score(hub)
    path = hub / "model-output" / "a-a" / f"{CUTOFFS[1]}-a-a.csv"
    path.unlink()
    path, rows = path.with_name(path.stem + suffix), CLEAN.query("reference_date == @CUTOFFS[1]")
    if save:
        path.write_bytes(save(rows))
    elif suffix == ".xlsx":
        rows.to_excel(path, index=False)
    else:
        write_table(path, rows)
    pd.testing.assert_frame_equal(score(hub), expected)
    assert score(hub).attrs == expected.attrs


def test_dates_that_fit_either_order_name_the_option(tmp_path):
    rows = quantiles(1, cutoffs=["2024-02-03"], horizons=[1])
    expected = score(rows, truth=time_series())
    path = write_table(
        tmp_path / "model.csv",
        rows.assign(reference_date="03/02/2024", target_end_date="10/02/2024"),
    )
    with pytest.raises(HarnessError, match="--date-order"):
        score(path, truth=time_series())
    pd.testing.assert_frame_equal(
        score(path, truth=time_series(), date_order="day-first"), expected
    )


def test_repaired_locations_are_reported(scored, caplog):
    scored({"a-a": CLEAN.replace({"location": {"01": "1"}})})
    assert "reading 1 as 01" in caplog.text


def test_namibia_is_a_location(scored):
    where = {"locations": ["NA", "ZA"]}
    tasks = [model_task(location=where["locations"])]
    table = scored({"a-a": quantiles(1, **where)}, time_series(**where), tasks, by="location")
    assert table[["location", "n"]].to_numpy().tolist() == [["NA", 8], ["ZA", 8]]


def test_each_target_is_scored_on_its_own_levels(scored):
    deaths = quantiles(2, [0.1, 0.5, 0.9], target="deaths")
    tasks = [model_task(), model_task("deaths", {"quantile": [0.1, 0.5, 0.9]})]
    truth = pd.concat([time_series(), time_series("deaths")])
    both = scored({"a-a": pd.concat([CLEAN, deaths])}, truth, tasks)
    apart = [scored({"a-a": rows}, truth, tasks) for rows in (CLEAN, deaths)]
    pd.testing.assert_frame_equal(both, pd.concat(apart))


def test_a_model_without_the_required_levels_is_left_out_unless_common_ones_are_asked(scored):
    models = {"a-five": CLEAN, "b-three": quantiles(1, LEVELS[1:4])}
    table = scored(models)
    assert list(table["wis"]) == list(scored({"a-a": CLEAN})["wis"])
    assert "24 forecasts left out: some of the usual levels are missing (b-three)" in notes(table)
    for levels in ("common", LEVELS[1:4]):
        table = scored(models, levels=levels)
        assert list(table["wis"]) == [scored({"a-a": models["b-three"]})["wis"].item()] * 2
        assert "levels: 0.25, 0.5, 0.75" in notes(table)


def test_models_with_no_level_in_common_are_refused(scored):
    with pytest.raises(HarnessError, match="share no levels"):
        scored({"a-a": CLEAN, "b-b": quantiles(1, [0.1, 0.9])}, levels="common")


@pytest.mark.parametrize("levels", [(0.1, 0.5, 0.6), (0, 0.5, 1)])
def test_levels_without_central_intervals_have_no_parts(scored, levels):
    table = scored({"a-a": quantiles(1, levels)})
    assert table["wis"].item() == 2 * table["pinball"].item() > 0
    assert table[["dispersion", "overprediction", "underprediction"]].isna().all(axis=None)
    assert "do not pair up" in notes(table)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (
            lambda rows: rows.assign(value=rows["value"].mask(rows.index == 1, 1e6)),
            "quantiles cross",
        ),
        (lambda rows: rows.assign(value=rows["value"].mask(rows.index == 1)), "a value is empty"),
        (
            lambda rows: rows.assign(value=rows["value"].mask(rows.index == 4, np.inf)),
            "a value is empty",
        ),
        (lambda rows: rows.drop(index=1), "some of the usual levels are missing"),
        (lambda rows: pd.concat([rows, rows.iloc[:1].assign(value=0)]), "given more than once"),
        (
            lambda rows: rows.assign(output_type_id=[5, *rows["output_type_id"][1:]]),
            "a level is not",
        ),
    ],
)
def test_a_faulty_forecast_is_left_out_and_counted(scored, spoil, reason):
    table = scored({"a-a": pd.concat([spoil(CLEAN), points(1)])}, output_type="quantile")
    pd.testing.assert_frame_equal(table, scored({"a-a": CLEAN.iloc[len(LEVELS) :]}))
    assert f"1 forecast left out: {reason}" in notes(table)


@pytest.mark.parametrize("output_type", ["median", "mean"])
def test_a_point_only_model_is_a_marked_row_of_the_same_table(scored, output_type):
    table = scored({"a-a": CLEAN, "b-point": points(2, output_type)})
    row = table.loc["b-point"]
    rows = points(2).merge(time_series())
    assert list(table["point_only"]) == [False, True]
    assert (
        row["wis"]
        == row["mae"]
        == pytest.approx((rows["value"] - rows["observation"]).abs().mean())
    )
    assert row[["coverage_50", "dispersion", "bias"]].isna().all()


def test_the_point_is_the_median_or_else_the_mean(scored):
    bare, mean, median = quantiles(1, [0.25, 0.75]), points(2, "mean"), points(3)
    models = {"a-a": pd.concat([bare, mean]), "b-b": pd.concat([bare, mean, median]), "c-c": bare}
    table = scored(models, output_type="quantile")
    expected = [scored({"a-a": rows})["mae"].item() for rows in (mean, median)]
    np.testing.assert_allclose(table["mae"], [*expected, np.nan])
    assert not table["point_only"].any()


def test_a_negative_quantile_is_floored_on_the_log_scale(scored):
    negative, zero = (CLEAN.assign(value=[first, *CLEAN["value"][1:]]) for first in (-0.24, 0))
    table = scored({"a-a": negative}, scale="log")
    pd.testing.assert_frame_equal(table, scored({"a-a": zero}, scale="log"))
    assert "The log scale takes negative values as 0, which affects 1 forecast." in notes(table)


def test_missing_truth_is_not_zero(scored):
    truth = time_series().astype({"observation": object}).drop(index=3)
    truth.loc[4, "observation"] = "NA"
    table = scored({"a-a": CLEAN}, truth)
    assert table["n"].item() == 22
    assert "2 forecasts left out: no observation to score against (a-a)" in notes(table)


def test_a_peak_target_has_no_horizon(tmp_path):
    peak = quantiles(2, target="peak", horizons=[1]).assign(horizon="NA", target_end_date="")
    tasks = [model_task(), model_task("peak", horizon=None, target_end_date=None)]
    hub = write_hub(tmp_path, {"a-a": pd.concat([CLEAN, peak])}, tasks=tasks)
    oracle = pd.DataFrame({"location": ["01", "02", "US"], "oracle_value": 30, "target": "peak"})
    write_table(hub / "target-data" / "oracle-output.csv", oracle.assign(target_end_date="NA"))
    table = score(hub, by="horizon")
    assert table["horizon"].tolist() == [1, 2, pd.NA]
    assert table["n"].tolist() == [12, 12, 12]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("x.csv", b"", "empty"),
        ("x.csv", bytes(range(256)), "x.csv"),
        ("x.parquet", b"PAR1 cut short", "x.parquet"),
        ("x.csv", CLEAN.drop(columns="location").to_csv().encode(), "no column location"),
        ("x.csv", CLEAN.assign(value="many").to_csv().encode(), "'many' in column 'value'"),
        ("x.csv", CLEAN.assign(horizon=1.5).to_csv().encode(), "not a whole number"),
    ],
    ids=range(6),
)
def test_an_unreadable_file_is_reported_and_the_rest_is_scored(tmp_path, name, content, cause):
    hub = write_hub(tmp_path, {"a-a": CLEAN})
    expected = score(hub)
    (hub / "model-output" / "a-a" / name).write_bytes(content)
    table = score(hub)
    pd.testing.assert_frame_equal(table, expected)
    assert f"Unreadable, so left out: a-a/{name}" in notes(table)
    assert cause in notes(table)
    assert str(tmp_path) not in notes(table)


def test_a_forecast_in_two_files_counts_once_or_if_they_differ_not_at_all(tmp_path):
    hub = write_hub(tmp_path, {"a-a": CLEAN})
    again = CLEAN.iloc[:10].assign(value=CLEAN["value"] + (CLEAN.index >= 5))
    write_table(hub / "model-output" / "a-a" / f"{CUTOFFS[0]}-a-a.parquet", again)
    table = score(hub)
    assert table["n"].item() == 23
    assert "1 forecast left out: given more than once" in notes(table)


def test_results_do_not_depend_on_how_files_are_batched(tmp_path, monkeypatch):
    models = {f"m-{seed}": quantiles(seed).sample(frac=1, random_state=seed) for seed in range(5)}
    hub = write_hub(tmp_path, models)
    together = score(hub).to_csv()
    monkeypatch.setattr(batches, "_BATCH_BYTES", 1)
    assert score(hub).to_csv() == together


def test_a_model_name_that_climbs_folders_is_refused():
    with pytest.raises(HarnessError, match=r"holds '\.\./'"):
        score(CLEAN.assign(model_id="../x"), truth=time_series())


class TestProbabilities:
    keys = units(cutoffs=CUTOFFS[:1], horizons=[1], locations=["01"])

    def score(self, path, output_type, declared, given, observed, kind="ordinal"):
        rows = long_rows(self.keys, output_type, list(given), list(given.values()))
        tasks = [model_task("cases", {output_type: declared}, kind=kind)]
        hub = write_hub(path, {"a-a": rows}, self.keys.assign(observation=observed), tasks)
        return score(hub).iloc[0]

    def test_categories_take_their_order_from_the_configuration(self, tmp_path):
        given = {"high": 0.3, "low": 0.2, "mid": 0.5}
        row = self.score(tmp_path, "pmf", ["low", "mid", "high"], given, "mid")
        assert (row["rps"], row["log_score"]) == pytest.approx((0.2**2 + 0.3**2, np.log(2)))

    def test_an_omitted_category_has_no_probability(self, tmp_path):
        row = self.score(tmp_path, "pmf", ["low", "mid", "high"], {"low": 0.5, "high": 0.5}, "mid")
        assert (row["rps"], row["log_score"]) == (0.5, np.inf)

    def test_nominal_categories_have_no_rps(self, tmp_path):
        row = self.score(tmp_path, "pmf", ["a", "b"], {"a": 0.5, "b": 0.5}, "a", "nominal")
        assert "rps" not in row

    def test_a_binary_target(self, tmp_path):
        given = {"TRUE": 0.8, "FALSE": 0.2}
        row = self.score(tmp_path / "pmf", "pmf", ["false", "true"], given, False, "binary")
        mean = self.score(tmp_path / "mean", "mean", None, {None: 0.8}, 0, "binary")
        assert row["brier"] == mean["brier"] == pytest.approx(0.64)

    @pytest.mark.parametrize(
        ("observed", "rps", "probability"),
        [
            (2, 0.01 + 0.16 + 0.01, 0.5),
            (2.5, 0.01 + 0.36 + 0.01, 0.3),
            (99, 0.01 + 0.36 + 0.81, 0.1),
        ],
    )
    def test_a_cdf(self, tmp_path, observed, rps, probability):
        row = self.score(tmp_path, "cdf", [1, 2, 10], {10: 0.9, 1: 0.1, 2: 0.6}, observed)
        assert (row["rps"], row["log_score"]) == pytest.approx((rps, -np.log(probability)))

    def test_a_cdf_over_labels(self, tmp_path):
        row = self.score(tmp_path, "cdf", ["W52", "W01"], {"W01": 1, "W52": 0.4}, "W01")
        assert (row["rps"], row["log_score"]) == pytest.approx((0.16, -np.log(0.6)))

    @pytest.mark.parametrize(
        ("output_type", "given", "reason"),
        [
            ("pmf", {1: 0.5, 2: 0.4}, "do not add up"),
            ("pmf", {1: 1.5, 2: -0.5}, "outside 0 to 1"),
            ("pmf", {1: 0.5, 3: 0.5}, "not among the target's"),
            ("cdf", {1: 0.5, 2: 0.4}, "probabilities fall"),
        ],
    )
    def test_an_impossible_distribution_is_not_scored(self, tmp_path, output_type, given, reason):
        with pytest.raises(HarnessError, match=reason):
            self.score(tmp_path, output_type, [1, 2], given, 1)
