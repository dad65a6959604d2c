"""Layers that hold many independent networks' weights, the networks being the first axis."""

import math

import torch
from torch import Tensor, nn


def glorot(*shape: int) -> nn.Parameter:
    """Random first weights, by Glorot's uniform rule. The last two axes are inputs x outputs."""
    limit = math.sqrt(6 / (shape[-2] + shape[-1]))
    return nn.Parameter(torch.empty(shape).uniform_(-limit, limit))


def tanh(x: Tensor) -> Tensor:
    """The same as `torch.tanh`, which takes twice as long on some processors."""
    return (x + x).sigmoid_().mul(2).sub_(1)


class Dense(nn.Module):
    """An affine map per network: network x row x inputs -> network x row x outputs.

    With `branches`, a network has that many maps, and the first axis is (network, branch).
    """

    def __init__(self, networks: int, inputs: int, outputs: int, branches: int = 1) -> None:
        super().__init__()
        self.weight = glorot(networks, branches, inputs, outputs)
        self.bias = nn.Parameter(torch.zeros(networks, branches, 1, outputs))

    def forward(self, x: Tensor) -> Tensor:
        return torch.baddbmm(self.bias.flatten(0, 1), x, self.weight.flatten(0, 1))


class RecurrentLayer(nn.Module):
    """A cell run from a zero state: network x time x row x inputs -> a state per time."""

    gates = 1

    def __init__(self, networks: int, inputs: int, hidden: int, branches: int = 1) -> None:
        super().__init__()
        self.input = Dense(networks, inputs, self.gates * hidden, branches)
        self.recurrent = glorot(networks, branches, hidden, self.gates * hidden)

    def forward(self, x: Tensor) -> list[Tensor]:
        drives = self.input(x.flatten(1, 2)).unflatten(1, x.shape[1:3]).unbind(1)
        return self.run(drives, self.recurrent.flatten(0, 1))

    def run(self, drives: tuple[Tensor, ...], recurrent: Tensor) -> list[Tensor]:
        """The plain RNN. `drives` holds the input's part of the gates at each time."""
        states = [tanh(drives[0])]
        for drive in drives[1:]:
            states.append(tanh(torch.baddbmm(drive, states[-1], recurrent)))
        return states


class GRULayer(RecurrentLayer):
    gates = 3

    def run(self, drives: tuple[Tensor, ...], recurrent: Tensor) -> list[Tensor]:
        _, keep, new = drives[0].chunk(3, dim=-1)
        states = [(-keep).sigmoid_() * tanh(new)]
        widths = [2 * new.shape[-1], new.shape[-1]]
        for drive in drives[1:]:
            gates, new = drive.split(widths, dim=-1)
            past_gates, past_new = torch.bmm(states[-1], recurrent).split(widths, dim=-1)
            reset, keep = (gates + past_gates).sigmoid_().chunk(2, dim=-1)
            states.append(tanh(new.addcmul(reset, past_new)).lerp(states[-1], keep))
        return states


class LSTMLayer(RecurrentLayer):
    gates = 4
    candidate_slope = 1.0

    def __init__(self, networks: int, inputs: int, hidden: int, branches: int = 1) -> None:
        super().__init__(networks, inputs, hidden, branches)
        nn.init.ones_(self.input.bias[..., hidden : 2 * hidden])  # The forget gate starts open.

    def run(self, drives: tuple[Tensor, ...], recurrent: Tensor) -> list[Tensor]:
        states: list[Tensor] = []
        memory = None
        # One sigmoid serves all four gates, since tanh(x) is 2 sigmoid(2 x) - 1.
        slopes = recurrent.new_tensor([1, 1, 2 * self.candidate_slope, 1])
        slopes = slopes.repeat_interleave(recurrent.shape[1])
        for drive in drives:
            gates = torch.baddbmm(drive, states[-1], recurrent) if states else drive
            write, keep, new, read = (gates * slopes).sigmoid_().chunk(4, dim=-1)
            written = write * new.mul(2).sub_(1)
            memory = written if memory is None else written.addcmul(keep, memory)
            states.append(read * tanh(memory))
        return states


class HalfSlopeLSTMLayer(LSTMLayer):
    """An LSTM whose candidate is tanh(x / 2)."""

    candidate_slope = 0.5


CELLS = {
    "rnn": RecurrentLayer,
    "gru": GRULayer,
    "lstm": LSTMLayer,
    "lstm_half_slope": HalfSlopeLSTMLayer,
}


class Encoder(nn.Module):
    """Stacked recurrent layers: network x row x time x inputs -> the top layer's last state."""

    def __init__(
        self, networks: int, cell: str, inputs: int, hidden: int, layers: int = 1, branches: int = 1
    ) -> None:
        super().__init__()
        widths = [inputs] + [hidden] * (layers - 1)
        self.layers = nn.ModuleList(CELLS[cell](networks, n, hidden, branches) for n in widths)

    def forward(self, x: Tensor) -> Tensor:
        states = x.unbind(2)
        for layer in self.layers:
            states = layer(torch.stack(states, dim=1))
        return states[-1]
