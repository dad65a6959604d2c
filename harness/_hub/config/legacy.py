"""The format of the original COVID-19 Forecast Hub."""

import datetime as dt
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from harness._base.errors import HarnessError
from harness._hub.config import cells
from harness._hub.config.layout import STRATUM, Layout, guess_layout
from harness._hub.config.rules import Target
from harness._tables.grouping import Coded, from_codes, group_rows

FOLDERS = ("data-processed", "data-forecasts")
COLUMNS = ("forecast_date", "target", "target_end_date", "location", "type", "quantile")
USUAL_TARGETS = ("inc case", "inc death", "inc hosp", "cum case", "cum death", "cum hosp")
SCENARIO = "scenario_"
"""What the output type of a legacy hub's scenarios begins with."""
_TASK_IDS = ("reference_date", "target", "horizon", "location", "target_end_date")
_TARGET = re.compile(r"(-?\d{1,4}) (wk|day) ahead (\w[\w ]*)")


def output_folder(root: Path) -> Path | None:
    """Where a legacy hub keeps its models' folders; None if `root` is no such hub."""
    return next((root / name for name in FOLDERS if (root / name).is_dir()), None)


def metadata_file(folder: Path, model: str) -> Path:
    """The path of a model's metadata, which is YAML and lies among its forecasts."""
    return folder / model / f"metadata-{model}.txt"


def layout(columns: Iterable[str]) -> Layout:
    """The layout of a legacy hub: the fixed task ids, and any strata among `columns`."""
    return guess_layout(
        (*_TASK_IDS, *sorted(set(filter(STRATUM.fullmatch, columns)))), ("target",), {}
    )


def target_name(text: str) -> str:
    """Shorten a legacy target's name: `wk inc death` and `wk ahead inc death` give `inc death`.

    A unit that is unusual for the target is kept, as in `day inc death`.
    """
    match = re.fullmatch(r"(wk|day) (?:ahead )?(.+)", text)
    if not match:
        return text
    unit, name = match.groups()
    return name if unit == _usual_unit(name) else f"{unit} {name}"


def target(name: str) -> Target:
    unit = name.split()[0] if name.startswith(("wk ", "day ")) else _usual_unit(name)
    return Target(name, {"target": name}, time_unit="week" if unit == "wk" else "day")


def to_keys(columns: Mapping[str, Coded]) -> dict[str, Coded]:
    """Convert a legacy file's columns to hubverse task ids, plus model, file and output_type.

    Forecasts that are dated from a Tuesday to the next Monday share a round.
    """
    dates, targets = columns["forecast_date"], columns["target"]
    types, scenarios = columns["type"], columns["scenario_id"]
    # Each distinct combination of these four is worked out once, from its first row.
    combination, first = group_rows((dates, targets, types, scenarios), len(dates))
    aligned = [_align(dates.at(row), targets.at(row)) for row in first]
    output_types = [_output_type(types.at(row), scenarios.at(row)) for row in first]
    return {
        "model": columns["model"],
        # If a model submits twice in a round, the later file counts. So a file is known by its
        # date.
        "file": dates.map(cells.date_label),
        "output_type": from_codes(combination, output_types),
        "reference_date": from_codes(combination, [cutoff for cutoff, _, _ in aligned]),
        "target": from_codes(combination, [name for _, name, _ in aligned]),
        "horizon": from_codes(combination, [horizon for _, _, horizon in aligned]),
        "location": columns["location"],
        "target_end_date": columns["target_end_date"],
        **{name: column for name, column in columns.items() if STRATUM.fullmatch(name)},
    }


def to_rows(rows: pd.DataFrame, monday: str) -> pd.DataFrame:
    """Convert hubverse rows to the legacy format, with `monday` as their forecast_date."""
    units = rows["target"].map(lambda name: "wk" if target(name).period == "weekly" else "day")
    names = rows["target"].str.replace(r"^(wk|day) ", "", regex=True)
    rows = rows.rename(columns={"output_type": "type", "output_type_id": "quantile"}).assign(
        forecast_date=monday, target=rows["horizon"] + " " + units + " ahead " + names
    )
    return rows[[*COLUMNS, *filter(STRATUM.fullmatch, rows.columns), "value"]]


def round_dates(forecast_date: dt.date) -> tuple[dt.date, dt.date]:
    """The round's cutoffs: the Saturday for weekly targets and the Monday for daily ones."""
    monday = forecast_date + dt.timedelta(days=-forecast_date.weekday() % 7)
    return monday - dt.timedelta(days=2), monday


def _output_type(kind: str, scenario: str) -> str:
    is_forecast = scenario.strip().lower() == "forecast" or scenario in cells.NOT_AVAILABLE
    return kind if is_forecast else SCENARIO + scenario


def _usual_unit(name: str) -> str:
    return "day" if name.endswith("hosp") else "wk"


def _align(forecast_date: str, text: str) -> tuple[str, str, str]:
    """Return the cutoff, target and horizon for a legacy target such as `1 wk ahead inc death`."""
    match = _TARGET.fullmatch(text.strip())
    if not match:
        raise HarnessError(
            f"Cannot read the target '{text[:40]}'.", "Write '1 wk ahead inc death'."
        )
    try:
        date = dt.date.fromisoformat(cells.date_label(forecast_date))
    except ValueError:
        raise HarnessError(
            f"The forecast_date '{forecast_date[:40]}' is not a date.", "Write YYYY-MM-DD."
        ) from None
    saturday, monday = round_dates(date)
    horizon, unit, what = match.groups()
    name = target_name(f"{unit} {what}")
    if unit == "wk":
        return str(saturday), name, horizon
    if int(horizon) <= 0:  # Nowcasts are made every day, and each day is a round.
        return str(date), name, horizon
    return str(monday), name, str(int(horizon) - (monday - date).days)
