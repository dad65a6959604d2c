"""From a history to the network's forecast."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from harness import Forecast, History, Needs, Request

from ..boost.features import parent_labels, population
from ..boost.panel import are_counts
from ..levels import at_levels, sample_paths
from .inputs import ForecastInputs
from .network import ASSETS, LEVELS, MEDIAN, Networks
from .nowcast import Nowcast
from .signals import leading_signal, related_course
from .vintages import Vintages
from .window import Window

WEIGHTS = ASSETS / "weights.npz"
_LARGEST_RISE = 7.0  # in logs: a thousandfold
_SUMMED_PATHS = 200  # how many paths are drawn when daily steps will be summed into weeks
_SOUTHERN_LATITUDE = -20  # Nearer the equator, winter means little.


class Pretrained:
    """Forecast with a network that has seen only simulated epidemics, and is not fitted.

    Steps of 0 and below are periods that were already reported. For those it gives the value that
    later releases will settle on.

    Args:
        signals: whether to use the signal that best runs ahead of the target, if one does.
        backfill: whether to complete the latest values as earlier releases were revised.
        related: whether to use what `history.related` did at this time in earlier years.
        weights: a file from scripts/train-pretrained, in place of the one that is shipped.
    """

    needs = Needs(min_history=2)

    def __init__(
        self,
        *,
        signals: bool = True,
        backfill: bool = True,
        related: bool = True,
        weights: str | None = None,
    ) -> None:
        self.signals, self.backfill, self.related = signals, backfill, related
        self.weights = Path(weights) if weights else WEIGHTS

    def forecast(self, history: History, request: Request) -> Forecast:
        window = self.window(history.wider or history)
        return answer(self.predict(window, np.asarray(request.steps)), history, request)

    def window(self, history: History) -> Window:
        """What the network is shown of a history."""
        reported = history.target.to_numpy(dtype=float)
        count = reported.shape[1]
        related = related_course(history) if self.related else np.full(1, np.nan)
        latitude = history.locations["latitude"].to_numpy(float, na_value=np.nan)
        window = Window(
            values=np.maximum(reported, 0),
            period_days=history.period_days,
            leading=leading_signal(history) if self.signals else np.full_like(reported, np.nan),
            related=np.broadcast_to(related[:, None], (len(related), count)),
            day=np.full(count, history.target.index.to_numpy("datetime64[D]")[-1].astype(int)),
            panel=np.zeros(count, int),
            group=parent_labels(history),
            are_counts=np.full(count, are_counts(reported, history.unit)),
            population=population(history),
            doubt=np.full(count, np.nan),
            southern=latitude < _SOUTHERN_LATITUDE,
        )
        if not self.backfill or history.releases is None or history.releases.empty:
            return window
        return _completed(window, Vintages.of(history, history.releases))

    def predict(self, window: Window, steps: np.ndarray) -> np.ndarray:
        """Series x step x `LEVELS`, for ascending steps; NaN for a series with no report."""
        quantiles = [self._final_values(window, -step)[:, None] for step in steps[steps <= 0]]
        if (steps > 0).any():
            change, _ = self.changes(window, steps[steps > 0])
            logs = window.anchor[:, None, None] + change
            quantiles.append(np.expm1(np.maximum(logs, 0)) * window.unit[:, None, None])
        return np.concatenate(quantiles, axis=1)

    def changes(self, window: Window, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Run the network, and return its quantiles and its last hidden layer.

        The quantiles are series x step x `LEVELS`, as changes in logs from `window.anchor`. The
        hidden layer is series x step x unit.
        """
        inputs = ForecastInputs(window)
        ahead = inputs.of_steps(np.repeat(steps[:, None], len(window.day), axis=1))
        change, hidden = Networks.load(self.weights).run(inputs.of_origin(), ahead)
        # A rise is limited relative to the highest recent value, as the last may be a false zero.
        fall = np.fmax.reduce(window.filled[-5:]) - window.filled[-1]
        return np.minimum(change, (fall + _LARGEST_RISE)[:, None, None]), hidden

    def _final_values(self, window: Window, age: int) -> np.ndarray:
        """Series x `LEVELS`: quantiles of the final value of the row `age` rows before the last."""
        rows = len(window.values)
        if age >= rows:
            raise ValueError(f"Step {-age} is before the history, which has {rows} periods.")
        quantiles = np.repeat(window.values[-1 - age, :, None], len(LEVELS), axis=1)
        if age < len(window.unsettled):
            quantiles = window.unsettled[age]
        if np.isnan(quantiles).any() and age + 1 < rows:  # A missing report is forecast instead.
            forecast = self.predict(window.earlier(age + 1), np.array([1]))[:, 0]
            quantiles = np.where(np.isnan(quantiles), forecast, quantiles)
        return quantiles


def _completed(window: Window, vintages: Vintages) -> Window:
    """The window with each report that may yet be revised replaced by its median nowcast."""
    unsettled = Nowcast(window, vintages).quantiles()
    if not len(unsettled):
        return window
    values = window.values.copy()
    values[::-1][: len(unsettled)] = unsettled[..., MEDIAN]
    logs = np.log1p(unsettled[0] / window.unit[:, None])
    doubt = np.abs(logs - logs[:, [MEDIAN]]).mean(axis=1)
    return replace(window, values=values, doubt=doubt, unsettled=unsettled)


def answer(quantiles: np.ndarray, history: History, request: Request) -> Forecast:
    """Turn quantiles (series x step x `LEVELS`) into the `Forecast` that the request asks for.

    Where there is a `history.wider`, `quantiles` has a row for each of its series.
    """
    wide, locations = history.wider or history, history.target.columns
    quantiles = quantiles[wide.target.columns.get_indexer(locations)]
    counts = are_counts(wide.target.to_numpy(dtype=float), history.unit)

    def possible(values: np.ndarray) -> np.ndarray:
        values = values.clip(0, 100 if history.unit == "share" else None)
        return np.round(values) if counts else values

    paths = None
    if request.paths or request.summed:
        count = request.paths or _SUMMED_PATHS
        rng = np.random.default_rng(request.seed)
        # Paths need times from 1 up, so if steps of 0 or below are asked for, all are shifted.
        times = [step + max(1 - request.steps[0], 0) for step in request.steps]
        paths = possible(sample_paths(quantiles, LEVELS, times, count, rng))
    return Forecast(
        quantiles=possible(at_levels(quantiles, LEVELS, request.quantiles)),
        samples=paths,
        failed=dict.fromkeys(locations[np.isnan(quantiles).any(axis=(1, 2))], "no recent report"),
    )
