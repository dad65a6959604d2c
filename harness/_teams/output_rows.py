"""A forecast as rows of each output type that its round accepts."""

import itertools
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError, listed, log
from harness._hub.config.rules import OutputType, Sampling, TargetRules, iso_date
from harness._observations.calendar import RoundCalendar
from harness._teams.distributions import Distribution

_ORDER = ("quantile", "median", "mean", "cdf", "pmf", "sample")
# Paths that are drawn from quantiles are our guess, so few are written.
_GUESSED_PATHS = 100
# More samples than this would make a file of gigabytes.
_MOST_SAMPLES = 100_000


@dataclass
class OutputRows:
    """Builds one file's rows, target by target. Task ids are text.

    Attributes:
        samples: the first sample id of each group of rows that are sampled jointly, such as one
            location's horizons. A group may span targets.
        sample_count: how many samples each group has. It must be the same throughout a file.
    """

    seed: int
    tables: list[pd.DataFrame] = field(default_factory=list)
    samples: dict[tuple, int] = field(default_factory=dict)
    next_sample: int = 1
    sample_count: int | None = None

    def add(
        self,
        forecast: Distribution,
        rules: TargetRules,
        keys: pd.DataFrame,
        calendar: RoundCalendar,
    ) -> None:
        """Add one target's rows, in the output types that the hub takes and the forecast can give.

        Raises HarnessError if a required type cannot be given, or if no type can.
        """
        tables, target = {}, rules.target.id
        for name in _wanted(forecast, rules):
            own = rules.of_type(name)
            if (found := self._values(forecast, own, name)) is not None:
                ids, values = found
                units = _units(forecast, own, keys, calendar)
                values = values.reshape(-1, len(ids))[units.index]
                complete = ~np.isnan(values).any(axis=1)
                tables[name] = self._long(units[complete], ids, values[complete], own, name)
        required = [name for name, kind in rules.output_types.items() if kind.is_required]
        lacking = [name for name in required if name not in tables]
        if not (lacking or tables):
            lacking = list(rules.output_types)
        if lacking:
            if forecast.draws is None:
                raise HarnessError(
                    f"The hub takes {listed(lacking)} for '{target}', and this model gives only "
                    "points.",
                    'Add the line uncertainty = "conformal" to its submission file.',
                )
            raise HarnessError(
                f"The categories of the {listed(lacking)} of '{target}' are not numbers, and no "
                "rule says how they follow from a series.",
                "Install a plugin that derives this target.",
            )
        log.info("%s: %s.", target, ", ".join(tables))
        self.tables += tables.values()

    def frame(self, task_ids: tuple[str, ...]) -> pd.DataFrame:
        rows = pd.concat(self.tables, ignore_index=True)
        return rows.reindex(columns=[*task_ids, "output_type", "output_type_id", "value"])

    def _values(
        self, forecast: Distribution, rules: TargetRules, name: str
    ) -> tuple[list, np.ndarray] | None:
        """The ids of the output type `name`, and its values as series x horizon x id.

        Returns None if the forecast cannot give that type.
        """
        ids: list = list(rules.ids(name).all) or [None]
        if name in ("quantile", "cdf", "pmf") and ids == [None]:
            raise HarnessError(
                f"tasks.json lists no output_type_id for the {name} of '{rules.target.id}'.",
                "Ask the hub's maintainers to add them.",
            )
        if name == "sample":
            return self._samples(forecast, rules)
        if name == "quantile":
            ids = [f"{level:.10g}" for level in rules.levels]
            values = forecast.at_levels(rules.levels)
        elif name in ("median", "mean"):
            values = forecast.at_levels([0.5]) if name == "median" else forecast.mean()
            values = values if forecast.points is None else forecast.points[:, :, None]
        else:
            ids = _this_season(ids, forecast)
            values = forecast.cdf(ids) if name == "cdf" else forecast.pmf(ids)
        return None if values is None else (ids, values)

    def _samples(
        self, forecast: Distribution, rules: TargetRules
    ) -> tuple[list, np.ndarray] | None:
        if forecast.draws is None or not forecast.is_numeric:
            return None
        have, count = forecast.draws.shape[2], self.sample_count or _sample_count(forecast, rules)
        sampling = _sampling(rules)
        if not sampling.fewest <= count <= (sampling.most or count):
            problem = (
                f"'{rules.target.id}' does not take {count} samples, as the file's other targets "
                "have, and the hubverse refuses a file with different numbers."
            )
            if rules.output_types["sample"].is_required or len(rules.output_types) == 1:
                raise HarnessError(problem, "Ask the hub's maintainers to allow one number.")
            log.warning("%s Its samples are left out.", problem)
            return None
        self.sample_count = count
        if not forecast.is_sampled:
            log.warning(
                "'%s' needs samples, and the model gives quantiles. Each path is drawn from those, "
                "with ranks that follow a random walk over the horizons; series are independent.",
                rules.target.id,
            )
        elif count > have:
            log.warning("The hub needs %d samples, so the model's %d are repeated.", count, have)
        draws = forecast.with_draws(count, self.seed).draws
        assert draws is not None
        return list(range(count)), draws

    def _long(
        self, units: pd.DataFrame, ids: list, values: np.ndarray, rules: TargetRules, name: str
    ) -> pd.DataFrame:
        rows = units.iloc[np.repeat(np.arange(len(units)), len(ids))].reset_index(drop=True)
        labels = np.tile(np.array(ids, object), len(units))
        if name == "sample":
            first_ids = np.repeat(self._first_ids(units, rules, len(ids)), len(ids))
            labels = (first_ids + labels).astype(str)
        values = _within_bounds(values.ravel(), rules.output_types[name], rules.target.id)
        return rows.assign(output_type=name, output_type_id=labels, value=values)

    def _first_ids(self, units: pd.DataFrame, rules: TargetRules, count: int) -> list[int]:
        """For each row of `units`, the first of the `count` ids that its samples take.

        Rows share their sample ids unless they differ in one of the hub's compound task ids. If the
        hub declares none, only the horizons of one series share ids.
        """
        layout = rules.layout
        along_paths = (layout.horizon, layout.target_date)
        declared = _sampling(rules).compound
        if declared:
            columns = [name for name in units if name in declared]
        else:
            columns = [name for name in units if name not in along_paths]
        groups = [(id(rules.tasks[0]), *values) for values in units[columns].to_numpy().tolist()]
        for group in dict.fromkeys(groups):
            if group not in self.samples:
                self.samples[group] = self.next_sample
                self.next_sample += count
        return [self.samples[group] for group in groups]


