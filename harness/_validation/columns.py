"""Checks of how a forecast file is saved: its columns and its round."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from harness._base.errors import listed
from harness._hub.config.hub import Hub
from harness._hub.config.layout import sample_columns
from harness._hub.config.rules import Round
from harness._tables.table import Table, quoted
from harness._validation.allowed import ID, TYPE, VALUE
from harness._validation.faults import Faults
from harness._validation.file_names import Name
from harness._validation.sheet import Sheet

_KINDS = {
    "character": lambda kind: kind in (pa.string(), pa.large_string(), pa.string_view()),
    "date": pa.types.is_date,
    "integer": pa.types.is_integer,
    "double": pa.types.is_floating,
    "logical": pa.types.is_boolean,
}
_ARROW_NAMES = {"character": "string", "date": "date32", "integer": "int32", "logical": "bool"}


def find_round(table: Table, hub: Hub, name: Name | None) -> Round | None:
    """Find the file's round by its name, or else its content, or else take the only entry."""
    if name and (named := hub.round(name.round_id)):
        return named
    for round_ in hub.rounds:
        column = table.find(round_.id_column or "")
        if column and set(table.labels(column)[1]) & set(round_.ids):
            return round_
    return hub.rounds[0] if len(hub.rounds) == 1 else None


def check_columns(faults: Faults, table: Table, round_: Round) -> Sheet | None:
    """Check the column names. Returns a Sheet, or None if a required column is missing."""
    expected = [*round_.task_ids, TYPE, ID, VALUE]
    names = {name: found for name in expected if (found := table.find(name))}
    header = [1] if table.form.format == "csv" else []
    for name, found in names.items():
        if found != name:
            faults.add(
                "colnames", f"A column is named {quoted(found)}.", f"Name it {name}.", header
            )
    missing = [name for name in expected if name not in names]
    for name in missing:
        check = "valid_round_id_col" if name == round_.id_column else "colnames"
        fix = f"Add it. The columns must be: {listed(expected, 30)}."
        faults.add(check, f"The column {quoted(name)} is missing.", fix, header)
    takes_samples = any("sample" in task.output_types for task in round_.model_tasks)
    naming = sample_columns(table.columns, expected) if takes_samples else []
    if extra := [
        quoted(column) for column in table.columns if column not in (*names.values(), *naming)
    ]:
        faults.add("colnames", f"The hub has no column {listed(extra)}.", "Remove it.", header)
    sheet = None if missing else Sheet(table, names)
    if sheet and naming and len(table):
        faults.allow(f"samples are named by {listed(naming)}, which hubValidations does not know")
        sheet.name_samples_by(naming)
    return sheet


def check_types(faults: Faults, sheet: Sheet, kinds: Mapping[str, str | None], check: str) -> None:
    """Check the column types of a parquet or Arrow file.

    A CSV file stores no types, so other checks find its wrong values.
    """
    if sheet.table.form.format not in ("parquet", "arrow"):
        return
    stored_types = _stored_types(faults, sheet.table)
    for name, column in sheet.names.items():
        if name not in kinds or (name == ID and sheet.has_renamed_samples):
            continue
        stored, kind = stored_types.get(column, sheet.table.raw(column).type), kinds[name]
        fix = f"Store it as {_ARROW_NAMES.get(kind or 'character', kind)}"
        if pa.types.is_dictionary(stored):
            faults.add(check, f"The column {quoted(name)} is stored as categories.", f"{fix}.")
        elif pa.types.is_null(stored):
            problem = f"The column {quoted(name)} is stored with no type (null)."
            faults.add(check, problem, f"{fix}, though every cell is missing.")
        elif kind in _KINDS and not _KINDS[kind](stored):
            faults.add(check, f"The column {quoted(name)} is stored as {stored}.", f"{fix}.")


def _stored_types(faults: Faults, table: Table) -> dict[str, pa.DataType]:
    """The columns' types as the file declares them, before our reader makes them easier to use."""
    from pyarrow import parquet

    try:
        with pa.OSFile(str(faults.path)) as file:
            is_parquet = table.form.format == "parquet"
            schema = parquet.read_schema(file) if is_parquet else pa.ipc.open_file(file).schema
    except (pa.ArrowException, OSError):  # compressed as a whole, which is a fault already
        return {}
    return dict(zip(schema.names, schema.types, strict=True))


def check_round(faults: Faults, sheet: Sheet, round_: Round, name: Name | None) -> None:
    column = round_.id_column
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
