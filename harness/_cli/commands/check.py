"""`harness check`."""

from typing import Annotated

import typer

import harness
from harness._cli.printing import Format, check_format, print_frame


def register(app: typer.Typer) -> None:
    app.command("check")(check)


def check(
    submission: Annotated[str, typer.Argument(metavar="ID", help="Such as acme-drift.")],
    only: Annotated[
        list[str] | None, typer.Option(metavar="CHECK", help="Run only this; may be repeated.")
    ] = None,
    format_: Format = "table",
) -> None:
    """Test that a submission keeps the plugin contract."""
    check_format(format_)
    results = harness.check(submission, checks=only or ())
    print_frame(results, format_)
    raise typer.Exit(1 if (results["status"] == "failed").any() else 0)
