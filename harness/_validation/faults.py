"""A fault, and the list of them for one file."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

COLUMNS = ["file", "check", "problem", "fix", "rows", "row_count"]
# A fault lists at most this many of its rows. Its `row_count` counts them all.
MOST_ROWS = 1000
# One mistake can affect every forecast of a file. This many cases get a fault each, and the rest
# share a single fault.
MOST_ALIKE = 10


@dataclass(frozen=True)
class Fault:
    file: str
    check: str
    problem: str
    fix: str
    rows: list[int]
    row_count: int


@dataclass
class Faults:
    """Collects the faults of one file."""

    path: Path
    found: list[Fault] = field(default_factory=list)
    allowances: list[str] = field(default_factory=list)
    blamed: list[np.ndarray] = field(default_factory=list)  # each fault's rows, in full

    def allow(self, note: str) -> None:
        """Note something that is tolerated. It becomes one warning, however many files have it."""
        if note not in self.allowances:
            self.allowances.append(note)

    def add(
        self, check: str, problem: str, fix: str, rows: Iterable[int] | np.ndarray = ()
    ) -> None:
        numbers = np.unique(rows if isinstance(rows, np.ndarray) else list(rows))
        self.blamed.append(numbers)
        listed = numbers[:MOST_ROWS].tolist()
        self.found.append(Fault(str(self.path), check, problem, fix, listed, len(numbers)))

    def add_each(
        self,
        check: str,
        groups: np.ndarray,
        rows: np.ndarray,
        describe: Callable[[int], tuple[str, str]],
    ) -> None:
        """Add a fault for each distinct value of `groups`, which has an entry for each of `rows`.

        `describe(i)` gives the problem and the fix, where `i` is the position of a group's first
        entry. The groups after the first MOST_ALIKE share one fault.
        """
        if not len(groups):
            return
        codes, distinct = pd.factorize(groups)
        for code in range(min(len(distinct), MOST_ALIKE)):
            members = codes == code
            self.add(check, *describe(int(members.argmax())), rows[members])
        if len(distinct) > MOST_ALIKE:
            rest = codes >= MOST_ALIKE
            problem, fix = describe(int(rest.argmax()))
            more = len(distinct) - MOST_ALIKE - 1
            if more:
                problem += f" There are {more:,} more like it."
            self.add(check, problem, fix, rows[rest])


def as_frame(faults: Iterable[Fault]) -> pd.DataFrame:
    frame = pd.DataFrame([vars(fault) for fault in faults], columns=COLUMNS)
    return frame.astype({"row_count": int})
