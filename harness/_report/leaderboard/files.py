"""The files of one task's leaderboard."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from harness._base.errors import HarnessError
from harness._base.owned import Owned
from harness._base.text import one_line, spreadsheet_text
from harness._report import index
from harness._report.leaderboard.board import Leaderboard
from harness._report.leaderboard.score_plots import DESCRIPTIONS, score_plots
from harness._report.leaderboard.sections import markdown
from harness._report.plot_file import plot_texts
from harness._report.standings import MARKS
from harness._report.wording import fixed
from harness._scoring.averages import POINT_METRICS

COLUMNS = (
    *("model", "rank", "n", "participation"),
    *("relative_wis", "relative_wis_low", "relative_wis_high", "pinball", "wis"),
    *("dispersion", "overprediction", "underprediction", "bias"),
    *("coverage_50", "coverage_90", "coverage_95"),
    *POINT_METRICS,
    *("relative_mae", "mean_rank", "best_share"),
    *MARKS,
)
# Another processor may round the last of a CSV's 12 digits the other way.
_ROUNDING = 2e-11


def score_table(board: Leaderboard) -> pd.DataFrame:
    if board.standings is None:
        return pd.DataFrame(columns=COLUMNS)
    return board.standings.table.reindex(columns=COLUMNS)


def file_names(task: str) -> list[str]:
    """The names of all the files that a task's leaderboard may have, within `leaderboards`."""
    return [f"{task}.md", f"{task}.csv", *(f"plots/{task}/{name}.svg" for name in DESCRIPTIONS)]


def owned_files(out: Path, task: str, inputs: Iterable[object] = ()) -> Owned:
    root = out / "leaderboards"
    if f"{task}.md".lower() == index.INDEX.lower():
        raise HarnessError(
            f"A task called {task} would overwrite the index of {root}.", "Give it another name."
        )

    def unrecorded() -> list[str]:
        return file_names(task) if index.is_stamped(root / f"{task}.md") else []

    return Owned(root, f"task-{task}", tuple(inputs), unrecorded)


def file_texts(board: Leaderboard, root: Path) -> dict[str, str]:
    task = board.manifest.task
    folder, plots = f"plots/{task}", score_plots(board.standings) if board.standings else {}
    pictures = plot_texts({f"{folder}/{name}.svg": plot for name, plot in plots.items()}, root)
    page = markdown(board, folder, plots, root / "studies" / f"{task}-attribution.summary.md")
    page += index.stamp(_index_row(board))
    table = csv_text(score_table(board), root / f"{task}.csv")
    return {**dict(pictures), f"{task}.csv": table, f"{task}.md": page}


def csv_text(table: pd.DataFrame, path: Path) -> str:
    """What the file at `path` should hold, for a table with a row per `model`."""
    names = [spreadsheet_text(one_line(model)) for model in table["model"]]
    # Machines can disagree in later digits, and twelve are more than anyone needs.
    text = table.assign(model=names).to_csv(index=False, lineterminator="\n", float_format="%.12g")
    return _keep_if_equal(path, text)


def _keep_if_equal(path: Path, table: str) -> str:
    """The file's present text if it equals `table` but for rounding, so git sees no change."""
    present = path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""
    cells = zip(re.split("([,\n])", present), re.split("([,\n])", table), strict=True)
    try:
        is_equal = all(
            old == new or math.isclose(float(old), float(new), rel_tol=_ROUNDING)
            for old, new in cells
        )
    except ValueError:
        return table
    return present if is_equal else table


def _index_row(board: Leaderboard) -> dict[str, str]:
    standings, verdict = board.standings, board.verdict
    row = {"description": board.manifest.description or board.manifest.target}
    if standings and verdict.leader:
        row["leader"] = standings.labels[verdict.leader]
        if standings.evaluation.baseline:
            row["relative_wis"] = fixed(standings.rows["relative_wis"][verdict.leader], 3)
        row["clear"] = {True: "yes", False: "no", None: "unknown"}[verdict.is_clear]
    return row | {"models": str(len(standings.rows) if standings else 0)}
