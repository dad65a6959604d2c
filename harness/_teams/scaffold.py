"""`harness.init` and `harness.new`: the first files of a hub and of a submission."""

import json
import os
import re
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import distribution
from pathlib import Path
from string import Template
from typing import Any

import pandas as pd

from harness._backtest.loading import prepare
from harness._backtest.task_options import INIT_OPTIONS
from harness._backtest.tasks import PathLike, choose_task
from harness._base.errors import HarnessError, listed, log, unknown
from harness._base.files import write_atomically
from harness._base.options import flag_of, no_effect, picked, takes
from harness._base.owned import Owned
from harness._hub.write import ORACLE, parquet_bytes
from harness._plugins.submission import TEAM_FILE, check_name
from harness._teams.table_hub.create import NewHub
from harness._teams.table_hub.update import write_oracle
from harness._validation.metadata import refused_id
from harness._validation.windows import parse_time

_ASSETS = Path(__file__).parent / "assets"
_HUB_FILES = {
    "harness.toml": "harness.toml.txt",
    "README.md": "README.md.txt",
    ".gitignore": "gitignore.txt",
    "requirements.txt": "requirements.txt",
    "submissions/requirements.txt": "model-requirements.txt",
    ".github/workflows/pull-request.yml": "pull-request.yml",
    ".github/workflows/leaderboards.yml": "leaderboards.yml",
}
_ABOUT_THE_TABLE = ("harness.toml", "README.md")
# Git keeps no empty folder, and the hubverse's tools need these two.
_FOLDER_NOTES = {
    "model-output": "A folder for each model, with a file for each round.\n",
    "model-metadata": "A file for each model, which describes it.\n",
}
_KINDS = {"python": ".py", "r": ".R", "files": ""}
_ARCHIVE_SUFFIXES = (".whl", ".zip", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz")
_UNKNOWN_SOURCE = "git+https://github.com/OWNER/REPOSITORY"


@takes(INIT_OPTIONS)
def init(folder: PathLike = ".", *, source: str | None = None, **options: Any) -> pd.DataFrame:
    """Start a hub from the table `data`. Without one, write only harness.toml and the workflows.

    Existing files are kept. The table is copied into the hub, and the way in which it was read is
    saved in harness.toml, so that `refresh` reads the tables that replace it in the same way.

    Args:
        folder: where; it need not exist yet.
        source: the URL of a git repository, or of a wheel or an archive, from which the workflows
            install harness; by default the one from which this copy was installed.

    Returns:
        A row per file: `file`, and `status`, which is `created` or `kept`. With `data`,
        `attrs["table"]` is the file to replace when there are new observations.
    """
    folder = Path(folder).expanduser()
    source = _as_requirement(source) if source else _installed_from()
    if not re.fullmatch(r"[\w+]+://\S+", source):
        raise HarnessError(f"--source: '{source}' is no URL.", f"Give one like {_UNKNOWN_SOURCE}.")
    lacks_source = source == _UNKNOWN_SOURCE and not (folder / "requirements.txt").exists()
    files = {name: _filled(f"hub/{asset}", source=source) for name, asset in _HUB_FILES.items()}
    given = picked(INIT_OPTIONS, options)
    if "data" in given:
        with _as_file(given.pop("data")) as data:
            hub = NewHub.of(folder, choose_task(data=data, **given), parse_time(None).date())
            table = _create_hub(hub, files)
    else:
        if idle := [key for key, value in given.items() if value]:
            raise no_effect(flag_of(idle[0]), "there is no table to read", "Add --data FILE.")
        table = _create(folder, files)
    if lacks_source and "table" in table.attrs:
        log.warning("Before you push, put harness's git URL in requirements.txt for the workflows.")
    elif lacks_source:  # The folder may only be for working on a model.
        log.info("If you ever run this as a hub, first put harness's git URL in requirements.txt.")
    for name in (name for name in files if name.endswith(".yml")):
        if (folder / name).is_file() and not _holds(folder / name, files[name]):
            advice = "To renew it, move it away and run `harness init` there."
            log.info("%s is not this version's. %s", folder / name, advice)
    return table


@contextmanager
def _as_file(data: Any) -> Iterator[Any]:
    """A hub follows a file, so a DataFrame is saved as one."""
    if not isinstance(data, pd.DataFrame):
        yield data
        return
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "observations.csv")
        has_labels = any(data.index.names) or isinstance(data.index, pd.DatetimeIndex)
        data.to_csv(path, index=has_labels)
        yield path


