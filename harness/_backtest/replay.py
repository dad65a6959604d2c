"""A real hub as a task: its rounds, horizons, levels, locations, releases and teams."""

import datetime as dt
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError, listed, log
from harness._hub.config import Hub, ModelFile, load_hub
from harness._hub.forecasts import read_quantiles
from harness._hub.truth import read_time_series
from harness._hub.write import Columns
from harness._observations.calendar import Calendar
from harness._observations.observations import Observations, Signal
from harness._plugins.output import Output
from harness._tables.locations import repair_locations
from harness._tables.reader import read_table

# Covers both ways of labelling `as_of`: the day of publication and the last week of data.
_NOWCAST_LAG_DAYS = 2


@dataclass(frozen=True)
class Replay:
    hub: Hub
    target: str
    _rounds: dict[tuple, dict[str, Output]] = field(default_factory=dict, repr=False)

    @classmethod
    def open(cls, path: Path, target: str | None) -> "Replay":
        hub = load_hub(path)
        usable = [name for name, found in hub.targets.items() if found.period_days]
        usable = [name for name in usable if hub.levels(name)]
        if target is None and len(usable) == 1:
            target = usable[0]
        if target not in usable:
            problem = f"'{target}' cannot be replayed" if target else "--target is needed"
            raise HarnessError(
                f"{path}: {problem}. A target must be daily or weekly, with quantiles.",
                f"Choose from: {listed(usable, 40)}." if usable else "This hub has none.",
            )
        if not (hub.layout.cutoff and hub.layout.horizon):
            raise HarnessError(
                f"{path} cannot be replayed: its task ids lack a reference date or a horizon.",
                "Use --data with its time series instead.",
            )
        return cls(hub, str(target))

    @property
    def period_days(self) -> int:
        return self.hub.target(self.target).period_days or 7

    @property
    def horizons(self) -> tuple[int, ...]:
        """Negative horizons are left out: they ask about periods that have been published."""
        values = self.hub.values(self.target, str(self.hub.layout.horizon))
        return tuple(sorted(int(value) for value in values if value.isdigit()))

    @property
    def data_lag_days(self) -> int:
        return _NOWCAST_LAG_DAYS if 0 in self.horizons else 0

    @cached_property
    def declared_rounds(self) -> list[dt.date]:
        values = self.hub.values(self.target, str(self.hub.layout.cutoff))
        return sorted(map(dt.date.fromisoformat, values))

    @cached_property
    def held_rounds(self) -> list[dt.date]:
        """Those for which some team submitted."""
        submitted = {file.date for file in self._files}
        return [date for date in self.declared_rounds if date in submitted]

    @cached_property
    def _files(self) -> list[ModelFile]:
        return self.hub.model_files()

    @cached_property
    def teams(self) -> list[str]:
        return sorted({file.model for file in self._files})

    @cached_property
    def independent_teams(self) -> list[str]:
        """Without the models that are ensembles of the hub's other models."""
        metadata = {name: self.hub.model_metadata(name) for name in self.teams}
        return [name for name in self.teams if not metadata[name].get("ensemble_of_hub_models")]

    @property
    def baseline(self) -> str | None:
        named = [name for name in self.teams if name.lower().endswith("-baseline")]
        return named[0] if len(named) == 1 else None

    @cached_property
    def columns(self) -> Columns:
        layout, keys = self.hub.layout, self.hub.target(self.target).keys
        roles = (layout.cutoff, layout.horizon, layout.location, layout.target_date)
        constants = {}
        for name in (name for name in layout.columns if name not in (*roles, *keys)):
            values = self.hub.values(self.target, name)
            if len(values) > 1:
                raise HarnessError(
                    f"{self.hub.path} splits '{self.target}' by {name} ({listed(values)}), and a "
                    "replay has one series per location.",
                    "Use --data with the rows of one such group.",
                )
            if values:
                constants[name] = values[0]
        return Columns(str(roles[0]), str(roles[1]), roles[2], roles[3], keys, constants)

    def dataset(self) -> Observations:
        series = read_time_series(self.hub, self.target)
        if "as_of" not in series:
            log.warning("%s has no releases (as_of), so models see final data.", self.hub.path)
        calendar = Calendar.of(self.period_days, pd.Timestamp(series["date"].iloc[0]))
        signal = Signal.from_long(series, calendar)
        locations = signal.values.columns
        if self.hub.layout.location:
            locations = locations[
                locations.isin(self.hub.values(self.target, self.hub.layout.location))
            ]
        return Observations(calendar, self._facts(locations), {self.target: signal})

    def forecasts(
        self, cutoff: dt.date, horizons: tuple[int, ...], levels: tuple[float, ...]
    ) -> dict[str, Output]:
        """The teams' quantile forecasts in one round."""
        key = (cutoff, horizons, levels)
        if key not in self._rounds:
            self._rounds[key] = self._read_round(*key) if cutoff in self.held_rounds else {}
        return self._rounds[key]

    def _read_round(
        self, cutoff: dt.date, horizons: tuple[int, ...], levels: tuple[float, ...]
    ) -> dict[str, Output]:
        found = read_quantiles(self.hub, self.target, cutoffs=[cutoff], horizons=horizons)
        table = pd.DataFrame(found.values, columns=np.round(found.levels, 10))
        quantiles = table.reindex(columns=np.round(levels, 10)).to_numpy()
        # Incomplete and crossing forecasts are left out, as they are from the scores.
        usable = np.isfinite(quantiles).all(axis=1) & (np.diff(quantiles) >= 0).all(axis=1)
        outputs = {}
        for model, rows in found.frame.reset_index(drop=True)[usable].groupby("model"):
            places = rows[self.columns.location] if self.columns.location else ["all"] * len(rows)
            location, locations = pd.factorize(pd.Series(places), sort=True)
            horizon = np.searchsorted(horizons, rows[self.columns.horizon].to_numpy(dtype=int))
            values = np.full((len(locations), len(horizons), len(levels)), np.nan)
            values[location, horizon] = quantiles[rows.index]
            outputs[str(model)] = Output(tuple(locations), values)
        return outputs

    def _facts(self, locations: pd.Index) -> pd.DataFrame:
        """Names and populations, where the hub keeps them in the customary file."""
        path = self.hub.path / "auxiliary-data" / "locations.csv"
        facts = pd.DataFrame(index=locations)
        if not path.is_file():
            return facts
        table = read_table(path)
        if (codes := table.find("location")) is None:
            return facts
        known = pd.DataFrame(index=repair_locations(list(table.text(codes)), locations, str(path)))
        if names := table.find("location_name", "name"):
            known["name"] = np.asarray(table.text(names))
        if people := table.find("population"):
            known["population"] = table.try_numbers(people)[0]
        return known[~known.index.duplicated()].reindex(locations)
