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
from harness._hub.config.hub import is_hub
from harness._hub.manifest import MANIFEST_FILE
from harness._report.index import stamped_suites
from harness._report.site.build import owned_site, write_site
from harness._report.site.view import SiteView, view_of_backtest, views_of_sources
from harness._report.stored import stored_folders
from harness._scoring.options import SITE_OPTIONS, parse_options
from harness._tables.options import TableOptions

_COLUMNS = ["leaderboard", "model", "n", "participation", "rank"]


@takes(SITE_OPTIONS, TableOptions)
def report(
    source: TableSource | Sequence[TableSource] | None = None,
    *,
    out: str | os.PathLike[str] = ".",
    task: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Write a static site to `out/site`. It opens from disk and needs no network.

    A page opens with the forecasts that cannot be scored yet, and goes on to the ranking.

    Args:
        source: Whatever `score` reads. By default, every backtest in `out/forecasts`. If there is
            none, the hub in `out`, or the files that `forecast` wrote to `out/model-output`.
        out: The folder that holds `forecasts` and gets `site`.
        task: The one backtest to show.

    Returns:
        The scores, a row per `leaderboard` and model; empty if nothing can be scored yet.
        `attrs["path"]` is the page to open.

    Raises:
        HarnessError: If an option is wrong or there is nothing to show.
    """
    if source is not None and task is not None:
        raise HarnessError("--task and a hub or file exclude each other.", "Give one of them.")
    out = Path(out).expanduser()
    changes = parse_options(options)
    origins = [] if source is None else parse_sources(source, changes)
    tables_read = (*origins, changes.get("truth"))
    inputs = [path for path in tables_read if isinstance(path, Path) and path.is_file()]
    owned = owned_site(out / "site", inputs)
    views = _views(origins, out, task, changes)
    tables = []

    # Views are made and let go one at a time, to save memory, so scores are kept as they pass.
    def keeping_scores(view: SiteView) -> SiteView:
        if view.standings:
            tables.append(view.standings.table.assign(leaderboard=view.title))
        return view

    # A suite's result covers many backtests, so it heads only the site that shows them all.
    suites = stamped_suites(out / "leaderboards") if source is None and task is None else {}
    with locked(out, ".site"):
        path = write_site(owned, map(keeping_scores, views), suites)
    table = pd.concat(tables or [pd.DataFrame(columns=_COLUMNS)], ignore_index=True)
    table.insert(0, "leaderboard", table.pop("leaderboard"))
    table.attrs["path"] = path
    return table


def _views(
    origins: Sequence[Any], out: Path, task: str | None, changes: Mapping[str, Any]
) -> Iterable[SiteView]:
    if not origins and task is None:
        origins = _instead_of_backtests(out)
    if not origins:
        return _backtests(list(stored_folders(out, task).values()), changes)
    first, *others = origins
    if not others and isinstance(first, Path) and (first / MANIFEST_FILE).is_file():
        return _backtests(origins, changes)
    return views_of_sources(origins, changes)


def _instead_of_backtests(out: Path) -> list[Path]:
    """Return what to show if `out` has no backtests; an empty list if it has some.

    That is `out` itself if it is a hub, or else the files that `forecast` wrote there.
    """
    if any(out.glob(f"forecasts/*/{MANIFEST_FILE}")):
        return []
    if is_hub(out):
        return [out]
    return [out / "model-output"] if (out / "model-output").is_dir() else []


def _backtests(folders: Sequence[Path], changes: Mapping[str, Any]) -> Iterator[SiteView]:
    empty = []
    for number, folder in enumerate(folders, 1):
        if len(folders) > 1:
            log.info("Adding %s (%d of %d).", folder.name, number, len(folders))
        view = view_of_backtest(folder, changes)
        if isinstance(view, SiteView):
            yield view
        else:  # It is a list of the reasons.
            empty.append(f"{folder.name} has nothing to show. {' '.join(view[:3])}")
    if len(empty) == len(folders):
        raise HarnessError("\n".join(empty))
    for reason in empty:
        log.warning("%s", reason)
