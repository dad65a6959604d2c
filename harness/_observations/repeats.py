"""Records that share a period, a series and a release: merged, added up or refused."""

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError, listed
from harness._observations import columns
from harness._observations.expected import Expected
from harness._observations.records import Records, grouped
from harness._observations.selection import narrowed
from harness._tables.options import Unsettled
from harness._tables.table import plain_name, quoted

_TOTALS = {"total", "all", "overall", "allages", "both", "any", "00", "gesamt", "default"}
_MOST_STRATA = 200
_FEWEST_CASES = 3


def merged(
    values: np.ndarray, groups: np.ndarray, count: int, *, added: bool
) -> tuple[np.ndarray, np.ndarray]:
    """A value for each group, and a mask of the records that disagree with it.

    Identical repeats count once, and an empty repeat yields to a filled one.
    """
    if added:  # a sum with a missing part is missing
        return np.bincount(groups, values, count), np.zeros(len(values), bool)
    given = ~np.isnan(values)
    found = np.full(count, np.nan)
    found[groups[given]] = values[given]
    return found, given & (found[groups] != values)


def check_repeats(
    records: Records, rows: np.ndarray, groups: np.ndarray, expected: Expected
) -> None:
    """Refuse the target's repeats unless they are the same observation.

    `rows` are the positions of its records, and `groups` their keys.
    """
    values, table = records.measures[records.target].values[rows], records.table
    given = ~np.isnan(values)
    repeated = given & (np.bincount(groups, given)[groups] > 1)
    if not repeated.any():
        return
    are_cases = bool((values[given] == 1).all()) and given.sum() >= _FEWEST_CASES
    all_rows, rows, groups, values = rows[given], rows[repeated], groups[repeated], values[repeated]
    differs = _differing(groups, values)
    if differs.any():
        groups_shown = groups == groups[differs.argmax()]
    harmless = columns.present(table, list(expected.ignored))
    if not differs.any() and not are_cases:
        harmless += columns.present(table, columns.PROVENANCE + columns.PERHAPS_RELEASES)
    cells = {c: table.labels(c)[0][records.positions[rows]] for c in records.label_columns()}
    cells = {c: own for c, own in cells.items() if c not in (*harmless, *records.places)}
    telling = [column for column, own in cells.items() if _differing(groups, own).any()]
    if not (differs.any() or telling or are_cases):
        return
    if not differs.any():
        groups_shown = (
            groups == groups[_differing(groups, cells[telling[0]]).argmax() if telling else 0]
        )
    problem = _described(records, rows[groups_shown])
    apart = _telling_apart(
        groups, values if differs.any() else None, {c: cells[c] for c in telling}
    )
    sums = [{"rows": "count" if are_cases else "sum"}]
    if are_cases or not (apart or telling):
        if table.files is not None and not table.options.releases and not are_cases:
            sums.insert(0, {"releases": table.name})  # type: ignore[dict-item]
        differ = f" They differ in {listed(map(quoted, telling))}." if telling else ""
        hint = (
            "If each row is a case, count them with --rows count."
            if are_cases
            else "Keep one of them. If they are parts of a total, add them up with --rows sum."
        )
        raise Unsettled(problem + differ, hint, sums)
    raise _strata_error(records, all_rows, problem, apart or telling, bool(apart), expected)


def conflict(records: Records, signal: str, rows: np.ndarray) -> str:
    return _described(records, rows, signal)


def _described(records: Records, rows: np.ndarray, signal: str | None = None) -> str:
    signal, first = signal or records.target, rows[0]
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
    groups: np.ndarray, values: np.ndarray | None, cells: dict[str, np.ndarray]
) -> list[str]:
    """A few of the columns that together part all rival records; none if they cannot."""

    def parts(names: list[str]) -> int:
        return len(grouped([groups, *(cells[name] for name in names)])[1])

    finest = grouped([groups, *cells.values()])[0]
    if values is not None and _differing(finest, values).any():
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
    suffice: bool,
    expected: Expected,
) -> HarnessError:
    table = records.table
    problem += f" They differ in {listed(map(quoted, names))}."
    if len(names) == 1 and columns.holds_dates(table, names[0]) and not records.release:
        hint = "If it dates releases, set --as-of-column; if the rows are parts, --rows sum."
        return Unsettled(problem, hint, [{"as_of_column": names[0]}, {"rows": "sum"}])
    cells = pd.DataFrame({name: table.text(name)[records.positions[rows]] for name in names})
    kinds = list(cells.value_counts().index)
    if not suffice or len(kinds) > max(_MOST_STRATA, len(rows) / 2):
        hint = "If each row is a case, count them with --rows count, or add them with --rows sum."
        return Unsettled(problem, hint, [{"rows": "count"}, {"rows": "sum"}])

    def totals(kind: tuple[str, ...]) -> int:
        return sum(plain_name(text) in _TOTALS for text in kind)

    kinds.sort(key=totals, reverse=True)
    kept = (narrowed(table, *map("=".join, zip(names, kind, strict=True))) for kind in kinds[:2])
    answers: list[dict] = list(kept)
    hint = "Keep one group with --where"
    if not expected.target:
        given = filter(None, [table.options.series_column])
        answers.insert(1, {"series_column": ",".join([*given, *names])})
        hint += ", or forecast each with --series-column"
    if not totals(kinds[0]):
        answers.append({"rows": "sum"})
        hint += ", or add them up with --rows sum"
    held = (f"{name} holds {listed(map(quoted, cells[name].unique()), 8)}" for name in names)
    return Unsettled(problem, f"{hint}; {'; '.join(held)}.", answers)
