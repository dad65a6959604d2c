"""Which central intervals pages show.

They prefer the 95% and the 50%, but some sets of levels, such as deciles, have neither.
"""

import numpy as np

from harness._scoring import metrics
from harness._scoring.evaluation import Evaluation

_PREFERRED = ((95, 90, 80, 98), (50, 60, 40))


def interval_levels(width: int) -> tuple[float, float]:
    return (100 - width) / 200, (100 + width) / 200


def shown_widths(levels: tuple[float, ...]) -> list[int]:
    """The widths in percent of an outer and an inner interval, as far as `levels` has them."""
    found = (
        [width for width in widths if {*interval_levels(width)} <= {*levels}]
        for widths in _PREFERRED
    )
    return [widths[0] for widths in found if widths]


def coverages(evaluation: Evaluation) -> dict[int, np.ndarray]:
    """For each shown width, inner first, whether each forecast held the truth; NaN for points."""
    found = {}
    for width in reversed(shown_widths(evaluation.levels)):
        counts = evaluation.column("below"), evaluation.column("at_or_below")
        held = np.array(metrics.covered(np.array(evaluation.levels), *counts, width), float)
        found[width] = np.where(evaluation.column("point_only"), np.nan, held)
    return found
