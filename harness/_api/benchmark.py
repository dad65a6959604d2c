"""`harness.benchmark`."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from harness._api.backtest import registry_with
from harness._api.suite_run import SuiteRun
from harness._backtest.loading import DEFAULT_BASELINE
from harness._backtest.runner import Runner
from harness._backtest.suites import BUILT_IN_SUITE, choose_suite
from harness._backtest.task_options import BENCHMARK_OPTIONS, BacktestOptions
from harness._backtest.tasks import Task, choose_task
from harness._base.errors import HarnessError, listed, log, unknown
from harness._base.hub_url import HubUrl
from harness._base.locks import locked
from harness._base.options import picked, takes
from harness._execution.cache import Cache
from harness._execution.fork_server import warm_up
from harness._execution.pool import open_executor
from harness._hub.remote import is_at_hand
from harness._report import index
from harness._report.suite import page
from harness._report.suite.ranking import Ranking
from harness._sources.catalog import HUB_MEGABYTES, SOURCES, absent_sources, resolve_data_dir
from harness._sources.fetch import fetch_data


@takes(BENCHMARK_OPTIONS)
def benchmark(
    submissions: str | Iterable[str] | Mapping[str, Any] = (),
    *,
    suite: str = BUILT_IN_SUITE,
    **keywords: Any,
) -> pd.DataFrame:
    """Run models on a suite of tasks, rank them, and write `out/leaderboards/<suite>.md`.

    Public data that is missing is downloaded first. On the built-in suite, the built-in models'
    results come with harness, and those models run only when they are named.

    Args:
        submissions: The ids to run, or a mapping from ids to models, as for `backtest`. By
            default, every submission that enters a task of the suite.
        suite: The built-in `benchmark`, or a suite of `harness.toml`.

    Returns:
        The ranking, a row per model. `attrs["failed"]` lists the submissions that had a failed
        run, `attrs["left_out"]` has the reason for each task that does not count, and
        `attrs["text"]` is what the command prints.
    """
    options = BacktestOptions(**picked(BacktestOptions, keywords | {"submissions": submissions}))
    chosen = choose_suite(suite)
    out, ids = options.out, list(options.submissions)
    tasks = [choose_task(name, baseline=DEFAULT_BASELINE) for name in chosen.settings.tasks]
    registry = registry_with(options.submissions, out / "suites" / suite)
    for name in ids:
        if name not in registry.ids:
            raise unknown("submission", name, registry.ids)
    owned = page.owned_files(out, suite, [path for task in tasks for path in task.settings.inputs])
    owned.check(page.file_names(suite))
    data_dir = resolve_data_dir(options.data_dir)
    _fetch_missing(tasks, data_dir)
    warm_up(options.jobs, options.scheduler)
    with locked(out, suite), open_executor(options.jobs, options.scheduler) as executor:
        runner = Runner(executor, Cache.of(out), rerun=options.rerun, timeout=options.timeout)
        run = SuiteRun(chosen, registry, ids, runner, data_dir, out)
        ranking = Ranking(run.results(tasks))
        owned.write(page.file_texts(ranking, owned.folder))
    index.write_index(out)
    if run.failed:
        log.warning("Runs of %s failed; see %s.", listed(sorted(run.failed)), run.folder / "runs")
    table = ranking.table
    table.attrs = {
        "failed": sorted(run.failed),
        "left_out": ranking.results.left_out,
        "text": page.screen(ranking, owned.folder / f"{suite}.md", ids),
    }
    return table


def _fetch_missing(tasks: Sequence[Task], data_dir: Path) -> None:
    """Log how much data is missing, and download the missing public sources.

    A missing hub is downloaded later, when its task is loaded.
    """
    needed = [name for task in tasks for name in task.settings.public_sources]
    sources = absent_sources(needed, data_dir)
    urls = [task.settings.hub for task in tasks if isinstance(task.settings.hub, HubUrl)]
    hubs = list(dict.fromkeys(url.name for url in urls if not is_at_hand(url, data_dir)))
    if not (sources or hubs):
        return
    # Sources that share their files count once.
    sizes = {tuple(SOURCES[name].files): SOURCES[name].megabytes for name in sources}
    megabytes = sum(sizes.values()) + sum(HUB_MEGABYTES.get(name, 0) for name in hubs)
    amounts = [f"about {megabytes:,} MB"] if megabytes else []
    if unmeasured := [name for name in hubs if name not in HUB_MEGABYTES]:
        amounts.append(f"an unknown amount for {listed(unmeasured)}")
    log.info(
        "%s lacks %s. Downloading them takes %s on disk.",
        data_dir,
        listed([*hubs, *sources], 30),
        ", and ".join(amounts),
    )
    if sources:
        files = fetch_data(sources, data_dir=data_dir)
        if failed := list(files["file"][files["status"] == "failed"]):
            raise HarnessError(
                f"{listed(failed)} could not be downloaded.",
                "Check the network and run this again, or give --data-dir a folder with the data.",
            )
