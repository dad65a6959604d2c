"""Everything that decides what is scored, and how."""

# `option` returns a dataclass field, which ruff takes for a shared default.
# ruff: noqa: RUF009

import datetime as dt
import math
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from harness._base.arguments import parse_date, parse_horizons, parse_names, parse_path
from harness._base.errors import HarnessError, unknown
from harness._base.options import option, picked, switch, without
from harness._tables.options import TableOptions

if TYPE_CHECKING:
    import pandas as pd

ExclusionRule = str | Mapping[str, object]


def parse_source(source: object) -> "Path | pd.DataFrame":
    import pandas as pd

    if isinstance(source, pd.DataFrame):
        return source
    if not isinstance(source, str | os.PathLike):
        raise HarnessError(
            f"Cannot score a {type(source).__name__}.", "Give a path or a DataFrame."
        )
    return Path(source).expanduser()


def parse_exclusions(rules: ExclusionRule | Iterable[ExclusionRule]) -> list[dict[str, str]]:
    """Parse the rules of --exclude, such as `location=25,reference_date=2023-12-09`."""
    parsed = []
    if isinstance(rules, str | Mapping):
        rules = [rules]
    for rule in rules:
        if isinstance(rule, str):
            parsed.append(_parse_exclusion(rule))
        elif rule:
            parsed.append({str(name): str(value) for name, value in rule.items()})
    return parsed


def _role_settings(given: str | Iterable[str] | Mapping[str, Any]) -> list[str]:
    """`ROLE=NAME` for each column."""
    if not isinstance(given, Mapping):
        return [given] if isinstance(given, str) else list(map(str, given))
    return [
        f"{role}={name}"
        for role, names in given.items()
        for name in (names if isinstance(names, list | tuple) else [names])
    ]


def _numbers(given: str | float | Iterable[object]) -> list[float]:
    return [_number(text) for text in parse_names(given)]


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _date_option(flag: str, help: str) -> Any:
    return option("DATE", help, parse=partial(parse_date, option=flag), accepts="str | date")


@dataclass(frozen=True, kw_only=True)
class ScoreOptions:
    """The options of `harness.score`, parsed. Those after `table` are for internal use."""

    target: str | None = option("NAME", "The one target to score.", parse=str)
    output_type: str | None = option(
        "TYPE", "Only quantile, median, mean, point, sample, pmf, cdf or binary.", parse=str
    )
    truth: "Path | pd.DataFrame | None" = option(
        "FILE",
        "Observations to use in place of the hub's or the table's own.",
        parse=parse_source,
        accepts="str | PathLike | DataFrame",
    )
    as_of: dt.date | None = _date_option("--as-of", "Use the truth as it stood on this date.")
    start: dt.date | None = _date_option("--start", "The earliest cutoff.")
    end: dt.date | None = _date_option("--end", "The latest cutoff.")
    horizons: Collection[int] | None = option(
        "LIST",
        "Only these horizons, such as 0,1,2,3 or 1-14.",
        parse=parse_horizons,
        accepts="str | int | Iterable[int]",
    )
    models: Collection[str] | None = option(
        "ID",
        "Only these models, and any that --baseline names. Commas may join them.",
        repeatable=True,
        default=None,
        flag="--model",
        parse=parse_names,
        accepts="str | Iterable[str]",
    )
    exclude: Sequence[Mapping[str, str]] = option(
        "COL=V[,COL=V]",
        "Leave out the forecasts that have all of these values, such as location=US.",
        repeatable=True,
        parse=parse_exclusions,
        accepts="str | Mapping | Iterable[str | Mapping]",
    )
    baseline: str | None = option(
        "ID", "The model whose relative scores are 1. By default the one named so.", parse=str
    )
    scale: str = option("natural|log", "log scores ln(1 + x).", default="natural", parse=str)
    cumulative: bool = switch("Score point forecasts summed over the horizons.")
    average: str = option(
        "pooled|location", "location averages each location first.", default="pooled", parse=str
    )
    categories: Sequence[str] = option(
        "A,B,C",
        "The order of a pmf's categories, if nothing else gives it.",
        default=(),
        parse=parse_names,
        accepts="str | Iterable[str]",
    )
    levels: str = option(
        "common|LIST",
        "Score the quantile levels that every forecast has, or these.",
        default="",
        parse=lambda levels: ",".join(parse_names(levels)),
        accepts="str | Iterable[float]",
    )
    coverage: Sequence[float] = option(
        "PERCENT",
        "Also give the coverage of this central interval.",
        repeatable=True,
        parse=_numbers,
        accepts="str | float | Iterable[float]",
    )
    forecast_column: Sequence[str] = option(
        "ROLE=NAME",
        "The role of a forecast table's column: model, cutoff, horizon, date, location, series, "
        "value, level, median, lower_95, observed, unused and others.",
        repeatable=True,
        parse=_role_settings,
        accepts="str | Iterable[str] | Mapping[str, str | Iterable[str]]",
    )
    data_dir: Path | None = option(
        "DIR",
        "Where a hub that is given by URL is kept; or set HARNESS_DATA_DIR.",
        parse=parse_path,
        accepts="str | PathLike",
    )
    table: TableOptions = field(default_factory=TableOptions)
    cutoffs: Collection[dt.date] | None = None
    locations: Collection[str] | None = None
    guess_baseline: bool = True
    teams: Collection[str] = ()
    """A replayed hub's own models. Others are scored only on what one of these forecast."""
    cache: Path | None = None
    """A folder in which to keep large hubs' scores."""

    def __post_init__(self) -> None:
        # Imported here because it needs numpy, and `--help` reads this module.
        from harness._hub.forecasts.blocks import OUTPUT_TYPES

        for flag, value, choices in (
            ("--scale", self.scale, ("natural", "log")),
            ("--average", self.average, ("pooled", "location")),
            ("--output-type", self.output_type or "quantile", OUTPUT_TYPES),
        ):
            if value not in choices:
                raise unknown(flag, value, choices)
        levels = [] if self.levels in ("", "common") else self.levels.split(",")
        for level in levels:
            if not 0 <= _number(level) <= 1:
                raise HarnessError(
                    f"--levels: '{level}' is not a level.", "Write common, or 0.25,0.5,0.75."
                )
        if not all(1 <= percent < 100 for percent in self.coverage):
            raise HarnessError("--coverage takes percentages.", "Write 80, or 80,98.")
        if self.start and self.end and self.start > self.end:
            raise HarnessError(f"--start {self.start} is after --end {self.end}.", "Swap them.")


# A site shows every output type, each with its usual scores.
SITE_OPTIONS = without(
    ScoreOptions, "output_type", "cumulative", "average", "categories", "levels", "coverage"
)


def parse_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of ScoreOptions that the keywords of `score` or `report` set."""
    return picked(ScoreOptions, given) | {"table": TableOptions(**picked(TableOptions, given))}


def _parse_exclusion(rule: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    name = ""
    for part in rule.split(","):
        if "=" in part:
            name, value = (side.strip() for side in part.split("=", 1))
            name = "" if name in pairs else name
        elif name and part.startswith(" "):
            value = f"{pairs[name]},{part}"  # as in "location=Korea, South"
        else:
            name = ""
        if not name:
            raise HarnessError(
                f"--exclude: cannot read '{rule}'.",
                "Write COLUMN=VALUE, such as location=US. Commas join conditions on different "
                "columns; to leave out several values, repeat the option.",
            )
        pairs[name] = value
    return pairs
