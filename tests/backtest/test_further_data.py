"""`with_` and `train_on`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from calendar_hub import write_hub
from plugin_support import submit, weekly_table

import harness
from harness._base.digest import digest

pytestmark = pytest.mark.usefixtures("blank_plots")

CUTOFF = pd.Timestamp("2024-03-02")


def revised(name="visits", locations=("a", "b", "c")):
    """Daily values of 1, first published three days late and raised to 2 after ten more."""
    days = pd.date_range("2024-01-07", "2024-04-20")
    rows = pd.MultiIndex.from_product([days, locations], names=["date", "location"]).to_frame(False)
    lags = ((3, 1.0), (13, 2.0))
    return pd.concat(
        [rows.assign(as_of=rows["date"] + pd.Timedelta(days=lag), **{name: v}) for lag, v in lags],
        ignore_index=True,
    )


def test_further_data_is_cut_by_its_own_releases():
    given = {"with_": revised(), "train_on": {"far": revised(locations=["z"])}}
    history, _ = harness.history(data=weekly_table(), cutoff=CUTOFF, **given)
    visits = history.signals["visits"]
    assert visits.index.equals(history.target.index)
    np.testing.assert_array_equal(visits["a"].iloc[-3:], [14, 8, np.nan])
    far = history.related["far"]
    assert (list(far), far.index[-1], far["z"].iloc[-1]) == (["z"], pd.Timestamp("2024-02-28"), 1)


@pytest.mark.parametrize("key", ["with_", "train_on"])
@pytest.mark.parametrize("has_releases", [True, False])
def test_nothing_later_than_the_cutoff_reaches_a_model(key, has_releases):
    table = revised() if has_releases else revised().query("visits == 1").drop(columns="as_of")
    changed = table.copy()
    changed.loc[table["as_of" if has_releases else "date"] > CUTOFF, "visits"] = 99

    def seen(further, cutoff):
        return digest(harness.history(data=weekly_table(), cutoff=cutoff, **{key: further})[0])

    assert seen(table, CUTOFF) == seen(changed, CUTOFF)
    assert seen(table, "2024-03-16") != seen(changed, "2024-03-16")


def test_related_series_end_with_a_replays_history(folder):
    hub = write_hub(
        folder / "hub", rounds=("2024-03-06",), horizon_0=-10, horizons=(1,), deadline=0
    )
    history, _ = harness.history(hub=hub, train_on=hub / "target-data/time-series.csv")
    assert history.related["time-series"].index[-1] == history.target.index[-1]


@pytest.mark.slow
def test_a_task_gives_each_file_its_own_reading_options_and_a_change_reruns(folder):
    weekly_table().to_csv("cases.csv", index=False)
    Path("harness.toml").write_text(
        '[tasks.t]\ndata = "cases.csv"\ncutoffs = [2024-03-02]\nhorizons = "1"\n'
        'with = [{ data = "lead.csv", date_column = "when", where = "kind=x" }]\n'
    )
    body = 'return Forecast(points=history.signals["lead"].to_numpy()[-1][:, None])'
    submit("a-led", body)
    for error in (0, 5):
        rows = weekly_table().rename(columns={"date": "when", "cases": "lead"})
        rows["lead"] = rows["lead"].shift(-3) + error
        pd.concat([rows.assign(kind="x"), rows.assign(kind="y", lead=0)]).to_csv(
            "lead.csv", index=False
        )
        scores = harness.backtest("t", submissions="a-led", jobs=1).set_index("model")
        assert (scores.loc["a-led", "mae"], scores.loc["a-led", "n"]) == (error, 3)


def test_signals_for_other_places_are_refused():
    with pytest.raises(harness.HarnessError, match="--train-on"):
        harness.history(data=weekly_table(), with_=revised(locations=["y", "z"]))


def test_ilinet_is_shown_up_to_the_cutoff(shared):
    options = {"cutoff": "2020-06-06", "data_dir": shared / "data", "train_on": "ilinet"}
    related = harness.history("country-cases-weekly", **options)[0].related["ilinet"]
    assert (related.index[0].year, str(related.index[-1].date())) == (2010, "2020-06-06")
    assert related.shape[1] >= 50
