from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from plugin_support import stored, submit

import harness

pytestmark = pytest.mark.usefixtures("blank_plots")

BODY = """
print(file=open("calls", "a"), flush=True)
return Forecast(points=np.full((1, 1), self.params["level"]))
"""
SEARCH = "params.level = 0\nsearch.level = [10, 50]\n"
DATES = pd.date_range("2024-01-06", periods=12, freq="7D")
TABLE = pd.DataFrame({"date": DATES, "location": "a", "cases": [10.0] * 6 + [50.0] * 6})
OPTIONS = {"data": TABLE, "start": "2024-01-06", "horizons": [1], "jobs": 1}


@pytest.mark.slow
def test_the_setting_is_chosen_from_the_record_known_at_each_cutoff(folder):
    submit("a-model", BODY, keys=SEARCH + "tune.rounds = 3")
    assert not harness.backtest(submissions="a-model", **OPTIONS).attrs["failed"]
    # No record at first; 50 is ahead only once two of the last three truths are 50.
    assert list(stored(".", "data", "a-model")["value"]) == [0] + [10] * 6 + [50] * 4
    assert "level=50" in Path("runs/data/a-model/2024-03-16.log").read_text()

    Path("calls").unlink()
    submit("a-model", BODY, keys="params.level = 50")
    harness.backtest(submissions="a-model", **OPTIONS)
    # Its runs come from the cache, and one is repeated as a check.
    assert len(Path("calls").read_text().splitlines()) == 1


@pytest.mark.slow
def test_a_setting_that_fails_is_passed_over_and_uncertainty_still_applies(folder, caplog):
    keys = SEARCH + 'tune = true\nuncertainty = "conformal"'
    submit("a-model", f"assert self.params['level']\n{BODY}", keys=keys)
    options = OPTIONS | {"start": "2024-01-27", "end": "2024-02-03"}
    assert not harness.backtest(submissions="a-model", **options).attrs["failed"]
    rows = stored(".", "data", "a-model")
    assert "1 of the 3 settings of a-model failed" in caplog.text
    assert set(rows["output_type"]) == {"quantile"}
    assert np.allclose(rows["value"], 10)
