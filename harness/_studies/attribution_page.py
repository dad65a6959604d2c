"""The attribution study as a page, and as a summary for its task's leaderboard."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import pandas as pd

from harness._backtest.loaded_task import LoadedTask
from harness._base.errors import counted
from harness._report import document, plots
from harness._report.document import Block, Column, Figure, Heading, Paragraph, TableBlock, Verbatim
from harness._report.wording import numbers
from harness._studies.decomposition import DIMENSIONS
from harness._studies.study import scope

METRICS = ("accuracy", "mae", "mse", "rmse", "mape", "wape", "rmsle")
_MOST_LOCATIONS = 12
_HINDSIGHT = (
    "The percentages are of the range from the worst score in the study to the best. Each choice "
    "is made in hindsight, on the very forecasts that are scored, so a choice made in advance "
    "would gain no more, and likely less."
)
_CHOICES = {"model": "the model", "tuning": "the tuning", "length": "the length of history"}
_MEASURES = {
    "improvement": "This is the best score minus the baseline's, when only one dimension changes.",
    "variation": "This is the best score minus the worst, when only one dimension changes.",
    "variance": "This is each dimension's share of the variance of all scores in the grid.",
}
FILES = ("{}.summary.md", *(f"plots/{{}}/{measure}.svg" for measure in _MEASURES))


@dataclass(frozen=True)
class Design:
    setup: LoadedTask
    reference: str
    lengths: Sequence[str]
    sampled: Mapping[str, Sequence[Mapping[str, Any]]]
    space_sizes: Mapping[str, int]
    cells: pd.DataFrame
    tuning: pd.DataFrame
    tuning_rounds: int


def render(page: str, table: pd.DataFrame, design: Design) -> tuple[list[Block], dict[str, str]]:
    """The page's blocks, and its other files by name."""
    means = table[table["location"] == "all"]
    ranged = means[means["normalisation"] == "range"]
    baseline = (
        "The study runs a grid with three dimensions: the model, its setting (tuning), and the "
        f"length of history. The baseline is {design.reference} with a history length of "
        f"{design.lengths[len(design.lengths) // 2]}. Unless its tuning is being varied, a model "
        "has the setting whose score is nearest to its average. For each location and metric, the "
        "scores are scaled from 0 (worst) to 100 (best), and the tables give means over locations."
    )
    verdict = _verdict(ranged)
    blocks: list[Block] = [
        Heading(f"Attribution on {design.setup.task.output_name}", 1),
        Paragraph(_HINDSIGHT, verdict),
        Paragraph(f"{scope(design.setup)} {baseline}"),
    ]
    files = {}
    for measure, meaning in _MEASURES.items():
        rows = ranged[ranged["measure"] == measure]
        path, title = f"plots/{page}/{measure}.svg", f"{measure.title()} in accuracy, %"
        bars = _pivot(rows[rows["metric"] == "accuracy"], ["window"], "dimension")
        files[path] = plots.grouped_bars(bars, title=title)
        blocks += [Heading(f"{measure.title()}, %"), Paragraph(meaning), Figure(path, title)]
        blocks.append(_table(_pivot(rows, ["window", "dimension"], "metric")))
    blocks += [*_real_tuning(design), *_by_rank(means), *_by_location(table), *_grid(design)]
    link = Verbatim(f"The [study](studies/{quote(page)}.md) has all seven metrics.")
    summary: list[Block] = [
        Paragraph(f"{_HINDSIGHT} The table is for the metric accuracy.", verdict),
        _headline(ranged),
        link,
    ]
    return blocks, files | {f"{page}.summary.md": document.markdown(summary)}


def _verdict(means: pd.DataFrame) -> str:
    gains = _pivot(means[means["measure"] == "improvement"], ["window", "metric"], "dimension")
    if gains.dropna().empty:
        return "The baseline has no score, so nothing can be attributed."
    order = gains.mean().sort_values(ascending=False, kind="stable")
    as_in_paper = (gains["model"] > gains["length"]) & (gains["length"] > gains["tuning"])
    first, second, third = (f"{value:.1f}% for {_CHOICES[name]}" for name, value in order.items())
    return (
        f"Averaged over all metrics, the best choice gains {first}, {second} and {third}. The "
        "model matters most and the tuning least in "
        f"{as_in_paper.sum()} of {len(gains)} combinations of window and metric."
    )


