"""Checks of a hub's target data: its time series and its oracle output."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd

from harness._base.errors import listed
from harness._hub.config import TABLE_SUFFIXES
from harness._hub.layout import TARGET_DATE_NAMES
from harness._hub.rules import Values
from harness._tables.grouping import number_groups
from harness._tables.table import Table, quoted
from harness._validation import columns
from harness._validation.allowed import ABSENT, ID, TYPE, VALUE
from harness._validation.context import Context
from harness._validation.faults import Faults
from harness._validation.matching import advice
from harness._validation.reading import read_checked
from harness._validation.sheet import Sheet

FOLDER = "target-data"
SERIES, ORACLE = "time-series", "oracle-output"
_VALUE_COLUMNS = {SERIES: "observation", ORACLE: "oracle_value"}
_DISTRIBUTIONS = ("pmf", "cdf")
_EXTRA_DATES = "some dates are not in tasks.json, which hubValidations needs allow_extra_dates for"


class TargetData:
    """The tables directly in target-data, and every part of its two standard datasets.

    A table of the hub's own design is checked as far as its columns can be recognised.
    """

    def __init__(self, context: Context) -> None:
        self._context, self._hub = context, context.hub
        self._folder = (context.hub.path / FOLDER).resolve()
        self._keys: dict[Path, tuple[np.ndarray, np.ndarray]] = {}

    def holds(self, path: Path) -> bool:
        is_table = path.name.lower().endswith(TABLE_SUFFIXES)
        return is_table and (len(self._parts(path)) == 1 or self._dataset(path) is not None)

    def is_draft(self, path: Path) -> bool:
        """Whether a file that is kept elsewhere is named as target data."""
        return path.name.partition(".")[0] in _VALUE_COLUMNS

    def check(self, faults: Faults) -> None:
        dataset = self._dataset(faults.path)
        # Without target-data.json a hub has not taken on the standard, so only wrong data fails.
        form = faults if dataset and self._hub.datasets else Faults(faults.path)
        table = read_checked(form, "target_file_read")
        if table is None and form is not faults:
            faults.found += form.found
        elif table is not None:
            self._check_table(faults, form, table, dataset)
            for fault in form.found if dataset and form is not faults else ():
                faults.allow(
                    f"hubValidations would refuse it ({fault.check}). {fault.problem[:-1]}"
                )

    def check_together(self, checked: Sequence[Faults]) -> None:
        """A dataset is one file or one folder of one format, in which no row is repeated."""
        for dataset in _VALUE_COLUMNS:
            own = [it for it in checked if it.path in self._keys]
            own = [it for it in own if self._dataset(it.path) == dataset]
            if not own:
                continue
            rivals = [it.name for it in self._folder.glob("*") if _dataset_of(it.name) == dataset]
            if len(rivals) > 1 and self._hub.datasets:
                problem = f"The hub has several {dataset} datasets: {listed(sorted(rivals))}."
                own[0].add("target_dataset_unique", problem, "Keep one.")
            if len(rivals) > 1:
                continue
            if len(formats := sorted({it.path.suffix for it in own})) > 1:
                problem = f"The parts of {dataset} have several formats: {listed(formats)}."
                own[0].add("target_dataset_file_ext_unique", problem, "Save them all in one.")
            self._check_across(own)

    def _check_across(self, own: list[Faults]) -> None:
        keys, rows = zip(*(self._keys[faults.path] for faults in own), strict=True)
        is_repeat = pd.Index(np.concatenate(keys)).duplicated()
        ends = np.cumsum([len(it) for it in keys])
        for faults, numbers, again in zip(own, rows, np.split(is_repeat, ends), strict=False):
            if again.any():
                problem = "These observations are in another file of the dataset too."
                faults.add("target_dataset_rows_unique", problem, "Keep one.", numbers[again])

    def _parts(self, path: Path) -> tuple[str, ...]:
        place = path.parent.resolve() / path.name
        inside = place.is_relative_to(self._folder)
        return place.relative_to(self._folder).parts if inside else (path.name,)

    def _dataset(self, path: Path) -> str | None:
        return _dataset_of(self._parts(path)[0])

    def _check_table(self, faults: Faults, form: Faults, table: Table, dataset: str | None) -> None:
        folders = (it.partition("=") for it in self._parts(faults.path)[:-1] if "=" in it)
        partitions = {key: unquote(text) for key, _, text in folders if key not in table.columns}
        present = [*table.columns, *partitions]
        names = dict.fromkeys([_VALUE_COLUMNS.get(dataset or SERIES, ""), VALUE, "observation"])
        value = next((name for name in names if name in table.columns), None)
        if dataset:
            self._check_columns(form if value else faults, present, dataset)
        if value is None or not len(table):
            return
        others = [name for name in table.columns if name != value]
        sheet = Sheet(table, {**{name: name for name in others}, VALUE: value})
        for name, text in partitions.items():
            texts = ["" if text == "__HIVE_DEFAULT_PARTITION__" else text]
            sheet.relabel(name, np.zeros(len(table), np.intp), texts)
        if dataset is None:  # only our reader has to make sense of it
            sheet.values = table.try_numbers(value)[0]
        _check_values(faults, sheet, value)
        keys = self._key_columns([*others, *partitions], dataset)
        self._check_unique(faults, sheet, keys)
        if dataset:
            dates = self._date_columns(present)
            kinds = {k: v for k, v in self._context.column_kinds.items() if k not in (ID, VALUE)}
            columns.check_types(
                form, sheet, kinds | dict.fromkeys(dates, "date"), "target_tbl_coltypes"
            )
            self._check_task_ids(faults, sheet, present, dates)
        if dataset == ORACLE and TYPE in present and ID in present:
            self._check_outcomes(faults, form, sheet, [it for it in keys if it != ID])

    def _unit(self, dataset: str) -> list[str]:
        """The columns that target-data.json says an observation is told apart by."""
        rules = self._hub.datasets.get(dataset)
        if not (rules and rules.unit):
            return []
        versions = ["as_of"] if rules.versioned else []
        outcomes = [TYPE, ID] if dataset == ORACLE and rules.has_output_type_ids else []
        return [*rules.unit, *versions, *outcomes]

    def _check_columns(self, faults: Faults, present: list[str], dataset: str) -> None:
        layout, value = self._hub.layout, _VALUE_COLUMNS[dataset]
        needed = dict.fromkeys([*(self._unit(dataset) or layout.target_columns), value])
        if missing := [quoted(name) for name in needed if name not in present]:
            fix = f"Add it. The {dataset} needs: {listed(needed, 30)}."
            faults.add("target_tbl_colnames", f"The column {listed(missing)} is missing.", fix)
        if dataset == ORACLE:
            extra = {*present} - {*needed, *layout.columns, TYPE, ID, "as_of"}
        else:
            extra = {*present} & {VALUE, TYPE, ID, _VALUE_COLUMNS[ORACLE]}
        if extra and not missing:
            problem = f"The {dataset} may have no column {listed(map(quoted, sorted(extra)))}."
            faults.add("target_tbl_colnames", problem, "Remove it.")

    def _key_columns(self, present: list[str], dataset: str | None) -> list[str]:
        unit = self._unit(dataset) if dataset else []
        if not (unit and {*unit} <= {*present}):
            return [name for name in present if name != "as_of" or dataset != ORACLE]
        return list(dict.fromkeys([*unit, *(it for it in ("as_of", TYPE, ID) if it in present)]))

    def _date_columns(self, present: Iterable[str]) -> list[str]:
        dated = [name for name, kind in self._context.column_kinds.items() if kind == "date"]
        named = (self._hub.date_column, "as_of", *TARGET_DATE_NAMES, *dated)
        return [name for name in present if name in named and name != ID]

    def _check_unique(self, faults: Faults, sheet: Sheet, keys: list[str]) -> None:
        labels = [sheet.labels(key) for key in sorted(keys)]
        units = number_groups([codes for codes, _ in labels], len(sheet.rows))
        is_single = np.bincount(units)[units] == 1
        at = np.flatnonzero(~is_single)

        def explain(i: int) -> tuple[str, str]:
            return f"{sheet.describe(keys, at[i])} is given more than once.", "Keep one row."

        faults.add_each("target_tbl_rows_unique", units[at], sheet.rows[at], explain)
        hashes = np.zeros(len(units), np.uint64)
        for codes, texts in labels:
            hashes = hashes * np.uint64(1_000_003) + pd.util.hash_array(np.array(texts, "O"))[codes]
        self._keys[faults.path] = hashes[is_single], sheet.rows[is_single]

    def _check_task_ids(
        self, faults: Faults, sheet: Sheet, present: list[str], dates: list[str]
    ) -> None:
        tasks, layout = self._hub.model_tasks, self._hub.layout
        declared = {**layout.known, TYPE: {name for it in tasks for name in it.output_types}}
        for name in (it for it in present if it in dates or it in declared):
            given = ~sheet.among(name, ABSENT)
            kind = self._context.column_kinds.get(name)
            allowed = Values(tuple(sorted(declared.get(name, ()))), (), kind)
            unknown = given & (sheet.positions(name, allowed) < 0)
            if name in dates:
                is_date = ~np.isnat(sheet.days(name))
                if allowed.all and (unknown & is_date).any():
                    faults.allow(_EXTRA_DATES)
                may_lack = name in declared and not all(it.values(name).all for it in tasks)
                _report_cells(faults, sheet, name, ~is_date & (given | (not may_lack)), None)
            else:
                _report_cells(faults, sheet, name, unknown, allowed)

    def _check_outcomes(self, faults: Faults, form: Faults, sheet: Sheet, keys: list[str]) -> None:
        """The oracle is certain: a pmf has a single 1, and a cdf steps from 0 to 1."""
        stray = ~sheet.among(TYPE, _DISTRIBUTIONS) & ~sheet.among(ID, ABSENT)
        if stray.any():
            problem = f"Only a pmf or a cdf has an {ID} here."
            form.add("target_tbl_output_type_ids", problem, "Write NA.", sheet.rows[stray])
        units = number_groups([sheet.labels(key)[0] for key in keys], len(sheet.rows))
        values, is_pmf = sheet.values, sheet.among(TYPE, ["pmf"])
        is_given = sheet.among(TYPE, _DISTRIBUTIONS) & np.isfinite(values)
        wrong = is_given & (values != 0) & (values != 1)
        wrong |= is_given & is_pmf & (np.bincount(units, np.nan_to_num(values))[units] != 1)
        order = np.lexsort((sheet.numbers(ID), units))
        order = order[(is_given & ~is_pmf & np.isfinite(sheet.numbers(ID)))[order]]
        falls = (np.diff(units[order]) == 0) & (np.diff(values[order]) < 0)
        wrong[order[1:][falls]] = True
        at = np.flatnonzero(wrong)

        def explain(i: int) -> tuple[str, str]:
            fix = (
                "Give 1 for the category observed"
                if is_pmf[at[i]]
                else "Give 1 from the outcome up"
            )
            return f"{sheet.describe(keys, at[i])} is no one outcome.", f"{fix}, and 0 elsewhere."

        faults.add_each("target_tbl_oracle_value", units[at], sheet.rows[at], explain)


def _dataset_of(name: str) -> str | None:
    stem = name.partition(".")[0]
    return stem if stem in _VALUE_COLUMNS else None


def _check_values(faults: Faults, sheet: Sheet, column: str) -> None:
    if np.isfinite(sheet.values).all():
        return
    at = np.flatnonzero(~np.isfinite(sheet.values) & ~sheet.among(VALUE, ABSENT))

    def explain(i: int) -> tuple[str, str]:
        problem = f"{column} {quoted(sheet.cell(VALUE, at[i]))} is not a finite number."
        return problem, "Write it like 1234.5, or NA if it is missing."

    faults.add_each("target_tbl_coltypes", sheet.labels(VALUE)[0][at], sheet.rows[at], explain)


def _report_cells(
    faults: Faults, sheet: Sheet, column: str, wrong: np.ndarray, allowed: Values | None
) -> None:
    """`allowed` is None for a column of dates."""
    at = np.flatnonzero(wrong)

    def explain(i: int) -> tuple[str, str]:
        text = sheet.cell(column, at[i])
        if allowed is None:
            return f"{column} {quoted(text)} is not a date.", "Write it as YYYY-MM-DD."
        return f"{column} {quoted(text)} is not in tasks.json.", advice(text, allowed)

    check = "target_tbl_coltypes" if allowed is None else "target_tbl_values"
    faults.add_each(check, sheet.labels(column)[0][at], sheet.rows[at], explain)
