"""The forecast that repeats last year."""

import numpy as np

from harness import Forecast, History, Request

from .baseline import Baseline
from .series import column_quantiles

# A year of days is 52 weeks, so that each day is compared with the same weekday.
PERIODS_IN_A_YEAR = {1: 364, 7: 52, 30: 12}


class SeasonalNaive:
    """The value of a year before, with intervals from past changes over a year.

    The changes are taken between square roots, so that intervals widen with the size of the
    count, and are pooled with their negatives. A gap is filled by the last value before it.
    A location without two reports that are a year apart gets the hubs' baseline.
    """

    def forecast(self, history: History, request: Request) -> Forecast:
        year = PERIODS_IN_A_YEAR[history.period_days]
        roots = np.sqrt(history.target.clip(lower=0))
        changes = roots.diff(year).to_numpy()
        offsets = column_quantiles(np.concatenate([changes, -changes]), request.quantiles)

        # Row k of `last_year` lies one year before step k + 1.
        last_year = roots.ffill().reindex(history.dates(range(1 - year, 1))).to_numpy()
        centres = last_year[(np.array(request.steps) - 1) % year].T
        quantiles = np.maximum(centres[:, :, None] + offsets[:, None, :], 0) ** 2

        is_short = np.isnan(quantiles).any(axis=(1, 2))
        if not is_short.any():
            return Forecast(quantiles=quantiles)
        fallback = Baseline().forecast(history, request)
        quantiles[is_short] = np.asarray(fallback.quantiles)[is_short]
        return Forecast(quantiles=quantiles, failed=fallback.failed)
