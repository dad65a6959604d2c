"""Progress on standard error: a bar in a terminal, an occasional line in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from harness._base.errors import log
from harness._base.text import one_line

_SECONDS_BETWEEN_LINES = 15


@contextmanager
def progress(label: str, total: int | None, bar: bool = True) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances the count by its argument."""
    if not (bar and sys.stderr.isatty()):
        yield _logged(label, total)
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as shown:
        task = shown.add_task(escape(one_line(label)), total=total)
        yield lambda amount: shown.advance(task, amount)


def _logged(label: str, total: int | None) -> Callable[[int], None]:
    done, last_line = 0, time.monotonic()

    def advance(amount: int) -> None:
        nonlocal done, last_line
        done += amount
        if time.monotonic() - last_line > _SECONDS_BETWEEN_LINES:
            last_line = time.monotonic()
            log.info("%s: %s%s", label, f"{done:,}", f" of {total:,}" if total else "")

    return advance
