"""`harness.forecasts`."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from harness._base.errors import HarnessError, listed, unknown
from harness._report.forecast_rows import forecast_rows
from harness._report.stored import Stored, stored_folders
from harness._scoring.field import Field


def forecasts(
    task: str | None = None,
    *,
    out: str | os.PathLike[str] = ".",
    models: str | Iterable[str] | None = None,
) -> pd.DataFrame:
    """The forecasts that a backtest stored; for a replay, the hub's teams' too.

    Args:
        task: The backtest's name. It may be left out if `out` holds only one.
        out: The folder that `backtest` wrote to.
        models: The models wanted; by default, all.

    Returns:
        Hubverse rows of quantiles and points, led by `model` and followed by `observed`, which is
        NaN where nothing has been observed yet. Rows that the task excludes from scoring are kept.
    """
    folders = stored_folders(Path(out).expanduser(), task)
    if len(folders) > 1:
        raise HarnessError(
            "Several backtests are stored.", f"Set task to one of: {listed(folders, 30)}."
        )
    stored = Stored.open(*folders.values()).intact()
    wanted = stored.models if models is None else known_names("model", models, stored.models)
    if not wanted:
        raise HarnessError(f"{stored.folder} holds no forecasts.", "Its leaderboard says why.")
    options = replace(stored.options(), models=wanted, baseline=None, exclude=())
    rows = forecast_rows(Field(stored.sources, options), stored.manifest.target)
    rows.attrs["backtest"] = os.path.abspath(stored.folder)
    return rows


def known_names(kind: str, wanted: str | Iterable[object], known: Iterable[str]) -> list[str]:
    """The distinct names in `wanted`. There must be one at least, and each must be `known`."""
    names = [wanted] if isinstance(wanted, str) else [str(name) for name in wanted]
    known = list(known)
    if not names:
        raise unknown(kind, "", known)
    for name in names:
        if name not in known:
            raise unknown(kind, name, known)
    return list(dict.fromkeys(names))
