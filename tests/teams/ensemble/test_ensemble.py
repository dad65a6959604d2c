"""`harness ensemble`, against sums done by hand."""

import json

import numpy as np
import pandas as pd
import pytest
from live_hub import LEVELS, WEEKS, observe, open_hub, quantiles, rows, submit
from scipy import optimize, stats

import harness
from support import run_harness

DAY = WEEKS[0]


@pytest.fixture
def hub(tmp_path, folder):
    hub = open_hub(tmp_path / "hub")
    for model, centre in {"a-low": 100, "b-mid": 110, "c-high": 180}.items():
        submit(hub, model, DAY, quantiles(DAY, centre), f"designated_model: {model != 'b-mid'}")
    return hub


def build(hub, cutoff=DAY, **options):
    result = harness.ensemble(hub, cutoff=cutoff, **options)
    assert result.attrs["faults"] == []
    return result


def values(result, kind="quantile", location="01", horizon=1):
    chosen = (result["output_type"] == kind) & (result["location"] == location)
    return result.loc[chosen & (result["horizon"].fillna(1) == horizon), "value"].tolist()


def weights(result, kind="quantile"):
    return {
        record["model"]: record["weight"]
        for record in result.attrs["members"]
        if record["output_type"] == kind
    }


@pytest.mark.parametrize(
    ("options", "centre"),
    [
        ({}, 110),
        ({"method": "mean"}, 130),
        ({"designated": True}, 140),
        ({"models": "a-low,b-mid"}, 105),
    ],
)
def test_quantiles_are_combined_level_by_level(hub, options, centre):
    assert values(build(hub, **options)) == [centre - 10, centre, centre + 10]


def test_the_pool_is_the_mixture_and_gives_the_median_too(hub):
    for model, centre in {"a-low": 100, "c-high": 120}.items():
        spread = centre / 10
        submit(
            hub, model, DAY, quantiles(DAY, centre, spread) + rows(DAY, "median", ["NA"], [centre])
        )
    normals = [stats.norm(centre, centre / 10 / stats.norm.ppf(0.9)) for centre in (100, 120)]
    exact = [
        optimize.brentq(
            lambda x, p=level: np.mean([normal.cdf(x) for normal in normals]) - p, 0, 300
        )
        for level in LEVELS
    ]
    result = build(hub, method="pool", models=["a-low", "c-high"])
    assert values(result) == pytest.approx(exact)
    assert values(result, "median") == pytest.approx(exact[1:2])


def test_baselines_and_the_hubs_own_models_enter_only_by_name(hub):
    for model in ("org-baseline", "org-flat"):
        submit(hub, model, DAY, quantiles(DAY, 900))
    submit(hub, "org-blend", DAY, quantiles(DAY, 900), "ensemble_of_hub_models: true")
    result = build(hub)
    assert weights(result) == pytest.approx({"a-low": 1 / 3, "b-mid": 1 / 3, "c-high": 1 / 3})
    assert set(result.attrs["left_out"]) == {"org-baseline", "org-flat", "org-blend"}
    assert values(build(hub, models=["org-baseline", "a-low"]))[1] == 500


def test_a_faulty_forecast_is_left_out_and_the_rest_of_its_file_is_used(hub):
    crossing = quantiles(DAY, 180, -10, places=["01"]) + quantiles(DAY, 180, places=["02"])
    submit(hub, "c-high", DAY, crossing)
    submit(hub, "d-broken", DAY, []).write_bytes(b"PAR1\0")
    result = build(hub)
    assert (values(result)[1], values(result, location="02")[1]) == (105, 110)
    assert result.attrs["left_out"]["c-high"] == "2 of its 4 forecasts: quantiles cross."
    assert "d-broken" in result.attrs["left_out"]


def change_tasks(hub, change):
    path = hub / "hub-config/tasks.json"
    config = json.loads(path.read_text())
    change(*config["rounds"][0]["model_tasks"])
    path.write_text(json.dumps(config))


