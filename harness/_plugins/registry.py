"""Finding submissions. Nothing is imported here, so a broken plugin cannot hide the others."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness._base.config import config_folders, parse
from harness._base.errors import HarnessError, unknown
from harness._plugins.objects import pack
from harness._plugins.submission import (
    TEAM_FILE,
    Submission,
    SubmissionSettings,
    check_name,
    read_submission,
)


@dataclass(frozen=True)
class Registry:
    """Submissions by id, and the error for each one whose file cannot be used."""

    submissions: dict[str, Submission]
    broken: dict[str, HarnessError]

    @property
    def ids(self) -> list[str]:
        return sorted([*self.submissions, *self.broken])

    def get(self, name: str) -> Submission:
        if name in self.broken:
            raise self.broken[name]
        if name not in self.submissions:
            raise unknown("submission", name, self.ids)
        return self.submissions[name]

    def with_models(self, models: Mapping[str, Any]) -> "Registry":
        """This registry with a submission for each id, in place of any file of that name.

        A model is a class, an instance, a function, the id of a submission, or a dict of a
        submission's keys, whose `model` may be any of the first three.
        """
        added = {name: self._passed(name, model) for name, model in models.items()}
        broken = {name: error for name, error in self.broken.items() if name not in added}
        return Registry(self.submissions | added, broken)

    def _passed(self, name: str, model: Any) -> Submission:
        team, _, own = str(name).partition("-")
        where = f"submissions[{name!r}]"
        if not own:
            raise HarnessError(f"{where}: an id is TEAM-MODEL.", f"Call it 'me-{team}'.")
        check_name(team, where)
        check_name(own, where)
        if isinstance(model, str):
            return self.get(model).changed(name)
        keys, packed = dict(model) if isinstance(model, Mapping) else {"model": model}, None
        if not isinstance(given := keys.get("model", ""), str):
            if not (callable(given) or hasattr(given, "forecast") or hasattr(given, "predict")):
                raise HarnessError(
                    f"{where} is a {type(given).__name__}, which is no model.",
                    "Give a function of (history, request), or an object with such a `forecast`.",
                )
            if "python" in keys:
                raise HarnessError(
                    f"{where}: an object cannot move to another environment.",
                    'Name the model instead, as in "package.module:Class".',
                )
            packed = pack(given, name)
            keys["model"] = getattr(given, "__name__", type(given).__name__)
        folder = Path.cwd().resolve() / "submissions" / team
        return Submission(
            name, folder, parse(SubmissionSettings, keys, where), {}, name, packed=packed
        )


def load_registry(folder: Path | None = None) -> Registry:
    """The built-in submissions and those of `folder` (by default the working folder)."""
    paths = {
        f"{path.parent.name}-{path.stem}": path
        for root in config_folders(folder)
        for path in root.glob("submissions/*/*.toml")
        if path.name not in (TEAM_FILE, "pyproject.toml") and not path.name.startswith(".")
    }
    registry = Registry({}, {})
    for name, path in sorted(paths.items()):
        try:
            registry.submissions[name] = read_submission(path)
        except HarnessError as error:
            registry.broken[name] = error
        except OSError as error:
            registry.broken[name] = HarnessError(f"{path}: {error.strerror}.")
    return registry
