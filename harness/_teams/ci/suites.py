"""Where a pull request's models would rank in the folder's suites."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from harness._api.benchmark import benchmark
from harness._backtest.suites import choose_suite, known_suites
from harness._report.suite.page import place
from harness._teams.ci.steps import Step


def suite_steps(names: Sequence[str], data_dir: Path, out: Path) -> Iterator[Step]:
    """A step for each of the submissions `names` in each suite of this folder's harness.toml."""
    if not names:
        return
    own = [
        name for name, (_, path) in known_suites().items() if path.parent == Path.cwd().resolve()
    ]
    for suite in own:
        if not choose_suite(suite).is_built_in:
            # Only a built-in suite comes with stored results, so here the other models must be run
            # first. Most of those runs are in the cache.
            benchmark(suite=suite, data_dir=data_dir, out=out)
        table = benchmark(names, suite=suite, data_dir=data_dir, out=out)
        left_out = (f"Task {task} does not count." for task in table.attrs["left_out"])
        caveat = " ".join(left_out)
        for name in names:
            status = "failed" if name in table.attrs["failed"] else "passed"
            yield name, f"benchmark {suite}", status, f"{place(table, name)} {caveat}".strip()
