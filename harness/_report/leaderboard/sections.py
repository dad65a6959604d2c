"""A leaderboard as Markdown, section by section."""

import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import pandas as pd

from harness._report import document
from harness._report.document import (
    Block,
    Bullets,
    Column,
    Command,
    Figure,
    Heading,
    Paragraph,
    TableBlock,
    Verbatim,
)
from harness._report.leaderboard.board import Leaderboard
from harness._report.leaderboard.breakdowns import breakdowns, horizon_columns, model_column
from harness._report.leaderboard.revisions import revisions
from harness._report.leaderboard.score_plots import DESCRIPTIONS
from harness._report.standings import Standings
from harness._report.wording import interval, numbers, shares
from harness._scoring.summary import RANKED_PARTICIPATION

COVERAGE_KEY = (
    "Coverage is how often a forecast's interval held the truth. It should be close to the "
    "percentage in the column's name."
)
_POINT_COLUMNS = {
    "mae": ("MAE", None),
    "relative_mae": ("Rel. MAE", 3),
    "mse": ("MSE", None),
    "rmse": ("RMSE", None),
    "mape": ("MAPE %", 1),
    "wape": ("WAPE %", 1),
    "rmsle": ("RMSLE", 3),
    "accuracy": ("Accuracy", 3),
    "pcorr": ("PCORR", 3),
}
_PART_COLUMNS = {
    "pinball": ("Pinball", None),
    "dispersion": ("Dispersion", None),
    "overprediction": ("Over", None),
    "underprediction": ("Under", None),
    "bias": ("Bias", 2),
}


def markdown(board: Leaderboard, plots: str, drawn: Collection[str], attribution: Path) -> str:
    """The leaderboard's page.

    `drawn` names the plots that are in the folder `plots`. If the file `attribution` exists, the
    study's summary in it is included.
    """
    manifest = board.manifest
    figures = {name: [Figure(f"{plots}/{name}.svg", DESCRIPTIONS[name])] for name in drawn}
    blocks = list(_opening(board))
    if standings := board.standings:
        everyone = list(standings.rows.index)
        blocks += [
            *figures.get("skill", []),
            *_ranking(standings),
            Heading("Relative WIS by horizon"),
            Paragraph("The horizon (h) is how many periods ahead a forecast looks."),
            _horizon_table(standings, everyone, standings.slices.skill_by_horizon(), 3),
            *figures.get("horizon", []),
            Paragraph("Mean WIS at each horizon:"),
            _horizon_table(standings, everyone, standings.slices.mean_by_horizon(), None),
            *([Heading("Over time")] if "time" in figures else []),
            *figures.get("time", []),
            *_parts(standings),
            *figures.get("parts", []),
            *figures.get("calibration", []),
            *_point_metrics(standings, everyone),
            *([] if board.flattery is None else revisions(standings, board.flattery)),
            *breakdowns(standings, manifest.entrants, board.stored.folder),
        ]
    blocks += _included(attribution)
    if board.notes:
        blocks += [Heading("Notes: what failed or was left out"), Bullets(board.notes)]
    times = f"Run times depend on the machine, so they are in runs/{manifest.task}/times.csv."
    blocks += [Heading("Reproduce"), Command(manifest.command), Bullets(board.provenance)]
    return document.markdown([*blocks, Paragraph(times)])


def score_columns(standings: Standings, models: Sequence[str]) -> list[Column]:
    rows = standings.rows.loc[models]
    ends = rows[["relative_wis_low", "relative_wis_high"]].itertuples()
    baseline = standings.evaluation.baseline
    intervals = ["" if model == baseline else interval(low, high) for model, low, high in ends]
    return [
        Column("Relative WIS", numbers(rows["relative_wis"], 3), short_name="Rel. WIS"),
        Column("95% interval", intervals),
        Column("Relative MAE", numbers(rows["relative_mae"], 3), short_name="Rel. MAE"),
        Column("WIS", numbers(rows["wis"])),
        *(
            Column(f"{width}% coverage", shares(held), short_name=f"Cov{width}")
            for width, held in standings.coverage.loc[models].items()
        ),
        Column("Made", shares(rows["participation"])),
    ]