def test_a_forecast_that_the_hub_refuses_is_counted_with_the_fault(hub):
    negative = quantiles(DAY, 5, places=["01"]) + quantiles(DAY, 180, places=["02"])
    submit(hub, "c-high", DAY, negative + rows(DAY, "quantile", [0.95], [999], places=["02"]))
    result = build(hub)
    assert (values(result), values(result, location="02")) == ([95, 105, 115], [100, 110, 120])
    told = result.attrs["left_out"]["c-high"]
    assert "2 of its 4 forecasts: the hub's checks find a fault. The quantile value -5 " in told
    assert "2 of its 4 forecasts: used without the ids that the hub does not take: 0.95." in told


def test_a_slight_crossing_is_scored_and_so_enters_the_ensemble_sorted(hub):
    submit(hub, "c-high", DAY, rows(DAY, "quantile", LEVELS, [100, 200.5, 200]))
    result = build(hub, models="c-high")
    assert (values(result), result.attrs["left_out"]) == ([100, 200, 200.5], {})


FIVE = [0.025, 0.25, 0.5, 0.75, 0.975]


@pytest.fixture
def optional_levels(hub):
    def change(cases, _):
        ids = {"required": [0.5], "optional": [level for level in FIVE if level != 0.5]}
        cases["output_type"]["quantile"]["output_type_id"] = ids

    change_tasks(hub, change)
    submit(hub, "a-low", DAY, rows(DAY, "quantile", FIVE, [1, 2, 3, 4, 5]))
    submit(hub, "b-mid", DAY, rows(DAY, "quantile", FIVE, [11, 12, 13, 14, 15]))
    submit(hub, "c-high", DAY, rows(DAY, "quantile", [0.5], [9]))
    return hub


def test_a_member_with_few_levels_is_left_out_and_does_not_narrow_the_ensemble(optional_levels):
    result = build(optional_levels)
    assert values(result) == [6, 7, 8, 9, 10]
    assert weights(result) == {"a-low": 0.5, "b-mid": 0.5}
    assert result.attrs["left_out"] == {
        "c-high": "4 of its 4 forecasts: some of the usual levels are missing "
        "(0.025, 0.25, 0.75, 0.975)."
    }
    assert values(build(optional_levels, models="a-low,c-high")) == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("method", ["median", "pool"])
def test_levels_that_most_members_lack_are_named_when_dropped(optional_levels, method, caplog):
    for model in ("b-mid", "c-high"):
        submit(optional_levels, model, DAY, rows(DAY, "quantile", FIVE[1:4], [2, 3, 4]))
    result = build(optional_levels, method=method)
    assert values(result) == pytest.approx([2, 3, 4])
    assert result.attrs["left_out"] == {
        "a-low": "4 of its 4 forecasts: used without the levels that too few members give "
        "(0.025, 0.975)."
    }
    assert "forecasts of a-low are left out" in caplog.text


def test_a_file_counts_however_it_was_saved(hub):
    path = hub / f"model-output/b-mid/{DAY}-b-mid.csv"
    frame = pd.read_csv(path).assign(value=lambda rows: rows["value"] + 0.5)
    frame["target_end_date"] = pd.to_datetime(frame["target_end_date"]).dt.strftime("%d/%m/%Y")
    frame.to_csv(path, sep=";", decimal=",", index=False, encoding="utf-16")
    assert values(build(hub)) == [100.5, 110.5, 120.5]


def test_the_calendar_is_learned_from_files_however_they_were_saved(hub):
    for path in hub.glob("model-output/*/*.csv"):
        path.write_text(path.read_text().replace(",", ";"))
    assert values(build(hub)) == [100, 110, 120]


def test_probabilities_are_pooled_whatever_the_method(hub):
    for model, p in {"a-low": 0.1, "b-mid": 0.2, "c-high": 0.9}.items():
        cells = [
            ("pmf", WEEKS[3], p),
            ("pmf", WEEKS[4], 1 - p),
            ("cdf", "low", p),
            ("cdf", "high", 1),
        ]
        submit(hub, model, DAY, [[DAY, "peak", "NA", "01", "NA", *cell] for cell in cells])
    result = build(hub)
    assert values(result, "pmf") == pytest.approx([0.4, 0.6])
    assert values(result, "cdf") == pytest.approx([0.4, 1])


