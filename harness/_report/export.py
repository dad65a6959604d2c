"""Score tables as text or files, at full precision for CSV, JSON and parquet."""

import json
import math
import shutil
from pathlib import Path
from typing import Any

import pandas as pd

from harness._base.errors import HarnessError, unknown
from harness._base.files import replacing, write_atomically
from harness._base.text import spreadsheet_text
from harness._report import document
from harness._report.score_tables import score_blocks
from harness._scoring.result import Result

FORMATS = ("table", "markdown", "csv", "json")
JSON_VERSION = 1
_NARROWEST = 60
_SUFFIXES = {
    ".txt": "table",
    ".md": "markdown",
    ".csv": "csv",
    ".json": "json",
    ".parquet": "parquet",
}


def choose_format(given: str | None, out: Path | None) -> str:
    if given is not None and given not in FORMATS:
        raise unknown("--format", given, FORMATS)
    if out is None:
        return given or "table"
    implied = _SUFFIXES.get(out.suffix.lower())
    if given and implied not in (None, given, "table"):
        raise HarnessError(f"--format {given} does not fit --out {out}.", "Leave out --format.")
    if not (chosen := given or implied):
        raise unknown("--out file ending", out.suffix, _SUFFIXES)
    return chosen


def render(result: Result, kind: str, format_: str) -> str:
    if format_ == "csv":
        return _csv(result.combined(kind))
    if format_ == "json":
        return _json(result, kind)
    if format_ == "markdown":
        return document.markdown(score_blocks(result, kind, in_full=True))
    width = max(_NARROWEST, shutil.get_terminal_size((document.TERMINAL_WIDTH, 24)).columns)
    return document.terminal(score_blocks(result, kind, in_full=False), width) + "\n"


def write(result: Result, kind: str, format_: str, out: Path) -> None:
    if format_ == "parquet":
        with replacing(out) as scratch:
            result.combined(kind).to_parquet(scratch, index=False)
    else:
        write_atomically(out, render(result, kind, format_))


def _csv(table: pd.DataFrame) -> str:
    def safe(value: object) -> object:
        return spreadsheet_text(value) if isinstance(value, str) else value

    texts = {name: table[name].map(safe) for name in table if table[name].dtype.kind == "O"}
    return table.assign(**texts).rename(columns=safe).to_csv(index=False, lineterminator="\n")


def _json(result: Result, kind: str) -> str:
    table = result.combined(kind)
    content = {
        "version": JSON_VERSION,
        "rows": _records(table),
        "left_out": [
            {"target": evaluation.target, "output_type": evaluation.output_type, **row}
            for evaluation in result.evaluations
            for row in _records(evaluation.left_out)
        ],
        "truth": {
            evaluation.title: evaluation.truth
            for evaluation in result.evaluations
            if evaluation.truth
        },
        "notes": result.notes(),
    }
    return json.dumps(content, indent=1, allow_nan=False) + "\n"


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return [{name: _cell(value) for name, value in row.items()} for row in table.to_dict("records")]


def _cell(value: Any) -> Any:
    if pd.isna(value):
        return None
    if isinstance(value, pd.Timestamp):
        return str(value.date())
    # JSON has no infinity, but this text parses as one in Python, R and JavaScript.
    return json.dumps(value) if isinstance(value, float) and math.isinf(value) else value
