"""Every check of one forecast file, in order."""

from harness._hub.config.rules import Round
from harness._tables.table import Table
from harness._validation import columns, completeness, values
from harness._validation.context import Context
from harness._validation.faults import Faults
from harness._validation.file_format import read_checked, read_plain
from harness._validation.file_names import Name, check_name
from harness._validation.matching import match_rows
from harness._validation.samples import check_samples
from harness._validation.sheet import Part, Sheet
from harness._validation.target_dates import check_dates


def check_submission(faults: Faults, context: Context, *, in_hub: bool) -> None:
    """Run every check on a forecast file. A fault skips only the checks that it makes pointless."""
    name = check_name(faults, context.hub, in_hub=in_hub)
    if plain := read_plain(faults.path):
        trial = Faults(faults.path)
        _check_table(trial, plain, context, name)
        if not trial.found:
            faults.allowances += trial.allowances
            return
    if (table := read_checked(faults, "file_read")) is not None:
        _check_table(faults, table, context, name)


def _check_table(faults: Faults, table: Table, context: Context, name: Name | None) -> None:
    round_ = columns.find_round(table, context.hub, name)
    sheet = columns.check_columns(faults, table, round_) if round_ else None
    if not len(table):
        faults.add("file_read", "It has no rows.", "Add the forecasts, or remove the file.")
    elif round_ and sheet:
        columns.check_types(faults, sheet, context.column_kinds, "col_types")
        columns.check_round(faults, sheet, round_, name)
        check_rows(faults, sheet, context, round_)


def check_rows(faults: Faults, sheet: Sheet, context: Context, round_: Round) -> list[Part]:
    """Check the rows. Returns those that some model task allows, as the parts that have any."""
    parts = match_rows(faults, sheet, context, round_)
    check_dates(faults, sheet, context, round_)
    completeness.check_tasks_complete(faults, parts, context.hub, round_)
    values.check_numbers(faults, sheet)
    parts = [part for part in parts if len(part.at)]
    for part in parts:
        completeness.check_unique(faults, part)
        completeness.check_ids_complete(faults, part)
        values.check_range(faults, part)
        values.check_ascending(faults, part)
        values.check_sum(faults, part, current=context.current)
    check_samples(faults, parts)
    for rule in context.extras_of(round_, sheet).populations:
        values.check_population(faults, sheet, rule)
    return parts
