"""Forecast tables whose columns have other names than the usual ones."""

import ast
import re

import numpy as np
import pandas as pd
import pytest
from hub_builder import points, quantiles, time_series, write_hub, write_table

from harness import HarnessError, score

TRUTH = time_series()
LONG = pd.concat([quantiles(1).assign(model="oak"), quantiles(2).assign(model="elm")])
LONG = LONG.drop(columns=["target", "output_type"]).rename(columns={"output_type_id": "quantile"})
KEYS = ["reference_date", "horizon", "location", "target_end_date", "model"]
WIDE = LONG.pivot(index=KEYS, columns="quantile", values="value").reset_index()
WIDE.columns = [*KEYS, "lower_90", "lower_50", "median", "upper_50", "upper_90"]
SCORES = ["model", "n", "participation", "wis", "mae", "relative_wis"]


def scored(frame, **options):
    return score(frame, **{"truth": TRUTH} | options)


def assert_same(found, expected=LONG):
    pd.testing.assert_frame_equal(found[SCORES], scored(expected)[SCORES])


def advice(frame, **options):
    """The values of `forecast_column` that the refusal offers."""
    with pytest.raises(HarnessError) as refusal:
        scored(frame, **options)
    return list(map(ast.literal_eval, re.findall(r"forecast_column=(.*)", refusal.value.hint)))


@pytest.mark.parametrize("digits", [3, 0])
@pytest.mark.parametrize("name", ["pred", "Best guess"])
def test_a_column_inside_every_interval_is_the_median(tmp_path, name, digits):
    wide = WIDE.round(digits)
    table = scored(write_table(tmp_path / "f.csv", wide.rename(columns={"median": name})))
    assert_same(table, wide)
    assert "is the median" in table.attrs["notes"][-1]


def test_a_column_may_be_named_as_level_zero():
    wide = WIDE.assign(least=WIDE["lower_90"] - 1)
    lowest = LONG[LONG["quantile"] == 0.05].assign(
        quantile=0.0, value=lambda rows: rows["value"] - 1
    )
    assert_same(scored(wide, forecast_column="q0.0=least"), pd.concat([LONG, lowest]))


def test_between_two_such_columns_the_user_chooses():
    wide = WIDE.rename(columns={"median": "pred"}).assign(fit=WIDE["upper_50"] - 0.001)
    first, second = advice(wide)
    assert (first, second) == (["median=pred"], ["median=fit"])
    table = scored(wide, forecast_column=first)
    assert_same(table)
    assert "Unused columns of the forecasts: fit." in table.attrs["notes"][-1]


def test_a_column_that_all_models_share_is_no_median():
    wide = WIDE.drop(columns="median").assign(lower_90=0, lower_50=0, last_seen=0.5)
    assert scored(wide)["mae"].isna().all()


@pytest.mark.parametrize("frame", [LONG, WIDE], ids=["long", "wide"])
@pytest.mark.parametrize("digits", [4, 0])
def test_a_measurement_is_no_task_id(frame, digits):
    seconds = np.random.default_rng(0).uniform(500, 900, len(frame)).round(digits)
    table = scored(frame.assign(seconds=seconds))
    assert_same(table)
    assert "Unused columns of the forecasts: seconds." in table.attrs["notes"][-1]


def test_decimals_that_tell_forecasts_apart_are_a_task_id():
    rows = pd.concat([LONG.assign(r0=1.5), LONG.assign(r0=2.5, value=LONG["value"] + 1)])
    table = scored(rows, by="r0")
    assert_same(table[table["r0"] == "1.5"])
    assert "Taken as task ids, which tell forecasts apart: r0." in table.attrs["notes"][-1]


@pytest.mark.parametrize("wards", [[1, 2], [1.5, 2.5], ["east", "west"]])
def test_a_task_id_is_kept_where_samples_are_numbered_through_the_table(wards):
    draws = pd.DataFrame({"ward": np.repeat(wards, 4), "predicted": np.repeat([3, 8], 4)})
    draws = draws.assign(date="2024-01-06", observed=draws["predicted"] + 1, sample_id=range(8))
    table = score(draws.assign(weight=np.linspace(0.1, 0.8, 8)))
    assert table[["n", "crps"]].to_numpy().tolist() == [[2, 1]]


