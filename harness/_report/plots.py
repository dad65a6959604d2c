"""The kinds of plot that pages show, each from a table to SVG text. NaN is left undrawn."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from harness._report.plot_style import (
    COLOURS,
    GREY,
    WIDTH,
    as_svg,
    house_style,
    label,
    number_label,
    printable,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# Margins come from counts of characters: measuring text is slow, and the reader's font is unknown.
_CHARACTER = 7
_ROW = 21
_TOP = 38
_LINES_HEIGHT = 210
_MOST_MARKERS = 8
_MARGIN = 0.04
"""The share of an axis's range that is left empty at each end."""
_LARGEST = 1e100
"""Values are cut off here, since matplotlib overflows on the scores of a model that blew up."""


@house_style()
def dots(
    table: pd.DataFrame,
    *,
    title: str,
    reference: float | None = None,
    log: bool = False,
    limit: float = math.inf,
    colours: Sequence[str] | None = None,
) -> str:
    """Plot a dot and its interval for each row of `table`, whose columns are value, low and high.

    The axis ends at `limit` if values lie beyond it.
    """
    axes, values = _rows(table.index, title, _ROW), table.to_numpy(float)
    shown = _drawable(values, limit, log)
    rows, colours = np.arange(len(table)), colours or [COLOURS[0]] * len(table)
    _scale(axes.xaxis, [*shown.ravel(), *([] if reference is None else [reference])], log)
    if reference is not None:
        axes.axvline(reference, color=GREY, linewidth=1, linestyle="--")
    for colour in dict.fromkeys(colours):
        own = np.array(colours) == colour
        ends = np.column_stack([shown[own, 1:], np.full(own.sum(), np.nan)])
        axes.plot(ends.ravel(), np.repeat(rows[own], 3), color=colour, clip_on=False)
        axes.plot(shown[own, 0], rows[own], "o", color=colour, markersize=7, clip_on=False)
    for row, value in enumerate(values[:, 0]):
        text = f"{value:.2f}" if 0.1 <= abs(value) < 100 else number_label(value)
        _figure_of_row(axes, row, "" if math.isnan(value) else text, value > limit)
    return _finished(axes, title)


@house_style()
def stacked_bars(table: pd.DataFrame, *, title: str, limit: float = math.inf) -> str:
    """A bar per label of the index, with a part per column, none negative.

    A bar longer than `limit` is shrunk to it and marked.
    """
    axes = _rows(table.index, title, _ROW, table.columns)
    values = np.nan_to_num(_drawable(table.to_numpy(float)))
    totals = values.sum(axis=1)
    shrunk = values * np.divide(limit, totals, np.ones(len(totals)), where=totals > limit)[:, None]
    ends = shrunk.cumsum(axis=1)
    _scale(axes.xaxis, [0, *ends[:, -1]])
    for part, (end, length) in enumerate(zip(ends.T, shrunk.T, strict=True)):
        _bars(axes, np.arange(len(table)), end - length, end, _ROW - 6, part)
    for row, total in enumerate(totals):
        _figure_of_row(axes, row, number_label(total), total > limit)
    return _finished(axes, title)


@house_style()
def grouped_bars(table: pd.DataFrame, *, title: str) -> str:
    """For each label of the index, a bar per column."""
    values, thickness = _drawable(table.to_numpy(float)), 13
    height = thickness * table.shape[1] + 10
    axes = _rows(table.index, title, height, table.columns)
    _scale(axes.xaxis, [0, *values.ravel()])
    for part, column in enumerate(values.T):
        rows = np.flatnonzero(~np.isnan(column))
        middles = rows + (part - (table.shape[1] - 1) / 2) * thickness / height
        _bars(axes, middles, np.zeros(len(rows)), column[rows], thickness - 2, part)
        for middle, value in zip(middles, column[rows], strict=True):
            place = (max(value, 0), middle)
            axes.annotate(number_label(value), place, (5, -4), textcoords="offset points")
    return _finished(axes, title)


