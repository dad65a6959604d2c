"""The members' forecasts, read as for scoring, less those that the hub's checks refuse."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from harness._base.errors import listed
from harness._base.text import one_line
from harness._hub.config import cells
from harness._hub.config.rules import ModelTask, OutputType, Round
from harness._hub.config.selection import Selection
from harness._hub.forecasts.blocks import Block
from harness._hub.forecasts.reasons import Reason
from harness._hub.member_forecasts import long_rows, read_members
from harness._hub.sources import hub_source
from harness._tables.grid import Form
from harness._tables.grouping import Coded
from harness._tables.options import TableOptions
from harness._tables.table import Table
from harness._teams.ensemble.membership import Absence, Membership
from harness._validation.allowed import VALUE, positions
from harness._validation.context import Context
from harness._validation.faults import Faults
from harness._validation.forecast_file import check_rows
from harness._validation.sheet import Part, Sheet

_NONE = -1


@dataclass(frozen=True, eq=False)
class TaskForecasts:
    """The members' blocks of one output type in one model task.

    Attributes:
        keys: the task ids that tell forecasts apart.
    """

    task: ModelTask
    type: OutputType
    keys: list[str]
    blocks: list[Block] = field(default_factory=list)

    def frame(self, keys: Mapping[str, Coded]) -> pd.DataFrame:
        """A table of the model and the task ids in `keys`.

        Each value of a task id is given as its position in tasks.json, so rows sort in that order.
        """
        columns = {
            name: positions(keys[name].labels, values)[keys[name].codes]
            for name, values in self.task.task_ids.items()
        }
        return pd.DataFrame({"model": keys["model"].apply(str, object), **columns})

    def texts(self, rows: pd.DataFrame, column: str) -> np.ndarray:
        """A column of a table from `frame`, with positions turned back into the hub's values."""
        values = self.task.values(column).all
        return np.array(values, object)[rows[column]] if values else np.full(len(rows), None)


def read_forecasts(
    members: Membership, context: Context, round_: Round, round_id: str
) -> list[TaskForecasts]:
    """The members' forecasts that pass the hub's checks, in the order of tasks.json.

    Those that do not pass are counted in `members`.
    """
    source = hub_source(context.hub)
    found: dict[tuple[int, str], TaskForecasts] = {}
    for model, file in members.files.items():
        batch = read_members(replace(source, files=[file]), Selection())
        if batch.unreadable:
            members.absent[model] = Absence.UNREADABLE, one_line(batch.unreadable[0])
        elif not batch.blocks:
            members.absent[model] = Absence.EMPTY, ""
        usable = []
        for block in batch.blocks:
            members.given[model] += len(block)
            if block.problem:
                members.omit_block(block, block.problem, block.detail)
            else:
                usable.append(_in_declared_spelling(block, round_))
        if not usable:
            continue
        sheet, faults = _as_sheet(usable, round_), Faults(Path(file.path.name))
        if round_.id_column and (strays := ~sheet.among(round_.id_column, [round_id])).any():
            problem = f"{round_.id_column} is not {round_id}."
            faults.add("match_round_id", problem, "", sheet.rows[strays])
        parts = check_rows(faults, sheet, context, round_)
        for part, block in _passing(usable, parts, faults, members):
            order = next(n for n, task in enumerate(round_.model_tasks) if task is part.task)
            empty = TaskForecasts(part.task, part.type, part.keys)
            found.setdefault((order, part.type.name), empty).blocks.append(block)
    return [found[key] for key in sorted(found)]


def _in_declared_spelling(block: Block, round_: Round) -> Block:
    kinds = (task.output_types.get(block.output_type) for task in round_.model_tasks)
    declared = {cells.category(id_): id_ for kind in kinds if kind for id_ in kind.ids.all}
    return replace(block, ids=tuple(declared.get(id_, id_) for id_ in block.ids))


def _as_sheet(blocks: Sequence[Block], round_: Round) -> Sheet:
    """Lay the blocks out as a tidy forecast file, so that the hub's checks can be run on them.

    The sheet has a row for each value, and its rows are numbered from 0.
    """
    keys, values = long_rows(blocks, round_.task_ids)
    columns = {
        name: pa.DictionaryArray.from_arrays(column.codes, pa.array(column.labels, pa.string()))
        for name, column in keys.items()
    }
    columns[VALUE] = pa.array(values)
    table = Table("", columns, np.arange(len(values)), TableOptions(), Form("csv", ","))
    sheet = Sheet(table, {name: name for name in columns})
    # The ensemble names its samples anew, so a member's names for them cannot be at fault.
    sheet.has_renamed_samples = True
    return sheet


def _passing(
    blocks: Sequence[Block], parts: Sequence[Part], faults: Faults, members: Membership
) -> Iterator[tuple[Part, Block]]:
    """Yield the forecasts in `blocks` that have no fault, with the `Part` that they belong to.

    `parts` and `faults` come from checking the sheet that `_as_sheet` made of these blocks.
    """
    sizes = [block.values.size for block in blocks]
    all_owners, all_faults = _verdicts(parts, faults, sum(sizes))
    for block, end in zip(blocks, np.cumsum(sizes), strict=True):
        rows = np.arange(end - block.values.size, end).reshape(block.values.shape)
        is_taken = (all_owners[rows] != _NONE).any(axis=0)
        if block.ids and is_taken.any() and not is_taken.all():
            ids = np.array(block.ids, object)
            members.omit_block(block, Reason.UNDECLARED_IDS, listed(ids[~is_taken]))
            block, rows = block.at_ids(tuple(ids[is_taken])), rows[:, is_taken]
        owner, fault = all_owners[rows[:, 0]], all_faults[rows].max(axis=1)
        for number in np.unique(fault[fault != _NONE]):
            members.omit_block(block[fault == number], Reason.INVALID, faults.found[number].problem)
        for number in np.unique(owner[fault == _NONE]):
            yield parts[number], block[(owner == number) & (fault == _NONE)]


def _verdicts(parts: Sequence[Part], faults: Faults, length: int) -> tuple[np.ndarray, np.ndarray]:
    """For each row of the sheet, the index of its part and of a fault that rules it out.

    Either is `_NONE` if there is none. All faults of one check get the index of its first fault. A
    fault in one row rules out the whole forecast and, for samples, all that are joint with it.
    """
    owners, blame = np.full(length, _NONE), np.full(length, _NONE)
    checks = [fault.check for fault in faults.found]
    for check, rows in reversed(list(zip(checks, faults.blamed, strict=True))):
        blame[rows.astype(int)] = checks.index(check)
    for number, part in enumerate(parts):
        compound = part.sampling.compound
        units = part.group(key for key in part.keys if compound is None or key in compound)
        of_unit = np.full(units.max() + 1, _NONE)
        np.maximum.at(of_unit, units, blame[part.at])
        owners[part.at], blame[part.at] = number, of_unit[units]
    return owners, blame
