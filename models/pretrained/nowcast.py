"""Nowcasting: estimating the final values of the latest rows, which later releases will revise.

A first estimate comes from a "chain ladder": each report is scaled by how much reports of its age
grew after earlier releases. Its errors on those releases show how far it can be trusted.

A small network then gives the quantiles around that estimate. It weighs each report against the
weeks before and the other series, which matters most where little has been reported.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain

import numpy as np

from .network import ASSETS, InputTable, NamedArrays, Networks
from .seasons import near_christmas
from .vintages import Vintages
from .window import Window, known_mean, last_rows, pooled_mean, pooled_sum

NOWCAST_WEIGHTS = ASSETS / "nowcast.npz"
_HALF_LIFE = 8.0  # A release's weight halves with every this many newer releases.
# A series' own revisions count as much as its panel's once it has this many releases.
_PRIOR_RELEASES = 2.0
# The weight of a series' own revisions is halved if its reports add up to only this many cases.
_PRIOR_COUNT = 30.0
_LARGEST_SURPRISE = 0.7  # in logs; a revision further from the panel's is taken for a one-off
_DOUBT_WITHOUT_RECORD = 0.1  # in logs


class Nowcast:
    """Estimates the final values of a window's latest rows.

    Arrays are age x series or release x age x series, in the window's units or their logs.

    Args:
        window: the series as they were last reported.
        vintages: the same series in earlier releases.
    """

    def __init__(self, window: Window, vintages: Vintages) -> None:
        self.window, self.rows_back = window, vintages.rows_back
        self.released = vintages.released / window.unit
        self.ages = self.released.shape[1]
        reach = self.ages + self.rows_back.max(initial=0) + 4 * window.rows_in_block
        self.reported = last_rows(window.values, reach)[::-1] / window.unit
        newer = np.arange(len(self.rows_back), dtype=self.reported.dtype)[::-1]
        self.recency = 0.5 ** (newer / _HALF_LIFE)[:, None]
        self.completed, self.factors = self._chain_ladder()

    def quantiles(self) -> np.ndarray:
        """Age x series x level: quantiles of the final values, at ages that are still revised."""
        ages = np.arange(self._unsettled_ages)
        if not len(ages):
            return np.empty(0)
        errors, _ = Networks.load(NOWCAST_WEIGHTS).run(*self.inputs(ages))
        errors = errors.reshape(len(ages), -1, errors.shape[-1])
        logs = self.logs[ages, :, None] + self.doubt[ages, :, None] * errors
        return np.expm1(logs.clip(0)) * self.window.unit[:, None]

    @property
    def _unsettled_ages(self) -> int:
        """How many of the latest rows may still be revised.

        A row is taken as final if it is older than any row that was ever seen to change.
        """
        changes = np.abs(self._at_releases(self.reported) - self.released)
        if not np.isfinite(changes).any():
            return self.ages
        return int(np.flatnonzero((changes > 0).any(axis=(0, 2))).max(initial=-1)) + 1

    def _at_releases(self, values: np.ndarray) -> np.ndarray:
        """Arrange today's `values` (age x series) like `released`, so the two can be compared."""
        return values[self.rows_back[:, None] + np.arange(self.ages)]

    def _chain_ladder(self) -> tuple[np.ndarray, np.ndarray]:
        """Scale each report by how much earlier reports of its age went on to grow.

        It works from the oldest age to the newest, since what an earlier release showed must be
        compared with a value that has itself been completed.

        Returns:
            The scaled reports and the logs of the factors, both as age x series.
        """
        completed, factors = self.reported.copy(), np.zeros_like(self.reported[: self.ages])
        for age in reversed(range(self.ages)):
            first, final = self.released[:, age], completed[self.rows_back + age]
            weight = self.recency * np.isfinite(first + final)
            first, final = np.nan_to_num(first), np.nan_to_num(final)
            # In the panel's factor, all but the smallest reports have about the same weight, so
            # that one large restated series cannot decide it.
            say = weight * _PRIOR_COUNT / (np.maximum(first, final) + _PRIOR_COUNT)
            before, after = (
                pooled_sum((say * part).sum(axis=0), self.window.panel) for part in (first, final)
            )
            shared = (after + 0.5) / (before + 0.5)
            expected, limit = shared * first + 1, np.exp(_LARGEST_SURPRISE)
            final = (final + 1).clip(expected / limit, (expected + 2 * shared) * limit) - 1
            before, after = ((weight * part).sum(axis=0) for part in (first, final))
            own = (after + 1) / (before + 1 / shared)
            releases = weight.sum(axis=0)
            trust = releases / (releases + _PRIOR_RELEASES) * before / (before + _PRIOR_COUNT)
            factors[age] = np.log(shared) + trust * np.log(own / shared)
            completed[age] = _scaled_up(completed[age], factors[age])
        return completed, factors

    @cached_property
    def logs(self) -> np.ndarray:
        """The logs of the chain ladder's estimates, followed by those of older, settled rows."""
        return np.log1p(self.completed)

    @cached_property
    def _errors(self) -> np.ndarray:
        """The errors, in logs, that today's factors would have made on the earlier releases."""
        estimates = np.log1p(_scaled_up(self.released, self.factors))
        return (self._at_releases(self.logs) - estimates).clip(-2, 2)

    @cached_property
    def _size(self) -> np.ndarray:
        """Each series' weight in its panel's means, which grows with the size of its values."""
        return np.nan_to_num(known_mean(self.logs)).clip(0.01, 6)

    def _panel(self, values: np.ndarray) -> np.ndarray:
        return pooled_mean(values, self._size, self.window.panel)

    @cached_property
    def doubt(self) -> np.ndarray:
        """Age x series: the expected size of the chain ladder's error, in logs.

        The network gives its quantiles in multiples of this.
        """
        own = known_mean(np.abs(self._errors))
        shared = np.nan_to_num(self._panel(own), nan=_DOUBT_WITHOUT_RECORD)
        unreported = -np.expm1(-np.abs(self.factors))
        chance = np.sqrt(unreported / (np.nan_to_num(self.reported[: self.ages]) + 2))
        return 0.003 + np.where(np.isnan(own), shared, own) + shared + chance

    def inputs(self, ages: np.ndarray) -> tuple[InputTable, InputTable]:
        """The `origin` and `steps` tables for `Networks.run`, which here hold the same inputs.

        Each age of each series is an example with one step.
        """
        shape, dtype = (len(ages), self.reported.shape[1]), self.reported.dtype
        arrays = chain(self._facts(ages), self._record(ages), self._neighbours(ages))
        table = InputTable.of(((n, np.broadcast_to(a, shape)) for n, a in arrays), shape, dtype)
        values = table.values.reshape(-1, len(table.names))
        return InputTable(table.names, values), InputTable(table.names, values[None])

    def _facts(self, ages: np.ndarray) -> NamedArrays:
        window = self.window
        yield "is daily", np.array(window.period_days == 1)
        yield "is monthly", np.array(window.period_days == 30)
        yield "is a count", window.are_counts
        yield "age", np.log1p(ages / window.rows_in_block)[:, None]
        yield "is the newest", (ages == 0)[:, None]
        yield "count", window.are_counts * (self.logs[ages] / 3 - 1.5)
        yield "noise of the count", 2 * np.exp(-self.logs[ages] / 2)
        yield "noise of the report", 2 / np.sqrt(self.reported[ages] + 1)
        yield "panel: size", np.log(pooled_sum(self._size, window.panel) / self._size) / 2
        yield "doubt", np.log(self.doubt[ages]) / 1.5 + 2
        is_shorter_than_month = window.period_days < 30
        yield "Christmas", 2 * near_christmas(window.day, 0, 7) * is_shorter_than_month

    def _record(self, ages: np.ndarray) -> NamedArrays:
        """How reports of these ages were revised, in the series and in its panel."""
        errors, doubt = self._errors[:, ages], self.doubt[ages]
        all_signs = np.sign(self._at_releases(self.reported) - self.released)
        signs, old_signs = all_signs[:, ages], all_signs[:, [self.ages // 2] * len(ages)]
        own = {
            "releases": np.log1p(np.isfinite(errors).sum(axis=0)) - 2,
            "factor": self.factors[ages],
            "factor against doubt": self.factors[ages] / doubt,
            "settled factor against doubt": self.factors[self.ages // 2] / doubt,
            "next factor against doubt": self.factors[np.minimum(ages + 1, self.ages - 1)] / doubt,
            "last factor against doubt": self.factors[-1] / doubt,
            "share revised up": 2 * known_mean(np.maximum(signs, 0)),
            "share revised down": 2 * known_mean(np.maximum(-signs, 0)),
            "share revised when old": 2 * known_mean(np.abs(old_signs)),
            "mean error": 3 * known_mean(errors) / doubt,
            "mean sign of errors": 2 * known_mean(np.sign(errors)),
            "size of errors": 3 * known_mean(np.abs(errors)) / doubt,
            "usual size of errors": 3 * known_mean(np.sqrt(np.abs(errors))) ** 2 / doubt,
            "latest error": known_mean(errors[-1:]) / doubt,
            "recent errors": 2 * known_mean(errors[-4:]) / doubt,
            "size of recent errors": 3 * known_mean(np.abs(errors[-4:])) / doubt,
        }
        yield from self._with_panel(own)
        yield "panel: size of shared errors", 4 * known_mean(np.abs(self._panel(errors))) / doubt

    def _neighbours(self, ages: np.ndarray) -> NamedArrays:
        """How each estimate compares with the rows around it, since a dip may be a late report."""
        logs, block, doubt = self.logs, self.window.rows_in_block, self.doubt[ages]
        older = logs[ages + np.arange(1, 4 * block + 1)[:, None]]
        weeks = known_mean(np.expm1(older).reshape(4, block, *doubt.shape), axis=1)
        weeks = np.log1p(weeks)
        newer = np.where(ages[:, None] > 0, logs[ages - 1], np.nan)
        gaps = {
            "above the row after": logs[ages] - newer,
            "above the row before": logs[ages] - older[0],
            "above a block before": logs[ages] - older[block - 1],
            "above two blocks before": logs[ages] - older[2 * block - 1],
            "above the mean of 2": logs[ages] - known_mean(weeks[:2]),
            "above the mean of 4": logs[ages] - known_mean(weeks),
            "growth before": weeks[0] - weeks[2],
        }
        yield from self._with_panel({name: 2 * gap.clip(-3, 3) for name, gap in gaps.items()})
        surprise = (logs[ages] - known_mean(weeks[:2])).clip(-3, 3)
        yield "dip against doubt", (surprise - self._panel(surprise)) / (doubt + 0.1)
        changes = np.abs(logs[block:] - logs[:-block]).clip(0, 2)[2 * block :]
        noise = np.log(known_mean(changes) + 0.02) + 1
        yield from self._with_panel({"noise": np.broadcast_to(noise, doubt.shape)})

    def _with_panel(self, arrays: dict[str, np.ndarray]) -> Iterator[tuple[str, np.ndarray]]:
        yield from arrays.items()
        pooled = self._panel(np.array(list(arrays.values()), self.reported.dtype))
        yield from zip((f"panel: {name}" for name in arrays), pooled, strict=True)


def _scaled_up(reported: np.ndarray, log_factor: np.ndarray) -> np.ndarray:
    """Multiply reports by their factors, and add a little where the factor is above 1.

    Otherwise a report of zero would stay zero, even where most cases are still to be reported.
    """
    factor = np.exp(log_factor)
    return reported * factor + np.maximum(factor - 1, 0) / 2
