"""The training loop of every neural model: seeding, clipping and early stopping.

It trains one network, or many independent ones at once. In the second case each weight has the
networks as its first axis and each loss has a value per network. A network is then clipped, stopped
and restored on its own, and costs nothing once it has stopped.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.optim import Optimizer


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """How long to train.

    Attributes:
        epochs: the most passes over the data.
        patience: stop after this many epochs without a better score; None never stops early.
        check_every: epochs between two looks at the score. The last epoch is always scored.
        min_gain: by how much a score must fall to count as better.
        clip: the largest norm of a network's gradient; None for no limit.
        anneal: lower the learning rates towards zero along half a cosine, epoch by epoch.
    """

    epochs: int
    patience: int | None = None
    check_every: int = 1
    min_gain: float = 0.0
    clip: float | None = None
    anneal: bool = False

    def __post_init__(self) -> None:
        for name in ("epochs", "patience", "check_every", "clip"):
            value = getattr(self, name)
            if value is not None and value <= 0:
                raise ValueError(f"{name} must be above 0, not {value}")


@dataclass(frozen=True)
class TrainingResult:
    """How training went; each array has a value per network.

    Attributes:
        score: the score of the weights that were kept; infinite if no score was ever finite.
        best_epoch: the epochs that those weights were trained for.
        last_epoch: the epoch at which training stopped.
    """

    score: np.ndarray
    best_epoch: np.ndarray
    last_epoch: np.ndarray


@contextmanager
def seeded(seed: int, device: str = "cpu") -> Iterator[torch.device]:
    """Make torch repeatable inside the block, and leave its state as it was found.

    Sums depend on how they are split among threads, so the block runs on one.
    """
    chosen = _usable(device)
    threads = torch.get_num_threads()
    accelerators = [] if chosen.type == "cpu" else [chosen]
    kind = chosen.type if accelerators else "cuda"
    with torch.random.fork_rng(devices=accelerators, device_type=kind):
        torch.manual_seed(seed)
        torch.set_num_threads(1)
        # Vanishing gradients otherwise slow the processor many times over.
        torch.set_flush_denormal(True)
        try:
            yield chosen
        finally:
            torch.set_flush_denormal(False)
            torch.set_num_threads(threads)


def _usable(device: str) -> torch.device:
    try:
        return torch.empty(0, device=device).device
    except (RuntimeError, AssertionError, ImportError) as error:
        raise ValueError(f"torch cannot use the device '{device}' here; try 'cpu'") from error


def adam(weights: Iterable[Tensor], rate: float = 0.001, decay: float = 0.0) -> Optimizer:
    """Adam in one pass over the memory; `decay` is an L2 penalty on the weights."""
    return torch.optim.Adam(weights, lr=rate, weight_decay=decay, fused=True)


def train(
    optimisers: Sequence[Optimizer],
    losses: Callable[[Tensor], Iterable[Tensor]],
    schedule: Schedule,
    *,
    validation: Callable[[Tensor], Tensor | float] | None = None,
    after_step: Callable[[], object] | None = None,
    networks: int = 1,
) -> TrainingResult:
    """Train the optimisers' weights in place, leaving each network at its best score.

    With neither `validation` nor patience, the last weights with a finite loss are kept.

    Args:
        losses: yields the loss of each batch of one epoch; a step follows each. It is given the
            indices of the networks still in training. The others have been cut out of the weights.
        validation: the score to minimise, given the same indices and run without gradients.
            The default is the epoch's mean training loss.
        after_step: run without gradients after each step, to change the weights outside the
            optimisers, such as to apply a prior or a constraint.
        networks: how many independent networks the weights hold.
    """
    groups = [group for optimiser in optimisers for group in optimiser.param_groups]
    weights = [weight for group in groups for weight in group["params"]]
    rates = [group["lr"] for group in groups]
    keep_last = validation is None and schedule.patience is None
    best = _Best(weights, networks, schedule, keep_last)
    active = torch.arange(networks, device=weights[0].device)
    for epoch in range(1, schedule.epochs + 1):
        if schedule.anneal:
            for group, rate in zip(groups, rates, strict=True):
                group["lr"] = rate * (1 + math.cos(math.pi * (epoch - 1) / schedule.epochs)) / 2
        score = _epoch(optimisers, weights, losses(active), schedule.clip, after_step)
        is_scored = epoch % schedule.check_every == 0 or epoch == schedule.epochs
        if not is_scored:
            continue
        with torch.no_grad():
            if validation:
                score = torch.as_tensor(validation(active), device=active.device)
            going = best.update(active, score.reshape(len(active)), epoch)
        if not going.any():
            break
        if not going.all():
            _retain(optimisers, weights, going)
            active = active[going]
    return best.restore()


def _epoch(
    optimisers: Sequence[Optimizer],
    weights: list[Tensor],
    losses: Iterable[Tensor],
    clip: float | None,
    after_step: Callable[[], object] | None,
) -> Tensor:
    """Take a step per loss, and return their mean."""
    seen = []
    for loss in losses:
        loss.sum().backward()
        with torch.no_grad():
            if clip is not None:
                _clip([w.grad for w in weights if w.grad is not None], clip, loss.numel())
            for optimiser in optimisers:
                optimiser.step()
            if after_step:
                after_step()
        for weight in weights:
            weight.grad = None
        seen.append(loss.detach())
    return torch.stack(seen).mean(dim=0)


def _clip(gradients: list[Tensor], limit: float, networks: int) -> None:
    """Scale each network's gradients in place, so that their norm together is at most `limit`."""
    by_weight = torch.stack([gradient.reshape(networks, -1).norm(dim=1) for gradient in gradients])
    shrink = (limit / by_weight.norm(dim=0)).clamp(max=1)
    if not (shrink < 1).any():
        return
    for gradient in gradients:
        if networks == 1:  # A lone network's weights need not have an axis for it.
            gradient.mul_(shrink[0])
        else:
            gradient.mul_(shrink.reshape(-1, *[1] * (gradient.ndim - 1)))


