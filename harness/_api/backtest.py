"""`harness.backtest`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from harness._api.leaderboard import check_leaderboard, write_leaderboard
from harness._backtest.entrants import choose_entrants, earlier_entrants
from harness._backtest.loaded_task import LoadedTask
from harness._backtest.loading import prepare
from harness._backtest.run_and_publish import check_folders, run_and_publish
from harness._backtest.runner import Runner
from harness._backtest.task_options import BACKTEST_OPTIONS, BacktestOptions
from harness._backtest.tasks import task_and_options
from harness._base.errors import HarnessError, listed, log
from harness._base.locks import locked
from harness._base.options import takes
from harness._execution.cache import Cache
from harness._execution.fork_server import warm_up
from harness._execution.pool import open_executor
from harness._hub.config.hub import Hub
from harness._hub.config.layout import guess_layout
from harness._plugins.registry import Registry, load_registry
from harness._plugins.submission import Submission
from harness._scoring.exclusions import Exclusions
from harness._scoring.options import parse_exclusions

# Models passed from Python have no file, so they are remembered for their hub's next backtest.
_passed: dict[Path, dict[str, Submission]] = {}


@takes(BACKTEST_OPTIONS)
def backtest(task: str | None = None, **keywords: Any) -> pd.DataFrame:
    """Replay history, write `out/forecasts/<task>` and `out/leaderboards`, and return the scores.

    `submissions` may also map ids to models: classes, objects, functions of (history, request), or
    dicts of a submission's keys.

    Args:
        task: A task of `list_tasks`. Give this, `data` or `hub`; by default the task is `demo`.

    Returns:
        The leaderboard, a row per model. `attrs["failed"]` lists the submissions asked for that
        had a failed run, `attrs["problems"]` everything that failed or was left out, and
        `attrs["text"]` is the page that the command prints.
    """
    chosen, options = task_and_options(BacktestOptions, keywords | {"task": task})
    out, ids = options.out, list(options.submissions)
    warm_up(options.jobs, options.scheduler)
    folder, runs_folder = out / "forecasts" / chosen.output_name, out / "runs" / chosen.output_name
    cache = Cache.of(out)
    setup = prepare(chosen, options.data_dir, cache.folder)
    registry = registry_with(options.submissions, folder)
    check_call(setup, out)
    if options.final_data and not setup.has_releases:
        raise HarnessError(
            f"--final-data needs releases (as_of), and task {setup.task.name} has none.",
            "Leave the option out: models already see the final data.",
        )
    entrants = choose_entrants(setup, registry, ids, options.all_submissions)
    flags = ["--seed", str(options.seed)] if options.seed else []
    final_name, failed = None, set()
    if options.final_data:
        final_name = f"{chosen.output_name}-final-data"
        flags.append("--final-data")
    with (
        locked(out, chosen.output_name),
        open_executor(options.jobs, options.scheduler) as executor,
    ):
        entrants.kept = earlier_entrants(folder, setup, registry, entrants)
        for hub_name in filter(None, (chosen.output_name, final_name)):
            places = folder.with_name(hub_name), runs_folder.with_name(hub_name)
            check_folders(setup, entrants, *places)
        check_leaderboard(out, chosen.output_name, chosen.settings.inputs)
        runner = Runner(executor, cache, options.seed, options.rerun, options.timeout)
        if final_name:
            places = folder.with_name(final_name), runs_folder.with_name(final_name)
            final = setup.on_final_data()
            failed.update(
                run_and_publish(final, registry, entrants, replace(runner), *places, flags).failed
            )
        published = run_and_publish(
            setup,
            registry,
            entrants,
            runner,
            folder,
            runs_folder,
            flags,
            final_name,
            out / ".harness" / "previous" / chosen.output_name,
        )
        replayed = setup.replay.hub if setup.replay else None
        table = write_leaderboard(folder, out, published.runs, ids, replayed)
    table.attrs["failed"] = sorted(failed.union(published.failed))
    table.attrs["problems"] = [problem.model_dump() for problem in published.manifest.problems]
    if table.attrs["failed"]:
        log.warning("Runs of %s failed; see %s.", listed(table.attrs["failed"], 20), runs_folder)
    return table


def registry_with(submissions: Iterable[Any], folder: Path) -> Registry:
    """All submissions, with the models that this call and earlier ones passed for `folder`."""
    registry, passed = load_registry(), _passed.setdefault(folder.resolve(), {})
    registry = replace(registry, submissions=passed | registry.submissions)
    if isinstance(submissions, Mapping):
        registry = registry.with_models(submissions)
        passed |= {name: registry.submissions[name] for name in submissions}
    elif not all(isinstance(submission, str) for submission in submissions):
        raise HarnessError(
            "`submissions` has a model without a name.",
            'Give each one an id: submissions={"me-mine": model}.',
        )
    return registry


def check_call(setup: LoadedTask, out: Path) -> None:
    """Refuse before the runs what would otherwise go wrong after them."""
    if setup.replay and _is_inside(out, setup.replay.hub):
        raise HarnessError(
            f"The output would go inside the hub {setup.replay.hub.path}.",
            "A replay writes nothing into the hub: give --out a folder outside it.",
        )
    layout = guess_layout(setup.hub_spec.task_ids, (), {})
    Exclusions(parse_exclusions(setup.task.settings.exclude), layout)


def _is_inside(out: Path, hub: Hub) -> bool:
    """A hub with a harness.toml keeps its own leaderboards at its root."""
    is_home = (hub.path / "harness.toml").is_file() and hub.model_output_dir.name != "forecasts"
    out, root = out.resolve(), hub.path.resolve()
    return out.is_relative_to(root) and not (is_home and out == root)
