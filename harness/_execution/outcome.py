"""The outcome of one run, and the bytes that carry it from a worker and into the cache."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from harness._base import store
from harness._execution.dependencies import Dependencies
from harness._plugins.output import Output

# Format 1 has neither dependencies nor samples.
_FORMATS = (b"harness-run 1\n", b"harness-run 2\n")
_ARRAYS = ("values", "samples")
_LOG_END_CHARACTERS = 2000  # enough for a traceback

Status = Literal["ok", "failed", "skipped"]


@dataclass(frozen=True)
class Outcome:
    """How a job ended.

    Attributes:
        reason: why it failed or was skipped; after a success, any warnings, a line each.
        output: the forecast of a successful run.
        answer: what a job that makes no forecast found out.
        log: what the run printed, and its traceback.
        dependencies: the files and libraries that it used, or None if they were not recorded.
    """

    status: Status
    reason: str = ""
    output: Output | None = None
    answer: dict[str, Any] = field(default_factory=dict)
    log: str = ""
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    memory_mb: float = 0.0
    dependencies: Dependencies | None = None

    @property
    def log_end(self) -> str:
        """The end of the log, which has the error of a failed run."""
        return self.log[-_LOG_END_CHARACTERS:]

    def encode(self) -> bytes:
        """The outcome as bytes in the format of the caches, with the arrays as float64."""
        used = vars(self.dependencies) if self.dependencies else None
        header = vars(self) | {"output": None, "dependencies": used}
        arrays = {}
        if output := self.output:
            given = {name: getattr(output, name) for name in _ARRAYS}
            arrays = {name: array for name, array in given.items() if array is not None}
            shapes = {name: array.shape for name, array in arrays.items()}
            header["output"] = {"locations": output.locations, "failed": output.failed, **shapes}
        values = [array.astype("<f8", copy=False).tobytes() for array in arrays.values()]
        return store.encode(_FORMATS[-1], header, values)

    @classmethod
    def decode(cls, content: bytes) -> "Outcome | None":
        """The outcome that `encode` wrote; None for bytes that are damaged or cut short."""
        if (found := store.decode(content, _FORMATS)) is None:
            return None
        header, data = found
        if stored := header["output"]:
            values, arrays = np.frombuffer(bytes(data), "<f8"), {}
            for name in (name for name in _ARRAYS if name in stored):
                size = math.prod(stored[name])
                arrays[name], values = values[:size].reshape(stored[name]), values[size:]
            header["output"] = Output(tuple(stored["locations"]), failed=stored["failed"], **arrays)
        if used := header.get("dependencies"):
            header["dependencies"] = Dependencies(**used)
        return cls(**header)
