"""RNN, GRU and LSTM forecasters, with a network per location.

Uncertainty comes from Monte Carlo (MC) dropout: units are turned off at random when forecasting
too, so repeated forecasts differ.

From Wang et al., "Examining Deep Learning Models with Multiple Data Sources for COVID-19
Forecasting"; the defaults are the settings of its section IV-D.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from harness import Forecast, History, Request

from .fitting import Examples, rows_of
from .layers import CELLS, Dense, Encoder
from .training import seeded
from .windows import WindowLearner, as_forecast, counts, following, outcomes, scaled, windows

_WINDOWS_PER_BLOCK = 8


@dataclass(frozen=True, kw_only=True)
class Recurrent(WindowLearner):
    """Recurrent networks that each read the latest periods of one location.

    Attributes:
        cell: `rnn`, `gru`, `lstm` or `lstm_half_slope`.
        features: `single` reads the target alone and feeds its forecasts back. `multi` reads every
            feature at once and `attention` has a branch for each; both predict steps directly.
        separate_steps: whether `multi` and `attention` have a network per step, or one network with
            an output per step.
        growth: whether the features include growth rates.
        testing: whether they include tests and the share that were positive.
        hidden: the units of each of the `layers` recurrent layers.
        dense: the units of the layer after them.
    """

    cell: str = "rnn"
    features: str = "single"
    separate_steps: bool = True
    growth: bool = True
    testing: bool = True
    layers: int = 2
    hidden: int = 32
    dense: int = 16
    min_gain: float = 0.001

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, choices in (("cell", CELLS), ("features", ("single", "multi", "attention"))):
            if (value := getattr(self, name)) not in choices:
                raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")

    def forecast(self, history: History, request: Request) -> Forecast:
        history = self._since_start(history)
        recursive = self.features == "single"
        series = [counts(history.target)]
        if not recursive:
            series += other_features(history, self.growth, self.testing)
        # Window x location x time x feature.
        inputs = windows(scaled(np.stack(series, axis=-1)), self.window).swapaxes(2, 3)
        steps = self._trained_steps(request.steps)
        observed = outcomes(history.target)
        targets = np.stack([following(observed, self.window, step) for step in steps.flat], axis=-1)
        # Window x location x the location's network x that network's output.
        targets = targets.reshape(*inputs.shape[:2], *steps.shape)
        # Location x row of `steps`: the number of the network that serves it.
        owners = self._clusters(history, request)[:, None] * len(steps) + np.arange(len(steps))
        when, where, row = np.indices(targets.shape[:3]).reshape(3, -1)
        examples = Examples(inputs[when, where], targets[when, where, row], owners[where, row])

        latest = np.repeat(inputs[-1], len(steps), axis=0)
        length = max(request.steps) if recursive else steps.shape[1]
        with seeded(request.seed, self.device):
            paths = self._paths(examples, latest, owners.ravel(), length)
        draws = paths.reshape(len(owners), -1, self.draws)
        if recursive:
            draws = draws[:, np.asarray(request.steps) - 1]
        return as_forecast(draws, history.target)

    def _trained_steps(self, steps: tuple[int, ...]) -> np.ndarray:
        """The steps that a location's networks predict, as network x output."""
        if self.features == "single":
            return np.array([[1]])
        return np.array([steps]).T if self.separate_steps else np.array([steps])

    def _clusters(self, history: History, request: Request) -> np.ndarray:
        """A number per location; locations with the same number share their networks."""
        return np.arange(history.target.shape[1])

    def _paths(
        self, examples: Examples, latest: np.ndarray, owners: np.ndarray, length: int
    ) -> np.ndarray:
        """Train the networks, and forecast from each window of `latest`.

        `owners` has the number of each window's network. The result is window x `length` x draw.
        """
        kind = AttentionNetwork if self.features == "attention" else PlainNetwork
        outputs = examples.targets.shape[1]
        build = partial(kind, features=latest.shape[-1], outputs=outputs, settings=self)
        paths = np.full((len(latest), length, self.draws), np.nan)
        for numbers, network in self._fit(build, examples):
            rows, network_of_row = _in_blocks(rows_of(owners, numbers))
            for weight in network.parameters():  # Each block gets a copy of its network's weights.
                weight.data = weight.data[network_of_row]
            drawn = draw_paths(network, self._tensor(latest[rows]), length, self.draws)
            paths[rows[rows >= 0]] = drawn.cpu().numpy()[rows >= 0]
        # A network may have had examples of its near steps only.
        taught = np.zeros((owners.max() + 1, outputs, 1), dtype=bool)
        np.logical_or.at(taught, examples.owners, np.isfinite(examples.targets)[..., None])
        return np.where(taught[owners], paths, np.nan)


