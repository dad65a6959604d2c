"""`harness compare`."""

from pathlib import Path
from typing import Annotated

import typer

import harness
from harness._cli import options as option


def register(app: typer.Typer) -> None:
    app.command()(compare)


def compare(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A model of a stored backtest.")],
    other: Annotated[
        str,
        typer.Argument(metavar="OTHER", help="Another, a replayed hub's team, or `previous`."),
    ],
    task: Annotated[
        str | None, option.flag("--task", "NAME", "The backtest, if several have both models.")
    ] = None,
    out: Annotated[
        Path, option.flag("--out", "DIR", "The folder that backtest wrote to.")
    ] = Path(),
) -> None:
    """Say where a model loses to another, or to its own previous run."""
    print(harness.compare(model, other, task=task, out=out).attrs["text"])
