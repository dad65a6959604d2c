"""From a history to scaled windows, and from scaled draws back to a forecast."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from harness import Forecast, History, Needs

from ..series import filled
from .fitting import Learner


@dataclass(frozen=True, kw_only=True)
class WindowLearner(Learner):
    """The settings of every network that reads a window and forecasts by Monte Carlo dropout.

    Attributes:
        window: the periods that a network reads.
        draws: how many forecasts are made, each with other units turned off at random.
        history_start: periods that end before this date are not read, as long as enough remain.
    """

    window: int = 3
    dropout: float = 0.2
    draws: int = 50
    history_start: dt.date | str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            dt.date.fromisoformat(str(self.history_start or dt.date.min))
        except ValueError:
            raise ValueError(
                f"history_start must be a date such as 2020-03-07, not {self.history_start!r}"
            ) from None

    @property
    def needs(self) -> Needs:
        return Needs(min_history=self.window + 4)

    def _since_start(self, history: History) -> History:
        if not self.history_start:
            return history
        since = (history.target.index >= pd.Timestamp(self.history_start)).sum()
        rows = max(since, self.needs.min_history)
        signals = {name: values.iloc[-rows:] for name, values in history.signals.items()}
        return replace(history, target=history.target.iloc[-rows:], signals=signals)


def counts(values: pd.DataFrame) -> np.ndarray:
    """Dates x locations, without gaps, and with negative corrections read as zero."""
    return np.maximum(filled(values), 0)


@dataclass(frozen=True)
class MinMax:
    """Maps each series, along the first axis, onto 0 to 1; a constant one onto 0."""

    low: np.ndarray
    span: np.ndarray

    @classmethod
    def fit(cls, values: np.ndarray) -> "MinMax":
        return cls(values.min(axis=0), np.ptp(values, axis=0))

    def scale(self, values: np.ndarray) -> np.ndarray:
        return (values - self.low) / np.where(self.span > 0, self.span, 1)

    def restore(self, draws: np.ndarray) -> np.ndarray:
        """Location x step x draw, as counts. A constant series stays at its constant."""
        low, span = self.low[:, None, None], self.span[:, None, None]
        return np.maximum(low + span * np.where(span > 0, draws, 0), 0)


def scaled(values: np.ndarray) -> np.ndarray:
    return MinMax.fit(values).scale(values)


def outcomes(target: pd.DataFrame) -> np.ndarray:
    """Dates x locations, scaled; NaN where there is nothing to learn from.

    That is where nothing was reported, before a location's first case, and in a constant series.
    """
    values = counts(target)
    usable = target.notna().to_numpy() & (values.cumsum(axis=0) > 0) & (np.ptp(values, axis=0) > 0)
    return np.where(usable, scaled(values), np.nan)


def windows(values: np.ndarray, length: int) -> np.ndarray:
    """Dates x ... -> window x ... x time; the last window ends on the last date."""
    return sliding_window_view(values, length, axis=0)


def following(values: np.ndarray, length: int, step: int) -> np.ndarray:
    """Window x ...: the value `step` periods after each window; NaN if that is still to come."""
    future = np.full((step, *values.shape[1:]), np.nan)
    return np.concatenate([values, future])[length - 1 + step :]


def as_forecast(draws: np.ndarray, target: pd.DataFrame) -> Forecast:
    """`draws` is location x step x draw, scaled, and NaN where no network could be trained."""
    samples = MinMax.fit(counts(target)).restore(draws)
    untrained = target.columns[~np.isfinite(samples).all(axis=(1, 2))]
    failed = dict.fromkeys(untrained, "too few reports to train on, or training diverged")
    failed |= dict.fromkeys(target.columns[target.isna().all()], "it has no reports")
    return Forecast(samples=samples, failed=failed)
