"""A large hub's scores, kept between calls for as long as nothing behind them changes."""

import hashlib
import json
import os
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from harness._base.digest import digest
from harness._base.files import write_atomically
from harness._hub.batches import text_size
from harness._hub.blocks import OUTPUT_TYPES
from harness._hub.coded import Coded
from harness._hub.selection import Selection
from harness._hub.sources import Source
from harness._scoring.field import Field
from harness._scoring.scorers import Reading, Scored

_FORMAT = 1
_FEWEST_BYTES = 5 << 20
_MOST_ENTRIES = 40
# A file's times are too coarse to show a second change that comes soon after the first.
_SETTLED_NS = 2 * 10**9


@dataclass(frozen=True)
class ScoreCache:
    """One entry: a checksum, a line of JSON, then the arrays that the JSON describes."""

    field: Field
    path: Path
    key: str

    @classmethod
    def of(
        cls, field: Field, source: Source, share: Selection, extra: object
    ) -> "ScoreCache | None":
        """None where nothing is to be kept."""
        folder, files, main = field.options.cache, source.selected(share), field.main
        if folder is None or source.root is None or sum(map(text_size, files)) < _FEWEST_BYTES:
            return None
        if any(
            it.root and folder.resolve().is_relative_to(it.root.resolve()) for it in field.sources
        ):
            return None
        try:
            stats = [(str(file.path), file.path.stat()) for file in files]
        except OSError:
            return None
        if any(time.time_ns() - it.st_ctime_ns < _SETTLED_NS for _, it in stats):
            return None
        # The truth is checked by its values, and the selection is in `share`.
        given = field.options
        options = replace(given, truth=None, cache=None, baseline=None, guess_baseline=True)
        options = replace(options, models=None, cutoffs=None, horizons=None, locations=None)
        chosen = {
            n: sorted(it) if isinstance(it, set | frozenset) else it
            for n, it in vars(share).items()
        }
        call = digest(str(source.root.resolve()), source.name, options, chosen, extra)
        key = digest(
            call,
            _code(),
            repr(
                [
                    (name, it.st_size, it.st_mtime_ns, it.st_ctime_ns, it.st_ino)
                    for name, it in stats
                ]
            ),
            [
                json.dumps([it.hub.spec, it.hub.target_data]) if it.hub else it.layout.columns
                for it in (source, main)
            ],
        )
        return cls(field, folder / "scores" / f"{call[:32]}.scores", key)

    def get(self) -> Reading | None:
        try:
            content = self.path.read_bytes()
        except OSError:
            return None
        if content[:32] != hashlib.sha256(memoryview(content)[32:]).digest():
            return None
        start = content.index(b"\n", 32) + 1
        about = json.loads(content[32:start])
        if about["key"] != self.key or any(
            self._truth(*kind) != it for *kind, it in about["truths"]
        ):
            return None

        def array(dtype: str, count: int, offset: int) -> np.ndarray:
            values = np.frombuffer(content, dtype, count, start + offset)
            return values.astype(object if values.dtype.kind == "U" else dtype)

        def scored(keys: dict, columns: dict, ids: list, given: list, **rest: Any) -> Scored:
            return Scored(
                keys={name: Coded(array(*at), labels) for name, (at, labels) in keys.items()},
                columns={name: array(*at) for name, at in columns.items()},
                ids=tuple(ids),
                given=tuple(given),
                **rest,
            )

        with suppress(OSError):
            os.utime(self.path)
        return Reading(
            [scored(**it) for it in about["parts"]], about["repairs"], about["unreadable"]
        )

    def put(self, found: Reading) -> None:
        buffers: list[bytes] = []
        size = 0

        def place(values: np.ndarray) -> tuple[str, int, int]:
            nonlocal size
            values = values.astype(str) if values.dtype == object else values
            buffers.append(values.tobytes())
            size += values.nbytes
            return values.dtype.str, len(values), size - values.nbytes

        parts = [
            vars(part)
            | {"keys": {name: (place(it.codes), list(it.labels)) for name, it in part.keys.items()}}
            | {"columns": {name: place(it) for name, it in part.columns.items()}}
            for part in found.parts
        ]
        kinds = {
            (it.target, it.output_type) for it in found.parts if it.output_type in OUTPUT_TYPES
        }
        truths = [(*kind, self._truth(*kind)) for kind in sorted(kinds)]
        about = vars(found) | {"parts": parts, "key": self.key, "truths": truths}
        content = b"".join([json.dumps(about).encode(), b"\n", *buffers])
        # Scores that cannot be kept are still right.
        with suppress(OSError):
            write_atomically(self.path, hashlib.sha256(content).digest() + content)
            entries = sorted(self.path.parent.glob("?" * 32 + ".scores"), key=os.path.getmtime)
            for path in entries[:-_MOST_ENTRIES]:
                path.unlink()

    def _truth(self, target: str, output_type: str) -> str:
        index = self.field.truths.get(target, output_type).index
        if index is None:
            return ""
        outcomes, dating = index.outcomes, index.dating
        return digest(
            outcomes.keys, outcomes.values, index.unfinished, dating.calendar, dating.dated
        )


@cache
def _code() -> str:
    """The code and libraries that make a score."""
    package = Path(__file__).parents[1]
    paths = sorted(
        it for name in ("_scoring", "_hub", "_tables") for it in (package / name).glob("*.py")
    )
    return digest(
        _FORMAT, [it.read_bytes() for it in paths], [it.__version__ for it in (np, pd, pa)]
    )
