"""Gathering members' forecasts into the arrays that an ensemble is shown."""

import datetime as dt
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from harness._backtest.loaded_task import LoadedTask
from harness._plugins.contract import MemberForecasts
from harness._plugins.output import Output


def gather(
    rounds: Mapping[dt.date, Mapping[str, Output]], locations: pd.Index, setup: LoadedTask
) -> MemberForecasts:
    """Stack the members' forecasts, given by cutoff and then by model, into arrays.

    A member with no forecast in any of `rounds` is left out, as it is not known yet.
    """
    models = sorted({model for outputs in rounds.values() for model in outputs})
    asked, dates = setup.asked(list(rounds)[-1]), np.array(list(rounds), "datetime64[D]")
    shape = (len(models), len(rounds), len(locations), len(asked.horizons))
    quantiles, points = np.full((*shape, len(asked.levels)), np.nan), np.full(shape, np.nan)
    names = tuple(locations.tolist())
    position = {name: number for number, name in enumerate(names)}

    @cache
    def placing(given: tuple[str, ...]) -> tuple[Any, Any]:
        """Return where a forecast's rows go in `locations`, and which rows have a place there."""
        if given == names:
            return slice(None), slice(None)
        places = np.array([position.get(name, -1) for name in given], int)
        return places[places >= 0], places >= 0

    for when, outputs in enumerate(rounds.values()):
        for model, output in outputs.items():
            places, rows = placing(output.locations)
            filled = quantiles if output.values.ndim == 3 else points
            filled[models.index(model), when, places] = output.values[rows]
    points = np.where(np.isnan(points), _median(quantiles, asked.levels), points)
    ends = setup.round_calendar.period_ends(dates[:, None], asked.horizons)
    return MemberForecasts(
        models=tuple(models),
        cutoffs=pd.DatetimeIndex(list(rounds)).as_unit("ns"),
        target_dates=ends.astype("datetime64[ns]"),
        quantiles=quantiles,
        points=points,
    )


def _median(quantiles: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    position = float(np.interp(0.5, levels, np.arange(len(levels))))
    below, above = quantiles[..., int(position)], quantiles[..., int(np.ceil(position))]
    return below + (position % 1) * (above - below)
