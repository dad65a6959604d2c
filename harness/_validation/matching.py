"""Giving each row to the model task that allows it, and explaining rows that none allows."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from harness._base.errors import listed
from harness._hub.config.rules import ModelTask, Round, Values, iso_date
from harness._tables import dates
from harness._tables.grouping import number_groups
from harness._tables.locations import location_repairs
from harness._tables.table import clean_text, quoted
from harness._validation.allowed import ID, TYPE, number_key, positions
from harness._validation.context import Context
from harness._validation.faults import Faults
from harness._validation.sheet import Part, Sheet

_WRONG_TARGET_WEIGHT = 100
"""More than any number of other wrong cells, so that a row is explained by its own target."""
_OTHER_SEASON = (
    "the pmf's dates cannot be checked, since tasks.json now lists a later season's. "
    "That is normal for a past round, and there is nothing to change"
)


@dataclass(frozen=True)
class _TaskFit:
    """How well each row fits one model task.

    `codes` has, for each column, each cell's position among the allowed values, or -1 if it is not
    allowed. `ids` has the allowed output_type_ids of each output type.
    """

    task: ModelTask
    codes: dict[str, np.ndarray]
    ids: dict[str, Values]

    @property
    def target_columns(self) -> list[str]:
        return list(dict.fromkeys(key for target in self.task.targets for key in target.keys))

    def misses(self) -> np.ndarray:
        """For each row, how badly it fits: a weighted count of its cells that are not allowed."""
        weights = dict.fromkeys(self.target_columns, _WRONG_TARGET_WEIGHT)
        return np.sum(
            [np.where(codes < 0, weights.get(name, 1), 0) for name, codes in self.codes.items()],
            axis=0,
        )


def match_rows(faults: Faults, sheet: Sheet, context: Context, round_: Round) -> list[Part]:
    """Divide the rows among the model tasks, and report the rows that no task allows.

    Returns a Part for every output type of every model task, even if it has no rows.
    """
    unclaimed, parts = np.ones(len(sheet.rows), bool), []
    for task in round_.model_tasks:
        keys = context.keys(round_, task)
        named_by = [key for key in keys if key != round_.id_column and task.task_ids[key].all]
        if not _may_fit(sheet, task):
            no_rows = np.zeros(0, np.intp)
            for kind in task.output_types.values():
                codes = dict.fromkeys((*task.task_ids, ID), no_rows)
                parts.append(Part(sheet, task, kind, no_rows, codes, kind.ids, keys, named_by))
            continue
        fit = _fit(faults, sheet, context, round_, task)
        claimed = unclaimed & _all_allowed(fit.codes.values())
        unclaimed &= ~claimed
        for code, kind in enumerate(task.output_types.values()):
            at = np.flatnonzero(claimed & (fit.codes[TYPE] == code))
            codes = {name: fit.codes[name][at] for name in (*task.task_ids, ID)}
            parts.append(Part(sheet, task, kind, at, codes, fit.ids[kind.name], keys, named_by))
    if unclaimed.any():
        fits = [_fit(faults, sheet, context, round_, task) for task in round_.model_tasks]
        best = np.argmin([fit.misses() for fit in fits], axis=0)
        for column in fits[0].codes:
            _explain(faults, sheet, fits, best, column)
    return parts


def _all_allowed(columns: Iterable[np.ndarray]) -> np.ndarray:
    """The rows that have no -1 in any column. One negative code makes the bitwise OR negative."""
    return reduce(np.bitwise_or, columns) >= 0


def _may_fit(sheet: Sheet, task: ModelTask) -> bool:
    """Whether the file may have rows of this model task, judging by the target columns alone.

    This saves time, since most files hold few of a hub's model tasks.
    """
    columns = {key for target in task.targets for key in target.keys}
    return all(positions(sheet.labels(key)[1], task.values(key)).max() >= 0 for key in columns)


def _fit(
    faults: Faults, sheet: Sheet, context: Context, round_: Round, task: ModelTask
) -> _TaskFit:
    codes = {column: sheet.positions(column, task.values(column)) for column in round_.task_ids}
    ids = {name: kind.ids for name, kind in task.output_types.items()}
    types, id_codes = sheet.positions(TYPE, Values(tuple(ids))), np.zeros(len(sheet.rows), np.intp)
    for code, name in enumerate(task.output_types):
        typed = types == code
        if not typed.any():
            continue
        if ids[name].kind == "date" and not context.current:
            rows = typed & _all_allowed(codes.values())
            if own := _own_season(sheet, round_, ids[name], rows):
                faults.allow(_OTHER_SEASON)
                ids[name] = own
        if name == "sample" and not ids[name].all:
            id_codes[typed] = _sample_codes(sheet, task)[typed]
        else:
            id_codes[typed] = sheet.positions(ID, ids[name], typed)
    return _TaskFit(task, codes | {TYPE: types, ID: id_codes}, ids)


def _sample_codes(sheet: Sheet, task: ModelTask) -> np.ndarray:
    codes, texts = sheet.labels(ID)
    sampling = task.output_types["sample"].sampling
    if sampling is None or sampling.id_type != "integer":
        return codes
    return np.unique([number_key(text) for text in texts], return_inverse=True)[1][codes]


def _own_season(sheet: Sheet, round_: Round, declared: Values, rows: np.ndarray) -> Values | None:
    """The file's own dates as categories, if the declared ones belong to a later season.

    Hubs overwrite the weeks of a peak-week target each autumn, while old files stay.
    """
    if round_.id_column is None or not rows.any():
        return None
    codes, texts = sheet.labels(ID)
    own = sorted(day for code in np.unique(codes[rows]) if (day := iso_date(texts[code])))
    round_day = iso_date(sheet.cell(round_.id_column, int(rows.argmax())))
    first_declared = iso_date(min(declared.all))
    if not (own and round_day and first_declared) or own[-1] >= first_declared:
        return None
    # The round must lie nearer to the file's own dates than to the declared ones.
    if max(own[0] - round_day, round_day - own[-1]) >= first_declared - round_day:
        return None
    return Values(tuple(map(str, own)), (), "date")


def _explain(
    faults: Faults, sheet: Sheet, fits: list[_TaskFit], best: np.ndarray, column: str
) -> None:
    wrong = np.stack([fit.codes[column] < 0 for fit in fits])[best, np.arange(len(best))]
    at = np.flatnonzero(wrong)
    causes = [sheet.labels(column)[0][at], best[at]]
    if column == ID:
        causes.append(sheet.labels(TYPE)[0][at])

    def describe(i: int) -> tuple[str, str]:
        position, fit = int(at[i]), fits[best[at[i]]]
        text, keys = sheet.cell(column, position), fit.target_columns
        if column in keys:
            values = (value for other in fits for value in other.task.values(column).all)
            allowed, keys = Values(tuple(dict.fromkeys(values)), (), "character"), []
        elif column == ID:
            allowed, keys = fit.ids[sheet.cell(TYPE, position)], [*keys, TYPE]
        else:
            types = Values(tuple(fit.ids), (), "character")
            allowed = types if column == TYPE else fit.task.values(column)
        context = f" for {sheet.describe(keys, position)}" if keys else ""
        subject = f"{column} {quoted(text)}" if text else f"An empty {column}"
        return f"{subject} is not allowed{context}.", advice(text, allowed)

    faults.add_each("valid_vals", number_groups(causes, len(at)), sheet.rows[at], describe)


def advice(text: str, allowed: Values) -> str:
    """What to write in place of `text`."""
    if not allowed.all:
        return "Write NA."
    cleaned = clean_text(text)
    readings = [cleaned, cleaned.replace(",", ".")]
    readings += [str(day[0]) for day in dates.readings([cleaned]).values()]
    meant = {allowed.all[i] for i in positions(readings, allowed) if i >= 0}
    meant = meant or set(location_repairs([cleaned], allowed.all).values())
    if len(meant) == 1:
        return f"Write {quoted(meant.pop())}."
    if allowed.kind == "date":
        first, last = min(allowed.all), max(allowed.all)
        return f"Use a date that tasks.json lists ({first} to {last}), as YYYY-MM-DD."
    close = difflib.get_close_matches(cleaned[:100], allowed.all, n=1, cutoff=0.8)
    guess = f"Did you mean {quoted(close[0])}? " if close and allowed.kind == "character" else ""
    return f"{guess}Choose from: {listed(allowed.all, 23)}."
