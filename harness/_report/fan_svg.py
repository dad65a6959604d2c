"""A small fan chart as SVG inside a page, which styles it.

A page may have a hundred of them, and matplotlib would take longer over those than the model.
"""

import datetime as dt
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from html import escape

import numpy as np
import pandas as pd

from harness._report.plot_style import printable

_WIDTH, _HEIGHT = 440, 236
_TOP, _BOTTOM, _RIGHT = 12, 24, 26
_DIGIT_WIDTH = 8.5
# One wide 95% interval must not flatten the data. It is cut off at this multiple of the highest
# value among the observations and the 50% intervals.
_ROOM = 2.5
# The axis reaches its top in at most this many steps of a round size.
_MOST_STEPS = 5
# With this top, a chart of zeros is labelled in whole numbers.
_TOP_IF_ALL_ZERO = 4
_MOST_DATE_LABELS = 5
_MOST_DOTS = 40
_LABEL_HEIGHT = 0.1  # as a share of the chart's


@dataclass(frozen=True)
class Fan:
    """One series' recent past and its forecast, all by date.

    Attributes:
        unfinished: what is reported so far of the periods after `observed`.
        forecast: with the columns `median`, `lower_50`, `upper_50`, `lower_95` and `upper_95`.
        threshold: a level to mark, or NaN.
        suffix: what follows a number on the axis.
    """

    observed: pd.Series
    unfinished: pd.Series
    forecast: pd.DataFrame
    threshold: float = math.nan
    is_monthly: bool = False
    suffix: str = ""

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        return self.observed.index.union(self.unfinished.index).union(self.forecast.index)

    def attached(self) -> pd.DataFrame:
        """The forecast with the last observation as its first row, so the fan opens from it."""
        if self.observed.empty or math.isnan(last := self.observed.iloc[-1]):
            return self.forecast
        values = np.insert(self.forecast.to_numpy(), 0, last, axis=0)
        dates = self.forecast.index.insert(0, self.observed.index[-1])
        return pd.DataFrame(values, dates, self.forecast.columns)

    def value_labels(self) -> dict[float, str]:
        """The ticks of the y axis and their labels: round numbers from 0 to the chart's top."""
        core = np.nanmax([*self.observed, *self.unfinished, *self.forecast["upper_50"], 0])
        top = self.forecast["upper_95"].max()
        top = min(top, _ROOM * core) if core else top
        if self.threshold <= _ROOM * max(core, top):
            top = max(top, self.threshold)
        top = max(top, core) or _TOP_IF_ALL_ZERO
        magnitude = 10 ** math.floor(math.log10(top / _MOST_STEPS))
        step = next(
            size * magnitude for size in (1, 2, 5, 10) if top <= _MOST_STEPS * size * magnitude
        )
        values = np.arange(math.ceil(top / step) + 1) * step
        return {float(value): f"{value:,.10g}{self.suffix}" for value in values}

    @property
    def threshold_label(self) -> str:
        return f"Level: {self.threshold:,.12g}{self.suffix}"

    def is_label_below(self, top: float) -> bool:
        """Whether the threshold's label goes below its line, on an axis that ends at `top`.

        The label is at the left of the chart, on the side of the line that the data leaves free.
        """
        start = self.observed.iloc[: len(self.observed) // 3].mean()
        room = _LABEL_HEIGHT * top
        return bool(self.threshold > top - room or room < self.threshold < start)

    def date_labels(self, most: int = _MOST_DATE_LABELS) -> dict[pd.Timestamp, str]:
        """Labels for at most `most` evenly spaced dates, counted back from the last."""
        dates = self.dates
        chosen = dates[:: -math.ceil(len(dates) / most)]
        if self.is_monthly:
            return {date: f"{date:%b %Y}" for date in chosen}
        return {date: f"{date.day} {date:%b}" for date in chosen}


@dataclass(frozen=True)
class _Frame:
    """Where dates and values lie in the drawing."""

    first: dt.date
    last: dt.date
    top: float
    left: float

    def x(self, date: dt.date) -> float:
        share = (date.toordinal() - self.first.toordinal()) / max((self.last - self.first).days, 1)
        return round(self.left + share * (_WIDTH - _RIGHT - self.left), 1)

    def y(self, value: float) -> float:
        share = min(max(value / self.top, 0), 1)
        return round(_HEIGHT - _BOTTOM - share * (_HEIGHT - _BOTTOM - _TOP), 1)

    def points(self, values: pd.Series) -> list[str]:
        """Each value's position in the drawing as `x,y`, or an empty string if it is missing."""
        pairs = zip(values.index.date, values.tolist(), strict=True)
        return ["" if math.isnan(y) else f"{self.x(x):g},{self.y(y):g}" for x, y in pairs]


def fan_svg(fan: Fan, description: str) -> str:
    labels, dates = fan.value_labels(), fan.dates
    left = 10 + _DIGIT_WIDTH * max(map(len, labels.values()))
    frame = _Frame(dates[0].date(), dates[-1].date(), max(labels), left)
    shapes = [*_axes(frame, labels, fan.date_labels()), *_data(frame, fan)]
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img">'
        f"<title>{escape(printable(description))}</title>{''.join(shapes)}</svg>"
    )


