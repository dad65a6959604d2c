"""From one table to Observations: a value for each period, series and release."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError, listed, log
from harness._observations import accounting, measures
from harness._observations.expected import Expected
from harness._observations.gridding import Placed, Placement
from harness._observations.layouts import read_records
from harness._observations.ledger import Withheld
from harness._observations.observations import Observations, Signal
from harness._observations.places import read_facts
from harness._observations.records import Records
from harness._observations.row_filters import selected
from harness._observations.signals import KEYS
from harness._tables.table import Table, loosely, quoted


def assemble(whole: Table, expected: Expected) -> Observations:
    """The table's observations, with the ledger of how they were read."""
    withheld: list[Withheld] = []
    grid, placed = _placed(whole, expected, withheld, lenient=False)
    _warn_of_spellings(grid.records)
    found, fact_columns = _observations(grid, placed)
    return replace(
        found,
        signals=_with_running_totals(grid.records, dict(found.signals)),
        ledger=accounting.draw_up(grid, placed, fact_columns, withheld, expected),
    )


def assemble_release(whole: Table, expected: Expected) -> tuple[Observations, str]:
    """Read a past release, leaving out the values on which its rows contradict each other.

    Also return a description of the target's first such conflict, or "" if there is none.
    """
    grid, placed = _placed(whole, expected, [], lenient=True)
    return _observations(grid, placed)[0], placed[grid.records.target].conflict


def _placed(
    whole: Table, expected: Expected, withheld: list[Withheld], *, lenient: bool
) -> tuple[Placement, dict[str, Placed]]:
    if not len(whole):
        raise HarnessError(f"{whole.name} has a header but no data.", "Add rows of observations.")
    records = read_records(selected(whole, expected), expected, withheld)
    if records.target in KEYS:
        raise HarnessError(f"--target cannot be '{records.target}'.", "Name a column of counts.")
    if whole.options.reports and not (records.release or whole.options.releases):
        raise HarnessError(
            f"--reports needs the dates of the reports, and {whole.name} has none.",
            "Name their column with --as-of-column, or remove --reports.",
        )
    grid = Placement.of(records, _located(records), expected)
    return grid, {name: grid.place(name, expected, lenient) for name in records.measures}


def _observations(grid: Placement, placed: dict[str, Placed]) -> tuple[Observations, list[str]]:
    """The observations, and the columns that their facts came from."""
    records, roles = grid.records, _roles(grid.records)
    origin = Path(records.table.name).name
    if "signal" in roles:
        origin += f", rows {quoted(roles['signal'])}"
    elif "value" in roles:
        origin += f", column {quoted(roles['value'])}"
    # Every layout that has a column of locations starts with one record for each row.
    facts, fact_columns = read_facts(
        records.table, records.places, grid.series[: len(records.table)]
    )
    found = Observations(
        grid.calendar,
        _with_strata(records, grid.series, facts),
        {name: own.signal for name, own in placed.items() if own.signal},
        target=records.target,
        strata=tuple(records.strata),
        origin=origin,
        columns=roles,
        dated=grid.dated,
    )
    return found, fact_columns


def _located(records: Records) -> np.ndarray:
    located = np.asarray(records.locations != "")
    if not located.any():
        raise HarnessError(
            f"{records.table.name}: the column {quoted(records.places[0])} is empty.",
            "Name the column of locations with --location-column.",
        )
    if not located.all():
        message = "%s: left out, as %s is empty. To use another column, set --location-column."
        log.warning(message, records.place(~located), quoted(records.places[0]))
    return located


def _warn_of_spellings(records: Records) -> None:
    """Warn of labels such as `Peru` and `PERU.`, which split what may be one series in two."""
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


def _with_strata(records: Records, series: pd.Categorical, facts: pd.DataFrame) -> pd.DataFrame:
    if not records.strata:
        return facts
    # One record of each series, to read its location and strata from.
    examples, has_series = np.zeros(len(facts), int), series.codes >= 0
    examples[series.codes[has_series]] = np.flatnonzero(has_series)
    keys = {"location": np.asarray(records.locations[examples])}
    for name, column in records.strata.items():
        keys[name] = records.table.text(column)[records.positions[examples]]
    return pd.DataFrame(keys, facts.index).join(facts.drop(columns=list(keys), errors="ignore"))


def _roles(records: Records) -> dict[str, str]:
    target, timing = records.measures[records.target], records.timing
    are_parts = len(timing.columns) <= 3  # At most a year, a month and a day.
    roles = {
        "date": ",".join(timing.columns) if are_parts else "the header",
        "location": ",".join(records.places),
        "value": target.column,
        "signal": target.label,
        "as_of": records.release[0] if records.release else None,
    }
    return {role: name for role, name in roles.items() if name}
