"""Writing a finished plan as a hub. Afterwards the hub holds these forecasts and no others."""

import contextlib
import csv
import datetime as dt
import io
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd

from harness._backtest.plan import Node
from harness._backtest.runner import Runner
from harness._backtest.setup import Setup
from harness._base.errors import HarnessError
from harness._base.files import write_atomically
from harness._base.text import spreadsheet_text
from harness._hub import write
from harness._hub.manifest import MANIFEST_FILE, Manifest
from harness._observations.observations import releases_to_long, to_long

_OUR_FOLDERS = ("hub-config", "model-output", "model-metadata", "target-data", "auxiliary-data")


def check_destination(folder: Path) -> None:
    """Publishing deletes files, so it must never land on a folder that is someone else's."""
    if any(folder.glob("[!.]*")) and not (folder / MANIFEST_FILE).is_file():
        raise HarnessError(
            f"{folder} holds files that `harness backtest` did not write.",
            "Move them away, or choose another --out.",
        )


def publish(
    folder: Path, setup: Setup, runner: Runner, nodes: Mapping[str, Node], manifest: Manifest
) -> None:
    manifest.model_copy(update={"complete": False}).write(folder)
    spec = setup.hub_spec
    files = write.config_files(spec, setup.has_releases) | write.truth_files(spec, _truth(setup))
    files["auxiliary-data/locations.csv"] = _locations_csv(setup)
    for name in manifest.entrants:
        files[f"model-metadata/{name}.yml"] = write.metadata_bytes(name, _metadata(nodes[name]))
    written = {write_if_changed(folder / name, content) for name, content in files.items()}

    def write_forecast(run: tuple[str, dt.date]) -> Path | None:
        name, cutoff = run
        if (output := runner.output(nodes[name], cutoff)) is None:
            return None
        table = write.forecast_table(spec, cutoff, output.locations, output.values)
        path = folder / "model-output" / name / f"{cutoff}-{name}.parquet"
        return write_if_changed(path, write.parquet_bytes(table))

    with ThreadPoolExecutor(2) as threads:
        runs = [(name, cutoff) for name in manifest.entrants for cutoff in setup.cutoffs]
        written.update(filter(None, threads.map(write_forecast, runs)))
    for name in _OUR_FOLDERS:
        remove_others(folder / name, written)
    (folder / "model-output").mkdir(exist_ok=True)
    manifest.write(folder)


def write_if_changed(path: Path, content: bytes) -> Path:
    if not (path.is_file() and path.read_bytes() == content):
        write_atomically(path, content)
    return path


def remove_others(folder: Path, kept: set[Path]) -> None:
    for path in [*sorted(folder.rglob("*"), reverse=True), folder]:
        if path.is_dir():
            with contextlib.suppress(OSError):
                path.rmdir()
        elif path not in kept:
            path.unlink(missing_ok=True)


def _truth(setup: Setup) -> pd.DataFrame:
    """The final series and, where there are releases, the one that each cutoff saw."""
    timeline = setup.timeline
    releases = timeline.dataset.signals[timeline.target].release_dates
    if releases.empty:
        return to_long(timeline.truth())
    days = pd.DatetimeIndex([setup.known_on(cutoff) for cutoff in setup.cutoffs])
    seen = releases[sorted(set(releases.searchsorted(days, side="right") - 1) - {-1})]
    series = {as_of: timeline.truth(as_of.date()) for as_of in seen}
    return releases_to_long(series | {releases[-1]: timeline.truth()})


def _locations_csv(setup: Setup) -> bytes:
    facts = setup.timeline.dataset.series.loc[list(setup.timeline.locations)]
    facts = facts.rename(columns={"name": "location_name"}).dropna(axis=1, how="all")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["location", *facts.columns])
    writer.writerows(map(_cell, row) for row in facts.itertuples())
    return text.getvalue().encode()


def _cell(value: object) -> str:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return "" if pd.isna(value) else f"{value:.12g}"


def _metadata(node: Node) -> dict[str, object]:
    submission = (node.members[0] if node.is_wrapper else node).submission
    settings, team = submission.settings, submission.team
    team_name = team.get("name", team.get("team_name", submission.folder.name))
    described = {"team_name": str(team_name), "methods": settings.description}
    return {
        **settings.metadata,
        **described,
        "category": settings.category,
        "params": settings.params,
    }
