"""Which columns give the location, and what a table says about each location."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from harness._observations import columns
from harness._observations.expected import Expected
from harness._tables.locations import location_repairs, repair_locations, usual_codes
from harness._tables.numbers import MISSING
from harness._tables.table import Table, plain_name

ONLY_LOCATION = "all"


def choose_places(table: Table, others: list[str], expected: Expected, needed: bool) -> list[str]:
    """The columns that name each record's location. They are `needed` if dates repeat."""
    if table.options.location_column:
        return columns.named(table, table.options.location_column)
    names = [expected.location_column or "", *columns.CODES, *columns.PLACES, *columns.OTHER_CODES]
    found = [c for c in columns.present(table, names) if c in others and any(table.labels(c)[1])]
    # A national export fills its columns for finer places with NA, or with X beside their type.
    found = [c for c in found if not (c.startswith("adm") and table.labels(c)[1] == ["NA"])]
    found = [(table.labels(c)[1] == ["X"] and table.find(f"{c} type")) or c for c in found]
    if not found:
        rest = [column for column in others if column != table.find(*columns.SIGNALS)]
        guess = columns.unrecognised_place(table, rest) if needed else None
        return [guess] if guess else []
    if known := expected.locations:
        best = max(found, key=lambda column: known_count(table.labels(column)[1], known))
        if known_count(table.labels(best)[1], known):
            return [best]
    if found[0] in (table.find(*columns.CODES), table.find(expected.location_column or "")):
        return found[:1]
    # Washington County is in many states, and a country's row may have no province.
    first = found[0]
    for wider in found[1:]:
        if _splits(table, first, wider) or "" in table.labels(first)[1]:
            return [first, wider]
    return [first]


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
    fips = "fips" in plain_name(places[0])
    if fips:  # only here can NA not be Namibia
        texts = ["" if text.lower() in MISSING else text for text in texts]
    return repaired(table, codes, texts, known, fips)


def repaired(
    table: Table, codes: np.ndarray, texts: list[str], known: Collection[str], fips: bool = False
) -> pd.Categorical:
    spelled = repair_locations(texts, known or usual_codes(texts, fips=fips), table.name)
    names, recode = np.unique(np.array(spelled, dtype=object), return_inverse=True)
    return pd.Categorical.from_codes(recode.take(codes), names, validate=False)


def read_facts(table: Table, places: list[str], series: pd.Categorical) -> pd.DataFrame:
    """`name`, `population` and `parent`, where each series has one. `series` is by row."""
    facts = pd.DataFrame(index=pd.Index(series.categories.astype(str), name="location"))
    if not places:
        return facts
    owners = np.where(series.codes < 0, len(facts), series.codes)

    def constant(values: np.ndarray) -> np.ndarray | None:
        found = _constant(owners, len(facts) + 1, np.where(series.codes < 0, np.nan, values))
        return None if found is None or np.isnan(found).all() else found[:-1]

    def constant_text(column: str | None) -> pd.Series | None:
        if column is None:
            return None
        codes, texts = table.labels(column)
        found = constant(np.where(codes == (texts.index("") if "" in texts else -1), np.nan, codes))
        return None if found is None else pd.Series(texts).reindex(found).set_axis(facts.index)

    described = [c for c in columns.present(table, columns.PLACES) if c != places[0]]
    described = [c for c in described if not set(table.labels(c)[1]) <= {"NA", "X"}]
    coded = places[0] not in columns.present(table, columns.PLACES)
    name = table.find("location_name", "name") or (described[0] if coded and described else None)
    wider = [column for column in described if column != name]
    population = table.find(*columns.POPULATIONS)
    found = {
        "name": constant_text(name),
        "population": constant(table.try_numbers(population)[0]) if population else None,
        "parent": constant_text(table.find("parent", *wider)),
    }
    return facts.assign(**{fact: values for fact, values in found.items() if values is not None})


def _constant(owners: np.ndarray, count: int, values: np.ndarray) -> np.ndarray | None:
    """Each owner's value, NaN aside; None if one has several."""
    found, given = np.full(count, np.nan), ~np.isnan(values)
    found[owners[given]] = values[given]
    return found if (found[owners[given]] == values[given]).all() else None