def test_trajectories_stay_whole_and_come_evenly_from_the_members(hub):
    for model, first, horizons in [("a-low", 100, (1, 2)), ("b-mid", 200, (1, 2, 3))]:
        paths = [
            row
            for place in ("01", "02")
            for n in range(3)
            for row in rows(DAY, "sample", [f"{place}{n}"], [first + n], horizons, [place])
        ]
        submit(hub, model, DAY, quantiles(DAY, first, horizons=horizons) + paths)
    result = build(hub)
    draws = result[result["output_type"] == "sample"].groupby(["location", "output_type_id"])
    assert draws["horizon"].agg(tuple).tolist() == [(1, 2)] * 8
    assert set(draws["value"].nunique()) == {1}
    assert (draws["value"].first() < 200).groupby("location").sum().tolist() == [2, 2]
    assert result.equals(build(hub))
    assert result.attrs["left_out"] == {
        "b-mid": "2 of its 12 forecasts: its samples do not cover the tasks that most members' do."
    }


def samples(count, first, target):
    """Of one place, with ids that no other target has."""
    ids, draws = [f"{target[0]}{n}" for n in range(count)], range(first, first + count)
    if target == "cases":
        return rows(DAY, "sample", ids, draws, places=["01"])
    return [
        [DAY, target, "NA", "01", "NA", "sample", *pair] for pair in zip(ids, draws, strict=True)
    ]


def sample_counts(result):
    drawn = result[result["output_type"] == "sample"]
    return drawn.groupby("target")["output_type_id"].nunique().to_dict()


def test_runs_that_are_paired_across_targets_give_every_target(hub):
    for model, first in {"a-low": 100, "b-mid": 200}.items():
        paired = samples(3, first, "cases") + samples(3, first, "peak")
        path = submit(hub, model, DAY, quantiles(DAY, first) + paired)
        frame = pd.read_csv(path, dtype=str, keep_default_na=False)
        is_sample = frame["output_type"] == "sample"
        frame["run_grouping"] = frame["output_type_id"].str[1:].where(is_sample)
        frame["stochastic_run"] = np.where(is_sample, "1", "")
        frame.loc[is_sample, "output_type_id"] = ""
        frame.to_csv(path, index=False)
    result = build(hub)
    assert (sample_counts(result), result.attrs["left_out"]) == ({"cases": 4, "peak": 4}, {})


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ((3, 4), {"cases": 3, "peak": 3}),
        ((4, 9), {"cases": 4, "peak": 4}),
        ((5, 9), {"cases": 3}),
    ],
)
def test_every_target_gets_the_same_number_of_samples(hub, limits, expected):
    def change(_, peak):
        names = ("min_samples_per_task", "max_samples_per_task")
        peak["output_type"]["sample"]["output_type_id_params"] |= zip(names, limits, strict=True)

    change_tasks(hub, change)
    submit(hub, "a-low", DAY, quantiles(DAY, 100) + samples(3, 100, "cases"))
    for model in ("b-mid", "c-high"):
        submit(hub, model, DAY, quantiles(DAY, 100) + samples(limits[0], 200, "peak"))
    result = build(hub)
    assert sample_counts(result) == expected
    assert set(result.attrs["left_out"]) == (set() if "peak" in expected else {"b-mid", "c-high"})


def test_training_favours_the_better_record_and_sees_nothing_later(hub):
    for number, day in enumerate(WEEKS[:7]):
        observe(hub, 100, str((pd.Timestamp(day) - pd.Timedelta(weeks=1)).date()))
        for model, centre in {"a-low": 100, "b-mid": 130, "c-high": 180}.items():
            submit(hub, model, day, quantiles(day, centre + number % 2))
    result = build(hub, WEEKS[6], method="trained")
    learned = weights(result)
    assert learned["a-low"] > 0.9 > learned["b-mid"] > learned["c-high"]
    assert values(result)[1] == pytest.approx(100, abs=3)
    observe(hub, 180, WEEKS[9])
    assert result.equals(build(hub, WEEKS[6], method="trained"))


