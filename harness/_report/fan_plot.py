"""Fan charts: forecasts with their intervals, against what was observed."""

import io
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from harness._report.fan_svg import Fan
from harness._report.intervals import interval_levels, shown_widths
from harness._report.plot_style import (
    COLOURS,
    GREY,
    INK,
    WIDTH,
    house_style,
    label,
    number_label,
    printable,
)

_MOST_OVERLAID = 2
_FEWEST_BEFORE = 10
# One wild forecast must not flatten the data, so forecasts are cut off at this multiple of the
# highest observation.
_ROOM = 3
_SLIDE_INCHES = (40 / 3, 7.5)
_SLIDE_LINE = 110  # characters
_ALERT = "#c23b22"


class FanChart(Figure):
    def _repr_png_(self) -> bytes:
        """Draw the chart in a notebook, which shows a plain Figure only once pyplot is in use."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=96)
        return image.getvalue()


@dataclass(frozen=True)
class Fans:
    table: pd.DataFrame
    """A row per model, cutoff and date, and a column per level. A point forecast has level 0.5."""

    @classmethod
    def of(cls, rows: pd.DataFrame, cutoff: str, date: str) -> "Fans":
        """From the hubverse rows of one series."""
        is_quantile = rows["output_type"] == "quantile"
        levels = pd.to_numeric(rows["output_type_id"].where(is_quantile, 0.5)).round(6)
        long = pd.DataFrame(
            {
                "model": rows["model"].astype(str),
                "cutoff": pd.to_datetime(rows[cutoff]),
                "date": pd.to_datetime(rows[date]),
                "level": levels,
                "value": pd.to_numeric(rows["value"]).astype(float),
                "preference": rows["output_type"].map({"quantile": 0, "median": 1}).astype(float),
            }
        ).sort_values("preference", kind="stable")
        table = long.groupby(["model", "cutoff", "date", "level"])["value"].first().unstack()
        return cls(table)

    def spaced(self, first: pd.Timestamp | None = None) -> list[pd.Timestamp]:
        """Choose cutoffs whose fans do not overlap, starting with `first` and working outwards."""
        spans = self.table.index.to_frame(index=False).groupby("cutoff")["date"].agg(["min", "max"])
        chosen: dict[pd.Timestamp, tuple[pd.Timestamp, pd.Timestamp]] = {}
        for cutoff in sorted(spans.index, key=lambda day: abs(day - (first or spans.index[0]))):
            start, end = spans.loc[cutoff]
            if all(start > last or end < begin for begin, last in chosen.values()):
                chosen[cutoff] = start, end
        return sorted(chosen)


@house_style()
def fan_chart(
    fans: Fans, observed: pd.Series, models: Sequence[str], cutoffs: Sequence[object], title: str
) -> Figure:
    """Draw the models' forecasts at `cutoffs`. Two models share a panel; more get one each."""
    panels = [models] if len(models) <= _MOST_OVERLAID else [[model] for model in models]
    columns = min(len(panels), 2)
    rows = math.ceil(len(panels) / columns)
    height = 340 if len(panels) == 1 else 70 + 170 * rows
    figure = FanChart((WIDTH / 72, height / 72), layout="constrained")
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    table = fans.table[fans.table.index.isin(cutoffs, "cutoff")]
    table = table[table.index.isin(models, "model")]
    observed = _around(observed.dropna(), table.index.get_level_values("date"))
    widths: set[int] = set()
    for axes, shown in zip(grid, panels, strict=False):
        axes.plot(observed.index, observed, ".-", color=INK, linewidth=1.2, markersize=4, zorder=3)
        for model, colour in zip(shown, COLOURS, strict=False):
            for _, fan in table[table.index.isin([model], "model")].groupby("cutoff"):
                widths.update(_fan(axes, fan.droplevel(["model", "cutoff"]), colour))
        _set_up_axes(axes, observed.dropna().to_numpy(), table.to_numpy())
        if len(panels) > 1:
            axes.set_title(label(shown[0]), loc="left", size=12)
            axes.sharex(grid[0])
    for spare in grid[len(panels) :]:
        spare.remove()
    names = ["Observed", *(map(label, models) if len(panels) == 1 else ["Forecast"])]
    handles = [Line2D([], [], color=colour) for colour in (INK, *COLOURS)][: len(names)]
    if widths:
        names.append(f"{' and '.join(f'{width}%' for width in sorted(widths))} intervals")
        handles.append(Line2D([], [], color=COLOURS[0], alpha=0.3, linewidth=8))
    key = figure.legend(handles, ["-"] * len(names), loc="outside lower center", ncols=4)
    for text, name in zip(key.get_texts(), names, strict=True):
        text.set_text(name)
    figure.suptitle(printable(title), x=0.015, ha="left", size=14, weight="bold")
    return figure


