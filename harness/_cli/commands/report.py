"""`harness report`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import harness
from harness._cli import options as option
from harness._scoring.options import SITE_OPTIONS
from harness._tables.options import TableOptions


def register(app: typer.Typer) -> None:
    app.command()(report)


@option.flags(SITE_OPTIONS, TableOptions)
def report(
    source: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[HUB_OR_FILE]", help="What to show. By default, every backtest in --out."
        ),
    ] = None,
    out: Annotated[
        Path, option.flag("--out", "DIR", "Write DIR/site (the current folder).")
    ] = Path(),
    task: Annotated[str | None, option.flag("--task", "NAME", "Show only this backtest.")] = None,
    **options: Any,
) -> None:
    """Write a static site with tables, fan charts and maps."""
    table = harness.report(source or None, out=out, task=task, **option.given(options))
    print(table.attrs["path"])
