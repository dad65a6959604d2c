"""The inputs of the forecasting network. Each group of inputs yields (name, array) pairs.

All inputs are in logs or of a similar size: the constant factors only bring them to about 1. An
unknown input becomes zero. A weights file lists the names of its inputs, so an input can be added
here without spoiling older files. Files of format 1 have no names and take the first inputs in
order, so new inputs go last.
"""

from functools import cached_property
from itertools import chain

import numpy as np

from .network import InputTable, NamedArrays
from .seasons import YEAR, near_christmas, year_angle
from .window import YEARS, Window, in_blocks, known_mean, last_rows, pooled_mean, pooled_sum

# By the period's length in days: the furthest step that the network is trained on. It is told that
# any later step is this far ahead.
LONGEST_STEP = {1: 84, 7: 40, 30: 12}
RELATED_YEARS = 15  # how many years of related series are read
_LAGS = 14  # the latest blocks, which are shown one by one; older ones are summarised
_BEFORE = 8  # blocks before the origin's date that are read in earlier years


class ForecastInputs:
    """The inputs for the series of one window."""

    def __init__(self, window: Window) -> None:
        self.window = window
        self.level = window.filled[-1]
        self.recent = last_rows(window.logs, 53)
        self.growth = np.diff(self.recent, axis=0)
        _, self._first_of_panel, self._panel_number = np.unique(
            window.panel, return_index=True, return_inverse=True
        )

    def of_origin(self) -> InputTable:
        """Series x input: the inputs that are the same for every step."""
        arrays = chain(
            self._facts(),
            self._own(),
            self._shared(),
            self._levels(),
            self._leading(),
            self._days(),
            self._cycles(),
            self._for_each_series(self._related_so_far()),
            self._oddness(),
        )
        return InputTable.of(arrays, self.level.shape, self.level.dtype)

    def of_steps(self, steps: np.ndarray) -> InputTable:
        """Step x series x input: the inputs that depend on the step.

        `steps` is step x series, and must be the same for all series of a panel.
        """
        arrays = chain(
            self._calendar(steps),
            self._earlier_years(steps),
            self._weekday(steps),
            self._two_years_ago(steps),
            self._for_each_series(self._related_ahead(steps[:, self._first_of_panel])),
        )
        return InputTable.of(arrays, steps.shape, self.level.dtype)

    @cached_property
    def _roughness(self) -> np.ndarray:
        """Block x series: how much the growth changed from block to block, as a gauge of noise."""
        return np.minimum(np.abs(np.diff(self.growth, axis=0)), 2)

    @cached_property
    def _weight(self) -> np.ndarray:
        """Each series' weight in its panel's means: more if it is smooth and not sparse."""
        size = np.expm1(known_mean(self.recent[-8:]))
        noise = np.nan_to_num(known_mean(self._roughness[-12:]), nan=0.5)
        return np.nan_to_num(size / (size + 5) / (noise**2 + 0.15)) + 1e-4

    def _panel(self, values: np.ndarray) -> np.ndarray:
        """For each series, the weighted mean of `values` (... x series) over its panel."""
        return pooled_mean(values, self._weight, self.window.panel)

    def _with_panel(self, name: str, values: np.ndarray) -> NamedArrays:
        yield name, values
        yield f"panel: {name}", self._panel(values)

    def _for_each_series(self, by_panel: NamedArrays) -> NamedArrays:
        """Expand arrays of ... x panel to ... x series.

        A panel's series share their related series, so those inputs are worked out once per panel.
        """
        return ((name, array[..., self._panel_number]) for name, array in by_panel)

    @property
    def _pools(self) -> dict[str, np.ndarray]:
        return {"panel": self.window.panel, "group": self.window.group}

    def _facts(self) -> NamedArrays:
        """What kind of series this is, and how much is known of it."""
        window, known = self.window, np.isfinite(self.window.logs)
        yield "is daily", np.full(self.level.shape, window.period_days == 1)
        yield "is monthly", np.full(self.level.shape, window.period_days == 30)
        yield "is a count", window.are_counts
        yield "doubt is known", np.isfinite(window.doubt)
        yield "doubt", 5 * window.doubt
        yield "blocks since the last report", np.log1p(known[::-1].argmax(axis=0))
        yield "reports", np.log1p(known.sum(axis=0)) / 2 - 1.5
        yield "reports, up to 16", np.minimum(known.sum(axis=0), 16) / 8 - 2
        above_zero = np.log1p((window.logs > 0).sum(axis=0)) / 2 - 1.5
        yield from self._with_panel("reports above zero", above_zero)
        yield "is missing", np.isnan(self.recent[-5:])
        yield "panel: is missing", self._panel(np.isnan(self.recent[-1]))
        yield "share of zeros", known_mean(self.recent[-12:] == 0)
        yield "count", window.are_counts * (self.level / 3 - 1.5)
        yield "noise of the count", window.are_counts * np.exp(-self.level / 2) * 2
        yield "is near zero", np.exp(-self.level) * 2
        for pool, labels in self._pools.items():
            weight = pooled_sum(self._weight, labels)
            yield f"{pool}: weight of the others", np.log(weight / self._weight).clip(0, 4.5) / 2
            total = np.log1p(pooled_sum(np.expm1(self.level), labels))
            yield f"{pool}: noise of the count", window.are_counts * np.exp(-total / 3) * 3
        yield from self._time_of_year(window.day, (-14, -4, 3, 10, 17, 27))

    def _own(self) -> NamedArrays:
        """The series' own growth and noise."""
        filled = last_rows(self.window.filled, 53)
        yield "growth", 3 * np.diff(filled[-_LAGS:], axis=0)
        for blocks in (2, 3, 4, 6, 8):
            yield f"growth over {blocks}", 1.5 * (self.level - filled[-1 - blocks])
        totals = np.expm1(self.recent)
        for blocks in (2, 4, 8):
            mean = np.log1p(known_mean(totals[-blocks:]))
            yield f"above the mean of {blocks}", 2 * (self.level - mean)
        for oldest, newest in ((18, 14), (24, 18), (32, 24), (42, 32), (53, 42)):
            then = known_mean(self.recent[-oldest:-newest])
            yield f"above {newest} to {oldest} blocks ago", (self.level - then) / 2
        for blocks in (4, 12, 52):
            noise = np.log(known_mean(self._roughness[-blocks:]) + 0.03) + 1
            yield from self._with_panel(f"noise over {blocks}", noise)
        for blocks in (12, 52):
            growth = self.growth[-blocks:].clip(-1, 1)
            persistence = 2 * _likeness(growth[1:], growth[:-1])
            yield from self._with_panel(f"persistence over {blocks}", persistence)

    @cached_property
    def _panel_growth(self) -> np.ndarray:
        return self._panel(self.growth[-26:].clip(-2, 2))

    def _shared(self) -> NamedArrays:
        """The growth of a series' panel and group, which is less noisy than its own."""
        window, growth, shared = self.window, self.growth[-26:].clip(-2, 2), self._panel_growth
        yield "panel: growth", 4 * shared[-_LAGS:]
        yield "panel: growth long before", np.nansum(shared[:-_LAGS], axis=0) / 2
        yield "panel: spread of growth", 3 * self._panel(np.abs(growth - shared)[-2:])
        yield "panel: sign of growth", 2 * self._panel(np.sign(growth[-2:]))
        yield from self._with_panel("moves with the panel", 2 * _likeness(growth, shared))
        yield "panel: persistence of its growth", 2 * _likeness(shared[1:], shared[:-1])
        yield "group: growth", 4 * pooled_mean(growth[-5:], self._weight, window.group)
        totals, both = np.expm1(self.recent[-6:]), np.isfinite(growth[-5:])
        people = np.where(window.are_counts, window.population, np.nan)
        for pool, labels in self._pools.items():
            after, before = (pooled_sum(part * both, labels) for part in (totals[1:], totals[:-1]))
            yield f"{pool}: growth of the total", 3 * (np.log1p(after) - np.log1p(before))
            usual = pooled_mean(np.expm1(self.level) / people, people, labels) * people
            yield f"above the rate of the {pool}", self.level - np.log1p(usual)
        yield "population is known", np.isfinite(people)

    def _levels(self) -> NamedArrays:
        """Where the series stands against its peaks, its troughs and the same time of year."""
        window, year, level = self.window, round(self.window.year), self.level
        logs, totals = window.logs, window.totals
        past = self._years[:, : _BEFORE + 1]
        usual, mean = known_mean(past), np.log1p(known_mean(totals))
        levels = {
            "above the quarter's peak": level - np.fmax.reduce(logs[-year // 4 :]),
            "above the half year's peak": level - np.fmax.reduce(logs[-year // 2 :]),
            "above the year's peak": level - np.fmax.reduce(logs[-year:]),
            "above the highest peak": level - np.fmax.reduce(logs),
            "above the half year's trough": level - np.fmin.reduce(window.filled[-year // 2 :]),
            "above the year's mean": level - np.log1p(known_mean(totals[-year:])),
            "above the mean": level - mean,
            "above the mean of logs": level - known_mean(logs),
            "four months above the mean": np.log1p(known_mean(totals[-year // 3 :])) - mean,
            "above the usual peak": level - known_mean(np.fmax.reduce(self._years, axis=1)),
            "above the usual": level - usual[-1],
            "lately above the usual": known_mean(self.recent[-_BEFORE - 1 :] - usual),
            "usual growth over 2": 3 * (usual[-1] - usual[-3]),
            "usual growth over 5": 2 * (usual[-1] - usual[-6]),
        }
        own = 0.7 * np.array(list(levels.values()))
        yield from zip(levels, own, strict=True)
        yield from zip((f"panel: {name}" for name in levels), self._panel(own), strict=True)
        years = self._last_three_years
        yield from self._with_panel("years repeat", 2 * _likeness(years[2], known_mean(years[:2])))
        yield "earlier years", np.isfinite(past[:, -1]).sum(axis=0) / 2

    @cached_property
    def _last_three_years(self) -> np.ndarray:
        """Year x block x series: the logs, oldest year first, each year less its own mean."""
        year = round(self.window.year)
        logs = last_rows(self.window.logs, 3 * year).reshape(3, year, -1)
        return logs - known_mean(logs, axis=1)[:, None]

    def _leading(self) -> NamedArrays:
        """The signal that runs ahead of the target."""
        rows = self.window.rows_in_block
        logs = np.log1p(in_blocks(last_rows(self.window.leading, 9 * rows), rows))
        growth = np.diff(logs[-7:], axis=0).clip(-2, 2)
        yield "signal is known", np.isfinite(logs[-1])
        yield "signal: noise of the count", np.exp(-logs[-1] / 3) * 2
        yield "signal: growth", 3 * growth
        yield "panel: signal: growth", 4 * self._panel(growth)
        gap = known_mean(logs[-3:]) - self.level
        yield "signal: lead against the panel's", gap - self._panel(gap)
        yield "signal: lead against its usual", gap - known_mean(logs[:-1] - self.recent[-8:])

    @cached_property
    def _daily_logs(self) -> np.ndarray:
        """Week x day x series: the logs of the last eight weeks; all NaN unless data is daily."""
        window = self.window
        if window.period_days > 1:
            return np.full((8, 7, len(self.level)), np.nan, self.level.dtype)
        return np.log1p(last_rows(window.values, 56) / window.unit).reshape(8, 7, -1)

    @cached_property
    def _daily_excess(self) -> np.ndarray:
        """How far each of `_daily_logs` is above its week's mean."""
        means = np.log1p(known_mean(np.expm1(self._daily_logs), axis=1))
        return (self._daily_logs - means[:, None]).clip(-4, 4)

    def _days(self) -> NamedArrays:
        """The last weeks' growth and weekday pattern, day by day. Only daily data has these."""
        logs, excess = self._daily_logs, self._daily_excess
        change = (logs[-1] - logs[-2]).clip(-2, 2)
        yield "growth by weekday", 2 * change
        yield "panel: growth of the last days", 3 * self._panel(known_mean(change[-3:]))
        yield "weekday effect", known_mean(np.abs(excess[-3:]).reshape(21, -1))
        shifts = np.abs(np.diff(excess[-4:], axis=0))
        yield "noise of the weekday effect", 2 * known_mean(shifts.reshape(21, -1))
        yield "days with none", 2 * known_mean(np.exp(-3 * logs[-3:]).reshape(21, -1))

    def _cycles(self) -> NamedArrays:
        """How the last three years compare, to reveal a disease that returns every other year.

        Such cycles arise because a large year uses up the susceptible.
        """
        year = round(self.window.year)
        totals = last_rows(self.window.totals, 3 * year).reshape(3, year, -1)
        sizes = np.log1p(known_mean(totals, axis=1))
        yield from self._with_panel("growth of the yearly total", np.diff(sizes, axis=0) / 2)
        oldest, previous, latest = self._last_three_years
        alternation = _likeness(latest, oldest) - _likeness(latest, previous)
        yield from self._with_panel("years alternate", 2 * alternation)

    def _related_so_far(self) -> NamedArrays:
        """How related series usually grew before today's date, and how well the target matches."""
        years = self._related_years
        count = np.isfinite(years[:, _BEFORE]).sum(axis=0)
        yield "related: is known", count > 0
        yield "related: earlier years", np.minimum(count, YEARS) / 2
        growth = np.diff(years, axis=1)
        usual = known_mean(growth)
        yield "related: usual growth", 4 * usual[_BEFORE - 4 : _BEFORE]
        yield "related: size of growth", 6 * known_mean(np.abs(usual))
        yield "related: spread of growth", 6 * known_mean(known_mean(np.abs(growth - usual)))
        own = self._panel_growth[:, self._first_of_panel]
        yield "related: fits lately", 2 * _likeness(own[-_BEFORE:], usual[:_BEFORE])
        # Leave out the latest year: it ends at the present, so it would always match.
        before = known_mean(growth[1:])[-len(own) :]
        own = own[-len(before) :]
        yield "related: fits over half a year", 2 * _likeness(own, before)
        both_known = np.isfinite(own + before)
        changes = [np.where(both_known, np.abs(part), np.nan) for part in (own, before)]
        sizes = [known_mean(change) + 0.02 for change in changes]
        yield "related: moves less", np.log(sizes[0] / sizes[1])

    def _oddness(self) -> NamedArrays:
        """How far the last reports are from earlier ones, so the network can discount an error.

        The growth inputs are scaled for ordinary weeks, so a tenfold jump and a hundredfold one
        look alike in them.
        """
        filled = last_rows(self.window.filled, 5)
        steps = np.diff(filled, axis=0)
        ordinary = self._panel(steps.clip(-0.7, 0.7))
        surprises = np.nan_to_num(steps - ordinary)
        yield "surprise", surprises[-2:] / 2
        # Each of the three reports before the last, grown as the panel grew, predicts the last.
        # The oddness is the median of their errors.
        against_each = np.cumsum(surprises[::-1], axis=0)[:3]
        oddness = np.median(against_each, axis=0)
        yield "oddness", oddness / 2
        yield "size of the oddness", np.abs(oddness) / 2
        usual = self._panel(np.abs(surprises[-1]).clip(0, 0.7))
        own = known_mean(self._roughness[-14:-2]) / 2
        chance = self.window.are_counts * np.exp(-(self.level - oddness).clip(0) / 2)
        yield "oddness against the panel's", np.arcsinh(oddness / (usual + chance + 0.03))
        yield "oddness against its noise", np.arcsinh(oddness / (own + chance + 0.03))
        yield "panel: ordinary growth", 4 * ordinary[-2:]

    def _time_of_year(self, days: np.ndarray, around_christmas: tuple[float, ...]) -> NamedArrays:
        middle = days - (self.window.period_days - 1) / 2
        angle = year_angle(middle) + np.pi * self.window.southern
        yield "season: sine", np.sin(angle)
        yield "season: cosine", np.cos(angle)
        for offset in around_christmas:
            bell = 2 * near_christmas(middle, offset, 4.5)
            shown = bell if self.window.period_days < 30 else np.zeros_like(bell)
            yield f"Christmas {offset:+} days", shown

    def _calendar(self, steps: np.ndarray) -> NamedArrays:
        """How far ahead the target is, and its time of year."""
        window = self.window
        blocks = np.minimum(steps, LONGEST_STEP[window.period_days]) / window.rows_in_block
        yield "log of blocks ahead", np.log(blocks + 0.5) - 1
        yield "blocks ahead", blocks / 12
        yield "is near", 2 * np.exp(1 - np.maximum(blocks, 1))
        days = steps * (YEAR / 12 if window.period_days == 30 else window.period_days)
        yield from self._time_of_year(window.day + days, (-5, 2.5, 10, 20))

    @cached_property
    def _years(self) -> np.ndarray:
        return _by_year(self.window.logs, self.window.year, YEARS)

    @cached_property
    def _related_years(self) -> np.ndarray:
        related = self.window.related[:, self._first_of_panel]
        return _by_year(related, self.window.year, RELATED_YEARS)

    def _around(self, years: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pick from `years` the blocks around the date to forecast, and around the origin's date.

        The first array is year x block x step x series. The second has a step axis of length 1.
        """
        window = self.window
        ahead = (-(-steps // window.rows_in_block) - 1) % round(window.year) + 1
        offsets = np.array([0] if window.period_days == 30 else [-1, 0, 1])[:, None, None]
        series = np.arange(years.shape[-1])
        then = np.minimum(_BEFORE + ahead + offsets, years.shape[1] - 1)
        return years[:, then, series], years[:, _BEFORE + offsets, series]

    def _earlier_years(self, steps: np.ndarray) -> NamedArrays:
        """What earlier years did between the origin's date and the target's."""
        then, now = self._around(self._years, steps)
        change = known_mean(then, axis=1) - known_mean(now, axis=1)
        usual = known_mean(change)
        gap = known_mean(known_mean(then, axis=1)) - self.level
        yield "usual change", 1.5 * usual
        yield "last year's change", change[0]
        yield "usual level", gap
        yield "spread of the change", 2 * known_mean(np.abs(change - usual))
        yield "panel: usual change", 1.5 * self._panel(usual)
        yield "panel: usual level", self._panel(gap)
        yield "usual change is known", np.isfinite(usual)
        yield "panel: usual bump", 4 * self._panel(_bump(then))
        at_origin = 4 * self._panel(_bump(now))
        yield "panel: usual bump at the origin", np.broadcast_to(at_origin, steps.shape)

    def _weekday(self, steps: np.ndarray) -> NamedArrays:
        """How far the weekday to forecast has lately been above the mean of its week."""
        cells = slice(None), (steps - 1) % 7, np.arange(len(self.level))
        excess = self._daily_excess[cells]
        usual = known_mean(excess[-4:])
        yield "weekday last week", excess[-1]
        yield "weekday the week before", excess[-2]
        yield "weekday over 4", usual
        yield "weekday over 8", known_mean(excess)
        yield "panel: weekday over 4", self._panel(usual)
        yield "spread of the weekday", known_mean(np.abs(excess[-4:] - usual))
        yield "weekdays with none", 2 * known_mean(np.exp(-3 * self._daily_logs[cells][-4:]))

    def _two_years_ago(self, steps: np.ndarray) -> NamedArrays:
        then, now = (known_mean(part, axis=1) for part in self._around(self._years[1:2], steps))
        yield "change two years ago", known_mean(then - now)
        yield "level two years ago", (known_mean(then) - self.level) / 2

    def _related_ahead(self, steps: np.ndarray) -> NamedArrays:
        """What related series did in earlier years between the origin's date and the target's."""
        then, now = self._around(self._related_years, steps)
        change = known_mean(then, axis=1) - known_mean(now, axis=1)
        usual = known_mean(change)
        yield "related: usual change", 2 * usual
        yield "related: last year's change", change[0]
        yield "related: spread of the change", 2 * known_mean(np.abs(change - usual))
        yield "related: sign of the change", known_mean(np.sign(change))
        yield "related: usual bump", 4 * (_bump(then) - _bump(now))


def _by_year(logs: np.ndarray, year: float, most: int) -> np.ndarray:
    """Year x block x series: `logs` cut into at most `most` years, which overlap.

    Each runs from `_BEFORE` blocks before the origin's date in an earlier year to a year after that
    date. The latest year comes first. `year` is the length of a year in blocks.
    """
    count = int(np.clip(np.ceil(len(logs) / year), 1, most))
    starts = np.round(np.arange(1, count + 1) * year).astype(int)
    logs = last_rows(logs, starts[-1] + _BEFORE + 1)
    return logs[np.arange(-_BEFORE, round(year) + 1) - starts[:, None] - 1]


def _bump(around: np.ndarray) -> np.ndarray:
    """How far the middle block usually stands above its neighbours, as a holiday's does."""
    return known_mean(around[:, around.shape[1] // 2] - known_mean(around, axis=1))


def _likeness(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """By series: the correlation of two row x series arrays, without subtracting their means.

    It is shrunk towards 0 where few rows are known.
    """
    product = one * other
    known = np.isfinite(product)
    sums = [np.where(known, part, 0).sum(axis=0) for part in (product, one**2, other**2)]
    count = known.sum(axis=0)
    return sums[0] / np.sqrt(sums[1] * sums[2] + 1e-6) * count / (count + 3)
