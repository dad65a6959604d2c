"""Which columns, or which rows, of a long table hold the target and the other signals."""

import difflib
import itertools

import numpy as np

from harness._base.errors import HarnessError, listed, log, unknown
from harness._observations import columns, names
from harness._observations.expected import Expected
from harness._observations.ledger import Withheld
from harness._observations.measures import read_values
from harness._observations.name_fit import best_fit, same_meaning
from harness._observations.records import Measure
from harness._observations.row_filters import narrowed, no_such_signal
from harness._tables.options import Unsettled
from harness._tables.table import Table, plain_name, quoted

KEYS = ("date", "location", "as_of")


def read_measures(
    table: Table,
    others: list[str],
    kind: str | None,
    expected: Expected,
    withheld: list[Withheld],
    *,
    has_locations: bool,
) -> tuple[str, dict[str, Measure]]:
    """Return the target's name, and each signal's values, with the target's first.

    `others` are the columns that have no role yet. `kind` is the column in which each row names its
    signal, if there is one.
    """
    options = table.options
    wanted = expected.target or options.target
    if options.rows == "count":
        return wanted or "count", {wanted or "count": Measure(np.ones(len(table)))}
    column = table.require(options.value_column) if options.value_column else None
    if column is None and table.find(wanted or "") in others:
        column = wanted if wanted in others else table.find(wanted or "")
    # A column that is named as the target is the signal, whatever its rows are called.
    value = column if options.value_column else None
    if column is None:
        value = _value_column(table, others)
    if kind and value and value != kind and _rows_name_it(table, kind, value, wanted):
        return by_label(table, kind, Measure(read_values(table, value, withheld), value), expected)
    column = column or _choose_column(table, others, expected, has_locations)
    name = wanted if wanted and (expected.target or options.value_column) else column
    measures = {name: Measure(read_values(table, column, withheld), column)}
    if expected.target:
        return name, measures
    for other in _numeric(table, others):
        if other not in (column, name, *KEYS):
            try:
                values = read_values(table, other, None)
            except HarnessError as error:
                log.warning("%s That column is left out.", error.problem)
                continue
            if not np.isnan(values).all():
                measures[other] = Measure(values, other)
    return name, measures


def _rows_name_it(table: Table, kind: str, value: str, wanted: str | None) -> bool:
    """Whether the signal's name should come from the column `kind`, not from `value`'s header."""
    is_vague = value in columns.present(table, names.VALUES) or columns.is_unnamed(value)
    return bool(wanted) or is_vague or len(table.labels(kind)[1]) > 1


def signal_column(table: Table, others: list[str], expected: Expected) -> str | None:
    """The column in which each row names its signal, as in hubverse data."""
    usual = [column for column in columns.present(table, names.SIGNALS) if column in others]
    usual = [column for column in usual if not columns.holds_numbers(table, column)]
    wanted = expected.target or table.options.target
    if wanted:
        # Whatever it is called, a column that holds the target's name is the one.
        unclaimed = [] if table.find(wanted) else others
        texts = (column for column in unclaimed if _may_name_signals(table, column))
        for column in itertools.chain(usual, texts):
            if plain_name(wanted) in map(plain_name, table.labels(column)[1]):
                return column
    varied = [column for column in usual if len(table.labels(column)[1]) > 1]
    return next(iter(varied or usual), None)


def _may_name_signals(table: Table, column: str) -> bool:
    given = table.options.location_column
    places = columns.named(table, given) if given else [*names.CODES, *names.PLACES]
    if columns.is_called(column, places):
        return False
    return any(letter.isalpha() for text in columns.written(table, column) for letter in text)


def by_label(
    table: Table, kind: str, whole: Measure, expected: Expected
) -> tuple[str, dict[str, Measure]]:
    """Split `whole` into a signal for each text of the column `kind`.

    Return the target's name, and the signals. If the caller expects a target, only that signal is
    returned. The records of `whole` must be the table's rows in order, once or several times over.
    """
    codes, texts = table.labels(kind)
    codes = np.resize(codes, len(whole.values))
    labels = [text for text in texts if text and text not in KEYS]
    label = _choose_label(table, kind, labels, expected)
    name = expected.target or label
    kept = {name: label} | ({} if expected.target else {text: text for text in labels})
    return name, {
        signal: Measure(whole.values, whole.column, text, codes == texts.index(text))
        for signal, text in kept.items()
    }


