"""What `harness check` does to a model inside the worker, beyond asking for a forecast."""

import contextlib
import os
import socket
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from harness._base.digest import digest
from harness._execution.job import Job, answer
from harness._execution.outcome import Outcome

_LATER_PERIODS = 8
_NETWORKS = (socket.AF_INET, socket.AF_INET6)


def watch_input(job: Job, make_model: Callable[[], Any]) -> Outcome:
    history = job.fresh_history()
    before = digest(history)
    output = answer(job, make_model, history)
    return Outcome("ok", output=output, answer={"input_changed": digest(history) != before})


def watch_for_leaks(truth: Sequence[Path], job: Job, make_model: Callable[[], Any]) -> Outcome:
    """Check whether the model gets at data from after the cutoff.

    It could fetch that data, from the paths in `truth` or from the network. Or it could remember it
    from a run at a later cutoff. So the model is shown two different futures, and its forecast at
    the real cutoff must be the same after both.
    """
    reached = _record_access(truth)
    outputs = []
    for growth in (3.0, 0.25):
        _show_a_future(job, make_model, growth)
        outputs.append(answer(job, make_model, job.fresh_history()))
    leak = reached[0] if reached else ""
    if not np.array_equal(outputs[0].values, outputs[1].values, equal_nan=True):
        leak = "Its forecast changed after it had been run on later data, so it keeps state."
    return Outcome("ok", output=outputs[0], answer={"leak": leak})


def _show_a_future(job: Job, make_model: Callable[[], Any], growth: float) -> None:
    history = job.fresh_history()
    dates = history.dates(range(1, min(_LATER_PERIODS, len(history.target)) + 1))
    later = dates[-1] - history.target.index[-1]

    def extended(values: pd.DataFrame) -> pd.DataFrame:
        future = (values.iloc[-len(dates) :] * growth).round()
        return pd.concat([values, future.set_axis(dates)])

    signals = {name: extended(values) for name, values in history.signals.items()}
    history = replace(history, target=signals[history.target_name], signals=signals)
    assert job.request is not None
    job = replace(job, request=replace(job.request, cutoff=job.request.cutoff + later))
    # Only what this run leaves behind matters, not whether it copes with made-up data.
    with contextlib.suppress(Exception):
        answer(job, make_model, history)


def _record_access(truth: Sequence[Path]) -> list[str]:
    """Start watching this process, and return a list that gains a message for each leak.

    A leak is opening a file under one of the paths in `truth`, or connecting to the network.
    """
    reached = []

    def audit(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and isinstance(arguments[0], str | bytes | os.PathLike):
            path = Path(os.path.abspath(os.fsdecode(arguments[0])))
            if any(path.is_relative_to(place) for place in truth):
                reached.append(f"It opens {path.name}, which holds data from after the cutoff.")
        elif event == "socket.connect" and arguments[0].family in _NETWORKS:
            reached.append("It uses the network, where it can find data from after the cutoff.")

    sys.addaudithook(audit)
    return reached
