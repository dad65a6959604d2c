"""A document's blocks as one HTML file, with no script and nothing to fetch. Text is escaped."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from typing import TypeAlias

from harness._base.text import one_line
from harness._report.document import Bullets, Column, Heading, Paragraph, TableBlock

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


@dataclass(frozen=True)
class Drawing:
    """An SVG element that is already safe."""

    svg: str


@dataclass(frozen=True)
class Box:
    """Blocks that belong together. `kind` names classes of the style sheet."""

    kind: str
    blocks: Sequence["PageBlock"]


PageBlock: TypeAlias = Heading | Paragraph | Bullets | TableBlock | Drawing | Box


def web_page(title: str, blocks: Iterable[PageBlock]) -> str:
    style = (files("harness._report") / "assets" / "page.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<link rel="icon" href="data:,">\n'
        f"<title>{_text(title)}</title>\n<style>\n{style}</style>\n</head>\n"
        f"<body>\n<main>\n{_joined(blocks)}\n</main>\n</body>\n</html>\n"
    )


def _text(text: str) -> str:
    return escape(one_line(text))


def _joined(blocks: Iterable[PageBlock]) -> str:
    return "\n".join(map(_element, blocks))


def _element(block: PageBlock) -> str:
    match block:
        case Heading(text, level):
            return f"<h{level}>{_text(text)}</h{level}>"
        case Paragraph(text, lead):
            opening = f"<strong>{_text(lead)}</strong> " if lead else ""
            return f"<p>{opening}{_text(text)}</p>"
        case Bullets(items):
            return f"<ul>{''.join(f'<li>{_text(item)}</li>' for item in items)}</ul>"
        case Drawing(svg):
            return svg
        case Box(kind, blocks):
            return f'<section class="{kind}">\n{_joined(blocks)}\n</section>'
    return _table(block)


def _table(table: TableBlock) -> str:
    columns = [column for column in table.columns if any(column.cells)]

    def row(tag: str, texts: Iterable[str]) -> str:
        cells = (_cell(tag, column, text) for column, text in zip(columns, texts, strict=True))
        return f"<tr>{''.join(cells)}</tr>\n"

    head = row("th", (column.name for column in columns))
    rows = zip(*(column.cells for column in columns), strict=True)
    body = "".join(row("td", texts) for texts in rows)
    return f'<div class="table"><table><thead>{head}</thead><tbody>\n{body}</tbody></table></div>'


def _cell(tag: str, column: Column, text: str) -> str:
    """A table cell. Brackets after a number are set in small type, so the number stands out."""
    if column.is_text:
        return f'<{tag} class="text">{_text(text)}</{tag}>'
    figure, bracket, remark = _text(text).partition(" (")
    content = f"{figure} <small>({remark}</small>" if bracket else figure
    return f"<{tag}>{content}</{tag}>"
