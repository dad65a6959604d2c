"""Forecasts so far from anything observed that they are faults, not misses."""

from collections.abc import Iterator

import numpy as np

from harness._base.errors import counted
from harness._report.series import series_columns
from harness._report.wording import numbers, shares
from harness._scoring.evaluation import Evaluation
from harness._tables.grouping import group_frame

ABSURD_FACTOR = 100
"""No honest miss is this many times the highest value that its series ever had."""


def absurdities(evaluation: Evaluation) -> Iterator[tuple[str, str]]:
    """Yield each model that made absurd forecasts, with a sentence on how many and the worst."""
    if "point" not in evaluation.columns or evaluation.options.scale == "log":
        return
    frame, observed = evaluation.frame, evaluation.column("observed")
    point, score = evaluation.column("point"), evaluation.column(evaluation.metric)
    # Squared errors, which rank means, are not in the unit of the data.
    in_units = score if evaluation.metric in ("wis", "crps") else np.nan
    errors, sizes = np.fmax(np.abs(point - observed), in_units), np.abs(observed)
    # Any miss is many times the peak of a series that stayed at zero. So a peak is taken to be at
    # least the mean of all observations, and at least 1 for counts.
    are_counts = (observed == np.round(observed)).all()
    least = max(sizes.mean(), 1.0 if are_counts else 0.0)
    if not (errors > ABSURD_FACTOR * least).any():
        return
    series, first = group_frame(frame, series_columns(evaluation))
    peaks = np.full(len(first), least)
    np.maximum.at(peaks, series, sizes)
    rows = np.flatnonzero(errors > ABSURD_FACTOR * peaks[series])
    models = frame["model"].array
    for code in np.unique(models.codes[rows]):
        own, model = rows[models.codes[rows] == code], models.categories[code]
        worst = own[errors[own].argmax()]
        names = filter(None, [*series_columns(evaluation), evaluation.layout.cutoff])
        where = ", ".join(
            f"{name} {frame[name].iloc[[worst]].astype(str).item()}" for name in names
        )
        with np.errstate(over="ignore", invalid="ignore"):
            part = np.nan_to_num(score[own].sum() / score[models.codes == code].sum(), nan=1)
        said, seen = numbers([point[worst]])[0] or "no median", f"{observed[worst]:,.6g}"
        place = f" ({where})" if where else ""
        yield (
            model,
            f"{model}: {counted(len(own), 'absurd forecast')} made up {shares([part])[0]} of its "
            f"score. The worst{place} gave {said} where {seen} was observed.",
        )
