"""A model of the statsforecast library, fitted to each location apart."""

from typing import Any

import numpy as np
import pandas as pd

from harness import Forecast, History, Request

_ORIGINS = 20  # a model without intervals is tested from about this many of the latest dates


class StatsForecastModel:
    """Forecast each location with a statsforecast model.

    Quantiles come from the model's own intervals. If it has none, they come from its recent errors
    and their negatives.

    Args:
        estimator: such as `statsforecast.models.AutoETS()`.
    """

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    def forecast(self, history: History, request: Request) -> Forecast:
        target, levels = history.target, np.asarray(request.quantiles)
        quantiles = np.full((target.shape[1], len(request.steps), len(levels)), np.nan)
        failed = {}
        for position, (location, series) in enumerate(target.items()):
            try:
                quantiles[position] = self._location(series, np.asarray(request.steps), levels)
            except Exception as error:
                failed[str(location)] = f"{type(error).__name__}: {error}"
        return Forecast(quantiles=np.sort(np.maximum(quantiles, 0), axis=2), failed=failed)

    def _location(self, series: pd.Series, steps: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Step x level. Gaps are interpolated, and unreported last periods are forecast too."""
        reported = np.flatnonzero(series.notna())
        if not len(reported):
            raise ValueError("it has no observation")
        y = series.interpolate().to_numpy(float, copy=True)[reported[0] : reported[-1] + 1]
        steps = steps + len(series) - 1 - reported[-1]
        if np.ptp(y) == 0:
            return np.full((len(steps), len(levels)), y[-1])
        try:
            quantiles = self._own_quantiles(y, int(steps[-1]), levels)[steps - 1]
        except Exception as error:
            # The library has no error type for a model without intervals.
            if "prediction_intervals" not in str(error):
                raise
            quantiles = self._from_errors(y, steps, levels)
        if not np.isfinite(quantiles).all():
            raise ValueError("the forecast is not finite")
        return quantiles

    def _own_quantiles(self, y: np.ndarray, horizon: int, levels: np.ndarray) -> np.ndarray:
        """Step x level. The library names a quantile by its interval: 0.05 is `lo-90.0`."""
        coverages = np.round(200 * np.abs(levels - 0.5), 6).tolist()
        wanted = sorted(set(coverages) - {0.0})
        result = self.estimator.forecast(y=y, h=horizon, level=wanted or None)
        names = []
        for level, coverage in zip(levels, coverages, strict=True):
            side = "lo" if level < 0.5 else "hi"
            names.append(f"{side}-{coverage}" if coverage else "mean")
        return np.column_stack([result[name] for name in names])

    def _from_errors(self, y: np.ndarray, steps: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Step x level: the point forecast, plus the errors of forecasts from earlier dates."""

        def points(length: int) -> np.ndarray:
            return self.estimator.forecast(y=y[:length], h=int(steps[-1]))["mean"][steps - 1]

        padded = np.concatenate([y, np.full(steps[-1], np.nan)])
        lengths = range(max(len(y) - _ORIGINS - steps[-1], 2), len(y))
        errors = np.array([padded[length + steps - 1] - points(length) for length in lengths])
        if not (len(errors) and np.isfinite(errors).any(axis=0).all()):
            raise ValueError("too little history for intervals")
        mirrored = np.concatenate([errors, -errors])
        return points(len(y))[:, None] + np.nanquantile(mirrored, levels, axis=0).T
