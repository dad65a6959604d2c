"""A series is a location, with any strata such as an age group or a scenario."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from harness._report.places import read_places
from harness._scoring.evaluation import Evaluation


def series_columns(evaluation: Evaluation) -> list[str]:
    layout = evaluation.layout
    return [name for name in (layout.location, *layout.others) if name and name in evaluation.frame]


def varying(frame: pd.DataFrame, columns: Iterable[str]) -> list[str]:
    return [name for name in columns if frame[name].nunique(dropna=False) > 1]


def series_names(keys: pd.DataFrame, location: str | None, hub: Path | None) -> list[str]:
    """For each row of `keys`, a name such as `Ohio (39), 65+`."""
    texts = keys.astype(str).where(keys.notna(), "")
    if location and location in texts:
        names = read_places(hub, pd.Index(texts[location].unique()))["name"]
        named = {code: f"{name} ({code})" for code, name in names.items() if name not in ("", code)}
        texts[location] = [named.get(code, code) for code in texts[location]]
    return [", ".join(filter(None, row)) or "All" for row in texts.to_numpy().tolist()]
