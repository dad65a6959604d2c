"""`harness.list_data` and `harness.show_data`."""

import datetime as dt

import pandas as pd

from harness._backtest.setup import load
from harness._backtest.tasks import PathLike, choose_task
from harness._base.arguments import optional_date
from harness._sources.catalog import SOURCES, resolve_data_dir


def list_data(*, data_dir: PathLike | None = None) -> pd.DataFrame:
    """A row per public source: whether it has been fetched, its size, and whom to credit."""
    folder, rows = resolve_data_dir(data_dir), []
    for name, source in SOURCES.items():
        sizes = [
            (folder / file).stat().st_size for file in source.files if (folder / file).is_file()
        ]
        rows.append(
            (name, len(sizes) == len(source.files), round(sum(sizes) / 1e6, 1), source.credit)
        )
    return pd.DataFrame(rows, columns=["source", "present", "megabytes", "credit"])


def show_data(
    task: str | None = None, *, data_dir: PathLike | None = None, as_of: str | dt.date | None = None
) -> pd.DataFrame:
    """A task's signals as they stood on `as_of`: date, location and a column per signal."""
    day = optional_date(as_of, "--as-of") or dt.date(2200, 1, 1)
    history = load(choose_task(task), data_dir).timeline.history(day)
    rows = pd.MultiIndex.from_product([history.target.index, history.target.columns])
    signals = {history.target_name: history.target, **history.signals}
    table = pd.DataFrame({name: s.to_numpy().ravel() for name, s in signals.items()}, rows)
    return table.rename_axis(["date", "location"]).reset_index()