def _choose_label(table: Table, kind: str, labels: list[str], expected: Expected) -> str:
    wanted = expected.target or table.options.target
    alike = [label for label in labels if plain_name(label) == plain_name(wanted or "")]
    if alike:
        return wanted if wanted in alike else alike[0]
    if expected.target is None:
        if len(labels) == 1 and table.options.value_column:
            return labels[0]
        return _only_signal(table, labels, expected)
    conditions = (condition.partition("=")[0] for condition in table.options.where)
    is_chosen = kind in map(table.find, (*conditions, *expected.keys))
    is_hubs = kind == table.find(*names.HUB_TARGETS)
    if len(labels) == 1 and (is_chosen or not is_hubs):
        return labels[0]
    choose = same_meaning if is_hubs else best_fit
    if match := choose(expected.target, labels):
        return match
    if is_hubs:
        raise no_such_signal(table, kind, expected.target)
    raise Unsettled(
        f"{table.name} holds several signals, and none is named {quoted(wanted)}.",
        f"Choose with --where '{kind}=...': {listed(labels, 80)}.",
        (narrowed(table, f"{kind}={label}") for label in labels),
    )


def _numeric(table: Table, others: list[str]) -> list[str]:
    return [column for column in others if columns.holds_measurements(table, column)]


def _possible(table: Table, others: list[str]) -> list[str]:
    """The filled columns of measurements, or else those of any numbers that could be."""
    found = _numeric(table, others) or [
        column for column in others if columns.may_hold_values(table, column)
    ]
    return [column for column in found if columns.written(table, column)]


def _value_column(table: Table, others: list[str]) -> str | None:
    """The column with a usual name for values, or else the only column of numbers."""
    if usual := [column for column in columns.present(table, names.VALUES) if column in others]:
        return usual[0]
    found = _possible(table, others)
    return found[0] if len(found) == 1 else None


def _choose_column(table: Table, others: list[str], expected: Expected, has_locations: bool) -> str:
    numeric = _numeric(table, others)
    if expected.target:
        usual = _value_column(table, others)
        if column := usual or best_fit(expected.target, numeric):
            return column
    elif table.options.target is None and (column := _value_column(table, others)):
        return column
    filled = _possible(table, others) or numeric
    filled = filled or list(filter(None, [_value_column(table, others)]))
    if not filled:
        raise Unsettled(
            f"{table.name} has no column of numbers. Its columns are: {listed(table.columns, 30)}.",
            "If each row is one case, count them with --rows count.",
            [{"rows": "count"}],
        )
    if expected.target:
        raise Unsettled(
            f"{table.name} has several columns that might observe {quoted(expected.target)}.",
            f"Choose one with --value-column: {listed(filled, 80)}.",
            ({"value_column": column} for column in filled),
        )
    # Headers such as `Royal Hospital` sound like signals, but the user may know better.
    may_be_places = len(filled) > 1 and not has_locations
    advice = (
        " If each column is a location, give --location-column headers." if may_be_places else ""
    )
    return _only_signal(table, filled, expected, advice)


def _only_signal(table: Table, signals: list[str], expected: Expected, advice: str = "") -> str:
    if (wanted := table.options.target) is not None:
        error = unknown("--target", wanted, signals, table.name)
        close = difflib.get_close_matches(wanted, signals) or signals
        raise Unsettled(error.problem, error.hint + advice, ({"target": name} for name in close))
    if len(signals) == 1 or (signals and expected.any_target):
        return max(signals, key=columns.sounds_like_signal)
    raise Unsettled(
        f"{table.name} holds several signals.",
        f"Choose one with --target: {listed(signals, 80)}.{advice}",
        ({"target": name} for name in signals),
    )