def other_features(history: History, growth: bool, testing: bool) -> list[np.ndarray]:
    """Those of the paper's features that the history has, besides the target itself."""
    known = {
        name: counts(signal)
        for name, signal in history.signals.items()
        if signal.notna().to_numpy().any()
    }
    others = [
        known[name] for name in ("cases", "deaths") if name in known and name != history.target_name
    ]
    features = list(others)
    if growth:
        features += [growth_rate(values) for values in (counts(history.target), *others)]
    if testing and "tests" in known:
        # Scaling by location makes tests and tests per 100,000 people the same feature.
        features.append(known["tests"])
        if "positives" in known:
            features.append(np.minimum(known["positives"] / np.maximum(known["tests"], 1), 1))
    return features


def growth_rate(values: np.ndarray) -> np.ndarray:
    """log(n[t] + 1) - log(n[t-1] + 1), and zero at the first date."""
    logs = np.log1p(values)
    return np.diff(logs, axis=0, prepend=logs[:1])


def _in_blocks(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cut network x window `rows` into short rows. Also return the network of each short row.

    Otherwise every network would be run on as many windows as the largest cluster has.
    """
    width = min(rows.shape[1], _WINDOWS_PER_BLOCK)
    rows = np.pad(rows, [(0, 0), (0, -rows.shape[1] % width)], constant_values=-1)
    blocks = rows.reshape(len(rows), -1, width)
    owner, block = np.nonzero(blocks[..., 0] >= 0)
    return blocks[owner, block], owner


def draw_paths(network: nn.Module, latest: Tensor, length: int, draws: int) -> Tensor:
    """MC dropout: network x row x time x feature -> network x row x `length` x draw."""
    path = network.read_out(network.encode(latest).repeat_interleave(draws, dim=1))
    window = latest.repeat_interleave(draws, dim=1)
    while path.shape[-1] < length:
        window = torch.cat([window[:, :, 1:], path[..., -1:, None]], dim=2)
        path = torch.cat([path, network(window)], dim=-1)
    return path.unflatten(1, (-1, draws)).transpose(2, 3)


class Network(nn.Module):
    """Network x row x time x feature -> network x row x output. A subclass defines `encode`."""

    def __init__(self, networks: int, outputs: int, settings: Recurrent) -> None:
        super().__init__()
        self.dense = Dense(networks, settings.hidden, settings.dense)
        self.dropout = nn.Dropout(settings.dropout)
        self.output = Dense(networks, settings.dense, outputs)

    def forward(self, x: Tensor) -> Tensor:
        return self.read_out(self.encode(x))

    def read_out(self, encoded: Tensor) -> Tensor:
        return self.output(self.dropout(encoded))


class PlainNetwork(Network):
    """Recurrent layers that read all features together, then a dense one (equations 2 and 3)."""

    def __init__(self, networks: int, features: int, outputs: int, settings: Recurrent) -> None:
        super().__init__(networks, outputs, settings)
        self.encoder = Encoder(networks, settings.cell, features, settings.hidden, settings.layers)

    def encode(self, x: Tensor) -> Tensor:
        return self.dense(self.encoder(x)).relu()


class AttentionNetwork(Network):
    """A recurrent branch for each feature, joined by a learned weighting (equations 4 to 6).

    The target is the first feature.
    """

    def __init__(self, networks: int, features: int, outputs: int, settings: Recurrent) -> None:
        super().__init__(networks, outputs, settings)
        hidden = settings.hidden
        self.encoder = Encoder(networks, settings.cell, 1, hidden, settings.layers, features)
        self.from_target = nn.Parameter(torch.zeros(networks, 1, hidden, 1))
        self.from_branch = Dense(networks, hidden, 1, features)
        # Every coefficient starts at 1: from a random start the ReLU often shuts a branch for good.
        nn.init.zeros_(self.from_branch.weight)
        nn.init.ones_(self.from_branch.bias)

    def encode(self, x: Tensor) -> Tensor:
        branches = self.encoder(x.movedim(3, 1).flatten(0, 1)[..., None])
        states = branches.unflatten(0, (len(x), -1))  # Network x feature x row x hidden.
        own = self.from_branch(branches).unflatten(0, (len(x), -1))
        attention = (states[:, :1] @ self.from_target + own).relu()
        return self.dense((attention * states).sum(dim=1)).tanh()
