"""How the page names each series, and where it puts each on a map."""

from typing import Any

import pandas as pd

from harness._hub.sources import Source
from harness._report.places import read_places
from harness._report.site.axes import Axis
from harness._report.site.geography import geography


def describe_series(source: Source, series: Axis) -> dict[str, Any]:
    """The `ids`, `names` and `map` of the series, with their `keys` in the task ids `columns`."""
    layout = source.layout
    location = layout.location if layout.location in series.columns else None
    codes = pd.Index(series.texts(location))
    places = read_places(source.root, codes.unique()).loc[codes]
    map_ = geography(places) if codes.is_unique else None
    if map_:
        places["name"] = places["name"].where(places["name"] != "", list(map_["labels"]))
    strata = [series.texts(name) for name in series.columns if name != location]
    varying = [texts for texts in strata if len(set(texts)) > 1]
    names = [
        " · ".join(filter(None, [name or code, *values])) or "All"
        for name, code, *values in zip(places["name"], codes, *varying, strict=True)
    ]
    ids = ["/".join(key) or "all" for key in series.keys]
    return {"ids": ids, "names": names, "columns": series.columns, "keys": series.keys, "map": map_}
