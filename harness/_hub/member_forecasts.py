"""The teams' forecasts as members of an ensemble, from the same blocks that are scored."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from harness._base.threads import in_threads
from harness._hub.config.selection import Selection
from harness._hub.forecasts.batches import Batch
from harness._hub.forecasts.blocks import Block, id_order
from harness._hub.sources import Source
from harness._tables.grouping import MISSING, Coded, concatenate, constant, group_rows


def read_members(source: Source, selection: Selection) -> Batch:
    """Read the selected forecasts.

    Quantiles that are slightly out of order are sorted, so that an ensemble's are in order too.
    """
    found = Batch()
    for batch in in_threads(source.jobs(selection, source)):
        found.extend(batch)
    found.blocks = [
        replace(block, values=np.sort(block.values), dips=False) if block.dips else block
        for block in found.blocks
    ]
    return found


def merge(blocks: Sequence[Block]) -> Block:
    """Merge blocks of one output type, other than samples, into one with all of their ids.

    Values are NaN at an id that a forecast lacks, and throughout for an unusable forecast.
    """
    ids = tuple(sorted({id_ for block in blocks for id_ in block.ids}, key=id_order))
    values = np.full((sum(map(len, blocks)), max(len(ids), 1)), np.nan)
    start = 0
    for block in blocks:
        if not block.problem:
            columns = [ids.index(id_) for id_ in block.ids] or [0]
            values[start : start + len(block), columns] = block.values
        start += len(block)
    keys = {name: concatenate([block.keys[name] for block in blocks]) for name in blocks[0].keys}
    return Block(blocks[0].target, blocks[0].output_type, keys, ids, values)


def without_repeats(block: Block, *, last_counts: bool) -> Block:
    """Keep one row for each forecast of a merged block, where several files may repeat it.

    If the files disagree, the forecast is dropped, as in scoring. With `last_counts`, the last
    file's version is kept instead.
    """
    task_ids = [column for name, column in block.keys.items() if name != "file"]
    forecast, first = group_rows(task_ids, len(block))
    order = np.lexsort((block.keys["file"].codes, forecast))
    last = order[np.diff(forecast[order], append=len(first)) != 0]
    if last_counts or len(last) == len(block):
        return block[last]
    agrees = np.isclose(block.values, block.values[last][forecast], rtol=0, atol=0, equal_nan=True)
    return block[np.delete(last, forecast[~agrees.all(axis=1)])]


def long_rows(blocks: Sequence[Block], keys: Iterable[str]) -> tuple[dict[str, Coded], np.ndarray]:
    """The blocks as a file's rows: `keys`, `output_type` and `output_type_id`, and the values."""
    columns: dict[str, list[Coded]] = {name: [] for name in keys}
    types, ids = [], []
    for block in blocks:
        count, width = block.values.shape
        for name, parts in columns.items():
            parts.append(block.keys[name][np.arange(count).repeat(width)])
        types.append(constant(block.output_type, count * width))
        if block.sample_ids is None:
            ids.append(Coded(np.tile(np.arange(width), count), block.ids or [MISSING]))
        else:
            ids.append(Coded(block.sample_ids.codes.ravel(), block.sample_ids.labels))
    columns |= {"output_type": types, "output_type_id": ids}
    values = np.concatenate([block.values.ravel() for block in blocks])
    return {name: concatenate(parts) for name, parts in columns.items()}, values
