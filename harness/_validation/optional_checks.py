"""The optional checks that a hub turns on in validations.yml. Its R code is never run."""

import os
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from harness._base.errors import listed, log
from harness._hub.config.hub import Hub
from harness._hub.config.json_entry import JsonEntry
from harness._tables.reader import read_table
from harness._validation.yaml_files import read_yaml

DEFAULT = "default"
_DEFAULT_MOST_MODELS = 2  # for each team, as in hubValidations
_SPAN = re.compile(r"(?:lubridate::)?d?(day|week|month)s\(\s*(-?\d{1,4})?L?\s*\)")
_R_LIST = re.compile(r"list\(((?:[^()]|c\([^()]*\))*)\)")
_R_PAIR = re.compile(r"(\w+)['\"]?\s*=\s*(c\([^()]*\)|'[^']*'|\"[^\"]*\")")
_R_STRING = re.compile(r"'([^']*)'|\"([^\"]*)\"")


@dataclass(frozen=True)
class DateRule:
    """The date in column `end` must be that in `start` plus `steps` days, weeks or months.

    If `horizon` names a column, `steps` is multiplied by its value.
    """

    start: str
    end: str
    horizon: str | None
    unit: str
    steps: int = 1


@dataclass(frozen=True)
class PopulationRule:
    targets: list[dict[str, list[str]]]  # rows that match any of these; all rows if empty
    column: str
    populations: dict[str, float]


@dataclass
class Extras:
    """The optional checks that one section of validations.yml turns on."""

    dates: list[DateRule] = field(default_factory=list)
    populations: list[PopulationRule] = field(default_factory=list)
    most_models: int | None = None


def read_extras(hub: Hub) -> dict[str, Extras]:
    """The checks of each section: the default one, and those that a round adds to it."""
    path = hub.path / "hub-config" / "validations.yml"
    config = JsonEntry(read_yaml(path).content if path.is_file() else None, path)
    found, skipped = {}, []
    for name in dict.fromkeys([DEFAULT, *config.members()]):
        found[name] = extras = Extras()
        section = replace(config.get(name), value=_inherited(config, name, ()))
        for stage in section.members().values():
            checks = stage.members().items()
            skipped += [key for key, check in checks if not _add(extras, hub, check)]
    parents = {
        name for entry in config.members().values() for name in entry.get("inherits").texts()
    }
    if unused := [
        name for name in found if name not in (DEFAULT, *parents) and not hub.round(name)
    ]:
        log.warning("%s: sections that are named after no round: %s.", path, listed(unused))
    if skipped:
        log.warning(
            "%s: checks written in R are not run: %s.", path, listed(dict.fromkeys(skipped))
        )
    return found


def _inherited(config: JsonEntry, name: str, heirs: tuple[str, ...]) -> dict[str, Any]:
    """Merge a section over those that it `inherits` and over the default, as R's config does.

    `heirs` are the sections that led to this one, by which a circle is detected.
    """
    section = config.get(name)
    if name in heirs:
        raise section.error("inherits from itself", "Remove that `inherits`.")
    merged = {} if name == DEFAULT else _inherited(config, DEFAULT, (*heirs, name))
    for parent in reversed(section.get("inherits").texts()):
        merged = _overlaid(merged, _inherited(config, parent, (*heirs, name)))
    own = {key: stage.value for key, stage in section.members().items() if key != "inherits"}
    return _overlaid(merged, own)


def _overlaid(lower: Any, upper: Any) -> Any:
    if not (isinstance(lower, dict) and isinstance(upper, dict)):
        return upper
    return lower | {key: _overlaid(lower.get(key), value) for key, value in upper.items()}


def _add(extras: Extras, hub: Hub, check: JsonEntry) -> bool:
    """Add a check to `extras`. Returns False if only R can run it. A null check is turned off."""
    if check.value is None:
        return True
    function, arguments = check.require("fn").text(), check.get("args")
    if function == "opt_check_metadata_team_max_model_n":
        most = arguments.get("n_max")
        extras.most_models = _DEFAULT_MOST_MODELS if most.value is None else most.whole_number()
    elif function == "opt_check_tbl_counts_lt_popn":
        targets = _targets(arguments.get("targets"))
        if arguments.get("targets").value and not targets:
            return False
        extras.populations.append(_population_rule(hub.path, targets, arguments))
    elif function in ("opt_check_tbl_horizon_timediff", "opt_check_tbl_col_timediff"):
        by_horizon = "horizon" in function
        span = _SPAN.fullmatch(
            _text(arguments, "timediff", "weeks(1)" if by_horizon else "weeks(2)")
        )
        if span is None:
            return False
        horizon = _text(arguments, "horizon_colname", "horizon") if by_horizon else None
        start, end = (
            arguments.require(key).choice(hub.layout.columns)
            for key in ("t0_colname", "t1_colname")
        )
        extras.dates.append(DateRule(start, end, horizon, span[1], int(span[2] or 1)))
    else:
        return False
    return True


def _text(arguments: JsonEntry, key: str, default: str) -> str:
    given = arguments.get(key)
    if given.value is None:
        return default
    return given.text() or default


def _targets(given: JsonEntry) -> list[dict[str, list[str]]]:
    """Target keys, given as YAML or as an R literal such as `list(target = 'cases')`."""
    if isinstance(given.value, str):
        lists = (_R_PAIR.findall(body) for body in _R_LIST.findall(given.value))
        return [
            {key: ["".join(parts) for parts in _R_STRING.findall(value)] for key, value in pairs}
            for pairs in lists
            if pairs
        ]
    return [
        {
            key: [item.label() for item in value.one_or_more()]
            for key, value in keys.members().items()
        }
        for keys in given.one_or_more()
        if keys.members()
    ]


def _population_rule(
    hub: Path, targets: list[dict[str, list[str]]], arguments: JsonEntry
) -> PopulationRule:
    path = hub / _text(arguments, "popn_file_path", "auxiliary-data/locations.csv")
    if not os.path.isfile(path):
        fix = "Add that file, or name the table of populations in popn_file_path."
        raise arguments.error(f"needs {path}, which does not exist", fix)
    table, column = read_table(path), _text(arguments, "location_col", "location")
    sizes = table.numbers(table.require(_text(arguments, "popn_col", "population")))
    locations = table.text(table.require(column))
    return PopulationRule(targets, column, dict(zip(locations, sizes, strict=True)))
