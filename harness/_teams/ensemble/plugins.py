"""The built-in ensembles `pool` and `trained`, applied to a round's quantiles."""

import datetime as dt
from dataclasses import replace
from importlib.metadata import distribution
from typing import Any

import numpy as np
import pandas as pd

from harness._backtest.loading import at_cutoffs, load
from harness._backtest.members import gather
from harness._backtest.submitted import as_outputs, level_positions, locate
from harness._backtest.tasks import choose_task
from harness._backtest.views import Views
from harness._base.errors import HarnessError
from harness._hub.config.hub import Hub
from harness._hub.forecasts.blocks import Block
from harness._plugins.contract import History, MemberForecasts, Request
from harness._plugins.output import Output
from harness._teams.ensemble.averaging import averaged, by_member


def pooled(block: Block) -> Block:
    """The quantiles of the mixture of the members' distributions."""
    mean, values = averaged(block, "mean"), by_member(block)
    levels, result = np.array(block.ids, float), mean.values
    # The pool joins quantiles with curves that reach levels 0 and 1 only at infinity. So those two
    # levels take the members' lowest and highest values instead.
    given = ~np.isnan(result) & (levels > 0) & (levels < 1)
    for end, extreme in ((0, np.fmin), (1, np.fmax)):
        result[:, levels == end] = extreme.reduce(values[..., levels == end])
    # The plugin is called once for each set of levels. Each forecast is passed as a location of its
    # own, with one horizon and a made-up date.
    day = pd.DatetimeIndex(["2000-01-01"])
    for pattern in np.unique(given[given.any(axis=1)], axis=0):
        at = np.flatnonzero((given == pattern).all(axis=1))
        chosen = values[:, at][..., pattern]  # model x forecast x level
        quantiles = np.expand_dims(chosen, (1, 3))  # model x cutoff x location x step x level
        members = MemberForecasts(
            models=tuple(block.keys["model"].labels),
            cutoffs=day,
            target_dates=day.to_numpy()[None],
            quantiles=quantiles,
            points=quantiles[..., 0],
        )
        history = History(target=pd.DataFrame(np.nan, day, at.astype(str)), members=members)
        request = Request(cutoff=day[0], steps=(1,), quantiles=tuple(levels[pattern]))
        result[np.ix_(at, pattern)] = _built_in("pool").forecast(history, request).quantiles[:, 0]
    return replace(mean, values=result)


def trained(
    hub: Hub, target: str, cutoff: dt.date, block: Block, pool: Block
) -> tuple[Block, dict[str, float]]:
    """Apply the ensemble `trained` to one target. Returns the forecasts and each member's weight.

    `block` has the members' forecasts, and `pool` their pooled forecasts. The result is `pool`,
    with the target's rows replaced wherever the trained ensemble gives a forecast.

    It learns from what had been published by the round's deadline, as in a replay.
    """
    setup = at_cutoffs(load(choose_task(hub=hub.path, target=target)), [cutoff])
    replay, asked, model = setup.replay, setup.asked(cutoff), _built_in("trained")
    assert replay is not None
    view = Views(setup, cutoff).get(model.needs, None)
    series, levels = view.history.target.columns, level_positions(block, asked.levels)
    has_scenarios = any(len(values) > 1 for _, values in asked.shared)
    if view.history.target.empty or (levels < 0).any() or has_scenarios:
        raise HarnessError("It needs observations, all of the hub's levels, and a single scenario.")
    rules, keys = hub.rules(target, cutoff), replay.observations.keys.loc[series]
    models, rounds = block.keys["model"].labels, {}
    for day in setup.earlier_rounds(cutoff, model.needs.past_cutoffs):
        earlier = replay.forecasts(day, asked.horizons, asked.levels)
        rounds[day] = {name: earlier[name] for name in models if name in earlier}
    nothing = Output((), np.zeros((0, len(asked.horizons), len(levels))))
    own = block[rules.target.rows_in(block.keys, len(block))]
    present = as_outputs(own, rules, keys, asked.horizons, asked.levels)
    rounds[cutoff] = dict.fromkeys(models, nothing) | present
    history = replace(view.history, members=gather(rounds, series, setup))
    request = view.request("ensemble", 0)
    quantiles = np.asarray(model.forecast(history, request).quantiles)
    place, step = locate(pool, rules, keys, asked.horizons)
    is_of_target = rules.target.rows_in(pool.keys, len(pool))
    rows = np.flatnonzero(is_of_target & (place >= 0) & (step >= 0))
    rows = rows[~np.isnan(quantiles[place[rows], step[rows]]).all(axis=1)]
    values = pool.values.copy()
    values[rows] = np.nan
    values[np.ix_(rows, levels)] = quantiles[place[rows], step[rows]]
    return replace(pool, values=values), model.weights(history, request)


def _built_in(name: str) -> Any:
    """Make the built-in model `name`, looking only at harness's own entry points.

    No team's code may run here, since the CI job may be able to write to the hub.
    """
    return distribution("forecast-harness").entry_points.select(name=name)[name].load()()
