"""`harness leaderboard`."""

from pathlib import Path
from typing import Annotated

import typer

import harness
from harness._base.errors import listed
from harness._base.text import one_line


def register(app: typer.Typer) -> None:
    app.command()(leaderboard)


def leaderboard(
    check: Annotated[
        bool, typer.Option("--check", help="Write nothing; fail if a page is out of date.")
    ] = False,
    task: Annotated[
        str | None, typer.Option("--task", metavar="NAME", help="Only this task.")
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder with forecasts/ and leaderboards/.")
    ] = Path(),
) -> None:
    """Rebuild the leaderboards from stored forecasts."""
    result = harness.leaderboard(out=out, task=task, check=check).attrs
    if result["faults"]:
        if check:
            print("The check failed. `harness leaderboard` rewrites pages that are out of date.")
        else:
            print("Some leaderboards could not be rebuilt.")
        raise typer.Exit(1)
    outcome = "Up to date" if check else "Rebuilt"
    print(f"{outcome}: {one_line(listed(result['tasks'], most=50))}.")
