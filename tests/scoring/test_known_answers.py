"""Real hubs against R scoringutils, CDC's published table and independent sums."""

import io
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from harness import score
from support import run_harness

SEASONS = {"2023-24": ("2023-10-14", "2024-05-04"), "2024-25": ("2024-11-23", "2025-05-31")}
THEIR_NAMES = {
    "ae_median": "mae",
    "ae_point": "mae",
    "se_point": "mse",
    "brier_score": "brier",
    "wis_scaled_relative_skill": "relative_wis",
    **{f"interval_coverage_{percent}": f"coverage_{percent}" for percent in (50, 90, 95)},
}
JHU_DEATHS = "data-truth/JHU/truth_JHU-Incident Deaths.csv"
EXAMPLE_UNIT = ["model", "location", "target_type", "forecast_date", "horizon"]


def reference(shared, name):
    return pd.read_csv(shared / "reference" / "scoringutils" / name).rename(columns=THEIR_NAMES)


def flusight(hub, season, **options):
    start, end = SEASONS[season]
    options |= {"target": "wk inc flu hosp", "output_type": "quantile", "horizons": "0-3"}
    return score(hub, start=start, end=end, **options).set_index("model").sort_index()


@pytest.mark.parametrize("season", SEASONS)
def test_flusight_agrees_with_scoringutils(shared, real_hub, season):
    theirs = reference(shared, f"flusight-{season}.csv").set_index("model").sort_index()
    ours = flusight(real_hub("flusight"), season)
    columns = [name for name in theirs if name in ours]
    assert len(columns) == 11
    assert list(ours.index) == list(theirs.index)
    np.testing.assert_allclose(ours[columns], theirs[columns], rtol=1e-9)

    log = flusight(real_hub("flusight"), season, scale="log")
    floored = [note for note in log.attrs["notes"] if "negative values as 0" in note]
    wis_gap = (log["wis"] / theirs["wis_log"] - 1).abs()
    # Their 2024-25 run kept one value of -0.24, which moves that model and every ratio a little.
    assert len(floored) == (wis_gap > 1e-9).sum() == (season == "2024-25")
    tolerance = 1e-4 if floored else 1e-9
    assert wis_gap.max() < tolerance
    skill = theirs["wis_log_scaled_relative_skill"]
    np.testing.assert_allclose(log["relative_wis"], skill, rtol=tolerance)
    np.testing.assert_array_equal(log["coverage_95"], ours["coverage_95"])


def test_the_documented_command_reproduces_the_cdc_table(shared, real_hub):
    page = (Path(__file__).parents[2] / "docs" / "scoring.md").read_text()
    (command,) = re.findall(r"```sh\n(harness score [^`]*--as-of 2024-05-01[^`]*)```", page)
    _, _, _, *options = shlex.split(command.replace("\\\n", ""))
    done = run_harness("score", real_hub("flusight"), *options, "--format", "csv")
    ours = pd.read_csv(io.StringIO(done.stdout)).set_index("model")["relative_wis"]
    table = pd.read_csv(shared / "reference" / "cdc-flusight-2023-24-table.csv")
    published = table.set_index("Model")["Relative WIS"]
    assert len(ours) == len(published) == 28
    np.testing.assert_allclose(ours[published.index], published, atol=0.01, rtol=0)


