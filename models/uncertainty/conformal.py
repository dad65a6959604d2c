"""Conformal intervals: each is made just wide enough to have held its share of past outcomes.

They are put around a point forecast ("split conformal"), or adjust the model's own quantiles.
"""

import numpy as np
from scipy.special import ndtri

from harness import Forecast, History, Needs, Request

from .record import Scale, read_record


class Conformal:
    """Widen or narrow each central interval until it would have covered its share of the past.

    Args:
        past_cutoffs: how many earlier rounds to learn from.
        power: errors are those of the counts to this power; 0 stands for log(1 + count).
    """

    def __init__(self, *, past_cutoffs: int = 12, power: float = 0.5) -> None:
        if past_cutoffs < 1:
            raise ValueError("past_cutoffs must be at least 1")
        self.needs = Needs(past_cutoffs=past_cutoffs)
        self.scale = Scale(power)

    def forecast(self, history: History, request: Request) -> Forecast:
        record = read_record(history, request)
        known, levels = record.known, np.asarray(request.quantiles)
        if not known.any():
            return record.unchanged()
        truth, points = self.scale.forward(record.truth), self.scale.forward(record.points)
        # The model's own quantiles are round x location x step x level. Points have no width.
        if record.quantiles is None:
            own = np.broadcast_to(points[..., None], (*points.shape, len(levels)))
        else:
            own = self.scale.forward(record.quantiles)

        margins = np.empty(own.shape[1:])  # how far each quantile moves away from the median
        for past, present in record.size_groups():
            for step, source in enumerate(_steps_to_learn_from(known[past].any(axis=0))):
                rows = past & known[..., source]
                observed = truth[rows, source]
                scores = _scores(own[rows, source], observed, levels)
                worst = np.abs(observed - points[rows, source]).max()
                margins[present, step] = _margins(scores, levels, worst)

        side, median = np.sign(levels - 0.5), points[-1, ..., None]
        half_widths = np.maximum(side * (own[-1] - median) + margins, 0)
        return record.answer(self.scale.back(np.sort(median + side * half_widths, axis=2)))


def _steps_to_learn_from(has_errors: np.ndarray) -> np.ndarray:
    """For each step, the step whose past errors it uses.

    That is itself if it has errors, or else the nearest earlier step that has, or else the first
    step that has.
    """
    usable = np.flatnonzero(has_errors)
    earlier = np.searchsorted(usable, np.arange(len(has_errors)), side="right") - 1
    return usable[np.maximum(earlier, 0)]


def _scores(quantiles: np.ndarray, truth: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Forecast x level: how far the truth fell outside the interval that the level bounds."""
    mirror = np.abs(levels[:, None] + levels - 1).argmin(axis=1)  # each interval's other end
    lower = np.minimum(quantiles, quantiles[:, mirror])
    upper = np.maximum(quantiles, quantiles[:, mirror])
    return np.maximum(lower - truth[:, None], truth[:, None] - upper)


def _margins(scores: np.ndarray, levels: np.ndarray, worst_error: float) -> np.ndarray:
    """By level, the score of rank ceil((n + 1) x coverage) among the n past forecasts.

    A rank above n would mean an infinite interval; a normal tail from the worst error stands in.
    """
    n, coverage = len(scores), np.abs(2 * levels - 1)
    ranks = np.ceil(np.round((n + 1) * coverage, 9)).astype(int)
    ranked = np.sort(scores, axis=0)[np.clip(ranks, 1, n) - 1, np.arange(len(levels))]
    coverage_of_worst = n / (n + 1)
    stretch = ndtri((1 + coverage) / 2) / ndtri((1 + coverage_of_worst) / 2)
    return ranked + np.where(ranks > n, (stretch - 1) * worst_error, 0)
