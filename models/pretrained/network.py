"""The network and its weights files.

The layers work both on numpy arrays, for forecasting, and on torch tensors, for training.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from harness import Request

LEVELS = Request.quantiles
MEDIAN = LEVELS.index(0.5)
ASSETS = Path(__file__).parent / "assets"
_FORMAT = 2  # Format 1 lacks the names of the inputs.
_LARGEST_INPUT = 6.0  # Inputs are squashed to within this, so that no odd report takes over.

NamedArrays = Iterable[tuple[str, np.ndarray]]


@dataclass(frozen=True)
class InputTable:
    """The network's inputs. The last axis of `values` has an entry for each of `names`."""

    names: tuple[str, ...]
    values: np.ndarray

    @classmethod
    def of(cls, arrays: NamedArrays, shape: tuple[int, ...], dtype: DTypeLike) -> "InputTable":
        """Stack named arrays into a table. Unknown values become 0, and large ones are squashed.

        An array of this `shape` is one input. An array with an extra first axis is an input for
        each row, named as in "growth, 1 back" and, for the last row, "growth, 0 back".
        """
        names, parts = [], []
        for name, array in arrays:
            parts.append(np.reshape(array, (-1, *shape)))
            if np.ndim(array) == len(shape):
                names.append(name)
            else:
                names += [f"{name}, {back} back" for back in reversed(range(len(array)))]
        rows = np.concatenate(parts, dtype=dtype)
        rows[~np.isfinite(rows)] = 0
        rows /= np.sqrt(1 + (rows / _LARGEST_INPUT) ** 2)
        return cls(tuple(names), np.moveaxis(rows, 0, -1))


@dataclass(frozen=True)
class Networks:
    """Networks that were trained alike, and whose outputs are averaged.

    Attributes:
        members: each network's weights, by layer.
        input_names: for the layers `origin` and `step`; empty for a file of format 1.
    """

    members: Sequence[Mapping[str, np.ndarray]]
    input_names: Mapping[str, Sequence[str]]

    @staticmethod
    @cache
    def load(path: Path) -> "Networks":
        """Read a weights file.

        The weights become double precision, so that the digits of a written forecast are the same
        on any processor.
        """
        with np.load(path, allow_pickle=False) as file:
            stored = dict(file)
        version = stored.pop("format", None)
        if version not in (1, _FORMAT):
            raise ValueError(f"{path} has weights of another format: train them again.")
        names = {}
        if version == _FORMAT:
            names = {layer: stored.pop(f"{layer}_names").tolist() for layer in ("origin", "step")}
        count = len(stored["origin"])
        members = [{n: stack[i].astype(float) for n, stack in stored.items()} for i in range(count)]
        return Networks(members, names)

    def save(self, path: Path) -> None:
        stored: dict[str, Any] = {
            layer: np.array([member[layer] for member in self.members], np.float16)
            for layer in self.members[0]
        }
        stored |= {f"{layer}_names": np.array(names) for layer, names in self.input_names.items()}
        with path.open("wb") as file:
            np.savez(file, format=np.array(_FORMAT), **stored)

    def columns(self, layer: str, offered: Sequence[str]) -> list[int]:
        """The place among `offered` of each input of the layer `origin` or `step`."""
        if not self.input_names:
            return list(range(len(self.members[0][layer])))
        places = {name: place for place, name in enumerate(offered)}
        if lacking := [name for name in self.input_names[layer] if name not in places]:
            raise ValueError(
                f"These weights need the input '{lacking[0]}', which this version of the model "
                "does not have: train them again."
            )
        return [places[name] for name in self.input_names[layer]]

    def run(self, origin: InputTable, steps: InputTable) -> tuple[np.ndarray, np.ndarray]:
        """Run the networks on `origin` (series x input) and `steps` (step x series x input).

        Returns:
            The mean of their quantiles as series x step x `LEVELS`, and the first network's last
            hidden layer as series x step x unit.
        """
        at_origin = origin.values[..., self.columns("origin", origin.names)]
        at_steps = steps.values[..., self.columns("step", steps.names)].transpose(1, 0, 2)
        hidden = [last_hidden(member, at_origin, at_steps) for member in self.members]
        quantiles = [ordered_quantiles(*pair) for pair in zip(self.members, hidden, strict=True)]
        return np.mean(quantiles, axis=0), hidden[0]


def layer_sizes(origin_inputs: int, step_inputs: int, width: int) -> dict[str, tuple[int, int]]:
    half = width // 2
    return {
        "origin": (origin_inputs, width),
        "first": (width, width),
        "second": (width, width),
        "summary": (width, half),
        "step": (step_inputs, half),
        "joint": (half, half),
        "out": (half, len(LEVELS) + 1),
    }


def last_hidden(
    weights: Mapping[str, Any],
    origin: Any,
    steps: Any,
    relu: Callable[[Any], Any] = lambda values: values.clip(min=0),
) -> Any:
    """Series x step x unit: one network's last hidden layer.

    `origin` is series x input, and `steps` is series x step x input.
    """
    state = relu(_layer(weights, "origin", origin))
    state = state + relu(_layer(weights, "first", state))
    state = state + relu(_layer(weights, "second", state))
    state = relu(_layer(weights, "summary", state)[:, None] + _layer(weights, "step", steps))
    return state + relu(_layer(weights, "joint", state))


def ordered_quantiles(weights: Mapping[str, Any], hidden: Any) -> Any:
    """The last layer. Its first output is the median, and the rest set the gaps between levels."""
    outputs = _layer(weights, "out", hidden)
    gaps = outputs[..., 1:]
    rising = (0.02 * (gaps + (gaps**2 + 1) ** 0.5) ** 2).cumsum(-1)
    return outputs[..., :1] + rising - rising[..., MEDIAN : MEDIAN + 1]


def _layer(weights: Mapping[str, Any], name: str, values: Any) -> Any:
    # One product of matrices is much quicker in numpy than a stack of small ones.
    rows = values.reshape(-1, values.shape[-1]) @ weights[name] + weights[f"{name}_bias"]
    return rows.reshape(*values.shape[:-1], -1)
