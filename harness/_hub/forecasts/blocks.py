"""From long rows to dense blocks: a row per forecast, a column per level, category or draw."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from harness._hub.config import cells
from harness._hub.config.layout import Layout
from harness._hub.config.legacy import SCENARIO
from harness._hub.config.selection import Selection
from harness._hub.forecasts.reasons import Reason
from harness._tables.grouping import MISSING, Coded, concatenate, group_rows, run_starts, take

POINT_TYPES = ("median", "mean", "point")
QUANTILES_OR_POINTS = ("quantile", *POINT_TYPES)
"""In order of preference."""
OUTPUT_TYPES = (*QUANTILES_OR_POINTS, "sample", "pmf", "cdf", "binary")
_WITH_IDS = ("quantile", "pmf", "cdf")
_MOST_DIGITS = 18
"""A longer whole number may not fit 64 bits, and sorts as text."""
_DIP_OF_VALUE, _DIP_OF_SPAN = 0.01, 0.02
"""A quantile may fall by these shares of its value and of the forecast's range, as noise does."""
ROUNDING = 1e-9
"""A probability may be this far out of its range through binary arithmetic alone."""
_SUM_TOLERANCE = 0.0101
"""Probabilities that were rounded may add up to 0.99 or 1.01."""


DRAWS = "draws"
"""A key of sample blocks. Forecasts with the same sample ids share its value, and may be joint."""


@dataclass(frozen=True)
class Rows:
    """Rows of forecasts in long form, with one id and one value in each.

    Adjacent rows with equal keys form a run, which is nearly always one whole forecast. `keys` and
    `lengths` have an entry for each run, and `ids` and `values` for each row.
    """

    keys: Mapping[str, Coded]
    """Model, file, output_type and the task ids of each run."""
    lengths: np.ndarray
    ids: Coded
    values: np.ndarray

    @classmethod
    def of(cls, keys: Mapping[str, Coded], ids: Coded, values: np.ndarray) -> "Rows":
        """Make runs from keys that are given for every row."""
        starts = np.flatnonzero(run_starts(keys.values(), len(values)))
        return cls(take(keys, starts), np.diff(starts, append=len(values)), ids, values)


@dataclass(frozen=True)
class Block:
    """Forecasts of one target and output type that share their ids."""

    target: str
    output_type: str
    keys: Mapping[str, Coded]
    """Model, file and task ids."""
    ids: tuple[str, ...] = ()
    """Sorted levels, thresholds or categories; empty for points and samples."""
    values: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    problem: Reason | None = None
    """Why these forecasts cannot be used; such a block has no values."""
    detail: str = ""
    """Text that is shown after the problem's phrase; see `Reason.phrase`."""
    dips: bool = False
    """Whether these quantiles are out of order, by too little to matter."""
    sample_ids: Coded | None = None
    """The id of each of a sample's values, with codes in the shape of `values`."""

    def __len__(self) -> int:
        return len(self.keys["model"])

    def __getitem__(self, rows: np.ndarray) -> "Block":
        values = self.values if self.problem else self.values[rows]
        ids = self.sample_ids
        if ids is not None:
            ids = Coded(ids.codes[rows], ids.labels)
        return replace(self, keys=take(self.keys, rows), values=values, sample_ids=ids)

    def refused(self, rows: np.ndarray, problem: Reason, detail: str = "") -> "Block":
        keys = take(self.keys, rows)
        return Block(self.target, self.output_type, keys, problem=problem, detail=detail)

    def at_ids(self, ids: tuple[str, ...]) -> "Block":
        if ids == self.ids:
            return self
        return replace(self, ids=ids, values=self.values[:, [self.ids.index(i) for i in ids]])


def keys_frame(parts: Sequence[Mapping[str, Coded]], layout: Layout) -> pd.DataFrame:
    """Model and task ids as sorted categoricals of dates, whole numbers (horizons) or text."""
    frame = {}
    for name in ("model", *layout.columns):
        column = concatenate([part[name] for part in parts], _by_number_then_text)
        codes, labels = column.codes, list(column.labels)
        if labels[:1] == [MISSING]:
            codes, labels = codes - 1, labels[1:]
        categories = pd.Index(labels, dtype=str)
        if name in layout.dates:
            categories = pd.DatetimeIndex(np.array(labels, "datetime64[ns]"))
        elif name == layout.horizon:
            categories = pd.Index([int(label) for label in labels], dtype="int64")
        frame[name] = pd.Categorical.from_codes(codes, categories, validate=False)
    return pd.DataFrame(frame, copy=False)


