"""What a hub that follows a table must remember between calls."""

import datetime as dt
from pathlib import Path

from pydantic import BaseModel

from harness._base.errors import HarnessError
from harness._base.versioned_json import read_versioned

STATE_FILE = "hub-config/harness-table.json"
_FORMAT = 1


class TableState(BaseModel):
    """The content of `STATE_FILE`.

    Attributes:
        target: the id of the hub's target that the table observes.
        opened: the day on which the hub was made.
        last_round: the latest round that harness has added. If tasks.json lacks an earlier one,
            the maintainer removed it, and it is not added again.
    """

    format: int = _FORMAT
    target: str
    opened: dt.date
    last_round: dt.date

    def text(self) -> str:
        return self.model_dump_json(indent=1) + "\n"


def read_state(hub: Path) -> TableState:
    path = hub / STATE_FILE
    if not path.is_file():
        raise HarnessError(
            f"harness.toml has a [table], and {path} is missing.",
            "Restore that file, or start a hub with `harness init DIR --data FILE`.",
        )
    fix = f"Restore it: git checkout HEAD -- {STATE_FILE}"
    return read_versioned(path, TableState, if_damaged=fix)
