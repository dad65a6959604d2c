"""The field: all the models that are compared, which may come from several sources.

The first source supplies the configuration and the truth.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

from harness._base.advice import choices
from harness._base.errors import HarnessError, listed, unknown
from harness._base.progress import progress
from harness._base.threads import in_threads
from harness._hub.config import legacy
from harness._hub.config.checkout import Checkout
from harness._hub.config.hub import Hub, at_hand
from harness._hub.config.selection import Selection
from harness._hub.forecasts.batches import Batch
from harness._hub.forecasts.blocks import QUANTILES_OR_POINTS, Block
from harness._hub.forecasts.forecast_columns import ForecastColumns
from harness._hub.forecasts.table_reader import TableReader
from harness._hub.sources import Source, open_sources, with_shared_truth
from harness._hub.truth.join import Dating
from harness._hub.truths import Truths
from harness._observations.observations import to_long
from harness._scoring.exclusions import Exclusions
from harness._scoring.options import ScoreOptions
from harness._scoring.scores import SCORE_NAMES
from harness._tables.grouping import Coded
from harness._tables.reader import read_table
from harness._tables.stack import read_tables
from harness._tables.table import Table


class NothingToScore(HarnessError):
    """No forecast was selected, or none could be matched with an observation."""


class NothingSelected(NothingToScore):
    """The sources have no forecast of the output type, cutoffs or horizons that were asked for."""


class Field:
    """The models to compare. Where several hubs have a model of one name, the first is taken."""

    def __init__(self, sources: Sequence[Path | pd.DataFrame | Hub], options: ScoreOptions) -> None:
        if not len(sources):
            raise HarnessError("There is nothing to score.", "Give a hub or a forecast file.")
        reader = TableReader(
            replace(options.table, target=options.target),
            ForecastColumns.parse(options.forecast_column),
            cache(partial(_truth_table, options)),
            as_points=options.output_type == "point",
        )
        truth = [options.truth] if isinstance(options.truth, Path) else []
        opened = open_sources(sources, reader, truth)
        self.main = with_shared_truth(opened)
        if clashes := sorted(SCORE_NAMES.intersection(self.main.layout.columns)):
            raise HarnessError(
                f"{self.main.name}: the column {listed(clashes)} has the name of a score.",
                f"Rename it, or add --forecast-column unused={clashes[0]}.",
            )
        self.options = options
        target = self._target()
        self.sources = [self.main, *opened[1:]]
        self.selection = self._selection(target)
        self.truths = Truths(self.main, options.truth, options.as_of, self.selection)
        self.selection.check(self.main.layout)
        self.exclusions = Exclusions(options.exclude, self.main.layout)

    @property
    def column_notes(self) -> list[str]:
        """A note on the roles guessed for tables' columns whose names did not make them clear."""
        notes = [note for source in self.sources if source.table for note in source.table.notes]
        advice = "--forecast-column ROLE=NAME gives a column a role, such as model or unused."
        return [" ".join([*dict.fromkeys(notes), advice])] if notes else []

    @property
    def commit_notes(self) -> list[str]:
        """Which state of each hub was read, for those that were given by URL."""
        checkouts = filter(None, (Checkout.at(source.root) for source in self.sources))
        records = (checkout.record for checkout in checkouts)
        return [f"The hub is {record.url} at commit {record.commit}." for record in records]

    def selections_by_source(self, selection: Selection) -> Iterator[tuple[Source, Selection]]:
        """Yield each source, with `selection` narrowed to the models to read from that source."""
        taken: set[str] = set()
        for source in self.sources:
            # Several files may hold one model's rounds; several hubs may not.
            own = set(source.models) if source.is_part else set(source.models) - taken
            # A hub takes a model's name only if it has files for the selected rounds. Otherwise a
            # submission whose files are all for later rounds could not be replayed.
            selected = {file.model for file in source.files if file.may_hold(self.selection)}
            taken |= own if source.table else own & selected
            models = own if selection.models is None else own & set(selection.models)
            yield source, replace(selection, models=models)

    def split(self, batch: Batch) -> Iterator[Block]:
        """The batch's blocks, with locations spelled as in the truth and exclusions refused."""
        layout = self.main.layout
        location = None if self.main.hub else layout.location
        for block in batch.blocks:
            index = self.truths.get(block.target, block.output_type).index if location else None
            if location and index:
                keys = {**block.keys, location: block.keys[location].map(index.spelled)}
                pairs = ((code, index.spelled(code)) for code in block.keys[location].used())
                batch.repairs |= {old: new for old, new in pairs if old != new}
                block = replace(block, keys=keys)
            if layout.target_date and layout.undated_rounds:
                # Some of the hub's rounds have no target date, but a replay always writes one. Fill
                # it in for all, so that a replay's task ids match the teams'.
                dates = self.target_dates(block.keys, block.target)
                block = replace(block, keys={**block.keys, layout.target_date: dates})
            yield from self.exclusions.split(block)

    def blocks(
        self, target: str, output_types: Collection[str] | None = None
    ) -> Iterator[tuple[Block, np.ndarray]]:
        """The usable forecasts, source by source, and each one's observed number or NaN."""
        selection = replace(self.selection, target=target)
        if output_types is not None:
            selection = replace(selection, output_types=output_types)
        jobs = self._jobs(selection)
        with progress("Reading forecasts", len(jobs)) as advance:
            for batch in in_threads(jobs):
                for block in self.split(batch):
                    if not block.problem:
                        yield block, self._observed(block)
                advance(1)

    def _observed(self, block: Block) -> np.ndarray:
        observed = np.full(len(block), np.nan)
        index = self.truths.get(block.target, block.output_type).index
        if index and block.output_type != "pmf":
            rows = index.rows(block.keys)
            observed[rows >= 0] = index.thresholds[rows[rows >= 0]]
        return observed

    def history(self, target: str) -> pd.DataFrame:
        """The target's observations, in rows of the series' task ids, date, value and as_of.

        There are no rows if the truth is not a time series. Periods are dated as the forecasts date
        them. If a date and series has several rows, the last is the latest release.
        """
        layout = self.main.layout
        names = [name for name in (layout.location, *layout.others) if name]
        try:
            found = self.truths.observations(target, releases=True)
        except HarnessError:
            return pd.DataFrame(columns=[*names, "date", "value", "as_of"])
        signal = found.signals[found.target]
        if signal.kind == "cumulative":
            rows = to_long(signal.values.diff()).assign(as_of=pd.NaT)
        elif signal.reports is None:
            rows = to_long(signal.values).assign(as_of=pd.NaT)
        else:
            rows = signal.reports
        keys = found.keys.rename(columns={"location": layout.location})
        keys = keys[[name for name in names if name in keys]].reindex(rows["location"])
        dates = rows["date"].to_numpy()
        if self.main.dates_by_start(target):
            dates = found.calendar.first_days(found.calendar.numbers(dates)).astype(dates.dtype)
        columns = {name: rows[name].to_numpy() for name in ("value", "as_of")}
        return keys.reset_index(drop=True).assign(date=dates, **columns)

    def target_dates(self, keys: Mapping[str, Coded], target: str) -> Coded:
        """The date that each forecast is for, whether or not a column gives it."""
        index = self.truths.get(target, "quantile").index
        dating = index.dating if index else Dating(self.main.layout, self.main.calendar(target))
        return dating.target_dates(keys)

    def nothing_selected(self) -> HarnessError:
        """The error for options that select no forecast. It says what the sources do hold."""
        seen: dict[str, set[str]] = defaultdict(set)
        layout = self.main.layout
        jobs = []
        for source, share in self.selections_by_source(Selection(models=self.selection.models)):
            # A hub is not downloaded whole for the sake of a message.
            examples = at_hand(source.root, source.files)
            unread = set(source.files) - set(examples)
            seen["cutoff"].update(str(file.date) for file in unread if file.date)
            jobs += replace(source, files=examples).jobs(share, self.main)
        for batch in in_threads(jobs):
            for block in batch.blocks:
                seen["target"].add(block.target)
                if self.selection.target in (None, block.target):
                    seen["output type"].add(block.output_type)
                    for name, column in (("cutoff", layout.cutoff), ("horizon", layout.horizon)):
                        seen[name].update(filter(None, block.keys[column].used() if column else ()))
        targets = sorted(filter(None, seen["target"]))
        output_types = sorted(filter(None, seen["output type"]))
        target, output_type = self.selection.target, self.options.output_type
        if target and target not in targets:
            return unknown("target", target, targets, "these forecasts")
        if output_type and output_type not in output_types:
            error = unknown("output type", output_type, output_types, "these forecasts")
            return NothingSelected(error.problem, error.hint)
        cutoffs, horizons = sorted(seen["cutoff"]), sorted(seen["horizon"], key=int)
        hints = []
        if cutoffs:
            hints.append(f"Cutoffs run from {cutoffs[0]} to {cutoffs[-1]}.")
        if horizons:
            hints.append(f"The horizons are {listed(horizons, 30)}.")
        return NothingSelected(
            f"No forecasts in {self.main.name} match the options.", " ".join(hints)
        )

    def _jobs(self, selection: Selection) -> list[Callable[[], Batch]]:
        return [
            job
            for source, own in self.selections_by_source(selection)
            for job in source.jobs(own, self.main)
        ]

    def _target(self) -> str | None:
        """The target to score. --target may instead name the column of --truth to use."""
        main, name, truth = self.main, self.options.target, self.options.truth
        target = legacy.target_name(name) if name and main.is_legacy else name
        if not target or target in main.targets or not main.targets:
            return target
        if truth is not None and not main.layout.target_columns and not main.hub:
            return None
        is_table = truth is not None and not (isinstance(truth, Path) and truth.is_dir())
        if not (is_table and read_table(truth, main.options).find(target)):
            raise unknown("target", name, main.targets, main.name)
        series = [declared.id for declared in main.targets.values() if declared.is_series]
        if len(series) != 1:
            raise HarnessError(
                f"'{name}' is a column of the truth, not a target.",
                choices(
                    "Say which it observes:",
                    [{"target": candidate, "value_column": name} for candidate in series],
                ),
            )
        self.main = replace(main, options=replace(main.options, value_column=name))
        return series[0]

    def _selection(self, target: str | None) -> Selection:
        options = self.options
        available = sorted({model for source in self.sources for model in source.models})
        baseline = [options.baseline] if options.baseline else []
        for kind, names in (("model", options.models or ()), ("baseline", baseline)):
            for name in names:
                if name not in available:
                    raise unknown(kind, name, available)
        types = None if options.output_type is None else [options.output_type]
        return Selection(
            target=target,
            output_types=QUANTILES_OR_POINTS if types == ["quantile"] else types,
            models=None if options.models is None else {*options.models, *baseline},
            start=options.start,
            end=options.end,
            cutoffs=options.cutoffs,
            horizons=options.horizons,
            locations=options.locations,
        )


def _truth_table(options: ScoreOptions) -> Table | None:
    try:
        return None if options.truth is None else read_tables(options.truth, options.table)
    except HarnessError:  # It is read again for scoring, and the error is explained there.
        return None
