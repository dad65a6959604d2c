"""Which models enter an ensemble, and which of their forecasts can be used."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError, listed, log, unknown
from harness._base.text import one_line
from harness._hub.config import Hub
from harness._hub.roles import find_baseline, is_baseline, is_designated, is_hub_ensemble
from harness._hub.rules import ModelTask, OutputType, Round
from harness._tables.locations import repair_locations
from harness._tables.reader import read_table
from harness._validation.allowed import ID, VALUE
from harness._validation.columns import check_columns
from harness._validation.context import Context
from harness._validation.faults import Faults
from harness._validation.sheet import Part, Sheet
from harness._validation.submission import check_rows

MODEL = "model_id"
_DECIMAL_COMMA = re.compile(r"^(\d*),(\d+)$")


@dataclass(frozen=True)
class Slot:
    """The members' forecasts of one output type in one model task.

    Attributes:
        keys: the task ids that tell forecasts apart.
        rows: the model, each task id as its position among the declared values, the id (text, or
            for samples a code) and the value.
    """

    task: ModelTask
    type: OutputType
    keys: list[str]
    rows: pd.DataFrame

    def texts(self, rows: pd.DataFrame, column: str) -> np.ndarray:
        values = self.task.values(column).all
        return np.array(values, object)[rows[column]] if values else np.full(len(rows), None)


@dataclass
class Members:
    """`left_out` has the reason for each model that is missing, wholly or in part."""

    files: dict[str, Path] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)


def choose_members(
    hub: Hub, round_id: str, own_id: str, named: Sequence[str], *, designated: bool
) -> Members:
    everything, files = hub.model_files(), defaultdict(list)
    for file in everything:
        if file.path.name.replace(" ", "").startswith(f"{round_id}-"):
            files[file.model].append(file.path)
    for name in sorted({*named} - (known := {file.model for file in everything})):
        raise unknown("model", name, sorted(known), str(hub.path))
    members, organisers = Members(), _organisers(hub, known)
    for name in sorted({*named} or {*files} - {own_id}):
        metadata = hub.model_metadata(name)
        reasons = {
            "It is this ensemble.": name == own_id,
            "It has no file for the round.": not files[name],
            "It is a baseline.": not named and is_baseline(name),
            "It is an ensemble of the hub.": not named and is_hub_ensemble(name, metadata),
            "It is the hub's own.": not named and name.partition("-")[0] == organisers,
            "It is not designated.": designated and not is_designated(metadata),
            "It has several files for the round.": len(files[name]) > 1,
        }
        if reason := next((text for text, holds in reasons.items() if holds), None):
            members.left_out[name] = reason
        else:
            members.files[name] = files[name][0]
    return members


def _organisers(hub: Hub, models: set[str]) -> str | None:
    """The team with both the baseline and an ensemble. Its other models are more of those."""
    team = (find_baseline(models) or "").partition("-")[0]
    own = (name for name in models if name.partition("-")[0] == team)
    return team if any(is_hub_ensemble(it, hub.model_metadata(it)) for it in own) else None


def read_slots(members: Members, context: Context, round_: Round, round_id: str) -> list[Slot]:
    """All forecasts that the hub's checks pass. The others are noted in `members.left_out`."""
    found: dict[tuple[int, str], list[Slot]] = defaultdict(list)
    for model, path in members.files.items():
        try:
            parts, blamed, problem = _read(path, context, round_, round_id)
        except HarnessError as error:
            members.left_out[model] = one_line(error.problem.replace(str(path), "Its file"))
            continue
        used = 0
        for part in parts:
            if len(rows := _rows(part, blamed).assign(**{MODEL: model})):
                order = next(n for n, it in enumerate(round_.model_tasks) if it is part.task)
                found[order, part.type.name].append(Slot(part.task, part.type, part.keys, rows))
                used += len(rows)
        if used < len(blamed):
            share = f"{len(blamed) - used:,} of its {len(blamed):,} rows" if used else "All rows"
            members.left_out[model] = f"{share}. {problem}"
    if faulty := [model for model in members.files if model in members.left_out]:
        log.warning("Faulty forecasts of %s are left out.", listed(faulty, 20))
    return [
        replace(slots[0], rows=pd.concat([it.rows for it in slots], ignore_index=True))
        for _, slots in sorted(found.items())
    ]


def _read(
    path: Path, context: Context, round_: Round, round_id: str
) -> tuple[list[Part], np.ndarray, str]:
    """The file's parts, a mask of its faulty rows, and the first fault."""
    table, form, faults = read_table(path), Faults(path), Faults(path)
    sheet = check_columns(form, table, round_)
    if sheet is None or not len(table):
        missing = [fault.problem for fault in form.found if "missing" in fault.problem]
        raise HarnessError(listed(missing, 1) or "Its file has no rows.")
    _read_leniently(sheet, context)
    if round_.id_column and (strays := ~sheet.among(round_.id_column, [round_id])).any():
        problem = f"{round_.id_column} is not {round_id}."
        faults.add("match_round_id", problem, "", sheet.rows[strays])
    parts = check_rows(faults, sheet, context, round_)
    first = next((fault.problem for fault in faults.found if fault.rows), "")
    return parts, np.isin(sheet.rows, np.concatenate([[0], *faults.blamed])), first


def _read_leniently(sheet: Sheet, context: Context) -> None:
    """As `score` does: however the file was saved."""
    table, layout = sheet.table, context.hub.layout
    sheet.values = table.try_numbers(sheet.names[VALUE])[0]
    for name, column in sheet.names.items():
        if name == VALUE or (name == ID and sheet.has_renamed_samples):
            continue
        codes, texts = table.labels(column)
        if name == layout.location:
            texts = repair_locations(texts, layout.known[name], table.name)
        elif name in layout.dates:
            days = table.parse_dates(texts, f"column '{column}'").astype("datetime64[D]")
            texts = [it if np.isnat(day) else str(day) for it, day in zip(texts, days, strict=True)]
        elif name == ID:
            texts = [_DECIMAL_COMMA.sub(r"\1.\2", text) for text in texts]
        merged, distinct = pd.factorize(np.array(texts, object))
        sheet.relabel(name, merged[codes], list(distinct))


def _rows(part: Part, blamed: np.ndarray) -> pd.DataFrame:
    """A fault costs its whole forecast, and in a sample every forecast that it is joint with."""
    compound = part.sampling.compound
    units = part.group(key for key in part.keys if compound is None or key in compound)
    is_sample = part.type.name == "sample"
    ids = part.ids if is_sample else np.array(part.allowed_ids.all or [""], object)[part.ids]
    rows = pd.DataFrame({**part.codes, ID: ids, VALUE: part.values})
    return rows[~np.isin(units, units[blamed[part.at]])]
