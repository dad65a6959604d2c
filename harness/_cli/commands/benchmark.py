"""`harness benchmark`."""

from typing import Annotated, Any

import typer

import harness
from harness._backtest.task_options import BENCHMARK_OPTIONS
from harness._cli import options as option


def register(app: typer.Typer) -> None:
    app.command("benchmark")(benchmark)


@option.flags(BENCHMARK_OPTIONS)
def benchmark(
    submissions: Annotated[
        list[str] | None,
        typer.Argument(metavar="[ID]...", help="Such as acme-drift.", show_default=False),
    ] = None,
    suite: Annotated[
        str | None, option.flag("--suite", "NAME", "A suite of harness.toml (benchmark).")
    ] = None,
    **options: Any,
) -> None:
    """Rank models across diseases, countries and seasons."""
    ranking = harness.benchmark(submissions or (), **option.given(options | {"suite": suite}))
    print(ranking.attrs["text"])
    raise typer.Exit(1 if ranking.attrs["failed"] else 0)