def _opening(board: Leaderboard) -> Iterator[Block]:
    yield Heading(board.manifest.task, 1)
    yield Paragraph(board.verdict.detail, board.verdict.headline)
    yield Paragraph(board.scope)
    if failed := board.failed:
        yield Paragraph(f"{', '.join(failed)}. The notes say why.", "Runs failed:")
    yield Bullets(board.caveats)


def _ranking(standings: Standings) -> Iterator[Block]:
    def columns(models: Sequence[str]) -> list[Column]:
        return [model_column(standings, models), *score_columns(standings, models)]

    yield Heading("Ranking")
    if standings.ranked:
        ranks = Column("#", [str(rank) for rank in standings.rows["rank"][standings.ranked]])
        yield TableBlock([ranks, *columns(standings.ranked)], keys=2, folds=False, splits=False)
    sparse = (
        f"made under {RANKED_PARTICIPATION:.0%} of the forecasts, or share none with the "
        "ranked models"
    )
    for models, reason in ((standings.unranked, sparse), (standings.leaking, "see the future")):
        if models:
            yield Paragraph(f"Not ranked, as they {reason}:")
            yield TableBlock(columns(models), splits=False)
    key = [
        "WIS, the weighted interval score, is the error of a whole forecast, intervals included. "
        "MAE, the mean absolute error, is that of its median alone. For both, lower is better.",
        "Relative scores compare models on the forecasts that they share, on a scale where "
        f"{standings.yardstick} is 1.",
    ]
    # The tables leave out an empty column, so the key does too.
    filled = [column.name for column in columns(list(standings.rows.index)) if any(column.cells)]
    if "95% interval" in filled:
        key[-1] += " The 95% interval is the uncertainty of the relative WIS."
    if any(name.endswith("coverage") for name in filled):
        key.append(COVERAGE_KEY)
    key.append("Made is the share of the expected forecasts that the model made.")
    yield Bullets([*key, *standings.legend()])


def _horizon_table(
    standings: Standings, models: Sequence[str], values: pd.DataFrame, decimals: int | None
) -> TableBlock:
    return TableBlock(
        [model_column(standings, models), *horizon_columns(values.loc[models], decimals)]
    )


def _parts(standings: Standings) -> Iterator[Block]:
    rows = standings.rows[~standings.rows["point_only"]]
    if len(rows):
        yield Heading("Parts of the score, and calibration")
        yield Paragraph(
            "WIS is the sum of three penalties: for wide intervals (dispersion), for forecasts "
            "that were too high (over), and for those that were too low (under). Pinball loss is "
            "half of WIS. Bias runs from -1 (always too low) to 1 (always too high)."
        )
        columns = [
            Column(name, numbers(rows[metric], decimals))
            for metric, (name, decimals) in _PART_COLUMNS.items()
        ]
        coverage = Column("90% coverage", shares(rows["coverage_90"]))
        yield TableBlock([model_column(standings, list(rows.index)), *columns, coverage])


def _point_metrics(standings: Standings, models: Sequence[str]) -> Iterator[Block]:
    rows = standings.rows.loc[models]
    yield Heading("Point forecasts")
    yield Paragraph(
        "These scores judge each forecast's median alone. MSE is the mean squared error, RMSE is "
        "its root, and RMSLE is the RMSE on a log scale. MAPE is the mean absolute percentage "
        "error, and WAPE is the total error as a percentage of the total observed. Accuracy is 1 "
        "minus the root mean squared relative error, and PCORR is the correlation with the "
        "truth. For these last two, higher is better."
    )
    columns = [
        Column(name, numbers(rows[metric], decimals))
        for metric, (name, decimals) in _POINT_COLUMNS.items()
    ]
    yield TableBlock([model_column(standings, models), *columns])


def _included(summary: Path) -> Iterator[Block]:
    """A study's summary. Its links are relative to the leaderboards folder."""
    if summary.is_file():
        text = summary.read_text(encoding="utf-8", errors="replace").strip()
        if not text.startswith("#"):
            yield Heading("What made the difference")
        yield Verbatim(re.sub(r"\A# ", "## ", text))
