"""How much better each model looks when it is given data that had not been published yet."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from harness._report.document import Block, Column, Heading, Paragraph, TableBlock
from harness._report.leaderboard.breakdowns import model_column
from harness._report.standings import Standings
from harness._report.stored import Stored
from harness._report.wording import fixed, numbers
from harness._scoring import compare
from harness._scoring.evaluation import Evaluation


def flattery(standings: Standings, final: Stored) -> pd.DataFrame:
    """Compare each model's mean WIS on the data as it `stood` with that on the `final` data.

    Only the forecasts in both backtests count. `ratio` is final over stood, and `low` and `high`
    are the ends of its 95% interval.
    """
    models = [model for model in standings.rows.index if model in final.manifest.entrants]
    scored = final.score(models=models, baseline=None).evaluation if models else None
    if scored and scored.levels not in ((), standings.evaluation.levels):
        scored = final.score().evaluation  # The field as a whole decides the common levels.
    return _compared(standings, scored, models) if scored else pd.DataFrame(columns=["ratio"])


def revisions(standings: Standings, table: pd.DataFrame) -> Iterator[Block]:
    yield Heading("How much final data flatters")
    if table.empty:
        yield Paragraph("No forecast was scored on both the data as it stood and the final data.")
        return
    ends = zip(table["low"], table["high"], strict=True)
    yield Paragraph(
        "Each model ran twice: on the data as it stood at each cutoff, and on the final, revised "
        "data. A negative change means that a backtest on final data would overrate the model."
    )
    yield TableBlock(
        [
            model_column(standings, list(table.index)),
            Column("WIS as it stood", numbers(table["stood"])),
            Column("WIS on final data", numbers(table["final"])),
            Column("Change", [percent_change(ratio) for ratio in table["ratio"]]),
            Column("95% interval", [_range(low, high) for low, high in ends]),
        ]
    )


def _compared(standings: Standings, final: Evaluation, models: list[str]) -> pd.DataFrame:
    keys, cutoff = ["model", *final.task_ids], final.layout.cutoff
    stood = standings.evaluation.frame
    stood = stood.loc[stood["model"].isin(models), [*keys, "wis"]]
    both = stood.merge(final.frame[[*keys, "wis"]], on=keys, suffixes=("", "_final"))
    rows = {}
    for model, own in both.groupby("model", observed=True):
        totals = own.groupby(cutoff, observed=True)[["wis", "wis_final"]].sum().to_numpy()
        shared = compare.overlap(totals.T, np.arange(len(totals)))
        ratio = compare.relative_skill(shared.total(np.zeros(1, int)), 0)[0, 1]
        ends = compare.skill_interval(shared, 0, standings.slices.reach)[:, 1]
        rows[model] = [*totals.sum(axis=0) / len(own), ratio, *ends]
    order = [model for model in models if model in rows]
    columns = ["stood", "final", "ratio", "low", "high"]
    return pd.DataFrame([rows[model] for model in order], order, columns)


def percent_change(ratio: float) -> str:
    if np.isnan(ratio):
        return ""
    sign = "+" if ratio > 1 else ""
    return f"{sign}{fixed(100 * (ratio - 1), 1)}%"


def _range(low: float, high: float) -> str:
    return "" if np.isnan(low) else f"{percent_change(low)} to {percent_change(high)}"
