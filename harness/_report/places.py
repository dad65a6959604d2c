"""What is known about locations: their names, and where they are."""

from pathlib import Path

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError, log
from harness._tables.locations import location_repairs
from harness._tables.reader import read_table

# Files such as auxiliary-data/locations.csv and supporting-files/locations_iso2_codes.csv.
_FILES = ("auxiliary-data/locations.csv", "*/locations*.csv")


def read_places(hub: Path | None, codes: pd.Index) -> pd.DataFrame:
    """`name`, `latitude` and `longitude` by code, from the hub's list of locations; else blank."""
    places = pd.DataFrame({"name": "", "latitude": np.nan, "longitude": np.nan}, codes)
    paths = [path for pattern in _FILES for path in sorted(hub.glob(pattern))] if hub else []
    if not paths:
        return places
    try:
        table = read_table(paths[0])
    except HarnessError as error:
        log.warning("%s Locations are shown by their codes.", error.problem)
        return places
    key = table.find("location") or max(
        table.columns, key=lambda name: codes.isin(table.text(name)).sum()
    )
    texts = list(table.text(key))
    repairs = location_repairs(texts, codes)
    known = pd.DataFrame(index=[repairs.get(text, text) for text in texts])
    if column := table.find("location_name", "name"):
        known["name"] = np.asarray(table.text(column))
    for name, *others in (("latitude", "lat"), ("longitude", "long", "lon")):
        if column := table.find(name, *others):
            known[name] = table.try_numbers(column)[0]
    known = known[~known.index.duplicated()].reindex(codes)
    return places.assign(**known).fillna({"name": ""})
