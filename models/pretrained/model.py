"""From a history to the network's forecast."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from harness import Forecast, History, Needs, Request

from ..boost.backfill import correct_backfill
from ..boost.features import parent_labels, population
from ..boost.panel import are_counts, rows_in_week, unit_of
from ..levels import at_levels, sample_paths
from .inputs import Inputs
from .network import ASSETS, LEVELS, Networks
from .window import Window, in_blocks

WEIGHTS = ASSETS / "weights.npz"
_LARGEST_RISE = 7.0  # in logs: a thousandfold
_SUMMED_PATHS = 200
_LEAST_LEAD = 0.1


class Pretrained:
    """Forecast with a network that has seen only simulated epidemics, and is not fitted.

    Args:
        signals: whether to use the signal that best runs ahead of the target, if one does.
        backfill: whether to correct the latest values as earlier releases were revised.
        weights: a file from scripts/train-pretrained, in place of the one that is shipped.
    """

    needs = Needs(min_history=3)

    def __init__(
        self, *, signals: bool = True, backfill: bool = True, weights: str | None = None
    ) -> None:
        self.signals, self.backfill = signals, backfill
        self.weights = Path(weights) if weights else WEIGHTS

    def forecast(self, history: History, request: Request) -> Forecast:
        window = self.window(history.wider or history)
        return answer(self.predict(window, np.asarray(request.steps)), history, request)

    def window(self, history: History) -> Window:
        history = replace(history, releases=history.releases if self.backfill else None)
        reported = history.target.to_numpy(dtype=float)
        values, doubt = correct_backfill(history, unit_of(reported, history.unit), robust=True)
        values, count = np.maximum(values, 0), values.shape[1]
        leading = _leading_signal(history) if self.signals else None
        latitude = history.locations["latitude"].to_numpy(float, na_value=np.nan)
        return Window(
            values=values,
            period_days=history.period_days,
            leading=np.full_like(values, np.nan) if leading is None else leading,
            related=np.full((1, count), np.nan),
            day=np.full(count, history.target.index.to_numpy("datetime64[D]")[-1].astype(int)),
            panel=np.zeros(count, int),
            group=parent_labels(history),
            are_counts=np.full(count, are_counts(reported, history.unit)),
            population=population(history),
            doubt=np.where(doubt > 0, doubt, np.nan),
            southern=latitude < -20,
        )

    def predict(self, window: Window, steps: np.ndarray) -> np.ndarray:
        """Series x step x `LEVELS`; NaN for a series with no report."""
        inputs = Inputs(window)
        ahead = inputs.of_steps(np.repeat(steps[:, None], len(window.day), axis=1))
        change, _ = Networks.load(self.weights).run(inputs.of_origin(), ahead)
        logs = window.anchor[:, None, None] + np.minimum(change, _LARGEST_RISE)
        return np.expm1(np.maximum(logs, 0)) * window.unit[:, None, None]


def answer(quantiles: np.ndarray, history: History, request: Request) -> Forecast:
    """From series x step x `LEVELS`, for the series of `history.wider` where there is one."""
    wide, locations = history.wider or history, history.target.columns
    quantiles = quantiles[wide.target.columns.get_indexer(locations)]
    counts = are_counts(wide.target.to_numpy(dtype=float), history.unit)

    def possible(values: np.ndarray) -> np.ndarray:
        values = values.clip(0, 100 if history.unit == "share" else None)
        return np.round(values) if counts else values

    paths = None
    if count := request.paths or request.summed * _SUMMED_PATHS:
        rng = np.random.default_rng(request.seed)
        paths = possible(sample_paths(quantiles, LEVELS, request.steps, count, rng))
    return Forecast(
        quantiles=possible(at_levels(quantiles, LEVELS, request.quantiles)),
        samples=paths,
        failed=dict.fromkeys(locations[np.isnan(quantiles).any(axis=(1, 2))], "no recent report"),
    )


def _leading_signal(history: History) -> np.ndarray | None:
    """The count that best foretells the target's growth, and is not itself foretold better."""
    if history.period_days == 30:
        return None

    def growth(values: np.ndarray) -> np.ndarray:
        logs = np.log1p(in_blocks(values, rows_in_week(history))[-52:])
        return (logs[2:] - logs[:-2]).clip(-2, 2)

    def link(earlier: np.ndarray, later: np.ndarray) -> float:
        pairs = np.array([earlier[:-2].ravel(), later[2:].ravel()])
        pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
        if pairs.shape[1] < 20 or not pairs.std(axis=1).all():
            return 0.0
        return float(np.corrcoef(pairs)[0, 1])

    signals = {name: np.maximum(s.to_numpy(float), 0) for name, s in history.signals.items()}
    own, best, strongest = growth(signals.pop(history.target_name)), None, _LEAST_LEAD
    for _, values in sorted(signals.items()):
        if are_counts(values):
            other = growth(values)
            if (lead := link(other, own)) > max(strongest, link(own, other)):
                best, strongest = values, lead
    return best
