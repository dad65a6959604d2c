"""The keywords and keys that have no flag, and what `help` shows of the options."""

import inspect
from pathlib import Path

import pytest
from plugin_support import weekly_table

import harness


@pytest.mark.parametrize(
    "options", [{"start": "2024-01-06"}, {"baseline": "ref-ar"}, {"name": "mine"}]
)
def test_a_forecast_refuses_what_only_a_backtest_obeys(folder, options):
    with pytest.raises(harness.HarnessError, match=f"--{next(iter(options))} would have no effect"):
        harness.forecast("ref-naive", data=weekly_table(), jobs=0, **options)


def test_weeks_that_end_on_another_day_are_not_relabelled():
    with pytest.raises(harness.HarnessError, match="week-ends would have no effect"):
        harness.history(data=weekly_table(), week_ends="Sunday")
    assert len(harness.history(data=weekly_table(), week_ends="Saturday")[0].target)


def test_an_idle_key_of_a_task_gets_a_warning(folder, caplog):
    Path("harness.toml").write_text('[tasks.t]\nsources = ["simulated"]\ncounts = "cumulative"\n')
    assert len(harness.show_data("t"))
    assert "Task t: `counts` has no effect" in caplog.text


@pytest.mark.slow
def test_a_public_source_gives_the_target_that_its_entry_names(shared):
    def related(**keys):
        entry = {"source": "nyt-states", **keys}
        history, _ = harness.history("demo", train_on=[entry], data_dir=shared / "data")
        return history.related["nyt-states"].sum().sum()

    assert related(target="deaths") < related() / 10


@pytest.mark.parametrize(
    "name", ["ablate", "attribute", "backtest", "forecast", "report", "score", "show_data"]
)
def test_help_explains_every_declared_keyword(name):
    function = getattr(harness, name)
    parameters = inspect.signature(function).parameters
    assert {"target", "truth", "date_column"} <= set(parameters)
    own = inspect.signature(function.__wrapped__).parameters
    for keyword in parameters.keys() - own.keys():
        assert f"\n    {keyword}" in function.__doc__
