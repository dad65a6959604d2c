"""`harness.attribute`: what model choice, tuning and training length are each worth.

After section V of Zhao et al., "Empirical Quantitative Analysis of COVID-19 Forecasting Models".
"""

import datetime as dt
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from harness._backtest.loaded_task import LoadedTask
from harness._backtest.loading import with_cutoffs
from harness._backtest.task_options import STUDY_OPTIONS
from harness._base.arguments import MOST_HORIZONS, parse_date
from harness._base.errors import HarnessError, unknown
from harness._base.options import takes
from harness._hub.manifest import Problem
from harness._plugins.search import sample_space
from harness._plugins.submission import Submission
from harness._studies import attribution_page, decomposition, tuning
from harness._studies.attribution_page import METRICS, Design
from harness._studies.study import Study, as_csv, items

_MOST_SETTINGS = 5000


@dataclass(frozen=True)
class _Grids:
    """One window's losses, as location x metric x model x setting x length."""

    locations: list[str]
    losses: np.ndarray
    problems: list[Problem]
    tuning: pd.DataFrame


@takes(STUDY_OPTIONS, others=True)
def attribute(
    submissions: str | Sequence[str] = ("ref-ar", "ref-gar", "ref-trailing"),
    *,
    settings: int = 4,
    lengths: str | Iterable[int | str] | None = None,
    windows: str | Iterable[str] = (),
    reference: str | None = None,
    tuning_rounds: int = 4,
    **options: Any,
) -> pd.DataFrame:
    """Run a grid of models, settings and history lengths, and say what each dimension is worth.

    Args:
        submissions: the ids of the models to compare.
        settings: how many points of each submission's `[search]` space to sample.
        lengths: periods of history, a first date, or `all`; the middle one is the baseline. By
            default half and three quarters of the first cutoff's history, and all.
        windows: each `CUTOFF:N`, to study horizons 1 to N from that cutoff apart from the others.
            By default one window of all the task's cutoffs and horizons.
        reference: the baseline model; by default the median one.
        tuning_rounds: how many earlier rounds a real tuner may learn from; 0 leaves it out.
        options: any other key of a task in `harness.toml`, such as `locations`.

    Returns:
        Percentages by window, location (`all` is their mean), metric, normalisation, measure
        (`improvement`, `variation`, `variance`) and dimension. `attrs["tuning"]` has each
        model's real gain from tuning, and its gain in hindsight.
    """
    study = Study(options)
    if windows:
        study.setup.task.refuse_if_given(
            ["cutoffs", "start", "end", "horizons"], "--windows gives the cutoffs and the horizons"
        )
    models = [study.submission(name) for name in dict.fromkeys(items(submissions))]
    names = [model.id for model in models]
    if reference is not None and reference not in names:
        raise unknown("--reference", reference, names)
    if not 1 <= settings <= _MOST_SETTINGS:
        raise HarnessError(f"--settings is {settings}.", f"Give 1 to {_MOST_SETTINGS}.")
    if tuning_rounds < 0:
        raise HarnessError(f"--tuning-rounds is {tuning_rounds}.", "Give 0 or more.")
    spans = items(lengths) if lengths else _default_lengths(study.setup)
    sampled = {model.id: sample_space(model.settings.search, settings) for model in models}
    if windows:
        setups = dict(_window(study.setup, text) for text in items(windows))
    else:
        setups = {"all": study.setup}
    page = study.page("attribution", ["{}-grid.csv", *attribution_page.FILES])
    grids = {
        label: _run_grid(study, f"{page}-{number}", setup, models, sampled, spans, tuning_rounds)
        for number, (label, setup) in enumerate(setups.items(), 1)
    }
    middle = len(spans) // 2
    model = names.index(reference) if reference else _median_model(grids.values(), middle)
    table = pd.concat([_measures(label, grid, model, middle) for label, grid in grids.items()])
    table = table.reset_index(drop=True)

    command = ["attribute", *(word for name in names for word in ("--submission", name))]
    command += ["--settings", str(settings), "--lengths", ",".join(spans)]
    if windows:
        command += ["--windows", ",".join(items(windows))]
    if reference:
        command += ["--reference", reference]
    command += ["--tuning-rounds", str(tuning_rounds)]
    gains = pd.concat([grid.tuning.assign(window=label) for label, grid in grids.items()])[
        tuning.COLUMNS
    ]
    table.attrs["tuning"] = gains.to_dict("records")
    cells = _cells(grids, sampled, spans)
    sizes = {m.id: math.prod(map(len, m.settings.search.values())) for m in models}
    design = Design(study.setup, names[model], spans, sampled, sizes, cells, gains, tuning_rounds)
    closing = study.closing(
        command, [problem for grid in grids.values() for problem in grid.problems]
    )
    blocks, files = attribution_page.render(page, table, design)
    files[f"{page}-grid.csv"] = as_csv(cells)
    return study.publish(page, [*blocks, *closing], table, files)


