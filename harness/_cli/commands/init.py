"""`harness init`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import harness
from harness._backtest.task_options import INIT_OPTIONS
from harness._base.errors import log
from harness._cli import options as option
from harness._cli.printing import print_frame


def register(app: typer.Typer) -> None:
    app.command("init")(init)


@option.flags(INIT_OPTIONS)
def init(
    folder: Annotated[Path, typer.Argument(help="Where; it need not exist yet.")] = Path(),
    source: Annotated[
        str | None, typer.Option(metavar="URL", help="Where the workflows install harness from.")
    ] = None,
    **options: Any,
) -> None:
    """Start a hub from a table, with its GitHub workflows."""
    files = harness.init(folder, source=source, **option.given(options))
    print_frame(files)
    if table := files.attrs.get("table"):
        log.info("When there is new data, replace %s.", table)
        log.info("To try the hub, run `harness ci refresh` in its folder.")
        log.info("To open it to teams, push that folder to GitHub.")
    else:
        log.info("Next, in that folder: harness new TEAM-MODEL")
