"""`harness.ablate`: a submission against variants of itself."""

import json
import math
import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from harness._backtest.plan import Plan
from harness._backtest.task_options import STUDY_OPTIONS
from harness._base.errors import HarnessError
from harness._base.options import takes
from harness._plugins.submission import Submission
from harness._report import plots
from harness._report.document import Block, Column, Figure, Heading, Paragraph, TableBlock
from harness._report.wording import interval, numbers
from harness._scoring.evaluation import Evaluation
from harness._studies.study import Study, scope

_FULL = "unchanged"
_MOST_LINES = 8
_MOST_HORIZON_COLUMNS = 7


@takes(STUDY_OPTIONS, others=True)
def ablate(
    submission: str = "ref-ar",
    *,
    variants: Sequence[str] = (),
    **options: Any,
) -> pd.DataFrame:
    """Compare a submission with variants of it.

    Args:
        submission: the id of the submission to study.
        variants: each as TOML, such as `order=1` or `order=7, max_growth=1.2`. By default an
            ensemble without each member in turn, else its `[variants]`, else its `[search]`.
        options: any other key of a task in `harness.toml`, such as `locations`.

    Returns:
        A row per variant and horizon (`all` too), with its errors over the submission's.
    """
    study = Study(options)
    if study.setup.replay and study.setup.replay.hub.layout.horizon is None:
        raise HarnessError(
            "An ablation is reported by horizon, and this hub has no horizon column.",
            "Give its time series with --data instead.",
        )
    full = study.submission(submission)
    changes = _changes(study, full, variants)
    labels = {f"{full.id}_{number}": label for number, label in enumerate(changes, 1)}
    runs = [full, *(full.changed(variant, **changes[label]) for variant, label in labels.items())]
    page = study.page(f"ablation-{full.id}", ["plots/{}/horizon.svg", "plots/{}/variants.svg"])
    trial = study.run(page, runs, baseline=full.id)
    table = _relative_errors(trial.evaluation, {full.id: _FULL, **labels})
    figures = _figures(table)
    command = ["ablate", "--submission", full.id]
    command += [word for variant in variants for word in ("--variant", variant)]
    blocks = [
        Heading(f"Ablation of {full.id} on {study.name}", 1),
        *_findings(table, scope(study.setup)),
        *(Figure(f"plots/{page}/{file}", "Relative WIS of each variant") for file in figures),
        *_by_horizon(table),
        *study.closing(command, trial.problems),
    ]
    files = {f"plots/{page}/{file}": svg for file, svg in figures.items()}
    return study.publish(page, blocks, table, files)


