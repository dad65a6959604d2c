"""A scikit-learn-style regressor as a forecaster, on lags pooled over all locations."""

import contextlib
import copy
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from harness import Forecast, History, Needs, Request

_PRIOR_ERRORS = 10  # after this many, a location's own errors count as much as all locations' mean


class Regressor:
    """For each step, predict the change from the last value.

    Related series are further examples to learn from.
    Quantiles come from held-out errors: each half of the history is predicted from the other.

    Args:
        estimator: anything with `fit(X, y)` and `predict(X)`.
        lags: how many recent periods of each signal are features.
        power: values are divided by their location's mean, then raised to this power.
        signals: further signals to take lags of.
    """

    def __init__(
        self, estimator: Any, *, lags: int = 4, power: float = 0.25, signals: Sequence[str] = ()
    ) -> None:
        if lags < 1 or not 0 < power <= 1:
            raise ValueError("lags must be at least 1, and power above 0 and at most 1")
        self.estimator, self.lags, self.power = estimator, lags, power
        self.needs = Needs(signals=tuple(signals))

    def forecast(self, history: History, request: Request) -> Forecast:
        series = _with_related(history)
        own = slice(history.target.shape[1])  # the target's columns, which come first
        size = _mean_size(history.target)
        scaled = (series.clip(lower=0) / _mean_size(series)) ** self.power
        features = self._features(scaled, history, own)
        last, observed = features[..., 0], scaled.to_numpy()
        has_begun = series.ffill().notna().to_numpy(copy=True)
        has_begun[-len(history.target) :, own] = True
        quantiles = np.empty((len(size), len(request.steps), len(request.quantiles)))
        for position, step in enumerate(request.steps):
            changes = observed[step:] - last[:-step]
            # A change from before a series began would start from a filled-in value.
            changes[~has_begun[:-step]] = np.nan
            dates_with_outcome = np.isfinite(changes[:, own]).any(axis=1).sum()
            if dates_with_outcome < 2:  # one for each half of the history
                reason = f"too little history for step {step}"
                failed = dict.fromkeys(history.target.columns, reason)
                return Forecast(quantiles=quantiles, failed=failed)
            past = features[:-step]
            centre = last[-1, own] + self._predict(past, changes, features[-1, own], request.seed)
            errors = self._held_out_errors(past, changes, own, request.seed)
            quantiles[:, position] = centre[:, None] + _offsets(errors, request.quantiles)
        silent = history.target.columns[history.target.isna().all()]
        failed = dict.fromkeys(silent, "it has no observation")
        values = np.maximum(quantiles, 0) ** (1 / self.power) * size[:, None, None]
        return Forecast(quantiles=values, failed=failed)

    def _features(self, scaled: pd.DataFrame, history: History, own: slice) -> np.ndarray:
        """Date x series x feature: the lags of the scaled series, then those of each signal."""
        inputs = [scaled]
        for name in self.needs.signals:
            values = history.signals[name] / _mean_size(history.signals[name])
            values = values.set_axis(scaled.columns[own], axis=1).reindex(scaled.index)
            # Related series have no signals, and get each one's mean level.
            inputs.append(values.reindex(columns=scaled.columns, fill_value=1.0))
        return np.concatenate([self._lagged(values) for values in inputs], axis=2)

    def _lagged(self, values: pd.DataFrame) -> np.ndarray:
        """Date x location x feature: the last value, then how far each earlier one is from it."""
        filled = values.ffill().bfill().fillna(0).to_numpy()
        padded = np.pad(filled, ((self.lags - 1, 0), (0, 0)), mode="edge")
        earlier = sliding_window_view(padded, self.lags, axis=0)[..., -2::-1]
        return np.concatenate([filled[..., None], earlier - filled[..., None]], axis=2)

    def _held_out_errors(
        self, features: np.ndarray, changes: np.ndarray, own: slice, seed: int
    ) -> np.ndarray:
        """Date x location, for the columns `own`. No series is fitted on the held-out dates."""
        errors = np.full_like(changes[:, own], np.nan)
        dates_with_outcome = np.flatnonzero(np.isfinite(changes[:, own]).any(axis=1))
        for held in np.array_split(dates_with_outcome, 2):
            fitted = np.setdiff1d(np.arange(len(changes)), held)
            predicted = self._predict(features[fitted], changes[fitted], features[held, own], seed)
            errors[held] = changes[held, own] - predicted
        return errors

    def _predict(
        self, features: np.ndarray, changes: np.ndarray, new: np.ndarray, seed: int
    ) -> np.ndarray:
        """Fit a copy of the estimator to the known `changes`, and predict the features `new`."""
        estimator, known = copy.deepcopy(self.estimator), np.isfinite(changes)
        if getattr(estimator, "random_state", 0) is None:
            estimator.random_state = seed
        # Boosting libraries print a line for every tree.
        with contextlib.redirect_stdout(io.StringIO()):
            estimator.fit(features[known], changes[known])
            predicted = estimator.predict(new.reshape(-1, new.shape[-1]))
        return np.reshape(predicted, new.shape[:-1])


def _with_related(history: History) -> pd.DataFrame:
    """The target's columns, then every related series, numbered, on the target's periods."""
    tables = [_on_periods(table, history) for table in (history.related or {}).values()]
    return pd.concat([history.target, *tables], axis=1, ignore_index=True, sort=True)


def _on_periods(table: pd.DataFrame, history: History) -> pd.DataFrame:
    """The table's mean in each of the target's periods; no columns if its periods are longer.

    A mean serves as well as a sum, since every series is scaled afterwards.
    """
    last, days = history.target.index[-1], history.period_days
    table = table.loc[:last]
    longest_period = 31 if days == 30 else days
    if len(table) < 2 or (table.index[1] - table.index[0]).days > longest_period:
        return history.target.iloc[:, :0]
    earliest = min(table.index[0], history.target.index[0])
    # A month has at least 28 days, so this many periods reach back far enough.
    periods_back = (last - earliest).days // min(days, 28) + 1
    ends = history.dates(range(-periods_back, 1))
    means = table.groupby(ends[ends.searchsorted(table.index)]).mean()
    return means.reindex(ends[ends >= min(means.index[0], history.target.index[0])])


def _mean_size(values: pd.DataFrame) -> np.ndarray:
    size = values.abs().mean().to_numpy()
    return np.where(size > 0, size, 1.0)


def _offsets(errors: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """Location x level: what to add to each point forecast, from `errors` (date x location).

    Each location's errors are divided by their typical size, pooled with their negatives and those
    of all other locations, and the quantiles are scaled back.
    """
    sizes, known = np.abs(errors), np.isfinite(errors)
    prior = _PRIOR_ERRORS * sizes[known].mean() + 1e-12
    typical = (np.nansum(sizes, axis=0) + prior) / (known.sum(axis=0) + _PRIOR_ERRORS)
    standard = (errors / typical)[known]
    return typical[:, None] * np.quantile(np.concatenate([standard, -standard]), levels)