def _default_lengths(setup: LoadedTask) -> list[str]:
    rows = len(setup.timeline.truth(setup.known_on(setup.cutoffs[0])))
    return [*dict.fromkeys(str(max(rows * quarters // 4, 1)) for quarters in (2, 3)), "all"]


def _window(setup: LoadedTask, text: str) -> tuple[str, LoadedTask]:
    day, _, count = text.partition(":")
    if not count.isdecimal() or not 0 < int(count) <= MOST_HORIZONS:
        raise HarnessError(f"--windows: cannot read '{text}'.", "Write CUTOFF:N, as 2021-05-08:7.")
    cutoff, unit = parse_date(day, "--windows"), f"{setup.timeline.calendar.unit}s"
    window = with_cutoffs(replace(setup, horizons=tuple(range(1, int(count) + 1))), (cutoff,))
    return f"{int(count)} {unit} from {cutoff}", window


def _rows_of_history(span: str, setup: LoadedTask) -> int | None:
    """The number of periods that an item of `--lengths` stands for, or None for `all`.

    A date stands for the periods from then to the last cutoff.
    """
    if span == "all":
        return None
    if span.isdecimal():
        return int(span)
    return _periods_since(parse_date(span, "--lengths"), setup)


def _periods_since(first: dt.date, setup: LoadedTask) -> int:
    return setup.timeline.calendar.between(first, setup.cutoffs[-1]) + 1


def _run_grid(
    study: Study,
    name: str,
    setup: LoadedTask,
    models: Sequence[Submission],
    sampled: Mapping[str, list[dict[str, Any]]],
    spans: Sequence[str],
    tuning_rounds: int,
) -> _Grids:
    cells, variants = {}, []
    for model_index, model in enumerate(models):
        for setting_index, params in enumerate(sampled[model.id]):
            for length_index, span in enumerate(spans):
                variant = model.changed(
                    f"{model.id}_{setting_index}_{length_index}",
                    params=params,
                    history_length=_rows_of_history(span, setup),
                    tune=None,
                )
                variants.append(variant)
                cells[variant.id] = (model_index, setting_index, length_index)
    middle = len(spans) // 2
    for model in models:
        rows = _rows_of_history(spans[middle], setup)
        variants += tuning.variants(model, len(sampled[model.id]), tuning_rounds, rows)
    trial = study.run(name, variants, setup)
    column = trial.evaluation.layout.location
    scores = trial.evaluation.summary([column] if column else [])
    scores = scores[scores["model"].isin(cells)]
    labels = scores[column] if column else np.zeros(len(scores), int)
    places, locations = pd.factorize(labels, sort=True)
    # A variant that lacks some of a location's forecasts gets no score there, since it would be
    # scored on an easier or a harder set.
    whole = (scores["n"] == scores["n"].groupby(places).transform("max")).to_numpy()
    values = scores.assign(accuracy=1 - scores["accuracy"])[list(METRICS)].to_numpy(float)
    shape = (len(models), max(map(len, sampled.values())), len(spans))
    losses = np.full((len(locations), len(METRICS), *shape), np.nan)
    of_model, of_setting, of_length = np.array([cells[model] for model in scores["model"]])[whole].T
    losses[places[whole], :, of_model, of_setting, of_length] = values[whole]
    grid = {
        model: [f"{model}_{setting}_{middle}" for setting in range(len(settings))]
        for model, settings in sampled.items()
    }
    gains = tuning.gains(trial.evaluation.summary(), grid)
    return _Grids(list(map(str, locations)), losses, trial.problems, gains)


def _median_model(grids: Iterable[_Grids], length: int) -> int:
    """The position of the model of median accuracy at the baseline settings, over all windows."""
    typical = [
        decomposition.typical_scores(decomposition.normalised(losses[0]), length)[1]
        for grid in grids
        for losses in grid.losses
    ]
    order = pd.DataFrame(typical).mean().dropna().sort_values(kind="stable").index
    return int(order[(len(order) - 1) // 2]) if len(order) else 0


def _measures(window: str, grid: _Grids, model: int, length: int) -> pd.DataFrame:
    def rows() -> Iterator[tuple[object, ...]]:
        for place, metric in np.ndindex(grid.losses.shape[:2]):
            for scale in ("range", "rank"):
                scores = decomposition.normalised(grid.losses[place, metric], scale == "rank")
                improvement, variation = decomposition.one_at_a_time(scores, model, length)
                variance = decomposition.variance_shares(scores)
                key = (window, grid.locations[place], METRICS[metric], scale)
                found = {"improvement": improvement, "variation": variation, "variance": variance}
                for measure, shares in found.items():
                    for source, share in zip(decomposition.SOURCES, shares, strict=False):
                        yield (*key, measure, source, 100 * share)

    keys = ["window", "location", "metric", "normalisation", "measure", "dimension"]
    table = pd.DataFrame(rows(), columns=[*keys, "percent"])
    groups = table.groupby([key for key in keys if key != "location"], sort=False, as_index=False)
    return pd.concat([groups["percent"].mean().assign(location="all")[table.columns], table])


def _cells(
    grids: Mapping[str, _Grids], sampled: Mapping[str, list[dict[str, Any]]], spans: Sequence[str]
) -> pd.DataFrame:
    """A row of metrics for each window, location, model, setting and length.

    The metrics are NaN where the variant failed or lacks some forecasts.
    """
    rows = []
    for window, grid in grids.items():
        for m, (model, points) in enumerate(sampled.items()):
            for place, s, n in np.ndindex(len(grid.locations), len(points), len(spans)):
                setting = " ".join(f"{key}={value}" for key, value in points[s].items())
                key = (window, grid.locations[place], model, setting, spans[n])
                rows.append((*key, *grid.losses[place, :, m, s, n]))
    cells = pd.DataFrame(
        rows, columns=["window", "location", "model", "setting", "length", *METRICS]
    )
    return cells.assign(accuracy=1 - cells["accuracy"])
