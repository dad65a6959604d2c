"""Checks of a hub's target data: its time series and its oracle output."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from harness._base.errors import listed
from harness._hub.config.hub import TABLE_SUFFIXES, DatasetRules
from harness._hub.config.layout import TARGET_DATE_NAMES
from harness._hub.config.rules import Values
from harness._tables.grouping import number_groups
from harness._tables.stack import hive_columns
from harness._tables.table import Table, is_number_type, quoted
from harness._validation import columns, oracle
from harness._validation.allowed import ABSENT, ID, TYPE, VALUE
from harness._validation.context import Context
from harness._validation.faults import Faults
from harness._validation.file_format import read_checked
from harness._validation.matching import advice
from harness._validation.sheet import Sheet

FOLDER = "target-data"
SERIES, ORACLE = "time-series", "oracle-output"
_VALUE_COLUMNS = {SERIES: "observation", ORACLE: "oracle_value"}
_LOGICAL = ("TRUE", "FALSE", "true", "false", "True", "False", "1", "0")
_EXAMPLES = {
    "double": ("a finite number", "1234.5"),
    "integer": ("a whole number", "1234"),
    "logical": ("true or false", "TRUE"),
    "date": ("a date", "2025-01-31"),
}
_HASH_MULTIPLIER = np.uint64(1_000_003)
"""A prime that mixes the hashes of a row's cells, so that their order matters."""
_EXTRA_DATES = "some dates are not in tasks.json, which hubValidations needs allow_extra_dates for"


