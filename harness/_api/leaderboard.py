"""`harness.leaderboard`, and the page that ends a backtest."""

import contextlib
import os
from collections.abc import Collection, Iterable
from pathlib import Path

import pandas as pd

from harness._base.errors import HarnessError, listed, log
from harness._base.locks import locked
from harness._hub.config.hub import Hub
from harness._report import index
from harness._report.drift import drift
from harness._report.leaderboard import files
from harness._report.leaderboard.board import Leaderboard
from harness._report.leaderboard.screen import screen
from harness._report.stored import Stored, stored_folders
from harness._report.suite import page as suite_page
from harness._report.suite.ranking import Ranking
from harness._report.suite.results import read_results


def check_leaderboard(out: Path, task: str, inputs: Iterable[object] = ()) -> None:
    """Before a backtest: refuse if its leaderboard would replace a user's file, or an input."""
    files.owned_files(out, task, inputs).check(files.file_names(task))


def write_leaderboard(
    hub_folder: Path,
    out: Path,
    runs: pd.DataFrame | None,
    own: Collection[str] = (),
    replayed: Hub | None = None,
) -> pd.DataFrame:
    """Write a task's page, CSV and plots, and the index. The caller holds the task's lock.

    Returns the scores, with a summary for the terminal in `attrs["text"]`. The summary always
    includes `own`, the submissions that the user named.
    """
    board = Leaderboard(Stored.open(hub_folder, loaded=replayed))
    owned = files.owned_files(out, board.manifest.task)
    owned.write(files.file_texts(board, owned.folder))
    index.write_index(out)
    table = files.score_table(board)
    table.attrs["text"] = screen(board, runs, owned.folder / f"{board.manifest.task}.md", own)
    return table


def leaderboard(
    *, out: str | os.PathLike[str] = ".", task: str | None = None, check: bool = False
) -> pd.DataFrame:
    """Rebuild `out/leaderboards` from the forecasts in `out/forecasts`. No model is run.

    Args:
        out: The folder that `backtest` wrote to.
        task: The one task to rebuild; by default, all that have stored forecasts.
        check: Write nothing, and compare the files with what would be written.

    Returns:
        The scores, a row per task and model. `attrs["faults"]` has a sentence for each task that
        could not be rebuilt and, with `check`, each file that differs; it is empty on success.

    Raises:
        HarnessError: If there are no stored forecasts, or none of `task`.
    """
    out = Path(out).expanduser()
    folders = stored_folders(out, task)
    tables = []
    faults: list[str] = []
    absent = [name for name in index.stamped_pages(out / "leaderboards") if name not in folders]
    if absent and task is None:
        log.info("Passed over, as their forecasts are not here: %s.", listed(absent, 20))
    for name, folder in folders.items():
        try:
            board, differences = _rebuild_task(out, folder, check)
        except HarnessError as error:
            faults.append(f"{error.problem} {error.hint}".strip())
        else:
            faults += differences
            tables.append(files.score_table(board).assign(task=name))
    suites = () if task else index.stamped_suites(out / "leaderboards")
    for suite in suites:
        try:
            faults += _rebuild_suite(out, suite, check)
        except HarnessError as error:
            faults.append(f"{error.problem} {error.hint}".strip())
    if check:
        faults += index.index_drift(out)
    else:
        index.write_index(out)
    for fault in faults:
        log.warning("%s", fault)
    filled = [table for table in tables if len(table)]
    table = pd.concat(filled, ignore_index=True) if filled else pd.DataFrame()
    table = table.reindex(columns=["task", *files.COLUMNS])
    table.attrs |= {"faults": faults, "tasks": list(folders)}
    return table


def _rebuild_task(out: Path, folder: Path, check: bool) -> tuple[Leaderboard, list[str]]:
    """Write the page of the backtest in `folder` or, with `check`, say which files differ."""
    owned = files.owned_files(out, folder.name)
    if check:
        # A check writes nothing, so it takes no lock and keeps no scores in the cache.
        board = Leaderboard(_intact_backtest(folder), cache=None)
        return board, list(drift(owned, files.file_texts(board, owned.folder)))
    with locked(out, folder.name):
        board = Leaderboard(_intact_backtest(folder))
        owned.write(files.file_texts(board, owned.folder))
    return board, []


def _rebuild_suite(out: Path, suite: str, check: bool) -> list[str]:
    """Write a suite's page from its stored results or, with `check`, only compare the files.

    Returns a sentence for each fault: missing results, or a file that differs.
    """
    owned = suite_page.owned_files(out, suite)
    with contextlib.nullcontext() if check else locked(out, suite):
        results = read_results(out, suite)
        if results is None or results.suite != suite:
            return [f"{owned.folder / suite}.json lacks its results. Run the benchmark again."]
        texts = suite_page.file_texts(Ranking(results), owned.folder)
        if check:
            return list(drift(owned, texts))
        owned.write(texts)
    return []


def _intact_backtest(folder: Path) -> Stored:
    """Open a stored backtest. Raise if its folder was renamed or its forecasts were changed."""
    stored = Stored.open(folder)
    if stored.manifest.task != folder.name:
        raise HarnessError(
            f"{folder} holds the forecasts of task {stored.manifest.task}.",
            f"Rename it {stored.manifest.task}, or move it out of {folder.parent}.",
        )
    if final := stored.on_final_data():
        final.intact()
    return stored.intact()