def _by_number_then_text(label: str) -> tuple[int, int, str]:
    """A sort key that puts the missing label first, then whole numbers by size, then text."""
    if not label:
        return 0, 0, label
    if len(label) <= _MOST_DIGITS and label.removeprefix("-").isdecimal():
        return 1, int(label), label
    return 2, 0, label


def make_blocks(
    rows: Rows,
    layout: Layout,
    selection: Selection,
    name_target: Callable[[Mapping[str, str]], str],
    clean: Callable[[Mapping[str, Coded]], Mapping[str, Coded]],
) -> Iterator[Block]:
    """The selected forecasts of `rows`, whose keys `clean` puts into their final spelling."""
    keys, lengths = clean(rows.keys), rows.lengths
    starts = np.cumsum(lengths) - lengths
    wanted = selection.rows(keys, layout)
    kinds, first = group_rows(
        [keys[name] for name in ("output_type", *layout.target_columns)], len(starts)
    )
    for kind, row in enumerate(first):
        target = name_target({name: keys[name].at(row) for name in layout.target_columns})
        runs = np.flatnonzero(wanted & (kinds == kind))
        if not len(runs) or selection.target not in (None, target):
            continue
        own = take({name: keys[name] for name in keys if name != "output_type"}, runs)
        index = slice(None) if len(runs) == len(starts) else _expand(starts[runs], lengths[runs])
        by_run = Block(target, keys["output_type"].at(row), own)
        for block in _dense(by_run, lengths[runs], rows.ids[index], rows.values[index]):
            yield from _screened(block)


def _dense(by_run: Block, lengths: np.ndarray, ids: Coded, values: np.ndarray) -> Iterator[Block]:
    """Arrange the values in blocks. `by_run` has the keys of each run of rows, and no values."""
    forecast, heads = group_rows(by_run.keys.values(), len(by_run))
    # Numbering forecasts as they first appear leaves orderly rows sorted already.
    order = np.argsort(heads)
    empty = replace(by_run, keys=take(by_run.keys, heads[order]))
    if empty.output_type not in OUTPUT_TYPES:
        is_scenario = empty.output_type.startswith(SCENARIO)
        problem = Reason.SCENARIO if is_scenario else Reason.UNKNOWN_TYPE
        yield replace(empty, problem=problem)
    elif len(heads) == len(by_run) and (block := _reshaped(empty, lengths, ids, values)):
        yield block
    else:
        yield from _pivot(empty, np.repeat(np.argsort(order)[forecast], lengths), ids, values)


def _reshaped(empty: Block, lengths: np.ndarray, ids: Coded, values: np.ndarray) -> Block | None:
    """Make a block by reshaping `values`; None if they need `_pivot` instead.

    This is the usual case, in which every forecast gives the same ids in the same ascending order.
    """
    width = lengths[0]
    if empty.output_type not in _WITH_IDS or (lengths != width).any():
        return None
    first = _sorted_ids(ids[:width], empty.output_type)
    if (first.codes != np.arange(width)).any():
        return None
    if (ids.codes.reshape(-1, width) != ids.codes[:width]).any():
        return None
    return replace(empty, ids=tuple(first.labels), values=values.reshape(-1, width))


