"""One order of the models over all of a suite's tasks."""

from functools import cached_property

import numpy as np
import pandas as pd

from harness._report.ranks import ranks
from harness._report.suite.results import SuiteResults, TaskScore

_RESAMPLES = 10_000
_SEED = 20200718


class Ranking:
    def __init__(self, results: SuiteResults) -> None:
        self.results = results

    def score(self, task: str, model: str) -> TaskScore:
        """The model's score on a task. If it did not enter the task, it gets the baseline's."""
        scores = self.results.tasks[task].scores
        unmade = {"participation": 0, "cpu_seconds": 0, "marks": [], "problems": []}
        return scores.get(model) or scores[self.results.baseline].model_copy(update=unmade)

    def by_task(self, name: str) -> pd.DataFrame:
        """Tasks x models, of one attribute of `TaskScore`."""
        tasks, models = list(self.results.counted), self.results.models
        rows = [[getattr(self.score(task, model), name) for model in models] for task in tasks]
        return pd.DataFrame(rows, tasks, models, dtype=float)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row per model, best first."""
        relative, participation = self.by_task("relative_wis"), self.by_task("participation")
        overall = geometric_mean(relative)
        low, high = resampled_interval(relative)
        columns = {
            "rank": ranks(overall),
            "tasks": (participation > 0).sum(),
            "relative_wis": overall,
            "relative_wis_low": low,
            "relative_wis_high": high,
            "relative_wis_log": geometric_mean(self.by_task("relative_wis_log")),
            "win_rate": win_rate(relative),
            "coverage_50": self.by_task("coverage_50").mean(),
            "coverage_95": self.by_task("coverage_95").mean(),
            "participation": participation.mean(),
            "cpu_seconds": self.by_task("cpu_seconds").sum(),
        }
        table = pd.DataFrame(columns).astype({"rank": "Int64"}).rename_axis("model").reset_index()
        return table.sort_values("rank", kind="stable", ignore_index=True)

    def gap(self, model: str, other: str) -> tuple[float, float, float]:
        """The ratio of two models' relative WIS, and its 95% interval over the same resamples."""
        relative = self.by_task("relative_wis")
        ratios = relative[model] / relative[other]
        # Equal scores have a ratio of 1, even if both are 0 or infinite.
        ratios = ratios.mask(relative[model] == relative[other], 1.0).to_frame()
        low, high = resampled_interval(ratios)
        return geometric_mean(ratios).item(), low.item(), high.item()


@np.errstate(divide="ignore", invalid="ignore")
def geometric_mean(ratios: pd.DataFrame) -> pd.Series:
    return np.exp(np.log(ratios).mean())


@np.errstate(divide="ignore", invalid="ignore")
def resampled_interval(ratios: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The 95% interval of each column's geometric mean, from drawing the rows with replacement."""
    ends = np.full((2, ratios.shape[1]), np.nan)
    if (count := len(ratios)) > 1:
        draws = np.random.default_rng(_SEED).integers(count, size=(_RESAMPLES, count))
        means = [np.exp(logs[draws].mean(axis=1)) for logs in np.log(ratios.to_numpy()).T]
        ends = np.quantile(means, [0.025, 0.975], axis=1, method="nearest")
    return pd.Series(ends[0], ratios.columns), pd.Series(ends[1], ratios.columns)


def win_rate(ratios: pd.DataFrame) -> pd.Series:
    """How often each model beats another on a task. A tie counts as half a win."""
    others = ratios.shape[1] - 1
    if not others:
        return pd.Series(np.nan, ratios.columns)
    beaten = ratios.rank(axis=1, ascending=False) - 1
    return beaten.mean() / others
