"""Finding the series that are sums of the others, from their values and not their names."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

# A published total may be rounded, or hold a few cases whose place is unknown.
_TOLERANCE = 0.01
# A total must agree in this share of the periods, since a part may have been corrected without it.
_NEARLY_ALWAYS = 0.9
_FEWEST_PERIODS = 3


def find_totals(values: pd.DataFrame, keys: pd.DataFrame) -> dict[str, list[str]]:
    """For each total, the series that it adds up. None of those is itself a total.

    Args:
        values: counts, as periods x series.
        keys: each series' location and strata. A total differs from its parts in only one.
    """
    found: dict[str, list[str]] = {}
    for group in _groups(keys.loc[values.columns].rename_axis(None)):
        largest = values[group].mean().fillna(0).idxmax()
        others = [name for name in group if name != largest]
        total, parts = values[largest].to_numpy(), values[others].to_numpy()
        # A total may include the counts that are suppressed in its parts. It then agrees only in
        # the periods that have every part.
        is_complete = ~np.isnan(parts).any(axis=1)
        if _is_sum(total, parts) or _is_sum(total[is_complete], parts[is_complete]):
            found.setdefault(largest, others)

    def smallest_parts(name: str) -> list[str]:
        if name not in found:
            return [name]
        return [smallest for part in found[name] for smallest in smallest_parts(part)]

    return {total: smallest_parts(total) for total in found}


def _groups(keys: pd.DataFrame) -> Iterator[list[str]]:
    """Each set of series that differ in one key alone."""
    for varying in keys.columns:
        fixed = [column for column in keys.columns if column != varying]
        groups = [group for _, group in keys.groupby(fixed, observed=True)] if fixed else [keys]
        yield from (list(group.index) for group in groups)


def _is_sum(total: np.ndarray, parts: np.ndarray) -> bool:
    sums = np.nansum(parts, axis=1)
    # Zeros add up in any table, so they are no evidence.
    telling = ~np.isnan(total) & ~np.isnan(parts).all(axis=1) & ((total != 0) | (sums != 0))
    # A series that equals one other is a copy of it.
    if telling.sum() < _FEWEST_PERIODS or (parts[telling] > 0).any(axis=0).sum() < 2:
        return False
    agrees = np.abs(total - sums) <= _TOLERANCE * np.abs(total)
    return bool(agrees[telling].mean() >= _NEARLY_ALWAYS)
