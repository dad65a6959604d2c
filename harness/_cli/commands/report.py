"""`harness report`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import harness
from harness._cli import options as option
from harness._tables.options import TableOptions


def register(app: typer.Typer) -> None:
    app.command()(report)


@option.flags(TableOptions)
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
    target: option.Target = None,
    truth: option.Truth = None,
    as_of: option.AsOf = None,
    start: option.Start = None,
    end: option.End = None,
    horizons: option.Horizons = None,
    models: option.Models = None,
    exclude: option.Exclude = None,
    baseline: option.Baseline = None,
    scale: option.Scale = "natural",
    **reading: Any,
) -> None:
    """Write a static site with tables, fan charts and maps."""
    given = option.given(locals() | reading | {"reading": None})
    print(harness.report(**given).attrs["path"])
