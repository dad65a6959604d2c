"""`harness.init` and `harness.new`: the first files of a hub and of a submission."""

import json
import os
import re
from importlib.metadata import distribution
from pathlib import Path
from string import Template

import pandas as pd

from harness._backtest.tasks import PathLike
from harness._base.errors import HarnessError, listed, log, unknown
from harness._base.files import write_atomically
from harness._base.owned import Owned
from harness._plugins.submission import TEAM_FILE, check_name
from harness._validation.metadata import refused_id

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
_KINDS = {"python": ".py", "r": ".R", "files": ""}
_UNKNOWN_SOURCE = "git+https://github.com/OWNER/REPOSITORY"


def init(folder: PathLike = ".", *, source: str | None = None) -> pd.DataFrame:
    """Make a hub folder with its tasks file and GitHub workflows. Existing files are kept.

    Args:
        source: the URL from which the workflows install harness; by default the one from which
            this copy was installed.

    Returns:
        A row per file: `file`, and `status`, which is `created` or `kept`.
    """
    folder = Path(folder).expanduser()
    source = source or _installed_from()
    if not re.fullmatch(r"[\w+]+://\S+", source):
        raise HarnessError(f"--source: '{source}' is no URL.", f"Give one like {_UNKNOWN_SOURCE}.")
    if source == _UNKNOWN_SOURCE and not (folder / "requirements.txt").exists():
        log.warning("Before you push, put harness's git URL in requirements.txt for the workflows.")
    files = {name: _filled(f"hub/{asset}", source=source) for name, asset in _HUB_FILES.items()}
    table = _create(folder, files)
    workflows = [folder / name for name in files if name.endswith(".yml")]
    for path in (it for it in workflows if it.is_file()):
        if (
            path.read_bytes().splitlines()
            != (_ASSETS / "hub" / path.name).read_bytes().splitlines()
        ):
            log.info(
                "%s is not this version's. To renew it, move it away and run this again.", path
            )
    return table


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


def _create(folder: Path, files: dict[str, str]) -> pd.DataFrame:
    """Write the files that are not there. They are the user's from then on, so none is recorded."""
    absent = [name for name in files if not os.path.lexists(folder / name)]
    Owned(folder).check(absent, prune=False)
    for name in absent:
        write_atomically(folder / name, files[name])
    return pd.DataFrame(
        [(name, "created" if name in absent else "kept") for name in files],
        columns=["file", "status"],
    )


def _filled(asset: str, **values: str) -> str:
    return Template((_ASSETS / asset).read_text(encoding="utf-8")).safe_substitute(values)


def _class_name(model: str) -> str:
    name = "".join(part.capitalize() for part in model.split("_"))
    taken = ("Forecast", "History", "Needs", "Request", "None", "True", "False")
    return name if name.isidentifier() and name not in taken else f"Model{name}"


def _installed_from() -> str:
    origin = json.loads(distribution("forecast-harness").read_text("direct_url.json") or "{}")
    if origin.get("url", "").startswith("https://"):
        if "vcs_info" not in origin:
            return str(origin["url"])
        return f"git+{origin['url']}@{origin['vcs_info']['commit_id']}"
    return _UNKNOWN_SOURCE


def _example_forecasts() -> str:
    """Last week's value at each of the demo's cutoffs, to be replaced by the team's own."""
    from harness._backtest.loading import prepare
    from harness._backtest.tasks import choose_task

    setup, lines = prepare(choose_task("demo")), ["reference_date,location,horizon,value"]
    for cutoff in setup.cutoffs:
        for location, value in setup.timeline.truth(cutoff).iloc[-1].items():
            lines += [f"{cutoff},{location},{horizon},{value:g}" for horizon in setup.horizons]
    return "\n".join(lines) + "\n"
