"""Running one submission for one round, as far ahead as each of the round's targets needs."""

import datetime as dt
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from harness._backtest.loaded_task import LoadedTask
from harness._backtest.plan import Plan
from harness._backtest.runner import Runner
from harness._backtest.tasks import FurtherData
from harness._backtest.unused_data import users
from harness._base.errors import HarnessError, listed, log
from harness._hub.truth.derived import Derived
from harness._plugins.output import Output
from harness._plugins.registry import Registry
from harness._teams.distributions import DRAWS, Distribution

_PERIODS_SHOWN = 60
"""How much history the rule of a derived target gets: more than a year of weeks."""


class RunFailed(HarnessError):
    """The model gave no forecast."""


@dataclass
class RoundRuns:
    """The runs of the submission `name` on one target, at the only cutoff of `setup`.

    `used` collects the entries of the task's `with` and `train_on` that have changed a forecast.
    """

    setup: LoadedTask
    registry: Registry
    name: str
    runner: Runner
    used: set[FurtherData] = field(default_factory=set)
    _made: dict[tuple[int, ...], Output] = field(default_factory=dict)

    @property
    def cutoff(self) -> dt.date:
        return self.setup.cutoffs[0]

    def output(self, horizons: tuple[int, ...]) -> Output:
        if horizons not in self._made:
            self._made[horizons] = self._run(
                replace(self.setup, horizons=horizons, beyond_rules=True)
            )
        return self._made[horizons]

    def forecast(self, horizons: tuple[int, ...]) -> Distribution:
        """The forecast at `horizons`. A horizon that is already observed gets the observation."""
        seen, calendar = self.setup.seen(self.cutoff), self.setup.round_calendar
        past = [horizon for horizon in horizons if horizon < self._first_horizon(seen)]
        output = self.output(horizons[len(past) :])
        ends = pd.DatetimeIndex(calendar.period_ends(self.cutoff, past))
        observed = seen.reindex(index=ends, columns=list(output.locations)).to_numpy().T

        def whole(values: np.ndarray) -> np.ndarray:
            """Put the observations before the horizons of `values`, alike at each level or draw."""
            known = observed[:, :, None] if values.ndim == 3 else observed
            shape = (*observed.shape, *values.shape[2:])
            return np.concatenate([np.broadcast_to(known, shape), values], axis=1)

        forecast = Distribution(output.locations, horizons)
        if output.values.ndim == 2:
            return replace(forecast, points=whole(output.values))
        levels = self.setup.asked(self.cutoff).levels
        forecast = replace(forecast, levels=levels, quantiles=whole(output.values))
        if output.samples is not None:
            return replace(forecast, draws=whole(output.samples), is_sampled=True)
        return forecast.with_draws(DRAWS, self.cutoff.toordinal())

    def derived(self, target: Derived) -> Distribution:
        """Forecast a derived target, by applying its rule to each of the model's sample paths."""
        cutoff, calendar = self.cutoff, self.setup.round_calendar
        seen = self.setup.seen(cutoff)
        declared = target.hub.rules(target.target, cutoff).horizons
        ahead = tuple(horizon for horizon in declared if horizon >= self.setup.horizons[0])
        horizons = ahead or (None,)
        first, last = self._first_horizon(seen), max(declared, default=self.setup.horizons[-1])
        weeks: tuple[str, ...] = ()
        if target.is_seasonal:
            if (season := target.season(cutoff)) is None:
                raise HarnessError(
                    f"The hub's rounds do not show when the season of {cutoff} ends."
                )
            last = max(last, calendar.horizon(cutoff, season[1]))
            weeks = tuple(calendar.labels(calendar.calendar.grid(*season).to_numpy()).astype(str))
        source = self.forecast(tuple(range(first, max(last, first) + 1)))
        if source.draws is None:
            raise HarnessError(
                f"'{target.target}' needs sample paths, and this model gives only points.",
                'Add the line uncertainty = "conformal" to its submission file.',
            )
        if not source.is_sampled:
            log.info(
                "Targets such as a trend or a peak are worked out from sample paths. The model "
                "gives only quantiles, so harness draws paths that fit them. To use paths of your "
                "own, return `samples`."
            )
        past = seen.reindex(columns=list(source.series)).iloc[-_PERIODS_SHOWN:]
        observed = np.repeat(past.to_numpy().T[:, :, None], source.draws.shape[2], axis=2)
        paths = np.concatenate([observed, source.draws], axis=1)
        dates = calendar.calendar.grid(
            past.index[0], calendar.calendar.end(past.index[-1], len(source.horizons))
        )
        series = self.setup.timeline.dataset.series.loc[list(source.series)]
        outcomes = [
            target.outcomes(paths, dates, series, calendar, cutoff, horizon) for horizon in horizons
        ]
        draws = np.stack(outcomes, axis=1)
        lost = pd.isna(draws).any(axis=(1, 2)) & ~np.isnan(source.draws).any(axis=(1, 2))
        if lost.any():
            log.warning(
                "No '%s' for %s: its rule lacks an observation or a population.",
                target.target,
                listed(np.array(source.series)[lost]),
            )
        return Distribution(source.series, horizons, draws=draws, is_sampled=True, categories=weeks)

    def _first_horizon(self, seen: pd.DataFrame) -> int:
        return self.setup.round_calendar.horizon(self.cutoff, seen.index[-1].date()) + 1

    def _run(self, setup: LoadedTask) -> Output:
        plan = Plan(setup, self.registry)
        node = plan.add(self.registry.get(self.name).changed(every=1))
        self.runner.execute(plan, [node])
        run = self.runner.runs.get((node, self.cutoff))
        if run and (output := self.runner.output(node, self.cutoff)):
            if not self._made:  # A later run, for other horizons, would say the same.
                _warn_of_absences(run.absent)
            for addition in setup.additions:
                if users(addition, plan, self.runner, {self.name: node}, every_cutoff=True):
                    self.used.add(addition.given)
            return output
        outcome = run.outcome if run else node.verdict
        assert outcome is not None
        log.info("%s", outcome.log_end)
        raise RunFailed(f"{self.name} gave no forecast. {outcome.reason}")


def _warn_of_absences(absent: dict[str, str]) -> None:
    for reason in dict.fromkeys(absent.values()):
        places = [place for place, why in absent.items() if why == reason]
        log.warning("No forecast for %s: %s.", listed(places), reason)
