"""Two models that forecast all locations together, using their borders. Each step has a network.

CNNRNN-Res is from Wu et al., "Deep Learning for Epidemiological Predictions". Cola-GNN is from Deng
et al., "Graph Message Passing with Cross-location Attentions for Long-term ILI Prediction".
"""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import elu, normalize

from harness import Forecast, History, Request

from ..series import neighbor_pairs
from .fitting import Examples
from .layers import Dense, Encoder, glorot
from .training import seeded
from .windows import WindowLearner, as_forecast, counts, following, outcomes, scaled, windows


@dataclass(frozen=True, kw_only=True)
class _GraphModel(WindowLearner):
    """What the two models share. A subclass builds the network.

    Attributes:
        hidden: the units of its recurrent layer.
    """

    hidden: int = 20
    # An example is a whole period, so only one or two would be held out. Stopping by so few would
    # stop a network before it learns.
    held_out: float = 0.0

    # Memory and time grow with the square of the number of locations.
    most_locations: ClassVar[int]

    def forecast(self, history: History, request: Request) -> Forecast:
        history = self._since_start(history)
        locations, steps = history.target.shape[1], len(request.steps)
        if locations > self.most_locations:
            raise ValueError(f"it takes at most {self.most_locations} locations, not {locations}")
        inputs = windows(scaled(counts(history.target)), self.window)  # Window x location x time.
        observed = outcomes(history.target)
        targets = np.stack([following(observed, self.window, step) for step in request.steps])
        # There is an example for each step and window, and the step's network owns it.
        step, when = np.indices(targets.shape[:2]).reshape(2, -1)
        examples = Examples(inputs[when], targets[step, when], step)

        draws = np.full((steps, self.draws, locations), np.nan)
        with seeded(request.seed, self.device):
            build = partial(self._network, adjacency=self._tensor(normalised_adjacency(history)))
            for numbers, network in self._fit(build, examples):
                latest = self._tensor(inputs[-1]).expand(len(numbers), self.draws, -1, -1)
                draws[numbers] = network(latest).cpu().numpy()
        taught = np.isfinite(targets).any(axis=1, keepdims=True)
        return as_forecast(np.where(taught, draws, np.nan).transpose(2, 0, 1), history.target)

    def _network(self, networks: int, adjacency: Tensor) -> nn.Module:
        """From network x row x location x time to network x row x location."""
        raise NotImplementedError


def normalised_adjacency(history: History) -> np.ndarray:
    """Location x location: D^-1/2 A D^-1/2, where D has the row sums of A on its diagonal.

    A is 1 where two locations share a border, and on its diagonal.
    """
    locations = history.target.columns
    edges = np.eye(len(locations))
    if history.adjacency is not None:
        place, neighbor = neighbor_pairs(history.adjacency, locations)
        edges[place, neighbor] = edges[neighbor, place] = 1
    degree = edges.sum(axis=1)
    return edges / np.sqrt(np.outer(degree, degree))


@dataclass(frozen=True, kw_only=True)
class CNNRNNRes(_GraphModel):
    """A GRU over each location's mix of its neighbours, plus a linear map of its own past.

    Attributes:
        ratio: what the GRU's output is multiplied by, before it is added to the linear map's.
    """

    ratio: float = 0.1
    epochs: int = 2000  # An epoch is one small step, and after 500 the error is still falling.

    most_locations = 4000

    def _network(self, networks: int, adjacency: Tensor) -> nn.Module:
        return CNNRNNResNetwork(networks, adjacency, self)