class TargetDataChecker:
    """Checks the tables directly in target-data, and every file of its two standard datasets.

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
        """Whether a file outside target-data is named as a time series or an oracle output."""
        return path.name.partition(".")[0] in _VALUE_COLUMNS

    def check(self, faults: Faults) -> None:
        dataset = self._dataset(faults.path)
        # A hub without target-data.json has not adopted the hubverse's standard. Its breaches of
        # the standard are collected apart and only warned of, but wrong data still fails.
        standard_faults = faults if dataset and self._hub.datasets else Faults(faults.path)
        if dataset:
            self._check_format(faults, standard_faults)
        table = read_checked(standard_faults, "target_file_read")
        if table is not None:
            self._check_table(faults, standard_faults, table, dataset)
        if standard_faults is faults:
            return
        if table is None:
            faults.found += standard_faults.found
        elif dataset:
            for fault in standard_faults.found:
                problem = fault.problem[:-1]  # The warning adds its own full stop.
                faults.allow(f"hubValidations would refuse it ({fault.check}). {problem}")

    def check_together(self, checked: Sequence[Faults]) -> None:
        """Check that each dataset is one file or folder, in one format, with no row repeated."""
        for dataset in _VALUE_COLUMNS:
            read = (file for file in checked if file.path in self._keys)
            own = [file for file in read if self._dataset(file.path) == dataset]
            if not own:
                continue
            rivals = [
                path.name for path in self._folder.glob("*") if _dataset_of(path.name) == dataset
            ]
            if len(rivals) > 1 and self._hub.datasets:
                problem = f"The hub has several {dataset} datasets: {listed(sorted(rivals))}."
                own[0].add("target_dataset_unique", problem, "Keep one.")
            if len(rivals) > 1:
                continue
            if len(formats := sorted({file.path.suffix for file in own})) > 1:
                problem = f"The parts of {dataset} have several formats: {listed(formats)}."
                own[0].add("target_dataset_file_ext_unique", problem, "Save them all in one.")
            self._check_across(own)

    def _check_across(self, own: list[Faults]) -> None:
        keys, rows = zip(*(self._keys[faults.path] for faults in own), strict=True)
        is_repeat = pd.Index(np.concatenate(keys)).duplicated()
        ends = np.cumsum([len(hashes) for hashes in keys])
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

    def _partitions(self, path: Path) -> dict[str, str]:
        """The columns that folders named like `target=cases` stand for, with their values."""
        return hive_columns(self._parts(path)[:-1])

    def _check_format(self, faults: Faults, standard_faults: Faults) -> None:
        suffix = faults.path.suffix
        if suffix != ".parquet" and self._partitions(faults.path):
            problem = "A dataset with folders named like column=value must be parquet."
            fix = "Save its parts as parquet, or join them into one CSV file."
            faults.add("target_file_ext", problem, fix)
        elif suffix not in (".csv", ".parquet"):
            standard_faults.add(
                "target_file_ext", f"It is a {suffix} file.", "Save it as csv or parquet."
            )

    def _check_table(
        self, faults: Faults, standard_faults: Faults, table: Table, dataset: str | None
    ) -> None:
        folders = self._partitions(faults.path)
        partitions = {key: text for key, text in folders.items() if key not in table.columns}
        present = [*table.columns, *partitions]
        names = dict.fromkeys([_VALUE_COLUMNS.get(dataset or SERIES, ""), VALUE, "observation"])
        value = next((name for name in names if name in table.columns), None)
        if dataset:
            self._check_columns(standard_faults if value else faults, present, dataset)
        if value is None or not len(table):
            return
        others = [name for name in table.columns if name != value]
        sheet = Sheet(table, {**{name: name for name in others}, VALUE: value})
        for name, text in partitions.items():
            sheet.relabel(name, np.zeros(len(table), np.intp), [text])
        if dataset is None:  # only our reader has to make sense of it
            sheet.values = table.try_numbers(value)[0]
        _check_cells(faults, sheet, VALUE, ~np.isfinite(sheet.values), "double")
        keys = self._key_columns([*others, *partitions], dataset)
        self._check_unique(faults, sheet, keys)
        if dataset is None:
            return
        dates = self._date_columns(present)
        self._check_types(faults, standard_faults, sheet, dataset, dates)
        self._check_task_ids(faults, sheet, present, dates)
        if dataset == SERIES:
            self._check_series_targets(faults, sheet, present)
        elif TYPE in present and ID in present:
            oracle.check_stray_ids(standard_faults, sheet)
            oracle.check_distributions(faults, sheet, self._hub, [key for key in keys if key != ID])

    def _check_types(
        self, faults: Faults, standard_faults: Faults, sheet: Sheet, dataset: str, dates: list[str]
    ) -> None:
        rules = self._hub.datasets.get(dataset, DatasetRules())
        task_ids = self._context.column_kinds.items()
        kinds = {name: kind for name, kind in task_ids if name not in (ID, VALUE)}
        kinds |= {**rules.other_columns, **dict.fromkeys(dates, "date")}
        is_typed = sheet.table.form.format != "csv"
        if is_typed and not is_number_type(sheet.table.raw(sheet.names[VALUE]).type):
            problem = f"The column {quoted(sheet.names[VALUE])} is not stored as numbers."
            standard_faults.add("target_tbl_coltypes", problem, "Store it as double.")
        columns.check_types(standard_faults, sheet, kinds, "target_tbl_coltypes")
        for name, kind in rules.other_columns.items():
            if name in sheet.names and name not in dates and not is_typed:
                _check_cells(faults, sheet, name, _not_of_type(sheet, name, kind), kind)

    def _check_series_targets(self, faults: Faults, sheet: Sheet, present: list[str]) -> None:
        for target in self._hub.targets.values():
            if target.is_series:
                continue
            rows = target.rows_in(sheet.coded(target.keys.keys() & present), len(sheet.rows))
            if rows.any():
                faults.add(
                    "target_tbl_ts_targets",
                    f"{quoted(target.id)} is not a number for each period, so it has no series.",
                    f"Move its outcomes to the {ORACLE}.",
                    sheet.rows[rows],
                )

    def _declared_columns(self, dataset: str) -> list[str]:
        """The columns that target-data.json declares, less the value column; empty if none."""
        rules = self._hub.datasets.get(dataset)
        if not (rules and rules.unit):
            return []
        dates = [self._hub.date_column] if self._hub.date_column else []
        versions = ["as_of"] if rules.versioned else []
        outcomes = [TYPE, ID] if dataset == ORACLE and rules.has_output_type_ids else []
        return [*rules.unit, *dates, *versions, *outcomes, *rules.other_columns]

    def _check_columns(self, faults: Faults, present: list[str], dataset: str) -> None:
        layout, declared = self._hub.layout, self._declared_columns(dataset)
        needed = dict.fromkeys([*(declared or layout.target_columns), _VALUE_COLUMNS[dataset]])
        if missing := [quoted(name) for name in needed if name not in present]:
            fix = f"Add it. The {dataset} needs: {listed(needed, 30)}."
            faults.add("target_tbl_colnames", f"The column {listed(missing)} is missing.", fix)
        if declared:
            extra = {*present} - {*needed}
        elif dataset == ORACLE:
            extra = {*present} - {*needed, *layout.columns, TYPE, ID, "as_of"}
        else:
            extra = {*present} & {VALUE, TYPE, ID, _VALUE_COLUMNS[ORACLE]}
        if extra and not missing:
            problem = f"The {dataset} may have no column {listed(map(quoted, sorted(extra)))}."
            fix = "Remove it, or declare it in target-data.json." if declared else "Remove it."
            faults.add("target_tbl_colnames", problem, fix)

    def _key_columns(self, present: list[str], dataset: str | None) -> list[str]:
        """The columns that tell one row from another.

        `as_of` is not one for an oracle, which has a single outcome whatever its release.
        """
        unit = self._hub.datasets.get(dataset or "", DatasetRules()).unit
        if unit and {*unit} <= {*present}:
            further = (self._hub.date_column, "as_of", TYPE, ID)
            present = list(dict.fromkeys([*unit, *(name for name in present if name in further)]))
        return [name for name in present if name != "as_of" or dataset != ORACLE]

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
            hashes = hashes * _HASH_MULTIPLIER + pd.util.hash_array(np.array(texts, "O"))[codes]
        self._keys[faults.path] = hashes[is_single], sheet.rows[is_single]

    def _check_task_ids(
        self, faults: Faults, sheet: Sheet, present: list[str], dates: list[str]
    ) -> None:
        tasks, layout = self._hub.model_tasks, self._hub.layout
        declared = {**layout.known, TYPE: {name for task in tasks for name in task.output_types}}
        for name in (column for column in present if column in dates or column in declared):
            given = ~sheet.among(name, ABSENT)
            kind = self._context.column_kinds.get(name)
            allowed = Values(tuple(sorted(declared.get(name, ()))), (), kind)
            unknown = given & (sheet.positions(name, allowed) < 0)
            if name in dates:
                is_date = ~np.isnat(sheet.days(name))
                if allowed.all and (unknown & is_date).any():
                    faults.allow(_EXTRA_DATES)
                may_lack = name in declared and not all(task.values(name).all for task in tasks)
                wrong = (~is_date & given) if may_lack else ~is_date
                _report_cells(faults, sheet, name, wrong, None)
            else:
                _report_cells(faults, sheet, name, unknown, allowed)


def _dataset_of(name: str) -> str | None:
    stem = name.partition(".")[0]
    return stem if stem in _VALUE_COLUMNS else None


def _not_of_type(sheet: Sheet, column: str, kind: str) -> np.ndarray:
    if kind == "date":
        return np.isnat(sheet.days(column))
    if kind == "logical":
        return ~sheet.among(column, _LOGICAL)
    if kind == "character":
        return np.zeros(len(sheet.rows), bool)
    numbers = sheet.numbers(column)
    return np.floor(numbers) != numbers if kind == "integer" else np.isnan(numbers)


def _check_cells(faults: Faults, sheet: Sheet, column: str, wrong: np.ndarray, kind: str) -> None:
    """Report the cells that `wrong` marks as not of the type `kind`, unless they are missing."""
    if not wrong.any():
        return
    at = np.flatnonzero(wrong & ~sheet.among(column, ABSENT))
    wanted, example = _EXAMPLES[kind]

    def explain(i: int) -> tuple[str, str]:
        problem = f"{sheet.names[column]} {quoted(sheet.cell(column, at[i]))} is not {wanted}."
        return problem, f"Write it like {example}, or NA if it is missing."

    faults.add_each("target_tbl_coltypes", sheet.labels(column)[0][at], sheet.rows[at], explain)


def _report_cells(
    faults: Faults, sheet: Sheet, column: str, wrong: np.ndarray, allowed: Values | None
) -> None:
    """Report the cells that `wrong` marks as not in `allowed` or, if that is None, as no date."""
    at = np.flatnonzero(wrong)

    def explain(i: int) -> tuple[str, str]:
        text = sheet.cell(column, at[i])
        if allowed is None:
            return f"{column} {quoted(text)} is not a date.", "Write it as YYYY-MM-DD."
        return f"{column} {quoted(text)} is not in tasks.json.", advice(text, allowed)

    check = "target_tbl_coltypes" if allowed is None else "target_tbl_values"
    faults.add_each(check, sheet.labels(column)[0][at], sheet.rows[at], explain)
