"""Score tables for people to read, in the terminal or as Markdown."""

import re
import shutil
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from tabulate import tabulate

from harness._base.text import markdown_text, one_line
from harness._scoring.averages import POINT_METRICS
from harness._scoring.evaluation import Evaluation
from harness._scoring.joint import JOINT_SCORES
from harness._scoring.result import Result
from harness._scoring.summary import RANKED_PARTICIPATION

_MOST_FORECAST_ROWS = 40
_SHARES = ("participation", "best_share", "below", "at_or_below", "coverage")
_DETAILS = ("pinball", "dispersion", "overprediction", "underprediction", "bias", "coverage_90")
_SHORT_NAMES = {
    "participation": "share",
    "coverage_": "cov",
    "relative_": "rel ",
    "y_score": "y",
    "m_score": "m",
}
_FIRST_TO_GO = (
    "dss",
    "variogram_score",
    "mae",
    "coverage_50",
    "n",
    "pcorr",
    "mape",
    "95% interval",
    "coverage_95",
)


@dataclass(frozen=True)
class _Section:
    caption: str
    table: pd.DataFrame
    is_detail: bool = False
    """Too much for a terminal, but shown in Markdown."""


def terminal(result: Result, kind: str) -> str:
    width = max(60, shutil.get_terminal_size((100, 24)).columns)

    def wrap(text: str, lead: str = "") -> str:
        indents: dict[str, Any] = {"initial_indent": lead, "subsequent_indent": " " * len(lead)}
        return textwrap.fill(
            one_line(text), width, break_on_hyphens=False, break_long_words=False, **indents
        )

    blocks = []
    for evaluation, table in result.tables(kind):
        blocks.append("\n".join(map(wrap, [_heading(evaluation), *evaluation.gaps])))
        for section in _sections(evaluation, table, kind, result.by):
            if not section.is_detail:
                blocks += [wrap(section.caption), _fitted(section.table, width)]
    blocks.append("\n".join(wrap(note, "- ") for note in _notes(result)))
    blocks += result.hints()
    if kind == "summary":
        blocks.append("--format markdown, csv or json shows every score.")
    return "\n\n".join(filter(None, blocks)) + "\n"


def markdown(result: Result, kind: str) -> str:
    blocks = []
    for evaluation, table in result.tables(kind):
        blocks.append(f"## {markdown_text(_heading(evaluation))}")
        blocks += map(markdown_text, evaluation.gaps)
        for section in _sections(evaluation, table, kind, result.by):
            blocks += [section.caption, _grid(section.table, "pipe", markdown_text)]
    if notes := _notes(result):
        blocks += ["## Notes", "\n".join(f"- {markdown_text(note)}" for note in notes)]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _notes(result: Result) -> list[str]:
    """Without those that stand in a headline."""
    gaps = tuple(gap for evaluation in result.evaluations for gap in evaluation.gaps)
    return [note for note in result.notes() if not note.endswith(gaps)]


def _heading(evaluation: Evaluation) -> str:
    options, count = evaluation.options, len(evaluation.frame)
    parts = [
        f"{evaluation.title}: {count:,} forecast{'s' * (count != 1)}",
        "summed over horizons" * options.cumulative,
        "log scale" * (options.scale == "log"),
        "averaged by location first" * (options.average == "location"),
        f"baseline {evaluation.baseline}" if evaluation.baseline else "",
        f"truth from {evaluation.truth}",
    ]
    return ", ".join(filter(None, parts))


def _sections(
    evaluation: Evaluation, table: pd.DataFrame, kind: str, by: Sequence[str]
) -> Iterator[_Section]:
    if kind == "summary":
        yield from _summary_sections(evaluation, table, evaluation.group_columns(by))
    elif kind == "forecasts":
        ids = [name for name in evaluation.task_ids if name not in evaluation.layout.target_columns]
        shown = table[["model", *ids, "observed", evaluation.metric]].head(_MOST_FORECAST_ROWS)
        yield _Section(
            f"The first {len(shown)} forecasts; --out scores.csv writes them all.", shown
        )
    elif kind == "pairwise":
        caption = (
            "relative is the skill with `against` as the baseline, and p_value goes with its 95% "
            "interval. p_scoringutils takes forecasts to be independent, so it is far too small."
        )
        yield _Section(caption, table.drop(columns="p_scoringutils_holm"))
    else:
        yield _Section("", table)


