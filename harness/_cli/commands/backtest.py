"""`harness backtest`."""

from typing import Annotated, Any

import typer

import harness
from harness._cli import options as option
from harness._tables.options import TableOptions


def register(app: typer.Typer) -> None:
    app.command("backtest")(backtest)


def _entrants(
    submissions: option.Submissions = None,
    all_submissions: Annotated[
        bool, typer.Option("--all", help="Also run the slow submissions that enter this task.")
    ] = False,
    baseline: option.Baseline = None,
    history_length: Annotated[
        int | None, option.flag("--history-length", "N", "Show models only the last N periods.")
    ] = None,
    final_data: Annotated[
        bool,
        typer.Option("--final-data", help="Also run on final data, to see what revisions hide."),
    ] = False,
    seed: option.Seed = 0,
    rerun: Annotated[bool, typer.Option("--rerun", help="Ignore cached runs.")] = False,
) -> None:
    """The flags that only a backtest takes."""


@option.flags(option.running, option.replaying, _entrants, TableOptions)
def backtest(**options: Any) -> None:
    """Replay history and rank the submissions."""
    from harness._execution import aside, fork_server

    # Before pandas is imported here, so that the workers' import of it takes no time of its own.
    if fork_server.warm_up(options["jobs"], options["scheduler"]):
        aside.prepare("harness._report.plots:rehearse")
    leaderboard = harness.backtest(**option.given(options))
    print(leaderboard.attrs["text"])
    raise typer.Exit(1 if leaderboard.attrs["failed"] else 0)
