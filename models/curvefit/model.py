"""Section 11: the whole pipeline, and the ensemble over covariates."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from harness import Forecast, History, Needs, Request

from . import distancing, preprocessing
from .draws import Trial, blend, even_normals, fisher_draws, hold_out, predictive_validity_draws
from .peaks import has_peaked, peak_duration
from .preprocessing import Epidemics, Series
from .settings import CurveFitSettings
from .stages import Stage


class CurveFit:
    """One wave of deaths in each location. The keywords are the fields of `CurveFitSettings`."""

    needs = Needs(
        period="daily", periods=("daily", "weekly"), targets=("deaths",), facts=("population",)
    )

    def __init__(self, **settings: Any) -> None:
        self.settings = CurveFitSettings(**settings)

    def forecast(self, history: History, request: Request) -> Forecast:
        daily = preprocessing.spread_backlogs(history.target, self.settings.backlogs)
        people = self._standard_people(history)
        failed = dict.fromkeys(daily.columns[daily.isna().all()], "no report")
        failed |= dict.fromkeys(daily.columns[~(people > 0)], "its population is not known")
        totals = pd.DataFrame(preprocessing.cumulative_deaths(daily), daily.index, daily.columns)
        begun = ((totals.max() > 0) & (people > 0)).to_numpy()

        models = max(len(self.settings.covariates), 1) if history.policies is not None else 1
        # Where nobody has died, the curve that fits is zero.
        samples = np.zeros((len(begun), request.steps[-1], models * self.settings.draws))
        if begun.any():
            samples[begun] = self._ensemble(history, request, totals.loc[:, begun], people[begun])
        return Forecast(samples=samples[:, np.asarray(request.steps) - 1], failed=failed)

    def _ensemble(
        self, history: History, request: Request, totals: pd.DataFrame, people: pd.Series
    ) -> np.ndarray:
        """Location x day x draw, with as many draws from each covariate's model."""
        settings, days = self.settings, request.steps[-1]
        rng = np.random.default_rng(request.seed)
        epidemics = self._epidemics(history, totals, people)
        whole = preprocessing.as_seen(epidemics, np.arange(len(people)), epidemics.lengths)
        peaked = whole.take(self._peaked(whole, totals.columns))
        # Locations with enough data get the atoms. The young ones get a blend of two plain curves.
        has_atoms = whole.counts >= settings.atoms_from
        is_young = ~has_atoms
        with_atoms = hold_out(epidemics, whole, np.flatnonzero(has_atoms), days)
        young = hold_out(epidemics, whole, np.flatnonzero(is_young), days)
        day_zero = pd.Series(totals.index[epidemics.first], totals.columns)
        models = []
        for covariate in self._covariates(history, day_zero, request.cutoff):
            draws = np.empty((len(people), days, settings.draws))
            stage = Stage(settings=settings, covariate=covariate, long_term=True)
            long_term = stage.informed_by(peaked)
            if has_atoms.any():
                extended = replace(long_term, extended=True)
                draws[has_atoms] = self._draws([extended], with_atoms, whole, rng)[0]
            if is_young.any():
                short_term = replace(stage, long_term=False).informed_by(peaked)
                short, long = self._draws([short_term, long_term], young, whole, rng)
                draws[is_young] = blend(short, long, totals.max().to_numpy()[is_young])
            models.append(draws)
        return np.concatenate(models, axis=2)

    def _draws(
        self, stages: list[Stage], trial: Trial, whole: Series, rng: np.random.Generator
    ) -> list[np.ndarray]:
        """Each stage's draws, as location x day x draw.

        The stages share their random numbers, so that blending their draws keeps the spread.
        """
        seed, draws = rng.integers(2**63), self.settings.draws
        if self.settings.intervals == "fisher":
            return [
                fisher_draws(stage, trial, whole, draws, np.random.default_rng(seed))
                for stage in stages
            ]
        normals = even_normals(len(trial.first_day), draws, rng)
        return [predictive_validity_draws(stage, trial, normals) for stage in stages]

    def _standard_people(self, history: History) -> pd.Series:
        """What each location's deaths are divided by, to give its age-standardised rate."""
        people = history.locations["population"].astype(float)
        if history.ages is None:
            return people
        factors = preprocessing.age_factors(history.ages, self.settings.mortality_by_age)
        return people / factors.reindex(people.index, fill_value=1.0)

    def _epidemics(self, history: History, totals: pd.DataFrame, people: pd.Series) -> Epidemics:
        admissions = history.signals.get("admissions", pd.DataFrame()).reindex_like(totals)
        values, divisors = totals.to_numpy(), people.to_numpy()
        threshold = self.settings.threshold_per_million / 1e6
        return Epidemics(
            totals=values,
            pseudo=preprocessing.pseudo_deaths(values, admissions.to_numpy(float)),
            people=divisors,
            first=preprocessing.first_days(values, divisors, threshold),
        )

    def _peaked(self, whole: Series, names: pd.Index) -> np.ndarray:
        """The rows of the peaked locations. Candidates go to the run's log, to be vetted."""
        vetted, rows = self.settings.peaked, []
        for row, name in enumerate(names):
            log_rates = whole.log_rates[row, : whole.counts[row]]
            if has_peaked(log_rates):
                print(f"{name} has peaked; its peak lasted {peak_duration(log_rates):.0f} days.")
                if vetted is None or name in vetted:
                    rows.append(row)
        return np.array(rows, dtype=int)

    def _covariates(
        self, history: History, day_zero: pd.Series, cutoff: pd.Timestamp
    ) -> list[np.ndarray]:
        settings = self.settings
        if history.policies is None or not settings.covariates:
            return [np.ones(len(day_zero))]
        days = distancing.days_without(
            history.policies, day_zero, cutoff, settings.mandate_delay_days
        )
        return [
            distancing.covariate(name, days, settings.reference_days)
            for name in settings.covariates
        ]
