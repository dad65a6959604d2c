from pathlib import Path
from typing import Annotated, Any

import typer

import harness
from harness._cli import options as option
from harness._tables.options import TableOptions


def register(app: typer.Typer) -> None:
    app.command("backtest")(backtest)


@option.flags(TableOptions)
def backtest(
    task: option.Task = None,
    data: option.Data = None,
    hub: option.Hub = None,
    target: option.Target = None,
    submissions: option.Submissions = None,
    all_submissions: Annotated[
        bool, typer.Option("--all", help="Also run the slow submissions that enter this task.")
    ] = False,
    cutoffs: option.Cutoffs = None,
    start: option.Start = None,
    end: option.End = None,
    horizons: option.Horizons = None,
    period: option.Period = None,
    history_length: Annotated[
        int | None, typer.Option(metavar="N", help="Show models only the last N periods.")
    ] = None,
    data_lag_days: option.DataLagDays = None,
    baseline: Annotated[
        str | None, typer.Option(metavar="ID", help="The model that skill is relative to.")
    ] = None,
    exclude: option.Exclude = None,
    final_data: Annotated[
        bool,
        typer.Option("--final-data", help="Also run on final data, to see what revisions hide."),
    ] = False,
    data_dir: option.DataDir = None,
    out: option.Out = Path(),
    name: option.Name = None,
    jobs: option.Jobs = None,
    scheduler: option.Scheduler = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Changes every run's seed.")] = 0,
    timeout: option.Timeout = None,
    rerun: Annotated[bool, typer.Option("--rerun", help="Ignore cached runs.")] = False,
    **reading: Any,
) -> None:
    """Replay history and rank the submissions."""
    options = option.given(locals() | reading | {"reading": None})
    leaderboard = harness.backtest(**options)
    print(leaderboard.attrs["text"])
    raise typer.Exit(1 if leaderboard.attrs["failed"] else 0)
