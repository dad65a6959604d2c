"""Beta-AR at fixed hyperparameters: equation 5 to train it, and equation 4 to run it forward."""

import math
from dataclasses import dataclass
from itertools import cycle

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from ..training import Schedule, train
from .inputs import WEEK, Inputs
from .network import Coupling, Damping, draw, log_likelihood

OWN_LAGS = 7
_OWN_TOTAL = 3.0  # the sum of the own lags' weights at the start of training
_BLOCK_REGIONS = 256  # the most regions in one step
_ALPHA_SPEED = 15  # the couplings' learning rate, as a multiple of the others'
_SPARSE_COUPLING = 1 / (1 + math.exp(3))  # The authors start alpha at -3.
# As in the authors' settings: the weight decay, the largest norm of a gradient, and the penalty on
# squared changes of beta.
_WEIGHT_DECAY, _CLIP, _SMOOTHNESS = 0.25, 5.0, 100.0
_FULL_WEIGHT_COUNT = 300.0  # A day's weight grows with the week before's mean count, up to this.
_LEAST_MEAN = 0.01  # is added in training, so that a count after a run of zeros is possible
_GREATEST_MEAN = 1e12  # a path's expected count is capped at this


@dataclass(frozen=True, kw_only=True)
class GridPoint:
    """One candidate setting of the hyperparameters; `BetaAR` explains the names."""

    window: int
    coupling: float
    sparse_start: bool
    prior_scale: float
    persistence: float
    steps: int
    learning_rate: float
    relational: bool
    prior: bool
    negative_binomial: bool


