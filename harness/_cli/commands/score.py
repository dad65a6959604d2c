"""`harness score`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from harness._base.errors import log
from harness._cli import options as option
from harness._scoring.options import ScoreOptions
from harness._tables.options import TableOptions


def register(app: typer.Typer) -> None:
    app.command()(score)


@option.flags(ScoreOptions, TableOptions)
def score(
    source: Annotated[
        list[str],
        typer.Argument(
            metavar="HUB_OR_FILE",
            help="A hub's folder or git URL, or a forecast file; several are one field.",
        ),
    ],
    by: Annotated[
        list[str] | None,
        option.flag("--by", "COL", "Break the table down by a task id. Repeatable."),
    ] = None,
    table: Annotated[
        str,
        option.flag(
            "--table", "KIND", "summary (the default), forecasts, pairwise or calibration."
        ),
    ] = "summary",
    format_: Annotated[
        str | None,
        option.flag("--format", "FORMAT", "table (the default), markdown, csv or json."),
    ] = None,
    out: Annotated[
        Path | None,
        option.flag("--out", "FILE", "Write a .csv, .parquet, .json, .md or .txt file."),
    ] = None,
    **options: Any,
) -> None:
    """Score and rank the forecasts in a hub or a file."""
    from harness._api.score import score_tables
    from harness._base.owned import refuse_input
    from harness._hub.sources import inputs
    from harness._report import export

    given = option.given(options)
    format_ = export.choose_format(format_, out)
    if out:
        forecasts = (path for name in source for path in inputs(Path(name)))
        others = (given.get(name) for name in ("truth", "releases", "location_map"))
        refuse_input(out, [*forecasts, *others])
    result = score_tables(source, table=table, by=by, **given)
    if out:
        export.write(result, table, format_, out)
        log.info("Wrote %s", out)
    else:
        sys.stdout.write(export.render(result, table, format_))
    # Where nobody may see the notes in the output, they go to standard error: all of them for a
    # file or a CSV, and only those on damaged forecasts for JSON or a pipe.
    if out or format_ == "csv":
        for note in result.notes():
            log.info("Note: %s", note)
        for hint in result.hints():
            log.info("%s", hint)
    elif format_ == "json" or not sys.stdout.isatty():
        result.warn_of_damage()
