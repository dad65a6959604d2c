"""`harness.report`."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from harness._api.score import TableSource, parse_sources
from harness._base.errors import HarnessError, log
from harness._base.locks import locked
from harness._base.options import takes
from harness._hub.manifest import MANIFEST_FILE
from harness._report.site.build import owned_site, write_site
from harness._report.site.view import View, view_of_backtest, views_of_sources
from harness._report.stored import stored_folders
from harness._scoring.options import SITE_OPTIONS, parse_options
from harness._tables.options import TableOptions


@takes(SITE_OPTIONS, TableOptions)
def report(
    source: TableSource | Sequence[TableSource] | None = None,
    *,
    out: str | os.PathLike[str] = ".",
    task: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Write a static site to `out/site`. It opens from disk and needs no network.

    Args:
        source: Whatever `score` reads. By default, every backtest in `out/forecasts`.
        out: The folder that holds `forecasts` and gets `site`.
        task: The one backtest to show.

    Returns:
        The scores, a row per `leaderboard` and model. `attrs["path"]` is the page to open.

    Raises:
        HarnessError: If an option is wrong or nothing can be scored.
    """
    if source is not None and task is not None:
        raise HarnessError("--task and a hub or file exclude each other.", "Give one of them.")
    out, changes, tables = Path(out).expanduser(), parse_options(options), []
    origins = [] if source is None else parse_sources(source)
    tables_read = (*origins, changes.get("truth"))
    inputs = [path for path in tables_read if isinstance(path, Path) and path.is_file()]
    owned = owned_site(out / "site", inputs)
    views = _views(origins, out, task, changes)

    def noted(view: View) -> View:
        tables.append(view.standings.table.assign(leaderboard=view.title))
        return view

    with locked(out, ".site"):
        path = write_site(owned, map(noted, views))
    table = pd.concat(tables, ignore_index=True)
    table.insert(0, "leaderboard", table.pop("leaderboard"))
    table.attrs["path"] = path
    return table


def _views(
    origins: Sequence[Any], out: Path, task: str | None, changes: Mapping[str, Any]
) -> Iterable[View]:
    if not origins:
        return _backtests(list(stored_folders(out, task).values()), changes)
    if (
        len(origins) == 1
        and isinstance(origins[0], Path)
        and (origins[0] / MANIFEST_FILE).is_file()
    ):
        return _backtests(origins, changes)
    return list(views_of_sources(origins, changes))


def _backtests(folders: Sequence[Path], changes: Mapping[str, Any]) -> Iterator[View]:
    empty = []
    for number, folder in enumerate(folders, 1):
        if len(folders) > 1:
            log.info("Adding %s (%d of %d).", folder.name, number, len(folders))
        view = view_of_backtest(folder, changes)
        if isinstance(view, View):
            yield view
        else:
            empty.append(f"{folder.name} has nothing to show. {' '.join(view[:3])}")
    if len(empty) == len(folders):
        raise HarnessError("\n".join(empty))
    for reason in empty:
        log.warning("%s", reason)
