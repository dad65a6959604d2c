"""`Source`: one interface to the forecasts and truth of a hub, a folder or a single table."""

import os
import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError, listed, unknown
from harness._hub.config import cells, legacy
from harness._hub.config.hub import (
    Hub,
    ModelFile,
    at_hand,
    download,
    is_hub,
    list_model_files,
    load_hub,
)
from harness._hub.config.layout import Layout
from harness._hub.config.rules import Target, iso_date
from harness._hub.config.selection import Selection
from harness._hub.forecasts import arrow_tables
from harness._hub.forecasts.batches import Batch, FileReader, split_files
from harness._hub.forecasts.blocks import Rows, make_blocks
from harness._hub.forecasts.forecast_columns import ForecastColumns
from harness._hub.forecasts.forecast_folder import model_of_file, models_by_file
from harness._hub.forecasts.single_table import SingleTable
from harness._hub.forecasts.table_reader import TableReader
from harness._hub.truth.hub_series import hub_target_data
from harness._hub.truth.outcomes import stack_observed
from harness._hub.truth.target_data import TargetData
from harness._hub.truth.truth_files import FOLDERS
from harness._hub.truth.truth_reader import TruthReader
from harness._observations.calendar import Calendar
from harness._tables.grouping import MISSING, Coded
from harness._tables.options import TableOptions

# A file lies at most this many levels below its hub, as in model-output/MODEL/PARTITION/FILE.
_DEEPEST_IN_A_HUB = 4


@dataclass(frozen=True)
class Source:
    """A hubverse `hub`, a legacy hub (a `root` alone) or a single `table`."""

    name: str
    layout: Layout
    hub: Hub | None = None
    root: Path | None = None
    files: Sequence[ModelFile] = ()
    table: SingleTable | None = None
    options: TableOptions = field(default_factory=TableOptions)
    is_part: bool = False
    """Whether this is less than a whole hub, so that its models may be in other sources too."""
    unreadable: Sequence[str] = ()
    """Why each file of a plain folder was left out. Only the folder's first table has these."""

    @property
    def is_legacy(self) -> bool:
        return self.table.is_legacy if self.table else self.hub is None

    @property
    def models(self) -> list[str]:
        if self.table:
            return sorted(self.table.rows.keys["model"].used())
        return sorted({file.model for file in self.files})

    @property
    def targets(self) -> Mapping[str, Target]:
        """The targets that are known before any file is read."""
        if self.hub:
            return self.hub.targets
        return self.table.targets if self.table else {}

    def target(self, name: str) -> Target:
        if self.is_legacy:
            return legacy.target(name)
        return self.targets.get(name) or Target(
            name, dict.fromkeys(self.layout.target_columns, name)
        )

    def calendar(self, name: str) -> Calendar | None:
        """The target's periods, if the forecasts say what they are."""
        if self.hub and name in self.targets:
            return self.hub.calendar(name)
        if not (period := self.target(name).period):
            return None
        return Calendar(period, self.table.week_ends) if self.table else Calendar(period)

    def dates_by_start(self, target: str) -> bool:
        """Whether the forecasts call a period by its first day."""
        column = self.layout.target_date or ""
        dates: Collection[str] = (
            self.table.rows.keys[column].used() if self.table and column else ()
        )
        dates = dates or self.layout.known.get(column, ())
        are_first_days = bool(dates) and all(day.endswith("-01") for day in dates)
        is_monthly = self.target(target).period == "monthly"
        return self.layout.dates_by_start or (is_monthly and are_first_days)

    def categories(self, target: str, output_type: str) -> tuple[str, ...]:
        """The declared categories or thresholds, in order."""
        if self.hub and target in self.targets:
            return self.hub.rules(target).ids(output_type).all
        return self.table.categories if self.table else ()

    def highest_value(self, target: str) -> float:
        """The highest value that the hub allows in a forecast of the target, pmf and cdf aside."""
        types = self.hub.rules(target).output_types if self.hub and target in self.targets else {}
        highest = (kind.maximum for name, kind in types.items() if name not in ("pmf", "cdf"))
        return max(highest, default=np.inf)

    def target_data(self, given: Path | pd.DataFrame | None) -> TargetData:
        if self.hub:
            return hub_target_data(self.hub, given, self.options)
        targets = list(self.targets.values() or map(legacy.target, legacy.USUAL_TARGETS))
        dates = [file.date for file in self.files if file.date]
        if self.table and self.layout.dates:
            days = self.table.rows.keys[self.layout.dates[-1]].used()
            dates = list(filter(None, map(iso_date, days)))
        truth = self.table.truth if given is None and self.table else given
        return TargetData(self.root, targets, truth, TruthReader(self.layout, self.options, dates))

    def name_target(self, keys: Mapping[str, str]) -> str:
        declared = self.hub.targets.values() if self.hub else ()
        for target in declared:
            if all(keys.get(name, MISSING) == value for name, value in target.keys.items()):
                return target.id
        return " ".join(keys.values())

    def jobs(self, selection: Selection, main: "Source") -> list[Callable[[], Batch]]:
        """Functions that each read a batch of the selection, using `main`'s layout and targets."""
        if set(self.layout.columns) != set(main.layout.columns):
            raise HarnessError(
                f"{self.name} and {main.name} have different task ids: "
                f"{', '.join(self.layout.columns)} against {', '.join(main.layout.columns)}.",
                "Score them apart, or drop a table's column with --forecast-column unused=NAME.",
            )
        to_batch = partial(_to_batch, main, cells.Speller(main.layout), selection)
        if self.table:
            rows = self.table.rows
            return [lambda: replace(to_batch(rows), unreadable=list(self.unreadable))]
        reader = self._file_reader(to_batch)
        return [partial(reader.read, group) for group in split_files(self.selected(selection))]

    def _file_reader(self, to_batch: Callable[[Rows], Batch]) -> FileReader:
        layout = self.layout
        tables = arrow_tables.Reader(
            self.options, numbers=("value",), dates=layout.dates, others=layout.columns
        )
        if self.hub is None:
            extra = ("scenario_id", *layout.others)
            return FileReader(
                columns=(*legacy.COLUMNS, *extra),
                id_column="quantile",
                optional=frozenset(extra),
                to_keys=legacy.to_keys,
                to_batch=to_batch,
                reader=tables,
            )
        tasks = self.hub.model_tasks
        optional = {name for name in layout.columns for task in tasks if name not in task.task_ids}
        return FileReader(
            columns=(*layout.columns, "output_type", "output_type_id"),
            id_column="output_type_id",
            optional=frozenset(optional),
            to_keys=dict,  # The columns are the keys already.
            to_batch=to_batch,
            reader=tables,
            known=layout.known,
        )

    def selected(self, selection: Selection) -> list[ModelFile]:
        """The files that may hold the selection, downloaded if need be."""
        if not self._is_filed_by_cutoff:
            selection = Selection(models=selection.models)
        files = [file for file in self.files if file.may_hold(selection)]
        download(self.root, files)
        return files

    @cached_property
    def _is_filed_by_cutoff(self) -> bool:
        rounds = self.hub.rounds if self.hub else ()
        return all(round_.id_column == self.layout.cutoff for round_ in rounds)


