"""Fan charts of the series where a model loses most."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from harness._report.comparison.pairing import Pairing
from harness._report.forecast_rows import TARGET_DATE, forecast_rows, latest_history
from harness._report.plot_style import as_svg, house_style
from harness._report.series import series_columns, series_names
from harness._scoring.field import Field
from harness._tables.grouping import plain

_MOST_CHARTS = 3


def worst_fan_charts(
    pairing: Pairing, models: Sequence[str], sources: Sequence[Path | pd.DataFrame], hub: Path
) -> Iterator[tuple[str, str]]:
    """Yield each chart's title and SVG. It shows a series' worst cutoff, and others that fit."""
    from harness._report.fan_plot import Fans, fan_chart

    evaluation, keys = pairing.evaluation, plain(pairing.keys)
    layout, columns = evaluation.layout, series_columns(evaluation)
    assert layout.cutoff
    worst = pairing.by(columns).head(_MOST_CHARTS)
    places = set(worst[layout.location]) if layout.location else None
    options = replace(evaluation.options, models=models, baseline=None, locations=places)
    field = Field(sources, options)
    rows, history = forecast_rows(field, evaluation.target), field.history(evaluation.target)
    names = series_names(worst[pairing.series or columns], layout.location, hub)
    for number, name in enumerate(names):
        series = {column: worst[column][number] for column in columns}
        gaps = (pairing.own - pairing.other)["wis"][_is_of(keys, series)]
        by_cutoff = gaps.groupby(keys[layout.cutoff]).sum()
        cutoff = by_cutoff.idxmax()
        own, date = rows[_is_of(rows, series)], layout.target_date or TARGET_DATE
        fans = Fans.of(own[own[layout.cutoff].isin(by_cutoff.index)], layout.cutoff, date)
        observed = own.groupby(date)["observed"].first().dropna()
        observed = observed.combine_first(latest_history(history, series))
        title = f"{name}: worst at cutoff {cutoff:%Y-%m-%d}"
        with house_style():
            svg = as_svg(fan_chart(fans, observed, models, fans.spaced(cutoff), title), title)
        yield title, svg


def _is_of(frame: pd.DataFrame, series: dict[str, object]) -> pd.Series:
    matches = {name: frame[name].isin([value]) for name, value in series.items()}
    return pd.DataFrame(matches, frame.index).all(axis=1)
