"""The members, their weights, and the calibration of their mean."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from harness import Forecast, History, Needs, Request

from ..boost import Boost
from ..ensembles.combine import weighted_mean
from ..pretrained.model import Pretrained, answer
from ..pretrained.network import LEVELS
from ..pretrained.window import Window
from .hindsight import Hindsight
from .seasonal import Seasonal

_BOOST_AGE = (4, 16)  # the epidemic's weeks over which the trees' weight rises from 0 to 1
_BOOST_REACH = (5, 9)  # the weeks ahead over which it falls to 0
_SEASONAL_YEARS = (1, 6)  # the earlier years over which the autoregression's weight rises
_UNDER_WAY = 0.05  # of the highest total so far
_STRETCHED_REACH = 1.5  # in logs; tails beyond this are moved, not stretched
_RESERVE = 1e-9  # so that the network still fills what the other members leave out


class Blend:
    """The mean, in logs, of a pretrained network, boosted trees and a seasonal autoregression.

    Args:
        pretrained: the network's weight.
        boost: the trees' weight, once the epidemic is old enough to learn from.
        seasonal: the autoregression's weight, once there are enough earlier years.
        related: whether the autoregression also learns from `history.related`.
        calibrate: whether to stretch the intervals by recent errors.
    """

    needs = Needs(min_history=3)

    def __init__(
        self,
        *,
        pretrained: float = 1.0,
        boost: float = 1.0,
        seasonal: float = 0.8,
        related: bool = True,
        calibrate: bool = True,
    ) -> None:
        if not all(0 <= weight < np.inf for weight in (pretrained, boost, seasonal)):
            raise ValueError("pretrained, boost and seasonal must be numbers from 0 up")
        self.pretrained, self.boost, self.seasonal = pretrained + _RESERVE, boost, seasonal
        self.related, self.calibrate = related, calibrate

    def forecast(self, history: History, request: Request) -> Forecast:
        wide, network, steps = history.wider or history, Pretrained(), np.asarray(request.steps)
        window = network.window(wide)
        quantiles = [network.predict(window, steps[steps <= 0])] if steps[0] <= 0 else []
        if steps[-1] > 0:
            ahead = replace(request, steps=tuple(step for step in request.steps if step > 0))
            quantiles.append(self._ahead(window, wide, ahead))
        return answer(np.concatenate(quantiles, axis=1), history, request)

    def _ahead(self, window: Window, wide: History, request: Request) -> np.ndarray:
        network, steps = Pretrained(), np.asarray(request.steps)
        hindsight = Hindsight.of(window)

        def logs(quantiles: np.ndarray | list[np.ndarray]) -> np.ndarray:
            return np.log1p(np.asarray(quantiles) / window.unit[:, None, None])

        def recalled(forecasts: list[np.ndarray]) -> np.ndarray:
            return logs(np.reshape(forecasts, (*hindsight.truth.shape, len(LEVELS))))

        now, weight = logs(network.predict(window, steps)), self.pretrained
        past = recalled(
            [network.predict(window.earlier(n), hindsight.steps) for n in hindsight.rows_back]
        )

        seasons = Seasonal.of(window.values, wide if self.related else replace(wide, related=None))
        years = seasons.years if window.period_days > 1 else 0
        share = self.seasonal * float(_ramp(years, _SEASONAL_YEARS))
        if share:
            days = seasons.sources[0].days[-1 - hindsight.rows_back]
            theirs = recalled([seasons.until(day).predict(hindsight.steps) for day in days])
            share *= min(hindsight.merit(theirs, past), 1.1) ** 3
            now = _mean(now, weight, logs(seasons.predict(steps)), share)
            past, weight = _mean(past, weight, theirs, share), weight + share

        shares = self._boost_shares(window, steps)
        if near := np.count_nonzero(shares):
            asked = replace(request, steps=request.steps[:near], quantiles=LEVELS)
            values = np.where(window.are_counts, window.values.round(), window.values)
            completed = pd.DataFrame(values, wide.target.index, wide.target.columns)
            shown = replace(wide, target=completed, releases=None)
            trees = logs(np.asarray(Boost().forecast(shown, asked).quantiles))
            for step in range(near):
                now[:, step] = _mean(now[:, step], weight, trees[:, step], shares[step])

        if self.calibrate:
            reach = now - now[..., [LEVELS.index(0.5)]]
            now += (hindsight.stretch(past) - 1) * reach.clip(-_STRETCHED_REACH, _STRETCHED_REACH)
        return np.expm1(now.clip(0)) * window.unit[:, None, None]

    def _boost_shares(self, window: Window, steps: np.ndarray) -> np.ndarray:
        """By step. Trees that have seen only an outbreak's rise expect it to go on."""
        total = np.nansum(window.totals, axis=1)
        age = np.count_nonzero(total > _UNDER_WAY * total.max())
        reach = 1 - _ramp(steps / window.rows_in_block, _BOOST_REACH)
        return self.boost * _ramp(age, _BOOST_AGE) * reach


def _mean(one: np.ndarray, weight: float, other: np.ndarray, other_weight: float) -> np.ndarray:
    """Either stands alone where the other has no forecast."""
    return weighted_mean(np.array([one, other]), np.array([weight, other_weight]))


def _ramp(values: ArrayLike, ends: tuple[int, int]) -> np.ndarray:
    return np.interp(np.asarray(values, float), ends, (0, 1))
