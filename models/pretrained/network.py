"""The network. One function serves numpy arrays, to forecast, and torch tensors, to train."""

from collections.abc import Callable, Mapping
from typing import Any

from harness import Request

LEVELS = Request.quantiles
_MEDIAN = LEVELS.index(0.5)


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


def raw_outputs(
    weights: Mapping[str, Any],
    origin: Any,
    steps: Any,
    relu: Callable[[Any], Any] = lambda values: values.clip(min=0),
) -> Any:
    """From series x feature and series x step x feature to series x step x output."""

    def layer(name: str, values: Any) -> Any:
        return values @ weights[name] + weights[f"{name}_bias"]

    state = relu(layer("origin", origin))
    state = state + relu(layer("first", state))
    state = state + relu(layer("second", state))
    state = relu(layer("summary", state)[:, None] + layer("step", steps))
    return layer("out", state + relu(layer("joint", state)))


def ordered_quantiles(outputs: Any) -> Any:
    """The first output is the median change in logs, and the rest set the gaps between levels."""
    gaps = outputs[..., 1:]
    rising = (0.02 * (gaps + (gaps**2 + 1) ** 0.5) ** 2).cumsum(-1)
    return outputs[..., :1] + rising - rising[..., _MEDIAN : _MEDIAN + 1]
