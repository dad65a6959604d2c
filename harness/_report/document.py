"""A document as a list of blocks, written as Markdown or for a terminal. All text stays text."""

import re
import shlex
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias
from urllib.parse import quote

from harness._base.text import markdown_text, one_line

TERMINAL_WIDTH = 100
_COMMAND_WIDTH = 80
# In characters: what GitHub shows of a table before it scrolls, and what it pads each cell by.
_PAGE_WIDTH, _CELL_PADDING = 104, 4
_MOST_OPEN_ROWS = 20


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2


@dataclass(frozen=True)
class Paragraph:
    text: str
    lead: str = ""
    """An opening sentence, in bold."""


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Command:
    words: Sequence[str]


@dataclass(frozen=True)
class Figure:
    path: str
    description: str


@dataclass(frozen=True)
class Verbatim:
    """Markdown that is already safe."""

    markdown: str


@dataclass(frozen=True)
class Column:
    name: str
    cells: Sequence[str]
    is_text: bool = False
    short_name: str = ""
    """For terminals."""


@dataclass(frozen=True)
class Table:
    """Empty columns are dropped. A table too wide is split, and its first `keys` columns repeat."""

    columns: Sequence[Column]
    keys: int = 1
    folds: bool = True
    """Whether Markdown may hide it behind a click when it is long."""
    splits: bool = True


Block: TypeAlias = Heading | Paragraph | Bullets | Command | Figure | Verbatim | Table


def markdown(blocks: Iterable[Block]) -> str:
    return "\n\n".join(filter(None, map(_as_markdown, blocks))) + "\n"


def terminal(blocks: Iterable[Block]) -> str:
    """A section's heading sits right above what follows it."""
    texts = ((_as_terminal(it), isinstance(it, Heading) and it.level > 1) for it in blocks)
    return "".join(text + "\n" * (2 - is_close) for text, is_close in texts if text).rstrip("\n")


def _as_markdown(block: Block) -> str:
    match block:
        case Heading(text, level):
            return f"{'#' * level} {markdown_text(text)}"
        case Paragraph(text, lead):
            return (
                f"**{markdown_text(lead)}** {markdown_text(text)}".strip() if lead else _line(text)
            )
        case Bullets(items):
            return "\n".join(f"- {_line(item)}" for item in items)
        case Command(words):
            return f"```sh\n{_shell_lines(words)}\n```"
        case Figure(path, description):
            return f"![{markdown_text(description)}]({quote(path)})"
        case Verbatim(text):
            return text.strip()
    return _markdown_table(block)


def _as_terminal(block: Block) -> str:
    match block:
        case Heading(text, level):
            title = wrapped(text)
            return f"{title}\n{'=' * min(len(title), TERMINAL_WIDTH)}" if level == 1 else title
        case Paragraph(text, lead):
            return wrapped(f"{lead} {text}")
        case Bullets(items):
            return "\n".join(wrapped(item, "- ") for item in items)
        case Command(words):
            return _shell_lines(words)
        case Table():
            return _terminal_table(block)
    return ""


def _line(text: str) -> str:
    """Text that begins a line, where it must not start a heading, list or rule."""
    return re.sub(r"^(\d+(?=[.)](?: |$))|(?=[#+=-]))", r"\1\\", markdown_text(text))


def wrapped(text: str, lead: str = "") -> str:
    return textwrap.fill(
        one_line(text),
        TERMINAL_WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_on_hyphens=False,
    )


def _shell_lines(words: Sequence[str]) -> str:
    """Lines that break only before an option."""
    phrases = [""]
    for word in words:
        if word.startswith("--"):
            phrases.append("")
        phrases[-1] += " " + shlex.quote(one_line(word))
    lines = [phrases[0].strip()]
    for phrase in phrases[1:]:
        if len(lines[-1]) + len(phrase) > _COMMAND_WIDTH - 2:
            lines.append(" ")
        lines[-1] += phrase
    return " \\\n".join(lines)


def _markdown_table(table: Table) -> str:
    def width(column: Column) -> int:
        # Browsers wrap headings and text at spaces and hyphens.
        cells = (
            [w for c in column.cells for w in re.split("[ -]", c)]
            if column.is_text
            else column.cells
        )
        return max(map(len, [*column.name.split(), *cells])) + _CELL_PADDING

    def grid(columns: Sequence[Column]) -> str:
        head, *body = zip(*([it.name, *it.cells] for it in columns), strict=True)
        rule = "|" + "|".join(":--" if it.is_text else "--:" for it in columns) + "|"
        lines = ["| " + " | ".join(map(markdown_text, row)) + " |" for row in (head, *body)]
        return "\n".join([lines[0], rule, *lines[1:]])

    text = "\n\n".join(map(grid, _pieces(table, list(map(width, table.columns)), _PAGE_WIDTH)))
    rows = len(table.columns[0].cells)
    if text and table.folds and rows > _MOST_OPEN_ROWS:
        return f"<details><summary>Show all {rows} rows</summary>\n\n{text}\n\n</details>"
    return text


def _terminal_table(table: Table) -> str:
    def aligned(column: Column) -> list[str]:
        head, *cells = map(one_line, [column.short_name or column.name, *column.cells])
        width = max(map(len, [head, *cells]))
        pad = str.ljust if column.is_text else str.rjust
        return [pad(text, width) for text in (head, "-" * width, *cells)]

    widths = [len(aligned(column)[0]) + 2 for column in table.columns]
    return "\n\n".join(
        "\n".join("  ".join(row).rstrip() for row in zip(*map(aligned, piece), strict=True))
        for piece in _pieces(table, widths, TERMINAL_WIDTH + 2)
    )


def _pieces(table: Table, widths: Sequence[int], room: int) -> Iterator[list[Column]]:
    """The fewest tables that fit, with the columns shared out evenly where that fits too."""
    keys, room = list(table.columns[: table.keys]), room - sum(widths[: table.keys])
    rest = [i for i in range(table.keys, len(widths)) if any(table.columns[i].cells)]
    room = room if table.splits else sum(widths)
    for count in range(1, len(rest) + 1):
        size = -(-len(rest) // count)
        groups = [rest[start : start + size] for start in range(0, len(rest), size)]
        if size == 1 or all(sum(widths[i] for i in group) <= room for group in groups):
            yield from ([*keys, *(table.columns[i] for i in group)] for group in groups)
            return
