"""Small frames as text on standard output."""

from typing import Annotated, Any

import typer

from harness._base.errors import unknown
from harness._base.text import one_line, spreadsheet_text

_FORMATS = ("table", "csv", "json")
_GAP = 2
# With less room than this, prose runs past the terminal's edge rather than wrap at every word.
_NARROWEST_PROSE = 30

Format = Annotated[str, typer.Option("--format", metavar="table|csv|json", help="How to print.")]


def check_format(name: str) -> None:
    if name not in _FORMATS:
        raise unknown("--format", name, _FORMATS)


def print_frame(frame: Any, format_: str = "table") -> None:
    """Print a DataFrame as a table, CSV or JSON.

    In a table the last column, which holds prose, wraps to the terminal's width.
    """
    if format_ == "json":
        print(frame.to_json(orient="records"))
    elif format_ == "csv":
        safe = frame.map(lambda cell: spreadsheet_text(cell) if isinstance(cell, str) else cell)
        print(safe.to_csv(index=False, lineterminator="\n"), end="")
    else:
        print(_table(frame))


def _table(frame: Any) -> str:
    import shutil
    import textwrap

    rows = [list(frame.columns), *frame.map(one_line).itertuples(index=False)]
    widths = [max(len(row[column]) for row in rows) + _GAP for column in range(frame.shape[1] - 1)]
    terminal_width = shutil.get_terminal_size(fallback=(100, 24)).columns
    room = max(terminal_width - sum(widths), _NARROWEST_PROSE)
    lines = []
    for *cells, prose in rows:
        start = "".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True))
        wrapped = textwrap.wrap(prose, room, break_long_words=False, break_on_hyphens=False)
        indented_break = "\n" + " " * len(start)
        lines.append((start + indented_break.join(wrapped)).rstrip())
    return "\n".join(lines)
