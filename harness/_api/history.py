"""`harness.history`: what a model is given at one cutoff."""

import datetime as dt
from typing import Any

import pandas as pd

from harness._backtest.loading import load, with_cutoffs
from harness._backtest.rounds import at_round
from harness._backtest.tasks import PathLike, choose_task
from harness._backtest.views import Views
from harness._base.arguments import optional_date
from harness._plugins.contract import History, Needs, Request


def history(
    task: str | None = None,
    *,
    data: PathLike | pd.DataFrame | None = None,
    hub: PathLike | None = None,
    target: str | None = None,
    cutoff: str | dt.date | None = None,
    needs: Needs | None = None,
    data_dir: PathLike | None = None,
    **options: Any,
) -> tuple[History, Request]:
    """The arguments of `forecast(history, request)` at a cutoff, to try a model by hand.

    Args:
        task: the name of a task from `harness list`; by default the default task.
        data: your own table of observations, in place of a task.
        hub: a hub to take the task from, in place of a task.
        target: the column of `data`, or the hub's target, to forecast.
        cutoff: the date of the forecast; by default the task's last cutoff.
        needs: those of the model, where it wants daily history on a weekly task.
        data_dir: the folder of public data, in place of HARNESS_DATA_DIR.
        options: those of `backtest` that change the task or say how to read its data.
    """
    chosen = choose_task(task, data, hub, target=target, **options)
    chosen.refuse_if_given(["baseline", "exclude"], "nothing is scored here")
    if cutoff is not None:
        chosen.refuse_if_given(["cutoffs", "start", "end"], "`cutoff` gives the date")
    setup, settings = load(chosen, data_dir), chosen.settings
    day = optional_date(cutoff, "cutoff")
    if day is None:
        day = with_cutoffs(setup, settings.cutoffs, settings.start, settings.end).cutoffs[-1]
    view = Views(at_round(setup, day), day).get(needs or Needs(), None)
    return view.history, view.request("", 0)
