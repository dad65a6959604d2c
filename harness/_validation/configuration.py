"""The faults of a hub's own configuration, which stop its files from being checked."""

from pathlib import Path

from harness._base.errors import HarnessError
from harness._hub.config.hub import load_hub
from harness._hub.config.json_entry import ConfigError
from harness._validation.context import Context
from harness._validation.faults import Fault


def load_context(path: Path, *, current: bool) -> tuple[Context | None, list[Fault]]:
    """Load the hub. Returns its Context and no faults, or None and its configuration's faults."""
    try:
        context = Context(load_hub(path, warn=False), current)
        # These properties are read now, so that their errors become the configuration's faults.
        _ = context.extras
        if current:  # only a deadline needs the time zone
            _ = context.hub.zone
    except HarnessError as error:
        return None, [_fault(error, path)]
    faults = [_fault(slip, path) for slip in context.hub.slips]
    if faults:
        return None, faults
    return context, []


def _fault(error: HarnessError, hub: Path) -> Fault:
    if isinstance(error, ConfigError):
        return Fault(str(error.file), "valid_config", error.cause, error.hint, [], 0)
    return Fault(str(hub / "hub-config"), "valid_config", error.problem, error.hint, [], 0)
