"""A suite's page, CSV and picture, and what the command prints."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path

import pandas as pd

from harness._base.errors import counted, listed
from harness._base.owned import Owned
from harness._report import document, index, plots
from harness._report.document import Block, Bullets, Column, Figure, Heading, Paragraph, TableBlock
from harness._report.leaderboard.files import csv_text
from harness._report.leaderboard.sections import COVERAGE_KEY
from harness._report.plot_file import PlotFile, plot_texts
from harness._report.plot_style import COLOURS, GREY
from harness._report.standings import MARKS
from harness._report.suite.ranking import Ranking
from harness._report.suite.results import TeamScore
from harness._report.wording import change, duration, fixed, interval, numbers, shares

_PICTURE_TITLE = "Relative WIS over all tasks, with 95% intervals (lower is better)"
# A model that blew up must not flatten the rest, so the picture's axis ends here.
_WORST_SHOWN = 4.0
# Resampling fewer tasks gives so few distinct draws that the interval is far too narrow.
_FEWEST_CONCLUSIVE_TASKS = 6


def owned_files(out: Path, suite: str, inputs: Iterable[object] = ()) -> Owned:
    return Owned(out / "leaderboards", f"suite-{suite}", tuple(inputs))


def file_names(suite: str) -> list[str]:
    """The page, the CSV, the results and the picture, within `leaderboards`."""
    return [f"{suite}.md", f"{suite}.csv", f"{suite}.json", f"plots/{suite}/ranking.svg"]


def file_texts(ranking: Ranking, root: Path) -> dict[str, str]:
    page, table, results, picture = file_names(ranking.results.suite)
    return {
        **dict(plot_texts({picture: _picture(ranking)}, root)),
        results: ranking.results.text(),
        table: csv_text(ranking.table, root / table),
        page: document.markdown(_page(ranking, picture)) + _stamp(ranking, picture),
    }


def screen(ranking: Ranking, page: Path, own: Collection[str]) -> str:
    """The ranking, and each task's scores for the models `own`, or else for the leader."""
    in_order = list(ranking.table["model"])
    models = [model for model in in_order if model in own] or in_order[:1]
    blocks: list[Block] = [
        Paragraph(f"{ranking.results.suite}: {_scope(ranking)}"),
        Paragraph(" ".join([*_verdict(ranking), *_places(ranking, own)])),
        Bullets(_left_out(ranking)),
        _overall(ranking),
        Paragraph(
            "Log is relative WIS on a log scale, Wins is how often it beat another model on a "
            "task, and Made is its share of the forecasts. (seen on N): its designers had seen the "
            "data of N tasks."
        ),
        TableBlock([*_by_task(ranking, models), *_hub_columns(ranking)]),
        Bullets(list(_problems(ranking, own or in_order))),
        Paragraph(f"Lower is better; {ranking.results.baseline} is 1. Full page: {page}"),
    ]
    return document.terminal(blocks)


def place(table: pd.DataFrame, model: str) -> str:
    """A sentence that gives the model's rank and relative WIS, from a `Ranking.table`."""
    row = table.set_index("model").loc[model]
    return (
        f"{model} ranks {row['rank']:.0f} of {len(table)}, with a relative WIS of "
        f"{fixed(row['relative_wis'], 3)}."
    )


def _page(ranking: Ranking, picture: str) -> Iterator[Block]:
    results, models = ranking.results, list(ranking.table["model"])
    headline, detail = _verdict(ranking)
    yield Heading(results.suite, 1)
    yield Paragraph(_scope(ranking))
    yield Paragraph(detail, headline)
    yield Bullets(_left_out(ranking))
    yield _overall(ranking)
    yield Figure(picture, _PICTURE_TITLE)
    yield Bullets(
        [
            "Relative WIS is a model's weighted interval score divided by that of "
            f"{results.baseline}, so lower is better. The table gives its geometric mean over the "
            "tasks, and the interval comes from resampling the tasks.",
            "Log scale is the relative WIS after taking ln(1 + x) of forecasts and observations, "
            "so that small places count as much as large ones.",
            "Win rate is how often a model beats another on a task. A tie counts as half a win.",
            COVERAGE_KEY,
            "Made is the share of the forecasts that a model made. For each of the rest, it gets "
            "the baseline's score.",
            "CPU time is the total of a model's runs, on the machine that made them.",
            *_legend(ranking),
        ]
    )
    yield Heading("Relative WIS by task")
    yield TableBlock(_by_task(ranking, models), folds=False)
    if hub_columns := _hub_columns(ranking):
        yield Heading("Beside the hubs' teams")
        yield Paragraph(
            "The hubs' teams forecast in real time, while the models above were run afterwards. "
            "Each figure is a relative WIS, worked out by the same rule."
        )
        yield _beside_the_teams(ranking, hub_columns)
    yield Heading("Tasks")
    yield from _tasks(ranking)
    if problems := list(_problems(ranking, models)):
        yield Heading("Missing forecasts")
        yield Bullets(problems)
    yield Heading("Add a model")
    yield document.Command(["harness", "benchmark", "TEAM-MODEL", "--suite", results.suite])


