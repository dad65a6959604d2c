"""From one table to Observations: a value for each period, series and release."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError, listed, log
from harness._observations import measures
from harness._observations.calendar import DAYS
from harness._observations.expected import Expected
from harness._observations.gridding import Placement
from harness._observations.layouts import read_records
from harness._observations.observations import Observations, Signal
from harness._observations.places import read_facts
from harness._observations.records import Records
from harness._observations.selection import selected
from harness._observations.signals import KEYS
from harness._tables.table import Table, loosely, quoted


def assemble(whole: Table, expected: Expected, *, lenient: bool = False) -> Observations:
    """`lenient` leaves out the values that contradict each other, as suits a past release."""
    if not len(whole):
        raise HarnessError(f"{whole.name} has a header but no data.", "Add rows of observations.")
    notes: list[str] = []
    table = selected(whole, expected)
    if len(table) < len(whole):
        notes.append(f"{len(table):,} of {len(whole):,} rows are selected.")
    records = read_records(table, expected, notes)
    if records.target in KEYS:
        raise HarnessError(f"--target cannot be '{records.target}'.", "Name a column of counts.")
    if table.options.reports and not (records.release or table.options.releases):
        raise HarnessError(
            f"--reports needs the dates of the reports, and {table.name} has none.",
            "Name their column with --as-of-column, or remove --reports.",
        )
    grid = Placement.of(records, _located(records, notes), expected)
    _warn_of_spellings(records)
    signals = {}
    for name in records.measures:
        if signal := grid.signal(name, expected, notes, lenient):
            signals[name] = signal
    roles = _roles(records)
    what = f"rows {quoted(roles['signal'])}" if "signal" in roles else ""
    what = what or (f"column {quoted(roles['value'])}" if "value" in roles else "")
    observations = Observations(
        grid.calendar,
        _series(records, grid.series),
        signals if lenient else _with_running_totals(records, signals),
        target=records.target,
        strata=tuple(records.strata),
        origin=", ".join(filter(None, [Path(table.name).name, what])),
        columns=roles,
        dated=grid.dated,
    )
    return replace(observations, notes=(*_provenance(records, observations), *notes))


def _located(records: Records, notes: list[str]) -> np.ndarray:
    located = np.asarray(records.locations != "")
    if not located.any():
        raise HarnessError(
            f"{records.table.name}: the column {quoted(records.places[0])} is empty.",
            "Name the column of locations with --location-column.",
        )
    if not located.all():
        cause = f"left out, as {quoted(records.places[0])} is empty"
        message = "%s: %s. To use another column, set --location-column."
        log.warning(message, records.place(~located), cause)
        notes.append(f"Rows {cause}: {len(np.unique(records.positions[~located])):,}.")
    return located


def _warn_of_spellings(records: Records) -> None:
    """`Peru` beside `PERU.` would split one series in two."""
    labels = [records.table.labels(column)[1] for column in records.strata.values()]
    for texts in (list(records.locations.categories), *labels):
        first: dict[str, str] = {}
        pairs = [(first.setdefault(loosely(text), text), text) for text in texts]
        if alike := [f"{quoted(one)} and {quoted(other)}" for one, other in pairs if one != other]:
            message = "%s: %s are spelt differently, and so are read as different series."
            log.warning(message, records.table.name, listed(alike, 3))


def _with_running_totals(records: Records, signals: dict[str, Signal]) -> dict[str, Signal]:
    counts, target = records.table.options.counts, records.target
    if counts == "new":
        return signals
    looks_so = measures.is_running_total(signals[target].values.to_numpy())
    name = f"{records.table.name}: {quoted(target)}"
    if counts is None:
        if looks_so and signals[target].unit != "share":
            log.warning(
                "%s hardly ever falls, so it looks cumulative, but it is read as new counts. "
                "Set --counts cumulative, or --counts new if that is right.",
                name,
            )
        return signals
    if looks_so is False:
        log.warning("%s often falls, so it may not be cumulative. Check --counts.", name)
    return {
        key: replace(signal, kind="cumulative")
        if key == target or measures.is_running_total(signal.values.to_numpy())
        else signal
        for key, signal in signals.items()
    }


def _series(records: Records, series: pd.Categorical) -> pd.DataFrame:
    # Every layout that has a column of locations starts with one record for each row.
    table = records.table
    facts = read_facts(table, records.places, series[: len(table)])
    if not records.strata:
        return facts
    examples = np.zeros(len(facts) + 1, int)
    examples[series.codes] = np.arange(len(series))
    examples = examples[:-1]
    keys = {"location": np.asarray(records.locations[examples])}
    for name, column in records.strata.items():
        keys[name] = table.text(column)[records.positions[examples]]
    return pd.DataFrame(keys, facts.index).join(facts.drop(columns=list(keys), errors="ignore"))


def _roles(records: Records) -> dict[str, str]:
    target, timing = records.measures[records.target], records.timing
    roles = {
        "date": ",".join(timing.columns) if len(timing.columns) <= 3 else "the header",
        "location": ",".join(records.places),
        "value": target.column,
        "signal": target.label,
        "as_of": records.release and records.release[0],
    }
    return {role: name for role, name in roles.items() if name}


def _provenance(records: Records, read: Observations) -> list[str]:
    roles = {role: quoted(name) for role, name in read.columns.items()}
    if numbering := records.timing.numbering:
        roles["date"] += f" ({numbering} numbers)"
    elif read.calendar != DAYS:
        day = "first" if read.dated == "start" else "last"
        roles["date"] += f" (a {read.calendar.unit}'s {day} day)"
    columns = ", ".join(f"{role} {name}" for role, name in roles.items())
    return [f"File: {records.table.name}.", f"Columns: {columns}."]
