"""Which columns give the location, and what a table says about each location."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from harness._observations import columns, names
from harness._observations.expected import Expected
from harness._tables.locations import location_repairs, repair_locations, usual_codes
from harness._tables.numbers import MISSING
from harness._tables.table import Table

ONLY_LOCATION = "all"


def choose_places(table: Table, others: list[str], expected: Expected, needed: bool) -> list[str]:
    """Return the columns that name each record's location.

    `needed` says that dates repeat, so a column without a usual name may be taken as a guess.
    """
    if table.options.location_column:
        return columns.named(table, table.options.location_column)
    export = columns.export_of(table)
    usual = [expected.location_column or "", *names.CODES, *names.PLACES, *names.OTHER_CODES]
    found = [
        column
        for column in columns.present(table, usual)
        if column in others and any(table.labels(column)[1])
    ]
    found = [column for column in found if not columns.holds_decimals(table, column)]
    # Where no column names a place, NA may yet be Namibia.
    filled = [column for column in found if _names_places(table, column)]
    found = filled or columns.present(table, export.places if export else ()) or found
    if not found:
        rest = [column for column in others if column != table.find(*names.SIGNALS)]
        guess = columns.unrecognised_place(table, rest) if needed else None
        return [guess] if guess else []
    if known := expected.locations:
        best = max(found, key=lambda column: known_count(table.labels(column)[1], known))
        if known_count(table.labels(best)[1], known):
            return [best]
    if found[0] in (table.find(*names.CODES), table.find(expected.location_column or "")):
        return found[:1]
    # Washington County is in many states, and a country's row may have no province.
    first = found[0]
    for wider in found[1:]:
        if _splits(table, first, wider) or "" in table.labels(first)[1]:
            return [first, wider]
    return [first]


def _names_places(table: Table, column: str) -> bool:
    is_code = columns.is_called(column, names.CODES)
    return is_code or not set(table.labels(column)[1]) <= names.NO_PLACE


def _splits(table: Table, column: str, other: str) -> bool:
    """Whether some text of `column` goes with several of `other`."""
    codes, texts = table.labels(column)
    return _constant(codes, len(texts), table.labels(other)[0].astype(float)) is None


def known_count(codes: list[str], known: Collection[str]) -> int:
    return len(set(codes) & set(known)) + len(location_repairs(codes, known))


def read_locations(table: Table, places: list[str], known: Collection[str]) -> pd.Categorical:
    """Each record's location; `""` where it has none."""
    if not places:
        only = next(iter(known)) if len(known) == 1 else ONLY_LOCATION
        return pd.Categorical.from_codes(np.zeros(len(table), int), [only])
    codes, texts = table.labels(places[0])
    for column in places[1:]:
        more_codes, more = table.labels(column)
        codes, pairs = pd.factorize(codes.astype(np.int64) * len(more) + more_codes)
        parts = ((texts[pair // len(more)], more[pair % len(more)]) for pair in pairs)
        texts = [", ".join(filter(None, part)) for part in parts]
    fips = columns.is_called(places[0], names.FIPS)
    if fips:  # Among other codes NA may be Namibia, but among FIPS codes it is missing.
        texts = ["" if text.lower() in MISSING else text for text in texts]
    return repaired(table, codes, texts, known, fips)


def repaired(
    table: Table, codes: np.ndarray, texts: list[str], known: Collection[str], fips: bool = False
) -> pd.Categorical:
    spelled = repair_locations(texts, known or usual_codes(texts, fips=fips), table.name)
    distinct, recode = np.unique(np.array(spelled, dtype=object), return_inverse=True)
    return pd.Categorical.from_codes(recode.take(codes), distinct, validate=False)


def read_facts(
    table: Table, places: list[str], series: pd.Categorical
) -> tuple[pd.DataFrame, list[str]]:
    """Return a table of facts about each series, and the columns that they came from.

    The facts are `name`, `population` and `parent`. A fact is left out if it varies within any
    series. `series` has the series of each row.
    """
    facts = pd.DataFrame(index=pd.Index(series.categories.astype(str), name="location"))
    if not places:
        return facts, []
    # Rows without a series share one spare owner at the end, which is dropped again.
    owners = np.where(series.codes < 0, len(facts), series.codes)

    def constant(values: np.ndarray) -> np.ndarray | None:
        found = _constant(owners, len(facts) + 1, np.where(series.codes < 0, np.nan, values))
        return None if found is None or np.isnan(found).all() else found[:-1]

    def constant_text(column: str | None) -> pd.Series | None:
        if column is None:
            return None
        codes, texts = table.labels(column)
        blank = texts.index("") if "" in texts else -1
        found = constant(np.where(codes == blank, np.nan, codes))
        return None if found is None else pd.Series(texts).reindex(found).set_axis(facts.index)

    described = [column for column in columns.present(table, names.PLACES) if column != places[0]]
    described = [column for column in described if _names_places(table, column)]
    name = table.find(*names.PLACE_NAMES)
    if name is None and described and not columns.is_called(places[0], names.PLACES):
        name = described[0]
    parent = table.find(*names.PARENTS, *(column for column in described if column != name))
    population = table.find(*names.POPULATIONS)
    sizes = constant(table.try_numbers(population)[0]) if population else None
    found = {
        "name": (name, constant_text(name)),
        "population": (population, sizes),
        "parent": (parent, constant_text(parent)),
    }
    sources = []
    for fact, (column, values) in found.items():
        if column and values is not None:
            facts[fact] = values
            sources.append(column)
    return facts, sources


def _constant(owners: np.ndarray, count: int, values: np.ndarray) -> np.ndarray | None:
    """Return the one value of each of `count` groups, ignoring NaN; None if any group has several.

    `owners` has the group of each of `values`.
    """
    found, given = np.full(count, np.nan), ~np.isnan(values)
    found[owners[given]] = values[given]
    return found if (found[owners[given]] == values[given]).all() else None
