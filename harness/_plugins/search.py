"""The points of a submission's `[search]` space."""

import math
import random
from collections.abc import Mapping, Sequence
from typing import Any

from harness._plugins.submission import Submission


def sample_space(space: Mapping[str, Sequence[Any]], count: int) -> list[dict[str, Any]]:
    """Draw up to `count` different combinations of the values in `space`, with a fixed seed.

    A larger `count` gives the same first combinations, and then more.
    """
    size = math.prod(map(len, space.values()))
    rng = random.Random(0)
    chosen: dict[int, None] = {}  # A set that keeps the order of drawing.
    while len(chosen) < min(count, size):
        chosen[int(rng.random() * size)] = None
    points = []
    for number in chosen:
        point = {}
        for name, values in space.items():
            number, position = divmod(number, len(values))
            point[name] = values[position]
        points.append(point)
    return points


def candidates(submission: Submission) -> list[Submission]:
    """Return the variants that `tune` chooses from, in the order of their ids.

    The first has the submission's own `[params]`, and the rest are sampled from `[search]`.
    """
    settings = submission.settings
    assert settings.tune is not None
    points = sample_space(settings.search, settings.tune.settings)
    points = [{}, *(point for point in points if settings.params | point != settings.params)]
    labels = [" ".join(f"{k}={v}" for k, v in point.items()) or "untuned" for point in points]
    return [
        submission.changed(f"{submission.id} #{number:04} {label}", params=point, tune=None)
        for number, (point, label) in enumerate(zip(points, labels, strict=True))
    ]
