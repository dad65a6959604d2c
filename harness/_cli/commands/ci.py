"""`harness ci`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import harness
from harness._backtest.task_options import FileOptions
from harness._cli import options as option
from harness._cli.commands.ensemble import Designated, Method
from harness._cli.commands.validate import SubmittedAt

Summary = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also append the Markdown to this file.")
]


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="What a hub's workflows run.", rich_markup_mode=None)
    for command in (review, refresh, publish):
        group.command()(command)
    app.add_typer(group, name="ci")


def review(
    base: Annotated[str, typer.Option(metavar="REF", help="The git commit to compare with.")],
    submitted_at: SubmittedAt = None,
    summary: Summary = None,
    data_dir: option.DataDir = None,
    out: option.Out = Path(),
) -> None:
    """Validate, check and backtest the submissions that changed."""
    options = {"base": base, "submitted_at": submitted_at, "data_dir": data_dir, "out": out}
    failed_steps = _run_and_summarise(harness.review, options, summary)
    raise typer.Exit(1 if failed_steps else 0)


def refresh(
    task: Annotated[str | None, option.flag("--task", "NAME", "Only this task.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Run every slow submission.")] = False,
    allow_failed_runs: Annotated[
        bool, typer.Option("--allow-failed-runs", help="Exit with 0 if only models failed.")
    ] = False,
    timeout: option.Timeout = None,
    summary: Summary = None,
    data_dir: option.DataDir = None,
    out: option.Out = Path(),
) -> None:
    """Take in the hub's table, forecast its open round, and backtest every task."""
    from harness._teams.ci.open_round import FORECAST
    from harness._teams.ci.refresh import BACKTEST

    options = {
        "task": task,
        "all_submissions": everything,
        "timeout": timeout,
        "data_dir": data_dir,
        "out": out,
    }
    failed_steps = _run_and_summarise(harness.refresh, options, summary)
    if allow_failed_runs:
        failed_steps = [step for step in failed_steps if not step.startswith((BACKTEST, FORECAST))]
    raise typer.Exit(1 if failed_steps else 0)


@option.flags(FileOptions)
def publish(
    ensemble: Annotated[
        str | None,
        option.flag("--ensemble", "TEAM-MODEL", "Build this ensemble for the rounds that closed."),
    ] = None,
    method: Method = "median",
    designated: Designated = False,
    summary: Summary = None,
    **file_options: Any,
) -> None:
    """Rebuild the leaderboards and the site from stored forecasts. No team's code runs."""
    options = {"ensemble": ensemble, "method": method, "designated": designated}
    options |= option.given(file_options)
    failed_steps = _run_and_summarise(harness.publish, options, summary)
    raise typer.Exit(1 if failed_steps else 0)


def _run_and_summarise(
    command: Callable[..., Any], options: dict[str, Any], summary_file: Path | None
) -> list[str]:
    """Run a command, print its summary and append that to the file. Returns the failed steps."""
    from harness._teams.ci.steps import check_summary, summary

    if summary_file:
        check_summary(summary_file, options.get("data_dir"), options.get("out", Path()))
    steps = command(**options)
    text = summary(steps)
    print(text, end="")
    if summary_file:
        with summary_file.open("a", encoding="utf-8") as file:
            file.write(text)
    return list(steps.loc[steps["status"] == "failed", "step"])
