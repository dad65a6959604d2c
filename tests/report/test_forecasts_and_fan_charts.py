import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from report_hubs import CUTOFFS, DAYS, noisy, off_by, series, store, truth, write_hub

import harness

MODELS = {"ref-baseline": off_by(noisy(1), spread=40), "a-x": off_by(5, point=True)}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    store(out, MODELS, observed=series().query("target_end_date <= @CUTOFFS[-1]"))
    return out


@pytest.fixture
def rows(out):
    return harness.forecasts(out=out)


def test_rows_are_the_stored_forecasts_with_what_was_observed(rows):
    assert type(rows) is pd.DataFrame and len(str(rows.attrs)) < 500
    assert len(rows) == sum(map(len, MODELS.values()))
    days = rows["target_end_date"].dt.strftime("%Y-%m-%d")
    wanted = np.where(days <= CUTOFFS[-1], truth(days, rows["location"]), np.nan)
    np.testing.assert_array_equal(rows["observed"], wanted)
    for model, given in MODELS.items():
        assert sorted(rows["value"][rows["model"] == model]) == sorted(given["value"])


def test_rows_score_as_their_hub_does(out, rows):
    found, wanted = (harness.score(source) for source in (rows, out / "forecasts" / "flu"))
    pd.testing.assert_frame_equal(found[["model", "n", "wis"]], wanted[["model", "n", "wis"]])


def test_a_replay_has_the_teams_of_its_cutoffs(tmp_path):
    real = write_hub(tmp_path / "hub", {"hub-baseline": off_by(8)})
    where = {"cutoffs": CUTOFFS[:2]}
    store(tmp_path, {"me-x": off_by(4, **where)}, replayed_hub=real, **where)
    store(tmp_path, MODELS, task="rsv")
    rows = harness.forecasts("flu", out=tmp_path)
    errors = (rows["value"] - rows["observed"]).groupby(rows["model"]).mean()
    assert errors.to_dict() == {"hub-baseline": 8, "me-x": 4}
    assert rows["reference_date"].nunique() == 2
    assert set(harness.forecasts("flu", out=tmp_path, models="me-x")["model"]) == {"me-x"}
    with pytest.raises(harness.HarnessError, match="one of: flu, rsv"):
        harness.forecasts(out=tmp_path)


def test_a_fan_chart_has_the_forecast_its_bands_and_the_history_before_it(rows):
    figure = harness.plot(rows[rows["reference_date"] == CUTOFFS[0]], location="02")
    assert isinstance(figure, Figure) and figure._repr_png_().startswith(b"\x89PNG")
    (axes,) = figure.axes
    history, point, _median = (line.get_ydata() for line in axes.lines)
    assert list(history) == list(truth(DAYS[:7], ["02"] * 7))
    assert list(point) == list(truth(DAYS[4:6], ["02"] * 2) + 5)
    outlines = [band.get_paths()[0].vertices for band in axes.collections]
    heights = [np.ptp(outline[outline[:, 0] == outline[0, 0], 1]) for outline in outlines]
    assert heights == pytest.approx([36, 20])


def test_rescaled_rows_are_not_drawn_against_the_stored_history(rows):
    scaled = rows.assign(value=rows["value"] / 1000, observed=rows["observed"] / 1000)
    assert max(harness.plot(scaled, location="01").axes[0].lines[0].get_ydata()) < 1


def test_any_hubverse_table_is_drawn_and_its_text_stays_text():
    names = [r"$\x{$", "_b", "c"]
    parts = [off_by(1, spread=4).assign(model_id=m, age=age) for m in names for age in ("y", "o")]
    table = pd.concat(parts).astype(str)
    with pytest.raises(harness.HarnessError, match="Choose one, as in age='o'"):
        harness.plot(table, location="01")
    figure = harness.plot(table, location="01", age="y", cutoffs=CUTOFFS[:2])
    assert [axes.get_title("left") for axes in figure.axes] == names and figure._repr_png_()


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({}, "3 values of location"),
        ({"location": "1"}, "Did you mean '01'"),
        ({"location": "01", "models": "b"}, "Unknown model 'b'"),
        ({"location": "01", "cutoffs": "2020-01-01"}, "Unknown cutoff"),
        ({"location": "01", "age": "y"}, "Unknown task id 'age'"),
    ],
)
def test_a_wrong_choice_is_named(rows, choice, message):
    with pytest.raises(harness.HarnessError, match=message):
        harness.plot(rows, **choice)


def test_the_observed_line_breaks_where_weeks_are_missing(rows):
    rows = rows[~rows["target_end_date"].isin(pd.to_datetime(CUTOFFS[4:6]))]
    rows.attrs.clear()
    observed = harness.plot(rows, location="01").axes[0].lines[0].get_ydata()
    assert list(np.isnan(observed)) == [False] * 3 + [True] + [False] * 6


@pytest.mark.parametrize("observed", [np.nan, 0.0])
def test_a_lone_forecast_with_nothing_or_zero_observed(observed):
    rows = off_by(0, spread=4, cutoffs=CUTOFFS[:1], horizons=[1], locations=["01"])
    figure = harness.plot(rows.assign(observed=observed))
    assert figure._repr_png_() and figure.axes[0].get_ylim()[1] >= rows["value"].max()
