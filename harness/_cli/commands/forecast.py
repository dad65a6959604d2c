"""`harness forecast`."""

from typing import Annotated, Any

import typer

import harness
from harness._backtest.task_options import FORECAST_OPTIONS
from harness._base.errors import HarnessError, log
from harness._cli import options as option


def register(app: typer.Typer) -> None:
    app.command("forecast")(forecast)


@option.flags(FORECAST_OPTIONS)
def forecast(
    id_: Annotated[str | None, typer.Argument(metavar="ID", help="The submission.")] = None,
    submission: Annotated[
        str | None, typer.Option(metavar="ID", help="The submission, as in `backtest`.")
    ] = None,
    cutoff: Annotated[
        str | None, typer.Option(metavar="DATE", help="The round (the first after the data).")
    ] = None,
    **options: Any,
) -> None:
    """Write this round's file, ready to submit to a hub."""
    from harness._report.forecast_summary import forecast_summary

    name = id_ or submission
    if not name or (id_ and submission):
        raise HarnessError("Name one submission.", "For example: harness forecast acme-drift")
    rows = harness.forecast(name, cutoff=cutoff, **option.given(options))
    result = rows.attrs
    # Standard output has only the path, which scripts read.
    if len(rows) and (summary := forecast_summary(rows)):
        log.info("%s", summary)
    for fault in result["faults"]:
        log.warning("%s", fault)
    if result["path"]:
        print(result["path"])
    raise typer.Exit(1 if result["faults"] else 0)
