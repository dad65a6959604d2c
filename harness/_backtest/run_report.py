"""The report on a finished plan: who entered, what went wrong, and how long it took."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

import pandas as pd

from harness._backtest.counted_twice import notes_on_totals
from harness._backtest.loaded_task import LoadedTask
from harness._backtest.plan import Node
from harness._backtest.runner import Run, Runner
from harness._base.owned import Owned
from harness._execution.outcome import Outcome
from harness._hub.manifest import Entrant, Problem, ProblemStatus

_TIMES = "times.csv"
_RUN_COLUMNS = ["model", "cutoff", "status", "reason", "seconds", "cpu_seconds", "memory_mb"]


class RunReport:
    def __init__(self, setup: LoadedTask, runner: Runner, nodes: Mapping[str, Node]) -> None:
        self._setup, self._runner = setup, runner
        self._nodes = dict(sorted(nodes.items()))

    def runs_of(self, node: Node) -> dict[dt.date, Run]:
        runs = {cutoff: self._runner.runs.get((node, cutoff)) for cutoff in self._setup.cutoffs}
        return {cutoff: run for cutoff, run in runs.items() if run}

    def entrants(self) -> dict[str, Entrant]:
        return {
            name: Entrant(
                description=node.settings.description,
                categories=list(node.settings.category),
                made_elsewhere=any(part.settings.files for part in node.parts),
                design_periods=sorted(_design_periods(node, self._setup.data_names)),
            )
            for name, node in self._nodes.items()
            if any(run.outcome.status == "ok" for run in self.runs_of(node).values())
        }

    def notes(self) -> list[str]:
        on_models = [note for node in self._nodes.values() for note in self._runner.notes(node)]
        return [*notes_on_totals(self._setup), *on_models]

    def problems(self) -> list[Problem]:
        return [
            problem
            for name, node in self._nodes.items()
            for problem in self._problems_of(name, node)
        ]

    def run_table(self) -> pd.DataFrame:
        """Return a row for each run, with its status, time and memory.

        An ensemble's time leaves out its members. The time of a submission with `uncertainty` or
        `tune` includes the models inside it.
        """
        rows = []
        for name, node in self._nodes.items():
            for cutoff, run in self.runs_of(node).items():
                runs = (self._runner.runs.get((part, cutoff)) for part in node.parts)
                # If the inner model made no forecast, the wrapper shares that model's Run object.
                # Count it only once.
                outcomes = {id(inner): inner.outcome for inner in runs if inner}.values()
                seconds = round(sum(outcome.seconds for outcome in outcomes), 3)
                cpu_seconds = round(sum(outcome.cpu_seconds for outcome in outcomes), 3)
                memory = round(max(outcome.memory_mb for outcome in outcomes))
                status, reason = run.outcome.status, run.outcome.reason
                rows.append((name, cutoff, status, reason, seconds, cpu_seconds, memory))
        return pd.DataFrame(rows, columns=_RUN_COLUMNS)

    def write_runs(self, folder: Path) -> None:
        """Times and logs. They differ from one machine to the next, so they stay out of the hub."""
        times = self.run_table().drop(columns="reason").to_csv(index=False, lineterminator="\n")
        files = {_TIMES: times}
        for name, node in self._nodes.items():
            outcomes = {
                str(cutoff): self._with_whole_log(node, cutoff) for cutoff in self.runs_of(node)
            }
            if node.verdict:
                outcomes["load"] = node.verdict
            for label, outcome in outcomes.items():
                if outcome.log or outcome.status == "failed":
                    files[f"{name}/{label}.log"] = f"{outcome.log}{outcome.reason}\n"
        _runs_folder(folder).write(files)

    def _with_whole_log(self, node: Node, cutoff: dt.date) -> Outcome:
        """A run's outcome, with what the models inside a wrapper printed added to its log."""
        runs = (self._runner.runs.get((part, cutoff)) for part in reversed(node.parts))
        logs = dict.fromkeys(run.outcome.log for run in runs if run)
        return replace(self._runner.runs[node, cutoff].outcome, log="".join(logs))

    def _problems_of(self, name: str, node: Node) -> list[Problem]:
        if (verdict := node.verdict) and verdict.status != "ok":
            return [Problem(model=name, status=verdict.status, reason=verdict.reason)]
        cutoffs: dict[tuple[ProblemStatus, str], list[dt.date]] = defaultdict(list)
        locations: dict[str, list[str]] = defaultdict(list)
        runs = self.runs_of(node)
        for cutoff in self._setup.cutoffs:
            if (run := runs.get(cutoff)) is None:
                reason = f"It runs at one cutoff in {node.settings.every}."
                cutoffs["skipped", reason].append(cutoff)
                continue
            if run.outcome.status != "ok":
                cutoffs[run.outcome.status, run.outcome.reason].append(cutoff)
            for reason in dict.fromkeys(run.absent.values()):
                cutoffs["locations", reason].append(cutoff)
            for location, reason in run.absent.items():
                locations[reason].append(location)
        return [
            Problem(
                model=name,
                status=status,
                reason=reason,
                cutoffs=dates,
                locations=sorted(set(locations[reason])),
                count=len(locations[reason]),
            )
            for (status, reason), dates in cutoffs.items()
        ]


def check_runs_folder(
    folder: Path, names: Iterable[str], setup: LoadedTask, inputs: Iterable[object] = ()
) -> None:
    """Refuse before the runs if their times or logs would replace a file of the user's."""
    logs = [f"{name}/{label}.log" for name in names for label in (*setup.cutoffs, "load")]
    _runs_folder(folder, inputs).check([_TIMES, *logs])


def _runs_folder(folder: Path, inputs: Iterable[object] = ()) -> Owned:
    def unrecorded() -> list[str]:
        times = folder / _TIMES
        if not (times.is_file() and times.read_bytes().startswith(b"model,cutoff,status,seconds")):
            return []
        logs = [*folder.glob("*-*/????-??-??.log"), *folder.glob("*-*/load.log")]
        return [_TIMES, *(path.relative_to(folder).as_posix() for path in logs)]

    return Owned(folder, inputs=tuple(inputs), unrecorded=unrecorded)


def _design_periods(node: Node, data_names: Sequence[str]) -> set[tuple[dt.date, dt.date]]:
    """The periods of the named data that the model's designers saw, as (first day, last day).

    An ensemble inherits the periods of its members.
    """
    periods: set[tuple[dt.date, dt.date]] = set()
    for pattern, seen in node.settings.design_periods.items():
        if any(fnmatchcase(name.lower(), pattern.lower()) for name in data_names):
            periods.update(seen)
    return periods.union(*(_design_periods(member, data_names) for member in node.members))
