"""What the network is shown of other data: a leading signal, and the course of related series."""

import numpy as np
import pandas as pd

from harness import History

from ..boost.panel import are_counts, rows_in_week
from .inputs import RELATED_YEARS
from .window import RATE_UNIT, common_course, in_blocks, known_mean, last_rows

# A signal is used only if its `_link` to the target exceeds this. Weaker ones are often chance.
_LEAST_LEAD = 0.1
_FEWEST_PAIRS = 20
# A table is taken for counts if at most this share of its positive values are fractions. In a table
# of rates, nearly all are.
_INTERPOLATED = 0.25
# A signal that is a rate is rescaled to this many times the target's size, which is typical of the
# simulator's signals.
_RATE_AS_COUNT = 20.0


def leading_signal(history: History) -> np.ndarray:
    """Period x series: the signal that best foretells the target's growth, or all NaN.

    A signal is not used if the target foretells it better than it foretells the target.
    """
    target = np.maximum(history.target.to_numpy(float), 0)
    best, strongest = np.full_like(target, np.nan), _LEAST_LEAD
    if history.period_days == 30:
        return best

    def growth(values: np.ndarray) -> np.ndarray:
        logs = np.log1p(in_blocks(values, rows_in_week(history))[-52:])
        return (logs[2:] - logs[:-2]).clip(-2, 2)

    own = growth(target)
    for name in sorted(set(history.signals) - {history.target_name}):
        values = np.maximum(history.signals[name].to_numpy(float), 0)
        if not are_counts(values):
            values = _as_counts(values, target, are_counts(target, history.unit))
        other = growth(values)
        if (lead := _link(other, own)) > max(strongest, _link(own, other)):
            best, strongest = values, lead
    return best


def _as_counts(rates: np.ndarray, target: np.ndarray, target_is_count: bool) -> np.ndarray:
    """Rescale a rate or percentage to the size of the signals that the network was trained on."""
    both = np.isfinite(rates + target)
    size, target_size = (known_mean(np.where(both, part, np.nan)) for part in (rates, target))
    wanted = _RATE_AS_COUNT * (target_size + 1 if target_is_count else 1 / RATE_UNIT)
    return rates * wanted / np.where(size > 0, size, np.nan)


def _link(earlier: np.ndarray, later: np.ndarray) -> float:
    """The correlation of the growth `earlier` with the growth `later` two weeks on.

    Both are week x series, and all series are pooled.
    """
    pairs = np.array([earlier[:-2].ravel(), later[2:].ravel()])
    pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
    if pairs.shape[1] < _FEWEST_PAIRS or not pairs.std(axis=1).all():
        return 0.0
    return float(np.corrcoef(pairs)[0, 1])


def _related_blocks(history: History) -> list[np.ndarray]:
    """Each table of `history.related` as block x series, with the last block at the origin.

    A block has the mean of the rows that end in it, in the units of `Window.totals`.
    """
    tables = []
    origin, rows = history.target.index[-1], rows_in_week(history)
    for table in (history.related or {}).values():
        table = table.loc[:origin]
        table = pd.DataFrame(np.maximum(table.to_numpy(float), 0), table.index)
        if table.isna().all(axis=None):
            continue
        count = (origin - table.index[0]).days // min(history.period_days * rows, 28)
        ends = history.dates(range(-count * rows, 1, rows))
        means = table.groupby(ends.searchsorted(table.index)).mean()
        blocks = means.reindex(pd.RangeIndex(means.index[0], len(ends))).to_numpy(float)
        size = known_mean(blocks)
        if _mostly_whole(table.to_numpy(float)):
            tables.append(blocks * max(round(len(table) / len(means)), 1))
        else:
            tables.append(blocks / np.where(size > 0, RATE_UNIT * size, 1))
    return tables


def _mostly_whole(values: np.ndarray) -> bool:
    """Whether `values` look like counts, even if some gaps in them were interpolated."""
    positive = values[values > 0]
    return bool(np.count_nonzero(positive % 1) <= _INTERPOLATED * len(positive))


def related_course(history: History) -> np.ndarray:
    """By block: one curve in logs that rises and falls as the related series do on average.

    Each table of `history.related` counts equally, however many series it has.
    """
    tables = _related_blocks(history)
    if not tables:
        return np.full(1, np.nan)
    count = min(max(map(len, tables)), 53 * RELATED_YEARS)
    courses = [
        common_course(np.log1p(last_rows(table, count)), np.zeros(table.shape[1], int))[:, 0]
        for table in tables
    ]
    growth = known_mean(np.diff(courses, axis=1, prepend=np.nan))
    return np.where(np.isnan(growth), np.nan, np.nancumsum(growth))
