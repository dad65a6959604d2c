"""What `harness score` prints, as a document."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from harness._base.errors import counted
from harness._report.document import (
    Block,
    Bullets,
    Column,
    Heading,
    Paragraph,
    Preformatted,
    TableBlock,
)
from harness._report.ranks import ranks
from harness._report.wording import fixed, numbers, shares
from harness._scoring.averages import POINT_METRICS
from harness._scoring.evaluation import Evaluation
from harness._scoring.joint import JOINT_SCORES
from harness._scoring.result import Result
from harness._scoring.summary import RANKED_PARTICIPATION

_MOST_FORECAST_ROWS = 40
_INTERVAL = "95% interval"
_PARTS = ("pinball", "dispersion", "overprediction", "underprediction", "bias", "coverage_90")
_SHORT_NAMES = {
    "participation": "share",
    "coverage_": "cov",
    "relative_": "rel ",
    "energy_score": "energy",
    "variogram_score": "variogram",
}
_LEAST_IMPORTANT_FIRST = (
    "dss",
    "variogram_score",
    "mae",
    "coverage_50",
    "n",
    "pcorr",
    "mape",
    _INTERVAL,
    "coverage_95",
)


def score_blocks(result: Result, kind: str, *, in_full: bool) -> Iterator[Block]:
    """Yield the tables of one `kind`, and the notes.

    `in_full` adds the summary's detailed tables, for which a terminal has no room.
    """
    for evaluation, table in result.tables(kind):
        title = _title(evaluation)
        yield Heading(title) if in_full else Paragraph(title)
        yield from map(Paragraph, evaluation.gaps)
        if kind == "summary":
            groups = evaluation.group_columns(result.by)
            yield from _ranking(evaluation, table, groups)
            if in_full:
                yield from _details(evaluation, table, groups)
        else:
            yield from _listing(evaluation, table, kind)
    gaps = tuple(gap for evaluation in result.evaluations for gap in evaluation.gaps)
    notes = [note for note in result.notes() if not note.endswith(gaps)]
    if notes and in_full:
        yield Heading("Notes")
    yield Bullets(notes)
    yield from map(Preformatted, result.hints())
    if kind == "summary" and not in_full:
        yield Paragraph("--format markdown, csv or json shows every score.")


def _title(evaluation: Evaluation) -> str:
    options = evaluation.options
    parts = [f"{evaluation.title}: {counted(len(evaluation.frame), 'forecast')}"]
    if options.cumulative:
        parts.append("summed over horizons")
    if options.scale == "log":
        parts.append("log scale")
    if options.average == "location":
        parts.append("averaged by location first")
    if evaluation.baseline:
        parts.append(f"baseline {evaluation.baseline}")
    return ", ".join([*parts, f"truth from {evaluation.truth}"])


def _listing(evaluation: Evaluation, table: pd.DataFrame, kind: str) -> Iterator[Block]:
    if kind == "forecasts":
        ids = [name for name in evaluation.task_ids if name not in evaluation.layout.target_columns]
        table = table[["model", *ids, "observed", evaluation.metric]].head(_MOST_FORECAST_ROWS)
        yield Paragraph(f"The first {len(table)} forecasts; --out scores.csv writes them all.")
    elif kind == "pairwise":
        table = table.drop(columns="p_scoringutils_holm")
        yield Paragraph(
            "relative is the skill with 'against' as the baseline, and p_value goes with its 95% "
            "interval. p_scoringutils takes forecasts to be independent, so it is far too small."
        )
    yield _table(table, keys=len(table.columns))


def _ranking(evaluation: Evaluation, table: pd.DataFrame, groups: list[str]) -> Iterator[Block]:
    metric, relative = evaluation.metric, f"relative_{evaluation.metric}"
    ends = zip(table[f"{relative}_low"], table[f"{relative}_high"], strict=True)
    table = _marked(table)
    table[_INTERVAL] = [
        "" if np.isnan(low) else f"{fixed(low, 2)}-{fixed(high, 2)}" for low, high in ends
    ]
    asked = [f"coverage_{percent:g}" for percent in evaluation.options.coverage]
    companions = {
        "wis": ["mae", *(asked or ["coverage_50", "coverage_95"])],
        "mae": ["rmse", "mape", "pcorr"],
        "crps": ["mae", "dss", *JOINT_SCORES],
    }.get(metric, ["mae", "log_score"])
    scores = [relative, _INTERVAL, metric, *companions, "n", "participation"]
    spare = [name for name in _LEAST_IMPORTANT_FIRST if name != metric]
    is_ranked = table["participation"] >= RANKED_PARTICIPATION
    if is_ranked.any():
        rows = table[is_ranked]
        if groups:
            rows = rows.assign(rank=rows.groupby(groups, dropna=False)[relative].transform(ranks))
        else:
            rows = rows.assign(rank=ranks(rows[relative]))
        yield _score_table(rows, [*groups, "rank", "model"], scores, spare)
    if not is_ranked.all():
        yield Paragraph(
            f"Not ranked, as they made under {RANKED_PARTICIPATION:.0%} of the forecasts:"
        )
        yield _score_table(table[~is_ranked], [*groups, "model"], scores, spare)


def _details(evaluation: Evaluation, table: pd.DataFrame, groups: list[str]) -> Iterator[Block]:
    for caption, scores in (
        ("Parts of the score, and calibration:", _PARTS if evaluation.levels else ()),
        ("Errors of the point forecasts:", POINT_METRICS),
        ("Other comparisons:", ("relative_mae", "mean_rank", "best_share")),
    ):
        if any(name in table and table[name].notna().any() for name in scores):
            yield Paragraph(caption)
            yield _score_table(_marked(table), [*groups, "model"], scores)


def _marked(table: pd.DataFrame) -> pd.DataFrame:
    marks = np.where(table.get("point_only", False), " (point)", "")
    return table.assign(model=table["model"] + marks)


def _score_table(
    rows: pd.DataFrame, keys: list[str], scores: Sequence[str], spare: Sequence[str] = ()
) -> TableBlock:
    names = dict.fromkeys([*keys, *(name for name in scores if name in rows)])
    return _table(rows[list(names)], len(keys), spare)


def _table(rows: pd.DataFrame, keys: int, spare: Sequence[str] = ()) -> TableBlock:
    columns = [
        Column(
            name,
            _cells(name, rows[name]),
            is_text=not pd.api.types.is_numeric_dtype(rows[name]),
            short_name=_short_name(name),
        )
        for name in rows
    ]
    return TableBlock(columns, keys, folds=False, splits=False, spare=spare)


def _short_name(name: str) -> str:
    for start, short in _SHORT_NAMES.items():
        if name.startswith(start):
            return short + name.removeprefix(start)
    return name


def _cells(name: str, values: pd.Series) -> list[str]:
    if values.dtype.kind == "M":
        return list(values.dt.strftime("%Y-%m-%d").fillna(""))
    if values.dtype.kind != "f":
        return _formatted(values, "," if name == "n" else "")
    if name in ("below", "at_or_below"):
        return _formatted(values, ".1%")
    if name == "level" or name.startswith("p_"):
        return _formatted(values, ".3g")
    if name in ("participation", "best_share") or name.startswith("coverage"):
        return shares(values)
    is_near_one = name in ("ratio", "bias", "pcorr") or name.startswith("relative")
    return numbers(values, 3 if is_near_one else None)


def _formatted(values: pd.Series, pattern: str) -> list[str]:
    return ["" if pd.isna(value) else format(value, pattern) for value in values]
