"""Every check of one forecast file, in order."""

from harness._base.errors import HarnessError
from harness._tables.reader import read_table
from harness._validation import columns, completeness, values
from harness._validation.arithmetic import check_dates
from harness._validation.faults import Faults
from harness._validation.matching import match_rows
from harness._validation.names import check_name
from harness._validation.rules import RoundRules, Rules
from harness._validation.samples import check_samples
from harness._validation.sheet import Sheet


def check_submission(faults: Faults, rules: Rules, *, in_hub: bool) -> None:
    """A fault stops only those checks that it leaves without meaning."""
    name = check_name(faults, rules, in_hub=in_hub)
    try:
        table = read_table(faults.path)
    except HarnessError as error:
        problem = error.problem.replace(str(faults.path), "The file", 1)
        faults.add("file_read", problem, error.hint)
        return
    columns.check_form(faults, table)
    entry = columns.find_round(table, rules, name)
    sheet = columns.check_columns(faults, table, entry) if entry else None
    if not len(table):
        faults.add("file_read", "It has no rows.", "Add the forecasts, or remove the file.")
    elif entry and sheet:
        columns.check_types(faults, sheet, rules)
        columns.check_round(faults, sheet, entry, name)
        _check_rows(faults, sheet, rules, entry)


def _check_rows(faults: Faults, sheet: Sheet, rules: Rules, entry: RoundRules) -> None:
    parts = match_rows(faults, sheet, rules, entry)
    check_dates(faults, sheet, rules, entry)
    completeness.check_tasks_complete(faults, rules, parts, entry.round.id_column)
    values.check_numbers(faults, sheet)
    parts = [part for part in parts if len(part.at)]
    for part in parts:
        completeness.check_unique(faults, part)
        completeness.check_ids_complete(faults, part)
        values.check_range(faults, part)
        values.check_ascending(faults, part)
        values.check_sum(faults, part, rules)
    check_samples(faults, parts)
    for rule in rules.extras.populations:
        values.check_population(faults, sheet, rule)