def hub_source(hub: Hub) -> Source:
    if hub.is_legacy:
        return legacy_source(hub.path, hub.model_files())
    return Source(str(hub.path), hub.layout, hub, hub.path, hub.model_files())


def legacy_source(root: Path, files: Sequence[ModelFile]) -> Source:
    """The source for a legacy hub's files.

    It has no `hub`: a legacy hub's rules are inferred from its forecasts, so cannot judge them.
    """
    return Source(str(root), _legacy_layout(at_hand(root, files)), None, root, files)


def open_sources(
    sources: Sequence[Path | pd.DataFrame | Hub], reader: TableReader, truth: Collection[Path] = ()
) -> list[Source]:
    """Open each hub, part of a hub or table. A plain folder gives a source for each table.

    The files of `truth` are not taken as forecasts, even if they lie in such a folder.
    """
    opened = []
    for source in sources:
        if isinstance(source, pd.DataFrame):
            opened.append(_open_table(source, reader))
        elif hub := _open_hub(source, reader.options):
            opened.append(hub)
        elif (path := source.path if isinstance(source, Hub) else source).is_dir():
            opened += _open_folder(path, reader, truth)
        else:
            opened.append(_open_table(path, replace(reader, model=model_of_file(path))))
    _check_named_columns(opened, reader.columns)
    if reader.options.sheet is None or any(map(_is_workbook, truth)):
        return opened
    if any(map(_is_workbook, sources)):
        # The sheet was that of the forecasts, so the truth need not have one.
        return [replace(one, options=replace(one.options, sheet=None)) for one in opened]
    if all(source.table for source in opened):
        raise HarnessError("--sheet cannot apply, as no file is a workbook.", "Remove --sheet.")
    return opened


def _is_workbook(source: object) -> bool:
    return isinstance(source, Path) and source.suffix.lower() == ".xlsx"


