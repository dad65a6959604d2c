"""`harness data fetch`, `list` and `show`."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from harness._backtest.task_options import SHOW_OPTIONS
from harness._base.errors import log, unknown
from harness._base.text import one_line, spreadsheet_text
from harness._cli.options import DataDir, flags, given

if TYPE_CHECKING:
    import pandas as pd

_LIST_FORMATS = ("table", "csv")
_SHOW_FORMATS = ("table", "csv", "toml")
_ROWS_SHOWN = 30
ListFormat = Annotated[str, typer.Option("--format", metavar="table|csv", help="How to print it.")]


def register(app: typer.Typer) -> None:
    group = typer.Typer(rich_markup_mode=None, help="Fetch public data, and see how data is read.")
    group.callback(invoke_without_command=True)(_help_if_bare)
    group.command("fetch")(fetch)
    group.command("list")(list_)
    group.command("show")(show)
    app.add_typer(group, name="data")


def _help_if_bare(context: typer.Context) -> None:
    if context.invoked_subcommand is None:
        print(context.get_help())


def fetch(
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SOURCE]...", help="From `harness data list` (what the built-in tasks use)."
        ),
    ] = None,
    data_dir: DataDir = None,
    mirror: Annotated[
        str | None,
        typer.Option(metavar="URL", help="A copy of the data folder to download from instead."),
    ] = None,
    refresh: Annotated[
        bool, typer.Option("--refresh", help="Also download the files that are already there.")
    ] = False,
) -> None:
    """Download the public sources into the data folder."""
    from harness._sources.fetch import fetch_data

    files = fetch_data(sources, data_dir=data_dir, mirror=mirror, refresh=refresh)
    _print_table(files[["file", "status", "bytes"]])
    if (files["status"] == "failed").any():
        log.info("Run the command again, or use --mirror, or save those files in the data folder.")
        raise typer.Exit(1)


def list_(data_dir: DataDir = None, output_format: ListFormat = "table") -> None:
    """List the public sources, and whether they have been fetched."""
    from harness._api.data import list_data

    if output_format not in _LIST_FORMATS:
        raise unknown("--format", output_format, _LIST_FORMATS)
    sources = list_data(data_dir=data_dir)
    if output_format == "csv":
        _print_csv(sources)
    else:
        _print_table(sources)


@flags(SHOW_OPTIONS)
def show(
    task: Annotated[
        str | None,
        typer.Argument(metavar="[FILE_OR_HUB_OR_TASK]", help="The task demo by default."),
    ] = None,
    as_of: Annotated[
        str | None, typer.Option(metavar="DATE", help="Only what was known on this day.")
    ] = None,
    output_format: Annotated[
        str,
        typer.Option(
            "--format",
            metavar="table|csv|toml",
            help="How to print it. toml is the task that fixes how it is read.",
        ),
    ] = "table",
    **options: Any,
) -> None:
    """Say how a table, a hub or a task is read, and show its last rows, or all as CSV."""
    from harness._api.data import show_data

    if output_format not in _SHOW_FORMATS:
        raise unknown("--format", output_format, _SHOW_FORMATS)
    frame = show_data(task, as_of=as_of, **given(options))
    for note in frame.attrs["notes"]:
        if output_format == "table":
            print(one_line(note))
        else:
            log.info("%s", note)
    if output_format == "toml":
        print(frame.attrs["task"], end="")
    elif output_format == "csv":
        _print_csv(frame)
    else:
        if len(frame) > _ROWS_SHOWN:
            total = f"{len(frame):,}"
            log.info("The last %d of %s rows; --format csv gives all.", _ROWS_SHOWN, total)
        _print_table(frame.tail(_ROWS_SHOWN))


def _print_csv(frame: "pd.DataFrame") -> None:
    frame = _with_safe_text(frame, spreadsheet_text)
    frame.to_csv(sys.stdout, index=False, lineterminator="\n", float_format="%.15g")


def _print_table(frame: "pd.DataFrame") -> None:
    from harness._report import document

    frame = _with_safe_text(frame, one_line)
    numeric = frame.select_dtypes("number").columns
    frame = frame.astype(dict.fromkeys(frame.select_dtypes("datetime"), str))
    for name in numeric:
        frame[name] = frame[name].map("{:,.10g}".format, na_action="ignore")
    cells = frame.astype(str).where(frame.notna(), "")
    columns = [document.Column(name, list(cells[name]), name not in numeric) for name in cells]
    print(document.terminal([document.TableBlock(columns, keys=len(columns), splits=False)]))


def _with_safe_text(frame: "pd.DataFrame", safe: Callable[[str], str]) -> "pd.DataFrame":
    """A copy in which `safe` has been applied to the header and to every cell of text."""
    frame = frame.rename(columns=lambda name: safe(str(name)))
    for name in frame.select_dtypes(exclude=["number", "datetime", "bool"]):
        frame[name] = frame[name].map(lambda cell: safe(str(cell)), na_action="ignore")
    return frame
