"""Holt's exponential smoothing, with a damped trend.

Four numbers are learned for each region: the starting level and trend, alpha and beta.
"""

import torch
from torch import Tensor, nn

# Training starts from these values of alpha and beta, and from the mean level of the first days.
_LEVEL_WEIGHT = 0.15
_TREND_WEIGHT = 0.02
_FIRST_DAYS = 7


class Holt(nn.Module):
    """The level a and the trend b of each series y, with phi the `damping`.

    a_t = alpha y_t + (1 - alpha) (a_t-1 + phi b_t-1)
    b_t = beta (a_t - a_t-1) + (1 - beta) phi b_t-1
    """

    def __init__(self, series: Tensor, damping: float = 1.0) -> None:
        super().__init__()
        self.damping = damping
        level = series[:, :_FIRST_DAYS].mean(dim=1)
        self.start = nn.Parameter(torch.stack([level, torch.zeros_like(level)], dim=1))
        weights = series.new_tensor([_LEVEL_WEIGHT, _TREND_WEIGHT])
        self.logits = nn.Parameter(weights.logit().repeat(len(series), 1))

    def forward(self, series: Tensor, regions: Tensor) -> tuple[Tensor, Tensor]:
        """The level and the trend of some `regions` after each day, each as region x day.

        The state follows s_t = M s_t-1 + g y_t, so it is the series convolved with M^k g, plus
        what is left of the start. That takes a few operations in all, rather than a few per day.
        """
        series, start, days = series[regions], self.start[regions], series.shape[1]
        alpha, beta = torch.sigmoid(self.logits[regions]).T
        both = alpha * beta
        transition = torch.stack([1 - alpha, 1 - alpha, -both, 1 - both], dim=1).view(-1, 2, 2)
        transition = transition * series.new_tensor([1, self.damping])
        gain = torch.stack([alpha, both], dim=1)
        first = torch.cat([gain[:, :, None], transition @ start[:, :, None]], dim=2)
        response, remainder = (
            each.contiguous() for each in _orbit(transition, first, days).unbind(3)
        )
        # The least power of two that holds twice the days, so that the convolution does not wrap.
        size = 2 ** (2 * days - 1).bit_length()
        spectrum = torch.fft.rfft(response, size) * torch.fft.rfft(series[:, None], size)
        level, trend = (torch.fft.irfft(spectrum, size)[:, :, :days] + remainder).unbind(dim=1)
        return level, trend

    def extrapolate(self, level: Tensor, trend: Tensor, days: int) -> Tensor:
        """Series x day ahead h: a + b (phi + ... + phi^h)."""
        kept = self.damping ** torch.arange(1, days + 1, dtype=level.dtype, device=level.device)
        return level[:, None] + trend[:, None] * kept.cumsum(dim=0)


def _orbit(matrix: Tensor, vectors: Tensor, count: int) -> Tensor:
    """Region x 2 x k x vector: `matrix` to the power k times `vectors`, for k below `count`.

    Each pass doubles the number of powers that are known.
    """
    width = vectors.shape[2]
    while vectors.shape[2] < count * width:
        vectors = torch.cat([vectors, matrix @ vectors], dim=2)
        matrix = matrix @ matrix
    return vectors.unflatten(2, (-1, width))[:, :, :count]
