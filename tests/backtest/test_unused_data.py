"""`with_` and `train_on` change a forecast, or are refused."""

import json
from pathlib import Path

import numpy as np
import pytest
from plugin_support import weekly_table

import harness
from harness import Forecast

pytestmark = pytest.mark.usefixtures("blank_plots")

FURTHER = weekly_table(seed=1).rename(columns={"cases": "visits"})
QUICK = {"cutoffs": "2024-03-02,2024-03-09", "horizons": "1", "jobs": 0}


def ignores(history, request):
    return Forecast(points=np.ones((3, len(request.steps))))


def reads(history, request):
    table = history.related["data"] if history.related else history.signals["visits"]
    return Forecast(points=np.full((3, len(request.steps)), table.iloc[-1, 0]))


def reads_at_first(history, request):
    return (reads if request.cutoff.day == 2 else ignores)(history, request)


@pytest.mark.slow
@pytest.mark.parametrize("key", ["with_", "train_on"])
def test_data_that_no_model_uses_is_refused(folder, key):
    given = {"data": weekly_table(), key: FURTHER}
    refusal = "would have no effect: the forecasts of a-ignores"
    with pytest.raises(harness.HarnessError, match=refusal):
        harness.backtest(submissions={"a-ignores": ignores}, **given, **QUICK)
    with pytest.raises(harness.HarnessError, match=refusal):
        harness.forecast({"a-ignores": ignores}, jobs=0, **given)
    assert not [*folder.glob("forecasts/*/*"), *folder.glob("model-output/*")]
    assert harness.forecast({"a-reads": reads}, jobs=0, **given).attrs["faults"] == []


@pytest.mark.slow
def test_the_leaderboard_names_the_models_that_did_not_use_it(folder, capfd):
    models = {
        "a-ignores": ignores,
        "a-reads": {"model": reads, "uncertainty": "conformal", "warm_up": 3},
    }
    harness.backtest(data=weekly_table(), train_on=FURTHER, submissions=models, **QUICK)
    page = Path("leaderboards/data.md").read_text().replace("\\", "")
    assert "--train-on data did not change the last forecast of a-ignores." in page
    assert "Traceback" not in capfd.readouterr().err


def test_a_use_at_any_cutoff_counts(folder):
    models = {"a-first": reads_at_first}
    table = harness.backtest(data=weekly_table(), with_=FURTHER, submissions=models, **QUICK)
    assert "a-first" in set(table["model"])


def test_a_failed_model_is_reported_as_that(folder):
    models = {"a-bad": lambda history, request: 1 / 0}
    table = harness.backtest(data=weekly_table(), with_=FURTHER, submissions=models, **QUICK)
    assert table.attrs["failed"] == ["a-bad"]


def test_a_tasks_unused_source_gets_a_warning_and_no_credit(folder, shared, caplog):
    weekly_table().to_csv("cases.csv", index=False)
    Path("harness.toml").write_text('[tasks.t]\ndata = "cases.csv"\ntrain_on = ["ilinet"]\n')
    harness.backtest("t", submissions={"a-ignores": ignores}, data_dir=shared / "data", **QUICK)
    assert "`train_on` has no effect" in caplog.text
    assert json.loads(Path("forecasts/t/harness.json").read_text())["data_credit"] == []
