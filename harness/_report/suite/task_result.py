"""Turning one task's backtest into its result in a suite.

Wherever a model made no forecast, it gets the baseline's score.
"""

import math
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from harness._hub.config.roles import hub_ensembles, is_baseline
from harness._hub.manifest import Entrant
from harness._report.leaderboard.absences import absences
from harness._report.standings import MARKS, was_seen
from harness._report.stored import OWN_TRUTH, Stored
from harness._report.suite.results import TaskResult, TaskScore, TeamScore
from harness._scoring.evaluation import Evaluation


class ScoreGrid:
    """Scores laid out as models x the forecasts that the baseline made."""

    def __init__(self, evaluation: Evaluation, models: Collection[str], baseline: str) -> None:
        self._evaluation, self._models, self._baseline = evaluation, list(models), baseline
        self.made = self._laid_out("wis").notna()

    def means(self, score: str) -> pd.Series:
        """Each model's mean, with the baseline's score wherever it made no forecast."""
        values = self._laid_out(score)
        return values.where(self.made, values.loc[self._baseline], axis=1).mean(axis=1)

    def relative_wis(self) -> pd.Series:
        means = self.means("wis")
        return means / means[self._baseline]

    def _laid_out(self, score: str) -> pd.DataFrame:
        evaluation = self._evaluation
        models, units = evaluation.frame["model"].array, evaluation.units
        values = np.full((len(models.categories), units.max() + 1), np.nan)
        values[models.codes, units] = evaluation.column(score)
        asked = units[np.asarray(models == self._baseline)]
        return pd.DataFrame(values[:, asked], models.categories).reindex(self._models)


def task_result(
    stored: Stored, runs: pd.DataFrame, checksum: str, cache: Path
) -> TaskResult | None:
    """The scores of the backtest's own models. None if the baseline has no error to compare with.

    Args:
        stored: the backtest.
        runs: a row per run, with its `model` and `cpu_seconds`.
        checksum: of the task's data as read.
        cache: the folder in which scores may be kept.
    """
    manifest = stored.manifest
    models = sorted({*manifest.entrants, *(problem.model for problem in manifest.problems)})
    natural, logged = (_grid(stored, models, cache, scale) for scale in ("natural", "log"))
    if not (natural and logged):
        return None
    table = pd.DataFrame(
        {
            "relative_wis": natural.relative_wis(),
            "relative_wis_log": logged.relative_wis(),
            "participation": natural.made.mean(axis=1),
            "coverage_50": natural.means("coverage_50"),
            "coverage_95": natural.means("coverage_95"),
            "cpu_seconds": runs.groupby("model")["cpu_seconds"].sum().round(1),
        },
        models,
    )
    scores = {}
    for model, row in table.iterrows():
        problems = [problem for problem in manifest.problems if problem.model == model]
        sentences = absences(problems, len(manifest.cutoffs), brief=True)
        scores[model] = TaskScore(
            **row.dropna().map(_stored_digits),
            marks=_marks(manifest.entrants.get(model, Entrant()), stored),
            problems=stored.without_paths(text.removeprefix(f"{model}: ") for text in sentences),
        )
    return TaskResult(
        description=manifest.description or manifest.target,
        checksum=checksum,
        credit=manifest.data_credit,
        has_releases=manifest.data_has_releases,
        cutoffs=len(manifest.cutoffs),
        forecasts=natural.made.shape[1],
        baseline_wis=_stored_digits(natural.means("wis")[manifest.baseline]),
        scores=scores,
    )


def team_scores(stored: Stored, cache: Path) -> dict[str, TeamScore]:
    """The replayed hub's `ensemble` and its `best_team`, as far as it has them."""
    hub = stored.replayed
    teams = [model for model in stored.models if model not in stored.manifest.entrants]
    if not (hub and teams):
        return {}
    grid = _grid(stored, [stored.manifest.baseline, *teams], cache)
    if grid is None:
        return {}
    relative = grid.relative_wis()
    teams = [team for team in teams if grid.made.loc[team].any()]
    ensembles = hub_ensembles(teams, hub.model_metadata)
    others = [team for team in teams if team not in ensembles and not is_baseline(team)]
    chosen = {
        "ensemble": next(iter(ensembles), None),
        "best_team": min(others, key=relative.get, default=None),
    }
    return {
        role: TeamScore(model=team, relative_wis=_stored_digits(relative[team]))
        for role, team in chosen.items()
        if team
    }


def _grid(
    stored: Stored, models: list[str], cache: Path, scale: str = "natural"
) -> ScoreGrid | None:
    baseline = stored.manifest.baseline
    if baseline not in stored.manifest.entrants:
        return None
    evaluation = stored.score(
        models=[model for model in models if model in stored.models],
        # The backtest's own copy of the truth is the one that the checksum covers.
        truth=stored.folder / OWN_TRUTH if stored.replayed else None,
        teams=(),
        scale=scale,
        cache=cache,
    ).evaluation
    if evaluation is None or baseline not in evaluation.models:
        return None
    grid = ScoreGrid(evaluation, models, baseline)
    return grid if 0 < grid.means("wis")[baseline] < math.inf else None


def _marks(entrant: Entrant, stored: Stored) -> list[str]:
    holds = {
        "made_elsewhere": entrant.made_elsewhere,
        "seen_in_design": was_seen(entrant, stored.manifest),
    }
    return [MARKS[name][0] for name, is_so in holds.items() if is_so]


def _stored_digits(value: float) -> float:
    # Machines can disagree in later digits, and twelve are more than anyone needs.
    return float(f"{value:.12g}")
