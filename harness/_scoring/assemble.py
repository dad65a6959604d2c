"""Putting one target's scored batches together into evaluations."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from harness._base.errors import HarnessError, listed
from harness._hub.config.roles import find_baseline
from harness._hub.forecasts.blocks import OUTPUT_TYPES, POINT_TYPES, QUANTILES_OR_POINTS, keys_frame
from harness._hub.forecasts.reasons import Reason
from harness._hub.sources import Source
from harness._hub.truth.outcomes import DATE
from harness._hub.truths import Truth
from harness._scoring import joint, metrics, mismatches, notes
from harness._scoring.block_scorer import UNMATCHED, Scored
from harness._scoring.evaluation import Evaluation
from harness._scoring.field import Field
from harness._scoring.levels import MEDIAN_ONLY
from harness._scoring.options import ScoreOptions
from harness._tables.grouping import concatenate, group_frame, plain


@dataclass
class _ScoreTable:
    """Scored forecasts in order of model and task ids, and the count of those left out."""

    frame: pd.DataFrame
    left_out: Counter[tuple[str, str]] = field(default_factory=Counter)
    unmatched: pd.DataFrame | None = None
    """The keys of the forecasts that have no observation."""

    def drop(self, rows: np.ndarray, reason: str) -> None:
        if rows.any():
            self.count(self.frame["model"][rows], reason)
            self.frame = self.frame[~rows].reset_index(drop=True)

    def count(self, models: pd.Series, reason: str) -> None:
        counts = models.value_counts()
        self.left_out.update({(reason, model): n for model, n in counts[counts > 0].items()})


@dataclass(frozen=True)
class Assembler:
    field: Field
    target: str
    truth: Callable[[str, str], Truth]

    @property
    def source(self) -> Source:
        return self.field.main

    @property
    def options(self) -> ScoreOptions:
        return self.field.options

    def evaluations(self, parts: Mapping[str, Sequence[Scored]]) -> Iterator[Evaluation]:
        """Yield an evaluation for each output type in `parts`.

        A model that gives no quantiles has its point forecasts included in the quantile evaluation.
        """
        points = [kind for kind in POINT_TYPES if kind in parts]
        if self.source.target(self.target).type == "binary":
            points = []
        absorbed: set[str] = set()
        if "quantile" in parts:
            table, absorbed = self._table([parts[kind] for kind in ("quantile", *points)])
            yield self._evaluation("quantile", table, parts["quantile"])
        for kind in (*OUTPUT_TYPES[1:], *sorted(set(parts) - set(OUTPUT_TYPES))):
            if kind in parts and kind not in absorbed and self.options.output_type in (None, kind):
                yield self._evaluation(kind, self._table([parts[kind]])[0], parts[kind])

    def _table(self, ranked: Sequence[Sequence[Scored]]) -> tuple[_ScoreTable, set[str]]:
        """For each model and unit, take the forecast of the first output type that has one.

        `ranked` holds the parts of each output type, in order of preference. The second result
        is the output types that were used in full, and so need no table of their own.
        """
        parts = [part for group in ranked for part in group]
        lengths = [len(part) for part in parts]
        keys = keys_frame([part.keys for part in parts], self.source.layout)
        rank = np.repeat([i for i, group in enumerate(ranked) for _ in group], lengths)
        part_of = np.repeat(np.arange(len(parts), dtype=np.int32), lengths)
        columns = _stacked_columns(parts)
        if ranked[0][0].output_type in QUANTILES_OR_POINTS and "wis" in columns:
            is_point = [part.output_type != "quantile" or part.ids == MEDIAN_ONLY for part in parts]
            columns["point_only"] = np.array(is_point)[part_of]
        forecast, chosen = group_frame(keys, keys.columns)
        table = _ScoreTable(keys)
        used = _of_preferred_type(keys["model"].array.codes, rank, rank[chosen][forecast])
        has_problem = np.array([bool(part.problem) for part in parts])[part_of]
        if len(chosen) < len(keys):
            _borrow_points(columns, forecast, chosen, ~used & ~has_problem)
        chosen = chosen[used[chosen]]
        if used.sum() > len(chosen):
            chosen = self._settle_repeats(table, parts, columns, forecast, used)
        refused = chosen[has_problem[chosen]]
        _record_refusals(table, keys.iloc[refused], parts, part_of[refused])
        chosen = chosen[~has_problem[chosen]]
        frame = {name: keys[name].array[chosen] for name in keys}
        frame |= {name: columns.pop(name)[chosen] for name in list(columns)}
        table.frame = pd.DataFrame(frame, copy=False)
        in_full = {group[0].output_type for i, group in enumerate(ranked) if used[rank == i].all()}
        return table, in_full

    def _settle_repeats(
        self,
        table: _ScoreTable,
        parts: Sequence[Scored],
        columns: Mapping[str, np.ndarray],
        forecast: np.ndarray,
        used: np.ndarray,
    ) -> np.ndarray:
        """Choose one row for each forecast, where several files hold the same forecast.

        In a legacy hub, the last file wins. Elsewhere, a forecast whose copies disagree is left
        out.
        """
        rows = np.flatnonzero(used)
        files = concatenate([part.keys["file"] for part in parts]).codes
        rows = rows[np.lexsort((files[rows], forecast[rows]))]
        is_last = np.diff(forecast[rows], append=-1) != 0
        models = table.frame["model"]
        if self.source.is_legacy:
            table.count(models.iloc[rows[~is_last]], Reason.REPLACED.phrase())
            return rows[is_last]
        earlier, later = rows[~is_last], rows[1:][~is_last[:-1]]
        differs = np.zeros(len(earlier), bool)
        for values in columns.values():
            old, new = values[earlier], values[later]
            differs |= (old != new) & ~(pd.isna(old) & pd.isna(new))
        conflicting = is_last & np.isin(forecast[rows], forecast[earlier[differs]])
        table.count(models.iloc[rows[conflicting]], Reason.CONFLICT.phrase())
        return rows[is_last & ~conflicting]

    def _evaluation(
        self, output_type: str, table: _ScoreTable, parts: Sequence[Scored]
    ) -> Evaluation:
        truth = self.truth(self.target, output_type)
        remarks = [*truth.notes, *self._drop_mismatches(table, truth)]
        gaps = tuple(notes.gaps(table.frame, table.unmatched, self.source.layout))
        self._drop_unrivalled(table)
        reach = self._reach(table.frame)
        if self.options.cumulative and len(table.frame):
            self._accumulate(table)
        models = table.frame["model"]
        scored = models.cat.categories[np.flatnonzero(np.bincount(models.array.codes))]
        table.frame["model"] = models.cat.set_categories(scored)
        ids = [part.ids for part in parts if not part.problem and part.ids != MEDIAN_ONLY]
        has_levels = output_type == "quantile" and ids and not self.options.cumulative
        left_out = pd.DataFrame(
            [(*key, count) for key, count in sorted(table.left_out.items())],
            columns=["reason", "model", "n"],
        )
        wanted = self.options.baseline
        guessed = find_baseline(scored) if self.options.guess_baseline and not wanted else None
        evaluation = Evaluation(
            target=self.target,
            output_type=output_type,
            frame=table.frame,
            layout=self.source.layout,
            options=self.options,
            levels=tuple(map(float, ids[0])) if has_levels else (),
            left_out=left_out,
            reach=reach,
            baseline=wanted if wanted in scored else guessed,
            compound=tuple(joint.compound_ids(self.source, self.target)),
            truth=truth.origin,
            hint=truth.hint,
            gaps=gaps,
        )
        described = notes.describe(evaluation, [*gaps, *remarks])
        return replace(
            evaluation, notes=(*described, *self.field.column_notes, *self.field.commit_notes)
        )

    def _drop_mismatches(self, table: _ScoreTable, truth: Truth) -> list[str]:
        """Drop the forecasts that were matched with an observation of another period or stratum.

        Returns notes on matches that are doubtful or missing.
        """
        layout = self.source.layout
        remarks: list[str] = []
        if truth.index is None:
            return []
        keys, period = truth.index.outcomes.keys, self.source.target(self.target).period
        table.drop(mismatches.undated(table.frame, layout), mismatches.UNDATED)
        if advice := notes.places(table.frame, table.unmatched, truth.index):
            remarks.append(advice)
        elif DATE in keys:
            remarks += notes.dating(table.frame, table.unmatched, truth.index)
        if DATE in keys:
            misdated = mismatches.misdated(table.frame, layout, period, self.source.is_legacy)
            table.drop(misdated, mismatches.DISAGREES)
        splits = mismatches.unobserved_splits(table.frame, layout, keys, bool(self.source.hub))
        kept = np.ones(len(table.frame), bool)
        for name, rows in list(splits):
            if rows is None:
                remarks.append(
                    f"The truth has no {name}, so the same observation is used for each {name}."
                )
            else:
                table.drop(rows[kept], mismatches.LACKS.format(name))
                kept &= ~rows
        return remarks

    def _drop_unrivalled(self, table: _ScoreTable) -> None:
        """In a replay, drop the forecasts of anything that none of the hub's teams forecast.

        That way, every column of the table compares like with like.
        """
        is_team = table.frame["model"].isin(self.options.teams).to_numpy()
        if is_team.any():
            unit, _ = group_frame(table.frame, self.source.layout.columns)
            table.drop(np.bincount(unit, is_team)[unit] == 0, Reason.UNRIVALLED.phrase())

    def _reach(self, frame: pd.DataFrame) -> int:
        """How many consecutive cutoffs forecast the same dates, and so share their errors."""
        layout = self.source.layout
        if not layout.cutoff or not (step := layout.target_date or layout.horizon):
            return 1
        _, first_rows = group_frame(frame, [layout.cutoff, step])
        pairs = plain(frame[[layout.cutoff, step]].iloc[first_rows]).dropna()
        dates = pairs[step]
        if step == layout.horizon:
            days = self.source.target(self.target).period_days
            if not days:
                return max(1, dates.nunique())
            dates = pairs[layout.cutoff] + pd.to_timedelta(dates * days, "D")
        cutoffs = np.unique(pairs[layout.cutoff])
        ahead = np.searchsorted(cutoffs, dates) - np.searchsorted(cutoffs, pairs[layout.cutoff])
        return int(np.max([1, *ahead, *dates.value_counts()]))

    def _accumulate(self, table: _ScoreTable) -> None:
        """Replace the forecasts by the sums of their points over the chosen horizons."""
        layout = self.source.layout
        step = layout.horizon or layout.target_date
        if step is None:
            raise HarnessError(
                "--cumulative cannot apply: these forecasts have no horizon.",
                f"Leave it out. The task ids are {listed(layout.columns, 20)}.",
            )
        points = table.frame.get("point", pd.Series(np.nan, table.frame.index))
        table.drop(points.isna().to_numpy(), "there is no point forecast to sum")
        table.drop(table.frame[step].isna().to_numpy(), "there is no horizon to sum over")
        if table.frame.empty:
            return
        steps = len(self.options.horizons or ()) or table.frame[step].nunique()
        summed_over = (layout.horizon, layout.target_date)
        path_columns = [name for name in ("model", *layout.columns) if name not in summed_over]
        path, _ = group_frame(table.frame, path_columns)
        table.drop(np.bincount(path)[path] != steps, "not every horizon of the sum was scored")
        path, first = group_frame(table.frame, path_columns)
        point, observed = (np.bincount(path, table.frame[name]) for name in ("point", "observed"))
        floored = (point < 0) | (observed < 0)
        if self.options.scale == "log":
            point, observed = metrics.to_log_scale(point), metrics.to_log_scale(observed)
        frame = table.frame[path_columns].iloc[first].reset_index(drop=True)
        table.frame = frame.assign(observed=observed, point=point, floored=floored)


def _stacked_columns(parts: Sequence[Scored]) -> dict[str, np.ndarray]:
    """Each score over all parts, with NaN (or zero, for counts) where a part lacks it."""
    dtypes = {name: values.dtype for part in parts for name, values in part.columns.items()}
    columns = {}
    for name, dtype in dtypes.items():
        missing = np.array(np.nan if dtype.kind in "fO" else 0, dtype)
        pieces = [part.columns.get(name, np.broadcast_to(missing, len(part))) for part in parts]
        columns[name] = np.concatenate(pieces)
    return columns


def _of_preferred_type(model: np.ndarray, rank: np.ndarray, best_rank: np.ndarray) -> np.ndarray:
    """Mask the rows whose output type is the most preferred of those that their forecast has.

    Each array has an entry for each row. `rank` is its output type's place in the order of
    preference, and `best_rank` is the best place among the rows of the same model and unit.
    """
    is_preferred = rank == best_rank
    if rank.any():
        # A model that gives the first type at all is judged on that type alone.
        is_first_type = rank == 0
        is_preferred &= is_first_type | ~np.isin(model, model[is_first_type])
    return is_preferred


def _record_refusals(
    table: _ScoreTable, refused: pd.DataFrame, parts: Sequence[Scored], part_of: np.ndarray
) -> None:
    """Count the `refused` forecasts by reason, and keep those that found no observation.

    `part_of` has the position in `parts` of each of those forecasts.
    """
    problems = [(part.problem, part.detail) for part in parts]
    for reason, detail in dict.fromkeys(problems):
        if reason:
            is_alike = np.array([problem == (reason, detail) for problem in problems])
            table.count(refused["model"][is_alike[part_of]], reason.phrase(detail))
    is_unmatched = np.array([part.problem in UNMATCHED.values() for part in parts])
    table.unmatched = refused[is_unmatched[part_of]]


def _borrow_points(
    columns: dict[str, np.ndarray], forecast: np.ndarray, chosen: np.ndarray, spare: np.ndarray
) -> None:
    """Where quantiles hold no median, take the model's separate median or mean."""
    if "point" in columns:
        rows = np.flatnonzero(spare)[::-1]
        rows = rows[np.isnan(columns["point"][chosen[forecast[rows]]])]
        columns["point"][chosen[forecast[rows]]] = columns["point"][rows]