RENAMED = {
    "reference_date": ("cutoff", "Made On"),
    "horizon": ("horizon", "lead"),
    "location": ("location", "site"),
    "target_end_date": ("date", "wk_end"),
    "model": ("model", "team"),
    "quantile": ("level", "tau"),
    "value": ("value", "estimate"),
}
STRANGE = LONG.rename(columns={usual: name for usual, (_, name) in RENAMED.items()})


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".xlsx"])
def test_every_column_can_be_named(tmp_path, suffix):
    path = tmp_path / f"f{suffix}"
    STRANGE.to_excel(path, index=False) if suffix == ".xlsx" else write_table(path, STRANGE)
    table = scored(path, forecast_column=dict(RENAMED.values()))
    assert_same(table)
    assert table["relative_wis_low"].notna().all()
    assert "--forecast-column" not in " ".join(table.attrs["notes"])


def test_a_table_with_no_usual_name_is_read_by_the_first_command_offered():
    assert_same(scored(STRANGE, forecast_column=advice(STRANGE)[0]))


def test_levels_under_another_name_are_not_scored_as_points():
    rows = LONG.rename(columns={"quantile": "tau"})
    assert_same(scored(rows, forecast_column=advice(rows)[0]))


def test_the_ends_of_an_interval_can_be_named():
    wide = WIDE.set_axis([*KEYS, "worst", "low", "value", "high", "best"], axis=1)
    roles = ["lower_90=worst", "q0.25=low", "0.75=high", "upper_90=best"]
    assert_same(scored(wide, forecast_column=roles))


def test_a_given_role_overrides_a_usual_name():
    swapped = {"reference_date": "date", "target_end_date": "forecast_date", "value": "mid"}
    rows = LONG.rename(columns=swapped).assign(value=0)
    roles = {"cutoff": "date", "date": "forecast_date", "value": "mid"}
    assert_same(scored(rows, forecast_column=roles))


def test_dates_are_known_by_their_values():
    rows = LONG.drop(columns="horizon")
    assert_same(scored(rows.rename(columns={"reference_date": "made", "target_end_date": "for"})))


@pytest.mark.parametrize("name", ["location", "county"])
def test_places_are_known_by_the_truths(name):
    truth = TRUTH.rename(columns={"location": name})
    table = scored(LONG.rename(columns={"location": "site"}), truth=truth)
    assert_same(table)
    assert "the column site is the location" in table.attrs["notes"][-1]


def test_a_label_of_the_levels_does_not_split_a_forecast():
    assert_same(scored(LONG.assign(side=np.where(LONG["quantile"] < 0.5, "low", "high"))))


def test_a_column_that_keeps_models_apart_is_named_with_the_remedy():
    rows = LONG.assign(run=LONG["model"] + "-v2")
    assert "add --forecast-column unused=run." in " ".join(scored(rows).attrs["notes"])
    assert_same(scored(rows, forecast_column="unused=run"))


def test_an_interval_of_unknown_width_gets_a_command_for_each_usual_width():
    wide = WIDE.drop(columns=["lower_50", "upper_50"])
    unnamed = wide.set_axis([*KEYS, "low", "mid", "high"], axis=1)
    offered = advice(unnamed)
    assert [roles[0] for roles in offered[:4]] == [f"lower_{n}=low" for n in (95, 90, 80, 50)]
    assert_same(scored(unnamed, forecast_column=offered[1]), wide)


def test_a_horizon_under_another_name_is_asked_about():
    rows = LONG.drop(columns="target_end_date").rename(columns={"horizon": "lead"})
    assert_same(scored(rows, forecast_column=advice(rows)[0]))


