"""Fitting many small networks, each on its own examples, as a few batched problems."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields

import numpy as np
import torch
from torch import Tensor, nn

from .training import Schedule, adam, train

_CHECK_EVERY = 5  # epochs between two looks at the error that decides when to stop
# Bounds the cost of an epoch, however long the history and however large a cluster.
_MOST_BATCHES = 4
# Beyond this many weights in one problem, they fall out of the processor's cache.
_MOST_WEIGHTS = 1_000_000


@dataclass(frozen=True)
class Examples:
    """What some networks learn from.

    Attributes:
        inputs: example x ...
        targets: example x ...; NaN is left out of the loss.
        owners: the number of the network that learns from each example.
    """

    inputs: np.ndarray
    targets: np.ndarray
    owners: np.ndarray

    def usable(self) -> "Examples":
        known = np.isfinite(self.targets).any(axis=tuple(range(1, self.targets.ndim)))
        return Examples(self.inputs[known], self.targets[known], self.owners[known])


@dataclass(frozen=True, kw_only=True)
class Learner:
    """The settings of training, which are parameters of each model that extends this class.

    Attributes:
        patience: epochs without a lower error after which a network stops, at its best weights.
        min_gain: by how much that error, on the scaled data, must fall to count as lower.
        held_out: the share of a network's examples, drawn at random, that measure that error and
            are not trained on. Where that is less than one example, the training error is used.
        device: where torch computes, such as `cpu` or `cuda`.
    """

    epochs: int = 500
    patience: int = 50
    min_gain: float = 0.0
    batch_size: int = 32
    learning_rate: float = 0.001
    weight_decay: float = 0.0
    held_out: float = 0.2
    device: str = "cpu"

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.type is int and (type(value) is not int or value < 1):
                raise ValueError(f"{field.name} must be a whole number from 1, not {value!r}")
            if field.name in ("held_out", "dropout") and not 0 <= value < 1:
                raise ValueError(f"{field.name} must be at least 0 and below 1, not {value!r}")

    def _penalty(self, errors: Tensor) -> Tensor:
        return errors.square()

    def _fit(
        self, build: Callable[[int], nn.Module], examples: Examples
    ) -> Iterator[tuple[np.ndarray, nn.Module]]:
        """Yield the numbers of some networks with the trained module that holds them.

        `build(n)` makes a module of n networks, from network x example x ... to its targets. A
        network with no usable example is never yielded, and one that diverged gives NaN.
        """
        examples = examples.usable()
        if not len(examples.owners):
            return
        # Add a last example whose target is NaN. The tables of `rows_of` are padded with -1, which
        # then points to an example that counts for nothing.
        inputs = self._tensor(np.concatenate([examples.inputs, examples.inputs[:1]]))
        targets = self._tensor(np.concatenate([examples.targets, examples.targets[:1] * np.nan]))
        numbers, sizes = np.unique(examples.owners, return_counts=True)
        weights_per_network = sum(weight.numel() for weight in build(1).parameters())
        room = max(_MOST_WEIGHTS // weights_per_network, 1)
        for group in self._groups(sizes, room):
            module = build(len(group)).to(self.device)
            self._train(module, inputs, targets, rows_of(examples.owners, numbers[group]))
            yield numbers[group], module

    def _tensor(self, values: np.ndarray) -> Tensor:
        return torch.tensor(values, dtype=torch.float32, device=self.device)

    def _groups(self, sizes: np.ndarray, room: int) -> Iterator[np.ndarray]:
        """Yield groups of networks to train together, as positions in `sizes`.

        `sizes` has each network's number of examples. A group has at most `room` networks, of
        similar size and with the same number of batches in an epoch.
        """
        order = np.argsort(sizes, kind="stable")
        trained = sizes - self._held(sizes)
        batches = np.minimum(np.ceil(trained / self.batch_size), _MOST_BATCHES)[order]
        for count in np.unique(batches):
            alike = order[batches == count]
            yield from np.array_split(alike, math.ceil(len(alike) / room))

    def _held(self, sizes: np.ndarray) -> np.ndarray:
        """How many examples are held out by networks that have these numbers of them."""
        return np.minimum(sizes * self.held_out, self._epoch_size).astype(int)

    def _split(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        """Each network's examples to train on, and those that tell when to stop."""
        rows = _shuffled(rows)
        held = torch.from_numpy(self._held((rows >= 0).sum(dim=1).numpy()))[:, None]
        is_held = torch.arange(rows.shape[1]) < held
        checked = rows.where(is_held | (held == 0), -1)
        return _shuffled(rows.where(~is_held, -1)), _shuffled(checked, self._epoch_size)

    @property
    def _epoch_size(self) -> int:
        return _MOST_BATCHES * self.batch_size

    def _train(self, module: nn.Module, inputs: Tensor, targets: Tensor, rows: np.ndarray) -> None:
        """Train the module's networks, each on the examples that its row of `rows` lists."""
        trained, checked = self._split(torch.from_numpy(rows))

        def error(chosen: Tensor, dropout: bool) -> Tensor:
            if module.training != dropout:
                module.train(dropout)
            wanted = targets[chosen].flatten(1)
            known = wanted.isfinite()
            errors = (module(inputs[chosen]).flatten(1) - wanted).where(known, 0)
            return self._penalty(errors).sum(dim=1) / known.sum(dim=1)

        def losses(active: Tensor) -> Iterator[Tensor]:
            chosen = trained[active.cpu()]
            if chosen.shape[1] > self.batch_size:
                chosen = _shuffled(chosen, self._epoch_size)
            return (error(batch, dropout=True) for batch in chosen.split(self.batch_size, dim=1))

        outcome = train(
            [adam(module.parameters(), self.learning_rate, self.weight_decay)],
            losses,
            Schedule(
                epochs=self.epochs,
                patience=self.patience,
                check_every=_CHECK_EVERY,
                min_gain=self.min_gain,
            ),
            validation=lambda active: error(checked[active.cpu()], dropout=False),
            networks=len(rows),
        )
        module.train().requires_grad_(False)  # Dropout stays on, for the draws.
        for weight in module.parameters():
            weight[torch.from_numpy(np.isinf(outcome.score))] = torch.nan


def rows_of(owners: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """For each network in `numbers`, a row of the positions in `owners` that belong to it.

    Shorter rows are padded with -1.
    """
    order = np.argsort(owners, kind="stable")
    first, end = (np.searchsorted(owners[order], numbers, side) for side in ("left", "right"))
    positions = first[:, None] + np.arange((end - first).max())
    return np.where(positions < end[:, None], order.take(positions, mode="clip"), -1)


def _shuffled(rows: Tensor, most: int | None = None) -> Tensor:
    """Up to `most` of each network's examples in random order, with the padding last."""
    real = rows >= 0
    width = min(int(real.sum(dim=1).max()), most or rows.shape[1])
    chance = torch.rand(rows.shape)
    priority = torch.where(real, chance + 1, chance)
    return rows.gather(1, priority.topk(width).indices)
