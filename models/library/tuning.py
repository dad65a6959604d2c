"""What the key `tune` runs: the setting with the best record known at the cutoff."""

import numpy as np
import pandas as pd

from harness import Forecast, History, Needs, Request


class BestSoFar:
    """The forecast of the member with the least quantile loss in earlier rounds.

    Members are compared on the forecasts that they all made. The first wins a tie, and so stands
    until some truth is known.
    """

    def __init__(self, *, rounds: int) -> None:
        self.needs = Needs(past_cutoffs=rounds)

    def forecast(self, history: History, request: Request) -> Forecast:
        members, target = history.members, history.target
        assert members is not None
        are_points = bool(np.isnan(members.quantiles[:, -1]).all())
        # Member x round x location x step x level.
        values = members.points[..., None] if are_points else members.quantiles
        levels = np.array([0.5] if are_points else request.quantiles)
        truth = target.reindex(pd.DatetimeIndex(members.target_dates.ravel())).to_numpy(float)
        truth = truth.reshape(*members.target_dates.shape, -1).transpose(0, 2, 1)
        losses = np.array([_quantile_loss(each, truth, levels) for each in values])

        # One that leaves more out now, or has no record beside the others', cannot be chosen.
        made = np.isfinite(values[:, -1]).all(axis=3).sum(axis=(1, 2))
        able = np.flatnonzero(made == made.max())
        has_record = np.isfinite(losses[able]).any(axis=(1, 2, 3))
        able = able[has_record] if has_record.any() else able
        shared = np.isfinite(losses[able]).all(axis=0)
        best = able[np.argmin(losses[able][:, shared].sum(axis=1))]
        print(f"Chose {members.models[best]}, on {shared.sum()} earlier forecasts.")

        chosen = values[best, -1]
        lacking = target.columns[np.isnan(chosen).any(axis=(1, 2))]
        failed = dict.fromkeys(lacking, "the chosen setting has no forecast for it")
        if are_points:
            return Forecast(points=chosen[..., 0], failed=failed)
        return Forecast(quantiles=chosen, failed=failed)


def _quantile_loss(values: np.ndarray, truth: np.ndarray, levels: np.ndarray) -> np.ndarray:
    errors = truth[..., None] - values
    return np.maximum(levels * errors, (levels - 1) * errors).mean(axis=-1)
