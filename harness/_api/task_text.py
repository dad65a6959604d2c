"""A task as `harness.toml` would state it, with the reader's guesses written out."""

import datetime as dt
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from harness._backtest.tasks import Task, known_tasks
from harness._base.hub_url import HubUrl
from harness._observations.observations import Observations

_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_DATA_KEYS = ("data", "hub", "truth", "period")


def task_text(task: Task, observed: Observations, given: Mapping[str, Any]) -> str:
    """Return the section of harness.toml for a task that reads the data as this call did.

    `given` are the options of the call, which may name a task and change its keys.
    """
    settings = task.settings
    keys: dict[str, Any] = {}
    if given.get("data") is None and given.get("hub") is None:
        stated_keys, _ = known_tasks()[task.name]
        keys |= stated_keys
    keys |= {key: given[key] for key in _DATA_KEYS if given.get(key) is not None}
    if isinstance(settings.hub, HubUrl):
        keys["hub"] = str(settings.hub)
    # Write out the reader's guesses only for a single table. A hub's options apply to several
    # files, and the guesses for one file may not suit the others.
    ledger = observed.ledger if settings.data is not None else None
    reading = asdict(ledger.settled if ledger else settings.reading)
    for key, value in (reading | {"target": observed.target}).items():
        # A key that the named task already states is kept as written, unless the call sets it,
        # because its paths are relative to its harness.toml.
        if value and (key not in keys or given.get(key)):
            keys[key] = value
    name = re.sub(r"[^\w.+ -]", "-", task.name).lstrip(".+ -") or "data"
    return toml_section(["tasks", name], keys)


def toml_section(path: Sequence[str], keys: Mapping[str, Any]) -> str:
    header = f"[{'.'.join(map(_key, path))}]"
    lines = [header, *(f"{_key(key)} = {_value(keys[key])}" for key in keys)]
    return "\n".join(lines) + "\n"


def _key(name: str) -> str:
    return name if _BARE_KEY.fullmatch(name) else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_key(key)} = {_value(value[key])}" for key in value) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, dt.date):
        return value.isoformat()
    if isinstance(value, pd.DataFrame):
        value = "data.csv"  # A task can only name a file, which the user has yet to save.
    # JSON writes text, numbers and booleans as TOML does, but leaves some controls as they are.
    text = json.dumps(value.as_posix() if isinstance(value, Path) else value, ensure_ascii=False)
    return re.sub(r"[\x7f-\x9f]", lambda control: f"\\u{ord(control[0]):04x}", text)
