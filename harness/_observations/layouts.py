"""Long and wide tables, each turned into one record per date and location."""

import difflib
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError, listed, log, unknown
from harness._observations import columns
from harness._tables.locations import location_repairs, repair_locations, usual_codes
from harness._tables.numbers import MISSING
from harness._tables.table import Table, plain_name, quoted

ONLY_LOCATION = "all"
DEFAULT_TARGET = "value"
KEYS = ("date", "location", "as_of")
_TOTALS = {"total", "totals", "sum", "grandtotal"}


@dataclass(frozen=True)
class Records:
    """Observations as the table gives them, repeats included."""

    table: Table
    keys: pd.DataFrame  # date, location (categorical) and perhaps as_of
    signals: dict[str, np.ndarray]
    target: str
    positions: np.ndarray  # of each record in `table`
    places: list[str]  # the columns that the locations came from
    # Where one column names the signal, which records belong to each.
    members: dict[str, np.ndarray] | None = None


def read_records(table: Table, known: Collection[str] | None) -> Records:
    release = columns.release_column(table)
    dated = columns.dated_columns(table)
    if (
        dated
        and not table.options.date_column
        and (len(dated) > 1 or not table.find(*columns.DATES))
    ):
        return _dates_as_columns(table, dated, release, known)
    date = columns.date_column(table, release)
    table = _without_margins(table, date)
    keys = pd.DataFrame({"date": table.dates(date)})
    if release:
        keys["as_of"] = table.dates(release)
    others = [column for column in table.columns if column not in (date, release)]
    places = _choose_places(table, others, known, keys.duplicated().any())
    others = [column for column in others if column not in places]
    if not places and (wide := _location_headers(table, others, known)):
        return _locations_as_columns(table, keys, wide, known)
    keys["location"] = _locations(table, places, known)
    positions = np.arange(len(table))
    if kinds := _signal_column(table, others):
        return _signals_as_rows(table, keys, places, *kinds)
    target, signals = _signals(table, others)
    return Records(table, keys, signals, target, positions, places)


def _without_margins(table: Table, date: str) -> Table:
    """A spreadsheet may give units under its header, and sums in its last row."""
    codes, texts = table.labels(date)
    for position, kind in ((0, "units"), (len(table) - 1, "totals")):
        if len(table) < 2 or any(map(str.isdigit, texts[codes[position]])):
            continue
        row = table.rows == table.rows[0 if kind == "units" else -1]
        record = table.take(row)
        cells = [plain_name(record.text(column)[0]) for column in table.columns]
        is_units = not any(cell[:1].isdigit() for cell in cells)
        if is_units if kind == "units" else _TOTALS & set(cells[:3]):
            log.warning("%s: left out as a row of %s.", table.place(row), kind)
            table = table.take(~row)
    return table


def _choose_places(
    table: Table, others: list[str], known: Collection[str] | None, needed: bool
) -> list[str]:
    if table.options.location_column:
        return columns.named_places(table, table.options.location_column)
    target = table.find(table.options.target or "")
    found = [c for c in columns.place_columns(table) if c in others and c != target]
    if not found:
        rest = [c for c in others if c not in (target, table.find(*columns.SIGNALS))]
        guess = columns.unrecognised_place(table, rest) if needed else None
        return [guess] if guess else []
    if known is not None:
        best = max(found, key=lambda column: _known_count(table.labels(column)[1], known))
        if _known_count(table.labels(best)[1], known):
            return [best]
    first = found[0]
    if first == table.find(*columns.CODES):
        return [first]
    # Washington County is in many states, and a country's row may have no province.
    for wider in found[1:]:
        pairs = pd.DataFrame({0: table.labels(first)[0], 1: table.labels(wider)[0]})
        if pairs.drop_duplicates()[0].duplicated().any() or "" in table.labels(first)[1]:
            return [first, wider]
    return [first]


def _known_count(codes: list[str], known: Collection[str]) -> int:
    return len(set(codes) & set(known)) + len(location_repairs(codes, known))


def _locations(table: Table, places: list[str], known: Collection[str] | None) -> pd.Categorical:
    """Each record's location; `""` where it has none."""
    if not places:
        only = next(iter(known)) if known is not None and len(known) == 1 else ONLY_LOCATION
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
    return _categories(table, codes, texts, known, fips)


def _categories(
    table: Table, codes: np.ndarray, texts: list[str], known: Collection[str] | None, fips: bool
) -> pd.Categorical:
    usual = usual_codes(texts, fips=fips) if known is None else known
    repaired = repair_locations(texts, usual, table.name)
    names, recode = np.unique(np.array(repaired, dtype=object), return_inverse=True)
    return pd.Categorical.from_codes(recode[codes], names)


def _signal_column(table: Table, others: list[str]) -> tuple[str, str] | None:
    """The columns of a table in which each row names its signal, as hubverse data does."""
    kind, value = table.find(*columns.SIGNALS), table.find(*columns.VALUES)
    if kind not in others or value not in others or columns.holds_numbers(table, kind):
        return None
    wanted = table.find(table.options.target or "")
    if wanted and len(table.labels(kind)[1]) == 1:
        return None
    return kind, wanted if wanted in others and wanted != kind else value


