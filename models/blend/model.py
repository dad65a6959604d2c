"""The members, their weights, and the calibration of their mean."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from harness import Forecast, History, Needs, Request

from ..boost import Boost
from ..ensembles.combine import weighted_mean
from ..pretrained.model import Pretrained, answer
from ..pretrained.network import LEVELS, MEDIAN
from ..pretrained.window import Window
from .adapted import Prediction, adapted
from .hindsight import Hindsight
from .seasonal import Seasonal

_BOOST_AGE = (4, 16)  # the epidemic's weeks over which the trees' weight rises from 0 to 1
_BOOST_REACH = (5, 9)  # the weeks ahead over which the trees' weight falls to 0
# A week counts towards the epidemic's age if its total is above this share of the highest so far.
_UNDER_WAY = 0.05
_SEASONAL_YEARS = (1, 6)  # the earlier years over which the autoregression's weight rises
# The autoregression is fitted to one time of year, so it is tested on only this many recent weeks.
_SEASONAL_ORIGINS = 6
_MERIT_POWER = 3.0  # Over a long record, a loss that is a quarter higher halves the weight.
_LARGEST_MERIT = 1.15  # A few good weeks must not make the autoregression the only member.
_LOW, _HIGH = LEVELS.index(0.1), LEVELS.index(0.9)
_STRETCHED_REACH = 1.5  # in logs from the median; quantiles beyond this are moved, not stretched
# This is added to the network's weight, so that even at a weight of 0 the network fills in where
# the other members have no forecast.
_RESERVE = 1e-9


@dataclass(frozen=True)
class Contribution:
    """A member's forecasts, in log(1 + value / unit), and its weight.

    Attributes:
        now: series x step x `LEVELS`.
        past: likewise for each origin of the hindsight.
    """

    now: np.ndarray
    past: np.ndarray
    weight: float

    def joined(self, other: "Contribution") -> "Contribution":
        """The weighted mean of two members. Where only one has a forecast, that one is used."""
        weights = np.array([self.weight, other.weight])
        now = weighted_mean(np.array([self.now, other.now]), weights)
        past = weighted_mean(np.array([self.past, other.past]), weights)
        return Contribution(now, past, weights.sum())

    def near(self, other: "Contribution") -> "Contribution":
        """Shift each forecast, if need be, until its median is in the 80% interval of `other`."""

        def moved(own: np.ndarray, limits: np.ndarray) -> np.ndarray:
            median = own[..., [MEDIAN]]
            return own + median.clip(limits[..., [_LOW]], limits[..., [_HIGH]]) - median

        return replace(self, now=moved(self.now, other.now), past=moved(self.past, other.past))


class Blend:
    """The mean, in logs, of a network that is adapted to the target and a seasonal autoregression.

    Steps of 0 and below are periods that were already reported. For those it gives the value that
    later releases will settle on.

    Args:
        pretrained: the network's weight.
        seasonal: the autoregression's weight, once there are enough earlier years. It is raised or
            lowered by its record against the network.
        boost: the weight of boosted trees, once the epidemic is old enough to learn from. They are
            too slow to have a record.
        adapt: whether to refit the network's last layer to the target's past.
        related: whether to learn from `history.related` too.
        calibrate: whether to stretch the intervals by past errors.
    """

    needs = Needs(min_history=2)

    def __init__(
        self,
        *,
        pretrained: float = 1.0,
        boost: float = 0.0,
        seasonal: float = 0.6,
        adapt: bool = True,
        related: bool = True,
        calibrate: bool = True,
    ) -> None:
        if not all(0 <= weight < np.inf for weight in (pretrained, boost, seasonal)):
            raise ValueError("pretrained, boost and seasonal must be numbers from 0 up")
        self.pretrained, self.boost, self.seasonal = pretrained + _RESERVE, boost, seasonal
        self.adapt, self.related, self.calibrate = adapt, related, calibrate
        self.has_network = pretrained > 0
        self.network = Pretrained(related=related)

    def forecast(self, history: History, request: Request) -> Forecast:
        wide, steps = history.wider or history, np.asarray(request.steps)
        window = self.network.window(wide)
        quantiles = [self.network.predict(window, steps[steps <= 0])] if steps[0] <= 0 else []
        if steps[-1] > 0:
            ahead = replace(request, steps=tuple(step for step in request.steps if step > 0))
            logs = self._blended(window, wide, ahead)
            quantiles.append(np.expm1(logs.clip(0)) * window.unit[:, None, None])
        return answer(np.concatenate(quantiles, axis=1), history, request)

    def _blended(self, window: Window, history: History, request: Request) -> np.ndarray:
        """Series x step x `LEVELS`, in log(1 + value / unit)."""
        steps, hindsight = np.asarray(request.steps), Hindsight.of(window)
        blend = self._network(window, steps, hindsight)
        if seasonal := self._seasonal(window, history, steps, hindsight):
            if self.has_network:
                # The regression would extrapolate from a wrong report, which the network has
                # learned to doubt.
                seasonal = seasonal.near(blend)
            merit = min(hindsight.merit(seasonal.past, blend.past), _LARGEST_MERIT)
            blend = blend.joined(replace(seasonal, weight=seasonal.weight * merit**_MERIT_POWER))
        logs = blend.now
        if self.boost:
            logs = self._with_trees(blend, window, history, request)
        if self.calibrate:
            reach = (logs - logs[..., [MEDIAN]]).clip(-_STRETCHED_REACH, _STRETCHED_REACH)
            logs = logs + (hindsight.stretch(blend.past) - 1) * reach
        return logs

    def _network(self, window: Window, steps: np.ndarray, hindsight: Hindsight) -> Contribution:
        change, hidden = self.network.changes(window, steps)
        now = Prediction(window.anchor[:, None, None] + change, hidden)
        shape = hindsight.truth.shape
        if not len(hindsight.blocks_back):
            return Contribution(now.logs, np.empty((*shape, len(LEVELS))), self.pretrained)
        earlier = window.at_origins(window.rows_in_block * hindsight.blocks_back)
        change, hidden = self.network.changes(earlier, hindsight.steps)
        # A rate's unit depends on its mean, and so differs between origins. Convert to today's.
        values = np.expm1(earlier.anchor[:, None, None] + change) * earlier.unit[:, None, None]
        logs = _logs(values.reshape(*shape, -1).clip(0), window)
        if not self.adapt:
            return Contribution(now.logs, logs, self.pretrained)
        past = Prediction(logs, hidden.reshape(*shape, -1))
        return Contribution(*adapted(now, past, steps, hindsight), self.pretrained)

    def _seasonal(
        self, window: Window, history: History, steps: np.ndarray, hindsight: Hindsight
    ) -> Contribution | None:
        if window.period_days == 1 or not self.seasonal:
            return None
        shown = history if self.related else replace(history, related=None)
        seasons = Seasonal.of(window.values, shown)
        weight = self.seasonal * float(_ramp(seasons.years, _SEASONAL_YEARS))
        if not weight:
            return None
        past = np.full((*hindsight.truth.shape, len(LEVELS)), np.nan)
        latest = hindsight.blocks_back <= (2 if window.period_days == 30 else _SEASONAL_ORIGINS)
        if latest.any():
            past[latest] = seasons.recall(hindsight.steps, hindsight.blocks_back[latest])
        return Contribution(_logs(seasons.predict(steps), window), _logs(past, window), weight)

    def _with_trees(
        self, blend: Contribution, window: Window, history: History, request: Request
    ) -> np.ndarray:
        """The blend's logs, averaged with the forecast of boosted trees at the nearer steps.

        Trees that have seen only an outbreak's rise expect it to go on, so their weight grows with
        the age of the epidemic.
        """
        total = np.nansum(window.totals, axis=1)
        age = np.count_nonzero(total > _UNDER_WAY * total.max())
        reach = 1 - _ramp(np.asarray(request.steps) / window.rows_in_block, _BOOST_REACH)
        shares, logs = self.boost * _ramp(age, _BOOST_AGE) * reach, blend.now.copy()
        if near := np.count_nonzero(shares):
            values = np.where(window.are_counts, window.values.round(), window.values)
            completed = pd.DataFrame(values, history.target.index, history.target.columns)
            shown = replace(history, target=completed, releases=None)
            asked = replace(request, steps=request.steps[:near], quantiles=LEVELS)
            trees = _logs(np.asarray(Boost().forecast(shown, asked).quantiles), window)
            for step in range(near):
                members = np.array([logs[:, step], trees[:, step]])
                logs[:, step] = weighted_mean(members, np.array([blend.weight, shares[step]]))
        return logs


def _logs(quantiles: np.ndarray, window: Window) -> np.ndarray:
    """Convert quantiles (... x series x step x level) to log(1 + value / unit)."""
    return np.log1p(quantiles / window.unit[:, None, None])


def _ramp(values: ArrayLike, ends: tuple[int, int]) -> np.ndarray:
    """0 up to `ends[0]`, 1 from `ends[1]` on, and a straight line between them."""
    return np.interp(np.asarray(values, float), ends, (0, 1))
