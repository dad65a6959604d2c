"""Writing a finished plan as a hub."""

import csv
import datetime as dt
import io
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from harness._backtest.loaded_task import LoadedTask
from harness._backtest.plan import Node
from harness._backtest.runner import Runner
from harness._base.errors import HarnessError
from harness._base.owned import Owned
from harness._base.text import spreadsheet_text
from harness._hub import write
from harness._hub.manifest import MANIFEST_FILE, Manifest, read_manifest
from harness._observations.observations import releases_to_long, to_long

_CONFIGURATION = ("tasks", "admin", "target-data", "model-metadata-schema")
_FIXED_FILES = (
    MANIFEST_FILE,
    *(f"hub-config/{name}.json" for name in _CONFIGURATION),
    write.TIME_SERIES,
    write.ORACLE,
    write.LOCATIONS,
)


def check_destination(folder: Path, models: Iterable[str], setup: LoadedTask) -> None:
    """Refuse before the runs if the hub would replace a file that is not ours."""
    _owned(folder, setup).check(_file_names(models, setup.cutoffs))


def publish(
    folder: Path,
    setup: LoadedTask,
    runner: Runner,
    nodes: Mapping[str, Node],
    manifest: Manifest,
    previous: Path | None = None,
) -> None:
    """Write the forecasts as a hub in `folder`, in place of those of any earlier backtest.

    If a model's forecasts change, its old files are first copied to the folder `previous`.
    """
    spec, owned = setup.hub_spec, _owned(folder, setup)
    files = write.hub_files(spec, _truth(setup))
    files[write.LOCATIONS] = locations_csv(setup)
    for name in manifest.entrants:
        files[f"model-metadata/{name}.yml"] = write.metadata_bytes(name, _metadata(nodes[name]))

    def forecast_bytes(name: str, cutoff: dt.date) -> bytes | None:
        if (output := runner.output(nodes[name], cutoff)) is None:
            return None
        table = write.forecast_table(spec, cutoff, output.locations, output.values)
        return write.parquet_bytes(table) if len(table) else None

    owned.write(
        {MANIFEST_FILE: manifest.model_copy(update={"complete": False}).text()}, prune=False
    )
    with owned.writing() as put, ThreadPoolExecutor(2) as threads:
        for name, content in files.items():
            put(name, content)
        for name in manifest.entrants:
            made = threads.map(forecast_bytes, [name] * len(setup.cutoffs), setup.cutoffs)
            paths = (_forecast_file(name, cutoff) for cutoff in setup.cutoffs)
            kept_in = previous / name if previous else None
            _put_forecasts(put, zip(paths, made, strict=True), folder, kept_in)
        put(MANIFEST_FILE, manifest.text())
    (folder / "model-output").mkdir(exist_ok=True)


def _put_forecasts(
    put: Callable[[str, bytes], None],
    files: Iterable[tuple[str, bytes | None]],
    folder: Path,
    previous: Path | None,
) -> None:
    """Write a model's files. Before the first that changes, copy its old ones to `previous`."""
    for name, content in files:
        path = folder / name
        if previous and path.is_file() and path.read_bytes() != content:
            earlier = path.parent.glob(f"????-??-??-{previous.name}.parquet")
            Owned(previous).write({file.name: file.read_bytes() for file in earlier})
            previous = None
        if content:
            put(name, content)


def _owned(folder: Path, setup: LoadedTask) -> Owned:
    def unrecorded() -> list[str]:
        try:
            manifest = read_manifest(folder)
        except HarnessError:
            return []
        return _file_names(manifest.entrants, manifest.cutoffs) if manifest else []

    return Owned(folder, inputs=setup.task.settings.inputs, unrecorded=unrecorded)


def _file_names(models: Iterable[str], cutoffs: Iterable[dt.date]) -> list[str]:
    names = list(_FIXED_FILES)
    for model in models:
        names += [
            f"model-metadata/{model}.yml",
            *(_forecast_file(model, cutoff) for cutoff in cutoffs),
        ]
    return names


def _forecast_file(model: str, cutoff: dt.date) -> str:
    return f"model-output/{model}/{cutoff}-{model}.parquet"


def locations_csv(setup: LoadedTask) -> bytes:
    dataset, series = setup.timeline.dataset, list(setup.timeline.locations)
    facts = dataset.series.loc[series].set_axis(dataset.keys["location"].loc[series])
    if dataset.strata:
        # Keep only the facts on which a location's strata agree. The others, such as an age group's
        # population, do not describe the location.
        facts = facts.drop(columns=["location", *dataset.strata])
        facts = facts.loc[:, (facts.groupby(level=0).nunique() <= 1).all()]
        facts = facts[~facts.index.duplicated()]
    facts = facts.rename(columns={"name": "location_name"}).dropna(axis=1, how="all")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["location", *facts.columns])
    writer.writerows(map(_cell, row) for row in facts.itertuples())
    return text.getvalue().encode()


def _truth(setup: LoadedTask) -> pd.DataFrame:
    """The final truth as a long table, with the release that each cutoff saw, if there are any."""
    timeline = setup.timeline
    releases = timeline.dataset.signals[timeline.target].release_dates
    if releases.empty:
        return to_long(timeline.truth())
    days = pd.DatetimeIndex([setup.known_on(cutoff) for cutoff in setup.cutoffs])
    latest_by_then = releases.searchsorted(days, side="right") - 1  # -1 if there was none yet
    seen = releases[np.unique(latest_by_then[latest_by_then >= 0])]
    series = {as_of: timeline.truth(as_of.date()) for as_of in seen}
    return releases_to_long(series | {releases[-1]: timeline.truth()})


def _cell(value: object) -> str:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return "" if pd.isna(value) else f"{value:.12g}"


def _metadata(node: Node) -> dict[str, object]:
    submission = next(part for part in node.parts if not part.is_wrapper).submission
    settings, team = submission.settings, submission.team
    team_name = team.get("name", team.get("team_name", submission.folder.name))
    described = {"team_name": str(team_name), "methods": settings.description}
    return {
        **settings.metadata,
        **described,
        "category": settings.category,
        "params": settings.params,
    }
