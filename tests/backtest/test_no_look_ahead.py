import datetime as dt
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from plugin_support import stored, submit

import harness
from harness._backtest.timeline import POLICY_DATES, Timeline
from harness._base.digest import digest
from harness._observations.calendar import DAYS, Calendar
from harness._observations.observations import Signal
from harness._sources.simulator import simulate

pytestmark = pytest.mark.usefixtures("blank_plots")

CUTOFF = pd.Timestamp("2021-02-06")
# Its forecast is a checksum of all that it was shown.
SPY = """
from harness._base.digest import digest
seen = int(digest(history, request)[:12], 16)
return Forecast(points=np.full((y.shape[1], len(request.steps)), seen))
"""


def releases_table():
    dataset = simulate(4, 14)
    table = dataset.signals["cases"].reports.rename(columns={"value": "cases"})
    return table.assign(deaths=table["cases"] // 20, tests=table["cases"] * 9 + 1)


def forecasts_from(table, out, lag):
    names = ["a-spy", "a-daily", "a-wrapped", "ref-ar", "ref-gar", "ref-trailing", "ref-baseline"]
    cutoff = (CUTOFF + pd.Timedelta(weeks=5)).date()
    harness.backtest(
        data=table,
        target="cases",
        period="weekly",
        cutoffs=[cutoff],
        data_lag_days=lag,
        submissions=names,
        out=out,
    )
    return {name: stored(out, "data", name) for name in names}


@pytest.mark.slow
@pytest.mark.parametrize("lag", [0, 2])
def test_nothing_after_the_cutoff_reaches_a_forecast(folder, lag):
    submit("a-spy", SPY)
    submit("a-daily", SPY, attributes='needs = Needs(period="daily")')
    submit("a-wrapped", keys='uncertainty = "conformal"')
    table, signals = releases_table(), ["cases", "deaths", "tests"]
    known_on = CUTOFF + pd.Timedelta(weeks=5, days=-lag)
    later = (table["date"] > known_on) | (table["as_of"] > known_on)
    changed = table.copy()
    changed.loc[later, signals] = changed.loc[later, signals] * 3 + 17
    newcomer = changed[later & (changed["location"] == "sim01")].assign(location="a new place")
    touched = table.copy()
    touched.loc[touched[~later].index[-1], "tests"] += 1

    before = forecasts_from(table, "before", lag)
    after = forecasts_from(pd.concat([changed, newcomer]), "after", lag)
    for name, rows in before.items():
        pd.testing.assert_frame_equal(rows, after[name], obj=name)
    assert not before["a-spy"].equals(forecasts_from(touched, "touched", lag)["a-spy"])


@pytest.mark.parametrize("period_days", [1, 7])
def test_policies_and_other_locations_hide_their_future_too(period_days):
    dataset = simulate(5, 14)
    policies = dataset.policies.copy()
    for name in POLICY_DATES:
        policies.loc[policies[name] > CUTOFF, name] += pd.Timedelta(days=9)
    policies.loc[policies["issued"] > CUTOFF, "policy"] = "Something else"
    values = dataset.signals["mobility"].values.copy()
    values[values.index > CUTOFF] = 0
    changed = replace(dataset, policies=policies).with_signals(mobility=Signal(values, "level"))

    def history(data):
        return Timeline(
            data, "cases", Calendar.of(period_days, CUTOFF), ["sim01", "sim02"]
        ).history(CUTOFF.date())

    assert 0 < len(history(dataset).wider.policies) < len(policies)
    assert digest(history(dataset)) == digest(history(changed))


def test_the_bytes_sent_to_a_worker_hold_no_later_value():
    dates, secret = pd.date_range("2021-01-01", periods=30), 123456.789
    values = pd.DataFrame({"a": np.where(dates > "2021-01-20", secret, 1.0)}, dates)
    dataset = replace(
        simulate(1, 2), series=pd.DataFrame(index=["a"]), signals={"x": Signal(values)}
    )
    timeline = Timeline(dataset, "x", DAYS, ["a"])
    marker = np.float64(secret).tobytes()
    assert marker not in pickle.dumps(timeline.history(dt.date(2021, 1, 20)), 5)
    assert marker in pickle.dumps(timeline.history(dt.date(2021, 1, 21)), 5)


def test_a_worker_remembers_nothing_of_another_run(folder):
    body = (
        "np.calls = getattr(np, 'calls', 0) + 1\nreturn Forecast(points=np.full((12, 4), np.calls))"
    )
    harness.backtest(submissions=submit("a-counter", body), end="2021-07-03", jobs=1)
    assert set(stored(folder, "demo", "a-counter")["value"]) == {1}
