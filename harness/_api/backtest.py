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

# A model that is passed from Python has no file. It is remembered under its output folder, so that
# the next backtest into that folder keeps it on the leaderboard.
_models_passed: dict[Path, dict[str, Submission]] = {}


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
    out, ids, name = options.out, list(options.submissions), chosen.output_name
    warm_up(options.jobs, options.scheduler)
    folder, runs_folder = _folders(out, name)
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
    final_name = None
    if options.final_data:
        final_name = f"{name}-final-data"
        flags.append("--final-data")
    failed: set[str] = set()
    with locked(out, name), open_executor(options.jobs, options.scheduler) as executor:
        entrants.kept = earlier_entrants(folder, setup, registry, entrants)
        check_folders(setup, entrants, folder, runs_folder)
        if final_name:
            check_folders(setup, entrants, *_folders(out, final_name))
        check_leaderboard(out, name, chosen.settings.inputs)
        runner = Runner(executor, cache, options.seed, options.rerun, options.timeout)
        if final_name:
            # A runner records its runs, so this second backtest gets a fresh copy.
            on_final_data = run_and_publish(
                setup.on_final_data(),
                registry,
                entrants,
                replace(runner),
                *_folders(out, final_name),
                flags,
            )
            failed.update(on_final_data.failed)
        published = run_and_publish(
            setup,
            registry,
            entrants,
            runner,
            folder,
            runs_folder,
            flags,
            final_data_hub=final_name,
            previous=out / ".harness" / "previous" / name,
        )
        replayed = setup.replay.hub if setup.replay else None
        table = write_leaderboard(folder, out, published.runs, ids, replayed)
    table.attrs["failed"] = sorted(failed.union(published.failed))
    table.attrs["problems"] = [problem.model_dump() for problem in published.manifest.problems]
    if table.attrs["failed"]:
        log.warning("Runs of %s failed; see %s.", listed(table.attrs["failed"], 20), runs_folder)
    return table


def _folders(out: Path, name: str) -> tuple[Path, Path]:
    """Return the folder for a backtest's hub, and the folder for its times and logs."""
    return out / "forecasts" / name, out / "runs" / name


def registry_with(submissions: Iterable[Any], folder: Path) -> Registry:
    """All submissions, with the models that this call and earlier ones passed for `folder`."""
    registry = load_registry()
    passed = _models_passed.setdefault(folder.resolve(), {})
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
    # The exclusions are built only for the error that an unknown column raises.
    layout = guess_layout(setup.hub_spec.task_ids, (), {})
    Exclusions(parse_exclusions(setup.task.settings.exclude), layout)


def _is_inside(out: Path, hub: Hub) -> bool:
    """Whether the output folder `out` is inside the replayed hub, where nothing may be written.

    The root of a hub with a harness.toml is allowed, since such a hub keeps its own leaderboards.
    """
    keeps_own_leaderboards = (
        hub.path / "harness.toml"
    ).is_file() and hub.model_output_dir.name != "forecasts"
    out, root = out.resolve(), hub.path.resolve()
    return out.is_relative_to(root) and not (keeps_own_leaderboards and out == root)
