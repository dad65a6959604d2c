"""`harness new`."""

from typing import Annotated

import typer

import harness
from harness._base.errors import log
from harness._cli.printing import print_frame


def register(app: typer.Typer) -> None:
    app.command("new")(new)


def new(
    submission: Annotated[str, typer.Argument(metavar="TEAM-MODEL", help="Such as acme-drift.")],
    kind: Annotated[
        str, typer.Option(metavar="python|r|files", help="A language, or precomputed files.")
    ] = "python",
) -> None:
    """Start a submission that already works."""
    print_frame(harness.new(submission, kind=kind))
    log.info("Next: harness check %s", submission)
