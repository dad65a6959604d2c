"""Stacking: a small network that combines other models' point forecasts.

From section III-E of Wang et al., "Examining Deep Learning Models with Multiple Data Sources for
COVID-19 Forecasting", but trained only on forecasts whose truth was known at the cutoff.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from harness import Forecast, History, Needs, Request

from ..series import truth_on
from .fitting import Examples, Learner, rows_of
from .layers import Dense
from .training import seeded
from .windows import counts

# This is added to forecasts before taking logs, so that all far below it look alike. It is a share
# of the location's largest count.
_NEGLIGIBLE = 0.01


@dataclass(frozen=True, kw_only=True)
class Stack(Learner):
    """An ensemble whose members are combined by a network.

    Attributes:
        output: `weights` for a weighted mean of the members, trained on absolute error; `counts`
            for the paper's free function of them, trained on squared error.
        pooled: whether all locations share one network; the paper has one each.
        shrinkage: the share of the forecast that is the members' plain mean.
        hidden: the units of the one hidden layer.
        past_cutoffs: how many earlier rounds of the members to learn from.
    """

    output: str = "weights"
    pooled: bool = True
    shrinkage: float = 0.5
    hidden: int = 32
    past_cutoffs: int = 16
    epochs: int = 200
    batch_size: int = 8

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.output not in NETWORKS:
            raise ValueError(f"output must be one of {', '.join(NETWORKS)}, not {self.output!r}")
        if not 0 <= self.shrinkage <= 1:
            raise ValueError(f"shrinkage must lie between 0 and 1, not {self.shrinkage!r}")

    @property
    def needs(self) -> Needs:
        return Needs(past_cutoffs=self.past_cutoffs)

    def forecast(self, history: History, request: Request) -> Forecast:
        members, target = history.members, history.target
        if members is None:
            raise ValueError("Stack is an ensemble: name it under `ensemble`, with `members`")
        scale = counts(target).max(axis=0)[:, None]
        unit = np.where(scale > 0, scale, 1)
        # Cutoff x location x step x member, and cutoff x location x step.
        inputs = completed(np.moveaxis(members.points / unit, 0, -1))
        truth = truth_on(members.target_dates, target) / unit
        when, where, step = np.nonzero(np.isfinite(truth) & np.isfinite(inputs).all(axis=-1))
        owners = np.zeros(len(unit), dtype=int) if self.pooled else np.arange(len(unit))
        examples = Examples(
            inputs[when, where, step], truth[when, where, step, None], owners[where]
        )

        points = np.full(inputs.shape[1:3], np.nan)
        build = partial(NETWORKS[self.output], members=inputs.shape[-1], hidden=self.hidden)
        with seeded(request.seed, self.device):
            for numbers, network in self._fit(build, examples):
                served = rows_of(owners, numbers)  # Network x location.
                latest = self._tensor(inputs[-1, served])
                combined = network(latest.flatten(1, 2)).view(latest.shape[:3])
                points[served] = combined.cpu().numpy()
        points += self.shrinkage * (inputs[-1].mean(axis=-1) - points)
        untrained = target.columns[np.isnan(points).any(axis=1)]
        failed = dict.fromkeys(untrained, "no earlier forecast of a member has a known truth")
        unserved = target.columns[np.isnan(inputs[-1]).any(axis=(1, 2))]
        failed |= dict.fromkeys(unserved, "no member has a forecast")
        return Forecast(points=np.maximum(points * unit, 0), failed=failed)

    def _penalty(self, errors: Tensor) -> Tensor:
        return errors.abs() if self.output == "weights" else errors.square()


def completed(forecasts: np.ndarray) -> np.ndarray:
    """Fill in each missing member (the last axis) with the mean of the others."""
    known = np.isfinite(forecasts)
    count = known.sum(axis=-1, keepdims=True)
    mean = np.nansum(forecasts, axis=-1, keepdims=True) / np.where(count, count, np.nan)
    return np.where(known, forecasts, mean)


class CountNetwork(nn.Module):
    """Network x row x member -> network x row x 1.

    It starts as the members' mean, since the first cutoffs give it only a handful of examples.
    """

    def __init__(self, networks: int, members: int, hidden: int) -> None:
        super().__init__()
        self.hidden = Dense(networks, members, hidden)
        self.output = Dense(networks, hidden, 1)
        with torch.no_grad():
            self.hidden.weight[..., 0] = 1 / members
            self.output.weight.zero_()[..., 0, :] = 1

    def forward(self, x: Tensor) -> Tensor:
        return self.output(self.hidden(x).relu())


class WeightNetwork(nn.Module):
    """A weighted mean of the members, with weights from how each compares with their mean.

    It has the shapes of `CountNetwork`, and also starts as the plain mean. But it cannot leave the
    members' range. `CountNetwork` learns that they were too low during a rise, and then overshoots
    the peak further than they do.
    """

    def __init__(self, networks: int, members: int, hidden: int) -> None:
        super().__init__()
        self.hidden = Dense(networks, members, hidden)
        self.output = Dense(networks, hidden, members)
        nn.init.zeros_(self.output.weight)

    def forward(self, x: Tensor) -> Tensor:
        logs = (x.clamp(min=0) + _NEGLIGIBLE).log()
        standing = logs - logs.mean(dim=-1, keepdim=True)
        weights = self.output(self.hidden(standing).relu()).softmax(dim=-1)
        return (weights * x).sum(dim=-1, keepdim=True)


NETWORKS = {"weights": WeightNetwork, "counts": CountNetwork}
