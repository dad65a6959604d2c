"""The legacy hub, wide deciles, single tables and DataFrames."""

import numpy as np
import pandas as pd
import pytest
from hub_builder import quantiles, time_series, write_table
from hypothesis import given, settings
from hypothesis import strategies as st

from harness import HarnessError, score
from harness._hub.config import legacy

SATURDAY = "2020-10-31"


def submit(hub, model, date, value, target="1 wk ahead inc death", end=SATURDAY):
    row = {"forecast_date": date, "target": target, "target_end_date": end, "location": 1}
    rows = pd.DataFrame([{**row, "type": "point", "quantile": "NA", "value": value}])
    return write_table(hub / "data-processed" / model / f"{date}-{model}.csv", rows)


@pytest.fixture
def legacy_hub(tmp_path):
    """Ten a day from Sunday 18 October to Wednesday 4 November."""
    days = pd.DataFrame({"date": pd.date_range("2020-10-18", "2020-11-04"), "location": "01"})
    for name in ("Incident Deaths", "Incident Hospitalizations"):
        write_table(tmp_path / "data-truth" / f"truth-{name}.csv", days.assign(value=10))
    totals = days.assign(value=np.arange(1, 19) * 10)
    write_table(tmp_path / "data-truth" / "truth-Cumulative Deaths.csv", totals)
    return tmp_path


def test_sunday_and_monday_share_a_round_and_the_later_file_counts(legacy_hub):
    submit(legacy_hub, "a-sunday", "2020-10-25", 72)
    submit(legacy_hub, "b-both", "2020-10-25", 0)
    submit(legacy_hub, "b-both", "2020-10-26", 74)
    table = score(legacy_hub, target="wk ahead inc death", baseline="b-both")
    assert table[["mae", "participation", "relative_wis"]].to_numpy().tolist() == [
        [2, 1, pytest.approx(0.5)],
        [4, 1, 1],
    ]
    assert "replaced by a later one" in table.attrs["notes"][0]


def test_daily_targets_count_from_monday(legacy_hub):
    submit(legacy_hub, "a-sunday", "2020-10-25", 11, "2 day ahead inc hosp", "2020-10-27")
    submit(legacy_hub, "b-monday", "2020-10-26", 13, "1 day ahead inc hosp", "2020-10-27")
    table = score(legacy_hub, horizons=1, start="2020-10-26")
    assert table[["mae", "participation"]].to_numpy().tolist() == [[1, 1], [3, 1]]


def test_totals_are_not_summed_and_a_part_of_a_week_is_no_week(legacy_hub):
    submit(legacy_hub, "a-a", "2020-10-26", 141, "1 wk ahead cum death")
    submit(legacy_hub, "a-a", "2020-11-02", 40, end="2020-11-07")
    table = score(legacy_hub)
    assert table[["target", "mae"]].to_numpy().tolist() == [["cum death", 1]]
    assert "inc death (point): 1 forecast left out: no observation" in "".join(table.attrs["notes"])


@pytest.mark.parametrize(
    ("date", "target", "end"),
    [
        ("2020-10-28", "1 wk ahead inc death", SATURDAY),  # A Wednesday's is for the next week.
        ("2020-10-21", "2 wk ahead inc death", SATURDAY),
        ("2020-10-19", "1 wk ahead inc death", SATURDAY),
        ("2020-10-26", "1 day ahead inc hosp", "2020-10-28"),
    ],
)
def test_a_lone_forecast_that_breaks_the_legacy_rule_is_left_out(legacy_hub, date, target, end):
    with pytest.raises(HarnessError, match="left out: the target date disagrees"):
        score(submit(legacy_hub, "a-a", date, 70, target, end))


def test_a_legacy_file_on_its_own(legacy_hub, tmp_path_factory):
    path = submit(legacy_hub, "a-a", "2020-10-26", 75)
    path = path.rename(tmp_path_factory.mktemp("elsewhere") / path.name)
    table = score(path, truth=legacy_hub / "data-truth" / "truth-Incident Deaths.csv")
    assert table[["model", "mae"]].to_numpy().tolist() == [["a-a", 5]]


