"""A submission: what `submissions/<team>/<model>.toml` says."""

import datetime as dt
import difflib
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from harness._base.config import one_of, parse, read_toml, shown
from harness._base.errors import HarnessError, unknown
from harness._plugins.contract import History
from harness._plugins.packed import Packed

TEAM_FILE = "team.toml"
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_+]{0,63}")
# What hubs ask for in a model's metadata.
_HUB_KEY = re.compile(
    r"(team|model|designated|ensemble_of|methods|data)_\w+|\w+_url|methods|license|citation|python"
)

Alteration = Callable[[History, dt.date], History]
Period = tuple[dt.date, dt.date]
Names = Annotated[tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]


class Tuning(BaseModel):
    """How many points of `[search]` to choose from, and on how many earlier rounds."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    settings: int = Field(default=16, ge=1, le=5000)
    rounds: int = Field(default=12, ge=1, le=1000)


def _switched(value: Any) -> Any:
    """`tune = true` stands for the default settings, and `tune = false` for none."""
    if isinstance(value, bool):
        return {} if value else None
    return value


def _by_data(periods: Any) -> Any:
    """A plain list of design periods holds for any data."""
    return periods if isinstance(periods, dict) else {"*": periods}


class SubmissionSettings(BaseModel):
    """The keys of a submission's file."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    model: str | None = None
    command: tuple[str, ...] = ()
    files: str | None = None
    ensemble: str | None = None
    params: dict[str, Any] = {}
    needs: dict[str, Any] = {}
    python: str | None = None

    members: Names = ()
    hub_members: Names = ()
    uncertainty: str | None = None
    uncertainty_params: dict[str, Any] = {}
    warm_up: int | None = Field(default=None, ge=0)

    tasks: Names | None = None
    on_request: bool = False
    every: int = Field(default=1, ge=1)
    history_length: int | None = Field(default=None, ge=1)
    timeout: float = Field(default=600, gt=0)
    memory_mb: int | None = Field(default=None, gt=0)
    requires: Names = ()
    include: Names = ()
    search: dict[str, list[Any]] = {}
    tune: Annotated[Tuning | None, BeforeValidator(_switched)] = None
    variants: dict[str, dict[str, Any]] = {}
    overrides: dict[str, dict[str, Any]] = {}

    description: str = ""
    category: Names = ()
    design_periods: Annotated[dict[str, tuple[Period, ...]], BeforeValidator(_by_data)] = {}
    metadata: dict[str, Any] = {}

    @model_validator(mode="after")
    def _is_one_kind(self) -> "SubmissionSettings":
        one_of(self, ("model", "command", "files", "ensemble"))
        if bool(self.ensemble) != bool(self.members or self.hub_members):
            raise ValueError("`ensemble` and `members` (or `hub_members`) go together")
        if self.needs and not self.command:
            raise ValueError("`needs` is for a `command`; a class has the attribute `needs`")
        if self.python and (self.command or self.files):
            raise ValueError("`python` is for a `model` or an `ensemble`")
        if self.tune and not (self.search and all(self.search.values())):
            raise ValueError("`tune` needs a [search] table with values for each parameter")
        if any(first > last for each in self.design_periods.values() for first, last in each):
            raise ValueError("each of `design_periods` is [first day, last day], in that order")
        return self


@dataclass(frozen=True)
class Submission:
    """A submission's file, read.

    Attributes:
        folder: the team's folder, which its paths are relative to.
        team: the descriptive keys of team.toml.
        seed_name: the name that its seeds derive from. Variants keep it, so that they differ by
            their settings and not by chance.
        alter: for a study, a hashable change to each history that it and its members are shown.
        doubts: warnings about its file, for whoever runs it.
        packed: the model, if it was passed as an object instead of being named in a file.
    """

    id: str
    folder: Path
    settings: SubmissionSettings
    team: dict[str, Any]
    seed_name: str
    alter: Alteration | None = None
    doubts: tuple[str, ...] = ()
    packed: Packed | None = None

    def changed(self, new_id: str | None = None, **keys: Any) -> "Submission":
        """A variant with other keys. `params` are merged into the present ones."""
        content = self.settings.model_dump() | keys
        content["params"] = self.settings.params | dict(keys.get("params", {}))
        settings = parse(SubmissionSettings, content, f"submission {self.id}")
        doubts = () if new_id else self.doubts
        return replace(self, id=new_id or self.id, settings=settings, doubts=doubts)

    def on_task(self, task: str, target: str) -> "Submission":
        """This submission with the `overrides` for this target, then those for this task."""
        overrides = self.settings.overrides
        submission = self.changed(overrides={}) if overrides else self
        for name in (target, task):
            if name in overrides:
                submission = submission.changed(**overrides[name])
        return submission


def check_name(name: str, where: str) -> None:
    """Names become file names in a hub, where a hyphen separates the team from the model."""
    if not _NAME.fullmatch(name):
        raise HarnessError(
            f"{where}: '{name}' cannot be a team's or a model's name.",
            "Use up to 64 letters, digits and underscores, starting with a letter or digit.",
        )


def read_submission(path: Path) -> Submission:
    where, team_file = shown(path), path.parent / TEAM_FILE
    check_name(path.parent.name, where)
    check_name(path.stem, where)
    content = read_toml(path)
    described = {key: content.pop(key) for key in list(content) if _is_descriptive(key, where)}
    if re.fullmatch(r"[\d.<>=~^+, ]*\d[.x*+]*", str(content.get("python"))):
        described["python"] = content.pop("python")  # A version, not a path.
    settings = parse(SubmissionSettings, content, where)
    settings = settings.model_copy(update={"metadata": described | settings.metadata})
    name = f"{path.parent.name}-{path.stem}"
    team = read_toml(team_file) if team_file.is_file() else {}
    doubts = tuple(_doubt(key, where) for key in described if not _HUB_KEY.fullmatch(key))
    if "+" in name:
        doubts += (f"{where}: the hubverse's checks refuse a `+` in a name. Rename it for a hub.",)
    submission = Submission(name, path.parent, settings, team, seed_name=name, doubts=doubts)
    for override in settings.overrides.values():
        parse(SubmissionSettings, settings.model_dump() | override, f"{where}, under `overrides`")
    return submission


def _doubt(key: str, where: str) -> str:
    close = difflib.get_close_matches(key, SubmissionSettings.model_fields, n=1)
    guess = f"Did you mean `{close[0]}`? " if close else ""
    return (
        f"{where}: `{key}` is no setting, so it only describes the model. {guess}"
        "Put a parameter under [params], and a description under [metadata]."
    )


def _is_descriptive(key: str, where: str) -> bool:
    """Whether a key is metadata and not a setting. Raise if it looks like a misspelt setting."""
    if key in SubmissionSettings.model_fields:
        return False
    if difflib.get_close_matches(key, SubmissionSettings.model_fields, cutoff=0.8):
        raise unknown("key", key, SubmissionSettings.model_fields, where)
    return True