def _summary_sections(
    evaluation: Evaluation, table: pd.DataFrame, by: list[str]
) -> Iterator[_Section]:
    metric, relative = evaluation.metric, f"relative_{evaluation.metric}"
    ends = zip(table[f"{relative}_low"], table[f"{relative}_high"], strict=True)
    table = table.assign(
        model=table["model"] + np.where(table.get("point_only", False), " (point)", ""),
        **{"95% interval": [f"{low:.2f}-{high:.2f}" if low == low else "" for low, high in ends]},
    )
    asked = [f"coverage_{percent:g}" for percent in evaluation.options.coverage]
    extras = {
        "wis": ["mae", *(asked or ["coverage_50", "coverage_95"])],
        "mae": ["rmse", "mape", "pcorr"],
        "crps": ["mae", "dss", *JOINT_SCORES],
    }
    main = [relative, "95% interval", metric, *extras.get(metric, ["mae", "log_score"])]
    main += ["n", "participation"]

    def columns(rows: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
        filled = [n for n in names if n in rows and any(it != "" for it in rows[n].dropna())]
        return rows[list(dict.fromkeys([*by, "model", *filled]))]

    is_ranked = table["participation"] >= RANKED_PARTICIPATION
    if is_ranked.any():
        rows = table[is_ranked]
        scores = rows.groupby(by, dropna=False)[relative] if by else rows[relative]
        ranked = columns(rows, main).copy()
        ranked.insert(len(by), "rank", scores.rank(method="min").astype("Int64"))
        yield _Section("", ranked)
    if not is_ranked.all():
        caption = f"Not ranked, as they made under {RANKED_PARTICIPATION:.0%} of the forecasts:"
        yield _Section(caption, columns(table[~is_ranked], main))
    for caption, names in (
        ("Parts of the score, and calibration:", _DETAILS if evaluation.levels else ()),
        ("Errors of the point forecasts:", POINT_METRICS),
        ("Other comparisons:", ("relative_mae", "mean_rank", "best_share")),
    ):
        if len(shown := columns(table, names).columns) > len(by) + 1:
            yield _Section(caption, table[shown], is_detail=True)


def _fitted(table: pd.DataFrame, width: int) -> str:
    """The table, less as many minor columns as `width` requires."""
    spare = [name for name in _FIRST_TO_GO if name in table and f"relative_{name}" not in table]
    text = _grid(table, "simple", one_line)
    while spare and "participation" in table and max(map(len, text.splitlines())) > width:
        table = table.drop(columns=spare.pop(0))
        text = _grid(table, "simple", one_line)
    return text


def _grid(table: pd.DataFrame, style: str, escape: Callable[[object], str]) -> str:
    cells = [[escape(text) for text in _texts(name, table[name])] for name in table]
    names = list(table.columns)
    if style == "simple":
        names = [
            re.sub("|".join(_SHORT_NAMES), lambda it: _SHORT_NAMES[it[0]], name) for name in names
        ]
    is_number = [pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes]
    return tabulate(
        zip(*cells, strict=True),
        [escape(name) for name in names],
        style,
        disable_numparse=True,
        colalign=["right" if number else "left" for number in is_number],
    )


def _texts(name: str, column: pd.Series) -> list[str]:
    if column.dtype.kind == "M":
        return list(column.dt.strftime("%Y-%m-%d").fillna(""))
    pattern = _pattern(name, column)
    return ["" if pd.isna(value) else format(value, pattern) for value in column]


def _pattern(name: str, column: pd.Series) -> str:
    if column.dtype.kind != "f":
        return "," if name == "n" else ""
    if name.startswith(_SHARES):
        return ".1%" if name.endswith("below") else ".0%"
    if name == "level" or name.startswith("p_"):
        return ".3g"
    sizes = column[np.isfinite(column) & (column != 0)].abs()
    if sizes.empty or name.startswith("relative") or name in ("ratio", "bias", "pcorr"):
        return ".3f"
    if not (sizes.max() < 1e12 and sizes.median() > 1e-5):
        return ".3e"
    # One number of decimals down the column, giving its typical value four digits.
    return f",.{max(0, 3 - int(np.floor(np.log10(sizes.median()))))}f"
