"""Giving each row to the model task that allows it, and explaining rows that none allows."""

import difflib
from dataclasses import dataclass

import numpy as np

from harness._base.errors import listed
from harness._tables import dates
from harness._tables.locations import location_repairs
from harness._tables.table import clean_text, quoted
from harness._validation.faults import Faults
from harness._validation.rules import (
    ID,
    TYPE,
    Allowed,
    RoundRules,
    Rules,
    TaskRules,
    iso_date,
    number_key,
)
from harness._validation.sheet import Part, Sheet, combine

_NOTHING = Allowed((), (), None)
_OTHER_SEASON = "the pmf's dates were not held against tasks.json, which lists a later season's"


@dataclass(frozen=True)
class _Fit:
    """How each row's cells stand among the values that one model task allows; -1 if not."""

    task: TaskRules
    codes: dict[str, np.ndarray]
    types: Allowed
    ids: dict[str, Allowed]

    def misses(self) -> np.ndarray:
        """A wrong target outweighs all else, so that a row is explained by its own target."""
        keys = {key for target in self.task.task.targets for key in target.keys}
        weights = np.array([100 if column in keys else 1 for column in self.codes], np.int16)
        wrong = np.stack([codes < 0 for codes in self.codes.values()])
        return (wrong * weights[:, None]).sum(axis=0, dtype=np.int16)


def match_rows(faults: Faults, sheet: Sheet, rules: Rules, entry: RoundRules) -> list[Part]:
    fits = [_fit(faults, sheet, rules, entry, task) for task in entry.tasks]
    misses = np.stack([fit.misses() for fit in fits])
    best, valid = misses.argmin(axis=0), misses.min(axis=0) == 0
    if not valid.all():
        for column in fits[0].codes:
            _explain(faults, sheet, fits, best, column)
    parts = []
    for number, fit in enumerate(fits):
        mine = valid & (best == number)
        named_by = [
            c for c in fit.task.keys if c != entry.round.id_column and fit.task.columns[c].values
        ]
        for code, (name, kind) in enumerate(fit.task.task.output_types.items()):
            at = np.flatnonzero(mine & (fit.codes[TYPE] == code))
            codes = {column: fit.codes[column][at] for column in fit.task.columns}
            ids = fit.codes[ID][at]
            parts.append(Part(sheet, fit.task, kind, at, codes, ids, fit.ids[name], named_by))
    return parts


def _fit(faults: Faults, sheet: Sheet, rules: Rules, entry: RoundRules, task: TaskRules) -> _Fit:
    codes = {c: sheet.positions(c, task.columns.get(c, _NOTHING)) for c in entry.task_ids}
    in_task = np.logical_and.reduce([column >= 0 for column in codes.values()])
    types, ids = Allowed(tuple(task.ids), (), "character"), dict(task.ids)
    codes[TYPE] = sheet.positions(TYPE, types)
    codes[ID] = np.zeros(len(sheet.rows), np.int32)
    for code, name in enumerate(types.values):
        typed = codes[TYPE] == code
        if not typed.any():
            continue
        if not rules.current and (own := _own_season(sheet, entry, ids[name], typed & in_task)):
            rules.allowances[_OTHER_SEASON].append(faults.path.name)
            ids[name] = own
        if name == "sample" and not ids[name].values:
            codes[ID][typed] = _sample_codes(sheet, task)[typed]
        else:
            codes[ID][typed] = sheet.positions(ID, ids[name], typed)
    return _Fit(task, codes, types, ids)


def _sample_codes(sheet: Sheet, task: TaskRules) -> np.ndarray:
    codes, texts = sheet.labels(ID)
    if task.sample_parameters().get("type") != "integer":
        return codes
    return np.unique([number_key(text) for text in texts], return_inverse=True)[1][codes]


def _own_season(
    sheet: Sheet, entry: RoundRules, declared: Allowed, rows: np.ndarray
) -> Allowed | None:
    """The file's own dates as categories, if the declared ones belong to a later season.

    Hubs overwrite the weeks of a peak-week target each autumn, while old files stay.
    """
    if declared.kind != "date" or entry.round.id_column is None or not rows.any():
        return None
    codes, texts = sheet.labels(ID)
    own = sorted(day for code in np.unique(codes[rows]) if (day := iso_date(texts[code])))
    round_day = iso_date(sheet.cell(entry.round.id_column, int(rows.argmax())))
    first_declared = iso_date(min(declared.values))
    if not (own and round_day and first_declared) or own[-1] >= first_declared:
        return None
    if max(own[0] - round_day, round_day - own[-1]) >= first_declared - round_day:
        return None
    return Allowed(tuple(map(str, own)), tuple(range(len(own))), "date")


def _explain(faults: Faults, sheet: Sheet, fits: list[_Fit], best: np.ndarray, column: str) -> None:
    wrong = np.stack([fit.codes[column] < 0 for fit in fits])[best, np.arange(len(best))]
    at = np.flatnonzero(wrong)
    causes = [sheet.labels(column)[0][at], best[at]]
    if column == ID:
        causes.append(sheet.labels(TYPE)[0][at])

    def describe(i: int) -> tuple[str, str]:
        position, fit = int(at[i]), fits[best[at[i]]]
        text = sheet.cell(column, position)
        keys = list(dict.fromkeys(key for target in fit.task.task.targets for key in target.keys))
        if column in keys:
            values = (value for other in fits for value in other.task.columns[column].values)
            allowed, keys = Allowed(tuple(dict.fromkeys(values)), (), "character"), []
        elif column == ID:
            allowed, keys = fit.ids[sheet.cell(TYPE, position)], [*keys, TYPE]
        else:
            allowed = fit.types if column == TYPE else fit.task.columns.get(column, _NOTHING)
        context = f" for {sheet.describe(keys, position)}" if keys else ""
        subject = f"{column} {quoted(text)}" if text else f"An empty {column}"
        return f"{subject} is not allowed{context}.", _advice(text, allowed)

    faults.add_each("valid_vals", combine(causes, len(at)), sheet.rows[at], describe)


def _advice(text: str, allowed: Allowed) -> str:
    if not allowed.values:
        return "Write NA."
    cleaned = clean_text(text)
    readings = [cleaned, cleaned.replace(",", ".")]
    readings += [str(day[0]) for day in dates.readings([cleaned]).values()]
    meant = {allowed.values[i] for i in map(allowed.position, readings) if i >= 0}
    meant = meant or set(location_repairs([cleaned], allowed.values).values())
    if len(meant) == 1:
        return f"Write {quoted(meant.pop())}."
    if allowed.kind == "date":
        first, last = min(allowed.values), max(allowed.values)
        return f"Use a date that tasks.json lists ({first} to {last}), as YYYY-MM-DD."
    close = difflib.get_close_matches(cleaned[:100], allowed.values, n=1, cutoff=0.8)
    guess = f"Did you mean {quoted(close[0])}? " if close and allowed.kind == "character" else ""
    return f"{guess}Choose from: {listed(allowed.values, 23)}."
