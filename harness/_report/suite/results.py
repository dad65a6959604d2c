"""`leaderboards/SUITE.json`: each model's scores on each task, from which the page is made."""

from pathlib import Path

from pydantic import BaseModel, ConfigDict

from harness._base.versioned_json import read_versioned

FORMAT = 1


class TaskScore(BaseModel):
    """One model on one task. A forecast that it did not make has the baseline's score.

    Attributes:
        participation: the share of the baseline's forecasts that it made itself.
        coverage_50, coverage_95: None for point forecasts, and where the task lacks the levels.
        marks: such as `seen`, as on a task's leaderboard.
        problems: what failed or was skipped, a sentence each.
    """

    model_config = ConfigDict(ser_json_inf_nan="strings")

    relative_wis: float
    relative_wis_log: float
    participation: float
    coverage_50: float | None = None
    coverage_95: float | None = None
    cpu_seconds: float = 0
    marks: list[str] = []
    problems: list[str] = []


class TeamScore(BaseModel):
    """A model that took part in a hub in real time, scored like a `TaskScore`."""

    model: str
    relative_wis: float


class TaskResult(BaseModel):
    """One task of a suite.

    Attributes:
        checksum: of its data as read.
        forecasts, baseline_wis: how many forecasts of the baseline were scored, and their mean.
        ensemble, best_team: the hub's own, if the task replays a hub.
    """

    description: str
    checksum: str
    credit: list[str]
    has_releases: bool
    cutoffs: int
    forecasts: int
    baseline_wis: float
    ensemble: TeamScore | None = None
    best_team: TeamScore | None = None
    scores: dict[str, TaskScore]


class SuiteResults(BaseModel):
    """All that a suite's page shows.

    Attributes:
        left_out: the tasks that count for no model, each with the reason.
    """

    format: int = FORMAT
    suite: str
    version: int
    description: str
    baseline: str
    tasks: dict[str, TaskResult] = {}
    left_out: dict[str, str] = {}

    @property
    def counted(self) -> dict[str, TaskResult]:
        return {name: task for name, task in self.tasks.items() if name not in self.left_out}

    @property
    def models(self) -> list[str]:
        return sorted({model for task in self.counted.values() for model in task.scores})

    def text(self) -> str:
        return self.model_dump_json(indent=1, exclude_none=True) + "\n"


def read_results(folder: Path, suite: str) -> SuiteResults | None:
    """Read the suite's results from `folder/leaderboards`, or return None if there are none."""
    path = folder / "leaderboards" / f"{suite}.json"
    if not path.is_file():
        return None
    fix = "Move it away, and run `harness benchmark` again; finished runs come from the cache."
    return read_versioned(path, SuiteResults, if_damaged=fix)
