"""Attention across regions and times, over the residuals of Holt's smoothing."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from .holt import Holt

# A segment's development, which is what followed it, is read in blocks of this many days.
BLOCK_DAYS = 7
_KERNEL, _POOL = 6, 2  # the days that the convolution reads, and that pooling averages
_SHARPNESS = 10  # attention is the softmax of this times the correlation of a query and a key
_LEAST_RANGE = 0.01  # is added to a segment's range, so that a flat one can be scaled too
_LARGEST_DEVELOPMENT = 3  # in units of the segment's range

Places = tuple[Tensor, Tensor]
"""The region and the last day of each of some segments."""


class Embedding(nn.Module):
    """A convolution and average pooling. Pooling pairs of days keeps the weekly rhythm in view."""

    def __init__(self, days: int, hidden: int) -> None:
        super().__init__()
        self.convolution = nn.Linear(_KERNEL, hidden)
        self.width = hidden * math.ceil((days - _KERNEL + 1) / _POOL)

    def forward(self, curves: Tensor) -> Tensor:
        """From ... x day to ... x `width`."""
        padded = functional.pad(curves, ((curves.shape[-1] - _KERNEL + 1) % _POOL, 0))
        features = self.convolution(padded.unfold(-1, _KERNEL, 1).contiguous()).relu()
        return features.unflatten(-2, (-1, _POOL)).sum(dim=-2).flatten(-2) / _POOL


class ActsNetwork(nn.Module):
    """Forecasts `blocks` weeks after any segment of region x day `series`."""

    def __init__(
        self,
        series: Tensor,
        levels: Tensor,
        *,
        segment_days: int,
        blocks: int,
        hidden: int,
        damping: float = 1.0,
    ) -> None:
        super().__init__()
        self.series, self.segment_days, self.days_ahead = series, segment_days, blocks * BLOCK_DAYS
        self.holt = Holt(series, damping)
        self.segment = Embedding(segment_days, hidden)
        self.development = Embedding(BLOCK_DAYS, hidden)
        self.query = nn.Linear(self.segment.width, hidden, bias=False)
        self.key = nn.Linear(self.segment.width, hidden, bias=False)
        # Equal at first, so that attention starts on similar segments.
        self.key.load_state_dict(self.query.state_dict())
        self.value = nn.Linear(self.development.width, hidden, bias=False)
        # A head per quantile, which starts as a spread around the trend that widens with time.
        self.heads = nn.Parameter(torch.zeros(hidden, BLOCK_DAYS * len(levels)))
        widening = (1 + torch.arange(self.days_ahead, device=levels.device) / BLOCK_DAYS).sqrt()
        self.spread = nn.Parameter(0.1 * widening[:, None] * levels.logit())

    def forward(self, regions: Tensor, queries: Places, keys: Places) -> Tensor:
        """Query x day ahead x level. The places' regions are positions in `regions`."""
        level, trend = self.holt(self.series, regions)
        totals = (self.series[regions] - level).cumsum(dim=1)
        query_shapes, query_ranges = self._segments(totals, queries)
        key_shapes, key_ranges = self._segments(totals, keys)
        values = self.value(self.development(self._developments(totals, keys, key_ranges)))
        # A query may attend only to keys whose development had ended by its own last day.
        (_, key_days), (_, query_days) = keys, queries
        weights = attention(
            self.query(self.segment(query_shapes - 0.5)),
            self.key(self.segment(key_shapes - 0.5)),
            allowed=key_days + self.days_ahead <= query_days[:, None],
        )
        attended = (weights @ values.flatten(1)).unflatten(1, values.shape[1:])
        residuals = (attended @ self.heads).view(-1, *self.spread.shape) + self.spread
        line = self.holt.extrapolate(level[queries], trend[queries], self.days_ahead)
        return line[:, :, None] + query_ranges[:, :, None] * residuals

    def _segments(self, totals: Tensor, places: Places) -> tuple[Tensor, Tensor]:
        """Each segment's cumulative residuals scaled from 0 to 1, and their range before that.

        The arrays are segment x day and segment x 1.
        """
        curves = days_around(totals, places, 1 - self.segment_days, 0)
        lowest = curves.amin(dim=1, keepdim=True)
        ranges = curves.amax(dim=1, keepdim=True) - lowest + _LEAST_RANGE
        return (curves - lowest) / ranges, ranges

    def _developments(self, totals: Tensor, places: Places, ranges: Tensor) -> Tensor:
        """Segment x block x day: the residuals that followed, in units of the segment's range."""
        residuals = days_around(totals, places, 0, self.days_ahead).diff(dim=1)
        # A flat segment before an outbreak would otherwise outweigh every other value.
        capped = (residuals / ranges).clamp(-_LARGEST_DEVELOPMENT, _LARGEST_DEVELOPMENT)
        return capped.unflatten(1, (-1, BLOCK_DAYS))


def days_around(values: Tensor, places: Places, first: int, last: int) -> Tensor:
    """Segment x day, from `first` to `last` days after each place in region x day `values`."""
    regions, days = places
    offsets = torch.arange(first, last + 1, device=values.device)
    return values.take((regions * values.shape[1] + days)[:, None] + offsets)


def attention(queries: Tensor, keys: Tensor, *, allowed: Tensor) -> Tensor:
    """Query x key weights, which are all zero for a query that is allowed no key."""
    queries, keys = (functional.layer_norm(each, each.shape[1:]) for each in (queries, keys))
    scores = queries @ keys.T * _SHARPNESS / keys.shape[1]
    return scores.masked_fill(~allowed, torch.finfo(scores.dtype).min).softmax(dim=1) * allowed