def slide(fans: Sequence[tuple[str, Fan]], title: str, subtitle: str, caution: str) -> Figure:
    """A panel for each titled fan, in the shape of a slide. Call it within `house_style`."""
    figure = FanChart(_SLIDE_INCHES)
    figure.text(0.04, 0.96, label(title, 56), size=26, weight="bold", va="top")
    top = 0.885
    for text, colour in ((caution, _ALERT), (subtitle, INK)):
        for line in textwrap.wrap(printable(text), _SLIDE_LINE):
            figure.text(0.04, top, line, size=14.5, color=colour, va="top")
            top -= 0.04
    columns = 2 if len(fans) == 4 else min(len(fans), 3)
    rows = math.ceil(len(fans) / columns)
    margins = {"left": 0.095, "right": 0.955, "top": top - 0.09, "bottom": 0.15}
    grid = figure.add_gridspec(rows, columns, hspace=0.7, wspace=0.3, **margins)
    is_alone = len(fans) == 1
    for place, (name, fan) in enumerate(fans):
        axes = figure.add_subplot(grid[place])
        axes.set_title(name, loc="left", size=19 if is_alone else 13, weight="bold", pad=12)
        axes.tick_params(labelsize=15 if is_alone else 11)
        _slide_panel(axes, fan, most_dates=3 if columns == 3 else 5)
    key = {"Reported": Line2D([], [], color=INK)}
    if any(len(fan.unfinished) for _, fan in fans):
        key["Incomplete"] = Line2D([], [], color=GREY, linestyle=":", marker="o")
    key["Middle estimate"] = Line2D([], [], color=COLOURS[0])
    for name, alpha in (("50% range", 0.4), ("95% range", 0.17)):
        key[name] = Line2D([], [], color=COLOURS[0], alpha=alpha, linewidth=12)
    figure.legend(key.values(), key.keys(), loc="lower center", ncols=len(key), fontsize=14)
    return figure


def _slide_panel(axes: Axes, fan: Fan, most_dates: int) -> None:
    levels = {
        "lower_95": 0.025,
        "lower_50": 0.25,
        "median": 0.5,
        "upper_50": 0.75,
        "upper_95": 0.975,
    }
    _fan(axes, fan.attached()[list(levels)].rename(columns=levels), COLOURS[0])
    axes.plot(fan.observed, ".-", color=INK, zorder=3)
    if len(fan.unfinished):
        unfinished = pd.concat([fan.observed.iloc[-1:], fan.unfinished])
        axes.plot(unfinished, "o:", color=GREY, markersize=4)
        axes.axvspan(*unfinished.index[[0, -1]], color=GREY, alpha=0.14, linewidth=0)
    values, days = fan.value_labels(), fan.date_labels(most_dates)
    if fan.threshold <= max(values):
        axes.axhline(fan.threshold, color=_ALERT, linestyle="--", linewidth=1.3)
        is_below = fan.is_label_below(max(values))
        axes.annotate(
            fan.threshold_label,
            (0.01, fan.threshold),
            (0, -5 if is_below else 3),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            va="top" if is_below else "bottom",
            color=_ALERT,
        )
    axes.set_yticks(list(values), values.values())
    axes.set_xticks(list(days), days.values())
    axes.set_ylim(0, max(values))
    axes.margins(x=0.02)
    axes.grid(True, axis="y")


def _fan(axes: Axes, fan: pd.DataFrame, colour: str) -> list[int]:
    """Draw one forecast, given as dates x levels. Returns the widths of the intervals drawn."""
    fan = fan.dropna(axis=1, how="all")
    widths = shown_widths(tuple(fan.columns))
    for width, alpha in zip(widths, (0.17, 0.28), strict=False):
        low, high = (fan[level] for level in interval_levels(width))
        if len(fan) > 1:
            axes.fill_between(fan.index, low, high, color=colour, alpha=alpha, linewidth=0)
        else:
            axes.vlines(fan.index, low, high, color=colour, alpha=alpha, linewidth=6)
    if 0.5 in fan:
        axes.plot(fan.index, fan[0.5], ".-", color=colour, markersize=5)
    return widths


def _around(observed: pd.Series, days: pd.Index) -> pd.Series:
    """The observations of the days forecast, and enough before them to show the trend.

    NaN breaks the line where periods are missing.
    """
    if len(observed) < 2:
        return observed
    steps = observed.index[1:] - observed.index[:-1]
    step = steps.min()
    start = days.min() - max(_FEWEST_BEFORE * step, (days.max() - days.min()) / 3)
    gaps = observed.index[:-1][steps > 1.5 * step] + step
    return observed.reindex(observed.index.union(gaps)).loc[start : days.max() + 1.5 * step]


def _set_up_axes(axes: Axes, observed: np.ndarray, forecasts: np.ndarray) -> None:
    locator = dates.AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: number_label(value, 6)))
    axes.grid(True, axis="y")
    peak = np.abs(observed).max(initial=0)
    forecasts = forecasts[np.isfinite(forecasts)]
    values = np.append(observed, forecasts.clip(-peak, _ROOM * peak) if peak else forecasts)
    low, high = values.min(initial=0), values.max(initial=0)
    axes.set_ylim(low, high + 0.04 * (high - low) if high > low else 1)
