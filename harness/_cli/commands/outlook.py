"""`harness outlook`."""

from typing import Annotated, Any

import typer

import harness
from harness._cli import options as option
from harness._outlook.options import OUTLOOK_OPTIONS


def register(app: typer.Typer) -> None:
    app.command("outlook")(outlook)


@option.flags(OUTLOOK_OPTIONS)
def outlook(
    file: Annotated[str, typer.Argument(metavar="FILE", help="Your table of observations.")],
    **options: Any,
) -> None:
    """Forecast your table's coming weeks, as a page for a briefing."""
    result = harness.outlook(file, **option.given(options)).attrs
    print(result["text"], "", *result["paths"], sep="\n")
