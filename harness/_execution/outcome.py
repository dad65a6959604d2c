"""The outcome of one run, and the bytes that carry it from a worker and into the cache."""

import hashlib
import json
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from harness._plugins.output import Output

_MAGIC = b"harness-run 1\n"
_CHECKSUM_BYTES = 32

Status = Literal["ok", "failed", "skipped"]


@dataclass(frozen=True)
class Outcome:
    """How a job ended.

    Attributes:
        reason: why it failed or was skipped.
        output: the forecast of a successful run.
        answer: what a job that makes no forecast found out.
        log: what the run printed, and its traceback.
    """

    status: Status
    reason: str = ""
    output: Output | None = None
    answer: dict[str, Any] = field(default_factory=dict)
    log: str = ""
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    memory_mb: float = 0.0

    def encode(self) -> bytes:
        """The format's name, a checksum of the rest, a line of JSON, then float64 values."""
        header, values = vars(self) | {"output": None}, b""
        if self.output is not None:
            header["output"] = {
                "locations": self.output.locations,
                "values": self.output.values.shape,
                "failed": self.output.failed,
            }
            values = self.output.values.astype("<f8").tobytes()
        body = json.dumps(header).encode() + b"\n" + values
        return _MAGIC + hashlib.sha256(body).digest() + body

    @classmethod
    def decode(cls, content: bytes) -> "Outcome | None":
        """None for bytes that are damaged or cut short."""
        start = len(_MAGIC) + _CHECKSUM_BYTES
        if content[:start] != _MAGIC + hashlib.sha256(memoryview(content)[start:]).digest():
            return None
        end = content.index(b"\n", start)
        header = json.loads(content[start:end])
        if stored := header["output"]:
            values = np.frombuffer(content[end + 1 :], "<f8").reshape(stored["values"])
            header["output"] = Output(tuple(stored["locations"]), values, stored["failed"])
        return cls(**header)