@house_style()
def lines(
    table: pd.DataFrame,
    *,
    title: str,
    x_label: str = "",
    log: bool = False,
    limit: float = math.inf,
    diagonal: bool = False,
    colours: Sequence[str] | None = None,
) -> str:
    """A line per column over an index of numbers or dates. Values over `limit` sit at the top.

    `diagonal` draws y = x, with both axes from 0 to 1.
    """
    names, values = list(map(label, table.columns)), _drawable(table.to_numpy(float), limit, log)
    height = max(_LINES_HEIGHT, _ROW * len(names))
    axes = _frame(title, 70, 60 + _width(names), _TOP, height, 46 if x_label else 28)
    x = _x_positions(axes, table.index)
    _scale(axes.yaxis, values.ravel(), log)
    if diagonal:
        axes.set(xlim=(0, 1), ylim=(0, 1))
        axes.plot([0, 1], [0, 1], color=GREY, linewidth=1, linestyle="--")
    drawn = []
    for number, column in enumerate(values.T):
        gaps = np.isnan([np.nan, *column, np.nan])
        # A value between two gaps has no line to show it, so it always gets a marker.
        is_isolated = gaps[:-2] & gaps[2:]
        marked = is_isolated | (len(column) <= _MOST_MARKERS)
        style: dict[str, Any] = {"marker": "o", "markersize": 5, "markevery": marked}
        style = style if marked.any() else {}
        colour = colours[number] if colours else _colour(number)
        order = 9 - number / len(names)  # Earlier columns lie on top, and all above the grid.
        drawn += axes.plot(x, column, color=colour, zorder=order, clip_on=False, **style)
    axes.set_xlabel(printable(x_label))
    legend = axes.legend(
        drawn, ["-"] * len(names), loc="upper left", bbox_to_anchor=(1.01, 1), handlelength=1.3
    )
    # Set afterwards, since a legend would drop a name that begins with an underscore.
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)
    return _finished(axes, title)


def _frame(
    title: str, left: float, right: float, top: float, height: float, below: float
) -> "Axes":
    """Axes of `height`, with these margins around them."""
    from matplotlib.figure import Figure

    whole = top + height + below
    figure = Figure((WIDTH / 72, whole / 72))
    figure.text(12 / WIDTH, 1 - 22 / whole, printable(title), size=14, weight="bold")
    box = (left / WIDTH, below / whole, 1 - (left + right) / WIDTH, height / whole)
    axes = figure.add_axes(box)
    # Otherwise every tick is measured, to place labels that are empty.
    axes.yaxis.set_label_coords(0, 0)
    axes.set_title("", y=1)
    return axes


def _finished(axes: "Axes", title: str) -> str:
    return as_svg(axes.figure, title)  # type: ignore[arg-type]


def _rows(index: pd.Index, title: str, height: float, parts: Iterable[object] = ()) -> "Axes":
    """Axes with a labelled row, `height` pixels high, for each item of `index`.

    Above them is a legend that gives the colour of each of `parts`.
    """
    x, y, key = 12, _TOP + 7, []
    for name in map(label, parts):
        if x + 30 + _width([name]) > WIDTH:
            x, y = 12, y + 18
        key.append((x, y, name))
        x += 30 + _width([name])
    names, count = list(map(label, index)), max(1, len(index))
    axes = _frame(title, 24 + _width(names), 84, y + 11 if key else _TOP, height * count, 26)
    whole = axes.figure.bbox.height
    for part, (x, y, name) in enumerate(key):
        axes.figure.text(x / WIDTH, 1 - y / whole, "■", color=_colour(part))
        axes.figure.text((x + 16) / WIDTH, 1 - y / whole, name)
    axes.set_ylim(count - 0.5, -0.5)
    axes.yaxis.set_visible(False)
    for row, name in enumerate(names):
        axes.text(-0.02, row + 4 / height, name, ha="right", transform=axes.get_yaxis_transform())
    return axes


def _figure_of_row(axes: "Axes", row: int, text: str, is_cut: bool) -> None:
    """Write a row's number in the right margin, with an arrow if its dot or bar was cut off."""
    right, text = 1 + 72 / axes.bbox.width, f"▸ {text}" if is_cut else text
    axes.text(right, row + 4 / _ROW, text, ha="right", transform=axes.get_yaxis_transform())