def _retain(optimisers: Sequence[Optimizer], weights: list[Tensor], going: Tensor) -> None:
    """Cut the stopped networks out of the weights and of the optimisers' moments."""
    for optimiser in optimisers:
        for weight, state in optimiser.state.items():
            for name, value in state.items():
                if torch.is_tensor(value) and value.shape == weight.shape:
                    state[name] = value[going]
    for weight in weights:
        weight.data = weight.data[going]


class _Best:
    """Each network's best weights so far."""

    def __init__(
        self, weights: list[Tensor], networks: int, schedule: Schedule, keep_last: bool
    ) -> None:
        self.weights, self.schedule, self.keep_last = weights, schedule, keep_last
        self.copies = [weight.detach().clone() for weight in weights]
        self.score = torch.full((networks,), torch.inf, device=weights[0].device)
        self.best_epoch = torch.zeros_like(self.score, dtype=torch.long)
        self.last_epoch = torch.zeros_like(self.best_epoch)

    def update(self, active: Tensor, score: Tensor, epoch: int) -> Tensor:
        """Record the active networks' scores, and return which of them should go on."""
        finite = score.isfinite()
        score = score.to(self.score.dtype)
        better = finite & ((score < self.score[active] - self.schedule.min_gain) | self.keep_last)
        if better.any():
            rows = active[better]
            self.score[rows], self.best_epoch[rows] = score[better], epoch
            for copy, weight in zip(self.copies, self.weights, strict=True):
                if len(rows) == len(self.score):
                    copy.copy_(weight)
                else:
                    copy.index_copy_(0, rows, weight[better])
        self.last_epoch[active] = epoch
        waited = epoch - self.best_epoch[active]
        return finite & (waited < (self.schedule.patience or self.schedule.epochs))

    def restore(self) -> TrainingResult:
        for copy, weight in zip(self.copies, self.weights, strict=True):
            weight.data = copy
        parts = (self.score, self.best_epoch, self.last_epoch)
        return TrainingResult(*(part.cpu().numpy() for part in parts))
