"""The model behind a submission's key `tune`: it picks the setting that has done best so far."""

import numpy as np

from harness import Forecast, History, Needs, Request

from ..ensembles.members import Members
from ..series import pinball_loss, truth_on


class BestSoFar:
    """The forecast of the member with the least quantile loss in earlier rounds.

    Members are compared on the forecasts that they all made. The first member wins a tie, so it is
    chosen until some truth is known.
    """

    def __init__(self, *, rounds: int) -> None:
        self.needs = Needs(past_cutoffs=rounds)

    def forecast(self, history: History, request: Request) -> Forecast:
        members, target = Members(history), history.target
        values, levels = members.values, members.levels(request)
        truth = truth_on(members.shown.target_dates, target)
        # The losses are member x round x location x step.
        losses = np.array([pinball_loss(member, truth, levels) for member in values])

        # A member is passed over if another made more forecasts in this round, or if it has no
        # scored forecast and another has.
        forecasts_made = np.isfinite(values[:, -1]).all(axis=3).sum(axis=(1, 2))
        eligible = np.flatnonzero(forecasts_made == forecasts_made.max())
        has_record = np.isfinite(losses[eligible]).any(axis=(1, 2, 3))
        if has_record.any():
            eligible = eligible[has_record]
        shared = np.isfinite(losses[eligible]).all(axis=0)
        best = eligible[np.argmin(losses[eligible][:, shared].sum(axis=1))]
        print(f"Chose {members.shown.models[best]}, on {shared.sum()} earlier forecasts.")

        chosen = values[best, -1]
        lacking = target.columns[np.isnan(chosen).any(axis=(1, 2))]
        failed = dict.fromkeys(lacking, "the chosen setting has no forecast for it")
        if members.are_points:
            return Forecast(points=chosen[..., 0], failed=failed)
        return Forecast(quantiles=chosen, failed=failed)