class Training:
    """Trains the model's weights on one set of inputs, and forecasts with them.

    A day axis covers the whole weeks of `Inputs`, without the earlier days that only the lags read.
    """

    def __init__(self, inputs: Inputs, settings: GridPoint, device: torch.device) -> None:
        self.settings = settings
        self.counts, reported, self.covariates, self.sizes = (
            torch.tensor(each.copy(), dtype=torch.float32, device=device)
            for each in (inputs.counts, inputs.reported, inputs.covariates, inputs.sizes)
        )
        regions, days = reported.shape
        self.blocks = math.ceil(regions / _BLOCK_REGIONS)
        self.observed = self.counts[:, -days:]  # region x day
        self.lags = self._before_each_day(OWN_LAGS, days)  # region x day x lag, oldest first
        self.means = self._before_each_day(settings.window, days).mean(dim=2)  # region x day
        self.importance = _importance(self.lags.mean(dim=2), reported)  # region x day

        own = math.log(math.expm1(_OWN_TOTAL / OWN_LAGS))
        self.own = nn.Parameter(torch.full((OWN_LAGS,), own, device=device))
        self.log_dispersion = nn.Parameter(_moment_dispersion(self.observed, self.lags).log())
        self.coupling = None
        start = _SPARSE_COUPLING if settings.sparse_start else settings.coupling
        if settings.relational:
            self.coupling = Coupling(
                self.means, self.blocks, start=start, typical=settings.coupling
            )
        # Beta starts at the value that would keep the counts steady.
        total = _OWN_TOTAL
        if settings.relational:
            total += settings.coupling if settings.prior else start
        self.damping = Damping(regions, self.covariates.shape[2], 1 / total).to(device)

    def _before_each_day(self, length: int, days: int) -> Tensor:
        """Region x day x lag: the `length` counts before each of the last `days` days."""
        return self.counts.unfold(1, length, 1)[:, -days - 1 : -1].contiguous()

    def train(self) -> bool:
        """Maximise the likelihood a block of regions at a time; False if that diverged."""
        settings, optimiser = self.settings, self._optimiser()
        trained, pulled = cycle(range(self.blocks)), cycle(range(self.blocks))

        def apply_prior() -> None:
            if self.coupling is not None:
                share = optimiser.param_groups[-1]["lr"] / settings.prior_scale**2
                # Even without the prior, `pull` is needed to uncouple each region from itself.
                self.coupling.pull(next(pulled), min(share, 1.0) if settings.prior else 0.0)

        steps = settings.steps
        schedule = Schedule(epochs=steps, check_every=steps, clip=_CLIP, anneal=True)
        outcome = train(
            [optimiser], lambda _: [self._loss(next(trained))], schedule, after_step=apply_prior
        )
        return math.isfinite(outcome.score[0])

    def _optimiser(self) -> torch.optim.Optimizer:
        rate, damping = self.settings.learning_rate, self.damping
        network = [*damping.lstm.parameters(), damping.readout]
        others = [self.own, self.log_dispersion, damping.state, damping.offset]
        groups = [
            {"params": network, "lr": rate, "weight_decay": _WEIGHT_DECAY},
            {"params": others, "lr": rate},
        ]
        if self.coupling is not None:
            # An alpha is updated in few of the steps, and its gradient is far below Adam's usual
            # epsilon. The blocks take turns, so with more blocks each needs longer steps to get
            # from the sparse start to its fit.
            speed = _ALPHA_SPEED * (math.sqrt(self.blocks) if self.settings.sparse_start else 1)
            groups.append({"params": list(self.coupling.alphas), "lr": rate * speed, "eps": 1e-14})
        return torch.optim.AdamW(groups, weight_decay=0.0, fused=True)

    def _loss(self, block: int) -> Tensor:
        rows = slice(block, None, self.blocks)
        beta = self.damping(self.covariates[:, : self.observed.shape[1] // WEEK], rows)
        force = self.lags[rows] @ softplus(self.own)
        if self.coupling is not None:
            force = force + self._relational(self.coupling(block), self.means, rows)
        mean = beta.repeat_interleave(WEEK, dim=1) * force + _LEAST_MEAN
        fit = log_likelihood(self.observed[rows], mean, self._dispersion(rows))
        roughness = (beta.diff(dim=1) / WEEK).square().mean()
        return _SMOOTHNESS * roughness - (self.importance[rows] * fit).mean()

    def _relational(self, weights: Tensor, means: Tensor, rows: slice = slice(None)) -> Tensor:
        return self.sizes[rows, None] * (weights @ means) / len(self.sizes)

    def _dispersion(self, rows: slice = slice(None)) -> Tensor | None:
        return self.log_dispersion[rows, None].exp() if self.settings.negative_binomial else None

    @torch.no_grad()
    def paths(self, days: int, draws: int | None = None) -> Tensor:
        """Region x day x draw. Without `draws`, the one path of expected counts."""
        own, window = softplus(self.own), self.settings.window
        weights = None if self.coupling is None else self.coupling.matrix()
        beta = self._future_beta(days, weights)
        lead = max(window, OWN_LAGS)
        counts = self.counts.new_empty(lead + days, len(beta), draws or 1)
        counts[:lead] = self.counts[:, -lead:].T[:, :, None]
        for day in range(days):
            past = counts[: lead + day]
            force = torch.tensordot(own, past[-OWN_LAGS:], dims=1)
            if weights is not None:
                force += self._relational(weights, past[-window:].mean(dim=0))
            mean = (beta[:, day, None] * force).clamp(max=_GREATEST_MEAN)
            counts[lead + day] = draw(mean, self._dispersion()) if draws else mean
        return counts[lead:].transpose(0, 1)

    def _future_beta(self, days: int, weights: Tensor | None) -> Tensor:
        """Region x day ahead: the network's beta, fading towards a steady state.

        That is the beta at which counts would stay constant, if all regions had the same rate.
        """
        beta = self.damping(self.covariates, slice(None)).repeat_interleave(WEEK, dim=1)
        beta = beta[:, self.observed.shape[1] :][:, :days]
        total = softplus(self.own).sum()
        if weights is not None:
            total = total + (weights @ self.sizes)[:, None] / len(self.sizes)
        kept = self.settings.persistence ** torch.arange(1, days + 1, device=beta.device)
        return kept * beta + (1 - kept) / total.clamp(min=1)


def centred(paths: Tensor, expected: Tensor) -> Tensor:
    """Scale region x day x draw so that each week's median total is that of the expected path.

    Much of the dispersion is batch reporting. Sampling compounds it as if it were transmission,
    which leaves the mean alone but drags the median down.
    """
    weeks = []
    for drawn, mean in zip(paths.split(WEEK, dim=1), expected.split(WEEK, dim=1), strict=True):
        median = drawn.sum(dim=1).median(dim=1).values
        weeks.append(drawn * ((mean.sum(dim=(1, 2)) + 1) / (median + 1))[:, None, None])
    return torch.cat(weeks, dim=1)


def _importance(level: Tensor, reported: Tensor) -> Tensor:
    """Region x day: how much each day's count weighs in the loss.

    The weight grows with `level`, the region's mean count in the week before that day. A weight
    that depended on the day's own count would bias the fitted growth.
    """
    weight = level.clamp(max=_FULL_WEIGHT_COUNT) + 0.1
    return reported * weight / weight.mean(dim=0)


def _moment_dispersion(observed: Tensor, lags: Tensor) -> Tensor:
    """By region, a first estimate of the dispersion, from how days vary around the week before."""
    mean = lags.mean(dim=2) + 0.05
    excess = ((observed - mean).square() - mean).sum(dim=1) / mean.square().sum(dim=1)
    return 1 / excess.clamp(0.005, 5.0)
