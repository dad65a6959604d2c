"""ACTS's hyperparameters, and its joint training over regions and times."""

import math
from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from harness import Forecast, History, Needs, Request

from ...series import filled
from ..training import Schedule, adam, seeded, train
from .network import BLOCK_DAYS, ActsNetwork, Places, days_around

# A step of training draws this many regions, and from them this many queries and keys.
_REGIONS, _QUERIES, _KEYS = 12, 64, 160
# The forecast attends to a sample of the keys, for some of the regions at a time.
_MOST_KEYS, _QUERIES_AT_ONCE = 50_000, 256
_USUAL_DAYS_AHEAD = 28  # `needs` asks for enough history to forecast this far
_CLIP = 1.0  # the largest norm of a gradient


class ACTS:
    """Forecasts a region's trend, plus what followed similar segments in any region.

    Args:
        epochs: gradient steps, each on a random sample of segments.
        hidden: the size of the embeddings, queries, keys and values.
        learning_rate: Adam's.
        segment_days: the length of the segments that are compared.
        damping: the share of the trend that is kept each day; 1 is the paper's straight line.
        device: where torch computes.
    """

    def __init__(
        self,
        *,
        epochs: int = 600,
        hidden: int = 32,
        learning_rate: float = 0.001,
        segment_days: int = 14,
        damping: float = 0.95,
        device: str = "cpu",
    ) -> None:
        if min(epochs, hidden, learning_rate) <= 0:
            raise ValueError("epochs, hidden and learning_rate must be above 0")
        if segment_days < BLOCK_DAYS:
            raise ValueError(f"segment_days must be at least {BLOCK_DAYS}")
        if not 0 <= damping <= 1:
            raise ValueError(f"damping must lie between 0 and 1, not {damping}")
        self.epochs, self.hidden, self.learning_rate = epochs, hidden, learning_rate
        self.segment_days, self.damping, self.device = segment_days, damping, device
        self.needs = Needs(
            period="daily",
            periods=("daily", "weekly"),
            min_history=self._days_needed(_USUAL_DAYS_AHEAD),
        )

    def _days_needed(self, days_ahead: int) -> int:
        """The days of history needed: a segment, its development, and an outcome to train on."""
        return self.segment_days + 2 * days_ahead

    def forecast(self, history: History, request: Request) -> Forecast:
        locations, seen = history.target.columns, (history.wider or history).target
        blocks = math.ceil(request.steps[-1] / BLOCK_DAYS)
        if len(seen) < (needed := self._days_needed(blocks * BLOCK_DAYS)):
            raise ValueError(f"{request.steps[-1]} days ahead need {needed} days of history")
        counts = np.maximum(filled(seen), 0).T
        means = counts.mean(axis=1, keepdims=True)
        levels = sorted({*request.quantiles, 0.5})
        rows = seen.columns.get_indexer(locations)
        with seeded(request.seed, self.device) as device:
            tensor = partial(torch.tensor, dtype=torch.float32, device=device)
            series = tensor(counts / np.where(means > 0, means, 1))  # region x day
            reported, wanted = tensor(seen.notna().T.to_numpy()), tensor(levels)
            network = ActsNetwork(
                series,
                wanted,
                segment_days=self.segment_days,
                blocks=blocks,
                hidden=self.hidden,
                damping=self.damping,
            ).to(device)
            self._train(network, reported, wanted)
            scaled = _predict(network, torch.tensor(rows, device=device)).cpu().numpy()
        scaled = np.sort(np.maximum(scaled[:, np.asarray(request.steps) - 1], 0), axis=2)
        quantiles = scaled * means[rows, :, None]
        return Forecast(
            quantiles=quantiles[:, :, np.searchsorted(levels, request.quantiles)],
            points=quantiles[:, :, levels.index(0.5)],
            failed=dict.fromkeys(locations[history.target.isna().all()], "no report"),
        )

    def _train(self, network: ActsNetwork, reported: Tensor, levels: Tensor) -> None:
        series, ahead = network.series, network.days_ahead
        first, last = self.segment_days - 1, series.shape[1] - 1
        # A target may run past the history, so that the latest days are trained on too.
        targets, known = (functional.pad(each, (0, ahead)) for each in (series, reported))

        def loss() -> Tensor:
            regions = torch.randperm(len(series), device=series.device)[:_REGIONS]
            queries = _sample(regions, _QUERIES, first + ahead, last - 1)
            forecast = network(regions, queries, _sample(regions, _KEYS, first, last - ahead))
            errors = days_around(targets[regions], queries, 1, ahead)[:, :, None] - forecast
            pinball = (errors * torch.where(errors < 0, levels - 1, levels)).mean(dim=2)
            return (pinball * days_around(known[regions], queries, 1, ahead)).mean()

        optimiser = adam(network.parameters(), self.learning_rate)
        schedule = Schedule(epochs=self.epochs, check_every=self.epochs, clip=_CLIP)
        if not np.isfinite(train([optimiser], lambda _: [loss()], schedule).score[0]):
            raise ArithmeticError("the training diverged; lower learning_rate")


def _sample(regions: Tensor, count: int, first: int, last: int) -> Places:
    """Draw `count` segments of `regions` at random, that end on a day from `first` to `last`."""
    positions = torch.randint(len(regions), (count,), device=regions.device)
    return positions, torch.randint(first, last + 1, (count,), device=regions.device)


@torch.no_grad()
def _predict(network: ActsNetwork, regions: Tensor) -> Tensor:
    """Region x day ahead x level, from each region's last segment and all the earlier ones."""
    series, today = network.series, network.series.shape[1] - 1
    everywhere = torch.arange(len(series), device=series.device)
    days = torch.arange(network.segment_days - 1, today - network.days_ahead + 1)
    places = torch.cartesian_prod(everywhere, days.to(series.device))
    keys = tuple(places[torch.randperm(len(places))[:_MOST_KEYS]].T)
    queries = [(part, torch.full_like(part, today)) for part in regions.split(_QUERIES_AT_ONCE)]
    return torch.cat([network(everywhere, each, keys) for each in queries])