@settings(derandomize=True, database=None)
@given(st.dates(pd.Timestamp("2020-01-01").date(), pd.Timestamp("2024-01-01").date()))
def test_every_forecast_date_has_a_round(date):
    saturday, monday = legacy.round_dates(date)
    assert (saturday.weekday(), monday.weekday(), (monday - saturday).days) == (5, 0, 2)
    assert 0 <= (monday - date).days < 7


class TestWideDeciles:
    truth = pd.DataFrame({"date": "2020-05-25", "fips": ["01001", "36061"], "deaths": [0, 5]})

    def write(self, path, values):
        table = pd.DataFrame(values, columns=range(10, 100, 10))
        return write_table(path, table.assign(id=["2020-05-25-1001", "2020-05-25-36061"]))

    def test_files_are_models(self, tmp_path):
        zero = self.write(tmp_path / "zero.csv", np.zeros((2, 9)))
        ramp = self.write(tmp_path / "ramp.csv", [np.zeros(9), np.arange(1, 10)])
        table = score([zero, ramp], truth=self.truth, target="deaths").set_index("model")
        ramp_loss = 2 * (0.1 * 4 + 0.2 * 3 + 0.3 * 2 + 0.4 * 1) / 9
        assert table["pinball"].to_dict() == pytest.approx({"zero": 1.25, "ramp": ramp_loss / 2})

    def test_it_has_no_cutoffs_to_choose(self, tmp_path):
        with pytest.raises(HarnessError, match="no cutoff column"):
            score(self.write(tmp_path / "a.csv", np.zeros((2, 9))), start="2020-05-24")


def test_a_scoringutils_frame_equals_hubverse_rows():
    rows = quantiles(1).assign(model="a-a")
    names = {"output_type_id": "quantile_level", "value": "predicted", "observation": "observed"}
    frame = rows.merge(time_series()).rename(columns=names).drop(columns="output_type")
    frame = frame.astype({"reference_date": "datetime64[ns]", "location": "category"})
    before = frame.copy()
    pd.testing.assert_frame_equal(score(frame), score(rows, truth=time_series()))
    pd.testing.assert_frame_equal(frame, before)


def test_an_ordered_categorical_gives_the_order():
    labels = pd.Categorical(["high", "low", "mid"], ["low", "mid", "high"], ordered=True)
    frame = pd.DataFrame(
        {"predicted_label": labels, "predicted": [0.3, 0.2, 0.5], "observed": "mid"}
    )
    assert score(frame)["rps"].item() == pytest.approx(0.13)


def test_zeros_and_ones_are_binary_unless_called_points():
    frame = pd.DataFrame({"id": ["a", "b"], "predicted": [0.2, 0.6], "observed": [0, 1]})
    assert score(frame)["brier"].item() == pytest.approx(0.1)
    assert score(frame, output_type="point")["mae"].item() == pytest.approx(0.3)


def test_models_must_agree_on_what_was_observed():
    frame = pd.DataFrame({"model": ["a", "b"], "place": "x", "predicted": 3, "observed": [4, 5]})
    with pytest.raises(HarnessError, match="Two different truths for place x"):
        score(frame)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"a": [1], "b": [2]}), "no column of forecasts"),
        (pd.DataFrame({"predicted": [], "observed": []}), "holds no forecasts"),
        (pd.DataFrame({"id": ["May"], "50": [1]}), "not a date and a FIPS code"),
        (pd.DataFrame({"predicted": [3]}), "--truth FILE"),
        (pd.DataFrame({"predicted": [3], "observed": [3], "wis": [1]}), "the name of a score"),
    ],
)
def test_an_unusable_table_is_explained(frame, message):
    with pytest.raises(HarnessError, match=message):
        score(frame)


def test_several_tables_pool_their_observations():
    first, second = (
        pd.DataFrame({"model": name, "place": places, "predicted": 3, "observed": 5})
        for name, places in (("a", ["x"]), ("b", ["x", "y"]))
    )
    assert score([first, second])["n"].tolist() == [1, 2]


def test_bare_pairs_are_forecasts_and_a_blank_model_gets_the_default_name():
    frame = pd.DataFrame({"model": ["a", "a", None], "predicted": [3, 4, 4], "observed": [4, 7, 4]})
    assert score(frame).set_index("model")["mae"].to_dict() == {"a": 2, "model": 0}
