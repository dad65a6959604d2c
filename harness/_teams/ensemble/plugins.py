"""The built-in ensembles `pool` and `trained`, applied to a round's quantiles."""

import datetime as dt
from dataclasses import replace
from importlib.metadata import distribution
from typing import Any

import numpy as np
import pandas as pd

from harness._backtest.members import gather
from harness._backtest.preparation import at_cutoffs, load
from harness._backtest.tasks import choose_task
from harness._backtest.views import Views
from harness._base.errors import HarnessError
from harness._hub.config import Hub
from harness._hub.rules import TargetRules
from harness._plugins.contract import History, MemberForecasts, Request
from harness._plugins.output import Output
from harness._teams.ensemble.distributions import Panel
from harness._teams.ensemble.members import Slot


def pooled(panel: Panel) -> np.ndarray:
    """Forecast x level: the quantiles of the mixture of the members' distributions."""
    levels, result = np.array(panel.ids, float), panel.averaged("mean")
    # Levels 0 and 1 lie at no finite point of the curves that the pool joins quantiles with.
    given = ~np.isnan(result) & (levels > 0) & (levels < 1)
    for end, extreme in ((0, np.fmin), (1, np.fmax)):
        result[:, levels == end] = extreme.reduce(panel.values[..., levels == end])
    day = pd.DatetimeIndex(["2000-01-01"])
    for pattern in np.unique(given[given.any(axis=1)], axis=0):
        at = np.flatnonzero((given == pattern).all(axis=1))
        quantiles = panel.values[:, None, at, None][..., pattern]
        members = MemberForecasts(
            models=tuple(panel.models),
            cutoffs=day,
            target_dates=day.to_numpy()[None],
            quantiles=quantiles,
            points=quantiles[..., 0],
        )
        history = History(target=pd.DataFrame(np.nan, day, at.astype(str)), members=members)
        request = Request(cutoff=day[0], steps=(1,), quantiles=tuple(levels[pattern]))
        result[np.ix_(at, pattern)] = _built_in("pool").forecast(history, request).quantiles[:, 0]
    return result


def trained(
    hub: Hub, target: str, cutoff: dt.date, slot: Slot, panel: Panel
) -> tuple[np.ndarray, dict[str, float]]:
    """Values as forecast x level, NaN for those that it cannot learn; and each member's weight.

    It learns from what had been published by the round's deadline, as in a replay.
    """
    setup = at_cutoffs(load(choose_task(hub=hub.path, target=target)), [cutoff])
    replay, asked, model = setup.replay, setup.asked(cutoff), _built_in("trained")
    assert replay is not None
    view = Views(setup, cutoff).get(model.needs, None)
    series, ids = view.history.target.columns, np.round(np.array(panel.ids, float), 10)
    levels = pd.Index(ids).get_indexer(np.round(asked.levels, 10))
    if view.history.target.empty or (levels < 0).any() or any(it[1][1:] for it in asked.shared):
        raise HarnessError("It needs observations, all of the hub's levels, and a single scenario.")
    keys = replay.observations.keys.loc[series]
    cells = _cells(slot, panel, hub.rules(target, cutoff), keys, asked.horizons)
    at = np.flatnonzero((cells >= 0).all(axis=0))
    present = np.full((len(panel.models), len(series), len(asked.horizons), len(levels)), np.nan)
    present[:, cells[0, at], cells[1, at]] = panel.values[:, at][..., levels]
    rounds = {}
    for day in setup.earlier_rounds(cutoff, model.needs.past_cutoffs):
        earlier = replay.forecasts(day, asked.horizons, asked.levels)
        rounds[day] = {name: earlier[name] for name in panel.models if name in earlier}
    rounds[cutoff] = {n: Output(tuple(series), present[i]) for i, n in enumerate(panel.models)}
    history = replace(view.history, members=gather(rounds, series, setup))
    request = view.request("ensemble", 0)
    quantiles = np.asarray(model.forecast(history, request).quantiles)
    values = np.full(panel.values.shape[1:], np.nan)
    values[np.ix_(at, levels)] = quantiles[cells[0, at], cells[1, at]]
    return values, model.weights(history, request)


def _cells(
    slot: Slot, panel: Panel, rules: TargetRules, series: pd.DataFrame, horizons: tuple[int, ...]
) -> np.ndarray:
    """2 x forecast: the position of each forecast's series and horizon, or -1."""
    layout, forecasts = rules.layout, panel.forecasts
    names = [layout.location if name == "location" else name for name in series]
    alone = np.full(len(forecasts), series["location"].iloc[0])
    given = [slot.texts(forecasts, name) if name else alone for name in names]
    places = pd.MultiIndex.from_frame(series).get_indexer(pd.MultiIndex.from_arrays(given))
    given_steps = rules.horizons_of(slot.texts(forecasts, str(rules.step_column)))
    steps = pd.Index(horizons).get_indexer(given_steps)
    for column, value in rules.target.keys.items():
        places[slot.texts(forecasts, column) != value] = -1
    return np.stack([places, steps])


def _built_in(name: str) -> Any:
    """Only this package's own, so that no team's code runs in a job that may write to a hub."""
    return distribution("forecast-harness").entry_points.select(name=name)[name].load()()