def test_without_observations_training_says_that_it_pools(hub, caplog):
    assert build(hub, method="trained").equals(build(hub, method="pool"))
    assert "cannot be trained" in caplog.text


def test_the_file_is_in_the_hubs_format_and_passes_there(hub):
    (hub / "hub-config/admin.json").write_text(json.dumps({"file_format": ["parquet"]}))
    path = build(hub, id="us-all", out=hub).attrs["path"]
    assert path == hub / f"model-output/us-all/{DAY}-us-all.parquet"
    assert harness.validate(path).empty
    assert harness.validate(hub / "model-metadata/us-all.yml").empty
    assert "us-all" not in weights(build(hub, id="us-all", out=hub, method="mean"))


def test_no_file_of_anyone_elses_is_replaced(hub):
    own = build(hub, out=hub).attrs["path"]
    own.write_text(own.read_text() + "# mine\n")
    before = {path: path.read_bytes() for path in hub.glob("model-*/**/*.*")}
    for model in ("hub-ensemble", "c-high"):
        with pytest.raises(harness.HarnessError, match="would be lost"):
            harness.ensemble(hub, cutoff=DAY, id=model, out=hub)
    assert before == {path: path.read_bytes() for path in hub.glob("model-*/**/*.*")}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cutoff": "2024-01-07"}, "Nearest: 2024-01-06, 2024-01-13"),
        ({"cutoff": WEEKS[1]}, "No model has a usable forecast"),
        ({"method": "medain"}, "Did you mean 'median'"),
        ({"models": "a-lwo"}, "Did you mean 'a-low'"),
        ({"id": "hub-a+b"}, "such as hub-a_b"),
        ({"id": "../x-y"}, "not TEAM-MODEL"),
    ],
)
def test_a_wrong_call_writes_nothing(hub, folder, options, message):
    with pytest.raises(harness.HarnessError, match=message):
        harness.ensemble(hub, **{"cutoff": DAY, **options})
    assert not any(folder.iterdir())


def test_the_command_lists_members_weights_and_those_left_out(hub):
    done = run_harness("ensemble", hub, "--cutoff", DAY, "--designated")
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert {"a-low 0.500 (4)", "c-high 0.500 (4)", "b-mid It is not designated."} < set(lines)
    assert (done.returncode, lines[-1]) == (0, f"model-output/hub-ensemble/{DAY}-hub-ensemble.csv")


@pytest.mark.parametrize(
    ("archive", "name", "day", "kinds"),
    [
        ("example-all-types", "", "2022-11-19", "cdf mean median pmf quantile sample"),
        ("world", "respicast-ili", "2024-01-17", "median quantile"),
        ("world", "variant-nowcast", "2025-10-08", "mean sample"),
    ],
)
def test_real_hubs_accept_their_ensemble(real_hub, folder, archive, name, day, kinds):
    result = build(real_hub(archive) / name, day, method="pool")
    assert sorted(set(result["output_type"])) == kinds.split()


def test_a_flusight_round_matches_pandas_and_is_near_the_hubs_own(real_hub, folder):
    def admissions(path):
        is_text = path.suffix == ".csv"
        frame = pd.read_csv(path, dtype={"location": str}) if is_text else pd.read_parquet(path)
        frame = frame.query("target == 'wk inc flu hosp' and output_type == 'quantile'")
        levels = frame["output_type_id"].astype(float).round(4)
        return frame.set_index(["location", frame["horizon"].astype(int), levels])["value"]

    hub, day = real_hub("flusight"), "2025-03-01"
    result = build(hub, day, designated=True, decimals=True)
    theirs = {path.parent.name: path for path in hub.glob(f"model-output/*/{day}-*")}
    members = pd.concat(admissions(theirs[name]) for name in weights(result))
    ours, official = admissions(result.attrs["path"]), admissions(theirs["FluSight-ensemble"])
    assert (ours - members.groupby(level=[0, 1, 2]).median()).abs().max(skipna=False) < 1e-6
    # The metadata has today's designations, which are not all those of that week.
    assert (ours / official - 1).abs().median() < 0.02