def _changes(study: Study, full: Submission, given: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Each variant's label and the keys that it changes."""
    settings = full.settings
    if given:
        return {text: {"params": _parsed(text)} for text in given}
    if settings.ensemble:
        return _without_each_member(study, full)
    searched = {
        f"{key}={json.dumps(value, default=str)}": {key: value}
        for key, values in settings.search.items()
        for value in values
        if value != settings.params.get(key)
    }
    if not (params := settings.variants or searched):
        raise HarnessError(
            f"{full.id} has neither [variants] nor [search].",
            "Add one to its file, or give --variant NAME=VALUE.",
        )
    return {label: {"params": changed} for label, changed in params.items()}


def _without_each_member(study: Study, full: Submission) -> dict[str, dict[str, Any]]:
    node, replay = Plan(study.setup, study.registry).add(full), study.setup.replay
    node = next(part for part in node.parts if not part.is_wrapper)
    key = "hub_members" if replay and full.settings.hub_members else "members"
    setup, active = study.setup, set[str]()
    for cutoff in setup.cutoffs:
        if replay:
            asked = setup.asked(cutoff)
            active.update(replay.forecasts(cutoff, asked.horizons, asked.levels))
    members = [member.submission.id for member in node.members] + sorted(
        active & set(node.hub_members)
    )
    patterns = getattr(full.settings, key)
    return {f"without {member}": {key: [*patterns, f"!{member}"]} for member in members}


def _parsed(text: str) -> dict[str, Any]:
    try:
        return dict(tomllib.loads(f"params = {{ {text} }}")["params"])
    except tomllib.TOMLDecodeError:
        raise HarnessError(
            f"--variant: cannot read '{text}'.",
            """Write TOML, such as --variant order=1 or --variant 'start="recent", days=7'.""",
        ) from None


def _relative_errors(evaluation: Evaluation, labels: Mapping[str, str]) -> pd.DataFrame:
    horizon = str(evaluation.layout.horizon)
    by_horizon = evaluation.summary([horizon]).rename(columns={horizon: "horizon"})
    parts = [evaluation.summary().assign(horizon="all"), by_horizon.sort_values("horizon")]
    table = pd.concat(parts, ignore_index=True).astype({"horizon": object, "model": str})
    table["variant"] = table["model"].map(labels)
    relative = ["relative_wis", "relative_wis_low", "relative_wis_high", "relative_mae"]
    return table[["variant", "horizon", "n", "wis", "mae", "rmse", *relative]]


def _findings(table: pd.DataFrame, setting: str) -> list[Block]:
    rows = table[table["horizon"] == "all"].sort_values("relative_wis", ascending=False)
    changed = rows[rows["variant"] != _FULL]
    lead = "No variant gave a forecast."
    if len(changed):
        worst = changed.iloc[0]
        lead = (
            f'The worst variant is "{worst.variant}", with {worst.relative_wis:.3f} times the WIS '
            "of the unchanged submission."
        )
    ends = zip(rows["relative_wis_low"], rows["relative_wis_high"], rows["variant"], strict=True)
    intervals = ["" if variant == _FULL else interval(low, high, 3) for low, high, variant in ends]
    columns = [
        Column("Variant", list(rows["variant"]), is_text=True),
        Column("Relative WIS", numbers(rows["relative_wis"], 3)),
        Column("95% interval", intervals),
        Column("Relative MAE", numbers(rows["relative_mae"], 3)),
        Column("WIS", numbers(rows["wis"])),
    ]
    reading = (
        "Each variant ran with the same seeds as the unchanged submission. A relative score above "
        "1 means that the change made the forecasts worse."
    )
    return [Paragraph(f"{reading} {setting}", lead), TableBlock(columns, folds=False)]


def _per_horizon(table: pd.DataFrame, metric: str) -> pd.DataFrame:
    rows = table[(table["horizon"] != "all") & (table["variant"] != _FULL)]
    return rows.astype({"horizon": int}).pivot(index="horizon", columns="variant", values=metric)


def _by_horizon(table: pd.DataFrame) -> list[Block]:
    blocks: list[Block] = []
    for metric in ("wis", "mae"):
        values = _per_horizon(table, f"relative_{metric}")
        stride = max(1, math.ceil(len(values) / _MOST_HORIZON_COLUMNS))
        columns = [
            Column(f"h {horizon}", numbers(row, 3))
            for horizon, row in values[::-stride][::-1].iterrows()
        ]
        variants = Column("Variant", list(values.columns), is_text=True)
        blocks += [
            Heading(f"Relative {metric.upper()} by horizon"),
            TableBlock([variants, *columns]),
        ]
    return blocks


def _figures(table: pd.DataFrame) -> dict[str, str]:
    values = _per_horizon(table, "relative_wis")
    if 0 < values.shape[1] <= _MOST_LINES and len(values) > 1:
        title = "Relative WIS of each variant, by horizon"
        return {"horizon.svg": plots.lines(values, title=title, x_label="horizon", limit=5)}
    overall = table[table["horizon"] == "all"].set_index("variant")[::-1]
    columns = ["relative_wis", "relative_wis_low", "relative_wis_high"]
    title = "Relative WIS of each variant, with 95% intervals"
    return {"variants.svg": plots.dots(overall[columns], title=title, reference=1, limit=5)}