def _create_hub(hub: NewHub, usual: Mapping[str, str]) -> pd.DataFrame:
    """Write the files of a hub that is made from a table, and return a row for each file.

    `usual` are the files that `init` writes when there is no table. If the folder already has that
    harness.toml or README.md, unedited, it is replaced by the version for a table.
    """
    folder, words, own, copies = hub.folder, hub.words(), hub.files(), hub.copies()
    texts = {name: _filled(f"hub/table-{name}.txt", **words) for name in _ABOUT_THE_TABLE}
    unchanged = [name for name in texts if _holds(folder / name, usual[name])]
    needed = [name for name in (*own, ORACLE, "harness.toml") if name not in unchanged]
    needed += [name for name, content in copies.items() if not _holds(folder / name, content)]
    if taken := [name for name in needed if os.path.lexists(folder / name)]:
        raise HarnessError(
            f"{folder} already has {listed(taken, 3)}, which a new hub would replace.",
            "Choose a new folder, or move that away. If it is a hub made from a table, replace "
            "the file under [table] in its harness.toml, and run `harness ci refresh` there.",
        )
    folders = {f"{name}/README.md": text for name, text in _FOLDER_NOTES.items()}
    Owned(folder).check([ORACLE], prune=False)
    table = _create(folder, {**usual, **texts, **copies, **own, **folders}, unchanged)
    write_oracle(folder, parquet_bytes(hub.archive.oracle()))
    table.loc[len(table)] = ORACLE, "created"
    table.attrs["table"] = folder / hub.table_file
    for sentence in (*hub.table.setup.timeline.observed.summary(), *hub.notes()):
        log.info("%s", sentence)
    return table


def _holds(path: Path, content: str | bytes) -> bool:
    """Whether the file has this content, apart from line ends, which git may have changed."""
    wanted = content.encode() if isinstance(content, str) else content
    return path.is_file() and path.read_bytes().splitlines() == wanted.splitlines()


def new(submission: str, *, kind: str = "python") -> pd.DataFrame:
    """Make a working submission under `submissions/` in the current folder.

    Args:
        submission: its id, `team-model`.
        kind: `python`, `r`, or `files` for forecasts made elsewhere.

    Returns:
        A row per file: `file`, and `status`, which is `created` or `kept`.
    """
    team, hyphen, model = submission.partition("-")
    if kind.lower() not in _KINDS:
        raise unknown("kind", kind, _KINDS)
    if not hyphen:
        raise HarnessError(f"'{submission}' is no submission id.", "Write TEAM-MODEL: acme-drift.")
    for part in (team, model):
        check_name(part, f"Submission '{submission}'")
    if refusal := refused_id(submission):
        raise refusal
    if team == "ref" or f"{model}.toml" in (TEAM_FILE, "pyproject.toml"):
        raise HarnessError(f"The name '{submission}' is reserved.", "Choose another.")
    folder, kind = Path("submissions", team), kind.lower()
    names = {"team": team, "model": model, "Model": _class_name(model)}
    files = {folder / f"{model}.toml": _filled(f"submission/{kind}.toml.txt", **names)}
    if kind == "files":
        files[folder / model / "example.csv"] = _example_forecasts()
    else:
        files[folder / f"{model}{_KINDS[kind]}"] = _filled(f"submission/{kind}.txt", **names)
    if taken := [path for path in files if os.path.lexists(path)]:
        raise HarnessError(
            f"{listed(taken)} already there.", "Choose another name, or remove that."
        )
    files[folder / TEAM_FILE] = _filled("submission/team.toml.txt", **names)
    return _create(Path(), {path.as_posix(): content for path, content in files.items()})


def _create(
    folder: Path, files: Mapping[str, str | bytes], replaced: Collection[str] = ()
) -> pd.DataFrame:
    """Write the files that do not exist yet, and those in `replaced`. Return each one's status.

    The files belong to the user from then on, so they are not recorded as harness's own.
    """
    absent = [name for name in files if not os.path.lexists(folder / name)]
    Owned(folder).check(absent, prune=False)
    written = [*absent, *replaced]
    for name in written:
        write_atomically(folder / name, files[name])
    return pd.DataFrame(
        [(name, "created" if name in written else "kept") for name in files],
        columns=["file", "status"],
    )


def _filled(asset: str, /, **values: str) -> str:
    return Template((_ASSETS / asset).read_text(encoding="utf-8")).safe_substitute(values)


def _class_name(model: str) -> str:
    name = "".join(part.capitalize() for part in model.split("_"))
    taken = ("Forecast", "History", "Needs", "Request", "None", "True", "False")
    return name if name.isidentifier() and name not in taken else f"Model{name}"


def _as_requirement(url: str) -> str:
    """A repository's URL gains `git+`, since pip would otherwise take it for an archive's."""
    is_bare = url.startswith(("https://", "http://", "ssh://", "git://"))
    is_archive = url.partition("#")[0].partition("?")[0].endswith(_ARCHIVE_SUFFIXES)
    return f"git+{url}" if is_bare and not is_archive else url


def _installed_from() -> str:
    origin = json.loads(distribution("forecast-harness").read_text("direct_url.json") or "{}")
    if origin.get("url", "").startswith("https://"):
        if "vcs_info" not in origin:
            return str(origin["url"])
        return f"git+{origin['url']}@{origin['vcs_info']['commit_id']}"
    return _UNKNOWN_SOURCE


def _example_forecasts() -> str:
    """Last week's value at each of the demo's cutoffs, to be replaced by the team's own."""
    setup, lines = prepare(choose_task("demo")), ["reference_date,location,horizon,value"]
    for cutoff in setup.cutoffs:
        for location, value in setup.timeline.truth(cutoff).iloc[-1].items():
            lines += [f"{cutoff},{location},{horizon},{value:g}" for horizon in setup.horizons]
    return "\n".join(lines) + "\n"
