"""Checks of how a forecast file is saved: its form, its columns and its round."""

import numpy as np
import pyarrow as pa

from harness._base.errors import listed
from harness._tables.table import Table, quoted
from harness._validation.faults import Faults
from harness._validation.names import Name
from harness._validation.rules import ID, TYPE, VALUE, RoundRules, Rules
from harness._validation.sheet import Sheet

_KINDS = {
    "character": lambda kind: pa.types.is_string(kind) or "string" in str(kind),
    "date": pa.types.is_date,
    "integer": pa.types.is_integer,
    "double": pa.types.is_floating,
    "logical": pa.types.is_boolean,
}
_ARROW_NAMES = {"character": "string", "date": "date32", "integer": "int32", "logical": "bool"}


def check_form(faults: Faults, table: Table) -> None:
    """We can read much that the hubverse's own readers cannot, so say what those would hit."""
    form, suffix = table.form, faults.path.suffix.lstrip(".")
    oddities = list(form.oddities)
    if form.delimiter not in (None, ","):
        oddities.append(f"separates cells with {form.delimiter!r}")
    if suffix in ("csv", "parquet", "arrow") and form.format != suffix:
        oddities.append(f"is {form.format}, whatever its name says")
    if oddities:
        plain = "plain UTF-8 CSV, with commas and the header in row 1"
        fix = f"Save it as {suffix if suffix in ('parquet', 'arrow') else plain}."
        faults.add("file_read", f"It {listed(oddities, 8)}.", fix)


def find_round(table: Table, rules: Rules, name: Name | None) -> RoundRules | None:
    """The round by the file's name, else by its content, else the only kind there is."""
    if name and name.round_id in rules.rounds:
        return rules.rounds[name.round_id]
    entries = list({id(entry): entry for entry in rules.rounds.values()}.values())
    for entry in entries:
        column = table.find(entry.round.id_column or "")
        if column and set(table.labels(column)[1]) & set(entry.round.ids):
            return entry
    return entries[0] if len(entries) == 1 else None


def check_columns(faults: Faults, table: Table, entry: RoundRules) -> Sheet | None:
    """The sheet, if every column that the other checks need can be found."""
    expected = [*entry.task_ids, TYPE, ID, VALUE]
    names = {name: found for name in expected if (found := table.find(name))}
    header = [1] if table.form.format == "csv" else []
    for name, found in names.items():
        if found != name:
            faults.add(
                "colnames", f"A column is named {quoted(found)}.", f"Name it {name}.", header
            )
    missing = [name for name in expected if name not in names]
    for name in missing:
        check = "valid_round_id_col" if name == entry.round.id_column else "colnames"
        fix = f"Add it. The columns must be: {listed(expected, 30)}."
        faults.add(check, f"The column {quoted(name)} is missing.", fix, header)
    if extra := [quoted(column) for column in table.columns if column not in names.values()]:
        faults.add("colnames", f"The hub has no column {listed(extra)}.", "Remove it.", header)
    return None if missing else Sheet(table, names)


def check_types(faults: Faults, sheet: Sheet, rules: Rules) -> None:
    """In a text file a wrong type shows as a wrong value, which other checks report."""
    if sheet.table.form.format not in ("parquet", "arrow"):
        return
    for name, column in sheet.names.items():
        array, kind = sheet.table.raw(column), rules.column_kinds[name]
        if array.null_count < len(array) and kind in _KINDS and not _KINDS[kind](array.type):
            stored = getattr(array.type, "value_type", array.type)
            faults.add(
                "col_types",
                f"The column {quoted(name)} is stored as {stored}.",
                f"Store it as {_ARROW_NAMES.get(kind, kind)}.",
            )


def check_round(faults: Faults, sheet: Sheet, entry: RoundRules, name: Name | None) -> None:
    column = entry.round.id_column
    if column is None:
        return
    codes, texts = sheet.labels(column)
    usual = texts[int(np.bincount(codes).argmax())]
    expected = name.round_id if name and name.round_id in texts else usual
    if len(texts) > 1:
        others = [quoted(text) for text in texts if text != expected]
        faults.add(
            "unique_round_id",
            f"{column} is {listed(others)} here, but {quoted(expected)} elsewhere.",
            "Keep one round in each file.",
            sheet.rows[codes != texts.index(expected)],
        )
    if name and expected != name.round_id:
        faults.add(
            "match_round_id",
            f"{column} is {quoted(expected)}, but the file's name says {quoted(name.round_id)}.",
            "Make them agree.",
            sheet.rows[codes == texts.index(expected)],
        )
