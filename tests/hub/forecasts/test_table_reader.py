"""A column that splits the forecasts of one observation is not taken for a task id in silence."""

import pandas as pd
import pytest

import harness

DAYS = ["2031-01-04", "2031-01-11"]
TRUTH = pd.DataFrame({"date": DAYS, "location": "north", "value": [10, 10]})


def forecasts(columns, rows):
    table = pd.DataFrame(rows, columns=columns)
    return pd.concat([table.assign(target_end_date=day, location="north") for day in DAYS])


BY_TEAM = forecasts(["team", "value"], [("oak", 11), ("elm", 14)])
DRAWS = forecasts(["model", "turn", "value"], [("oak", 1, 8), ("oak", 2, 12)])
PERCENT = forecasts(["model", "pctl", "value"], [("oak", 25, 8), ("oak", 50, 10), ("oak", 75, 12)])


@pytest.mark.parametrize("has_own_truth", [False, True])
@pytest.mark.parametrize(
    ("table", "answer", "score", "wanted"),
    [
        (BY_TEAM, "model=team", "mae", [1, 4]),
        (DRAWS, "sample=turn", "crps", [1]),
        (PERCENT, "level=pctl", "wis", [2 / 3]),
    ],
)
def test_it_is_asked_about_and_the_answer_works(table, answer, score, wanted, has_own_truth):
    table, truth = (table.assign(observed=10), None) if has_own_truth else (table, TRUTH)
    with pytest.raises(harness.HarnessError, match="does not say what its column") as error:
        harness.score(table, truth=truth)
    assert answer in error.value.hint
    scores = harness.score(table, truth=truth, forecast_column=answer)
    assert scores[score].tolist() == pytest.approx(wanted)


def test_a_column_by_which_the_observations_differ_is_a_task_id():
    table = BY_TEAM.assign(observed=[10, 12, 10, 12])
    assert harness.score(table)[["n", "mae"]].values.tolist() == [[4, 1.5]]
