"""Finding out which models use `--with` and `--train-on`, by running them again without.

A model need not say what it reads, and may be a program in any language. Its forecasts tell.
"""

import copy
import datetime as dt
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from harness._backtest.further_data import Addition
from harness._backtest.plan import Node, Plan
from harness._backtest.runner import Runner
from harness._backtest.tasks import Task
from harness._base.errors import listed, log
from harness._execution import job
from harness._execution.outcome import Outcome

_WHO_USES = {
    "with_": "A library's regressor takes the signals that its parameter `signals` names, and "
    "ref-boost takes all. Your own model finds them in history.signals.",
    "train_on": "A library's regressor and ref-blend learn from related series. Your own model "
    "finds them in history.related.",
}


def review(
    plan: Plan, runner: Runner, nodes: Mapping[str, Node]
) -> tuple[list[Addition], list[str]]:
    """Check a finished plan's further data, and refuse any that no model uses.

    Returns:
        The additions that count as used, and notes that name the models which ignored an addition.
    """
    setup, used, notes = plan.setup, [], []
    ran = {name: node for name, node in nodes.items() if _forecast_at(runner, node, setup.cutoffs)}
    # A model that failed may be the one that the data was meant for.
    has_failure = any(_has_failed(runner, node) for node in nodes.values())
    for addition in setup.additions:
        # The last cutoff is enough to find most models that use the data. Every cutoff is tried
        # before the data is refused as unused.
        found = users(addition, plan, runner, ran, every_cutoff=False)
        found = found or users(addition, plan, runner, ran, every_cutoff=True)
        if not found and ran and not has_failure:
            refuse_unused(setup.task, addition, ran)
        else:
            used.append(addition)
        if others := sorted(ran.keys() - found - {setup.baseline}):
            notes.append(
                f"{addition} did not change the last forecast of {listed(others, len(others))}."
            )
    for note in notes:
        log.warning("%s", note)
    return used, notes


def refuse_unused(task: Task, addition: Addition, models: Collection[str]) -> None:
    task.refuse_or_warn(
        [addition.key],
        f"the forecasts of {listed(sorted(models))} are the same without {addition.given.label}",
        f"Leave it out, or run a model that uses it. {_WHO_USES[addition.key]}",
    )


def users(
    addition: Addition, plan: Plan, runner: Runner, nodes: Mapping[str, Node], *, every_cutoff: bool
) -> set[str]:
    """The names of the `nodes` whose forecast, or a member's, changes without `addition`.

    Each model is run again on its own, with its members' forecasts as they were, so that an
    ensemble costs one run and not all the earlier rounds that it learns from.
    """
    repeats = {}
    for node in dict.fromkeys(part for top in nodes.values() for part in _with_members(top)):
        cutoffs = _forecast_at(runner, node, plan.setup.cutoffs)
        wanted = cutoffs if every_cutoff else cutoffs[-1:]
        repeats[node] = replace(node, cutoffs={cutoff: node.cutoffs[cutoff] for cutoff in wanted})
    second_plan = copy.copy(plan)
    second_plan.setup = replace(plan.setup, timeline=addition.removed_from(plan.setup.timeline))
    second_plan.nodes = list(repeats.values())
    second = replace(runner, action=_forecast_quietly)
    second.runs.update(runner.runs)
    # Only a named node is asked for sample paths, and both runs must be asked alike.
    named = [repeats[node] for node in nodes.values()] if plan.setup.paths else []
    second.execute(second_plan, named)

    def has_changed(node: Node) -> bool:
        repeat = repeats[node]
        return repeat.verdict is not None or any(
            second.runs[repeat, cutoff].checksum != runner.runs[node, cutoff].checksum
            for cutoff in repeat.cutoffs
        )

    return {name for name, node in nodes.items() if any(map(has_changed, _with_members(node)))}


def _forecast_quietly(work: job.Job, make_model: Callable[[], Any]) -> Outcome:
    """Forecast, but print no traceback if the model fails.

    A model that relies on the removed data is expected to fail, and its author need not be told.
    """
    try:
        return job.forecast(work, make_model)
    except Exception:
        return Outcome("failed", "It needs data that was left out.")


def _with_members(node: Node) -> Iterator[Node]:
    if node.verdict is None:
        yield node
        for member in node.members:
            yield from _with_members(member)


def _forecast_at(runner: Runner, node: Node, cutoffs: Collection[dt.date]) -> list[dt.date]:
    return [day for day in cutoffs if (run := runner.runs.get((node, day))) and run.checksum]


def _has_failed(runner: Runner, node: Node) -> bool:
    runs = (runner.runs.get((node, cutoff)) for cutoff in node.cutoffs)
    outcomes = [node.verdict, *(run.outcome for run in runs if run)]
    return any(outcome and outcome.status == "failed" for outcome in outcomes)