def _signals_as_rows(
    table: Table, keys: pd.DataFrame, places: list[str], kind: str, value: str
) -> Records:
    codes, names = table.labels(kind)
    members = {name: codes == i for i, name in enumerate(names) if name and name not in KEYS}
    target = _choose_target(table, list(members))
    values = _finite(table, value)
    signals = dict.fromkeys(members, values)
    return Records(table, keys, signals, target, np.arange(len(table)), places, members)


def _choose_target(table: Table, names: list[str]) -> str:
    wanted = table.options.target
    if wanted is None:
        if len(names) == 1:
            return names[0]
        if not names:
            raise HarnessError(
                f"{table.name} has no column of numbers.",
                f"Its columns are: {listed(table.columns, 30)}.",
            )
        raise HarnessError(
            f"{table.name} holds several signals.",
            f"Choose one with --target: {listed(names, 80)}.",
        )
    alike = [name for name in names if plain_name(name) == plain_name(wanted)]
    if not alike:
        raise unknown("--target", wanted, names, table.name)
    return wanted if wanted in alike else alike[0]


def _signals(table: Table, others: list[str]) -> tuple[str, dict[str, np.ndarray]]:
    numeric = [c for c in others if columns.may_be_signal(c) and columns.holds_numbers(table, c)]
    target = table.find(*([table.options.target] if table.options.target else columns.VALUES))
    if target not in others:
        filled = [c for c in numeric if any(table.labels(c)[1])] if not table.options.target else []
        target = _choose_target(table, filled or numeric)
    signals = {target: _finite(table, target)}
    for column in numeric:
        if column != target and column not in KEYS:
            try:
                values = _finite(table, column)
            except HarnessError as error:
                log.warning("%s That column is left out.", error.problem)
                continue
            if not np.isnan(values).all():
                signals[column] = values
    return target, signals


def _finite(table: Table, column: str) -> np.ndarray:
    values = table.numbers(column)
    if np.isinf(values).any():
        raise HarnessError(
            f"{table.place(np.isinf(values))}: column {quoted(column)} is infinite.",
            "Correct it, or leave the cell empty if the value is missing.",
        )
    return values


def _location_headers(table: Table, others: list[str], known: Collection[str] | None) -> list[str]:
    """The columns that are locations, in a table without a column of locations."""
    wanted = table.options.target
    if table.find(*([wanted] if wanted else columns.VALUES)) or _signal_column(table, others):
        return []
    numeric = [c for c in others if columns.may_be_location(c) and columns.holds_numbers(table, c)]
    if known is not None and _known_count(numeric, known):
        return numeric
    mistyped = wanted and difflib.get_close_matches(wanted, numeric, cutoff=0.75)
    if len(numeric) < 2 or mistyped or any(map(columns.sounds_like_signal, numeric)):
        return []
    log.info("%s: each column is read as a location: %s.", table.name, listed(numeric))
    return numeric


def _locations_as_columns(
    table: Table, keys: pd.DataFrame, headers: list[str], known: Collection[str] | None
) -> Records:
    positions = np.tile(np.arange(len(table)), len(headers))
    keys = keys.iloc[positions].reset_index(drop=True)
    codes = np.repeat(np.arange(len(headers)), len(table))
    keys["location"] = _categories(table, codes, headers, known, fips=False)
    target = table.options.target or DEFAULT_TARGET
    values = np.concatenate([_finite(table, header) for header in headers])
    return Records(table, keys, {target: values}, target, positions, [])


def _dates_as_columns(
    table: Table, dated: dict[str, str], release: str | None, known: Collection[str] | None
) -> Records:
    days = table.parse_dates(list(dated.values()), "header")
    others = [column for column in table.columns if column not in dated and column != release]
    spoilt = [c for c, day in zip(dated, days, strict=True) if np.isnat(day)]
    spoilt += [c for c in others if c[0].isdigit() and not any(map(str.isalpha, c))]
    if spoilt:
        raise HarnessError(
            f"{table.name}: the column name {quoted(spoilt[0])} is not a date like the others.",
            "Write every date in one way, best as YYYY-MM-DD.",
        )
    places = _choose_places(table, others, known, len(table) > 1)
    places = places or [c for c in others[:1] if c != table.find(*columns.SIGNALS)]
    positions = np.tile(np.arange(len(table)), len(dated))
    keys = pd.DataFrame({"date": np.repeat(days, len(table))})
    keys["location"] = _locations(table, places, known)[positions]
    if release:
        keys["as_of"] = table.dates(release)[positions]
    values = np.concatenate([_finite(table, column) for column in dated])
    kind = table.find(*columns.SIGNALS)
    if kind is None or kind in places:
        target = table.options.target or DEFAULT_TARGET
        return Records(table, keys, {target: values}, target, positions, places)
    codes, names = table.labels(kind)
    members = {n: (codes == i)[positions] for i, n in enumerate(names) if n and n not in KEYS}
    target = _choose_target(table, list(members))
    return Records(table, keys, dict.fromkeys(members, values), target, positions, places, members)
