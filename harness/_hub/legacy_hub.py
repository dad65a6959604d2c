"""A legacy hub has no tasks.json, so its rules are taken from what its teams submitted."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from harness._base.errors import HarnessError
from harness._hub.config import legacy
from harness._hub.config.hub import Hub, ModelFile, download, is_hub, load_hub
from harness._hub.config.rules import FixedWindow, ModelTask, OutputType, Round, Values
from harness._hub.config.selection import Selection
from harness._hub.forecasts.blocks import Block, id_order
from harness._hub.member_forecasts import read_members
from harness._hub.sources import legacy_source

Key = TypeVar("Key")

_DAY = dt.timedelta(days=1)
# Legacy hubs closed each round on its Monday, but FluSight gave teams one more day from 2022-23.
# The files do not show this: they are still dated on the Monday. So the hub is known by its target.
# Without the extra day, a replay would hide any release of that Tuesday, which teams had.
_DUE_ON_TUESDAY_FROM = {"wk inc flu hosp": dt.date(2022, 10, 1)}


def is_any_hub(path: Path) -> bool:
    return is_hub(path) or legacy.output_folder(path) is not None


def open_hub(path: Path, rounds: Selection | None = None) -> Hub:
    """The hub in `path`, whether it has the hubverse's format or the legacy one.

    A legacy hub's targets came and went over the years, so its rules are taken from the files of
    the selected `rounds`.
    """
    folder = legacy.output_folder(path)
    if is_hub(path) or folder is None:
        return load_hub(path)
    files = Hub(path, (), output_folder=folder.name, is_legacy=True).model_files()
    mondays = sorted({legacy.round_dates(file.date)[1] for file in files if file.date})
    usage = _usage(path, _examples(files, rounds or Selection())) if mondays else {}
    if not usage:
        raise HarnessError(
            f"{folder} holds no forecasts that can be read, so the hub's rounds are unknown.",
            "Each model needs a folder of files named like 2021-09-06-team-model.csv.",
        )
    held = tuple(_round(monday, usage) for monday in mondays)
    return Hub(path, held, output_folder=folder.name, is_legacy=True)


@dataclass
class _Usage:
    """How the teams forecast one target.

    Attributes:
        horizons, levels: for each horizon or quantile level, the teams that give it.
        labels: the values of the location and of each stratum.
    """

    horizons: dict[int, set[str]] = field(default_factory=lambda: defaultdict(set))
    levels: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    labels: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))

    def add(self, block: Block, label_columns: Iterable[str]) -> None:
        teams = block.keys["model"].apply(str, object)
        horizons = block.keys["horizon"].apply(int, int).tolist()
        for team, horizon in set(zip(teams, horizons, strict=True)):
            self.horizons[horizon].add(team)
        for level in block.ids:
            self.levels[level].update(teams)
        for name in label_columns:
            self.labels[name].update(filter(None, block.keys[name].used()))


def _examples(files: Sequence[ModelFile], rounds: Selection) -> list[ModelFile]:
    """Each model's first and last file in `rounds`. To read them all could take an hour."""
    chosen = [file for file in files if file.may_hold(rounds)] or files
    first = {file.model: file for file in reversed(chosen)}
    last = {file.model: file for file in chosen}
    return list(dict.fromkeys([*first.values(), *last.values()]))


def _usage(root: Path, files: Sequence[ModelFile]) -> dict[str, _Usage]:
    download(root, files)
    source = legacy_source(root, files)
    usage: dict[str, _Usage] = defaultdict(_Usage)
    for block in read_members(source, Selection(output_types=("quantile", "point"))).blocks:
        if not block.problem:
            usage[block.target].add(block, ("location", *source.layout.others))
    return dict(sorted(usage.items()))


def _round(monday: dt.date, usage: Mapping[str, _Usage]) -> Round:
    """The round of a Monday. It holds the files that are dated in the week up to that day."""
    is_due_later = any(monday >= _DUE_ON_TUESDAY_FROM.get(name, dt.date.max) for name in usage)
    deadline = monday + _DAY if is_due_later else monday
    return Round(
        id_column=None,
        ids=(str(monday),),
        model_tasks=tuple(_task(monday, name, used) for name, used in usage.items()),
        due=FixedWindow(monday - 6 * _DAY, deadline),
        formats=("csv",),
    )


def _task(monday: dt.date, name: str, usage: _Usage) -> ModelTask:
    target = legacy.target(name)
    cutoff = monday if target.period == "daily" else legacy.round_dates(monday)[0]
    horizons = sorted(_usual(usage.horizons))
    dates = [cutoff + horizon * (target.period_days or 1) * _DAY for horizon in horizons]
    task_ids = {
        "reference_date": _optional([cutoff], "date"),
        "target": _optional([name], "character"),
        "horizon": _optional(horizons, "integer"),
        "target_end_date": _optional(dates, "date"),
        **{column: _optional(sorted(used), "character") for column, used in usage.labels.items()},
    }
    types = {"point": OutputType("point", value_type="double")}
    if levels := tuple(sorted(_usual(usage.levels), key=id_order)):
        types["quantile"] = OutputType("quantile", Values(levels, (), "double"), False, "double")
    return ModelTask(task_ids, types, (target,))


def _usual(teams: Mapping[Key, set[str]]) -> list[Key]:
    """The keys that have at least half as many teams as the commonest has."""
    most = max(map(len, teams.values()), default=0)
    return [key for key, own in teams.items() if len(own) >= most / 2]


def _optional(values: Iterable[object], kind: str) -> Values:
    return Values((), tuple(map(str, values)), kind)
