"""Noticing when one observation, such as a typing error in the truth, decides a ranking."""

import shlex

import numpy as np
import pandas as pd

from harness._scoring.scores import Scores
from harness._tables.grouping import group_frame

_LARGE_SHARE = 0.2
"""The share of a score that earns a note. A real national peak week makes up about a twentieth."""
_TIMES_AN_EVEN_SHARE = 5
"""In a table of a few observations, each has a large share, and that is no news."""


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def dominant_observation(scores: Scores) -> str:
    """A sentence on the observation that makes up much of most models' scores, if one does.

    A value that a series repeats, as a code for "missing" would be, counts as one observation.
    """
    if scores.is_empty or "point" not in scores.columns:
        return ""
    frame, layout = scores.frame, scores.layout
    series_ids = [name for name in (layout.location, *layout.others) if name and name in frame]
    series, _ = group_frame(frame, series_ids)
    value, values = pd.factorize(scores.column("observed"), use_na_sentinel=False)
    observation, _ = pd.factorize(series.astype(np.int64) * len(values) + value)
    model = frame["model"].array.codes
    errors = np.nan_to_num(scores.column(scores.metric), nan=0, posinf=0)
    shares = np.nan_to_num(errors / np.bincount(model, errors)[model])
    rows = observation == np.bincount(observation, shares).argmax()
    typical_share = np.median(np.bincount(model[rows], shares[rows], len(scores.models)))
    if typical_share < max(_LARGE_SHARE, _TIMES_AN_EVEN_SHARE * rows.mean()):
        return ""
    return _sentence(scores, frame[rows], series_ids, float(typical_share))


def _sentence(scores: Scores, rows: pd.DataFrame, series_ids: list[str], share: float) -> str:
    keys = rows[series_ids].iloc[0].dropna().astype(str).to_dict()
    facts = [f"for {name} {label}" for name, label in keys.items()]
    column = scores.layout.target_date
    days = rows[column].dropna().unique() if column in rows else []
    dates = sorted(f"{day:%Y-%m-%d}" for day in days)
    if len(dates) == 1:
        keys[column] = dates[0]
        facts.append(f"on {dates[0]}")
    elif dates:
        facts.append(f"repeated on {len(dates)} dates from {dates[0]} to {dates[-1]}")
    if scores.options.scale != "log":
        facts.insert(0, f"{rows['observed'].iloc[0]:,.10g}")
    sentence = (
        f"One observation ({', '.join(facts)}) makes up {share:.0%} of the typical model's score."
    )
    if not keys:
        return sentence
    rule = shlex.quote(",".join(f"{name}={label}" for name, label in keys.items()))
    what = "it" if len(dates) == 1 else "that series"
    return f"{sentence} To score without {what}, add --exclude {rule}."