def _bars(
    axes: "Axes", rows: np.ndarray, starts: np.ndarray, ends: np.ndarray, thickness: int, part: int
) -> None:
    """Draw bars as one thick, broken line, which is far quicker than a rectangle each."""
    x = np.column_stack([starts, ends, np.full(len(rows), np.nan)]).ravel()
    style: dict[str, Any] = {"linewidth": thickness, "solid_capstyle": "butt", "clip_on": False}
    axes.plot(x, np.repeat(rows, 3), color=_colour(part), **style)


def _drawable(values: np.ndarray, limit: float = math.inf, log: bool = False) -> np.ndarray:
    values = np.clip(values, -_LARGEST, min(limit, _LARGEST))
    if not log:
        return values
    # A perfect score has no place on a log axis, so it sits at the lower end.
    return np.maximum(values, values[values > 1 / _LARGEST].min(initial=1))


def _scale(axis: "Axis", values: Iterable[float], log: bool = False) -> None:
    """Set the axis's limits to enclose `values`, and draw a grid at round numbers."""
    from matplotlib import ticker

    known = [value for value in values if not math.isnan(value)] or [1.0]
    name = axis.axis_name  # type: ignore[attr-defined]
    locator: ticker.Locator = ticker.MaxNLocator(7, steps=[1, 2, 5, 10])
    if log:
        low, high = _log_limits(min(known), max(known))
        axis.axes.set(**{f"{name}scale": "log"})
        axis.set_minor_locator(ticker.NullLocator())
        if steps := _ticks_in_a_decade(high / low):
            locator = ticker.LogLocator(subs=steps, numticks=8)
    else:
        low, high = _linear_limits(min(known), max(known))
    ticks = [tick for tick in locator.tick_values(low, high) if low <= tick <= high]
    axis.set_ticks(ticks, [number_label(tick, 6) for tick in ticks])
    axis.axes.set(**{f"{name}lim": (low, high)})
    axis.grid(True)


def _linear_limits(low: float, high: float) -> tuple[float, float]:
    """The ends of an axis, with a margin. One that starts at 0 stays there."""
    are_equal = high - low <= 1e-9 * abs(high)
    margin = _MARGIN * (high - low)
    if are_equal:
        margin = abs(high) / 10 or 1
    return (low - margin if low else 0), high + margin


def _log_limits(low: float, high: float) -> tuple[float, float]:
    are_equal = high <= low * 1.001
    margin = 1.1 if are_equal else (high / low) ** _MARGIN
    return low / margin, high * margin


def _ticks_in_a_decade(ratio: float) -> tuple[float, ...]:
    """The multiples of each power of ten to tick, on a log axis whose ends differ by `ratio`.

    A wider axis gets fewer. A narrow axis gets none, and is ticked as a linear axis is.
    """
    if ratio <= 3:
        return ()
    if ratio < 15:
        return (1, 1.5, 2, 3, 5, 7)
    if ratio < 300:
        return (1, 2, 5)
    return (1,)


def _x_positions(axes: "Axes", index: pd.Index) -> np.ndarray:
    """Set up the x axis for an index of numbers or dates, and return each item's position."""
    is_dated = isinstance(index, pd.DatetimeIndex)
    x = index.to_numpy("datetime64[D]" if is_dated else float).astype(float)
    _scale(axes.xaxis, x)
    axes.xaxis.grid(False)
    if is_dated:
        room, days = 90 * np.ptp(axes.get_xlim()) / axes.bbox.width, list(x[:1])
        for day in x:
            if day - days[-1] > room:
                days.append(day)
        axes.set_xticks(days, [str(np.datetime64(int(day), "D")) for day in days])
    elif (x % 1 == 0).all():
        ticks = [tick for tick in axes.get_xticks() if tick % 1 == 0]
        axes.set_xticks(ticks, [number_label(tick, 6) for tick in ticks])
    return x


def _width(labels: Iterable[str]) -> int:
    return _CHARACTER * max(map(len, labels), default=0)


def _colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]