def _scope(ranking: Ranking) -> str:
    results = ranking.results
    forecasts = sum(task.forecasts for task in results.counted.values())
    extent = counted(len(results.counted), "task")
    if results.left_out:
        extent = f"{len(results.counted)} of {len({*results.tasks, *results.left_out})} tasks"
    about = f"{results.description.rstrip('.')}. " if results.description else ""
    return f"{about}Version {results.version}: {extent}, {counted(forecasts, 'forecast')}."


def _verdict(ranking: Ranking) -> tuple[str, str]:
    """Who leads, and by how much."""
    leader, *others = ranking.table["model"]
    if not others:
        return f"{leader} is the only model.", ""
    tied = list(ranking.table["model"][ranking.table["rank"].eq(1).fillna(False)])
    if len(tied) > 1:
        return f"{listed(tied)} share the lead.", ""
    ratio, low, high = ranking.gap(leader, others[0])
    gap = f"Its relative WIS is {change(ratio)} than that of {others[0]}"
    if len(ranking.results.counted) < _FEWEST_CONCLUSIVE_TASKS:
        return f"{leader} leads.", f"{gap}, but the tasks are too few to rule out luck."
    manner = " clearly" if high < 1 else ", but not clearly"
    paired = f"paired 95% interval: {change(low)} to {change(high)}"
    return f"{leader} leads{manner}.", f"{gap} ({paired})."


def _places(ranking: Ranking, own: Collection[str]) -> list[str]:
    return [place(ranking.table, model) for model in ranking.table["model"] if model in own]


def _left_out(ranking: Ranking) -> list[str]:
    reasons = ranking.results.left_out.items()
    return [f"Task {task} is left out of the ranking: {reason}" for task, reason in reasons]


def _marks(ranking: Ranking, model: str) -> list[str]:
    """The model's marks on all tasks, with repeats."""
    return [mark for task in ranking.results.counted for mark in ranking.score(task, model).marks]


def _label(ranking: Ranking, model: str) -> str:
    marks = _marks(ranking, model)
    counts = ", ".join(f"{mark} on {marks.count(mark)}" for mark in sorted(set(marks)))
    return f"{model} ({counts})" if marks else model


def _legend(ranking: Ranking) -> list[str]:
    used = {mark for model in ranking.results.models for mark in _marks(ranking, model)}
    return [
        f'({mark}): {text} "{mark} on N" means that this holds for N of the tasks.'
        for mark, text in MARKS.values()
        if mark in used
    ]


def _overall(ranking: Ranking) -> TableBlock:
    table = ranking.table
    intervals = list(map(interval, table["relative_wis_low"], table["relative_wis_high"]))
    columns = [
        Column("#", numbers(table["rank"].astype(float), 0)),
        Column("Model", [_label(ranking, model) for model in table["model"]], is_text=True),
        Column("Relative WIS", numbers(table["relative_wis"], 3), short_name="Rel. WIS"),
        Column("95% interval", intervals),
        Column("Log scale", numbers(table["relative_wis_log"], 3), short_name="Log"),
        Column("Win rate", shares(table["win_rate"]), short_name="Wins"),
        Column("50% coverage", shares(table["coverage_50"]), short_name="Cov50"),
        Column("95% coverage", shares(table["coverage_95"]), short_name="Cov95"),
        Column("Made", shares(table["participation"])),
        Column("CPU time", list(map(duration, table["cpu_seconds"])), short_name="Time"),
    ]
    return TableBlock(
        columns, keys=2, folds=False, splits=False, spare=("50% coverage", "Log scale")
    )