def _axes(frame: _Frame, values: dict[float, str], dates: dict[pd.Timestamp, str]) -> Iterator[str]:
    lines = [f"M{frame.left:g},{frame.y(value):g}H{_WIDTH - _RIGHT}" for value in values]
    lines += [f"M{frame.x(date):g},{frame.y(0):g}v5" for date in dates]
    yield _path("grid", "".join(lines))
    for value, text in values.items():
        place = f'x="{frame.left - 6:g}" y="{frame.y(value) + 4:g}"'
        yield f'<text {place} text-anchor="end">{text}</text>'
    for date, text in dates.items():
        # A month and its year are wider than the margin.
        x = min(frame.x(date), _WIDTH - len(text) * _DIGIT_WIDTH / 2)
        yield f'<text x="{x:g}" y="{_HEIGHT - 4}" text-anchor="middle">{text}</text>'


def _data(frame: _Frame, fan: Fan) -> Iterator[str]:
    if len(fan.unfinished):
        start = frame.x(fan.observed.index[-1] if len(fan.observed) else frame.first)
        end = frame.x(fan.unfinished.index[-1])
        yield _path("shade", f"M{start:g},{_TOP}H{end:g}V{frame.y(0):g}H{start:g}z")
    forecast = fan.attached()
    for kind, width in (("outer", 95), ("inner", 50)):
        upper, lower = (frame.points(forecast[f"{end}_{width}"]) for end in ("upper", "lower"))
        yield _path(kind, f"M{' '.join([*upper, *lower[::-1]])}z")
    if fan.threshold <= frame.top:
        y = frame.y(fan.threshold)
        yield _path("threshold", f"M{frame.left:g},{y:g}H{_WIDTH - _RIGHT}")
        place = f'x="{frame.left + 4:g}" y="{y + 16 if fan.is_label_below(frame.top) else y - 5:g}"'
        yield f'<text class="threshold" {place}>{fan.threshold_label}</text>'
    yield from _line("unfinished", frame, fan.unfinished, fan.observed.iloc[-1:])
    yield from _line("median", frame, fan.forecast["median"], fan.observed.iloc[-1:])
    yield from _line("observed", frame, fan.observed, fan.observed.iloc[:0])


def _line(kind: str, frame: _Frame, values: pd.Series, start: pd.Series) -> Iterator[str]:
    """A line from `start` through `values`, broken where one is missing."""
    points = frame.points(values)
    pieces = " ".join(point or "|" for point in [*frame.points(start), *points]).split("|")
    # A piece of no length is drawn as a dot, so a value between two gaps still shows.
    yield _path(kind, "".join(f"M{piece.strip()}h0" for piece in pieces if piece.strip()))
    if len(points) <= _MOST_DOTS:
        yield _path(f"{kind} dots", "".join(f"M{point}h0" for point in points if point))


def _path(kind: str, outline: str) -> str:
    return f'<path class="{kind}" d="{outline}"/>' if outline else ""
