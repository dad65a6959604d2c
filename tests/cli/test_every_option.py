"""Every option of every command changes what the command does, or is refused.

The options come from the command line itself, so a new one fails until it has an entry in
tests/support/option_cases.py.
"""

import re
import time

import pytest
from option_cases import CALLS, IDLE, OWN, SHARED, Case, case_of
from option_runner import ROOT, command_runner

import harness

pytestmark = pytest.mark.usefixtures("blank_plots")

QUICK = ("data list", "data show", "ensemble", "forecast", "init", "new", "score", "validate")


def every_option(command=ROOT, words=()):
    for parameter in command.params if words else ():
        if parameter.param_type_name == "option":
            yield " ".join(words), parameter.opts[0]
    for word, inner in getattr(command, "commands", {}).items():
        yield from every_option(inner, (*words, word))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    with command_runner(tmp_path_factory.mktemp("options")) as run:
        yield run


def both_runs(run, command, flag, case):
    usual = CALLS[command] if case.call is None else case.call
    call = usual.replace("{origin}", case.origin).replace("{table}", case.table)
    line = f"{command} {call} {case.also}"
    return run(line, case.inside), run(f"{line} {flag} {case.value or ''}", case.inside)


def test_every_option_has_an_entry_and_every_entry_an_option():
    options = set(every_option())
    assert [option for option in sorted(options) if not case_of(*option)] == []
    assert set(SHARED) <= {flag for _, flag in options}
    assert {(command, flag) for command in OWN for flag in OWN[command]} <= options


@pytest.mark.parametrize(
    ("command", "flag"),
    [
        pytest.param(command, flag, marks=[] if command in QUICK else [pytest.mark.slow])
        for command, flag in every_option()
        if case_of(command, flag)
    ],
)
def test_an_option_changes_something_or_is_refused(run, command, flag):
    case = case_of(command, flag)
    without, with_ = both_runs(run, command, flag, case)
    if case.refused:
        assert with_.code == 2
        assert re.search(case.refused, with_.said)
        assert with_.said != without.said
    elif case.says:
        assert with_.code == 0
        assert case.says in with_.said
        assert case.says not in without.said
    else:
        assert with_.code != 2, with_.said
        assert (with_.code, with_.result) != (without.code, without.result)


@pytest.mark.parametrize("line", IDLE)
def test_an_option_that_could_do_nothing_is_refused(run, line):
    done = run(line)
    last_flag = re.findall(r"--([\w-]+)", line)[-1]
    assert done.code == 2
    assert last_flag in done.said


@pytest.mark.slow
@pytest.mark.parametrize(
    "command", ["backtest", "forecast", "report", "score", "ablate", "attribute", "sensitivity"]
)
def test_the_comparison_sees_an_option_that_changes_nothing(run, command):
    without, with_ = both_runs(run, command, "--missing", Case("never"))
    assert (with_.code, with_.result) == (0, without.result)


def test_a_time_limit_holds_for_runs_in_this_process(folder):
    def slow(history, request):
        time.sleep(0.1)
        return harness.Forecast(points=history.target.to_numpy()[-1:].T)

    call = {"submissions": {"a-slow": slow}, "start": "2021-10-16", "horizons": [1], "jobs": 0}
    assert harness.backtest(**call, timeout=600).attrs["failed"] == []
    assert "a-slow" in harness.backtest(**call, timeout=0.05, rerun=True).attrs["failed"]
