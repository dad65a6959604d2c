"""Gathering members' forecasts into the arrays that an ensemble is shown."""

import datetime as dt
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
import pandas as pd

from harness._backtest.setup import Setup
from harness._plugins.contract import MemberForecasts
from harness._plugins.output import Output


def gather(
    rounds: Mapping[dt.date, Mapping[str, Output]], locations: pd.Index, setup: Setup
) -> MemberForecasts:
    """Only models with a forecast in `rounds` appear: that one will join later is not yet known."""
    models = sorted({model for outputs in rounds.values() for model in outputs})
    asked, dates = setup.asked(list(rounds)[-1]), np.array(list(rounds), "datetime64[D]")
    shape = (len(models), len(rounds), len(locations), len(asked.horizons))
    quantiles, points = np.full((*shape, len(asked.levels)), np.nan), np.full(shape, np.nan)
    # Most forecasts are for the same locations.
    positions = cache(lambda names: locations.get_indexer(names))
    for when, outputs in enumerate(rounds.values()):
        for model, output in outputs.items():
            places = positions(output.locations)
            cells, values = (models.index(model), when, places[places >= 0]), output.values
            if values.ndim == 3:
                quantiles[cells] = values[places >= 0]
                values = _median(values, asked.levels)
            points[cells] = values[places >= 0]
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
