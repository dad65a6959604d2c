"""The network's inputs. Each function yields arrays of series, or of features x series.

All are in logs or of a like size, and what is not known becomes zero.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from .seasons import YEAR, near_christmas, year_angle
from .window import YEARS, Window, in_blocks, known_mean, last_rows, pooled_mean, pooled_sum

Arrays = Iterator[np.ndarray]

LONGEST_STEP = {1: 84, 7: 40, 30: 12}  # by period; later steps are forecast as this one is
_LAGS = 14
_BEFORE = 8  # blocks before the origin's date that are read in earlier years


class Inputs:
    def __init__(self, window: Window) -> None:
        self.window = window
        self.level = window.filled[-1]
        self.recent = last_rows(window.logs, 53)
        self.growth = np.diff(self.recent, axis=0)

    def of_origin(self) -> np.ndarray:
        """Series x feature."""
        parts = (self._facts, self._own, self._shared, self._levels, self._leading, self._days)
        return _stacked((array for part in parts for array in part()), self.level.shape)

    def of_steps(self, steps: np.ndarray) -> np.ndarray:
        """From step x series to series x step x feature. A panel's series have the same steps."""
        arrays = (*self._calendar(steps), *self._earlier_years(steps), *self._weekday(steps))
        return _stacked(arrays, steps.shape).transpose(1, 0, 2)

    @cached_property
    def _roughness(self) -> np.ndarray:
        return np.minimum(np.abs(np.diff(self.growth, axis=0)), 2)

    @cached_property
    def _weight(self) -> np.ndarray:
        """How much a series says about its panel: more if it is smooth and not sparse."""
        size = np.expm1(known_mean(self.recent[-8:]))
        noise = np.nan_to_num(known_mean(self._roughness[-12:]), nan=0.5)
        return np.nan_to_num(size / (size + 5) / (noise**2 + 0.15)) + 1e-4

    def _panel(self, values: np.ndarray) -> np.ndarray:
        return pooled_mean(values, self._weight, self.window.panel)

    def _facts(self) -> Arrays:
        window, known = self.window, np.isfinite(self.window.logs)
        for period in (1, 30):
            yield np.full(self.level.shape, window.period_days == period)
        yield from (window.are_counts, np.isfinite(window.doubt), 5 * window.doubt)
        yield np.log1p(known[::-1].argmax(axis=0))
        yield np.log1p(known.sum(axis=0)) / 2 - 1.5
        yield np.minimum(known.sum(axis=0), 16) / 8 - 2
        age = np.log1p((window.logs > 0).sum(axis=0)) / 2 - 1.5
        yield from (age, self._panel(age), np.isnan(self.recent[-5:]))
        yield self._panel(np.isnan(self.recent[-1]))
        yield known_mean(self.recent[-12:] == 0)
        yield window.are_counts * (self.level / 3 - 1.5)
        yield window.are_counts * np.exp(-self.level / 2) * 2
        yield np.exp(-self.level) * 2
        for labels in (window.panel, window.group):
            weight = pooled_sum(self._weight, labels)
            yield np.log(weight / self._weight).clip(0, 4.5) / 2
            total = np.log1p(pooled_sum(np.expm1(self.level), labels))
            yield window.are_counts * np.exp(-total / 3) * 3
        yield from self._time_of_year(window.day, (-14, -4, 3, 10, 17, 27))

    def _own(self) -> Arrays:
        filled = last_rows(self.window.filled, 53)
        yield 3 * np.diff(filled[-_LAGS:], axis=0)
        yield 1.5 * (self.level - filled[[-3, -4, -5, -7, -9]])
        totals = np.expm1(self.recent)
        for blocks in (2, 4, 8):
            yield 2 * (self.level - np.log1p(known_mean(totals[-blocks:])))
        for first, last in ((-18, -14), (-24, -18), (-32, -24), (-42, -32), (-53, -42)):
            yield (self.level - known_mean(self.recent[first:last])) / 2
        for blocks in (4, 12, 52):
            noise = np.log(known_mean(self._roughness[-blocks:]) + 0.03) + 1
            yield from (noise, self._panel(noise))
        for blocks in (12, 52):
            growth = self.growth[-blocks:].clip(-1, 1)
            persistence = 2 * _likeness(growth[1:], growth[:-1])
            yield from (persistence, self._panel(persistence))

    def _shared(self) -> Arrays:
        """The growth of the series around, which is less noisy than a series' own."""
        window, growth = self.window, self.growth[-26:].clip(-2, 2)
        shared = self._panel(growth)
        yield 4 * shared[-_LAGS:]
        yield np.nansum(shared[:-_LAGS], axis=0) / 2
        yield 3 * self._panel(np.abs(growth - shared)[-2:])
        yield 2 * self._panel(np.sign(growth[-2:]))
        together = 2 * _likeness(growth, shared)
        yield from (together, self._panel(together), 2 * _likeness(shared[1:], shared[:-1]))
        yield 4 * pooled_mean(growth[-5:], self._weight, window.group)
        totals, both = np.expm1(self.recent[-6:]), np.isfinite(growth[-5:])
        people = np.where(window.are_counts, window.population, np.nan)
        for labels in (window.panel, window.group):
            after, before = (pooled_sum(part * both, labels) for part in (totals[1:], totals[:-1]))
            yield 3 * (np.log1p(after) - np.log1p(before))
            usual = pooled_mean(np.expm1(self.level) / people, people, labels) * people
            yield self.level - np.log1p(usual)
        yield np.isfinite(people)

    def _levels(self) -> Arrays:
        """Where the series stands against its peaks, its troughs and the same time of year."""
        window, year = self.window, round(self.window.year)
        logs, totals = window.logs, window.totals
        past = self._years[:, : _BEFORE + 1]
        usual = known_mean(past)
        levels = np.array(
            [
                self.level - np.fmax.reduce(logs[-year // 4 :]),
                self.level - np.fmax.reduce(logs[-year // 2 :]),
                self.level - np.fmax.reduce(logs[-year:]),
                self.level - np.fmax.reduce(logs),
                self.level - np.fmin.reduce(window.filled[-year // 2 :]),
                self.level - np.log1p(known_mean(totals[-year:])),
                self.level - np.log1p(known_mean(totals)),
                self.level - known_mean(logs),
                np.log1p(known_mean(totals[-year // 3 :])) - np.log1p(known_mean(totals)),
                self.level - known_mean(np.fmax.reduce(self._years, axis=1)),
                self.level - usual[-1],
                known_mean(self.recent[-_BEFORE - 1 :] - usual),
                3 * (usual[-1] - usual[-3]),
                2 * (usual[-1] - usual[-6]),
            ]
        )
        yield from (levels * 0.7, self._panel(levels) * 0.7)
        last_year = last_rows(logs, 3 * year).reshape(3, year, -1)
        centred = last_year - known_mean(last_year, axis=1)[:, None]
        repeats = 2 * _likeness(centred[2], known_mean(centred[:2]))
        yield from (repeats, self._panel(repeats), np.isfinite(past[:, -1]).sum(axis=0) / 2)

    def _leading(self) -> Arrays:
        rows = self.window.rows_in_block
        logs = np.log1p(in_blocks(last_rows(self.window.leading, 9 * rows), rows))
        growth = np.diff(logs[-7:], axis=0).clip(-2, 2)
        yield from (np.isfinite(logs[-1]), np.exp(-logs[-1] / 3) * 2)
        yield from (3 * growth, 4 * self._panel(growth))
        gap = known_mean(logs[-3:]) - self.level
        yield from (gap - self._panel(gap), gap - known_mean(logs[:-1] - self.recent[-8:]))

    @cached_property
    def _daily_logs(self) -> np.ndarray:
        """Week x day x series for the last eight weeks; nothing is known of longer periods."""
        window = self.window
        if window.period_days > 1:
            return np.full((8, 7, len(self.level)), np.nan, np.float32)
        return np.log1p(last_rows(window.values, 56) / window.unit).reshape(8, 7, -1)

    @cached_property
    def _daily_excess(self) -> np.ndarray:
        means = np.log1p(known_mean(np.expm1(self._daily_logs), axis=1))
        return (self._daily_logs - means[:, None]).clip(-4, 4)

    def _days(self) -> Arrays:
        logs, excess = self._daily_logs, self._daily_excess
        change = (logs[-1] - logs[-2]).clip(-2, 2)
        yield from (2 * change, 3 * self._panel(known_mean(change[-3:])))
        yield known_mean(np.abs(excess[-3:]).reshape(21, -1))
        yield 2 * known_mean(np.abs(np.diff(excess[-4:], axis=0)).reshape(21, -1))
        yield 2 * known_mean(np.exp(-3 * logs[-3:]).reshape(21, -1))

    def _time_of_year(self, days: np.ndarray, around_christmas: tuple[float, ...]) -> Arrays:
        middle = days - (self.window.period_days - 1) / 2
        angle = year_angle(middle) + np.pi * self.window.southern
        yield from (np.sin(angle), np.cos(angle))
        for offset in around_christmas:
            yield 2 * near_christmas(middle, offset, 4.5) * (self.window.period_days < 30)

    def _calendar(self, steps: np.ndarray) -> Arrays:
        window = self.window
        blocks = np.minimum(steps, LONGEST_STEP[window.period_days]) / window.rows_in_block
        yield from (np.log(blocks + 0.5) - 1, blocks / 12, 2 * np.exp(1 - np.maximum(blocks, 1)))
        days = steps * (YEAR / 12 if window.period_days == 30 else window.period_days)
        yield from self._time_of_year(window.day + days, (-5, 2.5, 10, 20))

    @cached_property
    def _years(self) -> np.ndarray:
        """Year x block x series: each earlier year, from `_BEFORE` blocks before today's date."""
        window = self.window
        count = int(np.clip(np.ceil(len(window.logs) / window.year), 1, YEARS))
        starts = np.round(np.arange(1, count + 1) * window.year).astype(int)
        logs = last_rows(window.logs, starts[-1] + _BEFORE + 1)
        return logs[np.arange(-_BEFORE, round(window.year) + 1) - starts[:, None] - 1]

    def _earlier_years(self, steps: np.ndarray) -> Arrays:
        """What earlier years did between the origin's date and the target's."""
        window = self.window
        ahead = (-(-steps // window.rows_in_block) - 1) % round(window.year) + 1
        reach = 0 if window.period_days == 30 else 1

        def around(blocks: np.ndarray) -> np.ndarray:
            near = _BEFORE + blocks + np.arange(-reach, reach + 1)[:, None, None]
            near = np.minimum(near, self._years.shape[1] - 1)
            return self._years[:, near, np.arange(len(self.level))]

        then, now = around(ahead), around(0 * ahead[:1])
        smooth = known_mean(then, axis=1)
        change = smooth - known_mean(now, axis=1)
        usual, gap = known_mean(change), known_mean(smooth) - self.level
        yield from (1.5 * usual, change[0], gap, 2 * known_mean(np.abs(change - usual)))
        yield from (1.5 * self._panel(usual), self._panel(gap), np.isfinite(usual))
        yield 4 * self._panel(known_mean(then[:, reach] - smooth))
        yield 4 * self._panel(known_mean(now[:, reach] - known_mean(now, axis=1))) + 0 * steps

    def _weekday(self, steps: np.ndarray) -> Arrays:
        """How the target's weekday has lately stood against its week."""
        cells = slice(None), (steps - 1) % 7, np.arange(len(self.level))
        excess = self._daily_excess[cells]
        usual = known_mean(excess[-4:])
        yield from (excess[-1], excess[-2], usual, known_mean(excess), self._panel(usual))
        yield known_mean(np.abs(excess[-4:] - usual))
        yield 2 * known_mean(np.exp(-3 * self._daily_logs[cells][-4:]))


def _likeness(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The correlation about zero of two arrays of rows x series, drawn to 0 by few rows."""
    product = one * other
    known = np.isfinite(product)
    sums = [np.where(known, part, 0).sum(axis=0) for part in (product, one**2, other**2)]
    count = known.sum(axis=0)
    return sums[0] / np.sqrt(sums[1] * sums[2] + 1e-6) * count / (count + 3)


def _stacked(arrays: Iterable[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """`shape` x feature. Large values are drawn in, so that no odd report takes over."""
    rows = np.concatenate([np.reshape(a, (-1, *shape)) for a in arrays], dtype=np.float32)
    rows[~np.isfinite(rows)] = 0
    return np.moveaxis(rows / np.sqrt(1 + (rows / 6) ** 2), 0, -1)
