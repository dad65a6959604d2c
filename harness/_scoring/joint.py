"""Scores of samples that come from scoringrules: Dawid-Sebastiani, energy and variogram."""

from collections.abc import Sequence

import numpy as np

from harness._hub.forecasts.blocks import DRAWS, Block
from harness._hub.sources import Source
from harness._tables.grouping import MISSING, group_rows

JOINT_SCORES = ("energy_score", "variogram_score")
_MOST_CELLS = 40_000_000
"""A joint forecast that needs an array larger than this (320 MB) gets no joint scores."""
_CELLS_AT_ONCE = 2_000_000
"""Smaller ones are scored several at a time, in arrays of about this size."""


def compound_ids(source: Source, target: str) -> list[str]:
    """The task ids that a joint sample holds fixed.

    If the hub does not declare them, each draw is taken to be one series' path over the horizons.
    """
    layout, hub = source.layout, source.hub
    sample = hub.rules(target).output_types.get("sample") if hub and target in hub.targets else None
    declared = sample.sampling.compound if sample and sample.sampling else None
    path = [name for name in layout.columns if name not in (layout.horizon, layout.target_date)]
    # Scenarios never happen together, so one draw cannot span several of them.
    return [name for name in layout.columns if name in (declared or path) or "scenario" in name]


def dawid_sebastiani(samples: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """((y - mean) / sd)^2 + 2 ln sd, for forecasts x draws; NaN where all draws are equal."""
    import scoringrules

    with np.errstate(divide="ignore", invalid="ignore"):
        scores = scoringrules.dssuv_ensemble(observed, samples, bias=True, backend="numpy")
    return np.where(np.ptp(samples, axis=1) > 0, scores, np.nan)


def joint_scores(
    block: Block, samples: np.ndarray, observed: np.ndarray, compound: Sequence[str]
) -> dict[str, np.ndarray]:
    """Each joint forecast's scores, on the first of its rows; NaN on the rest.

    They are also NaN if its draws are not the same ones throughout, or it is too large.
    """
    import scoringrules

    scores = np.full((len(JOINT_SCORES), len(block)), np.nan)
    joint, _ = group_rows([block.keys[name] for name in ("model", *compound)], len(block))
    order = np.argsort(joint, kind="stable")
    sizes = np.bincount(joint)
    starts = np.cumsum(sizes) - sizes
    draws = block.keys[DRAWS]
    named = ~draws.isin([MISSING])
    for size in np.unique(sizes):
        rows = order[starts[sizes == size, None] + np.arange(size)]
        has_same_draws = (draws.codes[rows] == draws.codes[rows[:, :1]]).all(axis=1)
        rows = rows[has_same_draws & named[rows[:, 0]]]
        cells = samples.shape[1] * size * max(samples.shape[1], size)
        if len(rows) and cells <= _MOST_CELLS:
            chunks = min(len(rows), 1 + len(rows) * cells // _CELLS_AT_ONCE)
            for some in np.array_split(rows, chunks):
                y, x = observed[some], samples[some].swapaxes(1, 2)
                scores[0, some[:, 0]] = scoringrules.es_ensemble(y, x, backend="numpy")
                scores[1, some[:, 0]] = scoringrules.vs_ensemble(y, x, p=0.5, backend="numpy")
    return dict(zip(JOINT_SCORES, scores, strict=True))
