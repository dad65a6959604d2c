"""`harness backtest`."""

from typing import Any

import typer

import harness
from harness._backtest.task_options import BACKTEST_OPTIONS
from harness._cli import options as option


def register(app: typer.Typer) -> None:
    app.command("backtest")(backtest)


@option.flags(BACKTEST_OPTIONS)
def backtest(**options: Any) -> None:
    """Replay history and rank the submissions."""
    leaderboard = harness.backtest(**option.given(options))
    print(leaderboard.attrs["text"])
    raise typer.Exit(1 if leaderboard.attrs["failed"] else 0)