def _wanted(forecast: Distribution, rules: TargetRules) -> list[str]:
    """The output types to write, out of those that the hub accepts.

    A type that we would have to guess, such as samples or a mean from a model that gives quantiles,
    is left out unless the hub requires it or takes nothing else.
    """
    accepted = [name for name in _ORDER if name in rules.output_types]
    guessed: tuple[str, ...] = () if forecast.is_sampled else ("sample", "mean")
    if forecast.draws is None:
        guessed = tuple(name for name in _ORDER if name != "median")
    sound = [
        name for name in accepted if name not in guessed or rules.output_types[name].is_required
    ]
    return sound or accepted


def _units(
    forecast: Distribution, rules: TargetRules, keys: pd.DataFrame, calendar: RoundCalendar
) -> pd.DataFrame:
    """A row of task ids for each forecast that the round accepts.

    The index is the forecast's position in the flattened array of series x horizon.
    """
    layout, count = rules.layout, len(forecast.horizons)
    assert rules.cutoff is not None
    units = keys.loc[np.repeat(forecast.series, count)].reset_index(drop=True)
    units = units.rename(columns={"location": layout.location})
    units = units.assign(**{str(layout.cutoff): str(rules.cutoff)}, **rules.target.keys)
    if forecast.horizons != (None,):
        horizons = np.tile(np.array(forecast.horizons, int), len(forecast.series))
        units[layout.horizon] = horizons.astype(str)
        units[layout.target_date] = calendar.target_dates(rules.cutoff, horizons).astype(str)
    units = units[[name for name in units if name and rules.values(name).all]]
    for name in list(units):
        follows_from_horizon = name == layout.target_date and layout.horizon
        if not follows_from_horizon:
            units = units[units[name].isin(rules.values(name).all)]
    shared = {name: values.all for name, values in rules.others.items() if name not in units}
    choices = (
        dict(zip(shared, choice, strict=True)) for choice in itertools.product(*shared.values())
    )
    return pd.concat([units.assign(**choice) for choice in choices])


def _this_season(ids: list, forecast: Distribution) -> list:
    """The ids to write: the dates of this round's season if `ids` are another season's dates.

    tasks.json lists only the dates of the hub's latest season, which do not suit an earlier round.
    """
    if forecast.categories and all(map(iso_date, map(str, ids))) and ids != [*forecast.categories]:
        log.info(
            "The file gives a probability for each date of this round's season, %s to %s. "
            "tasks.json lists the dates of another season, so those are not used.",
            forecast.categories[0],
            forecast.categories[-1],
        )
        return list(forecast.categories)
    return ids


def _sampling(rules: TargetRules) -> Sampling:
    return rules.output_types["sample"].sampling or Sampling()


def _sample_count(forecast: Distribution, rules: TargetRules) -> int:
    """How many samples to write.

    It is as near to the model's own number as all of the round's targets allow. If no number
    suits them all, only this target's limits count.
    """
    assert forecast.draws is not None and rules.round is not None
    own = _sampling(rules)
    fewest, most = rules.round.sample_counts or (own.fewest, own.most)
    if fewest > _MOST_SAMPLES:
        raise HarnessError(
            f"tasks.json asks for {fewest:,} samples of '{rules.target.id}', and the limit is "
            f"{_MOST_SAMPLES:,}.",
            "Ask the hub's maintainers to lower min_samples_per_task.",
        )
    count = forecast.draws.shape[2]
    if not forecast.is_sampled:
        count = min(count, _GUESSED_PATHS)
    return max(fewest, min(count, most or count))


def _within_bounds(values: np.ndarray, kind: OutputType, target: str) -> np.ndarray:
    bounded = np.clip(values, kind.minimum, kind.maximum)
    if moved := int((bounded != values).sum()):
        log.warning(
            "%d values of '%s' were outside the hub's bounds and were moved onto them.",
            moved,
            target,
        )
    if kind.value_type == "integer":
        bounded = np.round(bounded)
    return bounded + 0.0  # Adding zero turns -0.0 into 0.0.
