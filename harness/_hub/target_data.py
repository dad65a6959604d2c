"""A target's observations, from wherever the hub keeps them."""

from pathlib import Path

import numpy as np
import pandas as pd

from harness._hub.config import Hub
from harness._hub.truth import read_time_series
from harness._observations.calendar import Calendar
from harness._observations.observations import Observations, Signal
from harness._tables.locations import repair_locations
from harness._tables.options import TableOptions
from harness._tables.reader import read_table


def hub_observations(
    hub: Hub,
    target: str,
    truth: Path | pd.DataFrame | None = None,
    options: TableOptions | None = None,
    *,
    releases: bool = True,
) -> Observations:
    """The target's series in its own periods, under the target's name."""
    series = read_time_series(hub, target)
    rules = hub.rules(target)
    calendar = Calendar(rules.target.period or "weekly", series["date"].iloc[0].weekday())
    signal = Signal.from_long(series, calendar)
    locations = signal.values.columns
    if hub.layout.location:
        locations = locations[locations.isin(rules.locations)]
    return Observations(calendar, _facts(hub, locations), {target: signal}, target=target)


def _facts(hub: Hub, locations: pd.Index) -> pd.DataFrame:
    path = hub.path / "auxiliary-data" / "locations.csv"
    facts = pd.DataFrame(index=locations)
    if not path.is_file():
        return facts
    table = read_table(path)
    if (codes := table.find("location")) is None:
        return facts
    known = pd.DataFrame(index=repair_locations(list(table.text(codes)), locations, str(path)))
    if names := table.find("location_name", "name"):
        known["name"] = np.asarray(table.text(names))
    if people := table.find("population"):
        known["population"] = table.try_numbers(people)[0]
    return known[~known.index.duplicated()].reindex(locations)
