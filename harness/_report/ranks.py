"""Turning scores into ranks, in the same way for every table."""

import pandas as pd


def ranks(scores: pd.Series) -> pd.Series:
    """Rank the scores from 1 for the lowest. Equal scores share a rank, and NaN gets none."""
    # Rounded, so that equal forecasts tie whatever order their scores were added in.
    rounded = scores.map(lambda score: float(f"{score:.10g}"))
    return rounded.rank(method="min").astype("Int64")
