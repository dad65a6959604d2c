from pathlib import Path

import pytest
from plugin_support import LAST_VALUE, submit, weekly_table

import harness
from support import call_harness

LEVELS = "np.zeros((y.shape[1], len(request.steps), 1)) + request.quantiles"
ROBUST = f"y = history.target.ffill().to_numpy()\n{LAST_VALUE}"
BAD = {
    "runs": "raise KeyError('x')",
    "shapes": "return Forecast(points=y[-1])",
    "finite": f"y = y * np.inf\n{LAST_VALUE}",
    "ordered": f"return Forecast(quantiles=-({LEVELS}))",
    "same_seed": f"y = y + np.random.default_rng().random()\n{LAST_VALUE}",
    "input_untouched": f"history.signals['deaths'].iloc[0, 0] = -1\n{LAST_VALUE}",
    "short_series": f"y[-12]\n{LAST_VALUE}",
    "all_zeros": f"y = y / np.nanmax(np.abs(y))\n{LAST_VALUE}",
    "gaps": f"y = y.mean(axis=0, keepdims=True)\n{LAST_VALUE}",
    "corrections": f"y = np.sqrt(y)\n{LAST_VALUE}",
    "no_future": f"""
import pandas as pd
longest = pd.read_pickle('kept') if os.path.exists('kept') else history.target
if len(history.target) >= len(longest):
    history.target.to_pickle('kept')
elif len(y) > 15 and y.any():
    y = longest.to_numpy()
{LAST_VALUE}""",
}


def failed(name, **options):
    results = harness.check(name, **options)
    return list(results.loc[results["status"] == "failed", "check"])


@pytest.mark.slow
@pytest.mark.parametrize("check", BAD)
def test_each_check_catches_its_own_fault_and_no_other(folder, check):
    assert failed(submit("a-bad", BAD[check])) == [check]


def test_reading_the_truth_is_dependence_on_the_future(folder):
    weekly_table().to_csv("cases.csv")
    Path("harness.toml").write_text('[tasks.own]\ndata = "cases.csv"')
    name = submit("a-peek", f"open('cases.csv').read()\n{LAST_VALUE}")
    assert failed(name, checks="no_future") == ["no_future"]


def test_so_is_using_the_network(folder):
    body = f"""
import socket
server = socket.create_server(("127.0.0.1", 0))
socket.create_connection(server.getsockname())
{LAST_VALUE}"""
    assert failed(submit("a-online", body), checks="no_future") == ["no_future"]


def test_a_declared_minimum_history_is_respected(folder):
    name = submit("a-long", f"y[-30]\n{ROBUST}", attributes="needs = Needs(min_history=30)")
    assert set(harness.check(name)["status"]) == {"passed"}


@pytest.mark.slow
def test_the_command_points_at_the_line(folder):
    done = call_harness("check", submit("a-bad", "1 / 0"))
    assert done.returncode == 1
    assert "submissions/a/bad.py, line 11" in " ".join(done.stdout.split())
    assert failed(submit("a-worse", top="import no_such_package")) == ["loads"]


@pytest.mark.parametrize("needs", ["", "needs = Needs(min_history=3)"], ids=["silent", "declared"])
def test_failing_only_on_a_hubs_first_round_passes_with_a_warning(folder, caplog, needs):
    name = submit("a-short", f"y[-3]\n{LAST_VALUE}", attributes=needs)
    assert failed(name, checks="short_series") == []
    assert ("fails with 2 periods" in caplog.text) == (not needs)
