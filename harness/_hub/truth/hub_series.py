"""The series that a configured hub asks for, as models are to see them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError, listed, log
from harness._hub.config.hub import Hub
from harness._hub.truth.target_data import TargetData
from harness._hub.truth.truth_reader import TruthReader, Wanted
from harness._observations.calendar import RoundCalendar
from harness._observations.location_map import renamed
from harness._observations.observations import Observations
from harness._observations.places import ONLY_LOCATION
from harness._tables.locations import location_repairs
from harness._tables.options import TableOptions
from harness._tables.reader import read_table


def hub_target_data(
    hub: Hub, truth: Path | pd.DataFrame | None, options: TableOptions
) -> TargetData:
    dates = [file.date for file in hub.model_files() if file.date]
    locations = sorted(hub.layout.known.get(hub.layout.location or "", ()))
    reader = TruthReader(hub.layout, options, dates, locations, hub.date_column, hub.readings)
    targets = list(hub.targets.values())
    return TargetData(hub.path, targets, truth, reader, are_declared=not hub.is_legacy)


def hub_observations(
    hub: Hub,
    target: str,
    truth: Path | pd.DataFrame | None = None,
    options: TableOptions | None = None,
    *,
    releases: bool = True,
    rounds: Callable[[], RoundCalendar] | None = None,
) -> Observations:
    """The series that the hub asks for, in the target's periods and under its name."""
    rules = hub.rules(target)
    data = hub_target_data(hub, truth, replace(options or TableOptions(), target=target))
    found = data.series(Wanted(rules.target, hub.calendar(target), releases, rounds=rounds))
    if releases:
        for remark in found.remarks():
            log.warning("%s", remark)
    series = found.series
    if list(series.series.index) == [ONLY_LOCATION] and len(rules.locations) == 1:
        series = renamed(series, {ONLY_LOCATION: rules.locations[0]})
    asked = np.ones(len(series.series), bool)
    for name, labels in series.keys.items():
        if declared := rules.values(hub.layout.location if name == "location" else name).all:
            asked &= labels.isin(declared).to_numpy()
    if not asked.any():
        raise HarnessError(
            f"{series.origin} has none of the series that the hub asks for: it has "
            f"{listed(series.series.index)}, and the hub has {listed(rules.locations)}.",
            "Name the column of the hub's codes with --location-column, or pair the hub's names "
            "with the truth's in a file of two columns, and give that as --location-map FILE.",
        )
    return with_facts(series.only(series.series.index[asked]), hub.path)


def with_facts(found: Observations, root: Path) -> Observations:
    """Add the names and populations that the hub's tables of locations give."""
    series, locations = found.series.copy(), found.keys["location"]
    known = set(locations)
    for path in sorted(root.glob("*/location*.csv")):
        with suppress(HarnessError):
            table = read_table(path)
            texts = {column: pd.Series(table.text(column)) for column in table.columns}
            texts = {
                name: text.replace(location_repairs(text, known)) for name, text in texts.items()
            }
            codes = max(texts.values(), key=lambda text: len(known.intersection(text)))
            facts = {}
            if names := table.find("location_name", "name"):
                facts["name"] = table.text(names)
            # A location's population is not that of its strata.
            if (people := table.find("population")) and not found.strata:
                facts["population"] = table.try_numbers(people)[0]
            for fact, values in facts.items():
                series[fact] = locations.map(dict(zip(codes, values, strict=True)))
            break
    return replace(found, series=series)
