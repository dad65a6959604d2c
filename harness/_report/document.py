"""A document as a list of blocks, written as Markdown or for a terminal.

Text is escaped, so that it is never taken for markup.
"""

import math
import re
import shlex
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias
from urllib.parse import quote

from harness._base.text import markdown_text, one_line

TERMINAL_WIDTH = 100
_COMMAND_WIDTH = 80
# In characters: what GitHub shows of a table before it scrolls, and what it pads each cell by.
_PAGE_WIDTH, _CELL_PADDING = 104, 4
_MOST_OPEN_ROWS = 20
_GAP = "  "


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
class Preformatted:
    """Lines that must not be wrapped, such as commands to choose from."""

    text: str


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
class TableBlock:
    """Empty columns are dropped. A table too wide is split, and its first `keys` columns repeat."""

    columns: Sequence[Column]
    keys: int = 1
    folds: bool = True
    """Whether Markdown may hide it behind a click when it is long."""
    splits: bool = True
    spare: Sequence[str] = ()
    """The names of the columns that a narrow terminal may leave out, in the order they go."""


Block: TypeAlias = (
    Heading | Paragraph | Bullets | Command | Preformatted | Figure | Verbatim | TableBlock
)


def markdown(blocks: Iterable[Block]) -> str:
    return "\n\n".join(filter(None, map(_as_markdown, blocks))) + "\n"


def terminal(blocks: Iterable[Block], width: int = TERMINAL_WIDTH) -> str:
    """Blocks with a blank line between them, except under a section's heading."""
    parts = []
    for block in blocks:
        if text := _as_terminal(block, width):
            is_section = isinstance(block, Heading) and block.level > 1
            parts += [text, "\n" if is_section else "\n\n"]
    return "".join(parts[:-1])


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
        case Preformatted(text):
            # A longer fence than any run of backticks in the text cannot be closed by it.
            fence = "```" + max(re.findall("`+", text), key=len, default="")
            return f"{fence}text\n{text}\n{fence}"
        case Figure(path, description):
            return f"![{markdown_text(description)}]({quote(path)})"
        case Verbatim(text):
            return text.strip()
    return _markdown_table(block)


def _as_terminal(block: Block, width: int) -> str:
    match block:
        case Heading(text, level):
            title = _wrapped(text, width)
            return f"{title}\n{'=' * min(len(title), width)}" if level == 1 else title
        case Paragraph(text, lead):
            return _wrapped(f"{lead} {text}", width)
        case Bullets(items):
            return "\n".join(_wrapped(item, width, "- ") for item in items)
        case Command(words):
            return _shell_lines(words)
        case Preformatted(text):
            return text
        case TableBlock():
            return _terminal_table(block, width)
    return ""


def _line(text: str) -> str:
    """Escape text that begins a Markdown line, so that it cannot start a heading, list or rule."""
    return re.sub(r"^(\d+(?=[.)](?: |$))|(?=[#+=-]))", r"\1\\", markdown_text(text))


def _wrapped(text: str, width: int, lead: str = "") -> str:
    """Wrap text without breaking any word, so that a path or an option can be copied."""
    return textwrap.fill(
        one_line(text),
        width,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_on_hyphens=False,
        break_long_words=False,
    )


def _shell_lines(words: Sequence[str]) -> str:
    """A quoted shell command, wrapped so that lines break only before an option."""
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


def _markdown_table(table: TableBlock) -> str:
    def width(column: Column) -> int:
        # Browsers wrap headings and text at spaces and hyphens.
        cells = column.cells
        if column.is_text:
            cells = [word for cell in cells for word in re.split("[ -]", cell)]
        return max(map(len, [*column.name.split(), *cells])) + _CELL_PADDING

    def grid(columns: Sequence[Column]) -> str:
        head, *body = zip(*([column.name, *column.cells] for column in columns), strict=True)
        rule = "|" + "|".join(":--" if column.is_text else "--:" for column in columns) + "|"
        lines = ["| " + " | ".join(map(markdown_text, row)) + " |" for row in (head, *body)]
        return "\n".join([lines[0], rule, *lines[1:]])

    text = "\n\n".join(map(grid, _pieces(table, list(map(width, table.columns)), _PAGE_WIDTH)))
    rows = len(table.columns[0].cells)
    if text and table.folds and rows > _MOST_OPEN_ROWS:
        return f"<details><summary>Show all {rows} rows</summary>\n\n{text}\n\n</details>"
    return text


def _terminal_table(table: TableBlock, width: int) -> str:
    for name in table.spare:
        if _terminal_width(table) <= width:
            break
        table = replace(table, columns=[column for column in table.columns if column.name != name])
    widths = [len(_aligned(column)[0]) + len(_GAP) for column in table.columns]
    return "\n\n".join(
        "\n".join(_GAP.join(row).rstrip() for row in zip(*map(_aligned, piece), strict=True))
        for piece in _pieces(table, widths, width + len(_GAP))
    )


def _terminal_width(table: TableBlock) -> int:
    shown = [*range(table.keys), *_filled(table)]
    return len(_GAP.join(_aligned(table.columns[place])[0] for place in shown))


def _aligned(column: Column) -> list[str]:
    """The column's heading, a rule and its cells, all of one width."""
    head, *cells = map(one_line, [column.short_name or column.name, *column.cells])
    width = max(map(len, [head, *cells]))
    pad = str.ljust if column.is_text else str.rjust
    return [pad(text, width) for text in (head, "-" * width, *cells)]


def _filled(table: TableBlock) -> list[int]:
    """The positions of the columns that are not empty, other than the key columns."""
    places = range(table.keys, len(table.columns))
    return [place for place in places if any(table.columns[place].cells)]


def _pieces(table: TableBlock, widths: Sequence[int], room: int) -> Iterator[list[Column]]:
    """Split a table into the fewest tables that are at most `room` characters wide.

    Each repeats the key columns, and the other columns are shared out about evenly.
    """
    keys, rest = list(table.columns[: table.keys]), _filled(table)
    if not table.splits:
        yield [*keys, *(table.columns[place] for place in rest)]
        return
    room -= sum(widths[: table.keys])
    for count in range(1, len(rest) + 1):
        size = math.ceil(len(rest) / count)
        groups = [rest[start : start + size] for start in range(0, len(rest), size)]
        if size == 1 or all(sum(widths[place] for place in group) <= room for group in groups):
            yield from ([*keys, *(table.columns[place] for place in group)] for group in groups)
            return
