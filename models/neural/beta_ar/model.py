"""Beta-AR's hyperparameters, their selection on held-out days, and the refit."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from harness import Forecast, History, Needs, Request

from ..training import seeded
from .fit import OWN_LAGS, GridPoint, Training, centred
from .inputs import WEEK, Inputs, cleaned, read_inputs

_LEAST_TRAINING_DAYS = 2 * WEEK


class BetaAR:
    """A vector autoregression over all regions, damped by a recurrent network of covariates.

    Args:
        windows: candidates for the number of days over which other regions' counts are averaged.
        couplings: candidates for the prior's median weight between two regions, in (0, 1).
        prior_scale: the prior's standard deviation, in logits.
        start: `sparse` starts the weights between regions near zero, whatever the prior; `prior`
            starts them at its median.
        persistence: the share of beta's distance from a steady state that is kept with each day
            ahead; 1 is the paper's form.
        validation_days: the last days, held out to choose among the candidates.
        training_days: the most days to fit, rounded down to whole weeks.
        steps: gradient steps in a fit, each on up to 256 regions.
        learning_rate: AdamW's first rate; it falls to zero.
        draws: sampled paths.
        relational: False sets every weight between regions to zero.
        prior: False trains those weights without the logit-normal prior.
        negative_binomial: False makes the counts Poisson.
        device: where torch computes.
    """

    def __init__(
        self,
        *,
        windows: Sequence[int] = (7, 21),
        couplings: Sequence[float] = (0.2, 0.4),
        prior_scale: float = 1.0,
        start: str = "sparse",
        persistence: float = 0.8,
        validation_days: int = 21,
        training_days: int = 77,
        steps: int = 100,
        learning_rate: float = 0.02,
        draws: int = 200,
        relational: bool = True,
        prior: bool = True,
        negative_binomial: bool = True,
        device: str = "cpu",
    ) -> None:
        if not isinstance(windows, Sequence) or not windows or min(windows) < 1:
            raise ValueError("windows must be a list of days, each at least 1")
        if not isinstance(couplings, Sequence) or not couplings:
            raise ValueError("couplings must be a list of weights")
        if not all(0 < each < 1 for each in couplings) or not 0 <= persistence <= 1:
            raise ValueError("couplings and persistence must lie between 0 and 1")
        if training_days < _LEAST_TRAINING_DAYS:
            raise ValueError(f"training_days must be at least {_LEAST_TRAINING_DAYS}")
        if min(prior_scale, validation_days, steps, learning_rate, draws) <= 0:
            raise ValueError(
                "prior_scale, validation_days, steps, learning_rate and draws must be above 0"
            )
        if start not in ("sparse", "prior"):
            raise ValueError(f"start must be sparse or prior, not {start!r}")
        # Candidates that would give the same fit are left out.
        grid = list(product(windows, couplings))
        if not relational:
            grid = grid[:1]
        elif not prior and start == "sparse":
            grid = list(product(windows, couplings[:1]))
        self.candidates = [
            GridPoint(
                window=window,
                coupling=coupling,
                sparse_start=start == "sparse",
                prior_scale=prior_scale,
                persistence=persistence,
                steps=steps,
                learning_rate=learning_rate,
                relational=relational,
                prior=prior,
                negative_binomial=negative_binomial,
            )
            for window, coupling in grid
        ]
        self.validation_days, self.training_days = validation_days, training_days
        self.draws, self.device = draws, device
        self.lead = max(*windows, OWN_LAGS)
        self.needs = Needs(
            period="daily",
            periods=("daily", "weekly"),
            min_history=self.lead + _LEAST_TRAINING_DAYS,
        )

    def forecast(self, history: History, request: Request) -> Forecast:
        seen = history.wider or history
        settings = self._select(seen, request.seed)
        days = WEEK * math.ceil(request.steps[-1] / WEEK)
        inputs = self._inputs(seen, len(seen.target), days)
        with seeded(request.seed, self.device) as device:
            fit = Training(inputs, settings, device)
            if not fit.train():
                raise ArithmeticError("the training diverged; lower learning_rate")
            paths = centred(fit.paths(days, self.draws), fit.paths(days)).cpu().numpy()
        rows = seen.target.columns.get_indexer(history.target.columns)
        silent = history.target.columns[~inputs.reported[rows].any(axis=1)]
        return Forecast(
            samples=paths[np.ix_(rows, np.asarray(request.steps) - 1)],
            failed=dict.fromkeys(silent, f"no report in the last {inputs.reported.shape[1]} days"),
        )

    def _select(self, history: History, seed: int) -> GridPoint:
        """The candidate with the least RMSE of running totals over the held-out days."""
        known = len(history.target) - self.validation_days
        if len(self.candidates) == 1 or known < self.needs.min_history:
            return self.candidates[0]
        inputs = self._inputs(history, known, self.validation_days)
        held_out = cleaned(history.target)[known:].T

        def squared_error(settings: GridPoint) -> float:
            with seeded(seed, self.device) as device:
                fit = Training(inputs, settings, device)
                if not fit.train():
                    return np.inf
                expected = fit.paths(self.validation_days)[:, :, 0].cpu().numpy()
            return float(np.square((expected - held_out).cumsum(axis=1)).mean())

        return min(self.candidates, key=squared_error)

    def _inputs(self, history: History, known: int, ahead: int) -> Inputs:
        days, lead = self.training_days, self.lead
        return read_inputs(history, known=known, days=days, lead=lead, ahead=ahead)
