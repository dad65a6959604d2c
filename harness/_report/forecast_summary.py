"""A few of a forecast's numbers, to see at a glance whether they are sensible."""

import pandas as pd

from harness._hub.config.layout import guess_layout
from harness._report.document import Column, Paragraph, TableBlock, terminal
from harness._report.forecast_rows import VALUE_COLUMNS
from harness._report.intervals import interval_levels, shown_widths
from harness._report.plot_style import number_label

_MOST_SERIES = 8


def forecast_summary(rows: pd.DataFrame) -> str:
    """A terminal table of one round's largest series, at the first and last horizon.

    `rows` are the round's forecasts in the hubverse format.
    """
    task_ids = [name for name in rows if name not in VALUE_COLUMNS]
    layout = guess_layout(task_ids, (), {})
    time = layout.target_date or layout.horizon
    rows = rows[rows["output_type"].isin(["quantile", "median"])]
    rows = rows.dropna(subset=time) if time else rows[:0]
    if rows.empty:
        return ""
    keys = [name for name in task_ids if name not in (*layout.dates, layout.horizon)]
    varying = [name for name in keys if rows[name].nunique() > 1] or keys[-1:]
    is_quantile = rows["output_type"] == "quantile"
    long = pd.DataFrame(
        {
            "series": [", ".join(map(str, key)) for key in rows[varying].to_numpy()],
            "time": rows[time],
            "level": pd.to_numeric(rows["output_type_id"].where(is_quantile, 0.5)).round(6),
            "value": pd.to_numeric(rows["value"]),
        }
    )
    table = long.groupby(["series", "time", "level"])["value"].first().unstack()
    if 0.5 not in table:
        return ""
    sizes = table[0.5].groupby("series").mean()
    shown, widths = sizes.nlargest(_MOST_SERIES).index, shown_widths(tuple(table.columns))[:1]

    def cell(row: pd.Series) -> str:
        if pd.isna(row[0.5]):
            return ""
        ends = [number_label(row[level]) for width in widths for level in interval_levels(width)]
        return number_label(row[0.5]) + (f" ({' to '.join(ends)})" if ends else "")

    columns = [Column(", ".join(varying), list(shown), is_text=True)]
    for when in dict.fromkeys([long["time"].min(), long["time"].max()]):
        cells = [cell(row) for _, row in table.xs(when, level="time").reindex(shown).iterrows()]
        columns.append(Column(str(when)[:10] if layout.target_date else f"horizon {when}", cells))
    what = f"Medians and {widths[0]}% intervals" if widths else "Medians"
    if len(shown) < len(sizes):
        what += f" of the {len(shown)} largest of {len(sizes):,} series"
    return terminal([Paragraph(f"{what}:"), TableBlock(columns)])
