"""The parts of equation 4: the damping, the coupling between regions, and the likelihood."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

_HIDDEN, _LAYERS = 2, 2  # the size of the authors' LSTM
_UNRELATED = -30.0  # a region's alpha with itself, whose sigmoid is as good as zero
# Alpha starts higher by this times two regions' correlation, less its mean over the row.
_INITIAL_SPREAD = 2.0


class Damping(nn.Module):
    """Equation 2: an LSTM over the covariates, with a learned initial state per region."""

    def __init__(self, regions: int, features: int, start: float) -> None:
        """At first beta is near `start` everywhere."""
        super().__init__()
        self.lstm = nn.LSTM(features, _HIDDEN, _LAYERS, batch_first=True)
        self.state = nn.Parameter(torch.zeros(2, _LAYERS, regions, _HIDDEN))
        self.readout = nn.Parameter(torch.full((_HIDDEN,), 0.4))
        self.offset = nn.Parameter(torch.tensor(start).logit())
        self._start_near_linear()

    @torch.no_grad()
    def _start_near_linear(self) -> None:
        """Set the LSTM's first weights so that it is nearly linear.

        With only two units, random gates often shut both, and a short training cannot reopen them.
        """
        for weight in self.lstm.parameters():
            weight.mul_(0.05)
        # Torch orders the rows as input gate, forget gate, cell input, output gate.
        gates = torch.tensor([2.0, -1.0, 0.0, 2.0]).repeat_interleave(_HIDDEN)
        self.lstm.bias_ih_l0.add_(gates)
        self.lstm.bias_ih_l1.add_(gates)
        self.lstm.weight_ih_l1[2 * _HIDDEN : 3 * _HIDDEN] += torch.eye(_HIDDEN)

    def forward(self, covariates: Tensor, regions: slice) -> Tensor:
        """Beta in (0, 1) as region x week, from all regions' region x week x feature."""
        hidden, cell = self.state[:, :, regions]
        output, _ = self.lstm(covariates[regions], (hidden.contiguous(), cell.contiguous()))
        return torch.sigmoid(output @ self.readout + self.offset)


class Coupling(nn.Module):
    """How much region j informs region i: the weights w_ij = sigmoid(alpha_ij), with w_ii = 0.

    Block k holds the rows k, k + blocks, ..., so that a step on one block leaves the others alone.
    """

    def __init__(self, curves: Tensor, blocks: int, *, start: float, typical: float) -> None:
        """Start around `start`, and higher where two of the region x day `curves` are alike.

        `typical` is the prior's median weight.
        """
        super().__init__()
        first, self.centre = (math.log(each / (1 - each)) for each in (start, typical))
        shapes = curves.log1p()
        shapes = functional.normalize(shapes - shapes.mean(dim=1, keepdim=True), dim=1, eps=1e-3)
        # Correlations, less the mean of their row.
        others = _INITIAL_SPREAD * (shapes - shapes.mean(dim=0)).T
        self.alphas = nn.ParameterList(
            first + shapes[block::blocks] @ others for block in range(blocks)
        )
        for block in range(blocks):
            self.pull(block, 0.0)

    def forward(self, block: int) -> Tensor:
        return torch.sigmoid(self.alphas[block])

    @torch.no_grad()
    def pull(self, block: int, share: float) -> None:
        """Apply the prior: move a block's alphas `share` of the way to the prior's mean.

        This is done outside the optimiser. It also resets each region's weight on itself to zero.
        """
        alpha = self.alphas[block]
        alpha.lerp_(alpha.new_tensor(self.centre), share)
        alpha[:, block :: len(self.alphas)].diagonal().fill_(_UNRELATED)

    def matrix(self) -> Tensor:
        """Region x region."""
        regions = self.alphas[0].shape[1]
        weights = self.alphas[0].new_empty(regions, regions)
        for block in range(len(self.alphas)):
            weights[block :: len(self.alphas)] = self(block)
        return weights


def log_likelihood(counts: Tensor, mean: Tensor, dispersion: Tensor | None) -> Tensor:
    """The negative binomial log likelihood of each count, or Poisson if `dispersion` is None.

    The variance is mean + mean^2 / dispersion.
    """
    constant = torch.lgamma(counts + 1)
    if dispersion is None:
        return counts * mean.log() - mean - constant
    ways = torch.lgamma(counts + dispersion) - torch.lgamma(dispersion) - constant
    return ways - counts * (dispersion / mean).log1p() - dispersion * (mean / dispersion).log1p()


def draw(mean: Tensor, dispersion: Tensor | None) -> Tensor:
    """A count for each mean, from the distribution of `log_likelihood`."""
    if dispersion is not None:
        mean = mean * torch.distributions.Gamma(dispersion.expand_as(mean), dispersion).sample()
    return torch.poisson(mean)
