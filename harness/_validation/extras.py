"""The optional checks that a hub turns on in validations.yml. Its R code is never run."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from harness._base.errors import HarnessError, listed, log
from harness._tables.reader import read_table
from harness._validation.yaml_files import read_yaml

_SPAN = re.compile(r"(?:lubridate::)?d?(day|week|month)s\(\s*(-?\d+)?L?\s*\)")
_R_LIST = re.compile(r"list\(((?:[^()]|c\([^()]*\))*)\)")
_R_PAIR = re.compile(r"(\w+)['\"]?\s*=\s*(c\([^()]*\)|'[^']*'|\"[^\"]*\")")
_R_STRING = re.compile(r"'([^']*)'|\"([^\"]*)\"")


@dataclass(frozen=True)
class DateRule:
    """`end` is `start` plus `steps` units, times the horizon if there is one."""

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
    dates: list[DateRule] = field(default_factory=list)
    populations: list[PopulationRule] = field(default_factory=list)
    most_models: int | None = None


def read_extras(hub: Path) -> Extras:
    path, extras = hub / "hub-config" / "validations.yml", Extras()
    if not path.is_file():
        return extras
    try:
        stages = ((read_yaml(path).content or {}).get("default") or {}).values()
        checks = {name: check for stage in stages for name, check in (stage or {}).items()}
        skipped = [name for name, check in checks.items() if not _add(extras, hub, check)]
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else "an entry is misshapen"
        raise HarnessError(
            f"{path} cannot be used: {cause}.", "Give each check its fn, pkg and args."
        ) from None
    if skipped:
        log.warning("%s: checks written in R are not run: %s.", path, listed(skipped))
    return extras


def _add(extras: Extras, hub: Path, check: dict[str, Any]) -> bool:
    function, arguments = check["fn"], check.get("args") or {}
    if function == "opt_check_metadata_team_max_model_n":
        extras.most_models = int(arguments.get("n_max", 2))
    elif function == "opt_check_tbl_counts_lt_popn":
        targets = _targets(arguments.get("targets"))
        if arguments.get("targets") and not targets:
            return False
        extras.populations.append(_population_rule(hub, targets, arguments))
    elif function in ("opt_check_tbl_horizon_timediff", "opt_check_tbl_col_timediff"):
        by_horizon = "horizon" in function
        span = _SPAN.fullmatch(arguments.get("timediff", "weeks(1)" if by_horizon else "weeks(2)"))
        if span is None:
            return False
        horizon = arguments.get("horizon_colname", "horizon") if by_horizon else None
        start, end = arguments["t0_colname"], arguments["t1_colname"]
        extras.dates.append(DateRule(start, end, horizon, span[1], int(span[2] or 1)))
    else:
        return False
    return True


def _targets(given: Any) -> list[dict[str, list[str]]]:
    """Target keys, given as YAML or as an R literal such as `list(target = 'cases')`."""
    if isinstance(given, str):
        lists = (_R_PAIR.findall(body) for body in _R_LIST.findall(given))
        return [
            {key: ["".join(parts) for parts in _R_STRING.findall(value)] for key, value in pairs}
            for pairs in lists
            if pairs
        ]
    return [
        {key: value if isinstance(value, list) else [value] for key, value in keys.items()}
        for keys in ([given] if isinstance(given, dict) else given or [])
    ]


def _population_rule(
    hub: Path, targets: list[dict[str, list[str]]], arguments: dict[str, Any]
) -> PopulationRule:
    table = read_table(hub / arguments.get("popn_file_path", "auxiliary-data/locations.csv"))
    column = arguments.get("location_col", "location")
    sizes = table.numbers(table.require(arguments.get("popn_col", "population")))
    locations = table.text(table.require(column))
    return PopulationRule(targets, column, dict(zip(locations, sizes, strict=True)))
