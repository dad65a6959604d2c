"""`harness ensemble`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import harness
from harness._backtest.task_options import FileOptions
from harness._base.errors import log
from harness._cli import options as option
from harness._cli.printing import print_frame

Method = Annotated[
    str, option.flag("--method", "median|mean|pool|trained", "How to combine quantiles (median).")
]
Designated = Annotated[
    bool, typer.Option("--designated", help="Take only models that their metadata designates.")
]


def register(app: typer.Typer) -> None:
    app.command("ensemble")(ensemble)


@option.flags(FileOptions)
def ensemble(
    hub: Annotated[str, typer.Argument(help="A hub's folder or git URL.")],
    cutoff: Annotated[str, option.flag("--cutoff", "DATE", "The round.")],
    method: Method = "median",
    designated: Designated = False,
    models: option.Models = None,
    id_: Annotated[
        str, option.flag("--id", "TEAM-MODEL", "Its id (hub-ensemble).")
    ] = "hub-ensemble",
    out: option.Out = Path(),
    data_dir: option.DataDir = None,
    **options: Any,
) -> None:
    """Combine the teams' files for one round."""
    result = harness.ensemble(
        hub,
        cutoff=cutoff,
        method=method,
        designated=designated,
        models=models,
        id=id_,
        out=out,
        data_dir=data_dir,
        **option.given(options),
    ).attrs
    _print_members(result["members"], result["left_out"])
    for fault in result["faults"]:
        log.warning("%s", fault)
    print(result["path"])
    raise typer.Exit(1 if result["faults"] else 0)


def _print_members(records: list[dict[str, Any]], left_out: dict[str, str]) -> None:
    """A row per member, and a numbered column for each target and output type."""
    import pandas as pd

    from harness._base.text import one_line

    table = pd.DataFrame(records)
    table["cell"] = [f"{record['weight']:.3f} ({record['forecasts']:,})" for record in records]
    print("Each member's weight, with its number of forecasts in brackets.")
    print("Where a member lacks a forecast, the others share its weight.")
    columns = {}
    parts = table.groupby(["target", "output_type", "method"], sort=False)
    for number, ((target, kind, method), part) in enumerate(parts, 1):
        print(f"  [{number}] Target {one_line(target)}, output type {kind}, method {method}.")
        columns[f"[{number}]"] = part.groupby("model")["cell"].first()
    weights = pd.DataFrame(columns).sort_index().fillna("-")
    print_frame(weights.reset_index(names="member"))
    if left_out:
        print()
        print_frame(pd.DataFrame(left_out.items(), columns=["left out", "why"]))
    print()
