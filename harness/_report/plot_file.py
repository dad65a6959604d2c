"""A plot that is drawn only if its file does not show it already.

The file's last line has checksums of the numbers that it shows and of its own bytes. So a plot
stays up to date under another version of matplotlib, and an edit to it is still noticed.
"""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

FORMAT = 1
"""Raise it to have every plot drawn again."""


class PlotFile:
    def __init__(self, draw: Callable[..., str], table: pd.DataFrame, **options: Any) -> None:
        self._draw, self._table = draw, table.astype(float).map(_rounded)
        self._options = {
            name: _rounded(value) if isinstance(value, float) else value
            for name, value in options.items()
        }

    def text(self) -> str:
        return self._stamped(self._draw(self._table, **self._options))

    def is_shown_by(self, text: str) -> bool:
        return text == self._stamped(text.rpartition("<!--")[0])

    def _stamped(self, svg: str) -> str:
        table = self._table
        labels = [list(map(str, axis)) for axis in table.axes]
        shown = json.dumps([self._draw.__name__, labels, table.to_numpy().tolist(), self._options])
        checksums = " ".join(
            hashlib.sha256(text.encode()).hexdigest()[:12] for text in (shown, svg)
        )
        return f"{svg}<!-- harness plot, format {FORMAT}: {checksums} -->\n"


def plot_texts(plots: Mapping[str, PlotFile], root: Path) -> Iterator[tuple[str, str]]:
    """Yield each plot's file name and SVG text, reusing the file in `root` if it is up to date."""
    for name, plot in plots.items():
        found = _read(root / name)
        yield name, found if plot.is_shown_by(found) else plot.text()


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""


def _rounded(value: float) -> float:
    # Round to 10 digits and then to 5, so that noise in the last bit cannot decide which way a
    # value that ends in 5 is rounded.
    return float(f"{float(f'{value:.10g}'):z.5g}")
