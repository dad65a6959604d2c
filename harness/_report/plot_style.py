"""How every plot looks, and how a matplotlib figure becomes a small, repeatable SVG.

matplotlib takes a third of a second to import, so nothing here imports it until it draws.
"""

import io
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

from harness._base.text import one_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, adjusted to stand out from both a light and a dark background.
COLOURS = ("#2f81d8", "#e08600", "#12a37a", "#d65ba5", "#9370e8", "#e5533d", "#2bb3d1", "#a39a12")
GREY = "#858d97"
INK, _PAPER, _GRID = "#24292f", "#ffffff", "#e2e6ea"
WIDTH = 720
"""A point of the figure is a pixel of the page."""

# A plot paints its own background, so it stays legible where page and system themes differ.
_IN_THE_DARK = {INK: "#d5dde5", _PAPER: "#0d1117", _GRID: "#2c333b"}
_LONGEST_LABEL = 40
_SETTINGS: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": 12,
    "text.color": INK,
    "text.parse_math": False,
    "figure.dpi": 72,
    "figure.facecolor": _PAPER,
    "axes.facecolor": "none",
    "axes.labelcolor": INK,
    "axes.axisbelow": True,
    "axes.unicode_minus": False,
    "grid.color": _GRID,
    "grid.linewidth": 1,
    "lines.linewidth": 2,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "harness",
    **{f"axes.spines.{side}": False for side in ("left", "right", "top", "bottom")},
    **{f"{axis}tick.color": INK for axis in "xy"},
    **{"xtick.bottom": False, "ytick.left": False},
}
_SETTINGS_ARE_GLOBAL = threading.RLock()
_GEOMETRY = ("d", "x", "y", "width", "height", "transform")


@contextmanager
def house_style() -> Iterator[None]:
    """Draw with these settings and matplotlib's defaults, whatever the user's own are."""
    import matplotlib as mpl

    defaults = {name: value for name, value in mpl.rcParamsDefault.items() if name != "backend"}
    with _SETTINGS_ARE_GLOBAL, mpl.rc_context(defaults | _SETTINGS), warnings.catch_warnings():
        # The reader's browser sets the text, in fonts of its own.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def printable(text: object) -> str:
    return "".join(filter(str.isprintable, one_line(text)))


def label(text: object, longest: int = _LONGEST_LABEL) -> str:
    """A user's text, short enough for an axis or a legend."""
    whole = printable(text)
    half = longest // 2
    return whole if len(whole) <= longest else f"{whole[:half]}…{whole[1 - half :]}"


def number_label(value: float, digits: int = 3) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:z.{digits}g}"


def as_svg(figure: "Figure", title: str) -> str:
    """The figure as SVG that follows a dark theme. Call this within `house_style`."""
    from matplotlib.backends.backend_svg import FigureCanvasSVG

    drawn = io.StringIO()
    FigureCanvasSVG(figure).print_svg(drawn)  # type: ignore[no-untyped-call]
    source, classes = ElementTree.fromstring(drawn.getvalue()), dict[str, str]()
    shapes = [shape for child in source for shape in _compact(child, classes)]
    width, height = source.attrib["viewBox"].split()[2:]
    root = ElementTree.Element("svg", xmlns="http://www.w3.org/2000/svg")
    root.attrib |= {"width": width, "height": height, "viewBox": source.attrib["viewBox"]}
    ElementTree.SubElement(root, "title").text = printable(title)
    ElementTree.SubElement(root, "style").text = _style_sheet(classes)
    root.extend(shapes)
    for element in root:
        element.tail = "\n"
    return ElementTree.tostring(root, encoding="unicode") + "\n"


def _compact(node: ElementTree.Element, classes: dict[str, str]) -> Iterator[ElementTree.Element]:
    """Copy an SVG node, dropping the groups that do nothing and rounding the coordinates.

    Each style is replaced by a class name, which is recorded in `classes`.
    """
    tag = node.tag.rpartition("}")[2]
    if tag in ("metadata", "style"):
        return
    children = [shape for child in node for shape in _compact(child, classes)]
    if (tag == "g" and set(node.attrib) <= {"id"}) or (tag == "defs" and not children):
        yield from children
        return
    element = ElementTree.Element(tag)
    element.text = node.text if tag == "text" else None
    element.extend(children)
    for name, value in node.attrib.items():
        if name == "style":
            element.set("class", classes.setdefault(value, f"s{len(classes)}"))
        elif name not in _GEOMETRY:
            element.set(name.rpartition("}")[2], value)
        elif not re.fullmatch(r"rotate\(-?0 .*", value):
            short = re.sub(r"-?\d+\.\d+", lambda number: f"{round(float(number[0]), 1):zg}", value)
            element.set(name, re.sub(r" ?([MLCz]) ?", r"\1", " ".join(short.split())))
    yield element


def _style_sheet(classes: dict[str, str]) -> str:
    light, dark = ["*{stroke-linejoin:round}"], []
    for style, name in classes.items():
        rules = re.sub(r"([:;]) ", r"\1", style).replace("'DejaVu Sans'", "system-ui,sans-serif")
        light.append(f".{name}{{{rules}}}")
        colours = re.findall(r"(fill|stroke):(#\w+)", rules)
        if themed := [
            f"{part}:{_IN_THE_DARK[colour]}" for part, colour in colours if colour in _IN_THE_DARK
        ]:
            dark.append(f".{name}{{{';'.join(themed)}}}")
    return f"{''.join(light)}@media(prefers-color-scheme:dark){{{''.join(dark)}}}"
