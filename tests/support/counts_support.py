"""Histories and requests for the tests of the statistical and compartmental models."""

import numpy as np
import pandas as pd

from harness import History, Request

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
MEDIAN = 2


def history_of(values, *, deaths=None, target="cases", period_days=1, population=1e6):
    """`values` are the cases, as dates x locations or one series; locations are "0", "1", ..."""

    def frame(array):
        array = np.asarray(array, dtype=float).reshape(len(array), -1)
        period = "ME" if period_days == 30 else f"{period_days}D"
        dates = pd.date_range(end="2021-01-02", periods=len(array), freq=period)
        return pd.DataFrame(array, dates, [str(n) for n in range(array.shape[1])])

    signals = {"cases": frame(values)} | ({} if deaths is None else {"deaths": frame(deaths)})
    return History(
        target=signals[target],
        target_name=target,
        period_days=period_days,
        signals=signals,
        locations=pd.DataFrame({"population": population}, signals[target].columns),
    )


def request_for(steps, **changes):
    settings = {"steps": tuple(range(1, steps + 1)), "quantiles": LEVELS} | changes
    return Request(cutoff=pd.Timestamp("2021-01-02"), **settings)


def awkward_counts(length):
    """Dates x 7: zeros, constant, gappy, corrected, one late count, one report, and ordinary."""
    counts = np.random.default_rng(0).poisson(30, (length, 7)).astype(float)
    counts[:, 0], counts[:, 1] = 0, 5
    counts[[0, length // 2, -1], 2] = np.nan
    counts[-2, 3] = -200
    counts[:-1, 4] = 0
    counts[1:, 5] = np.nan
    return counts


def assert_usable(forecast):
    """Finite, not negative and ordered, for every location that is not reported as failed."""
    values = forecast.samples if forecast.quantiles is None else forecast.quantiles
    kept = np.delete(values, [int(location) for location in forecast.failed], axis=0)
    assert len(kept) and np.isfinite(kept).all() and (kept >= 0).all()
    if forecast.quantiles is not None:
        assert (np.diff(kept, axis=2) >= 0).all()
