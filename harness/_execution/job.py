"""One piece of work on a team's model, and how it is done inside the worker process."""

import copy
import pickle
import random
import sys
import traceback
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError
from harness._base.machine import is_out_of_memory
from harness._base.text import one_line
from harness._execution.dependencies import Dependencies
from harness._execution.outcome import Outcome
from harness._execution.watch import Watch
from harness._plugins.code import Code
from harness._plugins.contract import History, MemberForecasts, Request
from harness._plugins.loader import doubts_about, importing_from, load_model, needs_of
from harness._plugins.output import ContractBreach, NoForecast, Output, Shown, checked_output

OUT_OF_MEMORY_HINT = "Run fewer models at a time with --jobs, or use a machine with more memory."
_LONGEST_REASON = 400


@dataclass(frozen=True)
class Job:
    """What is sent to a worker.

    Attributes:
        work: a module-level function, called with the job and a function that builds a new model.
        history: a pickled History, shared by all the runs at one cutoff.
        week_ends: where daily steps are summed, the step on which each week ends.
    """

    work: Callable[["Job", Callable[[], Any]], Outcome]
    code: Code
    params: dict[str, Any]
    timeout: float
    memory_mb: int | None = None
    history: bytes = field(default=b"", repr=False)
    members: MemberForecasts | None = None
    request: Request | None = None
    week_ends: tuple[int, ...] = ()

    def fresh_history(self) -> History:
        history = pickle.loads(self.history)
        return replace(history, members=self.members) if self.members else history


def describe(job: Job, make_model: Callable[[], Any]) -> Outcome:
    model = make_model()
    doubts = [] if job.code.kind in ("command", "files") else doubts_about(model, job.params)
    return Outcome("ok", "\n".join(doubts), answer=asdict(needs_of(model)))


def forecast(job: Job, make_model: Callable[[], Any]) -> Outcome:
    return Outcome("ok", output=answer(job, make_model, job.fresh_history()))


def answer(job: Job, make_model: Callable[[], Any], history: History) -> Output:
    """Build a new model, have it forecast from `history`, and return the checked result."""
    assert job.request is not None
    shown = Shown.of(history.target)
    # For models that use the global generators instead of the request's seed.
    random.seed(job.request.seed)
    np.random.seed(job.request.seed)
    result = make_model().forecast(history, job.request)
    if isinstance(result, pd.DataFrame):
        from harness._plugins.long_forecast import from_frame

        result = from_frame(result, job.fresh_history(), job.request)
    made_elsewhere = job.code.kind == "files"
    return checked_output(result, shown, job.request, job.week_ends, made_elsewhere)


def perform(job: Job, is_inline: bool = False) -> Outcome:
    """The job's outcome, with what it depended on."""
    if job.code.kind == "files":
        return replace(_attempt(job, is_inline), dependencies=Dependencies())
    watch = Watch(job.code, job.params)
    with importing_from(job.code.snapshot), watch.watching():
        outcome = _attempt(job, is_inline)
    return replace(outcome, dependencies=watch.dependencies())


def _attempt(job: Job, is_inline: bool) -> Outcome:
    """Do the job's work. An exception from the model becomes a failed outcome."""
    try:
        return job.work(job, lambda: load_model(job.code, copy.deepcopy(job.params)))
    except NoForecast as absence:
        return Outcome("skipped", str(absence))
    except BaseException as error:
        is_quit = isinstance(error, KeyboardInterrupt) or type(error).__name__ == "BdbQuit"
        if is_inline and is_quit:
            raise KeyboardInterrupt from None
        traceback.print_exc()
        if is_inline:
            sys.last_type, sys.last_value, sys.last_traceback = sys.exc_info()  # For `pdb.pm()`.
        reason = one_line(_reason(error))[:_LONGEST_REASON]
        found = {"check": error.check} if isinstance(error, ContractBreach) else {}
        log = traceback.format_exc() if is_inline else ""
        return Outcome("failed", reason, answer=found, log=log)


def _reason(error: BaseException) -> str:
    if is_out_of_memory(error):
        said = str(error).rstrip(".") or type(error).__name__
        return f"The model ran out of memory ({said}). {OUT_OF_MEMORY_HINT}"
    if isinstance(error, HarnessError):
        return str(error)
    if type(error).__name__ == "BdbQuit":
        return "It stopped at a breakpoint. To use the debugger, run with --jobs 0."
    if isinstance(error, SystemExit):
        return f"The model exited with code {error.code}."
    return f"{type(error).__name__}: {error}"
