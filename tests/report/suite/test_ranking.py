"""The ranking over tasks, on scores small enough to work out by hand."""

import numpy as np
import pytest

from harness._report.suite.ranking import Ranking
from harness._report.suite.results import SuiteResults, TaskResult, TaskScore


def results(**ratios):
    """From each model's relative WIS on each task; None where it does not enter."""
    about = {"description": "", "checksum": "", "credit": [], "has_releases": True}
    sizes = {"cutoffs": 1, "forecasts": 1, "baseline_wis": 1}
    tasks = {}
    for number, values in enumerate(zip(*ratios.values(), strict=True)):
        scores = {
            model: TaskScore(relative_wis=value, relative_wis_log=value**2, participation=1)
            for model, value in {"base": 1, **dict(zip(ratios, values, strict=True))}.items()
            if value is not None
        }
        tasks[f"t{number}"] = TaskResult(**about, **sizes, scores=scores)
    return SuiteResults(suite="s", version=1, description="", baseline="base", tasks=tasks)


def table(**ratios):
    return Ranking(results(**ratios)).table.set_index("model")


def test_known_answers():
    found = table(a=[0.25, 1], b=[0.5, None], c=[4, 0.25])
    assert found["rank"].to_dict() == {"a": 1, "b": 2, "base": 3, "c": 3}
    assert found["relative_wis"].tolist() == pytest.approx([0.5, 0.5**0.5, 1, 1])
    assert found["relative_wis_log"]["a"] == pytest.approx(0.25)
    assert found["win_rate"].tolist() == pytest.approx([4 / 6, 3 / 6, 2 / 6, 3 / 6])
    assert found["tasks"].tolist() == [2, 1, 2, 2]
    assert found.loc["a", ["relative_wis_low", "relative_wis_high"]].tolist() == [0.25, 1]


def test_with_many_tasks_the_interval_is_the_normal_one():
    logs = np.random.default_rng(0).normal(-0.3, 0.2, 100)
    row = table(a=list(np.exp(logs))).loc["a"]
    ends = np.exp(logs.mean() + np.array([-1.96, 1.96]) * logs.std() / 10)
    assert [row["relative_wis_low"], row["relative_wis_high"]] == pytest.approx(ends, rel=0.003)


def test_one_task_has_no_interval():
    assert np.isnan(table(a=[0.5])["relative_wis_low"]).all()


def test_perfect_and_infinite_scores_are_stored_and_ranked():
    stored = results(a=[0, 0.5], b=[np.inf, 0.5]).text()
    found = Ranking(SuiteResults.model_validate_json(stored)).table
    assert found["model"].tolist() == ["a", "base", "b"]
    assert found["relative_wis"].tolist() == [0, 1, np.inf]