def _open_hub(source: Path | Hub, options: TableOptions) -> Source | None:
    """A hub, or a folder or file of a hub's model output; None for anything else."""
    loaded = None
    if isinstance(source, Hub):
        loaded, source = source, source.path
    if not source.exists():
        raise HarnessError(f"{source} does not exist.", "Give a hub's folder or a forecast file.")
    full = Path(os.path.abspath(source))
    for root in (source, *full.parents[:_DEEPEST_IN_A_HUB]):
        hub = loaded or (load_hub(root) if is_hub(root) else None)
        output = hub.model_output_dir if hub else legacy.output_folder(root)
        is_whole = root is source
        if output is None or not (is_whole or full.is_relative_to(output)):
            continue
        files = hub.model_files() if hub else list_model_files(root, output, is_legacy=True)
        if not is_whole:
            files = [file for file in files if file.path.is_relative_to(full)]
        if not files and loaded is None:
            raise HarnessError(
                f"There are no forecast files in {output if is_whole else source}.",
                "Each model needs a folder of CSV, parquet or Arrow files.",
            )
        whole = hub_source(hub) if hub else legacy_source(root, files)
        return replace(whole, name=str(source), files=files, options=options, is_part=not is_whole)
    return None


def _open_folder(folder: Path, reader: TableReader, truth: Collection[Path]) -> list[Source]:
    """A source for each table. A file that cannot be read is named, and the rest are scored."""
    models = models_by_file(folder, truth)
    if not models:
        raise HarnessError(
            f"{folder} is not a hub, as it has neither hub-config/tasks.json nor "
            f"{legacy.FOLDERS[0]}, and it holds no forecast files.",
            "Give a hub's folder, a folder with one for each model, or forecast files.",
        )
    opened, errors = [], []
    for path, model in models.items():
        try:
            opened.append(_open_table(path, replace(reader, model=model)))
        except HarnessError as error:
            errors.append(error)
    if not opened:
        raise errors[0]
    # Other tables, such as a list of populations, may lie among the forecasts.
    usual = Counter(frozenset(source.layout.columns) for source in opened).most_common(1)[0][0]
    problems = [error.problem for error in errors]
    problems += [
        f"{source.name} has other task ids than most: {listed(source.layout.columns, 20)}."
        for source in opened
        if set(source.layout.columns) != usual
    ]
    first, *rest = (source for source in opened if set(source.layout.columns) == usual)
    return [replace(first, unreadable=problems), *rest]


def _check_named_columns(sources: Sequence[Source], columns: ForecastColumns) -> None:
    """Each column that --forecast-column names must be in some table."""
    header = {name: None for source in sources if source.table for name in source.table.header}
    if columns.given and not header:
        raise HarnessError(
            f"--forecast-column is for tables, and {sources[0].name} is in a hub's format.",
            "Leave it out.",
        )
    for name in columns.given:
        if name not in header:
            raise unknown("column", name, header, "the forecasts")


def inputs(source: Path) -> list[Path]:
    """The paths that scoring `source` reads: itself, and the folders of any hub that it is in."""
    source = source.expanduser()
    for root in (source, *Path(os.path.abspath(source)).parents[:_DEEPEST_IN_A_HUB]):
        if is_hub(root):
            outputs = [load_hub(root).model_output_dir]
        else:
            outputs = [root / name for name in legacy.FOLDERS if (root / name).is_dir()]
        if outputs:
            own = [] if root is source else [source]
            others = [root / name for name in ("hub-config", "auxiliary-data", *FOLDERS)]
            return [*own, *outputs, *others]
    return [source]


def with_shared_truth(sources: Sequence[Source]) -> Source:
    """The first source. If it is a table with its own observations, it gains the other tables'."""
    first, table = sources[0], sources[0].table
    truths = [
        source.table.truth for source in sources if source.table and source.table.truth is not None
    ]
    if table is None or table.truth is None or len(truths) == 1:
        return first
    return replace(first, table=replace(table, truth=stack_observed(truths)))


def _open_table(source: Path | pd.DataFrame, reader: TableReader) -> Source:
    if isinstance(source, Path):
        reader = replace(reader, name=str(source))
    table = reader.read(source)
    return Source(reader.name, table.layout, table=table, options=reader.options, is_part=True)


def _legacy_layout(files: Sequence[ModelFile]) -> Layout:
    """The task ids, read from the header of each model's latest file."""
    columns: list[str] = []
    for file in {file.model: file for file in files}.values():
        if file.path.suffix == ".csv":
            with suppress(OSError), file.path.open(encoding="utf-8-sig", errors="replace") as text:
                columns += re.findall(r"\w+", text.readline(4096).lower())
    return legacy.layout(columns)


def _to_batch(main: Source, speller: cells.Speller, selection: Selection, rows: Rows) -> Batch:
    batch = Batch()

    def clean(keys: Mapping[str, Coded]) -> dict[str, Coded]:
        task_ids, batch.repairs = speller.clean({name: keys[name] for name in main.layout.columns})
        return {**keys, **task_ids, "output_type": keys["output_type"].map(arrow_tables.snake_case)}

    blocks = make_blocks(rows, main.layout, selection, main.name_target, clean)
    # Rows of bare commas, which spreadsheets leave behind, are not forecasts.
    batch.blocks = [block for block in blocks if block.output_type or block.target]
    return batch
