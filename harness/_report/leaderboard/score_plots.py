"""Which plots a leaderboard shows, and of which models."""

import math

import pandas as pd

from harness._report import plots
from harness._report.plot_file import PlotFile
from harness._report.plot_style import COLOURS, GREY
from harness._report.standings import Standings

DESCRIPTIONS = {
    "skill": "Relative WIS with 95% intervals (lower is better)",
    "horizon": "Relative WIS by horizon",
    "time": "Relative WIS by cutoff",
    "parts": "WIS in its three parts",
    "calibration": "Share of observations below each quantile (on the diagonal is best)",
}
_MOST_ROWS = 15
_MOST_LINES = 6
# For every so many models in a plot, one of the best retrospective runs is shown whatever its rank.
_MODELS_PER_RETROSPECTIVE_RUN = 5
# A model that blew up must not flatten the rest: axes end at this multiple of the typical value.
_ROOM = 4


def score_plots(standings: Standings) -> dict[str, PlotFile]:
    """The plots that have something to show, by name."""
    chosen = {
        "skill": _skill(standings),
        "horizon": _relative(standings, "horizon"),
        "time": _relative(standings, "time"),
        "parts": _parts(standings),
        "calibration": _calibration(standings),
    }
    return {name: plot for name, plot in chosen.items() if plot}


def _chosen(standings: Standings, count: int) -> list[str]:
    """The models to plot: the leaders, the baseline, and a replay's best retrospective runs."""
    rows = standings.rows
    ours = list(rows.index[rows["retrospective"]])[: count // _MODELS_PER_RETROSPECTIVE_RUN]
    return standings.foremost(count, ours)


def _limit(values: pd.Series) -> float:
    typical = values[values > 0].quantile(0.5, interpolation="lower")
    return _ROOM * typical if math.isfinite(typical) else math.inf


def _skill(standings: Standings) -> PlotFile | None:
    rows = standings.rows.loc[_chosen(standings, _MOST_ROWS)]
    if len(rows) < 2:
        return None
    baseline = standings.evaluation.baseline
    colours = rows["retrospective"].map({False: COLOURS[0], True: COLOURS[1]})
    table = rows[["relative_wis", "relative_wis_low", "relative_wis_high"]]
    return PlotFile(
        plots.dots,
        table.rename(standings.labels),
        title=DESCRIPTIONS["skill"] + _extent(standings, len(rows)),
        reference=1,
        log=True,
        limit=max(1, _limit(rows["relative_wis"])),
        colours=[GREY if model == baseline else colour for model, colour in colours.items()],
    )


def _relative(standings: Standings, name: str) -> PlotFile | None:
    models, slices = _chosen(standings, _MOST_LINES), standings.slices
    if name == "horizon":
        table = slices.skill_by_horizon(binned=False).loc[models].T.rename(int)
    else:
        table = slices.skill_by_cutoff().loc[models].T
    if min(table.shape) < 2:
        return None
    limit = 2 * max(1, _limit(table.median()))
    cut = f"; cut off at {limit:.3g}" if (table > limit).any(axis=None) else ""
    return PlotFile(
        plots.lines,
        table.rename(columns=standings.labels),
        title=DESCRIPTIONS[name] + _extent(standings, len(models)) + cut,
        x_label="Horizon" if name == "horizon" else "",
        log=True,
        limit=limit,
        colours=_colours(standings, models),
    )


def _parts(standings: Standings) -> PlotFile | None:
    rows = standings.rows.loc[_chosen(standings, _MOST_ROWS)]
    extent, rows = _extent(standings, len(rows)), rows[~rows["point_only"]]
    table = rows[["dispersion", "overprediction", "underprediction"]].dropna()
    if table.empty:
        return None
    return PlotFile(
        plots.stacked_bars,
        table.rename(standings.labels),
        title=DESCRIPTIONS["parts"] + extent,
        limit=_limit(rows["wis"]),
    )


def _calibration(standings: Standings) -> PlotFile | None:
    found = standings.evaluation.calibration()
    with_quantiles = set(found["model"].unique())
    models = [model for model in _chosen(standings, _MOST_LINES) if model in with_quantiles]
    if not models:
        return None
    # An observed count often equals a quantile. It then counts as half below and half above.
    found = found.assign(share=(found["below"] + found["at_or_below"]) / 2)
    table = found.pivot(index="level", columns="model", values="share")[models]
    return PlotFile(
        plots.lines,
        table.rename(columns=standings.labels),
        title=DESCRIPTIONS["calibration"],
        x_label="Quantile level",
        diagonal=True,
        colours=_colours(standings, models),
    )


def _colours(standings: Standings, models: list[str]) -> list[str]:
    """A model keeps its colour from one line plot to the next."""
    baseline = standings.evaluation.baseline
    others = [model for model in _chosen(standings, _MOST_LINES) if model != baseline]
    return [GREY if model == baseline else COLOURS[others.index(model)] for model in models]


def _extent(standings: Standings, shown: int) -> str:
    return f", {shown} of {len(standings.rows)} models" if shown < len(standings.rows) else ""
