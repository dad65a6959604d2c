"""Records that share a period, a series and a release: merged, added up or refused."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from harness._base.advice import retry_with
from harness._base.errors import HarnessError, listed, log
from harness._observations import columns
from harness._observations.expected import Expected
from harness._observations.names import PERHAPS_RELEASES, PROVENANCE, TOTAL_STRATA
from harness._observations.records import Records
from harness._observations.row_filters import narrowed
from harness._tables.grouping import group_integers
from harness._tables.options import Unsettled
from harness._tables.table import plain_name, quoted

# Columns identify cases, and not strata, if they have more distinct labels than this and also more
# than one for every two rows.
_MOST_STRATA = 200
# Fewer values than this can all be 1 by chance, without being a list of cases.
_FEWEST_CASES = 3
_COUNT = "If each row is a case, count them with --rows count."


def merged(
    values: np.ndarray, groups: np.ndarray, *, how: str | None
) -> tuple[np.ndarray, np.ndarray]:
    """A value for each group, and a mask of the records that disagree with it.

    Identical repeats count once, and an empty repeat yields to a filled one.
    """
    if how in ("sum", "count"):  # a sum with a missing part is missing
        return np.bincount(groups, values), np.zeros(len(values), bool)
    given = ~np.isnan(values)
    found = np.full(groups.max() + 1, np.nan)
    found[groups[given]] = values[given]
    return found, given & (found[groups] != values) & (how != "last")


def check(records: Records, rows: np.ndarray, groups: np.ndarray, expected: Expected) -> None:
    """Raise if the target's repeated records cannot be merged, or warn if --rows sum adds totals.

    `rows` are the target's records. `groups` has a number for each, which repeats share.
    """
    if records.table.options.rows is None:
        _refuse_rivals(records, rows, groups, expected)
    elif records.table.options.rows == "sum":
        _warn_of_totals(records, rows, groups)


def _refuse_rivals(
    records: Records, rows: np.ndarray, groups: np.ndarray, expected: Expected
) -> None:
    values, table = records.measures[records.target].values[rows], records.table
    given = ~np.isnan(values)
    repeated = given & (np.bincount(groups, given)[groups] > 1)
    if not repeated.any():
        return
    are_cases = bool((values[given] == 1).all()) and given.sum() >= _FEWEST_CASES
    filled, rows, groups, values = rows[given], rows[repeated], groups[repeated], values[repeated]
    differs = _differing(groups, values)
    harmless = [] if differs.any() else list(expected.ignored)
    if not (differs.any() or are_cases):
        harmless += PROVENANCE + PERHAPS_RELEASES
    labels = set(records.label_columns()) - set(columns.present(table, harmless))
    cells = _varying(records, rows, groups, labels)
    if not (differs.any() or cells or are_cases):
        return
    # An id tells any rows apart, so it explains nothing while another column does.
    described = {name: codes for name, codes in cells.items() if name not in records.counters}
    apart = _telling_apart(groups, values, described) or _telling_apart(groups, values, cells)
    if differs.any() and not apart:  # strata may be numbered, as serotypes are
        numbered = _varying(records, rows, groups, _few_valued(records, np.bincount(groups).max()))
        apart = _telling_apart(groups, values, cells | numbered)
    # The example is the first group whose values differ, or else whose labels do, or else any.
    every_row = np.ones(len(rows), bool)
    masks = [differs, *(_differing(groups, own) for own in cells.values()), every_row]
    shown = groups == groups[next(filter(np.any, masks)).argmax()]
    problem = conflict(records, records.target, rows[shown])
    if names := apart or list(cells):
        problem += f" They differ in {listed(map(quoted, names))}."
    if are_cases:
        raise Unsettled(problem, _COUNT, [{"rows": "count"}])
    if apart:
        raise _strata_error(records, filled, problem, apart, expected)
    if table.files is not None and not table.options.releases:
        hint = (
            "If each file is a release, set --releases; if they are parts of a total, --rows sum."
        )
        raise Unsettled(problem, hint, [{"releases": table.name}, {"rows": "sum"}])
    hint = "Set --rows last if a later row corrects an earlier, or --rows sum if they are parts."
    raise Unsettled(problem, hint, [{"rows": "last"}, {"rows": "sum"}])


def _warn_of_totals(records: Records, rows: np.ndarray, groups: np.ndarray) -> None:
    for column in _varying(records, rows, groups, set(records.label_columns())):
        for text in records.table.labels(column)[1]:
            if plain_name(text) in TOTAL_STRATA:
                log.warning(
                    "%s: the rows with %s in %s are added to the others. If they are totals:\n  %s",
                    records.table.name,
                    quoted(text),
                    quoted(column),
                    retry_with(**narrowed(records.table, f"{column}!={text}")),
                )


def _varying(
    records: Records, rows: np.ndarray, groups: np.ndarray, names: Collection[str]
) -> dict[str, np.ndarray]:
    """The columns among `names` that differ within some group, with their codes."""
    table = records.table
    found = (column for column in table.columns if column in names and column not in records.places)
    cells = {column: table.labels(column)[0][records.positions[rows]] for column in found}
    return {column: codes for column, codes in cells.items() if _differing(groups, codes).any()}


def _few_valued(records: Records, most: int) -> list[str]:
    """The other signals that may be numbered strata, as they take at most `most` whole values."""
    others = (
        measure.column for name, measure in records.measures.items() if name != records.target
    )
    found = set(filter(None, others)) - {records.measures[records.target].column}
    found = {column for column in found if not columns.holds_decimals(records.table, column)}
    return [column for column in found if len(records.table.labels(column)[1]) <= most]


def conflict(records: Records, signal: str, rows: np.ndarray) -> str:
    first = rows[0]
    values = pd.unique(records.measures[signal].values[rows])
    values = values[~np.isnan(values)]
    release = f" as of {records.release[1][first]}" if records.release else ""
    what = f"{len(rows)} rows of {quoted(signal)}"
    if len(values) > 1:
        what = f"different values of {quoted(signal)} ({values[0]:.15g} and {values[1]:.15g})"
    return (
        f"{records.place(rows)}: {what} for {quoted(records.series[first])} on "
        f"{records.timing.days[first]}{release}."
    )


def _differing(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    found = np.zeros(groups.max() + 1, values.dtype)
    found[groups] = values
    return found[groups] != values


def _telling_apart(
    groups: np.ndarray, values: np.ndarray, cells: dict[str, np.ndarray]
) -> list[str]:
    """Choose a few of the columns in `cells` that together explain why records are repeated.

    They split the groups as finely as all of `cells` do. Return [] if even all of them leave
    records with different values together.
    """

    def parts(names: list[str]) -> int:
        return len(group_integers([groups, *(cells[name] for name in names)])[1])

    finest = group_integers([groups, *cells.values()])[0]
    if _differing(finest, values).any():
        return []
    chosen = list(cells)
    for name in sorted(cells, key=lambda name: -len(np.unique(cells[name]))):
        if parts([other for other in chosen if other != name]) == finest.max() + 1:
            chosen.remove(name)
    return chosen


def _strata_error(
    records: Records,
    rows: np.ndarray,
    problem: str,
    names: list[str],
    expected: Expected,
) -> HarnessError:
    table = records.table
    dated = [] if records.release else [name for name in names if columns.holds_dates(table, name)]
    if len(dated) == 1:
        hint = (
            f"If {quoted(dated[0])} dates releases, set --as-of-column; if the rows are parts, "
            "--rows sum."
        )
        return Unsettled(problem, hint, [{"as_of_column": dated[0]}, {"rows": "sum"}])
    cells = pd.DataFrame({name: table.text(name)[records.positions[rows]] for name in names})
    kinds = list(cells.value_counts().index)
    if len(kinds) > max(_MOST_STRATA, len(rows) / 2):
        return Unsettled(
            problem,
            f"{_COUNT} To add them up, set --rows sum.",
            [{"rows": "count"}, {"rows": "sum"}],
        )

    def totals(kind: tuple[str, ...]) -> int:
        return sum(plain_name(text) in TOTAL_STRATA for text in kind)

    kinds.sort(key=totals, reverse=True)
    kept = (narrowed(table, *map("=".join, zip(names, kind, strict=True))) for kind in kinds[:2])
    answers: list[dict] = list(kept)
    hint = "Keep one group with --where"
    if not expected.target:
        given = filter(None, [table.options.series_column])
        answers.insert(1, {"series_column": ",".join([*given, *names])})
        hint += ", or forecast each with --series-column"
    if not (records.places or any(map(columns.sounds_like_stratum, names))):
        answers.insert(0, {"location_column": ",".join(names)})
        hint += ", or name them as places with --location-column"
    if not totals(kinds[0]):
        answers.append({"rows": "sum"})
        hint += ", or add them up with --rows sum"
    held = (f"{name} holds {listed(map(quoted, cells[name].unique()), 8)}" for name in names)
    return Unsettled(problem, f"{hint}; {'; '.join(held)}.", answers)
