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
    """The page, with the plots `drawn` in the folder `plots` and any study's summary."""
    manifest = board.manifest
    figures = {name: [Figure(f"{plots}/{name}.svg", DESCRIPTIONS[name])] for name in drawn}
    blocks = list(_opening(board))
    if standings := board.standings:
        everyone = list(standings.rows.index)
        blocks += [
            *figures.get("skill", []),
            *_ranking(standings),
            Heading("Relative WIS by horizon"),
            _horizon_table(standings, everyone, standings.slices.skill_by_horizon(), 3),
            *figures.get("horizon", []),
            Paragraph("Mean WIS:"),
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
    key = (
        "Lower is better. WIS, the weighted interval score, is the error of a whole forecast, "
        "intervals included. MAE is the error of its median alone. Relative scores compare models "
        f"on the forecasts they share; {standings.yardstick} is 1. The 95% interval is the "
        "uncertainty of the relative WIS. Coverage is how often a forecast's interval held the "
        "truth. Made is the share of the expected forecasts that the model made."
    )
    yield Bullets([key, *standings.legend()])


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
