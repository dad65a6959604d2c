"""CurveFit's predictive-validity uncertainty, around any model's point forecast."""

import numpy as np
from scipy.special import stdtrit

from harness import Forecast, History, Needs, Request

from .record import Scale, read_record
from .residual_matrix import spread_matrix

_FEWEST_DEGREES = 3  # below this, Student's tails are too wide to be of use


class PredictiveValidity:
    """Put Student's t distribution around the point forecast, scaled by past errors.

    The errors are those of forecasts that had about as much data, and looked about as far ahead.

    Args:
        past_cutoffs: how many earlier rounds to learn from.
        power: errors are those of the counts to this power; 0 stands for log(1 + count).
        data_window_weeks: pool forecasts whose amounts of data differ by up to this.
        horizon_window_days: pool horizons that differ by up to this.
    """

    def __init__(
        self,
        *,
        past_cutoffs: int = 12,
        power: float = 0.5,
        data_window_weeks: int = 5,
        horizon_window_days: int = 5,
    ) -> None:
        if past_cutoffs < 1:
            raise ValueError("past_cutoffs must be at least 1")
        if min(data_window_weeks, horizon_window_days) < 0:
            raise ValueError("data_window_weeks and horizon_window_days cannot be negative")
        self.needs = Needs(past_cutoffs=past_cutoffs)
        self.scale = Scale(power)
        self.data_window_weeks = data_window_weeks
        self.horizon_window_days = horizon_window_days

    def forecast(self, history: History, request: Request) -> Forecast:
        record = read_record(history, request)
        if not record.known.any():
            return record.unchanged()
        points = self.scale.forward(record.points)
        # Steps that were not requested get empty columns, since nearby steps are pooled.
        columns = np.asarray(request.steps) - request.steps[0]
        residuals = np.full((*points.shape[:2], columns[-1] + 1), np.nan)
        residuals[..., columns] = points - self.scale.forward(record.truth)
        windows = self.data_window_weeks, self.horizon_window_days // history.period_days

        offsets = np.empty((*points.shape[1:], len(request.quantiles)))
        for past, present in record.size_groups():
            by_weeks_of_data = spread_matrix(
                record.weeks[past], residuals[past], record.weeks.max() + 1, windows, with_bias=True
            )
            spread = by_weeks_of_data[record.weeks[-1, present]][:, columns]
            degrees = np.maximum(record.known[past].sum(axis=0), _FEWEST_DEGREES)
            offsets[present] = spread[..., None] * stdtrit(degrees[:, None], request.quantiles)
        return record.answer(self.scale.back(points[-1, ..., None] + offsets))