def _by_task(ranking: Ranking, models: Sequence[str]) -> list[Column]:
    def cell(task: str, model: str) -> str:
        score = ranking.score(task, model)
        marks = score.marks if score.participation else ["none made"]
        value = fixed(score.relative_wis, 3)
        return f"({', '.join(marks)}) {value}" if marks else value

    tasks = list(ranking.results.counted)
    rivals = [model for model in models if model != ranking.results.baseline]
    return [
        Column("Task", tasks, is_text=True),
        *(Column(model, [cell(task, model) for task in tasks]) for model in rivals),
    ]


def _hub_columns(ranking: Ranking) -> list[Column]:
    """The hubs' ensembles and best teams, for every task. A column that is empty is left out."""

    def cell(team: TeamScore | None) -> str:
        return f"{fixed(team.relative_wis, 3)} {team.model}" if team else ""

    tasks = ranking.results.counted.values()
    columns = [
        Column("Hub's ensemble", [cell(task.ensemble) for task in tasks], is_text=True),
        Column("Best real-time team", [cell(task.best_team) for task in tasks], is_text=True),
    ]
    return [column for column in columns if any(column.cells)]


def _beside_the_teams(ranking: Ranking, hub_columns: Sequence[Column]) -> TableBlock:
    tasks = ranking.results.counted.values()
    rows = [row for row, task in enumerate(tasks) if task.ensemble or task.best_team]
    task_and_best_model = _by_task(ranking, list(ranking.table["model"]))[:2]
    columns = [*task_and_best_model, *hub_columns]
    return TableBlock(
        [Column(each.name, [each.cells[row] for row in rows], each.is_text) for each in columns],
        splits=False,
    )


def _tasks(ranking: Ranking) -> Iterator[Block]:
    names, tasks = ranking.results.counted.keys(), ranking.results.counted.values()
    data = ["as released" if task.has_releases else "revised" for task in tasks]
    columns = [
        Column("Task", list(names), is_text=True),
        Column("Target", [task.description for task in tasks], is_text=True),
        Column("Data", data, is_text=True),
        Column("Cutoffs", [f"{task.cutoffs:,}" for task in tasks]),
        Column("Forecasts", [f"{task.forecasts:,}" for task in tasks]),
        Column("Checksum", [task.checksum for task in tasks], is_text=True),
    ]
    yield TableBlock(columns, splits=False)
    if "revised" in data:
        yield Paragraph(
            'Where the table says "revised", models saw the counts as later corrected, not as '
            "first published. Scores in real time would likely be worse."
        )
    if credits := list(dict.fromkeys(credit for task in tasks for credit in task.credit)):
        yield Paragraph(f"Data: {'; '.join(credits)}.")


def _problems(ranking: Ranking, models: Iterable[str]) -> Iterator[str]:
    """Sentences on why models lack forecasts. Tasks with the same problem share a sentence."""
    for model in models:
        tasks_by_problem: dict[str, list[str]] = {}
        for task, result in ranking.results.counted.items():
            if (score := result.scores.get(model)) and score.participation < 1:
                for problem in score.problems:
                    tasks_by_problem.setdefault(problem, []).append(task)
        for problem, tasks in tasks_by_problem.items():
            yield f"{model} on {listed(tasks, 3)}: {problem}"


def _picture(ranking: Ranking) -> PlotFile:
    table, baseline = ranking.table.set_index("model"), ranking.results.baseline
    ends = table[["relative_wis", "relative_wis_low", "relative_wis_high"]]
    return PlotFile(
        plots.dots,
        ends,
        title=_PICTURE_TITLE,
        reference=1,
        log=True,
        limit=_WORST_SHOWN if ends.max(axis=None) > _WORST_SHOWN else math.inf,
        colours=[GREY if model == baseline else COLOURS[0] for model in table.index],
    )


def _stamp(ranking: Ranking, picture: str) -> str:
    columns = _overall(ranking).columns
    return index.suite_stamp(
        {
            "summary": " ".join([_scope(ranking), *_verdict(ranking)]).strip(),
            "picture": picture,
            "columns": {column.name: list(column.cells) for column in columns if any(column.cells)},
        }
    )
