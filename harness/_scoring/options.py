"""Everything that decides what is scored, and how."""

import datetime as dt
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from harness._base.errors import HarnessError, unknown
from harness._hub.blocks import OUTPUT_TYPES
from harness._hub.cells import number
from harness._tables.options import TableOptions


@dataclass(frozen=True, kw_only=True)
class ScoreOptions:
    """The options of `harness.score`, parsed. Those after `table` are for internal use."""

    target: str | None = None
    output_type: str | None = None
    truth: Path | pd.DataFrame | None = None
    as_of: dt.date | None = None
    start: dt.date | None = None
    end: dt.date | None = None
    horizons: Collection[int] | None = None
    models: Collection[str] | None = None
    exclude: Sequence[Mapping[str, str]] = ()
    """A forecast is left out if it has every value of any one of these."""
    baseline: str | None = None
    scale: str = "natural"
    cumulative: bool = False
    average: str = "pooled"
    categories: Sequence[str] = ()
    levels: str = ""
    """`common`, or levels joined by commas."""
    coverage: Sequence[float] = ()
    table: TableOptions = field(default_factory=TableOptions)
    cutoffs: Collection[dt.date] | None = None
    locations: Collection[str] | None = None
    guess_baseline: bool = True
    cache: Path | None = None
    """A folder in which to keep large hubs' scores."""

    def __post_init__(self) -> None:
        for option, value, choices in (
            ("--scale", self.scale, ("natural", "log")),
            ("--average", self.average, ("pooled", "location")),
            ("--output-type", self.output_type or "quantile", OUTPUT_TYPES),
        ):
            if value not in choices:
                raise unknown(option, value, choices)
        for level in self.levels.split(",") if self.levels not in ("", "common") else ():
            if not 0 <= number(level) <= 1:
                raise HarnessError(
                    f"--levels: '{level}' is not a level.", "Write common, or 0.25,0.5,0.75."
                )
        if not all(1 <= percent < 100 for percent in self.coverage):
            raise HarnessError("--coverage takes percentages.", "Write 80, or 80,98.")
        if self.start and self.end and self.start > self.end:
            raise HarnessError(f"--start {self.start} is after --end {self.end}.", "Swap them.")


def parse_exclusions(rules: Iterable[str | Mapping[str, object]]) -> list[dict[str, str]]:
    """From `location=25,reference_date=2023-12-09`, or from mappings."""
    parsed = []
    for rule in rules:
        if isinstance(rule, str):
            parsed.append(_parse_exclusion(rule))
        elif rule:
            parsed.append({str(name): str(value) for name, value in rule.items()})
    return parsed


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