@pytest.mark.parametrize("form", ["serial", "digits"])
def test_dates_that_are_numbers_are_asked_about(form):
    ends = pd.to_datetime(LONG["target_end_date"])
    serials = (ends - pd.Timestamp("1899-12-30")).dt.days
    numbers = serials if form == "serial" else ends.dt.strftime("%Y%m%d").astype(int)
    rows = LONG.drop(columns=["target_end_date", "horizon"]).assign(end=numbers)
    assert_same(scored(rows, forecast_column=advice(rows)[0]))


def test_a_spoilt_cell_does_not_make_a_task_id_of_the_median():
    wide = WIDE.rename(columns={"median": "pred"}).astype({"pred": str})
    wide.loc[3, "pred"] = "#DIV/0!"
    with pytest.raises(HarnessError, match="'#DIV/0!' in column 'pred'"):
        scored(wide)


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ("median", "ROLE=NAME"),
        ("middle=value", "Unknown role 'middle'"),
        ("location=model", "cannot be called 'model'"),
        ("model=tema", "Unknown column 'tema'"),
        (["cutoff=horizon", "date=horizon"], "both cutoff and date"),
        (["value=value", "value=horizon"], "gives the role value to"),
    ],
)
def test_a_wrong_role_or_name_is_refused(roles, message):
    with pytest.raises(HarnessError, match=message):
        scored(LONG, forecast_column=roles)


def test_the_option_is_refused_for_a_hub(tmp_path):
    with pytest.raises(HarnessError, match="is for tables"):
        score(write_hub(tmp_path, {"a-a": points(1)}), forecast_column="value=value")


BINS = pd.DataFrame(
    {
        "location": "north",
        "target": "1 wk ahead",
        "Type": ["Bin", "Bin", "Bin", "Point"],
        "Bin_start_incl": [1.0, 2.0, 3.0, None],
        "Bin_end_notincl": [2.0, 3.0, 4.0, None],
        "value": [0.2, 0.5, 0.3, 2.5],
        "observed": 2.4,
    }
)


def test_the_old_binned_format_has_a_binned_forecast_and_a_point(tmp_path):
    table = score(write_table(tmp_path / "EW01-oak.csv", BINS)).set_index("output_type")
    assert table["n"].tolist() == [1, 1]
    assert table.loc["pmf", "log_score"] == pytest.approx(np.log(2))
    assert table.loc["point", "mae"] == pytest.approx(0.1)


def test_bins_under_other_names_are_not_scored_as_points():
    bins = BINS[:3].drop(columns="Type")
    bins = bins.rename(columns={"Bin_start_incl": "from", "Bin_end_notincl": "to"})
    table = score(bins, forecast_column=advice(bins, truth=None)[0])
    assert table["log_score"].item() == pytest.approx(np.log(2))


@pytest.mark.parametrize(
    "pattern",
    [
        "{model}/{day}-{model}.csv",
        "{model}/{day}.parquet",
        "{model}/forecast_{day}.csv",
        "{day}/{model}.csv",
        "{day}-{model}.csv",
        "model-output/{model}/{day}-{model}.csv",
    ],
)
def test_a_plain_folder_of_forecasts(tmp_path, pattern):
    for (model, day), rows in LONG.groupby(["model", "reference_date"]):
        write_table(tmp_path / pattern.format(model=model, day=day), rows.drop(columns="model"))
    table = scored(tmp_path, truth=write_table(tmp_path / "truth.csv", TRUTH))
    assert_same(table)
    assert "Unreadable" not in " ".join(table.attrs["notes"])


def test_other_tables_in_the_folder_are_named_and_left_out(tmp_path):
    write_table(tmp_path / "f1.csv", LONG[LONG["model"] == "oak"])
    write_table(tmp_path / "f2.csv", LONG[LONG["model"] == "elm"])
    write_table(tmp_path / "areas.csv", pd.DataFrame({"location": ["01"], "value": [7]}))
    write_table(tmp_path / "names.csv", pd.DataFrame({"location": ["01"], "name": ["x"]}))
    table = scored(tmp_path)
    assert_same(table)
    notes = " ".join(table.attrs["notes"])
    assert "areas.csv has other task ids" in notes and "names.csv has no column" in notes