@pytest.mark.parametrize(
    ("name", "output_type", "columns"),
    [
        ("quantile", "quantile", "wis overprediction underprediction dispersion bias mae"),
        ("quantile", "quantile", "coverage_50 coverage_90"),
        ("point", "point", "mae mse mape"),
        ("sample_continuous", "sample", "crps mae"),
        ("sample_discrete", "sample", "crps mae"),
        ("binary", "binary", "brier log_score"),
        ("nominal", "pmf", "log_score"),
        ("ordinal", "pmf", "log_score rps"),
    ],
)
def test_each_forecast_of_the_scoringutils_examples(shared, name, output_type, columns):
    path = shared / "reference" / "scoringutils" / f"example_{name}.csv.gz"
    ours = score(path, table="forecasts", categories="low,medium,high" * (name == "ordinal"))
    theirs = reference(shared, f"example_{name}_scores.csv.gz")
    if "ape" in theirs:
        theirs["mape"] = 100 * theirs["ape"]
    ours, theirs = (table.sort_values(EXAMPLE_UNIT) for table in (ours, theirs))
    assert set(ours["output_type"]) == {output_type}
    assert ("rps" in ours) == (name == "ordinal")
    columns = columns.split()
    np.testing.assert_allclose(ours[columns], theirs[columns].astype(float), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("by", [[], ["target_type"]])
def test_pairwise_comparisons_of_the_scoringutils_example(shared, by):
    path = shared / "reference" / "scoringutils" / "example_quantile.csv.gz"
    theirs = reference(shared, f"example_quantile_pairwise{'_by_target_type' * len(by)}.csv.gz")
    theirs = theirs.rename(columns={"compare_against": "against"})
    pairs = score(path, table="pairwise", by=by).merge(theirs, how="outer")
    assert len(pairs) == len(theirs)
    np.testing.assert_allclose(
        pairs[["ratio", "p_scoringutils", "p_scoringutils_holm"]],
        pairs[["mean_scores_ratio", "pval", "adj_pval"]],
        rtol=1e-9,
    )
    skill = score(path, by=by).merge(theirs, on=["model", *by])
    np.testing.assert_allclose(skill["relative_wis_x"], skill["relative_wis_y"], rtol=1e-9)
    # With no name that marks a baseline, skill is against the field.
    frame = pd.read_csv(path).replace("EuroCOVIDhub-baseline", "flat")
    skill = score(frame, by=by).replace("flat", "EuroCOVIDhub-baseline")
    skill = skill.merge(theirs, on=["model", *by])
    np.testing.assert_allclose(skill["relative_wis_x"], skill["wis_relative_skill"], rtol=1e-9)


def test_the_legacy_hub(real_hub):
    row = score(real_hub("legacy"), target="inc death", output_type="quantile").iloc[0]
    assert (row["model"], row["n"], round(row["wis"], 4)) == ("UCSB-ACTS", 204, 59.0133)


@pytest.mark.parametrize(
    ("hub", "options", "model", "n", "wis"),
    [
        ("respicast-ili", {"horizons": "1-4"}, "respicast-quantileBaseline", 1857, 931.577571),
        ("respicast-covid", {"horizons": "1-4"}, "respicast-hubEnsemble", 1131, 18.600552),
        ("respicast-covid", {"horizons": "1-4"}, "respicast-quantileBaseline", 1415, 27.325329),
        ("china-covid", {"horizons": "0-6"}, "GZNL-SimpleTrend", 112, 0.299547),
        ("europe-covid-2021", {"truth": JHU_DEATHS}, "EuroCOVIDhub-ensemble", 1664, 53.930643),
    ],
)
def test_hubs_of_the_world(real_hub, monkeypatch, hub, options, model, n, wis):
    monkeypatch.chdir(real_hub("world") / hub)
    row = score(".", output_type="quantile", **options).set_index("model").loc[model]
    assert (row["n"], round(row["wis"], 6)) == (n, wis)
    assert row["participation"] >= 0.75


def test_scenarios_by_age_group(real_hub):
    hub, model = real_hub("world") / "rsv-scenarios", "NIH-RSV_WIN"
    table = score(hub, models=model, by="age_group,scenario_id", horizons=[1])
    rows = pd.concat(map(pd.read_parquet, (hub / "model-output" / model).iterdir()))
    rows = rows.query("horizon == 1 and output_type == 'sample' and target == 'inc hosp'")
    truth = pd.read_csv(hub / "target-data" / "time-series.csv", dtype={"location": str})
    rows = rows.merge(truth.query("date == '2023-11-18'")).dropna(subset="observation")

    def crps(draws):
        x = draws["value"].to_numpy()
        return np.abs(x - draws["observation"].iloc[0]).mean() - np.abs(x[:, None] - x).mean() / 2

    groups = ["age_group", "scenario_id"]
    expected = rows.groupby([*groups, "location"]).apply(crps).groupby(groups).mean()
    assert len(expected) > 5
    assert table.set_index(groups)["crps"].to_dict() == pytest.approx(expected.to_dict())


def test_variants_are_scored_against_shares(real_hub):
    table = score(
        real_hub("world") / "variant-nowcast",
        models="Hub-baseline",
        output_type="mean",
        table="forecasts",
    )
    totals = table.groupby(["nowcast_date", "target_date", "location"])["observed"].sum()
    np.testing.assert_allclose(totals, 1)


def test_flusights_derived_targets_are_scored(real_hub):
    table = score(
        real_hub("flusight"),
        start="2025-01-11",
        end="2025-01-11",
        models="FluSight-ensemble",
        table="forecasts",
    )
    national = table.query("location == 'US'").groupby("target")["observed"]
    series = pd.read_parquet(real_hub("flusight") / "target-data" / "time-series.parquet")
    series = series[(series["as_of"] == series["as_of"].max()) & (series["location"] == "US")]
    peak = series.loc[series["observation"].idxmax()]
    assert float(national.first()["peak inc flu hosp"]) == peak["observation"]
    assert national.first()["peak week inc flu hosp"] == str(peak["target_end_date"])[:10]
    assert national.size()["wk flu hosp rate change"] == 4


def test_the_example_hub_in_all_six_types(real_hub):
    hub = real_hub("example-all-types")
    text = {"location": str, "output_type_id": str}
    rows = pd.concat(pd.read_csv(path, dtype=text) for path in hub.glob("model-output/PSI-DICE/*"))
    oracle = pd.read_csv(hub / "target-data" / "oracle-output.csv", dtype=text)
    rows["id"] = rows["output_type_id"].where(rows["output_type"].isin(["pmf", "cdf"]))
    rows = rows.merge(oracle.rename(columns={"output_type_id": "id"}))
    order = {"low": 0, "moderate": 1, "high": 2, "very high": 3}

    def slow_score(kind, forecast):
        ids, x, y = (forecast[c].to_numpy() for c in ("output_type_id", "value", "oracle_value"))
        if kind == "quantile":
            t = ids.astype(float)
            return 2 * np.maximum(t * (y - x), (t - 1) * (y - x)).mean()
        if kind == "sample":
            return np.abs(x - y).mean() - np.abs(x[:, None] - x).mean() / 2
        if kind == "pmf":
            return ((x - y)[np.argsort([order[label] for label in ids])].cumsum() ** 2).sum()
        return ((x - y) ** 2).sum() if kind == "cdf" else abs(x - y)[0]

    ours = score(hub).query("model == 'PSI-DICE'").set_index("output_type")
    metrics = {"quantile": "wis", "mean": "mae", "median": "mae", "sample": "crps"}
    assert sorted(ours.index) == ["cdf", "mean", "median", "pmf", "quantile", "sample"]
    for kind, of_kind in rows.groupby("output_type"):
        forecasts = of_kind.groupby(["reference_date", "horizon", "location"])
        expected = [slow_score(kind, forecast) for _, forecast in forecasts]
        assert ours.loc[kind, "n"] == len(expected)
        assert ours.loc[kind, metrics.get(kind, "rps")] == pytest.approx(np.mean(expected), 1e-12)
