"""Faults as text, as JSON, and as GitHub annotations."""

import json
import os
from pathlib import Path
from typing import Any

import pandas as pd

from harness._base.errors import listed
from harness._base.text import one_line

JSON_VERSION = 1
_ROWS_SHOWN = 8


def as_text(faults: pd.DataFrame) -> str:
    if faults.empty:
        return "Valid."
    lines = []
    for file, own in faults.groupby("file", sort=False):
        lines.append(one_line(file))
        for fault in own.itertuples():
            lines.append(f"  [{fault.check}] {_rows(fault)}{one_line(fault.problem)}")
            lines.append(f"      {one_line(fault.fix)}")
    return "\n".join(lines)


def as_json(faults: pd.DataFrame) -> str:
    report = {"version": JSON_VERSION, "valid": faults.empty, "faults": faults.to_dict("records")}
    return json.dumps(report)


def as_github(faults: pd.DataFrame) -> str:
    """Workflow commands, which GitHub shows beside the lines of a pull request."""
    lines = []
    for fault in faults.itertuples():
        line = f",line={fault.rows[0]}" if fault.rows and _is_text(fault.file) else ""
        message = _escape(one_line(f"{_rows(fault)}{fault.problem} {fault.fix}"), "%")
        file = _escape(_in_repository(fault.file), "%\r\n:,")
        lines.append(f"::error file={file}{line},title={fault.check}::{message}")
    return "\n".join(lines) or "Valid."


def _rows(fault: Any) -> str:
    if not fault.rows:
        return ""
    unit = "Line" if fault.file.endswith((".yml", ".yaml")) else "Row"
    shown = fault.rows[:_ROWS_SHOWN]
    more = f" and {fault.row_count - len(shown):,} more" if fault.row_count > len(shown) else ""
    return f"{unit}{'s' if fault.row_count > 1 else ''} {listed(shown, _ROWS_SHOWN)}{more}: "


def _is_text(file: str) -> bool:
    return not file.endswith((".parquet", ".arrow"))


def _in_repository(file: str) -> str:
    path, root = Path(os.path.abspath(file)), os.environ.get("GITHUB_WORKSPACE") or Path.cwd()
    return (path.relative_to(root) if path.is_relative_to(root) else Path(file)).as_posix()


def _escape(text: str, characters: str) -> str:
    return text.translate({ord(c): f"%{ord(c):02X}" for c in characters})
