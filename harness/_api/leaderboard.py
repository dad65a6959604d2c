"""`harness.leaderboard`, and the page that ends a backtest."""

import contextlib
import os
from pathlib import Path

import pandas as pd

from harness._base.errors import HarnessError, listed, log
from harness._base.locks import locked
from harness._report import index
from harness._report.leaderboards import COLUMNS, page_files, score_table
from harness._report.page import Page
from harness._report.stored import Stored, stored_folders


def write_leaderboard(hub_folder: Path, out: Path, runs: pd.DataFrame | None) -> pd.DataFrame:
    """Write a task's page, CSV and plots, and the index. The caller holds the task's lock.

    Returns the scores, with the page for a terminal in `attrs["text"]`.
    """
    page = Page(Stored.open(hub_folder))
    files = page_files(page, out)
    files.write()
    index.write_index(out)
    table = score_table(page)
    table.attrs["text"] = page.terminal(runs, files.root / f"{page.manifest.task}.md")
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
    folders, tables = stored_folders(out, task), []
    faults: list[str] = []
    absent = [name for name in index.stamped_pages(out / "leaderboards") if name not in folders]
    if absent and task is None:
        log.info("Passed over, as their forecasts are not here: %s.", listed(absent, 20))
    for name, folder in folders.items():
        try:
            with contextlib.nullcontext() if check else locked(out, name):
                page = Page(_named(folder))
                files = page_files(page, out)
                if check:
                    faults += files.drift()
                else:
                    files.write()
        except HarnessError as error:
            faults.append(f"{error.problem} {error.hint}".strip())
        else:
            tables.append(score_table(page).assign(task=name))
    if check:
        faults += index.index_files(out).drift()
    else:
        index.write_index(out)
    for fault in faults:
        log.warning("%s", fault)
    filled = [table for table in tables if len(table)] or [pd.DataFrame()]
    table = pd.concat(filled, ignore_index=True).reindex(columns=["task", *COLUMNS])
    table.attrs |= {"faults": faults, "tasks": list(folders)}
    return table


def _named(folder: Path) -> Stored:
    stored = Stored.open(folder)
    if stored.manifest.task != folder.name:
        raise HarnessError(
            f"{folder} holds the forecasts of task {stored.manifest.task}.",
            f"Rename it {stored.manifest.task}, or move it out of {folder.parent}.",
        )
    return stored
