"""From a block of forecasts and their truth to a few numbers per forecast."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from harness._hub.config import cells
from harness._hub.config.rules import iso_date
from harness._hub.forecasts.blocks import DRAWS, ROUNDING, Block, id_order
from harness._hub.forecasts.reasons import Reason
from harness._hub.sources import Source
from harness._hub.truth.join import ABSENT, UNFINISHED, Index
from harness._hub.truth.outcomes import BEYOND
from harness._scoring import bins, joint, metrics
from harness._scoring.options import ScoreOptions
from harness._tables.grouping import Coded

UNMATCHED = {ABSENT: Reason.UNOBSERVED, UNFINISHED: Reason.UNFINISHED}
ScoreColumns = dict[str, np.ndarray]
RowsByReason = dict[Reason, np.ndarray]


@dataclass(frozen=True)
class Scored:
    """A block without its values: its scores, or else the `problem` that left it out."""

    target: str
    output_type: str
    keys: Mapping[str, Coded]
    ids: tuple[str, ...] = ()
    columns: ScoreColumns = field(default_factory=dict)
    problem: Reason | None = None
    detail: str = ""
    given: tuple[str, ...] = ()
    """The levels that were forecast, of which `ids` were scored."""

    def __len__(self) -> int:
        return len(self.keys["model"])

    def __getitem__(self, rows: np.ndarray) -> "Scored":
        keys = {name: key[rows].compact() for name, key in self.keys.items()}
        return replace(
            self, keys=keys, columns={name: values[rows] for name, values in self.columns.items()}
        )


@dataclass
class ScoredFiles:
    """The scores of some files, the location codes repaired in them, and the files not read."""

    parts: list[Scored] = field(default_factory=list)
    repairs: dict[str, str] = field(default_factory=dict)
    unreadable: list[str] = field(default_factory=list)

    def extend(self, other: "ScoredFiles") -> None:
        self.parts += other.parts
        self.repairs |= other.repairs
        self.unreadable += other.unreadable


def left_out(block: Block) -> Scored:
    keys = {name: key.compact() for name, key in block.keys.items() if name != DRAWS}
    return Scored(block.target, block.output_type, keys, problem=block.problem, detail=block.detail)


def _weeks_spanning(labels: set[str]) -> tuple[str, ...]:
    """Every week from the first date in `labels` to the last, as ISO dates.

    These serve as the categories of a season whose dates the hub no longer lists.
    """
    days = sorted(filter(None, map(iso_date, labels)))
    count = (days[-1] - days[0]).days // 7 if days else 0
    weeks = (days[0] + dt.timedelta(weeks=week) for week in range(count))
    return tuple(sorted({*map(str, weeks), *map(str, days)}))


@dataclass(frozen=True)
class Scorer:
    source: Source
    options: ScoreOptions
    in_full: bool
    """Whether samples also get the scores that are slow to compute."""

    def score(self, block: Block, observed: Index | None) -> Iterator[Scored]:
        rows = observed.rows(block.keys) if observed else np.full(len(block), ABSENT)
        if (rows < 0).any():
            for code, problem in UNMATCHED.items():
                if (rows == code).any():
                    yield left_out(block.refused(rows == code, problem))
            block, rows = block[rows >= 0], rows[rows >= 0]
        if observed is None or not len(block):
            return
        methods = {"pmf": self._pmf, "cdf": self._cdf, "binary": self._binary}
        method = methods.get(block.output_type, self._numeric)
        columns, faults = method(block, observed, rows)
        usable = np.ones(len(block), bool)
        for problem, faulty in faults.items():
            if (faulty & usable).any():
                yield left_out(block.refused(faulty & usable, problem))
                usable &= ~faulty
        if not usable.all():
            block = block[usable]
            columns = {name: values[usable] for name, values in columns.items()}
        if len(block):
            yield replace(left_out(block), ids=block.ids, columns=columns)

    def category_order(self, target: str, output_type: str) -> tuple[str, ...]:
        """The declared categories, in order; empty if nothing declares them."""
        declared = self.options.categories or self.source.categories(target, output_type)
        return tuple(map(cells.category, declared))

    @cached_property
    def _listed_categories(self) -> tuple[str, ...]:
        """The categories that any forecast of the table names, for when nothing declares them."""
        table = self.source.table
        return tuple(map(cells.category, table.rows.ids.used())) if table else ()

    def _numeric(
        self, block: Block, observed: Index, rows: np.ndarray
    ) -> tuple[ScoreColumns, RowsByReason]:
        if self.source.target(block.target).type == "binary" and block.output_type == "mean":
            return self._binary(block, observed, rows)
        values, y = block.values, observed.numbers[rows]
        lowest = values.min(axis=1) if block.output_type == "sample" else values[:, 0]
        columns = {"floored": (lowest < 0) | (y < 0)}
        if block.output_type == "quantile":
            columns["below"], columns["at_or_below"] = metrics.count_below(values, y)
        if self.options.scale == "log" and not self.options.cumulative:
            values, y = metrics.to_log_scale(values), metrics.to_log_scale(y)
        columns["observed"] = y
        if block.output_type == "quantile":
            return columns | self._quantile(block, values, y), {}
        if block.output_type == "sample" and self.in_full:
            compound = joint.compound_ids(self.source, block.target)
            columns["dss"] = joint.dawid_sebastiani(values, y)
            columns |= joint.joint_scores(block, values, y, compound)
        values = np.sort(values, axis=1)
        # Halving first keeps the median of huge draws from overflowing.
        middle = values[:, (values.shape[1] - 1) // 2] / 2 + values[:, values.shape[1] // 2] / 2
        if block.output_type == "sample":
            return columns | {"point": middle, "crps": metrics.crps(values, y)}, {}
        return columns | {"point": middle, "wis": np.abs(middle - y)}, {}

    def _quantile(self, block: Block, values: np.ndarray, y: np.ndarray) -> ScoreColumns:
        levels = np.array(block.ids, float)
        columns = {"wis": 2 * metrics.pinball(values, levels, y)}
        if block.dips:
            columns["dips"] = np.ones(len(block), bool)
        if metrics.is_symmetric(levels):
            columns |= metrics.wis_parts(values, levels, y)
        if "0.5" in block.ids:
            columns["point"] = values[:, block.ids.index("0.5")].copy()
            if self.options.scale == "log":
                columns["bias"] = metrics.quantile_bias(levels, *metrics.count_below(values, y))
        return columns

    def _pmf(
        self, block: Block, observed: Index, rows: np.ndarray
    ) -> tuple[ScoreColumns, RowsByReason]:
        kind = self.source.target(block.target).type
        declared = self.category_order(block.target, "pmf")
        if kind == "date" and not set(block.ids) <= set(declared):
            declared = _weeks_spanning({*block.ids, *observed.labels[rows].used()}) or declared
        known = declared or self._listed_categories
        labels = observed.labels[rows].compact()
        labels = labels.map(lambda label: bins.category_of(label, block.ids))
        labels = labels.map(lambda label: bins.category_of(label, known))
        counts = filter(str.isdecimal, labels.labels) if bins.are_counts(block.ids) else ()
        order = declared or sorted({*block.ids, *known, *counts}, key=id_order)
        if not set(block.ids) <= set(order):
            return {}, {Reason.UNKNOWN_CATEGORY: np.ones(len(block), bool)}
        probabilities = np.zeros((len(block), len(order)))
        probabilities[:, [order.index(label) for label in block.ids]] = block.values
        position = {label: i for i, label in enumerate(order)}
        category = labels.apply(lambda label: position.get(label, -1), int)
        hit = probabilities[np.arange(len(block)), category]
        columns = {"observed": labels.apply(str, object), "log_score": metrics.log_score(hit)}
        if kind == "binary":
            columns["brier"] = metrics.brier(hit, np.ones(len(block)))
        elif declared and kind not in ("nominal", "compositional"):
            columns["rps"] = metrics.rps(probabilities.cumsum(axis=1), category)
        return columns, {Reason.OBSERVED_NO_CATEGORY: category < 0}

    def _cdf(
        self, block: Block, observed: Index, rows: np.ndarray
    ) -> tuple[ScoreColumns, RowsByReason]:
        thresholds = np.array([cells.number(label) for label in block.ids])
        if np.isnan(thresholds).any():
            labels = observed.labels[rows]
            order = self.category_order(block.target, "cdf") or sorted({*block.ids, *labels.labels})
            position = {label: i for i, label in enumerate(order)} | {BEYOND: np.inf}
            thresholds = np.array([position.get(label, np.nan) for label in block.ids])
            y = labels.apply(lambda label: position.get(label, np.nan), float)
            shown = labels.apply(str, object)
        else:
            y = shown = observed.thresholds[rows]
        cumulative = block.values[:, np.argsort(thresholds)]
        category = np.searchsorted(np.sort(thresholds), y)
        mass = np.diff(cumulative, prepend=0, append=1)
        columns = {
            "observed": shown,
            "log_score": metrics.log_score(mass[np.arange(len(block)), category]),
            "rps": metrics.rps(cumulative, category),
        }
        return columns, {
            Reason.UNKNOWN_THRESHOLD: np.full(len(y), np.isnan(thresholds).any()),
            Reason.OBSERVED_NO_THRESHOLD: np.isnan(y),
            Reason.FALLING: (mass < -ROUNDING).any(axis=1),
        }

    def _binary(
        self, block: Block, observed: Index, rows: np.ndarray
    ) -> tuple[ScoreColumns, RowsByReason]:
        outcomes = {"0": 0.0, "false": 0.0, "1": 1.0, "true": 1.0}
        y = observed.labels[rows].apply(lambda label: outcomes.get(label, np.nan), float)
        p = block.values[:, 0]
        columns = {
            "observed": y,
            "brier": metrics.brier(p, y),
            "log_score": metrics.log_score(np.where(y == 1, p, 1 - p)),
        }
        return columns, {
            Reason.OBSERVED_NOT_BINARY: np.isnan(y),
            Reason.NOT_A_PROBABILITY: (p < 0) | (p > 1),
        }