def _expand(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The positions of all the rows of these runs."""
    ends = np.cumsum(lengths)
    return np.repeat(starts - ends + lengths, lengths) + np.arange(ends[-1])


def _pivot(empty: Block, forecast: np.ndarray, ids: Coded, values: np.ndarray) -> Iterator[Block]:
    """The general case: rows in any order, perhaps repeated. `forecast` is each row's number."""
    ids = _sorted_ids(ids, empty.output_type)
    slot = forecast * len(ids.labels) + ids.codes
    conflicting = np.zeros(len(empty), bool)
    if not (slot[1:] > slot[:-1]).all():
        order = np.argsort(slot, kind="stable")
        slot, forecast, ids, values = slot[order], forecast[order], ids[order], values[order]
        repeat = np.append(False, slot[1:] == slot[:-1])
        if empty.output_type == "sample" and repeat.any():
            repeat &= ~ids.isin(cells.NOT_AVAILABLE)
        if repeat.any():
            conflicting[forecast[repeat & (values != np.roll(values, 1))]] = True
            forecast, ids, values = forecast[~repeat], ids[~repeat], values[~repeat]
    if conflicting.any():
        yield empty.refused(conflicting, Reason.CONFLICT)
    counts = np.diff(np.searchsorted(forecast, np.arange(len(empty) + 1)))
    offsets = np.cumsum(counts) - counts
    for width in np.unique(counts[~conflicting]):
        members = np.flatnonzero((counts == width) & ~conflicting)
        whole = len(members) == len(empty)
        index = slice(None) if whole else _expand(offsets[members], counts[members])
        block = replace(
            empty, keys=take(empty.keys, members), values=values[index].reshape(-1, width)
        )
        yield from _split_by_ids(block, ids.codes[index].reshape(-1, width), ids.labels)


def _sorted_ids(ids: Coded, output_type: str) -> Coded:
    """Ids in one spelling, with codes that sort as the ids do."""
    if output_type in (*POINT_TYPES, "binary"):
        return Coded(np.zeros(len(ids), np.int8), [""])
    if output_type == "sample":
        return ids
    # The labels may include thousands of sample ids from the file's other rows. So only the labels
    # that these rows use are spelled and sorted.
    used = np.flatnonzero(np.bincount(ids.codes))
    spelled = [cells.category(ids.labels[code]) for code in used.tolist()]
    labels = sorted(set(spelled), key=id_order)
    position = {label: code for code, label in enumerate(labels)}
    codes = np.zeros(len(ids.labels), np.int32)
    codes[used] = [position[label] for label in spelled]
    return Coded(codes.take(ids.codes), labels)


def id_order(label: str) -> tuple[float, str]:
    value = cells.number(label)
    return (np.inf if math.isnan(value) else value), label


def _split_by_ids(block: Block, codes: np.ndarray, labels: Sequence[str]) -> Iterator[Block]:
    if block.output_type == "sample":
        # Draws without ids cannot be matched across forecasts.
        named = np.array([label not in cells.NOT_AVAILABLE for label in labels])[codes[:, 0]]
        # Each id gets a random number, so forecasts with the same set of ids have the same sum.
        tokens = np.random.default_rng(0).integers(1 << 40, size=len(labels))
        sums = np.einsum("ij->i", tokens[codes])  # the sum of each row
        distinct, sets = np.unique(np.where(named, sums, -1), return_inverse=True)
        draws = Coded(sets, ["" if total < 0 else str(total) for total in distinct])
        yield replace(block, keys={**block.keys, DRAWS: draws}, sample_ids=Coded(codes, labels))
    elif block.output_type not in _WITH_IDS:
        yield block
    elif (codes == codes[0]).all():
        yield replace(block, ids=tuple(labels[code] for code in codes[0]))
    else:
        pattern, first = group_rows((Coded(column, labels) for column in codes.T), len(codes))
        for number, row in enumerate(first):
            yield replace(block[pattern == number], ids=tuple(labels[code] for code in codes[row]))


def _screened(block: Block) -> Iterator[Block]:
    """`block`, with unusable forecasts split off."""
    if block.problem:
        yield block
        return
    for problem, find in _faults(block):
        faulty = find(block.values)
        if faulty.any():
            rows = np.asarray(faulty.reshape(len(block), -1).any(axis=1))
            slight = np.zeros(len(block), bool)
            if problem is Reason.CROSSING:
                slight = rows & _only_dips(block.values)
            if slight.any():
                yield replace(block[slight], dips=True)
            if (rows & ~slight).any():
                yield block.refused(rows & ~slight, problem)
            block = block[~rows]
            if not len(block):
                return
    yield block


def _only_dips(quantiles: np.ndarray) -> np.ndarray:
    """For each forecast, whether its quantiles fall by so little that it may be noise.

    Such noise comes from simulating and rounding each level separately.
    """
    falls = np.maximum.accumulate(quantiles, axis=1) - quantiles
    span = quantiles[:, -1:] - quantiles[:, :1]
    allowed = np.minimum(_DIP_OF_VALUE * np.abs(quantiles), _DIP_OF_SPAN * span)
    return np.asarray((falls <= allowed).all(axis=1))


def _faults(block: Block) -> Iterator[tuple[Reason, Callable[[np.ndarray], np.ndarray]]]:
    yield Reason.EMPTY_VALUE, lambda values: ~np.isfinite(values)
    if block.output_type == "quantile":
        if not all(0 <= cells.number(level) <= 1 for level in block.ids):
            yield Reason.NOT_A_LEVEL, lambda values: np.ones(len(values), bool)
        yield Reason.CROSSING, lambda values: values[:, 1:] < values[:, :-1]
    if block.output_type in ("pmf", "cdf", "binary"):
        yield Reason.NOT_A_PROBABILITY, lambda p: (p < -ROUNDING) | (p > 1 + ROUNDING)
    if block.output_type == "pmf":
        yield Reason.WRONG_SUM, lambda p: np.abs(p.sum(axis=1) - 1) > _SUM_TOLERANCE
