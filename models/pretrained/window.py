"""Real or simulated series, in the form and on the scale that the network reads."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .seasons import YEAR

YEARS = 5  # how many years of history are read
RATE_UNIT = 0.03  # For a rate, this share of its mean plays the part of a count of 1.


@dataclass(frozen=True)
class Window:
    """Series up to an origin. A block is a week, or on monthly data a month.

    Attributes:
        values: period x series; NaN where unreported, and never negative.
        leading: likewise, a signal that runs ahead of them; NaN where there is none.
        related: block x series: the course in logs that related series have in common, up to
            the origin; NaN where there is none.
        day: by series, the origin's date in days from 1970.
        panel: by series, a label shared by series that are forecast together.
        group: by series, a label shared by the series of a panel that are close to each other.
        doubt: by series, the expected size of the last value's revision, in logs; NaN if not known.
        unsettled: age x series x level: quantiles of the final values of the rows that will be
            revised. The last row has age 0.
    """

    values: np.ndarray
    period_days: int
    leading: np.ndarray
    related: np.ndarray
    day: np.ndarray
    panel: np.ndarray
    group: np.ndarray
    are_counts: np.ndarray
    population: np.ndarray
    doubt: np.ndarray
    southern: np.ndarray
    unsettled: np.ndarray = field(default_factory=lambda: np.empty(0))

    @property
    def rows_in_block(self) -> int:
        return 7 if self.period_days == 1 else 1

    @property
    def year(self) -> float:
        """The length of a year, in blocks."""
        return 12 if self.period_days == 30 else 52.18

    @cached_property
    def unit(self) -> np.ndarray:
        """By series: what its values are divided by before logs are taken.

        It is 1 for counts. For a rate it is a small share of the series' mean, or of the panel's
        mean if the series' own is 0.
        """
        size = known_mean(self.values[-round(YEARS * self.year * self.rows_in_block) :])
        size = np.where(size > 0, size, pooled_mean(size, np.ones_like(size), self.panel))
        return np.where(self.are_counts | ~(size > 0), 1, RATE_UNIT * size).astype(size.dtype)

    @cached_property
    def totals(self) -> np.ndarray:
        """Block x series: each block's total over `unit`. The last block ends at the origin."""
        return in_blocks(self.values, self.rows_in_block)[-round(YEARS * self.year) :] / self.unit

    @cached_property
    def logs(self) -> np.ndarray:
        return np.log1p(self.totals)

    @cached_property
    def filled(self) -> np.ndarray:
        """`logs`, with each gap filled by the last value before it."""
        rows = np.arange(len(self.logs))[:, None] * np.isfinite(self.logs)
        return np.take_along_axis(self.logs, np.maximum.accumulate(rows, axis=0), axis=0)

    @cached_property
    def anchor(self) -> np.ndarray:
        """By series: the log of the mean value in the last block. Changes are forecast from it."""
        return np.log1p(np.expm1(self.filled[-1]) / self.rows_in_block)

    def earlier(self, rows: int) -> "Window":
        """The same series without their last rows."""
        days = rows * (YEAR / 12 if self.period_days == 30 else self.period_days)
        return replace(
            self,
            values=self.values[:-rows],
            leading=self.leading[:-rows],
            related=self.related[: -rows // self.rows_in_block],
            day=self.day - round(days),
            unsettled=self.unsettled[rows:],
        )

    def at_origins(self, rows_back: np.ndarray) -> "Window":
        """One window with a copy of the series as they stood at each of these earlier origins.

        Each copy is a panel of its own, so that the network can forecast them all in one pass.
        """
        windows = [self.earlier(rows) for rows in rows_back]
        blocks, series = round(YEARS * self.year), len(self.day)
        rows = min(max(len(window.values) for window in windows), blocks * self.rows_in_block)
        signal_rows = 9 * self.rows_in_block
        offsets = series * np.arange(len(windows)).repeat(series)

        def each(values: np.ndarray) -> np.ndarray:
            return np.tile(values, len(windows))

        return Window(
            values=np.hstack([last_rows(window.values, rows) for window in windows]),
            period_days=self.period_days,
            leading=np.hstack([last_rows(window.leading, signal_rows) for window in windows]),
            related=np.hstack([last_rows(w.related, len(self.related)) for w in windows]),
            day=np.concatenate([window.day for window in windows]),
            panel=each(self.panel) + offsets,
            group=each(self.group) + offsets,
            are_counts=each(self.are_counts),
            population=each(self.population),
            doubt=np.full(len(offsets), np.nan),
            southern=each(self.southern),
        )

    def change(self, outcomes: np.ndarray) -> np.ndarray:
        """Put `outcomes` (... x series) on the network's scale: changes in logs from `anchor`."""
        return np.log1p(outcomes / self.unit) - self.anchor


def in_blocks(values: np.ndarray, rows: int) -> np.ndarray:
    """Sum each `rows` rows, counting from the end. A missing row counts as its block's mean."""
    if rows == 1:
        return values
    padded = last_rows(values, -(-len(values) // rows) * rows)
    return rows * known_mean(padded.reshape(-1, rows, values.shape[1]), axis=1)


def last_rows(values: np.ndarray, count: int) -> np.ndarray:
    """The last `count` rows, padded at the start with NaN if there are too few."""
    lacking = np.full((max(count - len(values), 0), *values.shape[1:]), np.nan, values.dtype)
    return np.concatenate([lacking, values[-count:]])


def known_mean(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """`np.nanmean`, without its warning where nothing is known."""
    known = np.isfinite(values)
    count = known.sum(axis, dtype=_precision(values))
    return np.where(known, values, 0).sum(axis) / np.where(count > 0, count, np.nan)


def pooled_sum(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Give each series the sum of `values` (... x series) over all series with its label.

    NaN counts as 0, and the result has the shape of `values`.
    """
    rows = np.where(np.isfinite(values), values, 0).reshape(-1, len(labels))
    count = labels.max() + 1
    cells = (count * np.arange(len(rows))[:, None] + labels).ravel()
    sums = np.bincount(cells, rows.ravel(), count * len(rows))
    return sums.astype(_precision(values))[cells].reshape(values.shape)


def pooled_mean(values: np.ndarray, weights: np.ndarray, labels: np.ndarray) -> np.ndarray:
    total = pooled_sum(np.isfinite(values) * weights, labels)
    return pooled_sum(values * weights, labels) / np.where(total > 0, total, np.nan)


def common_course(logs: np.ndarray, panel: np.ndarray) -> np.ndarray:
    """Block x series: the running sum of the mean growth in each series' panel.

    Unlike the mean of the logs, it does not jump when a series starts or ends. Series near zero
    count less.
    """
    growth = np.diff(logs, axis=0, prepend=logs[:1]).clip(-2, 2)
    weights = np.nan_to_num(np.minimum(logs - growth / 2, 4)) + 1e-3
    shared = pooled_mean(growth, weights, panel)
    return np.where(np.isnan(shared), np.nan, np.nancumsum(shared, axis=0))


def _precision(values: np.ndarray) -> type:
    """Training is in single precision, for speed, and forecasting in double."""
    return np.float32 if values.dtype == np.float32 else np.float64
