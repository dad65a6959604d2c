"""`--with` and `--train-on`: more signals for a task's series, and related series."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from harness._backtest.tasks import FurtherData, TaskSettings, reading_keys
from harness._backtest.timeline import Covariate, Timeline
from harness._base import advice
from harness._base.errors import HarnessError, listed, log, unknown
from harness._base.options import flag_of
from harness._observations.calendar import DAYS
from harness._observations.expected import Expected
from harness._observations.observations import Observations
from harness._observations.reader import read_observations
from harness._sources.load import JOINED_SOURCES, load_sources
from harness._tables.locations import location_repairs
from harness._tables.options import TableOptions

_FACTS = ("ages", "policies", "adjacency")


@dataclass(frozen=True)
class Addition:
    """What one entry of `with` or `train_on` added to a timeline.

    Attributes:
        key: `with_` or `train_on`.
        signals, facts, related: the names of the signals, the facts (such as `ages`) and the sets
            of related series that it added.
    """

    key: str
    given: FurtherData
    signals: Collection[str] = ()
    facts: Collection[str] = ()
    related: Collection[str] = ()

    def __str__(self) -> str:
        return f"{flag_of(self.key)} {self.given.label}"

    def removed_from(self, timeline: Timeline) -> Timeline:
        no_facts: dict[str, Any] = dict.fromkeys(self.facts)
        return replace(
            timeline,
            dataset=replace(timeline.dataset, **no_facts),
            covariates=_without(timeline.covariates, self.signals),
            related=_without(timeline.related, self.related),
        )


def with_further_data(
    timeline: Timeline, settings: TaskSettings, data_dir: Path
) -> tuple[Timeline, list[Addition]]:
    additions = []
    for given in settings.with_:
        timeline, addition = _with_signals(timeline, given, data_dir)
        additions.append(addition)
    related: dict[str, Observations] = {}
    for given in settings.train_on:
        origin = _read(given, timeline, data_dir)
        signals = _related_signals(given, origin, timeline.target)
        for name, signal in signals.items():
            if name in related:
                raise HarnessError(
                    f"--train-on has two sets of series called '{name}'.",
                    "Rename one file, or give each a `name` in harness.toml.",
                )
            related[name] = replace(origin, target=signal)
            count = len(origin.series)
            log.info("Models may also learn from %d series in history.related['%s'].", count, name)
        additions.append(Addition("train_on", given, related=list(signals)))
    return replace(timeline, related=related), additions


def _without(named: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    return {name: value for name, value in named.items() if name not in names}


def _read(given: FurtherData, timeline: Timeline, data_dir: Path) -> Observations:
    if given.source:
        return _public(given.source, given.reading, timeline, data_dir)
    known = Expected(any_target=True, strata=timeline.dataset.strata, calendar=timeline.calendar)
    try:
        with advice.elsewhere():
            return read_observations(given.data, given.reading, known)
    except HarnessError as error:
        hint = error.hint
        suggests_keys = " = " in hint
        if suggests_keys:
            hint += "\nThose keys go with the file under `with` or `train_on` in harness.toml."
        raise HarnessError(error.problem, hint) from error


def _public(source: str, reading: TableOptions, timeline: Timeline, data_dir: Path) -> Observations:
    if keys := reading_keys(reading):
        log.warning("%s is a public source, so `%s` has no effect on it.", source, listed(keys))
    if source in JOINED_SOURCES:
        places = pd.Index(timeline.dataset.keys["location"].unique(), name="location")
        bare = Observations(DAYS, pd.DataFrame(index=places), {})
        origin = JOINED_SOURCES[source](bare, data_dir)
        origin = replace(origin, target=next(iter(origin.signals), ""))
    else:
        origin = load_sources([source], data_dir)
    if reading.target and reading.target not in origin.signals:
        raise unknown("target", reading.target, origin.signals, source)
    return replace(origin, target=reading.target or origin.target)


def _with_signals(
    timeline: Timeline, given: FurtherData, data_dir: Path
) -> tuple[Timeline, Addition]:
    origin, dataset = _read(given, timeline, data_dir), timeline.dataset
    facts = {
        fact: getattr(origin, fact)
        for fact in _FACTS
        if getattr(origin, fact) is not None and getattr(dataset, fact) is None
    }
    dataset = replace(dataset, **facts)
    covariates, matches = dict(timeline.covariates), _matches(dataset, origin, given)
    chosen = [origin.target] if given.reading.target else list(origin.signals)
    for signal in chosen:
        is_plain = signal == "value" or (given.name and len(origin.signals) == 1)
        name = given.label if is_plain else signal
        if name in (*dataset.signals, *covariates):
            name = f"{given.label}.{signal}"
        covariates[name] = Covariate(origin, signal, matches)
    if added := [name for name in covariates if name not in timeline.covariates]:
        how = ""
        if origin.calendar not in (DAYS, timeline.calendar):
            how = f" Each of its {origin.calendar} stands at the period in which it ends."
        names = listed(added, 20)
        log.info("Models also get %s from %s, in history.signals.%s", names, given.label, how)
    addition = Addition("with_", given, signals=added, facts=list(facts))
    return replace(timeline, dataset=dataset, covariates=covariates), addition


def _matches(dataset: Observations, origin: Observations, given: FurtherData) -> pd.Series:
    """Map each of the task's series to the series of `origin` that describes the same group.

    Two series match if they agree on the location and on every stratum that `origin` has. A series
    with no match maps to "".
    """
    if unshared := [name for name in origin.strata if name not in dataset.strata]:
        raise HarnessError(
            f"--with {given.label} is split by {listed(unshared)}, and the task is not.",
            "Keep one group with the key `where` of that entry in harness.toml.",
        )
    wanted, offered = dataset.keys, origin.keys
    repairs = location_repairs(offered["location"], wanted["location"])
    offered = offered.assign(location=offered["location"].replace(repairs))
    # A table without locations, such as a national index, holds for all of them.
    is_shared = set(offered["location"]) == {"all"} or (
        offered["location"].nunique() == 1 and set(wanted["location"]) == {"all"}
    )
    keys = [name for name in offered if not (is_shared and name == "location")]
    names = dict(zip(map(tuple, offered[keys].to_numpy()), offered.index, strict=True))
    matches = pd.Series([names.get(tuple(row)) for row in wanted[keys].to_numpy()], wanted.index)
    if matches.isna().all():
        raise HarnessError(
            f"--with {given.label} has none of the task's locations: it has "
            f"{listed(offered['location'].unique())}, and the task "
            f"{listed(wanted['location'].unique())}.",
            "Name its column of locations in harness.toml, or use --train-on for other places.",
        )
    if matches.isna().any():
        log.warning(
            "--with %s has nothing for %s.", given.label, listed(matches.index[matches.isna()])
        )
    return matches.fillna("")


def _related_signals(given: FurtherData, origin: Observations, target: str) -> dict[str, str]:
    """Choose the signals of `origin` to train on, as {name in `history.related`: signal}."""
    if not origin.signals:
        raise HarnessError(f"--train-on {given.label} has no series.", "Use --with for its facts.")
    if given.reading.target or len(origin.signals) == 1:
        return {given.label: origin.target}
    if target in origin.signals or given.source:
        return {given.label: target if target in origin.signals else origin.target}
    return {f"{given.label}.{signal}": signal for signal in origin.signals}