class CNNRNNResNetwork(nn.Module):
    def __init__(self, networks: int, adjacency: Tensor, settings: CNNRNNRes) -> None:
        super().__init__()
        locations = len(adjacency)
        self.adjacency, self.ratio = adjacency, settings.ratio
        self.edges = nn.Parameter(torch.ones(networks, locations, locations))
        self.encoder = Encoder(networks, "gru", locations, settings.hidden)
        self.dropout = nn.Dropout(settings.dropout)
        self.output = Dense(networks, settings.hidden, locations)
        self.residual = Dense(networks, settings.window, 1)
        # Start as the mean of the window. From a random start, Adam's small steps could not get
        # there in the epochs allowed.
        nn.init.constant_(self.residual.weight, 1 / settings.window)

    def forward(self, x: Tensor) -> Tensor:
        mixed = torch.einsum("nrlt,nlm->nrtm", x, self.adjacency * self.edges)
        recurrent = self.output(self.dropout(self.encoder(mixed)))
        return self.ratio * recurrent + self.residual(x.flatten(1, 2)).view_as(recurrent)


@dataclass(frozen=True, kw_only=True)
class ColaGNN(_GraphModel):
    """Graph layers whose edges come from the borders and from attention between locations.

    Attributes:
        filters: the temporal filters of each of the two kinds, and the last graph layer's units.
    """

    filters: int = 10
    weight_decay: float = 5e-4

    most_locations = 250

    def _network(self, networks: int, adjacency: Tensor) -> nn.Module:
        return ColaGNNNetwork(networks, adjacency, self)

    def _penalty(self, errors: Tensor) -> Tensor:
        return errors.abs()


class ColaGNNNetwork(nn.Module):
    def __init__(self, networks: int, adjacency: Tensor, settings: ColaGNN) -> None:
        super().__init__()
        locations, hidden, filters = len(adjacency), settings.hidden, settings.filters
        half = (hidden + 1) // 2
        self.adjacency = adjacency
        self.encoder = Encoder(networks, "rnn", 1, hidden)
        self.from_source = glorot(networks, hidden, half)
        self.from_receiver = Dense(networks, hidden, half)
        self.influence = Dense(networks, half, 1)
        self.gate = Dense(networks, locations, locations)
        self.full_filters = Dense(networks, settings.window, filters)
        self.dilated_filters = Dense(networks, (settings.window + 1) // 2, filters)
        self.graph_layers = nn.ModuleList(
            [Dense(networks, 2 * filters, hidden), Dense(networks, hidden, filters)]
        )
        self.dropout = nn.Dropout(settings.dropout)
        self.output = Dense(networks, filters + hidden, 1)

    def forward(self, x: Tensor) -> Tensor:
        grid = x.shape[1:3]  # The numbers of rows and of locations.
        series = x.flatten(1, 2)  # Network x (row, location) x time.
        states = self.encoder(series[..., None])
        edges = self.edge_weights(states, grid)
        nodes = self.node_features(series)
        for layer in self.graph_layers:
            gathered = edges @ nodes.unflatten(1, grid)
            nodes = self.dropout(layer(gathered.flatten(1, 2)).relu())
        return self.output(torch.cat([nodes, states], dim=-1)).view(x.shape[:3])

    def edge_weights(self, states: Tensor, grid: torch.Size) -> Tensor:
        """Network x row x receiver x source: attention, mixed with the borders by a gate."""
        # The axis of hidden units is put before that of the pairs of locations, which makes the sum
        # over units several times faster.
        source, receiver = (
            each.mT.contiguous().unflatten(2, grid)
            for each in (states @ self.from_source, self.from_receiver(states))
        )
        pairs = elu(source[..., None, :] + receiver[..., None], inplace=True).flatten(2)
        scores = torch.baddbmm(self.influence.bias[:, 0], self.influence.weight[:, 0].mT, pairs)
        attention = normalize(scores.view(len(states), -1, grid[1]), dim=-1)
        gate = self.gate(attention).sigmoid().unflatten(1, grid)
        return gate * self.adjacency + (1 - gate) * attention.unflatten(1, grid)

    def node_features(self, series: Tensor) -> Tensor:
        """Filters over the whole window, and over every second value back from its end."""
        first = (series.shape[-1] - 1) % 2
        dilated = self.dilated_filters(series[..., first::2])
        return torch.cat([self.full_filters(series), dilated], dim=-1).relu()
