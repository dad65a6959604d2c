from pathlib import Path
from typing import Annotated, Any

import typer

import harness
from harness._cli import options as option

Summary = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also append the Markdown to this file.")
]


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="What a hub's workflows run.", rich_markup_mode=None)
    group.command("review")(review)
    group.command("refresh")(refresh)
    app.add_typer(group, name="ci")


def review(
    base: Annotated[str, typer.Option(metavar="REF", help="The git commit to compare with.")],
    summary: Summary = None,
    data_dir: option.DataDir = None,
    out: option.Out = Path(),
) -> None:
    """Validate, check and backtest the submissions that changed."""
    _finish(harness.review(base=base, data_dir=data_dir, out=out), summary)


def refresh(
    summary: Summary = None, data_dir: option.DataDir = None, out: option.Out = Path()
) -> None:
    """Backtest every task of this folder, running only what the cache lacks."""
    _finish(harness.refresh(data_dir=data_dir, out=out), summary)


def _finish(steps: Any, path: Path | None) -> None:
    from harness._teams.automation import summary

    text = summary(steps)
    print(text, end="")
    if path:
        with path.open("a", encoding="utf-8") as file:
            file.write(text)
    raise typer.Exit(int((steps["status"] == "failed").any()))