def _headline(means: pd.DataFrame) -> TableBlock:
    rows = means[(means["metric"] == "accuracy") & means["dimension"].isin(DIMENSIONS)]
    return _table(_pivot(rows, ["window", "dimension"], "measure"))


def _real_tuning(design: Design) -> list[Block]:
    gains = design.tuning
    if gains.empty:
        return []
    what = (
        "The gains are the percentages by which tuning lowers each model's WIS, at the baseline's "
        "length of history. For the real gain, the setting is chosen at each cutoff from its "
        f"record over up to {counted(design.tuning_rounds, 'earlier round')}. For the gain in "
        "hindsight, it is the setting that turned out best."
    )
    columns = [
        Column("Window", list(gains["window"]), is_text=True),
        Column("Model", list(gains["model"]), is_text=True),
        Column("Untuned WIS", numbers(gains["untuned_wis"])),
        Column("Real gain", numbers(gains["real_gain"], 1)),
        Column("In hindsight", numbers(gains["hindsight_gain"], 1)),
    ]
    return [Heading("What tuning really gains, %"), Paragraph(what), TableBlock(columns, keys=2)]


def _by_rank(means: pd.DataFrame) -> list[Block]:
    ranked = means[means["normalisation"] == "rank"]
    why = (
        "One fit with a huge error squeezes all the others to the top of the scale. To rule that "
        "out, these figures use the ranks of the scores. The table is for the metric accuracy."
    )
    return [Heading("With ranks"), Paragraph(why, _verdict(ranked)), _headline(ranked)]


def _by_location(table: pd.DataFrame) -> list[Block]:
    rows = table.query("location != 'all' and metric == 'accuracy' and normalisation == 'range'")
    if not 1 < rows["location"].nunique() <= _MOST_LOCATIONS:
        return []
    blocks: list[Block] = []
    for measure in ("improvement", "variation"):
        by_location = _pivot(rows[rows["measure"] == measure], ["window", "location"], "dimension")
        blocks += [Heading(f"{measure.title()} in accuracy by location, %"), _table(by_location)]
    return blocks


def _grid(design: Design) -> list[Block]:
    cells, models = design.cells.groupby("model", sort=False)["mae"], list(design.sampled)
    sampled = [
        f"{len(design.sampled[model]):,} of {design.space_sizes[model]:,}" for model in models
    ]
    columns = [
        Column("Model", models, is_text=True),
        Column("Settings sampled", sampled),
        Column("Cells", [f"{count:,}" for count in cells.size()]),
        Column("Failed or incomplete", [f"{n:,}" for n in cells.size() - cells.count()]),
        Column("Median MAE", numbers(cells.median())),
        Column("Worst MAE", numbers(cells.max())),
    ]
    what = (
        "A cell is one setting of a model, with one length of history, in one window and location. "
        f"The lengths are: {', '.join(design.lengths)}. The file whose name ends in -grid.csv has "
        "each cell's setting and scores."
    )
    return [Heading("The grid"), Paragraph(what), TableBlock(columns)]


def _pivot(rows: pd.DataFrame, index: list[str], columns: str) -> pd.DataFrame:
    """A wide table of the percentages, with rows and columns in their order of appearance."""
    wide = rows.pivot(index=index, columns=columns, values="percent")
    order = rows[index].drop_duplicates().set_index(index).index
    return wide.reindex(index=order, columns=rows[columns].unique())


def _table(wide: pd.DataFrame) -> TableBlock:
    labels = wide.index.to_frame()
    if set(labels["window"]) == {"all"}:
        labels = labels.drop(columns="window")
    keys = [Column(name.title(), list(labels[name]), is_text=True) for name in labels]
    values = [
        Column(name.upper() if name in METRICS[1:] else name.title(), numbers(wide[name], 1))
        for name in wide
    ]
    return TableBlock([*keys, *values], keys=len(keys))
