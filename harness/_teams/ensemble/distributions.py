"""Combining quantiles, points and probabilities."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness._tables.grouping import first_rows, number_groups
from harness._teams.ensemble.members import MODEL, Slot
from harness._validation.allowed import ID, NUMERIC, VALUE


@dataclass(frozen=True)
class Combined:
    """Attributes:
    rows: as a slot's, without the model.
    sources: a row per forecast and member that entered it: the model and the task ids.
    """

    rows: pd.DataFrame
    sources: pd.DataFrame


@dataclass(frozen=True)
class Panel:
    """A slot as an array: member x forecast x id, NaN where there is no forecast."""

    models: list[str]
    forecasts: pd.DataFrame
    ids: list[str]
    values: np.ndarray

    @classmethod
    def of(cls, slot: Slot) -> "Panel":
        rows, declared = slot.rows, slot.type.ids
        forecast = number_groups([rows[key].to_numpy() for key in slot.keys], len(rows))
        member, models = pd.factorize(rows[MODEL], sort=True)
        given = set(rows[ID].unique())
        ids = [it for it in declared.all if it in given] + sorted(given - set(declared.all))
        if declared.kind in NUMERIC:
            ids.sort(key=float)
        values = np.full((len(models), forecast.max() + 1, len(ids)), np.nan)
        values[member, forecast, pd.Index(ids).get_indexer(rows[ID])] = rows[VALUE]
        present = ~np.isnan(values).all(axis=2, keepdims=True)
        if slot.type.name == "pmf":  # an optional category that is left out has no probability
            values = np.where(present, np.nan_to_num(values), np.nan)
            values /= values.sum(axis=2, keepdims=True)
        # A level that only some members give could cross its neighbours.
        values[:, (present & np.isnan(values)).any(axis=0)] = np.nan
        forecasts = rows[list(slot.task.task_ids)].iloc[first_rows(forecast)]
        return cls(list(models), forecasts.reset_index(drop=True), ids, values)

    @property
    def present(self) -> np.ndarray:
        """Member x forecast."""
        return ~np.isnan(self.values).all(axis=2)

    def averaged(self, method: str) -> np.ndarray:
        """Forecast x id: the `mean` or the `median` of the members."""
        average = np.ma.median if method == "median" else np.ma.mean
        return average(np.ma.masked_invalid(self.values), axis=0).filled(np.nan)

    def combined(self, values: np.ndarray) -> Combined:
        """From values as forecast x id."""
        forecast, position = np.nonzero(~np.isnan(values))
        cells = {ID: np.array(self.ids, object)[position], VALUE: values[forecast, position]}
        rows = self.forecasts.iloc[forecast].assign(**cells)
        member, forecast = np.nonzero(self.present)
        models = np.array(self.models, object)[member]
        return Combined(rows, self.forecasts.iloc[forecast].assign(**{MODEL: models}))
