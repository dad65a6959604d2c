"""A table that does not settle how it is read gets the cause, and a command that works."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from published_support import AGES, COUNTS, FORTNIGHT, NAIVE, SATURDAYS, SUNDAYS, table

import harness
from harness._observations.calendar import week_numbers

MONTHLY = table(pd.date_range("2023-06", periods=8, freq="ME")).assign(location="B")
QUESTIONS = {
    r"row 10: 2033-02-26 is 9 years after": pd.concat([table(), table(["2033-02-26"], [5])]),
    r"row 10: 2014-01-04 is 10 years before": pd.concat([table(), table(["2014-01-04"], [5])]),
    r"row 10: 2024-03-01 is a Friday": pd.concat([table(), table(["2024-03-01"], [5])]),
    r"months for 'B' \(rows 10, 11": pd.concat([table(), MONTHLY]),
    r"on Sunday for 'B'": pd.concat([table(), table(SUNDAYS).assign(location="B")]),
    r"days for 'B'": pd.concat([table(), table(FORTNIGHT[:8]).assign(location="B")]),
    r"may be MMWR weeks": table(range(1, 9), date="week", year=2024),
    r"'53' in column 'week' is no MMWR week of 2015": table([52, 53], [1, 2], "week", epiyear=2015),
    r"rows 2, 10: different values": pd.concat([table(), table(SATURDAYS[:1], [5])]),
    r"row 10: 'unknown' in column 'date'": pd.concat([table(), table(["unknown"], [5]), table()]),
    r"row 3: column 'cases' is infinite": table(cases=[12, np.inf, *COUNTS[2:]]),
    r"differ in 'site'": pd.concat([table(site=1), table(site=2, cases=3)]).drop(
        columns="location"
    ),
    r"differ in 'serotype'": pd.concat([table(serotype=1), table(serotype=2, cases=3)]),
    r"differ in 'age', 'sex'": pd.concat([AGES.assign(sex="F"), AGES.assign(sex="M; it's")]),
    r"row 3: 'k.A.'": table(cases=[12, "k.A.", *COUNTS[2:]]),
    r"may be 2024-02-01 or 2024-01-02": table(["01/02/2024", "02/02/2024"], [1, 2]),
    r"several columns of dates": table(date="onset", test=SATURDAYS - pd.Timedelta(days=14)),
}


@pytest.mark.parametrize("cause", QUESTIONS)
def test_an_open_question_names_its_cause_and_commands_that_run(show, cli, cause):
    frame = QUESTIONS[cause].map(lambda cell: str(cell).removesuffix(" 00:00:00"))
    done = show(frame, "--weeks mmwr" * ("53" in cause))
    assert done.code == 2 and pd.Series([done.err]).str.contains(cause)[0], done.err
    assert done.commands
    for command in done.commands:
        assert len(cli(command).table)


@pytest.mark.slow
@settings(derandomize=True, max_examples=8, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.sets(st.sampled_from(["weeks", "strata", "marks", "signals", "typo"]), min_size=2))
def test_a_suggested_command_settles_every_question_at_once(show, cli, faults):
    frame = (AGES if "strata" in faults else table()).astype({"cases": object, "date": str})
    if "marks" in faults:
        frame.iloc[1, -1] = "n. b."
    if "typo" in faults:
        frame.iloc[2, 0] = "2035-01-20"
    if "signals" in faults:
        frame["deaths"] = frame["cases"]
    if "weeks" in faults:
        dates = pd.to_datetime(frame.pop("date"))
        frame["yearweek"] = dates.dt.year * 100 + week_numbers(dates, "mmwr")
    frame.to_csv("a table.csv", index=False)
    done = cli("harness data show 'a table.csv' --format csv --target case")
    assert done.code == 2 and done.commands
    for command in done.commands:
        assert len(cli(command).table) >= 7


@pytest.mark.slow
def test_a_suggested_backtest_runs(cli):
    AGES.to_csv("data.csv", index=False)
    done = cli(f"harness backtest --data data.csv --cutoffs 2024-01-27 {NAIVE}")
    assert [cli(command).code for command in done.commands[:2]] == [0, 0]


def test_python_is_advised_in_keywords():
    with pytest.raises(harness.HarnessError, match=r"where=\['age=total'\]"):
        harness.show_data(AGES)
