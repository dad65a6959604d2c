"""Observed counts from a user's table, long or wide, as one tidy frame."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError, log
from harness._observations import columns
from harness._observations.layouts import KEYS, Records, read_records
from harness._tables import limits
from harness._tables.options import TableOptions
from harness._tables.reader import Source, read_table
from harness._tables.table import quoted

_FEWEST_RISES = 5
# Running totals fall only at corrections; new counts fall about as often as they rise.
_MOST_FALLS = 0.05


@dataclass(frozen=True)
class Tidy:
    """What a table of observations holds.

    Attributes:
        frame: `date`, `location`, `as_of` if there are releases, and a float column for each
            signal, with values as in the file. One row for each key, sorted by them.
        target: The column of `frame` to forecast.
        period_days: 1 or 7. Weeks are dated as in the file, on any one weekday.
        cumulative: The signals that are running totals.
        locations: Indexed by location, with `name`, `population` and `parent` where known.
    """

    frame: pd.DataFrame
    target: str
    period_days: int
    cumulative: tuple[str, ...]
    locations: pd.DataFrame


def read_observations(
    source: Source,
    options: TableOptions | None = None,
    *,
    known_locations: Collection[str] | None = None,
) -> Tidy:
    """Read a table of observations. Codes such as `1001.0` are matched to `known_locations`."""
    table = read_table(source, options)
    if not len(table):
        raise HarnessError(f"{table.name} has a header but no data.", "Add rows of observations.")
    records = read_records(table, known_locations)
    if records.target in KEYS:
        raise HarnessError(f"--target cannot be '{records.target}'.", "Name a column of counts.")
    located = _located(records)
    frame = _one_row_per_key(records, located)
    if frame[records.target].isna().all():
        raise HarnessError(
            f"{table.name} has no values for {quoted(records.target)}.",
            "Fill them in, or choose another --target.",
        )
    period_days = _period_days(records, frame)
    cumulative = _cumulative(records, frame)
    facts = _location_facts(records, frame["location"].cat.categories)
    frame["location"] = frame["location"].astype(str)
    return Tidy(frame, records.target, period_days, cumulative, facts)


def _place(records: Records, where: np.ndarray) -> str:
    return records.table.place(np.unique(records.positions[where]))


def _located(records: Records) -> np.ndarray:
    located = (records.keys["location"] != "").to_numpy()
    if not located.any():
        raise HarnessError(
            f"{records.table.name}: the column {quoted(records.places[0])} is empty.",
            "Name the column of locations with --location-column.",
        )
    if not located.all():
        log.warning(
            "%s: left out, as %s is empty. To use another column, set --location-column.",
            _place(records, ~located),
            quoted(records.places[0]),
        )
    return located


def _one_row_per_key(records: Records, located: np.ndarray) -> pd.DataFrame:
    """Identical repeats count once, and an empty repeat yields to a filled one."""
    keys = records.keys[[key for key in KEYS if key in records.keys]]
    ranks = np.zeros(len(keys), np.int64)
    for key in keys:
        codes, distinct = pd.factorize(keys[key], sort=True)
        ranks = ranks * len(distinct) + codes
    _, firsts, groups = np.unique(ranks, return_index=True, return_inverse=True)
    signals = {}
    for name, values in records.signals.items():
        present = located & ~np.isnan(values)
        if records.members is not None:
            present &= records.members[name]
        merged = np.full(len(firsts), np.nan)
        merged[groups[present]] = values[present]
        if (differs := present & (merged[groups] != values)).any():
            error = _conflict(records, name, present & (groups == groups[differs.argmax()]))
            if name == records.target:
                raise error
            log.warning("%s That signal is left out.", error.problem)
        else:
            signals[name] = merged + 0.0  # no negative zero
    frame = pd.concat([keys.iloc[firsts].reset_index(drop=True), pd.DataFrame(signals)], axis=1)
    frame = frame[located[firsts]].reset_index(drop=True)
    return frame.assign(location=frame["location"].cat.remove_unused_categories())


def _conflict(records: Records, signal: str, rivals: np.ndarray) -> HarnessError:
    key = records.keys.iloc[int(rivals.argmax())]
    values = pd.unique(records.signals[signal][rivals])
    release = f" as of {key['as_of']:%Y-%m-%d}" if "as_of" in key else ""
    return HarnessError(
        f"{_place(records, rivals)}: different values of {quoted(signal)} ({values[0]:.15g} and "
        f"{values[1]:.15g}) for {quoted(key['location'])} on {key['date']:%Y-%m-%d}{release}.",
        "Keep one of them. If they are for different places or releases, name the column that "
        "tells them apart with --location-column or --as-of-column.",
    )


def _period_days(records: Records, frame: pd.DataFrame) -> int:
    dates = frame["date"].to_numpy().astype("datetime64[D]")
    days = np.unique(dates).astype(np.int64)
    weekdays = (dates.astype(np.int64) % 7).astype(np.int8)
    gaps = np.diff(days)
    if not (gaps % 7).any():
        period = 7
    elif np.bincount(weekdays).max() > 0.75 * len(dates) and len(days) > 4:
        raise _stray_weekday(records, int(np.bincount(weekdays).argmax()))
    elif gaps.min() == 1:
        period = 1
    else:
        raise HarnessError(
            f"{records.table.name}: the dates are usually {np.median(gaps):g} days apart.",
            "Give daily data, or weekly data with every week ending on the same weekday.",
        )
    cells = ((days[-1] - days[0]) // period + 1) * len(frame["location"].cat.categories)
    if cells > limits.MOST_GRID_CELLS:
        raise HarnessError(
            f"{records.table.name}: its locations over {dates.min()} to {dates.max()} make "
            f"{cells:,} cells; the limit is {limits.MOST_GRID_CELLS:,}.",
            "Check the first and last dates and --location-column, or keep fewer locations.",
        )
    return period


def _stray_weekday(records: Records, usual: int) -> HarnessError:
    dates = records.keys["date"]
    stray = dates.to_numpy().astype("datetime64[D]").astype(np.int64) % 7 != usual
    first, other = dates[stray].iloc[0], dates[~stray].iloc[0]
    return HarnessError(
        f"{_place(records, stray)}: {first:%Y-%m-%d} is a {first.day_name()}, but the other "
        f"weeks end on {other.day_name()}.",
        "Date every week by the same weekday.",
    )


def _cumulative(records: Records, frame: pd.DataFrame) -> tuple[str, ...]:
    counts, target = records.table.options.counts, records.target
    if counts == "new":
        return ()
    latest = frame.drop_duplicates(["date", "location"], keep="last") if "as_of" in frame else frame
    places = latest["location"].cat.codes.to_numpy()
    order = np.argsort(places, kind="stable")

    def is_running_total(signal: str) -> bool | None:
        return _is_running_total(latest[signal].to_numpy()[order], places[order])

    name = f"{records.table.name}: {quoted(target)}"
    if counts is None:
        if is_running_total(target):
            log.warning(
                "%s hardly ever falls, so it looks cumulative, but it is read as new counts. "
                "Set --counts cumulative, or --counts new if that is right.",
                name,
            )
        return ()
    if is_running_total(target) is False:
        log.warning("%s often falls, so it may not be cumulative. Check --counts.", name)
    signals = [column for column in frame if column not in KEYS]
    return tuple(signal for signal in signals if signal == target or is_running_total(signal))


def _is_running_total(values: np.ndarray, places: np.ndarray) -> bool | None:
    """Judge series that are laid end to end; None where they do not show it."""
    present = ~np.isnan(values)
    steps = np.diff(values[present])[np.diff(places[present]) == 0]
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if rises >= _FEWEST_RISES and falls <= _MOST_FALLS * rises:
        return True
    if rises + falls < _FEWEST_RISES:
        return None
    # Small places are corrected often, but by little.
    fallen, risen = -steps[steps < 0].sum(), steps[steps > 0].sum()
    return bool(fallen <= _MOST_FALLS * risen and falls < rises / 4)


def _location_facts(records: Records, locations: pd.Index) -> pd.DataFrame:
    facts = pd.DataFrame(index=pd.Index(locations.astype(str), name="location"))
    if not records.places:
        return facts
    table = records.table
    # Every layout that has a column of locations starts with one record for each row.
    owners = records.keys["location"].iloc[: len(table)]

    def constant(values: np.ndarray) -> pd.Series | None:
        pairs = pd.DataFrame({"owner": owners, "value": values}).dropna().drop_duplicates()
        pairs = pairs[pairs["owner"] != ""]
        if pairs.empty or pairs["owner"].duplicated().any():
            return None
        return pd.Series(pairs["value"].to_numpy(), pairs["owner"].astype(str)).reindex(facts.index)

    def constant_text(column: str | None) -> pd.Series | None:
        if column is None:
            return None
        codes, texts = table.labels(column)
        return constant(
            pd.Categorical.from_codes(codes, texts).set_categories(sorted(set(texts) - {""}))
        )

    described = [c for c in map(table.find, columns.PLACES) if c and c not in records.places[:1]]
    coded = records.places[0] not in map(table.find, columns.PLACES)
    name = table.find("location_name", "name") or (described[0] if coded and described else None)
    wider = [column for column in described if column != name]
    population = table.find(*columns.POPULATIONS)
    found = {
        "name": constant_text(name),
        "population": constant(table.try_numbers(population)[0]) if population else None,
        "parent": constant_text(table.find("parent", *wider)),
    }
    return facts.assign(**{fact: values for fact, values in found.items() if values is not None})
