"""The Python environment that the key `python` names. It need not have harness installed."""

import json
import os
import shutil
import subprocess
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from harness._base.digest import digest
from harness._base.errors import HarnessError
from harness._base.text import one_line

_PRINT_VERSION_AND_PATH = "import json, sys; print(json.dumps([sys.version_info[:2], sys.path]))"
_OLDEST = (3, 11)


@dataclass(frozen=True)
class Environment:
    python: str
    version: tuple[int, ...]
    search_path: tuple[str, ...]

    def has(self, module: str) -> bool:
        names = {name.lower().removeprefix("__editable__.") for name in self._contents()}
        return any(name.split(".")[0].split("-")[0] == module.lower() for name in names)

    @property
    def checksum(self) -> str:
        """A checksum of the version of every package in it."""
        return digest(self.version, [name for name in self._contents() if name.endswith("-info")])

    def _contents(self) -> list[str]:
        folders = filter(os.path.isdir, self.search_path)
        return sorted(name for folder in folders for name in os.listdir(folder))


def find_environment(given: str, team_folder: Path) -> Environment:
    """The environment of an interpreter or of an environment's folder.

    A relative path starts at the team's folder, or else at the project's.
    """
    places = [base / os.path.expanduser(given) for base in (team_folder, team_folder.parent.parent)]
    programs = [path for place in places for path in _programs_at(place)]
    # Not resolved: a virtual environment's interpreter is a link out of it.
    python = next(filter(None, (shutil.which(str(path)) for path in (*programs, given))), None)
    if python is None:
        raise HarnessError(
            f"`python` is '{given}', and there is no such program.",
            "Give the path of an environment's Python, such as env/bin/python.",
        )
    environment = _environment_of(os.path.abspath(python), os.environ.get("PYTHONPATH"))
    if environment.version < _OLDEST:
        raise HarnessError(
            "{} is Python {}.{}.".format(given, *environment.version),
            "Use {}.{} or later, or run the model as a `command`.".format(*_OLDEST),
        )
    if not environment.has("pandas"):
        raise HarnessError(
            f"{given} has no pandas, which a model's history needs.",
            f"Run: {python} -m pip install pandas",
        )
    return environment


def _programs_at(place: Path) -> list[Path]:
    """The paths at which Python may be: `place` itself, or those that venv and conda use in it."""
    if not place.is_dir():
        return [place]
    return [place / "bin/python", place / "Scripts/python.exe", place / "python.exe"]


@cache
def _environment_of(python: str, _search_path: str | None) -> Environment:
    """Ask the interpreter itself. `_search_path` only keeps the cached answers apart."""
    answer = subprocess.run(
        [python, "-c", _PRINT_VERSION_AND_PATH], capture_output=True, stdin=subprocess.DEVNULL
    )
    try:
        version, search_path = json.loads(answer.stdout.splitlines()[-1])
    except (ValueError, IndexError, TypeError):
        said = one_line(answer.stderr.decode(errors="replace"))[-200:]
        raise HarnessError(
            f"{python} does not run as Python. {said}", "Correct `python`."
        ) from None
    return Environment(python, tuple(version), tuple(filter(None, search_path)))
